//! Gives close rivals one warm-up.
//!
//! Each system finds its own, and a longer one leaves warmer caches. That can make the whole of a
//! small lead, above all in p99.

use std::collections::BTreeMap;

use gutenberg_input::Count;

use crate::Report;
use crate::lab::runs::Entry;
use crate::lab::sweep::Point;
use crate::scenario::Warmup;

/// A system is a contender if one of its figures is within this factor of the lowest.
const CLOSE: f64 = 1.25;

/// The same points, but each contender has the longest warm-up that any found on its seed. Absent if
/// that changes none.
pub(crate) fn rematch(entries: &[Entry]) -> Option<Vec<Point>> {
    let mut points: Vec<Point> = entries.iter().map(|entry| entry.point.clone()).collect();
    let mut is_changed = false;
    let mut by_seed: BTreeMap<u64, Vec<&Report>> = BTreeMap::new();
    entries
        .iter()
        .filter_map(candidate)
        .for_each(|it| by_seed.entry(it.seed).or_default().push(it));
    for (entry, Point { scenario, .. }) in entries.iter().zip(&mut points) {
        let Some(own) = candidate(entry) else { continue };
        let rivals = &by_seed[&own.seed];
        let contenders = rivals.iter().filter(|report| is_contender(report, rivals));
        let longest = contenders.map(|report| report.convergence.warmup_requests).max();
        if is_contender(own, rivals) && longest > Some(own.convergence.warmup_requests) {
            (scenario.run.warmup, is_changed) = (longest.map(Count).map(Warmup::Requests), true);
        }
    }
    is_changed.then_some(points)
}

fn candidate(entry: &Entry) -> Option<&Report> {
    let report = &entry.record()?.report;
    (entry.point.scenario.run.has_auto_warmup() && !report.saturated).then_some(report)
}

fn is_contender(report: &Report, rivals: &[&Report]) -> bool {
    let figures_us = |report: &Report| -> Vec<f64> {
        let figures = report.services.iter().flat_map(|it| [it.latency_us.mean, it.latency_us.p99]);
        figures.map(|us| us.unwrap_or(f64::NAN)).collect()
    };
    let lowest_us = rivals.iter().fold(figures_us(report), |lowest_us, rival| {
        lowest_us.iter().zip(figures_us(rival)).map(|(lowest, us)| lowest.min(us)).collect()
    });
    figures_us(report).iter().zip(lowest_us).any(|(&us, lowest_us)| us <= CLOSE * lowest_us)
}
