//! The system with the lowest latency, where the runs show one.

use std::fmt;

use gutenberg_policy::System;
use serde::Serialize;

use crate::experiment::figure::Figure;
use crate::experiment::lab::Entry;
use crate::experiment::record::Record;

/// What a comparison shows of one figure of one service. It displays as a sentence.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Winner {
    /// The service's name.
    pub service: String,
    /// `mean` or `p99`.
    pub figure: &'static str,
    /// The system whose figure is below every other's, beyond the 95% intervals.
    pub system: Option<System>,
    /// Why there is none, if there is none.
    pub doubt: Option<String>,
}

/// One run in twenty seems to drift by chance, so a system is judged by most of its runs.
fn is_mostly(runs: &[&Entry], holds: fn(&Record) -> bool) -> bool {
    2 * runs.iter().filter(|entry| entry.record().is_some_and(holds)).count() >= runs.len()
}

fn system_of(runs: &[&Entry]) -> System {
    runs[0].point.scenario.system
}

impl Winner {
    /// Each system has its runs, on the same seeds.
    pub(super) fn among(systems: &[&[&Entry]], service: usize, figure: Figure) -> Self {
        let found = lowest(systems, service, figure);
        Self {
            service: systems[0][0].point.scenario.services[service].name.clone(),
            figure: figure.name,
            system: found.as_ref().ok().copied(),
            doubt: found.err(),
        }
    }
}

fn lowest(systems: &[&[&Entry]], service: usize, figure: Figure) -> Result<System, String> {
    let mut figures_us = Vec::new();
    for &runs in systems {
        let no_figure = || format!("{} gave no figure", system_of(runs));
        figures_us.push((figure.estimate(runs, service).ok_or_else(no_figure)?.mean, runs));
    }
    figures_us.sort_by(|a, b| a.0.total_cmp(&b.0));
    let best = figures_us[0].1;
    if is_mostly(best, |record| record.report.saturated) {
        return Err(format!("{} has the lowest, but is saturated", system_of(best)));
    }
    if let Some((_, runs)) =
        figures_us.iter().find(|(_, runs)| is_mostly(runs, Record::is_unsettled))
    {
        let advice = if runs[0].point.scenario.has_auto_warmup() {
            "measure for longer with run.precision"
        } else {
            "try --set run.warmup=auto"
        };
        return Err(format!("{} had not settled; {advice}", system_of(runs)));
    }
    // A saturated system's latency only grows with the length of the run.
    for (_, runs) in
        figures_us[1..].iter().filter(|(_, runs)| !is_mostly(runs, |it| it.report.saturated))
    {
        let interval = figure.ratio(runs, best, service).and_then(|ratio| ratio.interval);
        if interval.is_none_or(|[low, _]| low <= 1.0) {
            return Err(format!(
                "the intervals do not tell {} from {}",
                system_of(best),
                system_of(runs)
            ));
        }
    }
    Ok(system_of(best))
}

impl fmt::Display for Winner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { service, figure, system, doubt } = self;
        match system {
            Some(system) => write!(f, "{service}: {system} has the lowest {figure}."),
            None => write!(
                f,
                "{service}: no winner on the {figure}, since {}.",
                doubt.as_deref().unwrap_or_default()
            ),
        }
    }
}
