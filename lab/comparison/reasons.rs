//! Why one system's mean latency is below another's.

use std::collections::BTreeMap;

use crate::lab::numbers::{digits, percent};
use crate::lab::runs::Entry;
use crate::report::{ServiceReport, TimeCause};

/// A smaller part of the gap is not named.
const GAP_SHARE_MIN: f64 = 0.1;
const NAMED_MAX: usize = 2;

/// By name, the mean over the runs.
fn means<'a, I: Iterator<Item = (&'a str, f64)>>(
    runs: &[&'a Entry],
    parts_of: impl Fn(&'a Entry) -> Option<I>,
) -> BTreeMap<&'a str, f64> {
    let mut means = BTreeMap::new();
    for (name, value) in runs.iter().filter_map(|run| parts_of(run)).flatten() {
        *means.entry(name).or_default() += value / runs.len() as f64;
    }
    means
}

/// The parts in which the rival takes most time more, such as `12 us in locks and 3 us in swap`.
fn largest_gaps([best_us, rival_us]: [BTreeMap<&str, f64>; 2]) -> Option<String> {
    let gap_of =
        |(name, us): (&'_ str, f64)| (name.to_string(), us - best_us.get(name).unwrap_or(&0.0));
    let mut gaps_us: Vec<(String, f64)> =
        rival_us.into_iter().map(gap_of).filter(|it| it.1 > 0.0).collect();
    gaps_us.sort_by(|a, b| b.1.total_cmp(&a.1));
    let least_us = GAP_SHARE_MIN * gaps_us.iter().map(|it| it.1).sum::<f64>();
    let named = gaps_us.iter().take(NAMED_MAX).filter(|it| it.1 >= least_us);
    let named: Vec<String> =
        named.map(|(name, us)| format!("{} us in {name}", digits(*us))).collect();
    (!named.is_empty()).then(|| named.join(" and "))
}

/// Two sentences, for the runs of the winner and for those of the next best.
pub(super) fn explain(both: [&[&Entry]; 2], service: usize) -> Option<String> {
    let [best, rival] = both.map(|runs| runs[0].point.scenario.system);
    let causes = |it: &ServiceReport| {
        TimeCause::ALL.map(|(cause, name)| (name, it.breakdown_us[cause])).into_iter()
    };
    let by_cause =
        largest_gaps(both.map(|runs| means(runs, |run| run.service(service).map(causes))))?;
    let by_function = largest_gaps(both.map(|runs| {
        means(runs, |run| {
            let functions = run.service(service)?.program.as_ref()?.functions.iter();
            Some(functions.map(|it| (it.name.as_str(), it.time_us.total())))
        })
    }));
    let [best_limit, rival_limit] = both.map(|runs| {
        let loads = means(runs, |run| {
            Some(run.record()?.report.resources.iter().map(|it| (it.name.as_str(), it.utilisation)))
        });
        let busiest = loads.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
        busiest.map(|(name, load)| format!("{} at {}", name.replace('_', " "), percent(load)))
    });
    let by_function = by_function.map_or(String::new(), |it| format!("; by function, {it}"));
    Some(format!(
        "Beside {rival}, it saves {}{by_function}. The busiest part is {} under {best}, and {} under {rival}.",
        by_cause.replace('_', " "),
        best_limit?,
        rival_limit?
    ))
}
