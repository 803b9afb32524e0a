//! Several systems on the same requests.

mod reasons;
mod rematch;
mod winner;

use std::fmt;

use gutenberg_policy::System;
use serde::Serialize;

pub(crate) use self::rematch::rematch;
use self::winner::Winner;
use super::ExperimentError;
use super::numbers::{counted, digits, factor, or_dash, percent};
use super::runs::{Entry, Record};
use super::statistics::{Estimate, Figure, count, group_by};
use super::sweep::{POINTS_MAX, Point};
use super::table::Table;
use crate::Draft;

/// Systems side by side. It displays as a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Comparison {
    /// The format's version.
    pub version: u32,
    /// The system that ratios refer to.
    pub baseline: System,
    /// The seeds on which each system ran.
    pub seeds: Vec<u64>,
    /// One for each service and system. A figure is absent unless every seed gave it.
    pub rows: Vec<Row>,
    /// The verdict on each service's mean, and on its p99. A ranking by energy adds one on that.
    pub winners: Vec<Winner>,
}

/// What a comparison's rows can be ordered by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Ranking {
    Mean,
    P99,
    Energy,
}

/// One service under one system. A figure is absent unless every seed gave it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Row {
    /// The service's name.
    pub service: String,
    /// The system.
    pub system: System,
    /// The mean latency.
    pub mean_us: Option<Estimate>,
    /// The mean latency over the baseline's on the same seed.
    pub mean_ratio: Option<Estimate>,
    /// The 99th percentile of latency.
    pub p99_us: Option<Estimate>,
    /// The 99th percentile over the baseline's on the same seed.
    pub p99_ratio: Option<Estimate>,
    /// The part of the offered requests that met the SLO.
    pub slo_met_share: Option<Estimate>,
    /// The part of the completed requests that ran on a helper.
    pub on_cpu_share: Option<Estimate>,
    /// The machine's energy for each request, over all the services.
    pub energy_uj: Option<Estimate>,
    /// The runs that were saturated.
    pub saturated_runs: usize,
    /// The other runs that had not settled.
    pub unsettled_runs: usize,
    /// The runs that met a limit before the precision that was asked for.
    pub imprecise_runs: usize,
    /// The runs that ended with an error.
    pub failed_runs: usize,
}

impl Comparison {
    /// Each system on so many seeds, from the scenario's own seed on.
    pub fn points(
        draft: &Draft,
        systems: &[System],
        seeds: u64,
    ) -> Result<Vec<Point>, ExperimentError> {
        let seeds_max = POINTS_MAX / systems.len().max(1);
        if !(1..=seeds_max as u64).contains(&seeds) {
            let message = format!("--seeds: expected 1 to {seeds_max}, found {seeds}");
            return Err(ExperimentError::Input(message));
        }
        let mut points = Vec::new();
        for (system, _) in group_by(systems, |system| system.name()) {
            let first = draft.resolve_under(system)?;
            for seed in (0..seeds).map(|offset| first.seed.0.wrapping_add(offset)) {
                let labels =
                    vec![("system".into(), system.into()), ("seed".into(), seed.to_string())];
                points.push(Point { labels, scenario: first.with_seed(seed) });
            }
        }
        Ok(points)
    }

    /// Reads what came of [`points`](Self::points). The first system is the baseline.
    pub fn of(entries: &[Entry]) -> Option<Self> {
        let systems = group_by(entries, |entry| entry.point.scenario.system.name());
        let (_, baseline) = systems.first()?;
        let scenario = &baseline[0].point.scenario;
        let rows = (0..scenario.services.len()).flat_map(|service| {
            systems.iter().map(move |(_, runs)| Row::of(runs, baseline, service))
        });
        let runs: Vec<&[&Entry]> = systems.iter().map(|(_, runs)| &runs[..]).collect();
        let winners = (0..scenario.services.len()).filter(|_| runs.len() > 1).flat_map(|service| {
            [("mean", Figure::MEAN), ("p99", Figure::P99)]
                .map(|figure| Winner::among(&runs, service, figure))
        });
        Some(Self {
            winners: winners.collect(),
            version: 1,
            baseline: scenario.system,
            seeds: baseline.iter().map(|entry| entry.point.scenario.seed.0).collect(),
            rows: rows.collect(),
        })
    }

    /// The same, with each service's rows in order of a figure, the lowest first.
    pub(crate) fn ranked(entries: &[Entry], ranking: Ranking) -> Option<Self> {
        let mut comparison = Self::of(entries)?;
        let figure = |row: &Row| {
            let estimate = match ranking {
                Ranking::Mean => row.mean_us,
                Ranking::P99 => row.p99_us,
                Ranking::Energy => row.energy_uj,
            };
            estimate.map_or(f64::INFINITY, |it| it.mean)
        };
        // A saturated machine is never idle, which flatters its energy.
        let order = |a: &Row, b: &Row| {
            (a.saturated_runs > 0)
                .cmp(&(b.saturated_runs > 0))
                .then(figure(a).total_cmp(&figure(b)))
        };
        comparison
            .rows
            .chunk_by_mut(|a, b| a.service == b.service)
            .for_each(|it| it.sort_by(order));
        let systems = group_by(entries, |entry| entry.point.scenario.system.name());
        let runs: Vec<&[&Entry]> = systems.iter().map(|(_, runs)| &runs[..]).collect();
        if ranking == Ranking::Energy && runs.len() > 1 {
            comparison.winners.push(Winner::among(&runs, 0, ("energy", Figure::ENERGY)));
        }
        Some(comparison)
    }
}

impl Row {
    /// `runs` and `baseline` are not empty, and have the same seeds in the same order.
    pub(crate) fn of(runs: &[&Entry], baseline: &[&Entry], service: usize) -> Self {
        let share = |figure: Figure| {
            let samples = figure.samples(runs, service);
            Estimate::of(samples).map(|all| all.map(|end| end.clamp(0.0, 1.0)))
        };
        let scenario = &runs[0].point.scenario;
        Self {
            service: scenario.services[service].name.clone(),
            system: scenario.system,
            mean_us: Figure::MEAN.estimate(runs, service),
            mean_ratio: Figure::MEAN.ratio(runs, baseline, service),
            p99_us: Figure::P99.estimate(runs, service),
            p99_ratio: Figure::P99.ratio(runs, baseline, service),
            slo_met_share: share(Figure::SLO_MET),
            on_cpu_share: share(Figure::ON_CPU),
            energy_uj: Figure::ENERGY.estimate(runs, service),
            saturated_runs: count(runs, Record::is_saturated),
            unsettled_runs: count(runs, Record::is_unsettled),
            imprecise_runs: count(runs, Record::is_imprecise),
            failed_runs: runs.iter().filter(|entry| entry.outcome.is_err()).count(),
        }
    }

    /// What [`cells`](Self::cells) holds.
    pub(crate) const HEADINGS: [&str; 8] =
        ["mean, us", "mean ratio", "p99, us", "p99 ratio", "SLO met", "on CPU", "uJ", ""];

    pub(crate) fn cells(&self) -> [String; 8] {
        let time = |us: Option<Estimate>| or_dash(us, |us| us.describe(digits));
        let ratio = |ratio: Option<Estimate>| match ratio {
            Some(Estimate { interval: Some([1.0, 1.0]), .. }) => "1".into(),
            _ => or_dash(ratio, |ratio| ratio.describe(factor)),
        };
        let share = |share: Option<Estimate>| or_dash(share, |share| percent(share.mean));
        let counts = [
            (self.failed_runs, "failed"),
            (self.saturated_runs, "saturated"),
            (self.unsettled_runs, "not settled"),
            (self.imprecise_runs, "not precise"),
        ];
        [
            time(self.mean_us),
            ratio(self.mean_ratio),
            time(self.p99_us),
            ratio(self.p99_ratio),
            share(self.slo_met_share),
            share(self.on_cpu_share),
            or_dash(self.energy_uj, |uj| digits(uj.mean)),
            counted(&counts).join(", "),
        ]
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headings = ["service", "system"].into_iter().chain(Row::HEADINGS);
        let rows = self.rows.iter().map(|row| {
            [row.service.clone(), row.system.to_string()].into_iter().chain(row.cells())
        });
        writeln!(f, "{}", Table::new(headings, rows).with_numbers_in(2..))?;
        let source = match self.seeds.len() {
            1 => "within the one run".into(),
            seeds => format!("over {seeds} seeds"),
        };
        writeln!(
            f,
            "Ratios are to {} on the same seed. Brackets hold 95% intervals {source}.",
            self.baseline
        )?;
        self.winners.iter().try_for_each(|winner| writeln!(f, "{winner}"))
    }
}
