//! The 95% intervals of a service's mean latency, its percentiles and its share within an SLO.

use std::collections::BTreeMap;

use super::means::{Added, Means};
use super::{STUDENTS_T, mean_and_margin};

/// Latencies that agree in so many leading bits are counted together, which keeps three digits.
const SIGNIFICANT_BITS: u32 = 11;

/// A percentile's interval needs so many latencies beyond the percentile.
const TAIL_COUNT_MIN: f64 = 10.0;

/// The clustering of a tail is also judged from a tail of so many times its size.
const WIDER_TAIL: f64 = 5.0;

/// How many latencies there are of each size, rounded down.
type Counts = BTreeMap<u64, u64>;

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
        let [least, most] = self.around(slower, self.share_above(percentile_ps)?.1, &all)?;
        let [low, percentile, high, wider] =
            [most, slower, least, WIDER_TAIL * slower].map(|share| exceeded_by(&all, share) as f64);
        // The far tail is what a run most often lacks, so it is also extended as an exponential one.
        let extension = (percentile - wider) * libm::log(slower / least) / libm::log(WIDER_TAIL);
        Some([low, percentile, high.max(percentile + extension)])
    }

    /// The interval of the share that exceeds this latency.
    pub fn share_slower_than(&self, latency_ps: u64) -> Option<[f64; 2]> {
        let (share, margin) = self.share_above(rounded_down(latency_ps))?;
        // The rule of three, for something that was never seen.
        let unseen = 3.0 / self.means_ps.count() as f64;
        match share {
            0.0 => Some([0.0, unseen]),
            1.0 => Some([1.0 - unseen, 1.0]),
            _ => self.around(share, margin, &joined(&self.counts)),
        }
    }

    fn share_above(&self, rounded_ps: u64) -> Option<(f64, f64)> {
        let mut batches = self.means_ps.batches()?;
        for (batch, counts) in batches.iter_mut().zip(&self.counts) {
            batch.0 = counts.range(rounded_ps + 1..).map(|(_, &count)| count as f64).sum();
        }
        Some(mean_and_margin(&batches))
    }

    /// The interval of a tail's share, which lies between 0 and 1.
    ///
    /// Slow requests come in clusters. A run that met none of the large ones underrates both the
    /// share and its margin, so the margin is at least what the clusters of a wider tail imply, and
    /// that of independent values. The error is skewed, so it is taken on the logarithm of the odds.
    fn around(&self, share: f64, margin: f64, all: &Counts) -> Option<[f64; 2]> {
        let variance_of = |share: f64| share * (1.0 - share);
        let wider = (WIDER_TAIL * share).min(share.max(0.5));
        let wider_margin = self.share_above(exceeded_by(all, wider))?.1;
        let margins = [
            margin,
            wider_margin * (variance_of(share) / variance_of(wider)).sqrt(),
            STUDENTS_T * (variance_of(share) / self.means_ps.count() as f64).sqrt(),
        ];
        let factor = libm::exp(margins.into_iter().fold(0.0, f64::max) / variance_of(share));
        Some([factor, 1.0 / factor].map(|factor| share / (share + (1.0 - share) * factor)))
    }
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
