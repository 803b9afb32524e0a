//! Which pages draw the traffic when none moves.

use super::ZIPF;
use crate::lab::charts::{Bar, Bars, Line, Lines, colours};
use crate::lab::runs::Record;
use crate::lab::statistics::Estimate;
use crate::lab::studies::reproduce::claim::Unit;
use crate::lab::studies::reproduce::findings::Findings;
use crate::lab::studies::reproduce::measured::Runs;
use crate::lab::studies::reproduce::rule::Stated;
use crate::report::{PageProfile, ShareBin};

type Measure = fn(&PageProfile) -> Option<f64>;

pub(super) fn examine(runs: &Runs, findings: &mut Findings) {
    let (uniform, skewed) = (runs.at(ZIPF, "0"), runs.at(ZIPF, "0.8"));
    let profiled = skewed.at("load", "1");
    let levels: [(&str, f64, Unit, Measure); 5] = [
        ("stack imbalance in footprint", 0.12, Unit::Ratio, |p| Some(p.footprint_imbalance? - 1.0)),
        ("stack imbalance in accesses", 2.32, Unit::Ratio, |p| Some(p.access_imbalance? - 1.0)),
        ("hot accesses to multi-stack pages", 0.64, Unit::Percent, |p| {
            Some(1.0 - p.by_requesting_stacks.first()?.share)
        }),
        ("hot accesses to read-only pages", 0.155, Unit::Percent, |p| {
            Some(p.by_write_share.first()?.share)
        }),
        ("hot accesses to pages over 40% written", 0.369, Unit::Percent, |p| {
            Some(p.by_write_share.last()?.share)
        }),
    ];
    for (text, level, unit, measure) in levels {
        let measured = profiled.mean(|record| measure(&record.report.page_profile));
        findings.claim(text, Stated::Level(level), unit, measured);
    }
    for (load, place, stated) in [
        ("1", "two thirds of the top load", Stated::Effect(0.11, 0.18)),
        ("1.5", "the top load", Stated::effect(0.27)),
    ] {
        let ratio = skewed.at("load", load).ratio_of(&uniform.at("load", load), dram_wait_ns);
        let text = format!("skew adds to controller waits, at {place}");
        findings.claim(&text, stated, Unit::Percent, ratio.excess());
    }

    waits_figure(runs, findings);
    stacks_figure(&profiled, findings);
    bins_figure("sites that read a hot page", &profiled, |p| &p.by_requesting_stacks, findings);
    bins_figure("write share of hot pages", &profiled, |p| &p.by_write_share, findings);
}

fn dram_wait_ns(record: &Record) -> Option<f64> {
    Some(record.report.memory.dram_wait_ns)
}

fn waits_figure(runs: &Runs, findings: &mut Findings) {
    let line = |(position, (zipf, runs)): (usize, (&str, Runs))| {
        let point = |(_, runs): (&str, Runs)| {
            Some((runs.0[0].point.scenario.total_qps(), Estimate::of(runs.samples(dram_wait_ns))?))
        };
        let points = runs.by("load").into_iter().filter_map(point).collect();
        Line {
            name: format!("Zipf {zipf}"),
            colour: colours::nth(position),
            points,
            saturated: Vec::new(),
        }
    };
    let chart = Lines {
        slo: None,
        title: findings.title("Controller waits"),
        x_label: "offered load (requests/s)".into(),
        is_timeline: false,
        y_label: "mean wait of a line (ns)".into(),
        lines: runs.by(ZIPF).into_iter().enumerate().map(line).collect(),
    };
    findings.figure("waits", chart.to_svg());
}

/// Of one seed, since another has other stacks hot.
fn stacks_figure(runs: &Runs, findings: &mut Findings) {
    let Some(record) = runs.0.iter().find_map(|entry| entry.record()) else { return };
    let bar = |(number, stack): (usize, &crate::report::StackReport)| {
        let accesses = Estimate::exact(stack.dram_accesses as f64);
        Bar::plain(format!("stack {number}"), colours::nth(0), accesses)
    };
    let bars = record.report.stacks.iter().enumerate().map(bar).collect();
    let (title, x_label) = (findings.title("Accesses by stack"), "DRAM lines".into());
    findings.figure("stacks", Bars { title, x_label, bars, reference: None }.to_svg());
}

fn bins_figure(
    name: &str,
    runs: &Runs,
    bins_of: fn(&PageProfile) -> &[ShareBin],
    findings: &mut Findings,
) {
    let Some(first) = runs.0.iter().find_map(|entry| entry.record()) else { return };
    let bar = |(position, bin): (usize, &ShareBin)| {
        let percent = |r: &Record| Some(100.0 * bins_of(&r.report.page_profile)[position].share);
        Some(Bar::plain(&bin.label, colours::nth(0), Estimate::of(runs.samples(percent))?))
    };
    let bars = bins_of(&first.report.page_profile).iter().enumerate().filter_map(bar).collect();
    let (title, x_label) = (findings.title(name), "accesses to hot pages (%)".into());
    findings.figure(name, Bars { title, x_label, bars, reference: None }.to_svg());
}
