//! The board as Prometheus metrics. Every time is virtual, and every label has few values.
//!
//! Prometheus takes any fall of a `_total` for a restart. So each is a count or a sum that the run
//! keeps, and none is worked back from a mean, whose rounding could make it fall.

use gutenberg_actors::report::{
    EdgeReport, MailboxSnapshot, ServiceSnapshot, SiteSnapshot, Snapshot, TimeCause,
};
use gutenberg_actors::{RequestRecord, ViolationKind};
use gutenberg_policy::System;
use metrics::{
    Histogram, Label, describe_gauge, describe_histogram, gauge, histogram, with_local_recorder,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use super::board::{PHASE_KEYS, Settings, State, Status};
use super::tally::{Totals, USERS_NAMED, UserTotals, seconds};
use crate::scenario::{Scenario, Service};

const HISTOGRAMS: [(&str, &str); 2] = [
    ("gutenberg_request_latency_seconds", "The time from a request's arrival to its end."),
    ("gutenberg_request_queue_seconds", "The time from a request's arrival until it starts."),
];

/// A metric's name without its prefix, its help text, and its value for one thing of a kind.
type Column<T, V = f64> = (&'static str, &'static str, fn(&T) -> V);

#[rustfmt::skip]
const OF_RUN: &[Column<State>] = &[
    ("healthy", "1 unless the run has failed.", |s| f64::from(s.failure.is_none())),
    ("running", "1 unless the run is paused or over.", |s| f64::from(s.status == Status::Running)),
    ("emulation_speed_ratio", "Virtual seconds per second of wall time, lately.", |s| s.speed),
    ("delta_buffer_capacity_bytes", "The delta buffer's size.", |s| s.delta_buffer_capacity_bytes as f64),
];

#[rustfmt::skip]
const OF_MACHINE: &[Column<Snapshot>] = &[
    ("virtual_time_seconds_total", "Virtual time. Divide a rate by its rate to get one per virtual second.", |m| m.virtual_time_us / 1e6),
    ("messages_total", "Messages between the emulator's actors.", |m| m.messages as f64),
    ("delta_buffer_used_bytes", "The delta buffer's fill.", |m| m.delta_buffer_bytes as f64),
    ("link_busy_seconds_total", "Time in which the link, or the busiest edge, was sending.", |m| m.link_busy_us / 1e6),
    ("link_bytes_total", "Bytes over the fabric, headers included. They count at each hop.", |m| m.memory.link_bytes as f64),
    ("dirty_messages_total", "Dirty messages: one for each publication, page and copy.", |m| m.protocol.dirty_messages as f64),
    ("pulls_total", "Regions fetched from the delta buffer.", |m| m.protocol.pulls as f64),
    ("reclaims_total", "Full syncs that freed delta entries.", |m| m.protocol.reclaims as f64),
    ("invalidations_total", "Invalidations sent to cores' caches.", |m| m.protocol.invalidations as f64),
    ("stale_accesses_total", "Accesses refused for an old placement, and retried.", |m| m.protocol.stale_accesses as f64),
    ("cache_transfers_total", "Accesses that waited for lines which another core owned.", |m| m.caches.transfers as f64),
    ("cache_transfer_seconds_total", "Time that cores spent waiting for lines which another core owned, summed.", |m| m.caches.transfer_us / 1e6),
    ("cache_recalls_total", "Messages that asked a core to give back lines that it owned.", |m| m.caches.recalls as f64),
    ("cache_write_backs_total", "Dirty lines that their owners evicted.", |m| m.caches.write_backs as f64),
    ("tlb_walks_total", "Accesses that missed a TLB, and read the page table.", |m| m.caches.tlb_walks as f64),
    ("prefetched_lines_total", "Lines that were prefetched.", |m| m.caches.prefetched_lines as f64),
    ("used_prefetches_total", "Prefetched lines that a program read soon afterwards.", |m| m.caches.used_prefetches as f64),
    ("host_dram_accesses_total", "Lines of 64 bytes that the host's own memory read or wrote.", |m| m.memory.host_accesses as f64),
    ("audit_reads_total", "Reads and swaps whose every word the auditor checked.", |m| m.audit.reads_checked as f64),
    ("audit_writes_total", "Words written, which the auditor follows.", |m| m.audit.writes_checked as f64),
];

#[rustfmt::skip]
const OF_SERVICE: &[Column<ServiceSnapshot, Option<f64>>] = &[
    ("offered_qps", "The load that is set, in requests per virtual second.", |s| s.qps),
    ("requests_offered_total", "Requests that arrived.", |s| Some(s.offered as f64)),
    ("requests_completed_total", "Requests that ended.", |s| Some(s.completed as f64)),
    ("requests_rejected_total", "Requests that found their queue full.", |s| Some(s.rejected as f64)),
    ("requests_slo_met_total", "Requests that ended within the SLO's latency.", |s| Some(s.slo_met as f64)),
    ("requests_on_cpu_total", "Requests that a CPU helper ran. NDP workers ran the rest.", |s| Some(s.on_cpu as f64)),
    ("requests_queued", "Requests in the admission queue.", |s| Some(s.queued as f64)),
    ("slo_debt", "Shortfalls from the SLO's target, summed over policy windows.", |s| Some(s.slo_debt)),
    ("starvation_windows_total", "Runs of 100 completions in which a user waited and had none running.", |s| Some(s.starvation_windows as f64)),
    ("paper_starvation_windows_total", "Runs of 100 completions in which a user waited and completed none.", |s| Some(s.paper_starvation_windows as f64)),
];

#[rustfmt::skip]
const OF_SETTINGS: &[Column<Settings, Option<f64>>] = &[
    ("slo_latency_seconds", "The latency that a request should stay within.", |s| Some(s.slo_latency_us / 1e6)),
    ("slo_target_ratio", "The part of the requests that should meet the SLO's latency.", |s| Some(s.slo_target)),
    ("entitlement_ratio", "The service's share of the machine.", |s| s.share),
    ("zipf_exponent", "The exponent of key popularity.", |s| s.zipf),
    ("write_ratio", "The write share that is set.", |s| s.write_share),
    ("hot_set", "The number that names the popular keys.", |s| Some(s.hot_set as f64)),
];

#[rustfmt::skip]
const OF_USER: &[Column<UserTotals>] = &[
    ("user_completed_total", "A user's finished requests.", |u| u.completed as f64),
    ("user_latency_seconds_total", "The latency of a user's finished requests, summed.", |u| u.latency_seconds),
];

#[rustfmt::skip]
const OF_SITE: &[Column<SiteSnapshot>] = &[
    ("site_cores", "Cores that run requests, at a stack or at the CPU.", |s| s.cores as f64),
    ("site_requests", "Requests that a site's cores are running or have waiting.", |s| s.assigned as f64),
    ("site_busy_seconds_total", "Time that a site's cores spent on requests, summed.", |s| s.busy_us / 1e6),
];

#[rustfmt::skip]
const OF_STACK: &[Column<SiteSnapshot>] = &[
    ("site_replicas", "Replicas that a stack holds.", |s| s.replicas as f64),
    ("dram_accesses_total", "Lines of 64 bytes that a stack's DRAM read or wrote.", |s| s.dram_accesses as f64),
    ("dram_wait_seconds_total", "Time that lines waited in the queues of a stack's DRAM controllers.", |s| s.dram_wait_us / 1e6),
];

#[rustfmt::skip]
const OF_EDGE: &[Column<EdgeReport>] = &[
    ("edge_busy_seconds_total", "Time in which one direction of an edge of the fabric was sending.", |e| e.busy_us / 1e6),
    ("edge_bytes_total", "Bytes over one direction of an edge, headers included.", |e| e.bytes as f64),
];

#[rustfmt::skip]
const OF_MAILBOX: &[Column<MailboxSnapshot>] = &[
    ("mailbox_capacity", "The slots of each mailbox of a kind.", |m| m.report.depth as f64),
    ("mailbox_peak_depth", "The most slots that one mailbox of a kind ever held.", |m| m.report.peak as f64),
    ("mailbox_messages_total", "Messages that came to the mailboxes of a kind.", |m| m.report.messages as f64),
    ("mailbox_held_seconds_total", "Held slots, summed over time. Its rate per virtual second is the mean depth.", |m| m.held_us / 1e6),
    ("mailbox_full_waits_total", "Messages that found their mailbox full.", |m| m.report.full_waits as f64),
    ("mailbox_full_wait_seconds_total", "Time that messages waited outside a full mailbox.", |m| m.report.full_wait_us / 1e6),
];

pub(super) struct Exposition {
    recorder: PrometheusRecorder,
    /// By member.
    systems: Vec<SystemMetrics>,
}

/// Sets one system's metrics.
struct SystemMetrics {
    /// Beside other systems, every metric has its name as a label.
    label: Option<Label>,
    /// Each service's [`HISTOGRAMS`].
    histograms: Vec<[Histogram; HISTOGRAMS.len()]>,
}

impl Exposition {
    pub fn new(scenario: &Scenario, systems: &[System], published_port: u16) -> Self {
        // Six to a decade, from 1 us to 7 s.
        let decade = |power| [10.0, 15.0, 20.0, 30.0, 50.0, 70.0].map(|n| n / 10f64.powi(power));
        let buckets: Vec<f64> = (1..=7).rev().flat_map(decade).collect();
        let builder = PrometheusBuilder::new().set_buckets(&buckets).expect("there are buckets");
        let recorder = builder.build_recorder();
        let of_system = |system: &System| {
            let label = (systems.len() > 1).then(|| label("system", system));
            SystemMetrics::new(label, scenario, published_port)
        };
        let systems = with_local_recorder(&recorder, || systems.iter().map(of_system).collect());
        Self { recorder, systems }
    }

    pub fn record(&self, member: usize, record: &RequestRecord) {
        let [latency, queue] = &self.systems[member].histograms[record.service];
        latency.record(seconds(record.ended_ps - record.arrived_ps));
        queue.record(seconds(record.started_ps - record.arrived_ps));
    }

    /// The exporter keeps every sample until this, or a scrape, puts it in its bucket.
    pub fn drain_samples(&self) {
        self.recorder.handle().run_upkeep();
    }

    /// `boards` have each member's state and totals.
    pub fn render(&self, boards: &[(State, Vec<Totals>)]) -> String {
        with_local_recorder(&self.recorder, || {
            for (metrics, (state, totals)) in self.systems.iter().zip(boards) {
                metrics.set_machine(state);
                metrics.set_states(state);
                for ((service, settings), totals) in
                    state.machine.services.iter().zip(&state.settings).zip(totals)
                {
                    metrics.set_service(service, settings, totals);
                }
            }
        });
        // The exporter's counters are whole numbers, and seconds are not. So every value is kept
        // as a gauge, and the counters get their type here. A label never holds a line break.
        self.recorder.handle().render().replace("_total gauge\n", "_total counter\n")
    }
}

/// The exporter takes a backslash for the start of an escape, so it gets them escaped.
fn label(key: &'static str, value: impl ToString) -> Label {
    Label::new(key, value.to_string().replace('\\', r"\\"))
}

impl SystemMetrics {
    fn new(system: Option<Label>, scenario: &Scenario, published_port: u16) -> Self {
        let mut metrics = Self { label: system, histograms: Vec::new() };
        let of_service = |service: &Service| {
            HISTOGRAMS.map(|(name, help)| {
                describe_histogram!(name, help);
                histogram!(name, metrics.with(&[label("service", &service.name)]))
            })
        };
        metrics.histograms = scenario.services.iter().map(of_service).collect();
        let help = "Always 1. The port at which browsers reach the page.";
        metrics.set("page_info", help, &[label("port", published_port)], 1.0);
        metrics
    }

    fn with(&self, labels: &[Label]) -> Vec<Label> {
        labels.iter().chain(&self.label).cloned().collect()
    }

    fn set(&self, name: &str, help: &'static str, labels: &[Label], value: f64) {
        let name = format!("gutenberg_{name}");
        describe_gauge!(name.clone(), help);
        gauge!(name, self.with(labels)).set(value);
    }

    /// One series for each value of the label `key`.
    fn set_each(
        &self,
        name: &str,
        help: &'static str,
        labels: &[Label],
        key: &'static str,
        series: impl IntoIterator<Item = (impl ToString, f64)>,
    ) {
        for (which, value) in series {
            self.set(name, help, &[labels, &[label(key, which)]].concat(), value);
        }
    }

    fn set_all<T, V: Into<Option<f64>>>(
        &self,
        columns: &[Column<T, V>],
        labels: &[Label],
        thing: &T,
    ) {
        for (name, help, value_of) in columns {
            if let Some(value) = value_of(thing).into() {
                self.set(name, help, labels, value);
            }
        }
    }

    fn set_machine(&self, state: &State) {
        let machine = &state.machine;
        self.set_all(OF_RUN, &[], state);
        self.set_all(OF_MACHINE, &[], machine);
        self.set_all(OF_SITE, &[label("site", "cpu")], &machine.cpu);
        for (number, stack) in machine.stacks.iter().enumerate() {
            let site = [label("site", format_args!("stack{number:02}"))];
            self.set_all(OF_SITE, &site, stack);
            self.set_all(OF_STACK, &site, stack);
        }
        let help = "Time in which a slice of the last-level cache was busy.";
        let slices = machine.caches.slice_busy_us.iter().enumerate();
        let slices = slices.map(|(number, busy_us)| (format!("{number:02}"), busy_us / 1e6));
        self.set_each("llc_slice_busy_seconds_total", help, &[], "slice", slices);
        for edge in &machine.edges {
            self.set_all(OF_EDGE, &[label("from", &edge.from), label("to", &edge.to)], edge);
        }
        for mailbox in &machine.mailboxes {
            self.set_all(OF_MAILBOX, &[label("kind", &mailbox.report.kind)], mailbox);
        }
        let help = "A tuned factor of the planner's cost model.";
        let coefficients = machine.policy.coefficients.iter().map(|it| (&it.name, it.value));
        self.set_each("planner_coefficient", help, &[], "name", coefficients);
    }

    fn set_states(&self, State { machine, violation, .. }: &State) {
        let Snapshot { pages, actions, .. } = machine;
        let as_value = |(name, count)| (name, count as f64);
        let states = [
            ("home", pages.home),
            ("read_replica", pages.read_replica),
            ("delta_replica", pages.delta_replica),
            ("cpu", pages.cpu),
        ];
        self.set_each("pages", "Pages in each state.", &[], "state", states.map(as_value));
        let actions = [
            ("migrate", actions.migrate),
            ("add_read_replica", actions.add_read_replica),
            ("add_delta_replica", actions.add_delta_replica),
            ("remove_replica", actions.remove_replica),
            ("to_cpu", actions.to_cpu),
            ("to_ndp", actions.to_ndp),
        ];
        let help = "Changes of a page's placement.";
        self.set_each("page_actions_total", help, &[], "action", actions.map(as_value));
        let kinds = [
            ("stale_read", ViolationKind::StaleRead),
            ("lost_write", ViolationKind::LostWrite),
            ("cross_service", ViolationKind::CrossService),
        ];
        let seen = kinds.map(|(name, kind)| (name, f64::from(*violation == Some(kind))));
        let help = "Wrong values that the auditor saw. The first ends the run.";
        self.set_each("audit_violations_total", help, &[], "kind", seen);
    }

    fn set_service(&self, snapshot: &ServiceSnapshot, settings: &Settings, totals: &Totals) {
        let service = [label("service", &snapshot.name)];
        self.set_all(OF_SERVICE, &service, snapshot);
        self.set_all(OF_SETTINGS, &service, settings);
        let help = "Time for which the service's finished requests held a core.";
        self.set("core_seconds_total", help, &service, totals.core_seconds);
        let help = "Changes to a key, by the scenario or by injection.";
        let changes = PHASE_KEYS.into_iter().zip(settings.changes.map(|count| count as f64));
        self.set_each("phase_changes_total", help, &service, "key", changes);
        let help = "The latency of finished requests, summed, by what it went to.";
        let causes = TimeCause::ALL.map(|(cause, name)| (name, totals.seconds_by_cause[cause]));
        self.set_each("latency_cause_seconds_total", help, &service, "cause", causes);
        for (number, user) in totals.users.iter().enumerate() {
            let name = if number < USERS_NAMED { number.to_string() } else { "others".into() };
            self.set_all(OF_USER, &[service[0].clone(), label("user", name)], user);
        }
    }
}
