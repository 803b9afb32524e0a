//! No hardware or policy key is without effect.

use gutenberg::policy::{Feature, System};
use gutenberg::{Cores, Report};
use serde_json::Value;

use crate::programs::random_program::{Recipe, generate};
use crate::programs::{KERNELS, Whole};
use crate::support::{PAPER, run, scenario};

/// Small, and busy enough that every mechanism acts: replicas, deltas, the CPU, cooling, queues.
const BUSY: &str = "
hardware: {stacks: 4, workers_per_stack: 2, controllers_per_stack: 2, helpers: 2, orchestration_cores: 2,
           llc_per_core: 64KiB, delta_buffer: 16KiB, ndp_cache: 1KiB, cpu_l1: 1KiB, cpu_l2: 8KiB}
policy: {window: 20us, residence_windows: 2, smoothing: 0.5}
run: {warmup: 0, requests: 500}
services:
  - workload: {kind: synthetic, instructions: 6000, accesses: 40, footprint: 64KiB, private: 0,
                      shared_writable: 1, write_share: 0.005, zipf: 0.5, read_size: 8B}
    qps: 900k
  - {workload: {kind: masstree, weight: light, keys: 2000, ops_per_request: 8, zipf: 1.2}, name: kv, qps: 400k}
phases: [{at: 100us, service: kv, hot_set: 1}, {at: 200us, service: kv, hot_set: 0}]
";

const HARDWARE: &str = "profile=upmem stacks=3 workers_per_stack=3 ndp_clock=1GHz ndp_ipc=2 ndp_overlap=1 ndp_cache=8KiB
    ndp_cache_latency=3ns cache_ways=2 store_buffer=1 store_delay=0 quiet_period=1us worker_queue=1 call_queue=0 calls_in_flight=1 stack_latency=5ns stack_queue=1 dram=ddr4
    stack_capacity=64KiB controllers_per_stack=1 controller_queue=2 interleave=64B host_memory=32KiB host_dram=hmc
    host_controllers=1 host_memory_latency=90ns host_tiering=0B/s topology=chain link_bandwidth=20GB/s link_latency=50ns
    switch_latency=90ns link_queue=1
    packet_header=64B host_ports=1 host_port_bandwidth=5GB/s orchestration_cores=1 helpers=3 cpu_clock=1GHz cpu_ipc=1
    cpu_overlap=1 cpu_fill_buffers=1 cpu_fill_line_time=90ns cpu_swap_time=30ns cpu_l1=4KiB cpu_l1_latency=2ns
    cpu_l2=32KiB cpu_l2_latency=8ns cpu_l2_line_time=9ns llc_per_core=8KiB llc_latency=30ns llc_queue=1 llc_line_time=9ns
    llc_misses=1 tlbs=false huge_pages=never prefetchers=false
    delta_buffer=64B delta_queue=1 delta_message_time=20ns page_indexes=1 orchestration_queue=1
    admission_time=300ns routing_time=50ns profiling_time=50ns planning_time=1us dram_pj_per_bit=9 activate_pj=9
    link_pj_per_bit=9 ndp_cache_pj=9 cpu_cache_pj=9 llc_pj=9 ndp_busy_watts=9 ndp_idle_watts=9 cpu_busy_watts=9 cpu_idle_watts=9";

const POLICY: &str = "consistency=regular scheduler=greedy lending=false admission_queue=1 without=cpu window=30us
    profile_sampling=2 smoothing=0.3 evidence=20 hysteresis=0.6 residence_windows=5 cooldown_windows=0 actions_per_window=1
    replica_space=4KiB cpu_cache_fill=0.02 start=stacks load_limit=0.1 learning_rate=0.9 initial_coefficient=3 freeze_at=50us";

/// Writes and Pulls of two pages that run into each other at a slow delta controller.
const CONTENDED: &[&str] = &[
    "system=gutenberg-ndp",
    "policy.without=[spilling, first-placement]",
    "services.0.workload.footprint=8KiB",
    "services.0.workload.write_share=0.01",
    "hardware.ndp_cache=512B",
    "hardware.delta_message_time=10ns",
];

const MISSING_THE_CPU_CACHE: &[&str] = &["system=cpu-only", "hardware.llc_per_core=8KiB"];

const WITH_HOST_MEMORY_AND_A_SWITCH: &[&str] = &[
    "system=cpu-only",
    "hardware.llc_per_core=8KiB",
    "hardware.host_memory=64KiB",
    "hardware.topology=switch",
];

const WITH_A_PROGRAM: &[&str] =
    &["services.1.workload={kind: program, file: 'builtin:kv', keys: 100}"];

/// The mailboxes' depths and the idle slices are left out, because they only repeat what was set.
fn outcome(overrides: &[&str]) -> Report {
    let mut report = run(BUSY, overrides);
    report.host = Default::default();
    report.mailboxes.iter_mut().for_each(|mailbox| mailbox.depth = 0);
    report.caches.slice_busy_us.retain(|&busy_us| busy_us > 0.0);
    report
}

fn assert_each_changes_the_result(section: &str, changes: &str) {
    let resolved = serde_json::to_value(scenario(BUSY, &[])).unwrap();
    // The baselines' own sections have tests of their own, and so has the length of vectors.
    let keys = resolved[section]
        .as_object()
        .unwrap()
        .iter()
        .filter(|(key, value)| !matches!(value, Value::Object(_)) && *key != "vector_bits");
    let changed = changes.split_whitespace().map(|change| change.split_once('=').unwrap().0);
    assert_eq!(changed.collect::<Vec<_>>(), keys.map(|(key, _)| key).collect::<Vec<_>>());

    let mut without_effect: Vec<&str> = changes.split_whitespace().collect();
    for setting in [
        &[],
        CONTENDED,
        MISSING_THE_CPU_CACHE,
        WITH_HOST_MEMORY_AND_A_SWITCH,
        WITH_A_PROGRAM,
        &["system=static", "services.1.workload.near_calls=true"],
        &PAPER,
    ] {
        let base = outcome(setting);
        without_effect.retain(|change| {
            outcome(&[setting, &[&format!("{section}.{change}")]].concat()) == base
        });
    }
    assert_eq!(without_effect, [""; 0]);
}

#[test]
fn every_hardware_key_changes_the_result() {
    assert_each_changes_the_result("hardware", HARDWARE);
}

const CORE: &str = "width=1 issue_cycles=3 window=2 in_order_memory=OTHER mispredict_cycles=50 predictor_entries=1 instruction_cache=512B
    multiply_cycles=900 multiply_64_cycles=900 divide_cycles=900 divide_64_cycles=900 signed_divide_64_cycles=900
    float_add_cycles=900 float_multiply_cycles=900 float_divide_cycles=900
    vector_datapath_bits=32 vector_units=16";

#[test]
fn every_key_of_a_core_changes_a_programs_time_on_that_core_alone() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, generate(Recipe::SCALAR, 1).0).unwrap();
    let times_ns = |on, overrides: &[&str]| {
        [
            Whole::new(file.path(), &[]),
            Whole::new("builtin:validate", &["branch"]),
            Whole::new(KERNELS, &["time", "independent"]),
        ]
        .map(|program| program.time_ns(on, overrides))
    };
    let keys = serde_json::to_value(scenario(BUSY, &[]).hardware.cpu_core).unwrap();
    let changed = CORE.split_whitespace().map(|change| change.split_once('=').unwrap().0);
    assert!(changed.eq(keys.as_object().unwrap().keys()));
    for (on, own, other) in
        [(Cores::Helpers, "cpu_core", "ndp_core"), (Cores::Workers, "ndp_core", "cpu_core")]
    {
        let base = times_ns(on, &[]);
        for change in CORE.split_whitespace() {
            let change = change.replace("OTHER", &(own == "cpu_core").to_string());
            let with = |core| times_ns(on, &[&format!("hardware.{core}.{change}")]);
            assert!(with(own) != base && with(other) == base, "{own}.{change}");
        }
    }
}

#[test]
fn every_policy_key_changes_the_result() {
    assert_each_changes_the_result("policy", POLICY);
}

/// Settings for the keys that act only under pressure: on the control plane, and on the cores' ports.
const PRESSED: [&[&str]; 4] = [
    &["policy.without=cpu"],
    &["hardware.delta_message_time=2us", "policy.start=stacks"],
    &[
        "hardware.llc_per_core=8KiB",
        "hardware.routing_time=300ns",
        "hardware.admission_time=300ns",
        "hardware.delta_message_time=50ns",
        "policy.start=cpu",
        "services.0.workload.write_share=0.02",
    ],
    &[
        "services.0.workload={kind: masstree, weight: light, keys: 2000, ops_per_request: 32, write_share: 0.3}",
    ],
];

#[test]
#[ignore = "it takes a minute, so CI runs it apart"]
fn under_every_system_a_key_either_changes_the_result_or_earns_a_warning() {
    let busier =
        ["hardware.llc_per_core=8KiB", "policy.pimcloud={window: 20us, signal_windows: 1}"];
    let sections = [("hardware", HARDWARE), ("policy", POLICY)];
    let changes = sections.into_iter().flat_map(|(section, changes)| {
        changes.split_whitespace().map(move |change| format!("{section}.{change}"))
    });
    // Without delta replicas it changes no timing, but it still makes the audit stricter.
    let changes: Vec<String> = changes.filter(|it| !it.starts_with("policy.consistency")).collect();
    let mut wrong = Vec::new();
    for system in System::ALL {
        let chosen = &*format!("system={system}");
        let settings = [vec![chosen], [&[chosen], &busier[..]].concat()];
        let bases = settings.each_ref().map(|setting| outcome(setting));
        for change in &changes {
            let key = change.split_once('=').unwrap().0;
            let warnings = scenario(BUSY, &[chosen, change]).warnings();
            let warns = warnings.iter().any(|it| it.starts_with(&format!("{key} has no effect")));
            let acts = settings
                .iter()
                .zip(&bases)
                .any(|(setting, base)| outcome(&[&setting[..], &[change]].concat()) != *base);
            let acts_if_pressed = |pressed: &&[&str]| {
                let setting = [&[chosen], *pressed].concat();
                outcome(&[&setting[..], &[change]].concat()) != outcome(&setting)
            };
            // Without delta replicas only moves fill that queue, and these runs have too few.
            let is_too_rare = key == "hardware.delta_queue"
                && !system.is_gutenberg()
                && system.definition().uses.contains(&Feature::PageActions);
            let is_right = if warns {
                !acts && !is_too_rare
            } else {
                acts || is_too_rare || PRESSED.iter().any(acts_if_pressed)
            };
            if !is_right {
                wrong.push(format!("{system} {key}"));
            }
        }
    }
    assert_eq!(wrong, [""; 0]);
}
