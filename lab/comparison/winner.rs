//! The system with the lowest latency or energy, where the runs show one.

use std::fmt;

use gutenberg_policy::System;
use serde::Serialize;

use super::reasons::explain;
use crate::lab::runs::{Entry, Record};
use crate::lab::statistics::{Figure, is_mostly};

/// A winner leads by at least this factor. A settled run may still drift by about as much, and all
/// seeds drift alike, so their intervals do not show it.
const LEAD_MIN: f64 = 1.03;

/// A lead of this factor outlasts what drift is left in a run that has not quite settled.
const LEAD_BEYOND_DRIFT: f64 = 3.0;

/// What a comparison shows of one figure of one service. It displays as a sentence.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Winner {
    /// The service's name.
    pub service: String,
    /// `mean`, `p99` or `energy`.
    pub figure: &'static str,
    /// The system whose figure is at least 3% below every other's, beyond the 95% intervals.
    pub system: Option<System>,
    /// Why there is none, if there is none.
    pub doubt: Option<String>,
    /// For the mean, where it gains on the next best, and what limits each of the two.
    pub reason: Option<String>,
}

fn system_of(runs: &[&Entry]) -> System {
    runs[0].point.scenario.system
}

impl Winner {
    /// Each system has its runs, on the same seeds.
    pub(super) fn among(
        systems: &[&[&Entry]],
        service: usize,
        (name, figure): (&'static str, Figure),
    ) -> Self {
        let found = lowest(systems, service, figure);
        let explained = found.as_ref().ok().filter(|_| name == "mean");
        Self {
            reason: explained.and_then(|&both| explain(both, service)),
            service: systems[0][0].point.scenario.services[service].name.clone(),
            figure: name,
            system: found.as_ref().ok().map(|[best, _]| system_of(best)),
            doubt: found.err(),
        }
    }
}

/// The winner's runs, and those of the next best. There are at least two systems.
fn lowest<'a>(
    systems: &[&'a [&'a Entry]],
    service: usize,
    figure: Figure,
) -> Result<[&'a [&'a Entry]; 2], String> {
    let mut figures_us = Vec::new();
    for &runs in systems {
        let no_figure = || format!("{} gave no figure", system_of(runs));
        figures_us.push((figure.estimate(runs, service).ok_or_else(no_figure)?.mean, runs));
    }
    figures_us.sort_by(|a, b| a.0.total_cmp(&b.0));
    let best = figures_us[0].1;
    if is_mostly(best, Record::is_saturated) {
        return Err(format!("{} has the lowest, but is saturated", system_of(best)));
    }
    // A rematch gives some runs the warm-up of another, as a number.
    let has_auto_warmup = systems.concat().iter().any(|it| it.point.scenario.run.has_auto_warmup());
    for (_, rival) in &figures_us[1..] {
        let interval = figure.ratio(rival, best, service).and_then(|ratio| ratio.interval);
        check_lead(best, rival, interval.map_or(0.0, |[low, _]| low), has_auto_warmup)?;
    }
    Ok([best, figures_us[1].1])
}

/// Says why a longer run might not keep the `lead`, which is the lower end of the ratio's interval.
fn check_lead(
    best: &[&Entry],
    rival: &[&Entry],
    lead: f64,
    has_auto_warmup: bool,
) -> Result<(), String> {
    let advice = if has_auto_warmup {
        "measure for longer with run.precision"
    } else {
        "try --set run.warmup=auto"
    };
    let unsettled = |runs| Err(format!("{} had not settled; {advice}", system_of(runs)));
    if is_mostly(rival, Record::is_saturated) {
        // Its latency only grows with the length of the run, unless its planner has yet to act.
        let may_recover = is_mostly(rival, |record| record.report.convergence.may_yet_recover());
        return if may_recover { unsettled(rival) } else { Ok(()) };
    }
    // After a warm-up that was too short, a backlog from the start can make any gap.
    if is_mostly(rival, Record::is_unsettled) && !(has_auto_warmup && lead > LEAD_BEYOND_DRIFT) {
        return unsettled(rival);
    }
    if is_mostly(best, Record::is_unsettled) && lead <= LEAD_BEYOND_DRIFT {
        return unsettled(best);
    }
    let (best, rival) = (system_of(best), system_of(rival));
    match lead {
        ..=1.0 => Err(format!("the intervals do not tell {best} from {rival}")),
        ..=LEAD_MIN => {
            Err(format!("{best} may lead {rival} by under 3%, which a longer run can undo"))
        }
        _ => Ok(()),
    }
}

impl fmt::Display for Winner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { service, figure, system, doubt, reason } = self;
        match system {
            Some(system) => {
                write!(f, "{service}: {system} has the lowest {figure}.")?;
                reason.iter().try_for_each(|reason| write!(f, "\n  {reason}"))
            }
            None => write!(
                f,
                "{service}: no winner on the {figure}, since {}.",
                doubt.as_deref().unwrap_or_default()
            ),
        }
    }
}
