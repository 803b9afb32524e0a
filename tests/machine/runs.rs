//! What holds of every run.

use gutenberg::policy::System;
use gutenberg::report::TimeCause;
use gutenberg::{Report, Scenario};

use crate::support::{SMALL, assert_near, run, run_with_records, scenario};

fn without_host(mut report: Report) -> Report {
    report.host = Default::default();
    report
}

#[test]
fn a_seed_gives_one_result_and_another_seed_another() {
    let first = without_host(run(SMALL, &[]));
    assert_eq!(first, without_host(run(SMALL, &[])));
    assert_ne!(first.digest, run(SMALL, &["seed=2"]).digest);
}

#[test]
fn every_system_serves_the_same_requests_in_both_modes() {
    let mut seen = Vec::new();
    for system in System::ALL {
        for mode in ["regular", "linearizable"] {
            let overrides =
                [&format!("system={system}")[..], &format!("policy.consistency={mode}")];
            let (report, mut records) = run_with_records(scenario(SMALL, &overrides).setup());
            let service = &report.services[0];
            assert_eq!((service.offered, service.completed), (400, 400), "{system}");
            assert!(report.audit.reads_checked > 10_000 && report.audit.writes_checked > 1_000);
            let parts_us: f64 =
                TimeCause::ALL.iter().map(|&(cause, _)| service.breakdown_us[cause]).sum();
            assert_near(parts_us, service.latency_us.mean.unwrap(), 1e-9);

            records.sort_by_key(|record| record.id);
            let arrivals: Vec<u64> = records.iter().map(|record| record.arrived_ps).collect();
            seen.push((arrivals, service.operations.reads, service.operations.writes));
        }
    }
    assert!(seen.iter().all(|requests| *requests == seen[0]));
}

#[test]
fn each_system_runs_requests_where_it_should() {
    let on_cpu = |system: &str| {
        let report = run(SMALL, &[&format!("system={system}"), "run.requests=1500"]);
        (
            report.services[0].on_cpu_share.unwrap(),
            report.actions.total + report.warmup_actions.total > 0,
        )
    };
    assert_eq!(on_cpu("static"), (0.0, false));
    assert_eq!(on_cpu("cpu-only"), (1.0, false));
    assert_eq!(on_cpu("gutenberg-ndp"), (0.0, true));
    assert!(matches!(on_cpu("least-loaded"), (0.2..0.5, false)));
    assert!(matches!(on_cpu("gutenberg"), (0.9.., _)));
    assert!(matches!(on_cpu("gutenberg-paper"), (0.9.., _)));
}

#[test]
fn every_service_and_profile_runs_under_every_system() {
    let kinds =
        ["silo, warehouses: 1", "synthetic", "xapian", "moses", "sphinx", "img-dnn", "shore"];
    for (kind, system) in kinds.iter().zip(System::ALL.iter().cycle()) {
        let service = format!("services.0={{workload: {{kind: {kind}}}}}");
        let report =
            run(SMALL, &[&service, &format!("system={system}"), "run={warmup: 0, requests: 4}"]);
        assert_eq!(report.services[0].completed, 4, "{kind}");
    }
    for profile in ["hbm-pim", "upmem"] {
        let report = run(SMALL, &[&format!("hardware={{profile: {profile}}}"), "run.requests=100"]);
        assert_eq!(report.services[0].completed, 100);
    }
}

#[test]
fn an_overloaded_run_ends_and_says_so() {
    assert!(!run(SMALL, &[]).saturated);
    let report =
        run(SMALL, &["services.0.qps=1e9", "run.requests=20000", "policy.admission_queue=50"]);
    let service = &report.services[0];
    assert!(report.saturated && service.rejected > 19_000);
    assert_eq!(
        (service.offered, service.completed + service.rejected, service.unfinished),
        (20_000, 20_000, 0)
    );

    let backlog = run(SMALL, &["system=static", "services.0.qps=3M"]);
    assert!(backlog.saturated && backlog.services[0].rejected == 0);
}

#[test]
fn idle_time_costs_no_windows() {
    let report = run(SMALL, &["services.0.qps=0.01", "run={warmup: 0, requests: 20}"]);
    assert!(report.virtual_time_us > 1e9 && report.series.len() <= 41, "{}", report.series.len());
}

#[test]
fn phases_change_the_load_and_the_mix() {
    let phases =
        "phases=[{at: 1ms, qps: 50k, write_share: 0}, {at: 2ms, qps: 0}, {at: 2.5ms, burst: 7}]";
    let (report, records) =
        run_with_records(scenario(SMALL, &[phases, "run={warmup: 0, duration: 3ms}"]).setup());
    let in_ms =
        |ms: u64| records.iter().filter(move |record| record.arrived_ps / 1_000_000_000 == ms);
    assert!(matches!([0, 1, 2].map(|ms| in_ms(ms).count()), [160..240, 30..70, 7]));
    assert!(in_ms(0).any(|record| record.breakdown_ps.publish > 0));
    assert!(in_ms(1).all(|record| record.breakdown_ps.publish == 0));
    assert_eq!(
        report.series.iter().map(|point| point.services[0].completed).sum::<u64>(),
        records.len() as u64
    );
}

#[test]
fn a_long_series_is_joined_and_loses_nothing() {
    let report =
        run(SMALL, &["policy.window=1us", "run={warmup: 0, requests: 1000}", "system=static"]);
    assert!((512..=1024).contains(&report.series.len()));
    assert_eq!(report.series.iter().map(|point| point.services[0].completed).sum::<u64>(), 1000);
}

#[test]
fn a_resolved_scenario_and_a_report_read_back_unchanged() {
    let resolved: Scenario =
        scenario(SMALL, &["phases=[{at: 1ms, zipf: 0.5}]", "hardware.profile=upmem"]);
    assert_eq!(scenario(&resolved.to_yaml(), &[]), resolved);
    let report = run(SMALL, &[]);
    assert_eq!(
        serde_json::from_str::<Report>(&serde_json::to_string(&report).unwrap()).unwrap(),
        report
    );
}

#[test]
fn a_transaction_that_runs_again_is_booked_as_contention() {
    let compute_us = |qps| {
        let silo = "services.0={workload: {kind: silo, weight: light, warehouses: 1, scale: 0.01}}";
        let service = run(SMALL, &["system=cpu-only", silo, qps, "run={warmup: 0, requests: 300}"])
            .services
            .remove(0);
        (service.breakdown_us[gutenberg::report::TimeCause::Compute], service.operations.aborts)
    };
    let ((alone_us, _), (crowded_us, aborts)) =
        (compute_us("services.0.qps=1k"), compute_us("services.0.qps=1M"));
    assert!(
        aborts > 60 && crowded_us < 1.02 * alone_us,
        "{crowded_us} against {alone_us}, {aborts} aborts"
    );
}

#[test]
fn a_request_publishes_its_new_values_together() {
    let puts = "services.0.workload={kind: masstree, weight: light, keys: 4000, ops_per_request: 32, write_share: 1, zipf: 0}";
    let report = run(
        SMALL,
        &[
            "system=static",
            "hardware.prefetchers=false",
            "hardware.tlbs=false",
            puts,
            "services.0.qps=1k",
            "run={warmup: 0, requests: 1}",
        ],
    );
    // A put's pointer and its unlock each take a trip, of 60 ns to another stack. Its value would take a third.
    assert!(
        report.services[0].breakdown_us[gutenberg::report::TimeCause::Publish] < 32.0 * 2.0 * 0.060
    );
}

#[test]
fn a_residence_and_a_weight_may_have_any_letter_case() {
    let written = |residence, weight| {
        let residence = format!("policy.pimcloud.residence={residence}");
        scenario(SMALL, &[&residence, &format!("services.0.workload.weight={weight}")]).to_yaml()
    };
    assert_eq!(written("SPREAD", "Real"), written("spread", "real"));
}
