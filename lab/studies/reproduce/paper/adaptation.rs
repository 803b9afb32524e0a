//! Latency after the popular keys change.

use crate::lab::charts::{Line, Lines, colours};
use crate::lab::runs::Record;
use crate::lab::statistics::Estimate;
use crate::lab::studies::reproduce::claim::Unit;
use crate::lab::studies::reproduce::findings::Findings;
use crate::lab::studies::reproduce::measured::{Measured, Runs};
use crate::lab::studies::reproduce::rule::Stated;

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

/// A figure of each run and of the full system's run on the same seed. Every variant is set against
/// the full system's steady state, or a frozen one would look settled.
fn against(
    runs: &Runs,
    full: &Runs,
    value_of: impl Fn(&Record, &Record) -> Option<f64>,
) -> Measured {
    let pairs = runs.0.iter().zip(&full.0);
    runs.measured(Estimate::of(pairs.map(|(run, full)| value_of(run.record()?, full.record()?))))
}

fn curve(runs: &Runs, full: &Runs, phase: usize) -> Vec<(f64, Estimate)> {
    let at = |window: usize| {
        let ratio = against(runs, full, |run, full| relative(run, full, phase, window));
        Some((window as f64, ratio.estimate?))
    };
    (1..=PLOTTED_WINDOWS).map_while(at).collect()
}

/// Absent if the phase ends first.
fn first_steady_window(record: &Record, reference: &Record, phase: usize) -> Option<f64> {
    let mut ratios = (1..).map_while(|window| relative(record, reference, phase, window));
    Some(1.0 + ratios.position(|ratio| ratio <= 1.0 + STEADY_MARGIN)? as f64)
}

pub(super) fn examine(runs: &Runs, findings: &mut Findings) {
    let runs = findings.of_subject(runs);
    let [full, frozen] = ["full", "frozen"].map(|variant| runs.at("variant", variant));
    // The paper gives the peak only for the way back, from which latency falls from 1.21 to 1.02.
    let changes = [("A to B", 10, Stated::Positive), ("B to A", 14, Stated::effect(0.19))];
    for (phase, (change, last_window, stated_fall)) in changes.into_iter().enumerate() {
        let first = |run: &Record, full: &Record| first_steady_window(run, full, phase);
        let text = format!("{change}: first window within 2.5% of steady state");
        let pair = [&full, &frozen].map(|runs| against(runs, &full, first));
        findings.contrasted_claim(&text, Stated::Level(last_window as f64), Unit::Count, pair);

        let fall = |run: &Record, full: &Record| {
            Some(relative(run, full, phase, 1)? - relative(run, full, phase, last_window)?)
        };
        let text = format!("{change}: fall in latency from window 1 to {last_window}");
        let pair = [&full, &frozen].map(|runs| against(runs, &full, fall));
        findings.contrasted_claim(&text, stated_fall, Unit::Percent, pair);

        let line = |(position, (variant, runs)): (usize, (&str, Runs))| Line {
            saturated: Vec::new(),
            name: variant.into(),
            colour: colours::nth(position),
            points: curve(&runs, &full, phase),
        };
        let chart = Lines {
            slo: None,
            title: format!("After the change from {change}"),
            x_label: "window of 100 requests".into(),
            is_timeline: true,
            y_label: "mean latency over steady state".into(),
            lines: runs.by("variant").into_iter().enumerate().map(line).collect(),
        };
        findings.figure(&change.to_lowercase(), chart.to_svg());
    }
}
