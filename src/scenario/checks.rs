//! What must hold of a scenario once its defaults are filled in.

use gutenberg_actors::SERVICES_MAX;
use gutenberg_input::{Count, Rate, Time};
use gutenberg_policy::{Feature, System};
use gutenberg_workloads::TraceSummaries;

use super::explain::{Problem, read, require, unknown};
use super::host_memory::HostMemory;
use super::{PhaseChange, Scenario, ScenarioError};

const NAME_BYTES_MAX: usize = 256;
const USERS_MAX: usize = 1024;
const QPS_MAX: f64 = 1e10;
const BURST_MAX: u64 = 1_000_000;

impl Scenario {
    pub(super) fn check(&self, traces: &TraceSummaries) -> Result<(), Problem> {
        self.hardware.validate().map_err(|message| Problem::of(message).within("hardware"))?;
        self.policy.validate().map_err(|message| Problem::of(message).within("policy"))?;
        if let System::Own(own) = self.system {
            own.keys(&self.policy).map_err(|message| Problem::of(message).within("policy"))?;
        }
        let has_cores = self.system.definition().uses.contains(&Feature::Workers)
            || self.hardware.helpers.0 > 0;
        require(
            has_cores,
            "hardware.helpers",
            format!("expected at least 1 under {}, found 0", self.system),
        )?;
        self.check_run()?;

        let count = self.services.len();
        require(
            (1..=SERVICES_MAX).contains(&count),
            "services",
            format!("expected 1 to {SERVICES_MAX} services, found {count}"),
        )?;
        let (mut shares, mut data_bytes) = (0.0, 0.0);
        for (position, service) in self.services.iter().enumerate() {
            shares += service.share.map_or(0.0, |share| share.0);
            let within = |problem: Problem| problem.within(&format!("services.{position}"));
            self.check_service(position, shares).map_err(within)?;
            let size = service.workload.measure(traces);
            let size = size.map_err(|error| within(Problem::of(error).within("workload")))?;
            data_bytes += size.footprint_bytes as f64;
        }
        for (position, phase) in self.phases.iter().enumerate() {
            self.check_change(phase).map_err(|it| it.within(&format!("phases.{position}")))?;
        }
        let is_loaded = |qps: Option<Rate>| qps.is_some_and(|qps| qps.0 > 0.0);
        let has_load = self
            .services
            .iter()
            .any(|service| service.qps.is_none() || is_loaded(service.qps))
            || self.phases.iter().any(|phase| is_loaded(phase.qps) || phase.burst > Some(Count(0)));
        require(
            has_load,
            "services.0.qps",
            "expected more than 0 for some service or phase, or no request would arrive",
        )?;
        HostMemory::get().check(1, self.footprint_of(data_bytes, self.requests_max())).map_err(
            |need| {
                let advice = "use less data, smaller caches or fewer users";
                Problem::new("services", format!("the run {need}; {advice}"))
            },
        )
    }

    /// `shares` is the sum of its own share and those of the services before it.
    fn check_service(&self, position: usize, shares: f64) -> Result<(), Problem> {
        let service = &self.services[position];
        require(
            shares <= 1.0 + 1e-9,
            "share",
            format!("expected shares that add up to at most 1, found {shares:.3}"),
        )?;
        require(
            self.position_of(&service.name) == Some(position),
            "name",
            format!("expected a name of its own, found \"{}\" again", service.name),
        )?;
        let is_printable =
            service.name.len() <= NAME_BYTES_MAX && !service.name.contains(char::is_control);
        require(
            is_printable,
            "name",
            format!("expected at most {NAME_BYTES_MAX} bytes and no control characters"),
        )?;
        check_qps("qps", service.qps)?;
        check_qps("prelude_qps", service.prelude_qps)?;
        require(service.slo.latency.ps > 0, "slo.latency", "expected more than 0")?;
        require(service.slo.target.0 > 0.0, "slo.target", "expected more than 0")?;
        let can_run = self.policy.lending || service.share.is_some_and(|share| share.0 > 0.0);
        require(can_run, "share", "expected more than 0, since policy.lending is off")?;
        let weights: f64 = service.users.iter().map(|weight| weight.0).sum();
        let has_users = service.users.is_empty()
            || weights > 0.0 && weights.is_finite() && service.users.len() <= USERS_MAX;
        require(
            has_users,
            "users",
            format!("expected at most {USERS_MAX} weights, of which one is above 0"),
        )
    }

    /// Reads and checks a change that is not part of the scenario, such as one to a live run.
    pub fn read_phase(&self, tree: serde_yaml::Value) -> Result<PhaseChange, ScenarioError> {
        let checked = |phase| self.check_change(&phase).map(|()| phase);
        read(&tree).and_then(checked).map_err(|Problem { key, what }| match key.as_str() {
            "" => ScenarioError(what),
            key => ScenarioError(format!("{key}: {what}")),
        })
    }

    fn check_change(&self, phase: &PhaseChange) -> Result<(), Problem> {
        let names: Vec<&str> = self.services.iter().map(|service| service.name.as_str()).collect();
        let no_service = || Problem::new("service", unknown("service", &phase.service, &names));
        let service = &self.services[self.position_of(&phase.service).ok_or_else(no_service)?];
        let changes_requests = phase.change() != Default::default();
        let has_effect = changes_requests || phase.qps.is_some() || phase.burst.is_some();
        require(
            has_effect,
            "",
            "expected at least one of qps, zipf, write_share, hot_set and burst",
        )?;
        require(
            phase.every.is_none_or(|every| every >= Time::from_us(1)),
            "every",
            "expected at least 1us",
        )?;
        check_qps("qps", phase.qps)?;
        let Count(burst) = phase.burst.unwrap_or(Count(0));
        require(
            burst <= BURST_MAX,
            "burst",
            format!("expected at most {BURST_MAX}, found {burst}"),
        )?;
        if changes_requests {
            service.workload.validate_change(&phase.change()).map_err(Problem::of)?;
        }
        Ok(())
    }
}

fn check_qps(key: &str, qps: Option<Rate>) -> Result<(), Problem> {
    let Rate(qps) = qps.unwrap_or(Rate(0.0));
    require(qps <= QPS_MAX, key, format!("expected at most {QPS_MAX:e}, found {qps:e}"))
}
