//! The interface of a planner.

use gutenberg_protocol::{Layout, PageId, PageState};
use serde::{Deserialize, Serialize};

use super::copies::Copies;
use super::first_placement::{FirstPlacement, LoadedData};
use super::observations::Window;

/// Chooses page actions, once in each window in which the machine did something.
pub trait Planner {
    /// The actions to start now. The machine refuses and counts those that are illegal.
    fn plan(&mut self, window: &Window) -> Plan;

    /// At the end of a run: the actions that it has not yet reported, since their outcome is unknown.
    fn open_decisions(&self) -> Vec<Decision> {
        Vec::new()
    }

    /// The present values of whatever the planner tunes.
    fn coefficients(&self) -> Vec<Coefficient> {
        Vec::new()
    }

    /// Before the first request, once for each service: where its pages start. It is not asked if
    /// a hook has changed the policy's origins. An illegal place fails the run.
    fn first_placement(&mut self, _data: &LoadedData) -> FirstPlacement {
        FirstPlacement::default()
    }

    /// Whether it also wants to plan within the first window, each time the number of finished
    /// requests has doubled.
    fn plans_early(&self) -> bool {
        false
    }

    /// Why the busiest pages are where they are, as of the last window.
    fn busiest_pages(&self) -> Vec<PageChoice> {
        Vec::new()
    }

    /// Why it cannot go on, if it cannot. That ends the run.
    fn take_error(&mut self) -> Option<String> {
        None
    }

    /// A copy with all that it has learnt, for a fork of a warm machine. Without one, there are no forks.
    fn fork(&self, _copies: &mut Copies) -> Option<Box<dyn Planner + Send>> {
        None
    }
}

/// A request to move a page.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Action {
    /// The page.
    pub page: PageId,
    /// Its new layout.
    pub to: Layout,
}

/// A planner's answer.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// What to do, most urgent first.
    pub actions: Vec<Action>,
    /// How many pages it weighed. Each takes time on an orchestration core.
    pub pages_weighed: u64,
    /// Earlier actions whose outcome is now known.
    pub decisions: Vec<Decision>,
    /// How many of the actions came from remembering an earlier phase.
    pub recalled_actions: u64,
    /// How many of them move a page with its service as a whole.
    pub consolidating_actions: u64,
    /// How many coefficients it changed.
    pub coefficient_updates: u64,
    /// How many cores it gave to services.
    pub core_grants: u64,
    /// How many cores services gave up.
    pub core_releases: u64,
}

/// A page's state. Each has its own coefficients.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ActionClass {
    /// One copy, on its home stack.
    Home,
    /// Copies on several stacks, which are only read.
    ReadReplica,
    /// Copies on several stacks, whose writes go to the delta buffer.
    DeltaReplica,
    /// Owned by the CPU.
    Cpu,
}

impl From<PageState> for ActionClass {
    fn from(state: PageState) -> Self {
        match state {
            PageState::Home => Self::Home,
            PageState::ReadReplica => Self::ReadReplica,
            PageState::DeltaReplica => Self::DeltaReplica,
            PageState::Cpu => Self::Cpu,
        }
    }
}

/// One tuned factor of a cost model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coefficient {
    /// What it scales, such as `cpu.access`.
    pub name: String,
    /// Its value.
    pub value: f64,
}

/// What an action does for its page, in nanoseconds of request time for each window.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    /// Time saved in all.
    pub gain_ns: f64,
    /// Time saved in waiting for a core.
    pub queue_relief_ns: f64,
    /// Time that reads take afterwards.
    pub access_ns: f64,
    /// Time that writes and Pulls take afterwards.
    pub update_ns: f64,
    /// The part of its accesses that cross the link afterwards.
    pub remote_share: f64,
}

/// An action, what was predicted for it, and what was observed after its residence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    /// When it was taken.
    pub at_us: f64,
    /// The position of the page's service.
    pub service: u8,
    /// The page's number in that service's memory.
    pub page: u32,
    /// The state before.
    pub from: ActionClass,
    /// The state after.
    pub to: ActionClass,
    /// The copies after.
    pub copies: usize,
    /// The prediction. Its gain includes faster execution on a helper, which the observed one does not.
    pub predicted: Estimate,
    /// The outcome, scaled to the traffic that the prediction assumed. Absent if the page was
    /// hardly touched or had moved again, or if the run ended first.
    pub observed: Option<Estimate>,
}

/// A busy page, and the layouts that the planner weighed for it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PageChoice {
    /// The position of the page's service.
    pub service: u8,
    /// The page's number in that service's memory.
    pub page: u32,
    /// What it holds, if its service can tell. The machine fills this in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contents: Option<String>,
    /// Its accesses in each window, cache hits included.
    pub accesses: f64,
    /// The part of its accesses that write.
    pub write_share: f64,
    /// The part of its accesses that helpers make.
    pub helper_share: f64,
    /// Its present layout, then the best one of each other state, the cheapest first. A page stays
    /// if the gain is below `policy.hysteresis`, if it has moved too recently, or if there is no
    /// room.
    pub layouts: Vec<PricedLayout>,
}

/// A layout, and what a page is predicted to cost in it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PricedLayout {
    /// The page's state.
    pub state: ActionClass,
    /// The home stack.
    pub home: u16,
    /// The number of copies.
    pub copies: usize,
    /// Nanoseconds in each window, with the transition spread over the windows that must repay it.
    pub cost_ns: f64,
}

impl PricedLayout {
    /// The price of this layout.
    pub fn new(layout: &Layout, cost_ns: f64) -> Self {
        let (state, home) = (layout.state.into(), layout.home.0);
        Self { state, home, copies: 1 + layout.replicas.len(), cost_ns }
    }
}
