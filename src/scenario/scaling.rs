//! A scenario at another load, or on a smaller machine that keeps its proportions and runs sooner.

use gutenberg_actors::WorkloadSpec;
use gutenberg_input::Count;
use gutenberg_policy::System;

use super::{Draft, Scenario, ScenarioError, Service};

impl Scenario {
    /// The load that all services offer at the start, apart from traces that keep their own times.
    pub fn total_qps(&self) -> f64 {
        self.services.iter().filter_map(|service| Some(service.qps?.0)).sum()
    }

    /// The same scenario with every `qps`, those of its phases too, multiplied by `factor`.
    pub fn with_load(&self, factor: f64) -> Result<Self, ScenarioError> {
        if let Some(service) = self.services.iter().find(|service| service.qps.is_none()) {
            let name = &service.name;
            return Err(ScenarioError(format!(
                "service {name} follows its trace's times; give it a qps to scale"
            )));
        }
        let mut scaled = self.clone();
        let of_services = scaled.services.iter_mut().map(|service| &mut service.qps);
        let of_phases = scaled.phases.iter_mut().map(|phase| &mut phase.qps);
        for qps in of_services.chain(of_phases).flatten() {
            // Nine digits, so that 0.7 of 30000 is 21000.
            qps.0 = format!("{:.8e}", qps.0 * factor).parse().unwrap_or(qps.0 * factor);
        }
        Ok(scaled)
    }

    /// The same, with the factor that gives this load over all services.
    pub(crate) fn with_total_qps(&self, qps: f64) -> Result<Self, ScenarioError> {
        self.with_load(qps / self.total_qps())
    }

    /// Divides every capacity, so that each cache holds the same part of the data as before, and
    /// every policy time, so that a window holds as many requests as before. No speed changes.
    pub(crate) fn scale_down(&mut self, divisor: u64) {
        let Self { system, hardware, policy, run, services, phases, .. } = self;
        for size in [
            &mut hardware.ndp_cache,
            &mut hardware.cpu_l1,
            &mut hardware.cpu_l2,
            &mut hardware.llc_per_core,
            &mut hardware.delta_buffer,
            &mut hardware.stack_capacity,
            &mut hardware.host_memory,
            &mut policy.replica_space,
            &mut policy.abndp.cache,
        ] {
            size.bytes /= divisor;
        }
        for tlb in [&mut hardware.ndp_tlb, &mut hardware.cpu_tlb] {
            for entries in [&mut tlb.second_entries, &mut tlb.second_huge_entries] {
                entries.0 = entries.0.div_ceil(divisor);
            }
        }
        // These two let only very short requests wait at a busy core, and whole ones are not short.
        if divisor > 1
            && matches!(system, System::Pimcloud | System::Gutenberg | System::GutenbergNdp)
        {
            hardware.worker_queue = Count(1);
        }
        // Its default depends on a window that is about to be shortened.
        if *system == System::Pimcloud {
            policy.pimcloud.shrink = Some(policy.pimcloud.shrinks());
        }
        policy.actions_per_window.0 = policy.actions_per_window.0.div_ceil(divisor);
        let times = [
            &mut hardware.admission_time,
            &mut hardware.routing_time,
            &mut hardware.quiet_period,
            &mut policy.window,
            &mut policy.pimcloud.window,
            &mut policy.pimcloud.repin_time,
        ];
        let times = times.into_iter().chain(&mut policy.freeze_at).chain(&mut run.duration);
        let of_phases = phases.iter_mut().flat_map(|it| it.every.iter_mut().chain([&mut it.at]));
        times.chain(of_phases).for_each(|time| time.ps /= divisor);
        for service in services {
            if divide_workload(&mut service.workload, divisor) {
                let own_phases = phases.iter_mut().filter(|phase| phase.service == service.name);
                let loads = own_phases
                    .map(|phase| &mut phase.qps)
                    .chain([&mut service.qps, &mut service.prelude_qps]);
                loads.flatten().for_each(|qps| qps.0 *= divisor as f64);
                service.slo.latency.ps /= divisor;
            }
        }
    }

    /// The scaled-down scenario, if it holds exactly `divisor` times the load of this one.
    pub(crate) fn scaled_down_evenly(
        &self,
        divisor: u64,
        origin: &str,
    ) -> Result<Self, ScenarioError> {
        if divisor == 1 {
            return Ok(self.clone());
        }
        let origin = format!("{origin}, scaled down by {divisor}");
        if let Some(problem) = self.services.iter().find_map(|it| why_uneven(it, divisor)) {
            return Err(ScenarioError(format!("{origin}: {problem}")));
        }
        let mut small = self.clone();
        small.scale_down(divisor);
        Draft::of(&small, &origin)?.resolve()
    }
}

fn why_uneven(Service { name, workload, .. }: &Service, divisor: u64) -> Option<String> {
    match workload {
        WorkloadSpec::Masstree(spec) if !spec.ops_per_request.0.is_multiple_of(divisor) => {
            Some(format!("the ops_per_request of service {name} must be a multiple of {divisor}"))
        }
        _ if divide_workload(&mut workload.clone(), divisor) => None,
        _ => Some(format!(
            "service {name} is of kind {}, whose requests cannot be divided",
            workload.kind()
        )),
    }
}

/// Divides the data where it can, and says whether it has divided a request's work too.
fn divide_workload(workload: &mut WorkloadSpec, divisor: u64) -> bool {
    match workload {
        WorkloadSpec::Masstree(spec) => {
            spec.keys.0 = spec.keys.0.div_ceil(divisor);
            spec.ops_per_request.0 = spec.ops_per_request.0.div_ceil(divisor);
            true
        }
        WorkloadSpec::Synthetic(spec)
        | WorkloadSpec::Xapian(spec)
        | WorkloadSpec::Moses(spec)
        | WorkloadSpec::Sphinx(spec)
        | WorkloadSpec::ImgDnn(spec)
        | WorkloadSpec::Shore(spec) => {
            spec.footprint.bytes /= divisor;
            spec.private_footprint.bytes /= divisor;
            spec.scale.0 /= divisor as f64;
            true
        }
        WorkloadSpec::Silo(spec) => {
            spec.scale.0 /= divisor as f64;
            false
        }
        WorkloadSpec::Ycsb(_)
        | WorkloadSpec::Trace(_)
        | WorkloadSpec::Program(_)
        | WorkloadSpec::Server(_) => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn masstree(assignments: &[&str]) -> Scenario {
        let mut draft = Draft::built_in("masstree").unwrap();
        assignments.iter().for_each(|assignment| draft.set(assignment).unwrap());
        draft.resolve().unwrap()
    }

    #[test]
    fn a_phase_keeps_its_load_and_its_period_in_proportion() {
        let full = masstree(&["phases=[{at: 16ms, every: 32ms, qps: 10k}]"]);
        let expected = masstree(&["phases=[{at: 1ms, every: 2ms, qps: 160k}]"]);
        assert_eq!(full.scaled_down_evenly(16, "kv").unwrap().phases, expected.phases);
    }

    #[test]
    fn what_cannot_be_divided_evenly_is_refused_with_its_cause() {
        for (assignment, cause) in [
            ("services.0.workload.ops_per_request=24", "ops_per_request of service kv must be"),
            ("services.0.workload={kind: silo}", "service kv is of kind silo, whose requests"),
            ("hardware.ndp_cache=512B", "hardware.ndp_cache"),
        ] {
            let full = masstree(&[assignment]);
            let error = full.scaled_down_evenly(16, "mine").unwrap_err().0;
            assert!(
                error.starts_with("mine, scaled down by 16") && error.contains(cause),
                "{error}"
            );
            assert_eq!(full.scaled_down_evenly(1, "mine"), Ok(full));
        }
    }
}
