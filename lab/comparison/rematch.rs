//! Gives close rivals one warm-up.
//!
//! Each system finds its own, and a longer one leaves warmer caches. That can make the whole of a
//! small lead, above all in p99.

use gutenberg_input::Count;

use crate::Report;
use crate::lab::runs::Entry;
use crate::lab::statistics::group_by;
use crate::lab::sweep::Point;
use crate::scenario::Warmup;

/// A system is a contender if one of its figures is within this factor of the lowest.
const CLOSE: f64 = 1.25;

/// The same points, but each contender has the longest warm-up that any found on its seed. Absent if
/// that changes none.
pub(crate) fn rematch(entries: &[Entry]) -> Option<Vec<Point>> {
    let mut points: Vec<Point> = entries.iter().map(|entry| entry.point.clone()).collect();
    let mut is_changed = false;
    let candidates =
        entries.iter().enumerate().filter_map(|(at, entry)| Some((at, candidate(entry)?)));
    for (_, mut contenders) in group_by(candidates, |(_, report)| report.seed) {
        let lowest_us = lowest_us(contenders.iter().map(|&(_, report)| report));
        let is_close = |(us, lowest_us): (&f64, &f64)| *us <= CLOSE * lowest_us;
        contenders.retain(|(_, report)| figures_us(report).iter().zip(&lowest_us).any(is_close));
        let warmup_of = |(_, report): &(usize, &Report)| report.convergence.warmup_requests;
        let longest = contenders.iter().map(warmup_of).max().unwrap_or(0);
        for &(at, _) in contenders.iter().filter(|it| warmup_of(it) < longest) {
            points[at].scenario.run.warmup = Some(Warmup::Requests(Count(longest)));
            is_changed = true;
        }
    }
    is_changed.then_some(points)
}

fn candidate(entry: &Entry) -> Option<&Report> {
    let report = &entry.record()?.report;
    (entry.point.scenario.run.has_auto_warmup() && !report.saturated).then_some(report)
}

/// Each service's mean and p99. A missing one is never close, and never the lowest.
fn figures_us(report: &Report) -> Vec<f64> {
    let figures = report.services.iter().flat_map(|it| [it.latency_us.mean, it.latency_us.p99]);
    figures.map(|us| us.unwrap_or(f64::NAN)).collect()
}

fn lowest_us<'a>(reports: impl Iterator<Item = &'a Report>) -> Vec<f64> {
    let lower = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a.min(b)).collect();
    reports.map(figures_us).reduce(lower).unwrap_or_default()
}
