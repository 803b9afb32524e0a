//! The plots that reports share.

use plotters::style::RGBColor;

use super::{Bar, Bars, Line, Lines, Slo, colours};
use crate::lab::runs::{Entry, Record};
use crate::lab::statistics::{Estimate, Figure, group_by, is_mostly};
use crate::report::{Breakdown, SeriesPoint, ServiceReport, TimeCause};

/// Causes below this part of every bar are left out of the legend, and drawn as one.
const CAUSE_SHARE_MIN: f64 = 0.01;

/// The runs that one line or bar stands for.
pub(crate) struct Series<'a> {
    pub name: String,
    pub colour: RGBColor,
    pub runs: Vec<&'a Entry>,
}

impl<'a> Series<'a> {
    /// One series for each value on `axis`, or else for each system.
    pub fn split(runs: &[&'a Entry], axis: &str) -> Vec<Self> {
        let system = |entry: &Entry| entry.point.scenario.system;
        let label = |entry: &&Entry| entry.point.label(axis).map(String::from);
        let series = |(position, (label, runs)): (usize, (Option<String>, Vec<&'a Entry>))| {
            let (name, colour) = match label.filter(|_| axis != "system") {
                Some(label) => (format!("{axis}={label}"), colours::nth(position)),
                None => (system(runs[0]).to_string(), colours::of_system(system(runs[0]))),
            };
            Self { name, colour, runs }
        };
        group_by(runs.iter().copied(), label).into_iter().enumerate().map(series).collect()
    }

    fn line(&self, points_of: impl Fn(&Record) -> Vec<(f64, f64)>) -> Line {
        let points = self.runs.iter().find_map(|entry| entry.record()).map(points_of);
        let points = points.into_iter().flatten().map(|(x, y)| (x, Estimate::exact(y)));
        Line {
            name: self.name.clone(),
            colour: self.colour,
            points: points.collect(),
            saturated: Vec::new(),
        }
    }
}

/// A figure against `x_of`, with intervals over the runs that share an x.
pub(crate) fn latency_curves(
    title: String,
    series: &[Series],
    service: usize,
    figure: Figure,
    (x_label, x_of): (&str, &dyn Fn(&Entry) -> f64),
) -> String {
    let line = |series: &Series| {
        let point = |(x_bits, runs): (u64, Vec<&Entry>)| {
            Some((f64::from_bits(x_bits), Estimate::geometric(figure.samples(&runs, service))?))
        };
        let at_each_x = group_by(series.runs.iter().copied(), |entry| x_of(entry).to_bits());
        let saturated = at_each_x.iter().filter(|(_, runs)| is_mostly(runs, Record::is_saturated));
        let saturated = saturated.map(|&(x_bits, _)| f64::from_bits(x_bits)).collect();
        let mut points: Vec<_> = at_each_x.into_iter().filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Line { name: series.name.clone(), colour: series.colour, points, saturated }
    };
    let (x_label, y_label) = (x_label.into(), format!("{} (µs)", figure.name));
    let lines = series.iter().map(line).collect();
    let slo = common_slo_us(series, service).map(Slo::Y);
    Lines { title, x_label, is_timeline: false, y_label, lines, slo }.to_svg()
}

/// The service's SLO, if all runs have the same.
fn common_slo_us(series: &[Series], service: usize) -> Option<f64> {
    let runs = series.iter().flat_map(|it| &it.runs);
    let mut slos = runs.map(|run| run.point.scenario.services[service].slo.latency);
    slos.next().filter(|&first| slos.all(|it| it == first)).map(|it| it.ps as f64 / 1e6)
}

/// The distribution of latency in each series' first run.
pub(crate) fn distributions(title: String, series: &[Series], service: usize) -> String {
    let in_percent = |record: &Record| {
        record.tails[service].iter().map(|&(us, slower)| (us, 100.0 * slower)).collect()
    };
    let lines = series.iter().map(|series| series.line(in_percent)).collect();
    let (x_label, y_label) = ("latency (µs)".into(), "slower requests (%)".into());
    let slo = common_slo_us(series, service).map(Slo::X);
    Lines { title, x_label, is_timeline: false, y_label, lines, slo }.to_svg()
}

/// Something from each window of each series' first run.
pub(crate) fn over_time(
    title: String,
    series: &[Series],
    y_label: &str,
    value_of: impl Fn(&SeriesPoint) -> Option<f64>,
) -> String {
    let points = |record: &Record| {
        let windows = record.report.series.iter();
        windows.filter_map(|window| Some((window.time_us / 1e3, value_of(window)?))).collect()
    };
    let lines = series.iter().map(|series| series.line(points)).collect();
    let (x_label, y_label) = ("virtual time (ms)".into(), y_label.into());
    Lines { title, x_label, is_timeline: true, y_label, lines, slo: None }.to_svg()
}

/// Time by cause, as a mean over each series' runs.
pub(crate) fn breakdowns(
    title: String,
    series: &[Series],
    service: usize,
    breakdown_of: fn(&ServiceReport) -> &Breakdown<f64>,
) -> String {
    let means = |series: &Series| {
        let services = || series.runs.iter().filter_map(|entry| entry.service(service));
        let runs = services().count().max(1) as f64;
        TimeCause::ALL
            .map(|(cause, _)| services().map(|s| breakdown_of(s)[cause]).sum::<f64>() / runs)
    };
    let means: Vec<_> = series.iter().map(means).collect();
    let is_shown = |cause: &usize| {
        means.iter().any(|us| us[*cause] > CAUSE_SHARE_MIN * us.iter().sum::<f64>())
    };
    let (shown, minor): (Vec<usize>, Vec<usize>) = (0..TimeCause::ALL.len()).partition(is_shown);
    let bar = |(series, us): (&Series, &[f64; TimeCause::ALL.len()])| {
        let part = |&cause: &usize| {
            (TimeCause::ALL[cause].1.replace('_', " "), colours::nth(cause), us[cause])
        };
        let rest = (String::new(), RGBColor(225, 225, 225), minor.iter().map(|&c| us[c]).sum());
        let parts = shown.iter().map(part).chain([rest]).collect();
        let is_saturated = is_mostly(&series.runs, Record::is_saturated);
        let label = series.name.clone() + if is_saturated { ", saturated" } else { "" };
        Bar { label, parts, interval: None, is_saturated }
    };
    let bars = series.iter().zip(&means).map(bar).collect();
    Bars { title, x_label: "time per request (µs)".into(), bars, reference: None }.to_svg()
}
