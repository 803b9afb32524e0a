//! The paper's policy against the other systems.

use super::ZIPF;
use crate::lab::charts::plots;
use crate::lab::runs::Entry;
use crate::lab::statistics::Figure;
use crate::lab::studies::reproduce::claim::Unit;
use crate::lab::studies::reproduce::findings::Findings;
use crate::lab::studies::reproduce::measured::{Measured, Runs};
use crate::lab::studies::reproduce::rule::Stated;

fn over_pimcloud(runs: &Runs, figure: Figure, findings: &Findings) -> Measured {
    findings.of_subject(runs).ratio(&runs.at("system", "pimcloud"), figure)
}

pub(super) fn load(runs: &Runs, findings: &mut Findings) {
    let mut reductions = Vec::new();
    for (workload, runs) in runs.by("workload") {
        for (zipf, runs) in runs.by(ZIPF) {
            let loads = runs.by("load");
            reductions.extend(
                loads
                    .iter()
                    .map(|(_, runs)| over_pimcloud(runs, Figure::MEAN, findings).reduction()),
            );
            if loads.len() > 1 {
                let title = format!("{workload}, Zipf {zipf}");
                let qps = |entry: &Entry| entry.point.scenario.total_qps();
                let x_axis = ("offered load (requests/s)", &qps as _);
                let svg =
                    plots::latency_curves(title, &runs.series("system"), 0, Figure::MEAN, x_axis);
                findings.figure(&format!("{workload} {zipf}"), svg);
            }
        }
        let title = format!("{workload} by skew");
        findings.ratio_figure(&title, &runs.at("load", "1"), [ZIPF, "system"], Figure::MEAN);
    }
    let text = "mean latency below PIMCloud's, at best";
    findings.claim(text, Stated::effect(0.804), Unit::Percent, Measured::greatest(reductions));
}

pub(super) fn tail(runs: &Runs, findings: &mut Findings) {
    let workloads = runs.by("workload");
    let best = Measured::greatest(
        workloads.iter().map(|(_, runs)| over_pimcloud(runs, Figure::P99, findings).reduction()),
    );
    findings.claim("p99 below PIMCloud's, at best", Stated::effect(0.858), Unit::Percent, best);
    findings.ratio_figure("systems", runs, ["workload", "system"], Figure::P99);
    findings.breakdown_figures(runs, ["workload", "system"]);
}

pub(super) fn hardware(runs: &Runs, findings: &mut Findings) {
    for (profile, ratio) in [("hbm-pim", 0.47), ("upmem", 0.61)] {
        let measured = over_pimcloud(&runs.at("profile", profile), Figure::P99, findings).excess();
        let text = format!("{profile}: p99 over PIMCloud's");
        findings.claim(&text, Stated::effect(ratio - 1.0), Unit::Ratio, measured);
    }
    findings.ratio_figure("machines", runs, ["profile", "system"], Figure::P99);
    findings.breakdown_figures(runs, ["profile", "system"]);
}

pub(super) fn coverage(runs: &Runs, findings: &mut Findings) {
    for (workload, runs) in runs.by("workload") {
        let stated = if workload == "shore" { Stated::effect(0.469) } else { Stated::Positive };
        let text = format!("{workload}: p99 below PIMCloud's");
        let measured = over_pimcloud(&runs, Figure::P99, findings).reduction();
        findings.claim(&text, stated, Unit::Percent, measured);
    }
    let gain = over_pimcloud(&runs.at("workload", "img-dnn"), Figure::SLO_MET, findings).excess();
    let text = "img-dnn: SLO goodput above PIMCloud's";
    findings.claim(text, Stated::effect(0.163), Unit::Percent, gain);
    findings.ratio_figure("services", runs, ["workload", "system"], Figure::P99);
    findings.breakdown_figures(runs, ["workload", "system"]);
}
