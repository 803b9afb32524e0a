//! What the suite measures of a scenario once it knows the capacities: tails, a bound, and isolation.

use gutenberg_input::{Count, Rate};
use gutenberg_policy::System;
use serde::Serialize;

use crate::lab::ExperimentError;
use crate::lab::runs::Lab;
use crate::lab::searches::best_setting::Best;
use crate::scenario::Warmup;
use crate::{Draft, Report, Scenario};

/// Tails are compared at this part of the best rival's capacity.
const LIGHT_LOAD_SHARE: f64 = 1.0 / 3.0;
/// A flood is so many times the first system's whole capacity.
const FLOOD_FACTOR: f64 = 3.0;
/// Running times are taken at this part of the capacity, at which requests seldom meet.
const IDLE_LOAD_SHARE: f64 = 0.01;

#[derive(Default, Serialize)]
pub(super) struct BeyondCapacity {
    /// Each system's highest p99 of a service, at a third of the best rival's capacity.
    pub p99_us: Vec<Option<f64>>,
    /// The first of those over the lowest of the others.
    pub p99_ratio: Option<f64>,
    /// What all cores would serve if the helpers' cache held all data, and each worker's own stack did.
    pub bound_qps: Option<f64>,
    /// With two services, the first's p99 beside a flood of the second, over that alone on its share.
    pub isolation_ratio: Option<f64>,
}

fn highest_p99_us(report: &Report) -> Option<f64> {
    report.services.iter().filter_map(|it| it.latency_us.p99).reduce(f64::max)
}

impl BeyondCapacity {
    pub fn measure(
        lab: &Lab,
        draft: &Draft,
        systems: &[System],
        capacities: &[Best],
    ) -> Result<Self, ExperimentError> {
        let Some(rival_qps) = capacities[1..].iter().filter_map(|it| it.qps).reduce(f64::max)
        else {
            return Ok(Self::default());
        };
        let light = |(&system, best): (&System, &Best)| -> Result<_, ExperimentError> {
            Ok(best.scenario(draft, system)?.with_total_qps(LIGHT_LOAD_SHARE * rival_qps)?)
        };
        let light: Vec<Scenario> =
            systems.iter().zip(capacities).map(light).collect::<Result<_, _>>()?;
        let p99_us = light.iter().map(|it| Ok(highest_p99_us(&lab.run(it)?.report)));
        let p99_us: Vec<_> = p99_us.collect::<Result<_, ExperimentError>>()?;
        let rivals_us = p99_us[1..].iter().flatten().copied().reduce(f64::min);
        let flood_qps = FLOOD_FACTOR * capacities[0].qps.unwrap_or(rival_qps);
        Ok(Self {
            p99_ratio: p99_us[0].zip(rivals_us).map(|(own_us, rivals_us)| own_us / rivals_us),
            p99_us,
            bound_qps: bound_qps(lab, draft, IDLE_LOAD_SHARE * rival_qps),
            isolation_ratio: isolation_ratio(lab, &light[0], flood_qps),
        })
    }
}

/// Absent if the scenario cannot run on such machines, or has a server, whose work depends on its load.
fn bound_qps(lab: &Lab, draft: &Draft, idle_qps: f64) -> Option<f64> {
    let whole = draft.resolve().ok()?;
    let cores = whole.hardware.topology(true).cores_by_kind();
    let served_qps = |system: System, cores: u32, changes: &[&str]| {
        let mut local = draft.clone();
        changes.iter().try_for_each(|change| local.set(change)).ok()?;
        let mut local = local.resolve_under(system.name()).ok()?.with_total_qps(idle_qps).ok()?;
        local.phases.clear();
        let report = &lab.run(&local).ok()?.report;
        let mut sums = [0.0; 2];
        for service in &report.services {
            let running_us = service.service_us.mean? - service.breakdown_us.locks;
            (service.breakdown_us.network == 0.0).then_some(())?;
            sums = [
                sums[0] + service.completed as f64,
                sums[1] + service.completed as f64 * running_us,
            ];
        }
        Some(f64::from(cores) * 1e6 * sums[0] / sums[1])
    };
    let one_stack =
        ["hardware.stacks=1", "hardware.workers_per_stack=1", "hardware.stack_capacity=64GiB"];
    let on_workers = served_qps(System::Static, cores.workers, &one_stack)?;
    let on_helpers = match cores.helpers {
        0 => 0.0,
        helpers => served_qps(
            System::CpuOnly,
            helpers,
            &["hardware.helpers=1", "hardware.llc_per_core=16MiB"],
        )?,
    };
    Some(on_workers + on_helpers)
}

fn isolation_ratio(lab: &Lab, light: &Scenario, flood_qps: f64) -> Option<f64> {
    let [quiet, _] = &light.services[..] else { return None };
    let (quiet_qps, requests) = (quiet.qps?.0, light.run.requests?.0);
    let p99_us = |neighbour_qps: f64| {
        let mut pair = light.clone();
        pair.services[1].qps = Some(Rate(neighbour_qps));
        pair.policy.lending &= neighbour_qps > 0.0;
        // Both runs last as long, and a flood's requests cost little since most are rejected.
        let count = |requests: u64| {
            Count((requests as f64 * (1.0 + neighbour_qps / quiet_qps) / 2.0) as u64)
        };
        if let Some(Warmup::Requests(warmup)) = &mut pair.run.warmup {
            *warmup = count(warmup.0 / 2);
        }
        pair.run.requests = Some(count(requests));
        lab.run(&pair).ok()?.report.services[0].latency_us.p99
    };
    Some(p99_us(flood_qps)? / p99_us(0.0)?)
}
