//! The means of successive batches of values, and where their initial transient ends.

use super::{GROUPS, mean_and_margin};

/// At this many batches, neighbours are joined.
const BATCHES_MAX: usize = 160;

/// Fewer batches than this cannot show whether they drift.
const BATCHES_MIN: usize = 10;

/// A drift that moves a mean by less than this part is of no account.
const DRIFT_SHARE: f64 = 0.02;

/// Values are taken to vary by at least this part of their mean, so that smooth ones need not come
/// to a perfect rest.
const NOISE_SHARE: f64 = 0.0075;

/// What adding a value did to the batches.
#[derive(PartialEq, Eq)]
pub(crate) enum Added {
    ToOpenBatch,
    ClosedBatch,
    ClosedBatchAndJoinedPairs,
}

#[derive(Clone)]
pub(crate) struct Means {
    batch_size: u64,
    sums: Vec<f64>,
    open_sum: f64,
    open_count: u64,
}

impl Means {
    pub fn new(first_batch_size: u64) -> Self {
        Self { batch_size: first_batch_size, sums: Vec::new(), open_sum: 0.0, open_count: 0 }
    }

    pub fn add(&mut self, value: f64) -> Added {
        (self.open_sum, self.open_count) = (self.open_sum + value, self.open_count + 1);
        if self.open_count < self.batch_size {
            return Added::ToOpenBatch;
        }
        self.sums.push(std::mem::take(&mut self.open_sum));
        self.open_count = 0;
        if self.sums.len() < BATCHES_MAX {
            return Added::ClosedBatch;
        }
        self.sums = self.sums.as_chunks().0.iter().map(|[a, b]| a + b).collect();
        self.batch_size *= 2;
        Added::ClosedBatchAndJoinedPairs
    }

    pub fn count(&self) -> u64 {
        self.sums.len() as u64 * self.batch_size + self.open_count
    }

    /// The sum and count of each batch, the open one last. `None` if too few are closed for an interval.
    pub(super) fn batches(&self) -> Option<Vec<(f64, f64)>> {
        let closed = self.sums.iter().map(|&sum| (sum, self.batch_size as f64));
        let open = (self.open_count > 0).then_some((self.open_sum, self.open_count as f64));
        (self.sums.len() >= GROUPS).then(|| closed.chain(open).collect())
    }

    /// The highest mean of a batch.
    pub fn peak(&self) -> f64 {
        self.sums.iter().fold(0.0, |peak, &sum| sum.max(peak)) / self.batch_size as f64
    }

    /// The sum of the last quarter of the closed batches.
    pub fn last_quarter(&self) -> f64 {
        self.sums[3 * self.sums.len() / 4..].iter().sum()
    }

    /// How many of the first values belong to a transient, unless there are too few to tell.
    /// Differences below `noise` are of no account.
    pub fn transient(&self, noise: f64) -> Option<u64> {
        let batches =
            (self.sums.len() >= BATCHES_MIN).then(|| self.truncation(&self.sums, noise))?;
        Some(batches as u64 * self.batch_size)
    }

    /// MSER's rule: the values have settled if their transient lies within their first half.
    pub fn has_settled(&self, noise: f64) -> Option<bool> {
        self.transient(noise).map(|transient| 2 * transient <= self.count())
    }

    /// Whether a transient at either end moves the mean by more than the margin of the other values.
    pub fn drifts(&self) -> bool {
        let mean =
            self.sums.iter().sum::<f64>() / (self.sums.len() as u64 * self.batch_size) as f64;
        let has_transient = |sums: &[f64]| {
            let rest = &sums[self.truncation(sums, 0.0)..];
            let rest: Vec<_> = rest.iter().map(|&sum| (sum, self.batch_size as f64)).collect();
            let (rest_mean, margin) = mean_and_margin(&rest);
            (mean - rest_mean).abs() > margin.max(DRIFT_SHARE * rest_mean)
        };
        let reversed: Vec<f64> = self.sums.iter().rev().copied().collect();
        self.sums.len() >= 4 * GROUPS && (has_transient(&self.sums) || has_transient(&reversed))
    }

    /// White's marginal standard error rule (MSER): the number of first batches without which the
    /// mean of the rest has the least standard error. A quarter is always left, since a few values
    /// can agree by chance.
    fn truncation(&self, sums: &[f64], noise: f64) -> usize {
        let error_without = |dropped: usize| {
            let (rest, count) = (&sums[dropped..], (sums.len() - dropped) as f64);
            let mean = rest.iter().sum::<f64>() / count;
            let variance = rest.iter().map(|sum| (sum - mean) * (sum - mean)).sum::<f64>() / count;
            let noise = (noise * self.batch_size as f64).max(NOISE_SHARE * mean);
            (variance + noise * noise) / count
        };
        let errors = (0..=3 * sums.len() / 4).map(|dropped| (error_without(dropped), dropped));
        errors.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, dropped)| dropped)
    }
}
