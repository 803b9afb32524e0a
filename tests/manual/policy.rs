//! A router that prefers cores near the anchor, and a planner that takes pages through every state.

use gutenberg::policy::{
    Action, FirstPlacement, LoadedData, Plan, Planner, Router, Routing, SampleKind, Topology,
    Window,
};
use gutenberg::protocol::{CoreId, Layout, PageId, PageState, StackId};

pub struct Near;

impl Router for Near {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded(routing.cores_near_anchor())
    }
}

pub struct Rotation(pub Topology);

impl Rotation {
    fn after(&self, Layout { state, home, .. }: &Layout) -> Layout {
        let replicas = self.0.stack_ids().filter(|stack| stack != home).collect();
        match state {
            PageState::Home => Layout { state: PageState::DeltaReplica, home: *home, replicas },
            PageState::Cpu => Layout::at_home(StackId((home.0 + 1) % self.0.stacks)),
            _ => Layout::on_cpu(*home),
        }
    }
}

impl Planner for Rotation {
    fn plan(&mut self, window: &Window) -> Plan {
        let written = window.samples.iter().filter(|sample| sample.kind == SampleKind::Swap);
        let mut pages: Vec<PageId> = written.map(|sample| sample.page).collect();
        pages.sort();
        pages.dedup();
        let action = |page| Action { page, to: self.after(&window.placements.get(page).layout) };
        Plan { actions: pages.into_iter().map(action).collect(), ..Plan::default() }
    }

    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        assert_eq!((data.private.len(), data.read_only.len()), (1, 1));
        let mut first = FirstPlacement::default();
        first.on_cpu = true;
        first
    }
}
