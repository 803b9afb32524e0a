//! The 95% intervals of a service's mean latency, its percentiles and its share within an SLO.

use std::collections::BTreeMap;

use super::means::{Added, Means};
use super::{STUDENTS_T, mean_and_margin};

/// Latencies that agree in so many leading bits are counted together, which keeps three digits.
const SIGNIFICANT_BITS: u32 = 11;

/// A percentile's interval needs so many latencies beyond the percentile.
const TAIL_COUNT_MIN: f64 = 10.0;

/// A far tail is extended from the percentile of a tail of so many times its size.
const WIDER_TAIL: f64 = 5.0;

/// The tails that show how slow requests cluster. Any run has many of their clusters.
const COMMON_TAILS: [f64; 2] = [0.05, 0.25];

/// No queue of a run comes near a latency of so many times its slowest.
const OUT_OF_REACH: u64 = 4;

/// How many latencies there are of each size, rounded down.
type Counts = BTreeMap<u64, u64>;

#[derive(Clone)]
pub(crate) struct Latencies {
    pub means_ps: Means,
    /// For each of those batches, the open one last.
    counts: Vec<Counts>,
}

fn rounded_down(latency_ps: u64) -> u64 {
    let shift = (u64::BITS - latency_ps.leading_zeros()).saturating_sub(SIGNIFICANT_BITS);
    latency_ps >> shift << shift
}

fn joined<'a>(all: impl IntoIterator<Item = &'a Counts>) -> Counts {
    let mut joined = Counts::new();
    for (&latency_ps, count) in all.into_iter().flatten() {
        *joined.entry(latency_ps).or_default() += count;
    }
    joined
}

impl Latencies {
    pub fn new() -> Self {
        Self { means_ps: Means::new(5), counts: vec![Counts::new()] }
    }

    pub fn add(&mut self, latency_ps: u64) {
        let open = self.counts.len() - 1;
        *self.counts[open].entry(rounded_down(latency_ps)).or_default() += 1;
        match self.means_ps.add(latency_ps as f64) {
            Added::ToOpenBatch => return,
            Added::ClosedBatch => {}
            Added::ClosedBatchAndJoinedPairs => {
                self.counts = self.counts.chunks(2).map(joined).collect();
            }
        }
        self.counts.push(Counts::new());
    }

    /// The mean, between the ends of its interval.
    pub fn mean_ps(&self) -> Option<[f64; 3]> {
        let (mean, margin) = mean_and_margin(&self.means_ps.batches()?);
        Some([(mean - margin).max(0.0), mean, mean + margin])
    }

    /// The latency that the share `slower` exceeds, between the ends of its interval.
    ///
    /// By Woodruff's method: the ends are the percentiles at the ends of that share's own interval.
    pub fn percentile_ps(&self, slower: f64) -> Option<[f64; 3]> {
        if slower * (self.means_ps.count() as f64) < TAIL_COUNT_MIN {
            return None;
        }
        let all = joined(&self.counts);
        let percentile_ps = exceeded_by(&all, slower);
        let [least, most] = share_interval(slower, self.independent_count(percentile_ps, &all)?);
        let [low, percentile, high, wider] =
            [most, slower, least, WIDER_TAIL * slower].map(|share| exceeded_by(&all, share) as f64);
        // The far tail is what a run most often lacks, so it is also extended as an exponential one.
        let extension = (percentile - wider) * libm::log(slower / least) / libm::log(WIDER_TAIL);
        Some([low, percentile, high.max(percentile + extension)])
    }

    /// The interval of the share that exceeds this latency.
    pub fn share_slower_than(&self, latency_ps: u64) -> Option<[f64; 2]> {
        let (all, rounded_ps) = (joined(&self.counts), rounded_down(latency_ps));
        let (share, _) = self.share_above(rounded_ps)?;
        let count = if exceeded_by(&all, 0.0) < latency_ps / OUT_OF_REACH {
            self.means_ps.count() as f64
        } else {
            self.independent_count(rounded_ps, &all)?
        };
        Some(share_interval(share, count))
    }

    fn share_above(&self, rounded_ps: u64) -> Option<(f64, f64)> {
        let mut batches = self.means_ps.batches()?;
        for (batch, counts) in batches.iter_mut().zip(&self.counts) {
            batch.0 = counts.range(rounded_ps + 1..).map(|(_, &count)| count as f64).sum();
        }
        Some(mean_and_margin(&batches))
    }

    /// How many independent latencies would tell as much of the share above this one.
    ///
    /// Slow requests come in clusters. A run that met few of those in a far tail, or none, cannot
    /// judge their size, so they are taken to be at least as large as in the common tails.
    fn independent_count(&self, rounded_ps: u64, all: &Counts) -> Option<f64> {
        let mut count = self.means_ps.count() as f64;
        for above_ps in COMMON_TAILS.map(|it| exceeded_by(all, it)).into_iter().chain([rounded_ps])
        {
            let (share, margin) = self.share_above(above_ps)?;
            if 0.0 < share && share < 1.0 {
                count = count
                    .min(share * (1.0 - share) * (STUDENTS_T * STUDENTS_T) / (margin * margin));
            }
        }
        Some(count)
    }
}

/// Wilson's interval for a share of so many independent trials, corrected for continuity.
fn share_interval(share: f64, count: f64) -> [f64; 2] {
    let lower_end = |share: f64| {
        // Half a trial, but never so much that something which was seen could be impossible.
        let share = share - (0.5 / count).min(share / 2.0) * f64::from(share < 1.0);
        let prior = STUDENTS_T * STUDENTS_T / count;
        let margin = (prior * (share * (1.0 - share) + prior / 4.0)).sqrt();
        // The usual form, rearranged so that a tiny share loses no digits.
        share * share / (share + prior / 2.0 + margin)
    };
    [lower_end(share), 1.0 - lower_end(1.0 - share)]
}

/// The least latency that at most this share exceeds.
fn exceeded_by(all: &Counts, share: f64) -> u64 {
    let mut left = share * all.values().sum::<u64>() as f64;
    let found = all.iter().rev().find(|&(_, &count)| {
        left -= count as f64;
        left < 0.0
    });
    found.or(all.first_key_value()).map_or(0, |(&latency_ps, _)| latency_ps)
}
