//! The `policy` keys of a scenario.

mod abndp;
mod pimcloud;

use std::collections::BTreeMap;

use gutenberg_input::{Count, Number, Share, Size, Time, within};
use gutenberg_protocol::{Consistency, PAGE_BYTES, ServiceId};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::abndp::{AbndpSettings, Probe};
pub use self::pimcloud::{PimcloudSettings, Residence, Start};
use super::machine::MachineModel;

/// What a read may return while a write is in flight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ConsistencyMode {
    /// The paper's protocol: no read misses a completed write. That is too weak for C11's atomics.
    Regular,
    /// Also, no read returns an older value than an earlier read did.
    #[default]
    Linearizable,
}

impl From<ConsistencyMode> for Consistency {
    fn from(mode: ConsistencyMode) -> Self {
        match mode {
            ConsistencyMode::Regular => Self::Regular,
            ConsistencyMode::Linearizable => Self::Linearizable,
        }
    }
}

/// Whose request goes next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum SchedulerKind {
    /// Each service's share first, then equal parts for its users.
    #[default]
    Hierarchical,
    /// Whoever ran last, for warm caches; then the oldest request. Shares are ignored.
    Greedy,
}

/// Where a service's shared pages are before its first request, under Gutenberg's planners.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StartSite {
    /// Where the planner chooses.
    #[default]
    Auto,
    /// On the CPU, even if they overflow its cache, as under `pimcloud` and `cpu-only`.
    Cpu,
    /// Spread over the stacks.
    Stacks,
}

/// A part of Gutenberg that can be switched off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Part {
    /// The router takes the eligible cores in turn, so `policy.queue_aware_routes` is 0.
    QueueRouting,
    /// No migration and no replicas, so `actions.migrate` and `actions.add_replica` are 0.
    Placement,
    /// A write makes a full sync of its page or, under `regular`, copies it whole to every replica,
    /// as in the paper. `protocol.dirty_messages` and `protocol.pulls` are 0.
    Delta,
    /// The planner trusts its predictions. The paper's coefficients stay at `initial_coefficient`, so
    /// `policy.coefficient_updates` is 0.
    Autotune,
    /// The paper's planner forgets earlier phases, so `policy.recalled_actions` is 0.
    History,
    /// No page changes its home.
    Migration,
    /// No replicas of pages that are only read.
    ReadReplicas,
    /// No replicas of written pages.
    DeltaReplicas,
    /// No page goes to the CPU.
    Cpu,
    /// Helpers' and workers' time count alike when pages are placed, whichever would serve more.
    Consolidation,
    /// A request runs only beside its anchor, and the paper's planner moves the pages.
    Spilling,
    /// Every page, even a private one, starts on a stack that a hash picks.
    FirstPlacement,
    /// A free core takes the oldest request, and not one that is near it.
    Affinity,
    /// A flood may take the idle cores of a service that is calm.
    Reserve,
    /// The router uses every worker, even if their locks and retries slow the helpers down.
    Conflicts,
    /// The planner first runs when the first window ends.
    EarlyPlans,
}

/// Once in each window, the planner may move a page, replicate it or give it to the CPU, by a cost
/// model whose coefficients it learns. The paper withholds its thresholds, so the defaults are
/// ours.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PolicySettings {
    /// What a read may return while a write is in flight.
    pub consistency: ConsistencyMode,
    /// Whose request goes next.
    pub scheduler: SchedulerKind,
    /// Whether a service may use idle cores, room and page actions beyond its share.
    pub lending: bool,
    /// Requests that each service may have waiting for a core. More are rejected.
    pub admission_queue: Count,
    /// Parts of Gutenberg that are switched off, for ablation studies.
    pub without: Vec<Part>,
    /// How often the planner runs and SLO debt is updated.
    pub window: Time,
    /// One access in this many is sampled for the planner.
    pub profile_sampling: Count,
    /// The weight of the latest window in the planner's moving averages.
    pub smoothing: Share,
    /// Under `gutenberg-paper`, how large a page's average of samples and requests must be for it to be considered.
    pub evidence: Number,
    /// The part of a page's present cost that an action must save.
    pub hysteresis: Share,
    /// Windows over which the cost of a move is amortised. Under `gutenberg-paper`, the page stays for so long.
    pub residence_windows: Count,
    /// Under `gutenberg-paper`, windows for which a page that fell back to its home stays there.
    pub cooldown_windows: Count,
    /// The most page actions in one window.
    pub actions_per_window: Count,
    /// Room for replicas on each stack.
    pub replica_space: Size,
    /// The part of the last-level cache for the CPU's pages. A service that starts there may have more.
    pub cpu_cache_fill: Share,
    /// Where shared pages are before the first request, under the three Gutenberg systems. It has
    /// no effect without `first-placement`.
    pub start: StartSite,
    /// Under `gutenberg-paper`, no move may raise the receiving cores' utilisation above this.
    pub load_limit: Share,
    /// Under `gutenberg-paper`, how far one window's outcomes move a coefficient.
    pub learning_rate: Share,
    /// Under `gutenberg-paper`, where every coefficient starts. 1 trusts the hardware's idle latencies.
    pub initial_coefficient: Number,
    /// The planner stops at this virtual time, as a control in experiments. By default it never does.
    pub freeze_at: Option<Time>,
    /// The keys of the system `pimcloud`.
    pub pimcloud: PimcloudSettings,
    /// The keys of the system `abndp`.
    pub abndp: AbndpSettings,
    /// The keys of your own systems, each under its name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub own: BTreeMap<String, serde_json::Value>,
}

impl Default for PolicySettings {
    fn default() -> Self {
        Self {
            consistency: ConsistencyMode::default(),
            scheduler: SchedulerKind::Hierarchical,
            lending: true,
            admission_queue: Count(1024),
            without: Vec::new(),
            window: Time::from_ms(1),
            profile_sampling: Count(4),
            smoothing: Share(0.2),
            evidence: Number(6.0),
            hysteresis: Share(0.1),
            residence_windows: Count(8),
            cooldown_windows: Count(16),
            actions_per_window: Count(1024),
            replica_space: Size { bytes: 16 << 20 },
            cpu_cache_fill: Share(0.9),
            start: StartSite::Auto,
            load_limit: Share(0.8),
            learning_rate: Share(0.25),
            initial_coefficient: Number(1.0),
            freeze_at: None,
            pimcloud: PimcloudSettings::default(),
            abndp: AbndpSettings::default(),
            own: BTreeMap::new(),
        }
    }
}

impl PolicySettings {
    /// Whether a part is switched on.
    pub fn has(&self, part: Part) -> bool {
        let places = matches!(part, Part::Migration | Part::ReadReplicas | Part::DeltaReplicas);
        !(self.without.contains(&part)
            || places && self.without.contains(&Part::Placement)
            || part == Part::Consolidation && self.without.contains(&Part::Cpu))
    }

    /// Whether a planner may give pages to the CPU.
    pub fn has_cpu(&self, model: &MachineModel) -> bool {
        self.has(Part::Cpu) && model.topology.helpers > 0
    }

    /// Whether there is one service, which may use the whole machine whatever its share.
    pub fn has_sole_tenant(&self, model: &MachineModel) -> bool {
        model.services.len() == 1 && self.lending
    }

    /// The part of a resource that a service can count on.
    pub fn share_of(&self, service: ServiceId, model: &MachineModel) -> f64 {
        if self.has_sole_tenant(model) { 1.0 } else { model.services[usize::from(service.0)].share }
    }

    /// How many pages the CPU may own.
    pub fn cpu_pages_max(&self, model: &MachineModel) -> u64 {
        (model.cpu_cache_bytes as f64 * self.cpu_cache_fill.0) as u64 / PAGE_BYTES
    }

    /// Whether the planner has stopped by now.
    pub fn is_frozen(&self, now_ps: u64) -> bool {
        self.freeze_at.is_some_and(|at| now_ps >= at.ps)
    }

    /// Checks the ranges. A message starts with the key.
    pub fn validate(&self) -> Result<(), String> {
        for (key, Count(found), least, most) in [
            ("admission_queue", self.admission_queue, 1, 1_000_000),
            ("profile_sampling", self.profile_sampling, 1, 1_000_000),
            ("residence_windows", self.residence_windows, 1, 1_000_000),
            ("cooldown_windows", self.cooldown_windows, 0, 1_000_000),
            ("actions_per_window", self.actions_per_window, 0, 1_000_000),
        ] {
            within(key, found, least, most)?;
        }
        for (key, found, least, most) in [
            ("smoothing", self.smoothing.0, 0.001, 1.0),
            ("evidence", self.evidence.0, 1.0, 1e9),
            ("initial_coefficient", self.initial_coefficient.0, 1.0 / 16.0, 16.0),
        ] {
            within(key, found, least, most)?;
        }
        within("window", self.window, Time::from_us(1), Time::from_ms(10_000))?;
        self.pimcloud.validate().map_err(|message| format!("pimcloud.{message}"))?;
        self.abndp.validate().map_err(|message| format!("abndp.{message}"))
    }
}
