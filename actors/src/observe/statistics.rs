//! What can be said of a long sequence of correlated values, in memory that does not grow with it.

mod latencies;
mod means;
mod pace;

pub(crate) use self::latencies::Latencies;
pub(crate) use self::means::Means;
pub(crate) use self::pace::Pace;

/// An interval rests on the means of so many groups of successive values.
const GROUPS: usize = 20;

/// Student's t for 95%, with one degree of freedom fewer than there are groups.
const STUDENTS_T: f64 = 2.093;

/// Groups that are more correlated than this show a trend, for which no interval is right.
const CORRELATION_MAX: f64 = 0.8;

/// The mean of some values, and half the width of its 95% interval, by the method of batch means.
///
/// `batches` are the sum and the count of successive values, and there are at least [`GROUPS`].
/// Neighbouring groups may still be correlated, so the variance is corrected as for a first-order
/// autoregressive process.
fn mean_and_margin(batches: &[(f64, f64)]) -> (f64, f64) {
    let total = |batches: &[(f64, f64)]| {
        batches.iter().fold((0.0, 0.0), |(sum, count), batch| (sum + batch.0, count + batch.1))
    };
    let (sum, count) = total(batches);
    let mean = sum / count;
    let deviations: [f64; GROUPS] = std::array::from_fn(|group| {
        let [start, end] = [group, group + 1].map(|bound| bound * batches.len() / GROUPS);
        let (group_sum, group_count) = total(&batches[start..end]);
        (group_sum - mean * group_count) / count
    });
    let squares: f64 = deviations.iter().map(|deviation| deviation * deviation).sum();
    let products: f64 = deviations.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let correlation = (products / squares.max(f64::MIN_POSITIVE)).clamp(0.0, CORRELATION_MAX);
    let variance = squares * GROUPS as f64 / (GROUPS - 1) as f64;
    (mean, STUDENTS_T * (variance * (1.0 + correlation) / (1.0 - correlation)).sqrt())
}

#[cfg(test)]
mod tests;
