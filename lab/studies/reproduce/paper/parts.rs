//! Gutenberg against itself, with a part switched off.

use super::WRITE_SHARE;
use crate::lab::statistics::Figure;
use crate::lab::studies::reproduce::claim::Unit;
use crate::lab::studies::reproduce::findings::Findings;
use crate::lab::studies::reproduce::measured::Runs;
use crate::lab::studies::reproduce::rule::Stated;

pub(super) fn ablation(runs: &Runs, findings: &mut Findings) {
    let runs = &findings.of_subject(runs);
    for (variant, figure, ratios) in [
        ("no queue routing", Figure::P99, [1.34, 1.37]),
        ("no placement", Figure::P99, [1.24, 1.13]),
        ("no deltas", Figure::P99, [1.41, 1.13]),
        ("no helpers", Figure::MEAN, [2.24, 1.37]),
    ] {
        for (workload, ratio) in ["silo", "masstree"].into_iter().zip(ratios) {
            let runs = runs.at("workload", workload);
            let measured = runs.at("variant", variant).ratio(&runs.at("variant", "full"), figure);
            let text = format!("{workload}: {} with {variant}", figure.name);
            findings.claim(&text, Stated::effect(ratio - 1.0), Unit::Ratio, measured.excess());
        }
    }
    findings.ratio_figure("parts", runs, ["workload", "variant"], Figure::P99);
    findings.breakdown_figures(runs, ["workload", "variant"]);
}

pub(super) fn writes(runs: &Runs, findings: &mut Findings) {
    let runs = &findings.of_subject(runs);
    for (share, runs) in runs.by(WRITE_SHARE) {
        let ratio =
            runs.at("variant", "deltas").ratio(&runs.at("variant", "full pages"), Figure::P99);
        let percent = 100.0 * share.parse().unwrap_or(f64::NAN);
        let (effect, stated, measured) = match share {
            "0.02" => ("raise", Stated::Positive, ratio.excess()),
            _ => ("lower", Stated::Effect(0.054, 0.12), ratio.reduction()),
        };
        let text = format!("{percent:.0}% writes: deltas {effect} p99");
        findings.claim(&text, stated, Unit::Percent, measured);
    }
    findings.ratio_figure("write shares", runs, [WRITE_SHARE, "variant"], Figure::P99);
}
