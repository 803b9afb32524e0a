//! A router that prefers cores near the anchor, and a planner that takes pages through every state.

use gutenberg::PolicyHook;
use gutenberg::policy::{
    Action, ActionClass, Coefficient, Completion, Decision, Estimate, MachineModel, Plan, Planner,
    Policy, Router, Routing, SampleKind, Topology, Window,
};
use gutenberg::protocol::{CoreId, Layout, Origin, PageId, PageState, Site, StackId, StackSet};

pub fn hook() -> PolicyHook {
    Box::new(|policy: &mut Policy, model: &MachineModel| {
        assert!(model.costs.trip_ns(Site::Cpu, Site::Stack(StackId(0))) > model.costs.llc_trip_ns);
        policy.router = Box::new(Near { finished: 0 });
        policy.planner = Some(Box::new(Rotation { topology: model.topology, windows: 0 }));
        policy.origins = vec![Origin { stacks: vec![StackId(0), StackId(1)], on_cpu: false }];
        policy.camps = None;
    })
}

struct Near {
    finished: u64,
}

impl Router for Near {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        assert_eq!((routing.anchor.owner(), routing.is_reclaiming), (routing.service, false));
        assert_eq!(routing.sites.len(), routing.topology.site_count());
        let near = routing.least_loaded(routing.cores_near_anchor());
        let idle = |&core: &CoreId| routing.accepts(core) && routing.assigned(core) == 0;
        near.filter(|_| self.finished.is_multiple_of(2)).or(routing.topology.cores().find(idle))
    }

    fn observe(&mut self, completion: &Completion) {
        assert!(completion.service_ps <= completion.latency_ps && completion.instructions >= 200);
        self.finished += 1;
    }
}

struct Rotation {
    topology: Topology,
    windows: u64,
}

impl Rotation {
    fn after(&self, Layout { state, home, .. }: &Layout) -> Layout {
        let replicas: StackSet = self.topology.stack_ids().filter(|stack| stack != home).collect();
        match state {
            PageState::Home => Layout { state: PageState::DeltaReplica, home: *home, replicas },
            PageState::ReadReplica | PageState::DeltaReplica => Layout::on_cpu(*home),
            PageState::Cpu => Layout::at_home(StackId((home.0 + 1) % self.topology.stacks)),
        }
    }
}

fn decision(page: PageId, from: PageState, at_us: f64) -> Decision {
    let predicted = Estimate {
        gain_ns: 1.0,
        queue_relief_ns: 0.0,
        access_ns: 1.0,
        update_ns: 0.0,
        remote_share: 0.0,
    };
    let (service, page) = (page.owner().0, page.number());
    let (from, to) = (from.into(), ActionClass::Home);
    Decision { at_us, service, page, from, to, copies: 1, predicted, observed: None }
}

impl Planner for Rotation {
    fn plan(&mut self, window: &Window) -> Plan {
        self.windows += 1;
        assert_eq!((window.arrivals.len(), window.debts.len()), (1, 1));
        let written = window.samples.iter().filter(|sample| match sample.kind {
            SampleKind::Write | SampleKind::Swap => true,
            SampleKind::Hit | SampleKind::Read | SampleKind::PulledRead => false,
        });
        let mut pages: Vec<PageId> = written.map(|sample| sample.page).collect();
        pages.sort();
        pages.dedup();
        let layout = |page: PageId| window.placements.get(page).into_owned().layout;
        let at_us = window.now_ps as f64 / 1e6;
        Plan {
            actions: pages
                .iter()
                .map(|&page| Action { page, to: self.after(&layout(page)) })
                .collect(),
            pages_weighed: pages.len() as u64,
            decisions: pages
                .iter()
                .map(|&page| decision(page, layout(page).state, at_us))
                .collect(),
            recalled_actions: 0,
            consolidating_actions: 0,
            coefficient_updates: 1,
            core_grants: 0,
            core_releases: 0,
        }
    }

    fn open_decisions(&self) -> Vec<Decision> {
        vec![decision(PageId(0), PageState::Home, -1.0)]
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        vec![Coefficient { name: "windows".into(), value: self.windows as f64 }]
    }
}
