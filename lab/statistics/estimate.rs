//! Means over seeds, with their uncertainty.

use distrs::StudentsT;
use serde::Serialize;

/// A mean and its 95% confidence interval, by Student's t. One sample gives no interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    /// The mean over the seeds, which is geometric for latencies and ratios.
    pub mean: f64,
    /// The lower and the upper end of its 95% interval.
    pub interval: Option<[f64; 2]>,
}

impl Estimate {
    /// A value with no interval.
    pub fn exact(mean: f64) -> Self {
        Self { mean, interval: None }
    }

    /// Absent if there is no sample or one is missing, since the others would flatter the result.
    pub fn of(samples: impl IntoIterator<Item = Option<f64>>) -> Option<Self> {
        let samples: Vec<f64> = samples.into_iter().collect::<Option<_>>()?;
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let interval = (samples.len() > 1).then(|| {
            let squares: f64 = samples.iter().map(|sample| (sample - mean).powi(2)).sum();
            let error = (squares / (count - 1.0) / count).sqrt();
            let margin = StudentsT::ppf(0.975, count - 1.0) * error;
            [mean - margin, mean + margin]
        });
        mean.is_finite().then_some(Self { mean, interval })
    }

    /// The geometric mean, for latencies and their ratios. Its interval stays above 0, and that of
    /// `a / b` is the inverse of that of `b / a`.
    pub fn geometric(samples: impl IntoIterator<Item = Option<f64>>) -> Option<Self> {
        Some(Self::of(samples.into_iter().map(|sample| sample.map(f64::ln)))?.map(f64::exp))
    }

    /// The geometric mean of the quotients of samples that share a seed.
    pub fn ratio(
        numerators: impl IntoIterator<Item = Option<f64>>,
        denominators: impl IntoIterator<Item = Option<f64>>,
    ) -> Option<Self> {
        let pairs = numerators.into_iter().zip(denominators);
        Self::geometric(pairs.map(|(numerator, denominator)| Some(numerator? / denominator?)))
    }

    /// The quotient of two positive values, whose errors are taken to be independent.
    pub fn over(self, other: Self) -> Self {
        let mean = self.mean / other.mean;
        let interval =
            self.interval.zip(other.interval).filter(|(own, its)| own[0].min(its[0]) > 0.0);
        let interval = interval.map(|([low, high], [other_low, other_high])| {
            let factor =
                |own: f64, its: f64| (own / self.mean).ln().hypot((its / other.mean).ln()).exp();
            [mean / factor(low, other_high), mean * factor(high, other_low)]
        });
        Self { mean, interval }
    }

    /// Applies a function that only rises or only falls.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let ends = self.interval.map(|ends| ends.map(&function));
        Self { mean: function(self.mean), interval: ends.map(|[a, b]| [a.min(b), a.max(b)]) }
    }

    /// Such as `0.82 [0.79, 0.85]`.
    pub fn describe(&self, format: impl Fn(f64) -> String) -> String {
        match self.interval {
            Some([low, high]) => {
                format!("{} [{}, {}]", format(self.mean), format(low), format(high))
            }
            None => format(self.mean),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interval_of_three_samples_uses_students_t() {
        let estimate = Estimate::of([9.0, 10.0, 11.0].map(Some)).unwrap();
        assert_eq!(estimate.describe(|value| format!("{value:.3}")), "10.000 [7.516, 12.484]");
    }

    #[test]
    fn pairing_by_seed_removes_the_noise_that_seeds_share() {
        let ratio = Estimate::ratio([2.0, 20.0, 200.0].map(Some), [1.0, 10.0, 100.0].map(Some));
        assert_eq!(ratio.unwrap().describe(|value| format!("{value:.3}")), "2.000 [2.000, 2.000]");
    }

    #[test]
    fn the_errors_of_a_quotient_add_as_squares() {
        let within = |mean: f64, error: f64| Estimate {
            mean,
            interval: Some([mean / error.exp(), mean * error.exp()]),
        };
        let quotient = within(8.0, 0.03).over(within(4.0, 0.04));
        assert_eq!(
            quotient.describe(|value| format!("{:.3}", (value / 2.0).ln())),
            "0.000 [-0.050, 0.050]"
        );
    }

    #[test]
    fn a_missing_sample_leaves_no_estimate() {
        assert_eq!(Estimate::of([Some(1.0), None]), None);
        assert_eq!(Estimate::of([]), None);
        assert_eq!(Estimate::of([Some(4.0)]), Some(Estimate::exact(4.0)));
    }
}
