//! Each idea of the system `gutenberg` acts, and pays where it is meant to.

use gutenberg::Report;
use gutenberg::policy::{FirstPlacement, LoadedData, Plan, Planner, Window};
use gutenberg::protocol::{PageId, Site, StackId};
use gutenberg::scenario::BuiltIn;

use crate::support::{SMALL, command, mean_us, run, run_with_records, scenario};

fn of_suite(name: &str, overrides: &[&str]) -> Report {
    let brief = "run={warmup: 1000, requests: 1000}";
    run(BuiltIn::scenario(name).unwrap().text, &[&[brief], overrides].concat())
}

fn p99_us(report: &Report) -> f64 {
    report.services[0].latency_us.p99.unwrap()
}

#[test]
fn a_light_load_runs_as_under_cpu_only_and_a_heavy_one_on_all_cores() {
    let light = |system| of_suite("kv-cached", &["services.0.qps=500k", system]);
    assert!(mean_us(&light("system=gutenberg")) < 1.02 * mean_us(&light("system=cpu-only")));
    let heavy = |change| {
        of_suite("kv-cached", &["services.0.qps=4.3M", "run.warmup=3000", change]).saturated
    };
    assert!(!heavy("system=gutenberg"));
    for change in ["system=cpu-only", "system=least-loaded", "policy.without=spilling"] {
        assert!(heavy(change), "{change}");
    }
}

#[test]
fn no_request_goes_to_workers_that_are_too_slow_for_its_slo() {
    let on_cpu = |slo| {
        of_suite("kv-cached", &["services.0.qps=2.3M", "hardware.ndp_clock=200MHz", slo]).services
            [0]
        .on_cpu_share
    };
    assert_eq!(on_cpu("services.0.slo.latency=20us"), Some(1.0));
    assert!(on_cpu("services.0.slo.latency=1ms") < Some(1.0));
}

#[test]
fn a_free_core_takes_a_request_that_is_near_it() {
    let overloaded = |without| {
        of_suite("kv-local", &["services.0.qps=2.5M", without]).services[0].service_us.mean.unwrap()
    };
    assert!(overloaded("policy.without=[]") < 0.95 * overloaded("policy.without=affinity"));
}

const ONE_LOCK: &str = "
hardware: {stacks: 4, helpers: 4}
policy: {window: 100us}
run: {warmup: 1000, requests: 3000}
services:
  - workload: {kind: program, file: 'builtin:shapes', args: [accounts, 1], keys: 2000, ops_per_request: 16}
    qps: 600k
    slo: {latency: 200us}
";

#[test]
fn behind_one_lock_it_serves_what_the_cpu_alone_does() {
    let served_qps =
        |change| run(ONE_LOCK, &["services.0.qps=3M", change]).services[0].throughput_qps;
    let [ours, theirs, heedless] =
        ["system=gutenberg", "system=cpu-only", "policy.without=conflicts"].map(served_qps);
    assert!(ours > 0.95 * theirs && heedless < 0.95 * ours, "{ours} {theirs} {heedless}");
}

#[test]
fn the_tail_is_back_within_twenty_windows_of_an_overloads_draining() {
    let overloaded = [
        (ONE_LOCK, "phases=[{at: 3ms, qps: 5M}, {at: 4ms, qps: 300k}]", "services.0.qps=300k"),
        (SMALL, "phases=[{at: 3ms, qps: 9M}, {at: 4ms, qps: 500k}]", "services.0.qps=500k"),
    ];
    for (text, phases, load) in overloaded {
        let setup = scenario(text, &[phases, load, "run={warmup: 0, duration: 12ms}"]).setup();
        let (report, records) = run_with_records(setup);
        let p99_ps = |arrivals_ps: std::ops::Range<u64>| {
            let within = records.iter().filter(|it| arrivals_ps.contains(&it.arrived_ps));
            let mut latencies_ps = Vec::from_iter(within.map(|it| it.ended_ps - it.arrived_ps));
            latencies_ps.sort();
            latencies_ps[latencies_ps.len() * 99 / 100] as f64
        };
        let ms = 1_000_000_000;
        let drained_ps =
            records.iter().filter(|it| it.arrived_ps < 4 * ms).map(|it| it.ended_ps).max();
        let back_ps = drained_ps.unwrap() + 2 * ms;
        let (before_ps, after_ps) = (p99_ps(ms..3 * ms), p99_ps(back_ps..back_ps + 2 * ms));
        assert!(
            report.services[0].rejected > 0 && after_ps < 1.25 * before_ps,
            "{before_ps} {after_ps}"
        );
    }
}

#[test]
fn a_servers_threads_stay_beside_their_pages() {
    let server = "services.0={workload: {kind: server, file: 'builtin:server', instances: 8, keys: 4000}, qps: 600k}";
    let served = |helpers| {
        let report = run(
            SMALL,
            &[
                server,
                helpers,
                "hardware.workers_per_stack=4",
                "run={warmup: 2000, requests: 1000}",
            ],
        );
        assert!(!report.saturated);
        report.services[0].on_cpu_share.unwrap()
    };
    assert_eq!((served("hardware.helpers=1"), served("hardware.helpers=8")), (0.0, 1.0));
}

#[test]
fn a_service_that_computes_leaves_the_helpers_to_one_that_gains_more_from_them() {
    let pair = "services=[
        {name: sessions, workload: {kind: program, file: 'builtin:shapes', args: [sessions], keys: 1000, ops_per_request: 8}, qps: 2500k},
        {name: sums, workload: {kind: synthetic, instructions: 10k, accesses: 0, footprint: 4KiB}, qps: 500k}]";
    let on_cpu_share = |load| {
        run(
            SMALL,
            &[pair, load, "hardware.orchestration_cores=4", "run={warmup: 2000, requests: 2000}"],
        )
        .services[1]
            .on_cpu_share
            .unwrap()
    };
    let (beside_busy, beside_idle) =
        (on_cpu_share("seed=1"), on_cpu_share("services.sessions.qps=50k"));
    assert!(beside_busy < 0.2 && beside_idle > 0.8, "{beside_busy} {beside_idle}");
}

#[test]
fn pages_start_by_their_size_and_use() {
    let pages = |workload: &str| {
        let workload = format!("services.0.workload={{kind: synthetic, accesses: 0, {workload}}}");
        let pages = run(
            SMALL,
            &[&workload, "hardware.workers_per_stack=4", "run={warmup: 0, requests: 1}"],
        )
        .pages;
        (pages.home, pages.read_replica, pages.cpu)
    };
    // The cache has room for 158 pages, a helper's own for 16 and a worker's for 8.
    assert_eq!(pages("footprint: 256KiB, shared_writable: 0.5"), (0, 0, 64));
    assert_eq!(pages("footprint: 64KiB, shared_writable: 0.5"), (0, 8, 8));
    assert_eq!(pages("footprint: 16KiB, shared_writable: 0.5"), (2, 2, 0));
    assert_eq!(pages("footprint: 160KiB, shared_writable: 0.75"), (0, 10, 30));
    assert_eq!(pages("footprint: 2MiB, shared_writable: 0.5"), (512, 0, 0));
    assert_eq!(pages("footprint: 8MiB, shared_writable: 0.5"), (2048, 0, 0));
}

#[test]
fn data_that_overflow_the_cache_start_on_the_cpu_only_beside_enough_helpers() {
    let on_cpu = |stacks| {
        let table = "services.0.workload={kind: synthetic, accesses: 0, footprint: 1200KiB, shared_writable: 1}";
        let first = "run={warmup: 0, requests: 1}";
        run(SMALL, &[table, "hardware.workers_per_stack=4", stacks, first]).pages.cpu > 0
    };
    assert!(on_cpu("hardware.stacks=4") && !on_cpu("hardware.stacks=16"));
}

#[test]
fn the_misses_of_cold_caches_do_not_move_a_table_that_they_will_hold() {
    let table =
        "services.0.workload={kind: synthetic, instructions: 3k, accesses: 60, footprint: 16KiB,
                 shared_writable: 1, write_share: 0, read_size: 8B}";
    let report = of_suite(
        "kv-cached",
        &[table, "services.0.qps=11M", "policy.window=1ms", "hardware.tlbs=false"],
    );
    assert_eq!(report.warmup_actions.to_cpu + report.actions.to_cpu, 0);
    assert!(!report.saturated);
}

/// Instructions that are run again once made a worker seem the faster, the more it starved.
#[test]
fn two_warehouses_are_served_nearly_as_under_cpu_only() {
    let contended = [
        "services.0={workload: {kind: silo, weight: light, warehouses: 2, scale: 0.02}, qps: 260k, slo: {latency: 400us}}",
        "run={warmup: 1500, requests: 2000}",
        "seed=2",
        // From the stacks, it would still be working off the backlog of its start.
        "policy.start=cpu",
    ];
    let p99_under = |system| p99_us(&of_suite("tpcc", &[&contended[..], &[system]].concat()));
    let (ours, theirs) = (p99_under("system=gutenberg"), p99_under("system=cpu-only"));
    assert!(ours < 1.5 * theirs, "{ours} against {theirs}");
}

#[test]
fn a_programs_stacks_start_beside_their_cores() {
    let local_us = |system| {
        let on_workers = [
            "hardware.helpers=0",
            "policy.actions_per_window=0",
            "hardware.ndp_cache=512B",
            "services.0.qps=500k",
            system,
        ];
        let report = of_suite("kv-program", &on_workers);
        let profile = report.services[0].program.clone().unwrap();
        let stacks = profile.data.iter().find(|data| data.name == "[thread stacks]").unwrap();
        serde_json::to_value(stacks).unwrap()["time_us"]["remote_memory"].as_f64().unwrap()
    };
    assert!(local_us("system=gutenberg") < 0.1 * local_us("system=least-loaded"));
}

#[test]
fn early_plans_mend_a_start_within_the_first_window() {
    let cold = |without| {
        of_suite(
            "moving-keys",
            &[
                "services.0.workload.keys=200k",
                "services.0.qps=3M",
                "policy.window=10ms",
                "phases=[]",
                without,
            ],
        )
    };
    let (with, without) = (cold("policy.without=[]"), cold("policy.without=early-plans"));
    assert!(with.warmup_actions.total > 0 && without.warmup_actions.total == 0);
    assert!(p99_us(&with) < 0.8 * p99_us(&without));
}

#[test]
fn a_service_is_weighed_as_a_whole_where_no_page_would_move_alone() {
    let table = |without| {
        let shorter = [
            "run={warmup: 6000, requests: 1000}",
            "hardware.stacks=8",
            "hardware.helpers=1",
            "services.0.qps=8M",
            without,
        ];
        run(BuiltIn::scenario("delta-bound").unwrap().text, &shorter)
    };
    let (with, without) = (table("policy.without=[]"), table("policy.without=consolidation"));
    assert!(with.policy.consolidating_actions > 0 && without.policy.consolidating_actions == 0);
    assert!(with.pages.delta_replica > 2 * without.pages.delta_replica);
    assert!(mean_us(&with) < mean_us(&without));
}

#[test]
fn the_report_gives_the_busiest_pages_alternatives() {
    for system in ["system=gutenberg", "system=gutenberg-paper"] {
        let report = run(SMALL, &[system]);
        let pages = &report.policy.busiest_pages;
        assert!(pages.len() == 10 && pages[0].accesses > pages[9].accesses, "{pages:?}");
        // The helpers run it all, so each is on the CPU, and would cost more anywhere else.
        for page in pages {
            let (present, others) = page.layouts.split_first().unwrap();
            assert!(
                others.len() >= 2 && others.iter().all(|it| it.cost_ns > present.cost_ns),
                "{page:?}"
            );
        }
        assert!(gutenberg::Summary(&report).to_string().contains("us on the CPU (now), "));
    }
}

#[test]
fn planning_takes_its_time_but_holds_no_request_up() {
    let with_time = |time| {
        run(SMALL, &["hardware.orchestration_cores=1", "policy.without=first-placement", time])
    };
    let (quick, slow) =
        (with_time("hardware.planning_time=1ns"), with_time("hardware.planning_time=20us"));
    let first_move =
        |report: &Report| report.series.iter().position(|point| point.actions > 0).unwrap();
    assert!(first_move(&slow) > first_move(&quick));
    assert!(slow.services[0].queue_us.p99 < Some(20.0));
}

#[test]
fn a_planner_cannot_start_pages_where_they_cannot_be() {
    struct Misplacing(fn(&mut FirstPlacement));
    impl Planner for Misplacing {
        fn plan(&mut self, _: &Window) -> Plan {
            Plan::default()
        }

        fn first_placement(&mut self, _: &LoadedData) -> FirstPlacement {
            let mut first = FirstPlacement::default();
            (self.0)(&mut first);
            first
        }
    }
    let run_with = |misplace| {
        let mut setup = scenario(SMALL, &["run={warmup: 0, requests: 5}"]).setup();
        setup.policy_hook =
            Some(Box::new(move |policy, _| policy.planner = Some(Box::new(Misplacing(misplace)))));
        gutenberg::run(setup).map_err(|error| error.to_string())
    };
    run_with(|first| first.pages.push((PageId(0), Site::Stack(StackId(3))))).unwrap();
    let illegal: [fn(&mut FirstPlacement); 3] = [
        |first| first.pages.push((PageId(0), Site::Stack(StackId(4)))),
        |first| first.at_home.push(PageId(u32::MAX)),
        |first| first.replicated.push(PageId(0)),
    ];
    for misplace in illegal {
        assert!(run_with(misplace).unwrap_err().contains("the policy must start"));
    }
}

#[test]
fn the_suite_gives_each_systems_capacity_and_the_lead() {
    let work = "services=[{workload: {kind: synthetic, instructions: 480k, accesses: 0, footprint: 4KiB}, qps: 50k, slo: {latency: 2ms}}]";
    let suite =
        ["suite", "kv-cached", "--systems", "gutenberg,cpu-only", "--precision", "10%", "--json"];
    let output = command(
        &[&suite[..], &["--set", work, "--set", "run={warmup: 0, requests: 2000}"]].concat(),
    );
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    // Four helpers serve 40,000 requests a second, and sixteen workers 66,700 more.
    let lead = found["scenarios"][0]["lead"].as_f64().unwrap();
    assert!((2.3..3.1).contains(&lead) && found["lowest_lead"] == lead, "{found}");
}
