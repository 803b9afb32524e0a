//! Latency after the popular keys change.

use crate::experiment::{Estimate, Record};
use crate::html::chart::{Line, Lines};
use crate::html::colours;
use crate::reproduce::claim::{Stated, Unit};
use crate::reproduce::study::{Findings, Runs};

/// A phase's steady state is the mean of its last so many windows.
const STEADY_WINDOWS: usize = 10;
const STEADY_MARGIN: f64 = 0.025;
const PLOTTED_WINDOWS: usize = 25;

/// The mean latency in a window, counted from 1, over the steady state of `reference`.
fn relative(record: &Record, reference: &Record, phase: usize, window: usize) -> Option<f64> {
    let steady_us: f64 =
        reference.phase_windows_us[phase].last_chunk::<STEADY_WINDOWS>()?.iter().sum();
    Some(record.phase_windows_us[phase].get(window - 1)? * STEADY_WINDOWS as f64 / steady_us)
}

/// Every variant is set against the full system's steady state, or a frozen one would look settled.
fn curve(runs: &Runs, full: &Runs, phase: usize) -> Vec<(f64, Estimate)> {
    let at = |window: usize| {
        let pairs = runs.0.iter().zip(&full.0);
        let samples =
            pairs.map(|(run, full)| relative(run.record()?, full.record()?, phase, window));
        Some((window as f64, Estimate::of(samples)?))
    };
    (1..=PLOTTED_WINDOWS).map_while(at).collect()
}

pub(super) fn examine(runs: &Runs, findings: &mut Findings) {
    let full = runs.at("variant", "full");
    // The paper gives the peak only for the way back, from which latency falls from 1.21 to 1.02.
    let changes = [("A to B", 10, Stated::Positive), ("B to A", 14, Stated::effect(0.19))];
    for (phase, (change, last_window, stated_fall)) in changes.into_iter().enumerate() {
        let is_steady = |(_, ratio): &(f64, Estimate)| ratio.mean <= 1.0 + STEADY_MARGIN;
        let settled = curve(&full, &full, phase).into_iter().find(is_steady);
        let text = format!("{change}: first window within 2.5% of steady state");
        let measured = settled.map(|(window, _)| Estimate::exact(window));
        findings.claim(&text, Stated::level(last_window as f64), Unit::Count, measured);

        let fall =
            |r: &Record| Some(relative(r, r, phase, 1)? - relative(r, r, phase, last_window)?);
        let text = format!("{change}: fall in latency from window 1 to {last_window}");
        findings.claim(&text, stated_fall, Unit::Percent, Estimate::of(full.samples(fall)));

        let line = |(position, (variant, runs)): (usize, (&str, Runs))| Line {
            name: variant.into(),
            colour: colours::nth(position),
            points: curve(&runs, &full, phase),
        };
        let chart = Lines {
            title: format!("After the change from {change}"),
            x_label: "window of 100 requests".into(),
            is_timeline: true,
            y_label: "mean latency over steady state".into(),
            lines: runs.by("variant").into_iter().enumerate().map(line).collect(),
        };
        findings.figure(&change.to_lowercase(), chart.to_svg());
    }
}
