//! The report of a run, a comparison or a sweep.

use maud::{Markup, html};

use super::html::{figures, page};
use super::summary::{Summary, busiest_pages, program};
use crate::lab::charts::plots::{self, Series};
use crate::lab::comparison::Row;
use crate::lab::runs::Entry;
use crate::lab::statistics::{Figure, group_by};
use crate::lab::table::Table;

/// A report that a browser can still show. The CSV has the rest.
const PANELS_MAX: usize = 24;
const CAUSE_PLOTS_MAX: usize = 14;
const ROWS_MAX: usize = 2000;

/// Which axis plays which part in the plots.
struct Roles<'a> {
    /// Runs along the bottom of the curves: the load if it varies, or else another number.
    x: Option<&'a str>,
    /// Tells the lines of one plot apart.
    series: &'a str,
}

fn is_load(axis: &str) -> bool {
    axis == "load" || axis.rsplit('.').next() == Some("qps")
}

impl<'a> Roles<'a> {
    fn of(entries: &'a [Entry]) -> Self {
        let varies = |axis: &&str| {
            entries.iter().any(|entry| entry.point.label(axis) != entries[0].point.label(axis))
        };
        let labels = entries.iter().take(1).flat_map(|entry| &entry.point.labels);
        let axes = labels.map(|(axis, _)| axis.as_str()).filter(|&axis| axis != "seed");
        let axes: Vec<&str> = axes.filter(varies).collect();
        let is_numeric = |axis: &&str| entries.iter().all(|entry| number(entry, axis).is_some());
        let x = axes.iter().copied().filter(is_numeric).min_by_key(|axis| !is_load(axis));
        let others = axes.into_iter().filter(|&axis| Some(axis) != x);
        Self { x, series: others.min_by_key(|&axis| axis != "system").unwrap_or("system") }
    }

    fn x_of(&self, entry: &Entry) -> f64 {
        match self.x {
            Some("load") => entry.point.scenario.total_qps(),
            axis => axis.and_then(|axis| number(entry, axis)).unwrap_or(0.0),
        }
    }

    fn at_highest_x<'e>(&self, runs: &[&'e Entry]) -> Vec<&'e Entry> {
        let highest = runs.iter().map(|entry| self.x_of(entry)).fold(f64::MIN, f64::max);
        runs.iter().copied().filter(|entry| self.x_of(entry) == highest).collect()
    }

    fn x_label(&self) -> String {
        match self.x.unwrap_or_default() {
            "load" => "offered load (requests/s)".into(),
            axis if is_load(axis) => format!("offered load, {axis} (requests/s)"),
            axis => axis.into(),
        }
    }
}

fn number(entry: &Entry, axis: &str) -> Option<f64> {
    entry.point.label(axis)?.parse().ok().filter(|number: &f64| number.is_finite())
}

/// A page with a table of the runs, and plots of them.
pub fn report(title: &str, entries: &[Entry]) -> String {
    let roles = Roles::of(entries);
    let plotted = ["seed", roles.series, roles.x.unwrap_or_default()];
    let settings = group_by(entries, |entry| entry.point.describe(&plotted));
    let panels = settings.iter().flat_map(|(setting, runs)| {
        (0..runs[0].point.scenario.services.len()).map(move |service| (setting, runs, service))
    });
    let panels: Vec<_> = panels.collect();
    let body = html! {
        (failures(entries))
        (results(&entries.iter().collect::<Vec<_>>(), roles.series))
        @for (setting, runs, service) in panels.iter().take(PANELS_MAX) {
            h2 {
                (runs[0].point.scenario.services[*service].name)
                @if !setting.is_empty() { ": " (setting) }
            }
            (figures(&panel(&roles, runs, *service)))
            (profiles(&roles, runs, *service))
        }
        @if panels.len() > PANELS_MAX {
            p { "Only the first " (PANELS_MAX) " of " (panels.len()) " settings are plotted." }
        }
        @if let Some(first) = entries.first() {
            @if let ([_], Some(record)) = (entries, first.record()) {
                @if !record.report.policy.busiest_pages.is_empty() {
                    h2 { "Why the busiest pages are where they are" }
                    (busiest_pages::table(&record.report))
                }
                h2 { "Summary" }
                pre { (Summary(&record.report).to_string()) }
            }
            details { summary { "The first run's scenario" } pre { (first.point.scenario.to_yaml()) } }
        }
    };
    page(title, &body)
}

pub(crate) fn failures(entries: &[Entry]) -> Markup {
    let failed = entries.iter().filter_map(|entry| {
        Some([entry.point.describe(&[]), entry.outcome.as_ref().err()?.to_string()])
    });
    let table = Table::new(["failed run", "cause"], failed.take(ROWS_MAX));
    html! { @if !table.is_empty() { (table) } }
}

/// A row for each setting and service, with ratios to the first value on `axis`.
pub(crate) fn results(entries: &[&Entry], axis: &str) -> Markup {
    let mut rows = Vec::new();
    for (setting, runs) in group_by(entries.iter().copied(), |e| e.point.describe(&["seed", axis]))
    {
        let series = Series::split(&runs, axis);
        for service in 0..runs[0].point.scenario.services.len() {
            let has_service = |s: &&Series| service < s.runs[0].point.scenario.services.len();
            for Series { name, runs, .. } in series.iter().filter(has_service) {
                let row = Row::of(runs, &series[0].runs, service);
                let names = [setting.clone(), row.service.clone(), name.clone()];
                rows.push(names.into_iter().chain(row.cells()).collect::<Vec<_>>());
            }
        }
    }
    let mut headings: Vec<&str> =
        ["setting", "service", axis].into_iter().chain(Row::HEADINGS).collect();
    if rows.iter().all(|row| row[0].is_empty()) {
        headings.remove(0);
        rows.iter_mut().for_each(|row| drop(row.remove(0)));
    }
    html! {
        (Table::new(headings, rows.iter().take(ROWS_MAX)))
        p {
            @if rows.len() > ROWS_MAX { "These are the first " (ROWS_MAX) " of " (rows.len()) " rows. " }
            @if entries.len() > 1 {
                "Latencies are geometric means over seeds. Brackets and whiskers hold 95% intervals. "
                "The last column counts the runs whose figures are not those of a steady state. "
                "Ratios are to the first " (axis) ", on the same seed."
            }
        }
    }
}

/// Where a real program's time went, in the first run of each series at the x axis's highest value.
fn profiles(roles: &Roles, runs: &[&Entry], service: usize) -> Markup {
    let runs = roles.at_highest_x(runs);
    let firsts = Series::split(&runs, roles.series).into_iter().map(|series| series.runs[0]);
    let profiled =
        firsts.filter_map(|entry| Some((entry, entry.service(service)?.program.as_ref()?)));
    html! {
        @for (entry, profile) in profiled {
            details open[runs.len() == 1] {
                summary { "Time in one request by function and by data: " (entry.point.scenario.system) " " (entry.point.describe(&["system"])) }
                @for table in program::whole_tables(profile) { (table) }
            }
        }
    }
}

/// Curves over the x axis, and a closer look at its highest value.
fn panel(roles: &Roles, runs: &[&Entry], service: usize) -> Vec<String> {
    let has_service = |entry: &&Entry| service < entry.point.scenario.services.len();
    let runs: Vec<&Entry> = runs.iter().copied().filter(has_service).collect();
    let x_of = |entry: &Entry| roles.x_of(entry);
    let mut svgs = Vec::new();
    if roles.x.is_some() {
        let (series, x_label) = (Series::split(&runs, roles.series), roles.x_label());
        svgs.extend([("Mean latency", Figure::MEAN), ("p99 latency", Figure::P99)].map(
            |(title, figure)| {
                plots::latency_curves(title.into(), &series, service, figure, (&x_label, &x_of))
            },
        ));
        svgs.extend(series.iter().take(CAUSE_PLOTS_MAX).map(|one| {
            let by_x = Series::split(&one.runs, roles.x.unwrap_or_default());
            plots::breakdowns(
                format!("Where the time goes under {}", one.name),
                &by_x,
                service,
                |s| &s.breakdown_us,
            )
        }));
    }
    let runs = roles.at_highest_x(&runs);
    let place = roles.x.and_then(|axis| Some(format!(", {axis}={}", runs[0].point.label(axis)?)));
    let titled = |title: &str| format!("{title}{}", place.as_deref().unwrap_or_default());
    let of_first = |title: &str| titled(&format!("{title}, seed {}", runs[0].point.scenario.seed));
    let series = Series::split(&runs, roles.series);
    svgs.extend([
        plots::breakdowns(titled("Where the time goes"), &series, service, |s| &s.breakdown_us),
        plots::breakdowns(titled("The slowest 1%"), &series, service, |s| &s.tail_breakdown_us),
        plots::distributions(of_first("Distribution"), &series, service),
        plots::over_time(of_first("Latency over time"), &series, "mean latency (µs)", |window| {
            window.services[service].mean_latency_us
        }),
    ]);
    let mut reports = runs.iter().filter_map(|entry| Some(&entry.record()?.report));
    if service == 0 && reports.any(|report| report.actions.total + report.warmup_actions.total > 0)
    {
        let title = of_first("Page actions over time");
        svgs.push(plots::over_time(title, &series, "actions in a window", |window| {
            Some(window.actions as f64 / window.windows as f64)
        }));
    }
    svgs
}
