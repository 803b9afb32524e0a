//! Memories that fill up, the host's own memory, users' DRAM devices, and the energy of it all.

use gutenberg::policy::System;
use gutenberg::workloads::{Memory, PAGE_BYTES, Protection};
use gutenberg::{Failure, Report, RunError};

use crate::closed_forms::{READ_ONE_PAGE, with_pages_on_stack_0};
use crate::support::{SMALL, Said, Script, assert_near, command, run, scenario, script_service};

/// 257 pages, all of which want to start on stack 0.
fn overflowing(hardware: &[&str]) -> Result<Report, RunError> {
    let overrides =
        [&["hardware.stacks=4", "hardware.topology=chain", "run.requests=256"], hardware].concat();
    gutenberg::run(with_pages_on_stack_0(&overrides, 20..21, READ_ONE_PAGE))
}

#[test]
fn pages_that_do_not_fit_go_to_the_nearest_stacks_and_then_to_the_host() {
    let footprints =
        |report: &Report| Vec::from_iter(report.stacks.iter().map(|it| it.footprint_pages));
    assert_eq!(
        footprints(&overflowing(&["hardware.stack_capacity=400KiB"]).unwrap()),
        [100, 100, 56, 0]
    );
    let report =
        overflowing(&["hardware.stack_capacity=200KiB", "hardware.host_memory=228KiB"]).unwrap();
    assert_eq!((report.pages.home, report.pages.cpu), (200, 57));
}

#[test]
fn a_machine_that_is_too_small_is_refused_before_the_run() {
    let error = overflowing(&["hardware.stack_capacity=256KiB"]).unwrap_err();
    assert!(matches!(error.failure, Failure::Input(_)), "{error}");
    assert!(
        error.to_string().contains("take 1028KiB, and the machine has only 4 x 256KiB"),
        "{error}"
    );
    let said = Said::from(command(&["run", "demo", "--set", "hardware.stack_capacity=4KiB"]));
    said.assert_refused("hardware.stack_capacity");
}

#[test]
fn data_that_grow_move_on_from_a_full_stack_until_all_are_full() {
    const WRITE_NEXT_PAGE: Script = |core, turn| {
        Box::pin(async move { core.write(turn.base + (2 + turn.number) * PAGE_BYTES, &[1]) })
    };
    let grow = |requests: u64| {
        let overrides = [
            "system=static",
            "hardware.stacks=4",
            "hardware.tlbs=false",
            "hardware.stack_capacity=64KiB",
        ];
        let mut setup = scenario(
            SMALL,
            &[&overrides[..], &["run.warmup=0", &format!("run.requests={requests}")]].concat(),
        )
        .setup();
        script_service(&mut setup, 0, 1, WRITE_NEXT_PAGE);
        let build =
            std::mem::replace(&mut setup.services[0].workload, Box::new(|_, _| unreachable!()));
        setup.services[0].workload = Box::new(move |seed, image| {
            build(seed, image).inspect(|_| _ = image.reserve(100 * PAGE_BYTES, Protection::Mutable))
        });
        gutenberg::run(setup)
    };
    let report = grow(62).unwrap();
    assert!(report.actions.migrate > 0 && report.pages.home == 64, "{:?}", report.pages);
    assert!(grow(63).unwrap_err().to_string().contains("have outgrown the memory"));
}

#[test]
fn every_system_runs_on_memories_that_barely_hold_the_data() {
    let pages = run(SMALL, &["system=static", "run={warmup: 0, requests: 1}"]).pages.home;
    let stacks = scenario(SMALL, &[]).hardware.stacks.0;
    let tight = [
        format!("hardware.stack_capacity={}B", pages / stacks * PAGE_BYTES),
        "hardware.host_memory=256KiB".into(),
    ];
    for system in System::ALL {
        let report = run(SMALL, &[&format!("system={system}"), &tight[0], &tight[1]]);
        assert_eq!(report.services[0].completed, report.services[0].offered, "{system}");
    }
}

#[test]
fn the_host_moves_busy_pages_into_its_memory() {
    let mean_us = |more: &[&str]| {
        let workload = "services.0.workload={kind: synthetic, instructions: 100, accesses: 100, footprint: 8MiB, private: 0, write_share: 0, zipf: 1.0}";
        let machine = "hardware={profile: cxl, cpu_l1: 1KiB, cpu_l2: 1KiB, llc_per_core: 1KiB, delta_buffer: 0, host_memory: 2MiB}";
        let report = run(
            SMALL,
            &[&["system=cpu-only", workload, machine, "run={warmup: 3000, requests: 500}"], more]
                .concat(),
        );
        (
            report.memory.host_accesses as f64 / report.memory.dram_accesses as f64,
            crate::support::mean_us(&report),
        )
    };
    let [(never, never_us), (tiered, tiered_us), (all, all_us)] =
        [&["hardware.host_tiering=0B/s"][..], &[], &["hardware.host_memory=1GiB"]].map(mean_us);
    assert!(never < 0.45 && tiered > never + 0.2 && all == 1.0, "{never} {tiered} {all}");
    assert!(never_us > tiered_us && tiered_us > all_us, "{never_us} {tiered_us} {all_us}");
}

#[test]
fn a_device_file_gives_the_built_in_devices_result_or_names_its_wrong_line() {
    let folder = tempfile::tempdir().unwrap();
    let (device, file) = (folder.path().join("My_DDR5.yaml"), folder.path().join("s.yaml"));
    let with_device = |text: &str, command_name: &str| {
        std::fs::write(&device, text).unwrap();
        std::fs::write(&file, SMALL.replace("hardware: {", "hardware: {dram: My_DDR5.yaml, "))
            .unwrap();
        Said::from(command(&[command_name, file.to_str().unwrap()]))
    };
    let ddr5 = include_str!("../../actors/devices/ddr5.yaml");
    let resolved = with_device(ddr5, "check").stdout;
    assert_eq!(run(&resolved, &[]).digest, run(SMALL, &["hardware.dram=ddr5"]).digest);
    for (right, wrong, message) in [
        ("ras: 77", "ras: 7", "My_DDR5.yaml:18: cycles.ras: expected at least rcd_read"),
        ("ccd_l: 12", "ccd_l: 4", "My_DDR5.yaml:20: cycles.ccd_l: expected at least ccd_s"),
        ("clock:", "clok:", "My_DDR5.yaml:3: clok: unknown key"),
    ] {
        with_device(&ddr5.replace(right, wrong), "run").assert_refused(message);
    }
}

#[test]
fn the_cores_energy_is_their_power_times_their_time() {
    let watts = "hardware={stacks: 2, workers_per_stack: 4, helpers: 1, orchestration_cores: 1, ndp_busy_watts: 3, ndp_idle_watts: 1, cpu_busy_watts: 5, cpu_idle_watts: 5}";
    let report = run(SMALL, &["system=static", watts, "run.warmup=0"]);
    let (service, energy) = (&report.services[0], report.energy_estimate);
    let period_us = report.measured_time_us / service.completed as f64;
    assert_near(
        energy.cores_uj,
        (8.0 + 10.0) * period_us + 2.0 * service.service_us.mean.unwrap(),
        1e-6,
    );
    assert_near(
        energy.total_uj,
        energy.cores_uj + energy.dram_uj + energy.link_uj + energy.caches_uj,
        1e-9,
    );
    let alone = run(SMALL, &["system=cpu-only", watts, "run.warmup=0", "services.0.qps=50k"]);
    assert_near(
        alone.energy_estimate.cores_uj,
        10.0 * alone.measured_time_us / alone.services[0].completed as f64,
        1e-6,
    );
}

#[test]
fn compare_and_capacity_rank_by_energy() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, SMALL).unwrap();
    let ranked = |name: &str, list: &str, more: &[&str]| {
        let arguments = [
            name,
            file.path().to_str().unwrap(),
            "--systems",
            "static,cpu-only",
            "--rank-by",
            "energy",
            "--json",
        ];
        let dear = ["--set", "hardware.ndp_idle_watts=100", "--set", "hardware.ndp_busy_watts=100"];
        let result = Said::from(command(&[&arguments[..], &dear, more].concat())).result();
        result[list]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["system"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(ranked("compare", "rows", &[]), ["cpu-only", "static"]);
    assert_eq!(ranked("capacity", "capacities", &["--precision", "30%"]), ["cpu-only", "static"]);
}
