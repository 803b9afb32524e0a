//! The keys that have no effect in a scenario, whether or not it sets them.

use gutenberg_actors::{NamedOr, WorkloadSpec};
use gutenberg_policy::{Feature, Part, System};
use gutenberg_workloads::Remarks;

use super::{PhaseChange, Scenario, Service};

/// The keys that only Gutenberg's planners read.
const LEDGER_KEYS: &[&str] = &[
    "policy.without",
    "policy.smoothing",
    "policy.evidence",
    "policy.hysteresis",
    "policy.residence_windows",
    "policy.cooldown_windows",
    "policy.cpu_cache_fill",
    "policy.start",
    "policy.load_limit",
    "policy.learning_rate",
    "policy.initial_coefficient",
    "hardware.page_indexes",
];
/// Those of them that only the paper's planner reads.
const PAPER_KEYS: &[&str] = &[
    "policy.evidence",
    "policy.cooldown_windows",
    "policy.load_limit",
    "policy.learning_rate",
    "policy.initial_coefficient",
];
/// These bind every planner.
const PAGE_ACTION_KEYS: &[&str] = &[
    "policy.profile_sampling",
    "policy.actions_per_window",
    "policy.replica_space",
    "policy.freeze_at",
    "hardware.delta_queue",
    "hardware.delta_message_time",
    "hardware.profiling_time",
    "hardware.planning_time",
];
const WORKER_KEYS: &[&str] = &[
    "hardware.workers_per_stack",
    "hardware.ndp_clock",
    "hardware.ndp_ipc",
    "hardware.ndp_core",
    "hardware.ndp_overlap",
    "hardware.ndp_cache",
    "hardware.ndp_cache_latency",
    "hardware.ndp_cache_pj",
    "hardware.ndp_tlb",
    "hardware.ndp_prefetcher",
    "hardware.ndp_busy_watts",
    "hardware.ndp_idle_watts",
    "hardware.quiet_period",
    "hardware.stack_queue",
];
const HELPER_KEYS: &[&str] = &[
    "hardware.cpu_core",
    "hardware.cpu_overlap",
    "hardware.cpu_fill_buffers",
    "hardware.cpu_swap_time",
    "hardware.cpu_l1",
    "hardware.cpu_l1_latency",
    "hardware.cpu_l2",
    "hardware.cpu_l2_latency",
    "hardware.cpu_fill_line_time",
    "hardware.cpu_l2_line_time",
    "hardware.cpu_cache_pj",
    "hardware.cpu_tlb",
    "hardware.cpu_prefetcher",
];
const PROGRAM_KEYS: &[&str] = &[
    "hardware.store_delay",
    "hardware.ndp_core",
    "hardware.cpu_core",
    "hardware.cpu_fill_line_time",
    "hardware.cpu_l2_line_time",
];
const CALL_KEYS: &[&str] = &["hardware.call_queue", "hardware.calls_in_flight"];
const HOST_MEMORY_KEYS: &[&str] = &[
    "hardware.host_dram",
    "hardware.host_controllers",
    "hardware.host_memory_latency",
    "hardware.host_tiering",
];
const TLB_KEYS: &[&str] = &["hardware.huge_pages", "hardware.ndp_tlb", "hardware.cpu_tlb"];
const PREFETCHER_KEYS: &[&str] = &["hardware.ndp_prefetcher", "hardware.cpu_prefetcher"];
/// These matter only where the CPU owns pages.
const CPU_PAGE_KEYS: &[&str] = &[
    "hardware.llc_per_core",
    "hardware.llc_queue",
    "hardware.llc_line_time",
    "hardware.llc_misses",
];

/// Keys such as `policy.hysteresis`, each with what completes "... has no effect". The first
/// reason for a key holds.
#[derive(Default)]
pub(super) struct Ignored(pub Vec<(String, String)>);

impl Ignored {
    fn add(&mut self, holds: bool, keys: &[impl AsRef<str>], reason: &str) {
        for key in keys.iter().map(AsRef::as_ref).filter(|_| holds) {
            if self.reason(key).is_none() {
                self.0.push((key.into(), reason.into()));
            }
        }
    }

    pub fn reason(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(known, _)| known == key).map(|(_, reason)| reason.as_str())
    }
}

impl Scenario {
    /// `remarks` are those of each service's workload.
    pub(super) fn ignored_keys(&self, remarks: &[Remarks]) -> Ignored {
        let mut ignored = Ignored::default();
        self.ignored_by_system(&mut ignored);
        self.ignored_for_missing_parts(&mut ignored);
        self.ignored_by_hardware(&mut ignored);
        ignored.add(
            !self.run.has_auto_warmup(),
            &["run.warmup_limit"],
            "unless run.warmup is auto",
        );
        ignored.add(
            !self.run.has_precision(),
            &["run.requests_limit"],
            "without run.precision or run.p99_precision",
        );
        ignored.add(
            !self.may_have_prelude(),
            &["run.fast_forward"],
            "beside phases, run.duration or a trace's own times",
        );
        for (position, (service, remarks)) in self.services.iter().zip(remarks).enumerate() {
            ignored_by_workload(&format!("services.{position}"), service, remarks, &mut ignored);
        }
        for (position, phase) in self.phases.iter().enumerate() {
            let key = format!("phases.{position}");
            ignored.add(self.is_after_duration(phase), &[key], "after run.duration");
        }
        ignored
    }

    pub(crate) fn is_after_duration(&self, phase: &PhaseChange) -> bool {
        self.run.duration.is_some_and(|duration| phase.at > duration)
    }

    fn ignored_by_system(&self, ignored: &mut Ignored) {
        let reason = &format!("under the system {}", self.system);
        let definition = self.system.definition();
        let [no_workers, no_helpers, no_cpu_pages, no_actions] =
            [Feature::Workers, Feature::Helpers, Feature::CpuPages, Feature::PageActions]
                .map(|feature| !definition.uses.contains(&feature));
        ignored.add(!self.system.is_gutenberg(), LEDGER_KEYS, reason);
        ignored.add(no_actions, PAGE_ACTION_KEYS, reason);
        for feature in System::ALL.iter().flat_map(|other| other.definition().uses) {
            if let Feature::Section(key) = feature {
                ignored.add(!definition.uses.contains(feature), &[key], reason);
            }
        }
        for section in self.policy.own.keys() {
            let is_its_own = matches!(self.system, System::Own(own) if own.section() == section);
            ignored.add(!is_its_own, &[format!("policy.own.{section}")], reason);
        }
        ignored.add(no_workers, WORKER_KEYS, reason);
        // The number of helpers always counts: they orchestrate instead, or take energy while they idle.
        ignored.add(no_helpers, HELPER_KEYS, reason);
        ignored.add(no_cpu_pages, &["policy.cpu_cache_fill"], reason);
        ignored.add(no_cpu_pages, CPU_PAGE_KEYS, reason);
        ignored.add(
            no_cpu_pages && no_actions,
            &["hardware.delta_buffer", "hardware.llc_pj"],
            reason,
        );
        let Some(lacked) = definition.lacked_parts() else { return };
        let parts = &self.policy.without;
        let are_lacked = !parts.is_empty() && parts.iter().all(|part| lacked.contains(part));
        ignored.add(are_lacked, &["policy.without"], reason);
        let spills = !lacked.contains(&Part::Spilling) && self.policy.has(Part::Spilling);
        ignored.add(spills, PAPER_KEYS, reason);
    }

    fn ignored_by_hardware(&self, ignored: &mut Ignored) {
        let hardware = &self.hardware;
        let is_among = |names: &[&str]| matches!(&hardware.topology, NamedOr::Named(name) if names.contains(&name.as_str()));
        let reason = "in this topology";
        ignored.add(is_among(&["shared", "mesh", "chain"]), &["hardware.switch_latency"], reason);
        ignored.add(!is_among(&["shared", "mesh", "switch"]), &["hardware.host_ports"], reason);
        ignored.add(is_among(&["direct"]), &["hardware.link_bandwidth"], reason);
        ignored.add(hardware.host_memory.bytes == 0, HOST_MEMORY_KEYS, "without host_memory");
        ignored.add(!hardware.tlbs, TLB_KEYS, "while hardware.tlbs is false");
        ignored.add(!hardware.prefetchers, PREFETCHER_KEYS, "while hardware.prefetchers is false");
    }

    fn ignored_for_missing_parts(&self, ignored: &mut Ignored) {
        let has_no_helpers = self.hardware.helpers.0 == 0;
        for keys in [HELPER_KEYS, CPU_PAGE_KEYS, &["policy.cpu_cache_fill"]] {
            ignored.add(has_no_helpers, keys, "without helpers");
        }
        let has_program = self.services.iter().any(is_program);
        ignored.add(!has_program, PROGRAM_KEYS, "without a service of kind program or server");
        let may_call = |service: &Service| match &service.workload {
            WorkloadSpec::Masstree(spec) => spec.near_calls,
            other => matches!(other, WorkloadSpec::Program(_)),
        };
        ignored.add(!self.services.iter().any(may_call), CALL_KEYS, "without near calls");
        let lacks = |part| self.system.is_gutenberg() && !self.policy.has(part);
        let lacks_deltas = lacks(Part::DeltaReplicas);
        let lacks_replicas = lacks_deltas && lacks(Part::ReadReplicas);
        ignored.add(lacks(Part::Autotune), &["policy.learning_rate"], "without autotune");
        ignored.add(lacks(Part::Cpu), &["policy.cpu_cache_fill"], "without pages on the CPU");
        ignored.add(lacks(Part::FirstPlacement), &["policy.start"], "without first-placement");
        ignored.add(lacks_deltas, &["hardware.page_indexes"], "without delta replicas");
        ignored.add(lacks_replicas, &["policy.replica_space"], "without replicas");
    }
}

fn is_program(service: &Service) -> bool {
    matches!(service.workload, WorkloadSpec::Program(_) | WorkloadSpec::Server(_))
}

fn ignored_by_workload(key: &str, service: &Service, remarks: &Remarks, ignored: &mut Ignored) {
    let full = |name: &str| format!("{key}.workload.{name}");
    for own in &remarks.ignored_keys {
        ignored.add(true, &[full(&own.key)], &own.reason);
    }
    if service.workload.ends() {
        let of_trace = |name: &str| {
            if is_program(service) { full(&format!("trace.{name}")) } else { full(name) }
        };
        let of_times = ["speed", "time_unit", "columns.time"].map(of_trace);
        ignored.add(
            service.qps.is_some(),
            &of_times,
            "beside qps, which replaces the trace's times",
        );
        let reason = "beside users, which replace the trace's own";
        ignored.add(!service.users.is_empty(), &[of_trace("columns.user")], reason);
    }
}
