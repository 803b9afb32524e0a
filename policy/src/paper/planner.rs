//! The paper's planner, Algorithm 1.
//!
//! In each window it updates the page profiles, tunes its coefficients by the outcomes of earlier
//! actions, finds each page's best actions, and admits the actions greedily by their gain.
//!
//! It ignores the time for which locks are held, and the lines that a move takes out of private
//! caches. It prices a write to an owned line as any other, though that sends no message.

use gutenberg_protocol::{Layout, PageId, Site, StackId};

use crate::api::{
    Coefficient, Copies, Decision, FirstPlacement, LoadedData, MachineModel, PageChoice, Part,
    Plan, Planner, PolicySettings, Window,
};
use crate::paper::ledger::{Busiest, Candidate, CostModel, Demand, Ledger, keep_best, leads_home};

/// A page counts as unwritten once its faded count of sampled writes is below this.
const UNWRITTEN_SAMPLES: f32 = 0.05;

/// Replica sets of these sizes are tried, as parts of the stacks, the most eager stacks first.
const REPLICA_SET_SHARES: [f64; 4] = [0.125, 0.25, 0.5, 1.0];

#[derive(Clone)]
pub(super) struct GainPlanner {
    ledger: Ledger,
    busiest: Busiest,
}

impl GainPlanner {
    pub fn new(settings: &PolicySettings, model: &MachineModel) -> Self {
        Self { ledger: Ledger::new(settings, model), busiest: Busiest::default() }
    }
}

impl Planner for GainPlanner {
    fn plan(&mut self, window: &Window) -> Plan {
        let Self { ledger, busiest } = self;
        let Some(round) = ledger.begin_round(window) else { return Plan::default() };
        busiest.update(&round.due, &ledger.profiles, window, |page| weigh(ledger, page, window));
        let pages = ledger.shortlist(&round);
        ledger.decide(round, &pages, |ledger, page| actions_for(ledger, page, window), window)
    }

    fn first_placement(&mut self, data: &LoadedData) -> FirstPlacement {
        FirstPlacement::warm(data, &self.ledger.settings, &self.ledger.model)
    }

    fn busiest_pages(&self) -> Vec<PageChoice> {
        self.busiest.choices.clone()
    }

    fn open_decisions(&self) -> Vec<Decision> {
        self.ledger.open_decisions()
    }

    fn coefficients(&self) -> Vec<Coefficient> {
        self.ledger.coefficients.named()
    }

    fn fork(&self, _: &mut Copies) -> Option<Box<dyn Planner + Send>> {
        Some(Box::new(self.clone()))
    }
}

/// The moves that gain more than the hysteresis, or the release of a page that has cooled.
fn actions_for(ledger: &Ledger, page: PageId, window: &Window) -> Vec<Candidate> {
    if !ledger.may_move(page) {
        return Vec::new();
    }
    if ledger.profiles.is_cold(page) {
        return ledger.release(page).into_iter().collect();
    }
    let weighed = ledger.profiles.has_evidence(page).then(|| weigh(ledger, page, window)).flatten();
    let Some((present_ns, mut candidates)) = weighed else { return Vec::new() };
    keep_best(&mut candidates, ledger.settings.hysteresis.0 * present_ns);
    candidates
}

/// The page's present cost, and a move to each other layout.
fn weigh(ledger: &Ledger, page: PageId, window: &Window) -> Option<(f64, Vec<Candidate>)> {
    let model = CostModel::new(ledger, window);
    let demand = model.demand(page)?;
    let present_ns = model.cost(&demand, &demand.present).total_ns;
    let layouts = layouts(ledger, &demand).into_iter().filter(|layout| *layout != demand.present);
    let candidate = |to| {
        let estimate = model.estimate(&demand, present_ns, &to);
        let (from, anchors) = (demand.present.clone(), demand.anchors);
        Candidate { page, from, to, estimate, anchors }
    };
    Some((present_ns, layouts.map(candidate).collect()))
}

/// The layouts worth weighing.
fn layouts(ledger: &Ledger, demand: &Demand) -> Vec<Layout> {
    let Ledger { settings, model, load, .. } = ledger;
    let (topology, home) = (model.topology, demand.present.home);
    let mut eager: Vec<StackId> = topology.stack_ids().collect();
    let wanted = |stack: &StackId| demand.sites[usize::from(stack.0)].total();
    eager.sort_by(|a, b| wanted(b).total_cmp(&wanted(a)));

    let mut layouts = vec![Layout::at_home(home)];
    if settings.has(Part::Migration) {
        let utilisation = |stack: &StackId| load.utilisation(Site::Stack(*stack), 0.0);
        let idlest = topology.stack_ids().min_by(|a, b| utilisation(a).total_cmp(&utilisation(b)));
        let wants_it_more = |&stack: &StackId| leads_home(demand.profile, stack, home);
        let anchors_requests = demand.profile.anchors >= settings.evidence.0 as f32;
        let homes = [idlest.filter(|_| anchors_requests), Some(eager[0]).filter(wants_it_more)];
        layouts.extend(homes.into_iter().flatten().map(Layout::at_home));
    }
    if settings.has_cpu(model) {
        layouts.push(Layout::on_cpu(home));
    }
    eager.retain(|&stack| stack != home);
    let is_written = demand.profile.total.writes >= UNWRITTEN_SAMPLES;
    if let Some(state) = ledger.replica_state(&demand.present, is_written)
        && !eager.is_empty()
    {
        for share in REPLICA_SET_SHARES {
            let count = (share * eager.len() as f64).ceil() as usize;
            let replicas = eager[..count].iter().copied().collect();
            layouts.push(Layout { state, home, replicas });
        }
    }
    layouts
}
