//! One of the paper's experiments: which of its points to run, and how to read them.

use gutenberg_policy::System;

use super::Scale;
use super::claim::{Claim, Stated, Unit};
use crate::experiment::{Entry, Estimate, Point, Record, group_by};
use crate::html::chart::{Bar, Bars};
use crate::html::plots::{self, Figure, Series};

/// What `load: 1` stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Basis {
    /// The load in the experiment's file.
    Paper,
    /// The knee that we measure.
    Knee,
}

impl Basis {
    pub const AXIS: &str = "basis";

    pub fn name(self) -> &'static str {
        match self {
            Self::Paper => "paper",
            Self::Knee => "knee",
        }
    }

    pub fn phrase(self) -> &'static str {
        match self {
            Self::Paper => "the paper's load",
            Self::Knee => "our knee",
        }
    }
}

pub(super) struct Study {
    /// Also the name of its file in `config/experiments/`.
    pub name: &'static str,
    /// Each basis on which it runs, with the values of `load` that a reduced grid keeps.
    pub loads: &'static [(Basis, &'static [f64])],
    /// The main value on an axis. A reduced grid has the others only at load 1, a quick one never.
    pub main_value: Option<(&'static str, &'static str)>,
    /// Whose knee counts. All systems then get the same load.
    pub knee_system: System,
    /// Points that agree on these axes share a knee.
    pub knee_axes: &'static [&'static str],
    /// The value of `load` that is put at the knee.
    pub load_at_knee: f64,
    /// The axis along which its tables take ratios.
    pub compared_axis: &'static str,
    /// Reads the runs of one basis.
    pub examine: fn(&Runs, &mut Findings),
}

pub(super) fn load_of(point: &Point) -> f64 {
    point.label("load").and_then(|load| load.parse().ok()).unwrap_or(1.0)
}

impl Study {
    pub fn keeps(&self, scale: Scale, basis: Basis, point: &Point) -> bool {
        let has_load = |&(known, loads): &(Basis, &[f64])| {
            known == basis && (scale == Scale::Paper || loads.contains(&load_of(point)))
        };
        let has_all_values = match scale {
            Scale::Quick => false,
            Scale::Reduced => load_of(point) == 1.0,
            Scale::Paper => true,
        };
        let only = self.main_value.filter(|_| !has_all_values);
        self.loads.iter().any(has_load)
            && only.is_none_or(|(axis, label)| point.label(axis) == Some(label))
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

    pub fn samples(&self, value_of: impl Fn(&Record) -> Option<f64>) -> Vec<Option<f64>> {
        self.0.iter().map(|entry| value_of(entry.record()?)).collect()
    }

    /// A figure of the first service, over the baseline's on the same seed.
    pub fn ratio(&self, baseline: &Self, Figure(_, figure): Figure) -> Option<Estimate> {
        self.ratio_of(baseline, |record| figure(&record.report.services[0]))
    }

    pub fn ratio_of(
        &self,
        baseline: &Self,
        value_of: impl Fn(&Record) -> Option<f64>,
    ) -> Option<Estimate> {
        Estimate::ratio(self.samples(&value_of), baseline.samples(&value_of))
    }

    pub fn series(&self, axis: &str) -> Vec<Series<'a>> {
        Series::split(&self.0, axis)
    }
}

/// By how much a ratio is below 1.
pub(super) fn reduction(ratio: Option<Estimate>) -> Option<Estimate> {
    ratio.map(|ratio| ratio.map(|ratio| 1.0 - ratio))
}

/// By how much a ratio is above 1.
pub(super) fn excess(ratio: Option<Estimate>) -> Option<Estimate> {
    ratio.map(|ratio| ratio.map(|ratio| ratio - 1.0))
}

/// The effect with the highest mean, for a claim of "up to".
pub(super) fn greatest(effects: impl IntoIterator<Item = Option<Estimate>>) -> Option<Estimate> {
    effects.into_iter().flatten().max_by(|a, b| a.mean.total_cmp(&b.mean))
}

/// What a study found on one basis.
pub(super) struct Findings {
    name: &'static str,
    basis: Basis,
    pub claims: Vec<Claim>,
    /// Each figure's part of a file name, and its SVG.
    pub figures: Vec<(String, String)>,
}

impl Findings {
    pub fn new(name: &'static str, basis: Basis) -> Self {
        Self { name, basis, claims: Vec::new(), figures: Vec::new() }
    }

    pub fn claim(&mut self, text: &str, stated: Stated, unit: Unit, measured: Option<Estimate>) {
        let place = (self.name, self.basis.name());
        self.claims.push(Claim::judge(place, text.into(), (stated, unit), measured));
    }

    pub fn title(&self, subject: &str) -> String {
        format!("{subject}, at {}", self.basis.phrase())
    }

    pub fn figure(&mut self, name: &str, svg: String) {
        self.figures.push((name.replace(' ', "-"), svg));
    }

    /// For each value on `rows`, a bar for each value on `compared`: its ratio to the first.
    pub fn ratio_figure(
        &mut self,
        name: &str,
        runs: &Runs,
        [rows, compared]: [&str; 2],
        figure: Figure,
    ) {
        let mut bars = Vec::new();
        for (row, runs) in runs.by(rows) {
            let cases = runs.by(compared);
            for ((case, runs), series) in cases.iter().zip(runs.series(compared)) {
                let bar = |ratio| Bar::plain(format!("{row}: {case}"), series.colour, ratio);
                bars.extend(runs.ratio(&cases[0].1, figure).map(bar));
            }
        }
        let baseline = runs.0.first().and_then(|entry| entry.point.label(compared));
        let x_label = format!("{} over that of {}", figure.0, baseline.unwrap_or_default());
        let chart = Bars {
            title: self.title(&format!("{name}: {}", figure.0)),
            x_label,
            bars,
            reference: Some(1.0),
        };
        self.figure(name, chart.to_svg());
    }

    /// For each value on `rows`, where the time goes under each value on `compared`.
    pub fn breakdown_figures(&mut self, runs: &Runs, [rows, compared]: [&str; 2]) {
        for (row, runs) in runs.by(rows) {
            let title = self.title(&format!("{row}: mean time by cause"));
            let svg = plots::breakdowns(title, &runs.series(compared), 0, |s| &s.breakdown_us);
            self.figure(&format!("{row} causes"), svg);
        }
    }
}
