//! The machine that a seed stands for. Everything in it is small, so that every limit is met.

use gutenberg_actors::WorkloadSpec;
use gutenberg_actors::testing::{Fault, Hostility};
use gutenberg_actors::{
    EdgeSpec, Extent, Hardware, HugePages, NamedOr, ServiceSetup, Setup, WorkloadBuilder,
    builder_of,
};
use gutenberg_guest::ProgramSpec;
use gutenberg_input::{Bandwidth, Count, Number, Size, Time};
use gutenberg_policy::{
    AbndpSettings, ConsistencyMode, Part, PimcloudSettings, PolicySettings, Probe, SchedulerKind,
    ServiceTerms, Start, System,
};
use gutenberg_protocol::{LINE_BYTES, PAGE_BYTES, Version};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::actions::random_actions;
use super::traffic::{PAGES_MAX, Traffic};
use crate::Scenario;

const REQUESTS: u64 = 100;
/// About how long a request runs without delays, and how many message delays it adds to that.
const REQUEST_PS: u64 = 1_500_000;
const DELAYS_PER_REQUEST: u64 = 20;
/// In one seed of so many, the first service is a real program, whose requests take so much longer.
const PROGRAM_ONE_IN: u64 = 10;
const PROGRAM_SLOWDOWN: f64 = 4.0;

fn pick<T: Copy>(random: &mut Pcg64Mcg, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

/// `base` gives the constants that no seed varies. The fault has no part in what is drawn.
pub(super) fn draw(base: &Scenario, seed: u64, fault: Option<Fault>) -> Setup {
    let random = &mut Pcg64Mcg::seed_from_u64(seed);
    let mut hardware = hardware(&base.hardware, random);
    let delay_ps = pick(random, &[0, 20_000, 100_000, 100_000, 400_000]);
    let first_version = pick(random, &[1, Version::MAX - 20, Version::MAX - 2]);
    let request_ps = REQUEST_PS + DELAYS_PER_REQUEST * delay_ps;
    let running = pick(random, &[2.0, 4.0, 8.0]);
    let services = random.random_range(1..=3);
    let qps = running * 1e12 / request_ps as f64 / services as f64;
    let terms = ServiceTerms {
        share: 1.0 / services as f64,
        slo_latency_ps: 2 * request_ps,
        slo_target: 0.9,
    };
    let service = |position| ServiceSetup {
        name: format!("service-{position}"),
        workload: Box::new(|seed, image| Ok(Box::new(Traffic::new(seed, image)))),
        qps: Some(qps),
        ends: false,
        terms,
        users: vec![3.0, 1.0],
    };
    let mut services: Vec<ServiceSetup> = (0..services).map(service).collect();
    if seed.is_multiple_of(PROGRAM_ONE_IN) {
        services[0].workload = real_program(random);
        services[0].qps = Some(qps / PROGRAM_SLOWDOWN);
    }
    let pages = if seed.is_multiple_of(PROGRAM_ONE_IN) {
        None
    } else {
        Some(PAGES_MAX * services.len() as u64)
    };
    add_fabric_and_memories(&mut hardware, pages, random);
    add_translation_and_prefetching(&mut hardware, random);
    let actions_per_window = pick(random, &[0, 1, 1, 2, 4]);
    Setup {
        system: pick(random, System::ALL),
        policy_hook: (actions_per_window > 0)
            .then(|| random_actions(random.random(), actions_per_window)),
        seed,
        hardware,
        policy: policy(request_ps, random),
        services,
        phases: Vec::new(),
        extent: Extent { requests: Some(REQUESTS), ..Extent::default() },
        hostility: Some(Hostility { delay_ps, first_version, fault }),
        ..base.setup()
    }
}

/// Threads that share mutexes, a heap, atomic counters and neighbouring bytes, and check them.
fn real_program(random: &mut Pcg64Mcg) -> WorkloadBuilder {
    let mut spec = ProgramSpec::new("builtin:invariants");
    (spec.keys, spec.ops_per_request) =
        (Some(Count(pick(random, &[2, 8, 100]))), Count(pick(random, &[1, 2])));
    builder_of(WorkloadSpec::Program(Box::new(spec)), None)
}

fn hardware(base: &Hardware, random: &mut Pcg64Mcg) -> Hardware {
    let [ndp_cache, cpu_l2] =
        [(); 2].map(|()| Size { bytes: pick(random, &[2, 8, 64]) * LINE_BYTES });
    let delta_buffer = Size { bytes: pick(random, &[0, 64, 256, 256, 1024, 4096]) };
    let llc_per_core = Size { bytes: pick(random, &[4096, 4096, 32_768]) };
    let quiet_period = Time::from_ps(pick(random, &[0, 0, 500_000, 1_000_000_000]));
    let mut count = |choices: &[u64]| Count(pick(random, choices));
    Hardware {
        stacks: count(&[1, 2, 2, 3, 3, 3, 4, 4]),
        workers_per_stack: count(&[1, 2, 3]),
        helpers: count(&[1, 2, 3]),
        orchestration_cores: count(&[1, 2]),
        controllers_per_stack: count(&[1, 2, 3]),
        host_ports: count(&[1, 2]),
        ndp_overlap: count(&[1, 2, 4]),
        cpu_overlap: count(&[1, 4]),
        cache_ways: count(&[1, 2]),
        page_indexes: count(&[1, 2, 3, 16]),
        worker_queue: count(&[1, 2]),
        call_queue: count(&[1, 2, 8]),
        calls_in_flight: count(&[1, 4]),
        stack_queue: count(&[1, 2, 8]),
        controller_queue: count(&[1, 3, 8]),
        link_queue: count(&[1, 2, 16]),
        llc_queue: count(&[1, 8, 32]),
        llc_misses: count(&[1, 4]),
        cpu_fill_buffers: count(&[1, 3, 16]),
        store_buffer: count(&[1, 4, 64]),
        delta_queue: count(&[1, 2, 8]),
        orchestration_queue: count(&[2, 8]),
        ndp_cache,
        cpu_l1: ndp_cache,
        cpu_l2,
        llc_per_core,
        delta_buffer,
        quiet_period,
        // Windows are a thousand times shorter than usual, and planning must fit into one.
        admission_time: Time::from_ps(10_000),
        routing_time: Time::from_ps(10_000),
        profiling_time: Time::from_ps(100),
        planning_time: Time::from_ps(10_000),
        ..base.clone()
    }
}

/// `pages` is the most that the services can use, if that is known. The memories then barely hold them.
fn add_fabric_and_memories(hardware: &mut Hardware, pages: Option<u64>, random: &mut Pcg64Mcg) {
    let stacks = hardware.stacks.0;
    let name = |node: u64| if node == stacks { "cpu".into() } else { format!("stack{node}") };
    hardware.topology =
        match pick(random, &["shared", "shared", "mesh", "chain", "switch", "direct", "tree"]) {
            "tree" => {
                let edge = |node| EdgeSpec::new(name(node), name(random.random_range(0..node)));
                NamedOr::Own((1..=stacks).map(edge).collect())
            }
            shape => NamedOr::Named(shape.into()),
        };
    let host_pages = pick(random, &[0, 0, 1, 3, 1000]);
    hardware.host_memory = Size { bytes: host_pages * PAGE_BYTES };
    hardware.host_controllers = Count(pick(random, &[1, 3]));
    hardware.host_tiering = Bandwidth { bytes_per_second: 10_000_000_000 };
    if let (Some(pages), true) = (pages, random.random_bool(0.3)) {
        let stack_pages = pages.saturating_sub(host_pages).div_ceil(stacks).max(1);
        hardware.stack_capacity = Size { bytes: stack_pages * PAGE_BYTES };
    }
}

fn add_translation_and_prefetching(hardware: &mut Hardware, random: &mut Pcg64Mcg) {
    (hardware.tlbs, hardware.prefetchers) = (random.random_bool(0.5), random.random_bool(0.7));
    hardware.huge_pages = pick(random, &[HugePages::Always, HugePages::Never]);
    for tlb in [&mut hardware.ndp_tlb, &mut hardware.cpu_tlb] {
        tlb.entries = Count(pick(random, &[1, 4]));
        tlb.second_entries = Count(pick(random, &[2, 16]));
    }
    for prefetcher in [&mut hardware.ndp_prefetcher, &mut hardware.cpu_prefetcher] {
        prefetcher.streams = Count(pick(random, &[1, 4]));
        prefetcher.adjacent_line = random.random_bool(0.5);
        prefetcher.lines_in_flight = Count(pick(random, &[1, 3, 16]));
    }
}

fn policy(request_ps: u64, random: &mut Pcg64Mcg) -> PolicySettings {
    let without: [&[Part]; 8] = [
        &[Part::Delta],
        &[Part::DeltaReplicas],
        &[Part::QueueRouting],
        &[Part::Delta],
        &[],
        &[],
        &[],
        &[],
    ];
    let window = Time::from_ps(request_ps * pick(random, &[1, 2, 4]));
    PolicySettings {
        consistency: pick(random, &[ConsistencyMode::Regular, ConsistencyMode::Linearizable]),
        scheduler: pick(random, &[SchedulerKind::Hierarchical, SchedulerKind::Greedy]),
        admission_queue: Count(pick(random, &[2, 16])),
        without: pick(random, &without).to_vec(),
        window,
        // The system's own planner acts on the least evidence.
        profile_sampling: Count(1),
        evidence: Number(1.0),
        residence_windows: Count(pick(random, &[1, 8])),
        cooldown_windows: Count(0),
        pimcloud: PimcloudSettings {
            window,
            signal_windows: Count(1),
            start: pick(random, &[Start::Fitted, Start::WholeMachine, Start::Published]),
            repin_time: window,
            evidence: Count(2),
            ..PimcloudSettings::default()
        },
        abndp: AbndpSettings {
            camps: Count(pick(random, &[1, 3])),
            cache: Size { bytes: pick(random, &[4, 64]) * LINE_BYTES },
            probe: pick(random, &[Probe::Nearest, Probe::Group]),
            ..AbndpSettings::default()
        },
        ..PolicySettings::default()
    }
}

/// What a reader of a failure wants to know first.
pub(super) fn describe(setup: &Setup) -> String {
    let Setup { system, hardware, policy, .. } = setup;
    let actions = if setup.policy_hook.is_some() { "random" } else { "its own" };
    format!(
        "{system} without {:?}, {:?}, {} stacks x {} workers, {} helpers, {} services, \
         a buffer of {}, {actions} page actions",
        policy.without,
        policy.consistency,
        hardware.stacks.0,
        hardware.workers_per_stack.0,
        hardware.topology(system.has_helpers()).helpers,
        setup.services.len(),
        hardware.delta_buffer,
    )
}
