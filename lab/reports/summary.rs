//! A report as a short table for people.

pub(super) mod busiest_pages;
mod convergence;
pub mod program;

use std::fmt::{self, Display, Formatter};

use gutenberg_actors::Report;
use gutenberg_actors::report::{
    ActionCounts, Breakdown, CallCounts, Energy, Intervals, KindReport, Latency, Resource,
    ServiceReport, TimeCause,
};
use gutenberg_policy::System;

use crate::lab::numbers::{counted, digits, hundredths, or_dash, percent};
use crate::lab::table::Table;

/// Of a real program's functions and of its data.
const PROFILE_ROWS: usize = 8;

/// Causes below this part of the latency are left out.
const CAUSE_SHARE_MIN: f64 = 0.005;

/// A smaller part of the service time is not worth a sentence.
const NOTABLE_SHARE_MIN: f64 = 0.02;

/// A stack is a hot spot if its workers are at least so busy, and so many times as busy as the mean.
const HOT_UTILISATION_MIN: f64 = 0.5;
const HOT_RATIO_MIN: f64 = 2.0;

/// Displays a report as a short table.
pub struct Summary<'a>(pub &'a Report);

impl Display for Summary<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let report = self.0;
        writeln!(
            f,
            "{}, seed {}: {:.1} ms of virtual time in {:.1} CPU-seconds",
            report.system,
            report.seed,
            report.virtual_time_us / 1e3,
            report.host.cpu_seconds
        )?;
        for line in convergence::decisions(&report.convergence)
            .into_iter()
            .chain(convergence::warnings(report))
        {
            writeln!(f, "{line}")?;
        }
        for service in &report.services {
            write_service(f, service)?;
        }
        write!(f, "\n{}", machine(report))
    }
}

fn write_service(f: &mut Formatter<'_>, service: &ServiceReport) -> fmt::Result {
    let ServiceReport { name, offered, completed, rejected, unfinished, .. } = service;
    writeln!(
        f,
        "\n{name}: {offered} offered = {completed} completed + {rejected} rejected + {unfinished} unfinished"
    )?;
    if let Some(trace) = &service.trace {
        writeln!(f, "  its trace has {trace}")?;
    }
    write!(
        f,
        "  SLO met by {}, {} ran on the CPU",
        or_dash(service.slo_met_share, percent),
        or_dash(service.on_cpu_share, percent)
    )?;
    for remark in counted(&[
        (service.operations.aborts, "aborts"),
        (service.starvation_windows, "starvation windows"),
        (service.paper_starvation_windows, "starvation windows by the paper's definition"),
        (service.refused_accesses, "accesses refused"),
    ]) {
        write!(f, ", {remark}")?;
    }
    write!(f, "\n\n{}", latencies(service))?;
    write_intervals(f, &service.interval_us)?;
    let causes = causes(service);
    if !causes.is_empty() {
        write!(f, "\n{causes}")?;
    }
    let sharing_share = service.sharing_us / service.service_us.mean.unwrap_or(f64::INFINITY);
    if sharing_share >= NOTABLE_SHARE_MIN {
        let (us, share) = (hundredths(service.sharing_us), percent(sharing_share));
        writeln!(
            f,
            "  {us} us of that, {share} of the service time, went to lines that other cores' writes kept out of the cache"
        )?;
    }
    let mut tables = service.program.iter().flat_map(|it| program::brief_tables(it, PROFILE_ROWS));
    tables.try_for_each(|table| f.write_str(&table))
}

/// Nothing unless it ran on both.
fn kinds(service: &ServiceReport) -> impl Iterator<Item = (&'static str, &KindReport)> {
    let both = [("on helpers", &service.on_helpers), ("on workers", &service.on_workers)];
    both.into_iter().filter(move |_| both.iter().all(|(_, kind)| kind.completed > 0))
}

fn latencies(service: &ServiceReport) -> Table {
    let row = |label: &str, us: &Latency| -> Vec<String> {
        let figures = [us.mean, us.p50, us.p95, us.p99, us.p999, us.max];
        [label.into()].into_iter().chain(figures.map(|us| or_dash(us, hundredths))).collect()
    };
    let mut rows = vec![
        row("latency", &service.latency_us),
        row("  queue", &service.queue_us),
        row("  service", &service.service_us),
    ];
    rows.extend(kinds(service).map(|(name, kind)| row(name, &kind.latency_us)));
    if (2..=8).contains(&service.users.len()) {
        let users = service.users.iter().enumerate();
        rows.extend(users.map(|(number, user)| row(&format!("user {number}"), &user.latency_us)));
    }
    let headings = ["us", "mean", "p50", "p95", "p99", "p99.9", "max"];
    Table::new(headings, rows).with_numbers_in(1..).indented(2)
}

fn write_intervals(f: &mut Formatter<'_>, intervals_us: &Intervals) -> fmt::Result {
    let [mean, p99] = [intervals_us.mean, intervals_us.p99].map(|interval_us| {
        interval_us
            .map_or("too few requests".into(), |[low, high]| format!("{low:.2} to {high:.2}"))
    });
    writeln!(f, "  95% intervals of latency: mean {mean}; p99 {p99}")
}

fn causes(service: &ServiceReport) -> Table {
    let (mean_us, tail_us) = (&service.breakdown_us, &service.tail_breakdown_us);
    let share = |breakdown: &Breakdown<f64>, cause: TimeCause| {
        breakdown[cause] / TimeCause::ALL.iter().map(|&(cause, _)| breakdown[cause]).sum::<f64>()
    };
    let mut causes = TimeCause::ALL.to_vec();
    causes
        .retain(|&(cause, _)| share(mean_us, cause).max(share(tail_us, cause)) >= CAUSE_SHARE_MIN);
    causes.sort_by(|a, b| mean_us[b.0].total_cmp(&mean_us[a.0]));
    let rows = causes.into_iter().map(|(cause, name)| {
        let part = percent(share(mean_us, cause));
        [name.replace('_', " "), hundredths(mean_us[cause]), part, hundredths(tail_us[cause])]
            .into_iter()
            .chain(kinds(service).map(move |(_, kind)| hundredths(kind.breakdown_us[cause])))
    });
    let headings = ["time went to", "mean us", "", "slowest 1%, us"]
        .into_iter()
        .chain(kinds(service).map(|it| it.0));
    Table::new(headings, rows).with_numbers_in(1..).indented(2)
}

fn actions(counts: &ActionCounts) -> String {
    let taken = counted(&[
        (counts.migrate, "migrate"),
        (counts.add_read_replica, "add read replicas"),
        (counts.add_delta_replica, "add delta replicas"),
        (counts.remove_replica, "remove replicas"),
        (counts.to_cpu, "to CPU"),
        (counts.to_ndp, "to NDP"),
    ]);
    if taken.is_empty() { "none".into() } else { taken.join(", ") }
}

/// What only one rival counts.
fn of_baseline(Report { system, camps, policy, .. }: &Report) -> Option<(&'static str, String)> {
    if *system == System::Abndp {
        let (hits, misses) = (camps.hits, camps.misses);
        let (fills, lost) = (camps.fills, camps.invalidations);
        return Some((
            "camps",
            format!("{hits} hits, {misses} misses, {fills} fills, {lost} invalidations"),
        ));
    }
    let (granted, released) = (policy.core_grants, policy.core_releases);
    let cores = format!("{granted} granted and {released} released, the warm-up included");
    (*system == System::Pimcloud).then_some(("cores", cores))
}

fn caches(Report { resources, services, caches, .. }: &Report) -> String {
    let utilisation = |name: &str| {
        or_dash(resources.iter().find(|it| it.name == name), |it| percent(it.utilisation))
    };
    let requests: u64 = services.iter().map(|service| service.completed).sum();
    format!(
        "llc slices {} busy, the busiest {}; {} core-to-core transfers, {:.2} us a request",
        utilisation("llc_slices"),
        utilisation("busiest_llc_slice"),
        caches.transfers,
        caches.transfer_us / requests.max(1) as f64
    )
}

fn hot_stack(Report { stacks, .. }: &Report) -> Option<String> {
    let mean = stacks.iter().map(|it| it.worker_utilisation).sum::<f64>() / stacks.len() as f64;
    let (number, busiest) = stacks
        .iter()
        .map(|it| it.worker_utilisation)
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))?;
    let [busy, usual] = [busiest, mean].map(percent);
    (busiest >= HOT_UTILISATION_MIN.max(HOT_RATIO_MIN * mean)).then(|| {
        format!(
            "the workers of stack {number} were {busy} busy, and those of the mean stack {usual}"
        )
    })
}

fn calls(calls: &CallCounts) -> String {
    let CallCounts { total, in_place, on_workers, on_helpers, saved_us, .. } = *calls;
    let places =
        counted(&[(on_workers, "on workers"), (on_helpers, "on helpers"), (in_place, "in place")]);
    let change = if saved_us < 0.0 { "longer" } else { "shorter" };
    let sent = format!("; a sent one ran {:.2} us {change} than one in place", saved_us.abs());
    places.join(", ") + if in_place < total { &sent } else { "" }
}

fn machine(report: &Report) -> Table {
    let Report { resources, memory, protocol, pages, audit, warmup_actions, .. } = report;
    let load = |it: &Resource| format!("{} {}", it.name.replace('_', " "), percent(it.utilisation));
    let busiest: Vec<String> = resources.iter().take(3).map(load).collect();
    let memory = format!(
        "{} DRAM accesses, {} remote; {:.1} MB over the link",
        memory.dram_accesses,
        percent(memory.remote_share),
        memory.link_bytes as f64 / 1e6,
    );
    let Energy { total_uj, cores_uj, cores_idle_uj, .. } = report.energy_estimate;
    let [total_uj, busy_uj, idle_uj] =
        [total_uj, cores_uj - cores_idle_uj, cores_idle_uj].map(digits);
    let energy = format!(
        "roughly {total_uj} uJ a request, with {busy_uj} for busy cores and {idle_uj} for idle ones"
    );
    let protocol = format!(
        "{} Dirty messages, {} Pulls, {} reclaims",
        protocol.dirty_messages, protocol.pulls, protocol.reclaims
    );
    let pages = format!(
        "{} at home, {} read-replica, {} delta-replica, {} on the CPU",
        pages.home, pages.read_replica, pages.delta_replica, pages.cpu
    );
    let audit = format!(
        "{} reads checked: {} stale, {} writes lost, {} across services",
        audit.reads_checked, audit.stale_reads, audit.lost_writes, audit.cross_service
    );

    let lines = [
        Some(("busiest", busiest.join(", "))),
        hot_stack(report).map(|text| ("hot spot", text)),
        Some(("memory", memory)),
        Some(("energy", energy)),
        Some(("caches", caches(report))),
        Some(("protocol", protocol)),
        (report.calls.total > 0).then(|| ("calls", calls(&report.calls))),
        of_baseline(report),
        Some(("actions", actions(&report.actions))),
        (warmup_actions.total > 0)
            .then(|| ("", format!("in the warm-up: {}", actions(warmup_actions)))),
        Some(("pages", pages)),
        report.policy.busiest_pages.first().map(|page| ("", busiest_pages::line(page))),
        Some(("audit", audit)),
        Some(("digest", report.digest.clone())),
    ];
    Table::of_pairs(lines.into_iter().flatten())
}
