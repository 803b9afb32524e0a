//! Scenarios: what a user writes to describe one run.
//!
//! A [`Draft`] is a scenario as written, with any overrides. Resolving it fills in every default
//! and checks every value, and gives a [`Scenario`].

mod builtin;
mod checks;
pub(crate) mod device_file;
mod draft;
mod drawn;
mod error;
pub(crate) mod explain;
mod footprint;
pub(crate) mod host_memory;
mod ignored;
pub(crate) mod keys;
mod migration;
mod prelude;
mod profiles;
mod run_length;
mod scaling;
mod warnings;
pub(crate) mod whole_program;
pub(crate) mod yaml;

use gutenberg_actors::WorkloadSpec;
use gutenberg_actors::{Hardware, Phase, ServiceSetup, Setup, builder_of};
use gutenberg_guest::LoadedPrograms;
use gutenberg_input::{Count, Number, Rate, Share, Time};
use gutenberg_policy::{PolicySettings, ServiceTerms, System};
use gutenberg_workloads::{Change, TraceSummaries};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::builtin::{BuiltIn, EXPERIMENTS, PROFILES, SCENARIOS};
pub(crate) use self::builtin::{OTHER_EXPERIMENTS, SUITE};
pub use self::draft::Draft;
pub(crate) use self::draft::{is_bare_name, means_built_in};
pub(crate) use self::drawn::drawn_name;
pub use self::error::ScenarioError;
pub use self::run_length::{RunLength, Warmup};

/// The version of the scenario format.
pub const SCENARIO_VERSION: u32 = 1;

/// One run. In a resolved scenario, an absent value means that there is no such limit or change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Scenario {
    /// The format's version.
    #[serde(default = "current_version")]
    pub version: u32,
    /// The policy that routes requests to cores and places pages.
    #[serde(default)]
    pub system: System,
    /// The source of all randomness.
    #[serde(default = "first_seed")]
    pub seed: Count,
    /// The machine. Every key but `profile` overrides the profile's value.
    pub hardware: Hardware,
    /// How services share the machine, and how the planner moves pages.
    #[serde(default)]
    pub policy: PolicySettings,
    /// When to measure and when to stop.
    #[serde(default)]
    pub run: RunLength,
    /// The machine's tenants, from 1 to 255.
    pub services: Vec<Service>,
    /// Changes in mid-run. Those with the same time apply in the order of the list.
    #[serde(default)]
    pub phases: Vec<PhaseChange>,
}

fn current_version() -> u32 {
    SCENARIO_VERSION
}

fn first_seed() -> Count {
    Count(1)
}

/// One tenant. Its requests arrive whether or not the earlier ones have finished.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Service {
    /// Its name in results and phases. By default its kind, with its position if two have that kind.
    #[serde(default)]
    pub name: String,
    /// What its requests do.
    pub workload: WorkloadSpec,
    /// Poisson arrivals in each second, up to 10^10. By default a trace's own times if it has any,
    /// 80,000 for `masstree`, and otherwise 30,000.
    pub qps: Option<Rate>,
    /// Its load during a prelude: the warm-up's first part, after which the machine comes to rest and
    /// goes on at `qps`. Runs that differ only in `qps` share it. By default it is `qps` if another
    /// service has one, and otherwise there is no prelude.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prelude_qps: Option<Rate>,
    /// Its service-level objective (SLO).
    #[serde(default)]
    pub slo: Slo,
    /// The part of the machine that it is entitled to. Shares add up to at most 1. By default an
    /// equal part of what the other services leave.
    pub share: Option<Share>,
    /// The weights of up to 1,024 users in the load. By default one user, or up to 64 that a trace
    /// names.
    #[serde(default)]
    pub users: Vec<Number>,
}

/// A service-level objective.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Slo {
    /// The latency that a request should stay within.
    pub latency: Time,
    /// The part of the requests that should stay within it.
    pub target: Share,
}

impl Default for Slo {
    fn default() -> Self {
        Self { latency: Time::from_ms(1), target: Share(0.99) }
    }
}

/// A change to one service in mid-run. What it leaves out stays as it was.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PhaseChange {
    /// The virtual time of the change.
    pub at: Time,
    /// It happens again after this long, at least 1us, without end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub every: Option<Time>,
    /// The service's name. It may be left out when there is only one.
    #[serde(default)]
    pub service: String,
    /// The new load. 0 makes the service idle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qps: Option<Rate>,
    /// The new exponent of key popularity, from 0 (uniform) to 3.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zipf: Option<Number>,
    /// The new part of the operations that write.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub write_share: Option<Share>,
    /// Which keys are popular. Runs start with 0, and a number always names the same keys.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hot_set: Option<Count>,
    /// So many more requests arrive at once, up to a million.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub burst: Option<Count>,
}

impl PhaseChange {
    fn change(&self) -> Change {
        Change {
            zipf: self.zipf.map(|zipf| zipf.0),
            write_share: self.write_share.map(|share| share.0),
            hot_set: self.hot_set.map(|hot_set| hot_set.0),
        }
    }
}

/// A preset has the keys of `synthetic` with defaults of its own, which its type cannot show.
fn fill_preset_defaults(kind_schema: &mut serde_json::Value) {
    let Some(keys) = kind_schema["properties"].as_object_mut() else { return };
    let bare = serde_json::json!({"kind": keys.get("kind").map(|kind| &kind["const"])});
    let Ok(spec) = serde_json::from_value::<WorkloadSpec>(bare) else { return };
    let defaults = serde_json::json!(spec);
    for (name, key) in keys.iter_mut().filter(|(_, key)| key.get("default").is_some()) {
        if let Some(value) = defaults.get(name) {
            key["default"] = value.clone();
        }
    }
}

impl Scenario {
    /// The run that a resolved scenario describes.
    pub fn setup(&self) -> Setup {
        self.setup_from(None)
    }

    /// The same, but real programs start from what is `loaded` of them.
    pub(crate) fn setup_from(&self, loaded: Option<&LoadedPrograms>) -> Setup {
        Setup {
            system: self.system,
            policy_hook: None,
            seed: self.seed.0,
            hardware: self.hardware.clone(),
            policy: self.policy.clone(),
            services: self.services.iter().map(|service| service.setup(loaded)).collect(),
            phases: self.phases.iter().map(|phase| self.phase(phase)).collect(),
            extent: self.run.extent(),
            prelude_qps: self.prelude_qps(),
            ends_at_verdict: self.run.until_verdict,
            hostility: None,
            monitors: Vec::new(),
            interrupt: Default::default(),
        }
    }

    /// A change that has passed [`read_phase`](Self::read_phase), as the machine takes it.
    pub fn phase(&self, phase: &PhaseChange) -> Phase {
        Phase {
            at_ps: phase.at.ps,
            every_ps: phase.every.and_then(|every| every.ps.try_into().ok()),
            service: self.position_of(&phase.service).unwrap_or(self.services.len()),
            qps: phase.qps.map(|qps| qps.0),
            burst: phase.burst.map_or(0, |burst| burst.0),
            change: phase.change(),
        }
    }

    /// The scenario as a file that resolves to the same scenario.
    pub fn to_yaml(&self) -> String {
        serde_yaml::to_string(self)
            .expect("a scenario has only strings for keys, and checked paths")
    }

    /// The JSON Schema of a scenario as users write it.
    pub fn schema() -> serde_json::Value {
        let mut schema = schemars::schema_for!(Self).to_value();
        // The profile gives whatever hardware keys a scenario leaves out.
        schema["required"] = serde_json::json!(["services"]);
        schema["$defs"]["Hardware"]["required"] = serde_json::json!([]);
        for part in ["CoreSpec", "TlbSpec", "PrefetcherSpec"] {
            schema["$defs"][part]["required"] = serde_json::json!([]);
        }
        let profile: serde_json::Map<_, _> =
            serde_yaml::from_str(PROFILES[0].text).expect("a test reads every profile");
        for (key, value) in profile.into_iter().filter(|(key, _)| key != "on_edges") {
            schema["$defs"]["Hardware"]["properties"][key]["default"] = value;
        }
        let kinds = schema["$defs"]["WorkloadSpec"]["oneOf"].as_array_mut();
        kinds.into_iter().flatten().for_each(fill_preset_defaults);
        schema
    }

    pub(crate) fn with_seed(&self, seed: u64) -> Self {
        Self { seed: Count(seed), ..self.clone() }
    }

    fn position_of(&self, name: &str) -> Option<usize> {
        let is_only = name.is_empty() && self.services.len() == 1;
        self.services.iter().position(|service| is_only || service.name == name)
    }

    fn fill_defaults(&mut self, traces: &TraceSummaries) {
        let claimed: f64 = self.services.iter().filter_map(|service| Some(service.share?.0)).sum();
        let unclaiming = self.services.iter().filter(|service| service.share.is_none()).count();
        let kinds: Vec<&str> =
            self.services.iter().map(|service| service.workload.kind()).collect();
        for (position, service) in self.services.iter_mut().enumerate() {
            service.share.get_or_insert(Share((1.0 - claimed).max(0.0) / unclaiming as f64));
            if !service.workload.has_own_arrivals() {
                service.qps.get_or_insert(Rate(service.workload.typical_qps()));
            }
            if service.name.is_empty() {
                let kind = kinds[position];
                let is_unique = kinds.iter().filter(|&&other| other == kind).count() == 1;
                service.name = if is_unique { kind.into() } else { format!("{kind}-{position}") };
            }
        }
        if let [only] = &self.services[..] {
            self.phases
                .iter_mut()
                .filter(|phase| phase.service.is_empty())
                .for_each(|phase| phase.service = only.name.clone());
        }
        if let System::Own(own) = self.system
            && let Ok(keys) = own.keys(&self.policy)
            && keys != serde_json::json!({})
        {
            self.policy.own.insert(own.section().into(), keys);
        }
        self.fill_run_defaults(traces);
    }
}

impl Service {
    fn setup(&self, loaded: Option<&LoadedPrograms>) -> ServiceSetup {
        ServiceSetup {
            name: self.name.clone(),
            qps: self.qps.map(|qps| qps.0),
            ends: self.workload.ends(),
            workload: builder_of(self.workload.clone(), loaded.cloned()),
            terms: ServiceTerms {
                share: self.share.map_or(1.0, |share| share.0),
                slo_latency_ps: self.slo.latency.ps,
                slo_target: self.slo.target.0,
            },
            users: self.users.iter().map(|weight| weight.0).collect(),
        }
    }
}
