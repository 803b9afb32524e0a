//! Sets of runs, and the figures that claims take from them.

use crate::lab::charts::plots::Series;
use crate::lab::runs::{Entry, Record};
use crate::lab::statistics::{Estimate, Figure, count, group_by};

/// A figure over seeds, with what a reader should know of the runs behind it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Measured {
    /// Absent if a run failed, or had no such figure.
    pub estimate: Option<Estimate>,
    /// 0 if the runs that it needs were left out.
    pub runs: usize,
    pub saturated_runs: usize,
    pub unsettled_runs: usize,
    /// Whether on some seed it is the ratio of one backlog to another.
    pub are_both_saturated: bool,
}

impl Measured {
    /// By how much a ratio is below 1.
    pub fn reduction(self) -> Self {
        Self { estimate: self.estimate.map(|ratio| ratio.map(|ratio| 1.0 - ratio)), ..self }
    }

    /// By how much a ratio is above 1.
    pub fn excess(self) -> Self {
        Self { estimate: self.estimate.map(|ratio| ratio.map(|ratio| ratio - 1.0)), ..self }
    }

    /// For a claim of "up to": the effect whose interval has the highest lower end. The highest mean
    /// would often be that of the noisiest setting.
    pub fn greatest(effects: impl IntoIterator<Item = Self>) -> Self {
        let lower_end = |effect: &Self| match effect.estimate {
            Some(Estimate { mean, interval }) if !effect.are_both_saturated => {
                interval.map_or(mean, |[low, _]| low)
            }
            _ => f64::NEG_INFINITY,
        };
        let effects = effects.into_iter().filter(|effect| effect.runs > 0);
        effects.max_by(|a, b| lower_end(a).total_cmp(&lower_end(b))).unwrap_or_default()
    }
}

/// Some runs, in the order of their grid, whose last axis is the seed.
pub(super) struct Runs<'a>(pub Vec<&'a Entry>);

impl<'a> Runs<'a> {
    /// Those with this value on an axis.
    pub fn at(&self, axis: &str, label: &str) -> Self {
        Self(
            self.0.iter().copied().filter(|entry| entry.point.label(axis) == Some(label)).collect(),
        )
    }

    /// Those with each value on an axis.
    pub fn by(&self, axis: &str) -> Vec<(&'a str, Self)> {
        let groups = group_by(self.0.iter().copied(), |e| e.point.label(axis).unwrap_or_default());
        groups.into_iter().map(|(label, runs)| (label, Self(runs))).collect()
    }

    pub fn series(&self, axis: &str) -> Vec<Series<'a>> {
        Series::split(&self.0, axis)
    }

    pub fn samples(&self, value_of: impl Fn(&Record) -> Option<f64>) -> Vec<Option<f64>> {
        self.0.iter().map(|entry| value_of(entry.record()?)).collect()
    }

    pub fn mean(&self, value_of: impl Fn(&Record) -> Option<f64>) -> Measured {
        self.measured(Estimate::of(self.samples(value_of)))
    }

    /// A figure of the first service, over the baseline's on the same seed.
    pub fn ratio(&self, baseline: &Self, figure: Figure) -> Measured {
        self.ratio_of(baseline, |record| figure.value(&record.report, 0))
    }

    pub fn ratio_of(&self, baseline: &Self, value_of: impl Fn(&Record) -> Option<f64>) -> Measured {
        let pairs = || self.0.iter().zip(&baseline.0).map(|(&own, &its)| [own, its]);
        let estimate = Estimate::ratio(self.samples(&value_of), baseline.samples(&value_of));
        Measured {
            are_both_saturated: pairs().any(|pair| count(&pair, Record::is_saturated) == 2),
            ..Self(pairs().flatten().collect()).measured(estimate)
        }
    }

    /// An estimate that was made from these runs.
    pub fn measured(&self, estimate: Option<Estimate>) -> Measured {
        Measured {
            estimate,
            runs: self.0.len(),
            saturated_runs: count(&self.0, Record::is_saturated),
            unsettled_runs: count(&self.0, Record::is_unsettled),
            are_both_saturated: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_greatest_effect_is_the_best_supported_one() {
        let around = |mean: f64, margin: f64| Measured {
            estimate: Some(Estimate { mean, interval: Some([mean - margin, mean + margin]) }),
            runs: 6,
            ..Measured::default()
        };
        let backlogs = Measured { are_both_saturated: true, ..around(0.9, 0.01) };
        let effects = [around(0.5, 0.6), around(0.2, 0.05), backlogs, Measured::default()];
        assert_eq!(Measured::greatest(effects), effects[1]);
    }
}
