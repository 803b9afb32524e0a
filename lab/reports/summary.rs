//! A report as a short table for people.

pub(crate) mod busiest_pages;
mod convergence;
mod program;

use std::fmt::{self, Display, Formatter};

use gutenberg_actors::Report;
use gutenberg_actors::report::{
    ActionCounts, Breakdown, Intervals, Latency, ServiceReport, TimeCause,
};
use gutenberg_policy::System;

pub(crate) use self::program::profile_tables;

/// Of a real program's functions and of its data.
const PROFILE_ROWS: usize = 8;

/// Causes below this part of the latency are left out.
const CAUSE_SHARE_MIN: f64 = 0.005;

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
        write_machine(f, report)
    }
}

fn percent(share: Option<f64>) -> String {
    share.map_or("-".into(), |share| format!("{:.1}%", 100.0 * share))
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
        percent(service.slo_met_share),
        percent(service.on_cpu_share)
    )?;
    for (count, what) in [
        (service.operations.aborts, "aborts"),
        (service.starvation_windows, "starvation windows"),
        (service.paper_starvation_windows, "starvation windows by the paper's definition"),
        (service.refused_accesses, "accesses refused"),
    ] {
        if count > 0 {
            write!(f, ", {count} {what}")?;
        }
    }
    writeln!(
        f,
        "\n\n  {:<14}{:>10}{:>10}{:>10}{:>10}{:>10}{:>10}",
        "us", "mean", "p50", "p95", "p99", "p99.9", "max"
    )?;
    write_latency(f, "latency", &service.latency_us)?;
    write_latency(f, "  queue", &service.queue_us)?;
    write_latency(f, "  service", &service.service_us)?;
    if (2..=8).contains(&service.users.len()) {
        for (number, user) in service.users.iter().enumerate() {
            write_latency(f, &format!("user {number}"), &user.latency_us)?;
        }
    }
    write_intervals(f, &service.interval_us)?;
    write_breakdown(f, &service.breakdown_us, &service.tail_breakdown_us)?;
    let mut tables =
        service.program.iter().flat_map(|profile| profile_tables(profile, PROFILE_ROWS));
    tables.try_for_each(|table| table.fmt(f))
}

fn write_latency(f: &mut Formatter<'_>, label: &str, latency: &Latency) -> fmt::Result {
    write!(f, "  {label:<14}")?;
    for value in [latency.mean, latency.p50, latency.p95, latency.p99, latency.p999, latency.max] {
        write!(f, "{:>10}", value.map_or("-".into(), |us| format!("{us:.2}")))?;
    }
    writeln!(f)
}

fn write_intervals(f: &mut Formatter<'_>, intervals_us: &Intervals) -> fmt::Result {
    let [mean, p99] = [intervals_us.mean, intervals_us.p99].map(|interval_us| {
        interval_us
            .map_or("too few requests".into(), |[low, high]| format!("{low:.2} to {high:.2}"))
    });
    writeln!(f, "  95% intervals of latency: mean {mean}; p99 {p99}")
}

fn write_breakdown(
    f: &mut Formatter<'_>,
    mean_us: &Breakdown<f64>,
    tail_us: &Breakdown<f64>,
) -> fmt::Result {
    let share = |breakdown: &Breakdown<f64>, cause: TimeCause| {
        breakdown[cause] / TimeCause::ALL.iter().map(|&(cause, _)| breakdown[cause]).sum::<f64>()
    };
    let mut causes = TimeCause::ALL.to_vec();
    causes
        .retain(|&(cause, _)| share(mean_us, cause).max(share(tail_us, cause)) >= CAUSE_SHARE_MIN);
    causes.sort_by(|a, b| mean_us[b.0].total_cmp(&mean_us[a.0]));
    if !causes.is_empty() {
        writeln!(
            f,
            "\n  {:<14}{:>10}{:>10}{:>20}",
            "time went to", "mean us", "", "slowest 1%, us"
        )?;
    }
    for (cause, name) in causes {
        let (name, part) = (name.replace('_', " "), percent(Some(share(mean_us, cause))));
        writeln!(f, "  {name:<14}{:>10.2}{part:>10}{:>20.2}", mean_us[cause], tail_us[cause])?;
    }
    Ok(())
}

fn actions(counts: &ActionCounts) -> String {
    let named = [
        (counts.migrate, "migrate"),
        (counts.add_read_replica, "add read replicas"),
        (counts.add_delta_replica, "add delta replicas"),
        (counts.remove_replica, "remove replicas"),
        (counts.to_cpu, "to CPU"),
        (counts.to_ndp, "to NDP"),
    ];
    let taken: Vec<String> = named
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, name)| format!("{count} {name}"))
        .collect();
    if taken.is_empty() { "none".into() } else { taken.join(", ") }
}

fn write_baseline(f: &mut Formatter<'_>, report: &Report) -> fmt::Result {
    let Report { camps, policy, .. } = report;
    match report.system {
        System::Abndp => writeln!(
            f,
            "camps     {} hits, {} misses, {} fills, {} invalidations",
            camps.hits, camps.misses, camps.fills, camps.invalidations
        ),
        System::Pimcloud => writeln!(
            f,
            "cores     {} granted and {} released, the warm-up included",
            policy.core_grants, policy.core_releases
        ),
        _ => Ok(()),
    }
}

fn write_caches(f: &mut Formatter<'_>, report: &Report) -> fmt::Result {
    let utilisation = |name: &str| {
        report.resources.iter().find(|resource| resource.name == name).map(|it| it.utilisation)
    };
    // A result that version 1 stored has no slices, and did not count transfers.
    let Some(slices) = utilisation("llc_slices") else { return Ok(()) };
    let requests: u64 = report.services.iter().map(|service| service.completed).sum();
    writeln!(
        f,
        "caches    llc slices {} busy, the busiest {}; {} core-to-core transfers, {:.2} us a request",
        percent(Some(slices)),
        percent(utilisation("busiest_llc_slice")),
        report.caches.transfers,
        report.caches.transfer_us / requests.max(1) as f64
    )
}

fn write_machine(f: &mut Formatter<'_>, report: &Report) -> fmt::Result {
    let Report { memory, protocol, pages, audit, .. } = report;
    let busiest = report.resources.iter().take(3);
    let busiest: Vec<String> = busiest
        .map(|r| format!("{} {}", r.name.replace('_', " "), percent(Some(r.utilisation))))
        .collect();
    writeln!(f, "\nbusiest   {}", busiest.join(", "))?;
    writeln!(
        f,
        "memory    {} DRAM accesses, {} remote; {:.1} MB over the link; about {:.2} uJ a request",
        memory.dram_accesses,
        percent(Some(memory.remote_share)),
        memory.link_bytes as f64 / 1e6,
        report.energy_estimate.total_uj
    )?;
    write_caches(f, report)?;
    writeln!(
        f,
        "protocol  {} Dirty messages, {} Pulls, {} reclaims",
        protocol.dirty_messages, protocol.pulls, protocol.reclaims
    )?;
    write_baseline(f, report)?;
    writeln!(f, "actions   {}", actions(&report.actions))?;
    if report.warmup_actions.total > 0 {
        writeln!(f, "          in the warm-up: {}", actions(&report.warmup_actions))?;
    }
    writeln!(
        f,
        "pages     {} at home, {} read-replica, {} delta-replica, {} on the CPU",
        pages.home, pages.read_replica, pages.delta_replica, pages.cpu
    )?;
    if let Some(busiest) = report.policy.busiest_pages.first() {
        writeln!(f, "          the busiest, in a window: {}", busiest_pages::layouts(busiest))?;
    }
    writeln!(
        f,
        "audit     {} reads checked: {} stale, {} writes lost, {} across services",
        audit.reads_checked, audit.stale_reads, audit.lost_writes, audit.cross_service
    )?;
    writeln!(f, "digest    {}", report.digest)
}
