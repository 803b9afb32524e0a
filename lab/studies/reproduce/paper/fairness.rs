//! Two services on one machine, against each alone on its half.

use crate::lab::charts::{Bar, Bars, colours};
use crate::lab::runs::Record;
use crate::lab::statistics::Estimate;
use crate::lab::studies::reproduce::claim::Unit;
use crate::lab::studies::reproduce::findings::Findings;
use crate::lab::studies::reproduce::measured::Runs;
use crate::lab::studies::reproduce::rule::Stated;

const SCHEDULERS: [&str; 2] = ["hierarchical", "greedy"];
const USERS: usize = 6;

pub(super) fn examine(runs: &Runs, findings: &mut Findings) {
    let runs = &findings.of_subject(runs);
    let starved = |record: &Record| {
        Some(record.report.services.iter().map(|s| s.paper_starvation_windows).sum::<u64>() as f64)
    };
    let [fair, greedy] = SCHEDULERS.map(|name| runs.at("variant", name).mean(starved));
    findings.contrasted_claim(
        "starvation windows",
        Stated::Level(0.0),
        Unit::Count,
        [fair, greedy],
    );
    findings.claim("starvation windows under greedy", Stated::Positive, Unit::Count, greedy);

    for (service, name) in ["silo", "masstree"].into_iter().enumerate() {
        let p99_us = |record: &Record| record.report.services[service].latency_us.p99;
        let alone = runs.at("variant", &format!("{name} alone"));
        let gains =
            SCHEDULERS.map(|it| runs.at("variant", it).ratio_of(&alone, p99_us).reduction());
        let text = format!("{name}: p99 below its solo p99");
        findings.contrasted_claim(&text, Stated::Positive, Unit::Percent, gains);

        let mut bars = Vec::new();
        for (position, scheduler) in SCHEDULERS.into_iter().enumerate() {
            let mixed = runs.at("variant", scheduler);
            let bar = |who: &str, ratio| {
                Bar::plain(format!("{scheduler}: {who}"), colours::nth(position), ratio)
            };
            bars.extend(
                mixed.ratio_of(&alone, p99_us).estimate.map(|ratio| bar("all users", ratio)),
            );
            for user in 0..USERS {
                let of_user =
                    |r: &Record| r.report.services[service].users.get(user)?.latency_us.p99;
                let ratio = Estimate::ratio(mixed.samples(of_user), alone.samples(p99_us));
                bars.extend(ratio.map(|ratio| bar(&format!("user {user}"), ratio)));
            }
        }
        let title = format!("{name} beside the other service, at 0.8 of the knee");
        let x_label = "p99 latency over the service's solo p99".into();
        findings.figure(name, Bars { title, x_label, bars, reference: Some(1.0) }.to_svg());
    }
}
