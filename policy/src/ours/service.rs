//! One service as the planner sees it: what it has learnt, and the moves that follow from that.

use std::collections::BTreeSet;

use gutenberg_protocol::{CoreId, Layout, PAGE_BYTES, PageId, PageState, ServiceId, Site, StackId};

use super::balance::{BALANCES, Balance, Demand, EVEN};
use super::choice::{CPU, Chooser, HOME, Moves};
use super::classes::{Classes, PLACES, Record, is_written, place_of};
use super::forecast::{Forecast, Forecaster, PREDICTION_SAMPLES};
use super::mean::Mean;
use super::speeds::Speeds;
use crate::api::{Action, ByCoreKind, CoreKind, MachineModel, Part, PolicySettings, Window};
use crate::prices::{Prices, new_copies, sending_ns, transition_ns};

/// A move also takes the link, DRAM and cached lines from others, and so costs so many times its own time.
const MOVE_FACTOR: f64 = 5.0;
/// A move must pay within as long as the run has lasted, but within so many residences at least and at most.
const HORIZON_RESIDENCES: [f64; 2] = [0.5, 8.0];
/// One request in a hundred waits so many times the gap that the idle cores leave between two.
const TAIL_GAPS: f64 = 4.6;
/// A class tries a new place with only as many pages as give so many samples in a window.
const TRIAL_SAMPLES: f64 = 4.0 * PREDICTION_SAMPLES;
/// A page belongs beside a worker that has made so many of its visits in a row.
const PRIVATE_VISITS: u8 = 5;

/// What all services' plans for one window share.
pub(super) struct Round<'a> {
    pub settings: &'a PolicySettings,
    pub model: &'a MachineModel,
    pub window: &'a Window<'a>,
    pub number: u32,
    pub prices: &'a Prices<'a>,
}

impl Round<'_> {
    /// The layout of a class's page at a place, unless that is switched off.
    pub fn layout(&self, class: usize, place: usize, home: StackId) -> Option<Layout> {
        let (part, state) = match PLACES[place] {
            PageState::Home => return Some(Layout::at_home(home)),
            PageState::Cpu => {
                return self.settings.has_cpu(self.model).then(|| Layout::on_cpu(home));
            }
            _ if is_written(class) => (Part::DeltaReplicas, PageState::DeltaReplica),
            _ => (Part::ReadReplicas, PageState::ReadReplica),
        };
        let replicas = self.model.topology.stack_ids().filter(|&stack| stack != home).collect();
        (self.settings.has(part) && self.model.topology.stacks > 1).then_some(Layout {
            state,
            home,
            replicas,
        })
    }
}

#[derive(Clone, Default)]
pub(super) struct Service {
    pub id: ServiceId,
    pub classes: Classes,
    pub speeds: Speeds,
    pub requests: f64,
    pub requests_per_ns: Mean,
    pub samples_per_ns: Mean,
    /// What requests wait for memory, over the time of their accesses, which overlap.
    pub overlap: ByCoreKind<Mean>,
    pub balance: Balance,
    /// While it has had fewer requests than this, its times are those of a cold cache.
    pub cold_requests: f64,
    pub instances: Option<u64>,
    pub replicated: BTreeSet<PageId>,
    /// The pages that it wants together, until it first sends a near call.
    pub together: Vec<PageId>,
    /// By class, as of the last window.
    pub forecasts: Vec<Forecast>,
    pub moves: Vec<Moves>,
}

impl Service {
    /// What it would ask of the cores under a balance, if a request's samples took so long.
    fn demand(
        &self,
        round: &Round,
        balance: f64,
        sampled_ns: ByCoreKind<f64>,
        useful_workers: u32,
    ) -> Demand {
        let (model, sampling) = (round.model, round.settings.profile_sampling.0 as f64);
        let running_ns = ByCoreKind::from_fn(|kind| {
            let waiting_ns = self.overlap[kind].or(1.0, 1.0).min(1.0) * sampling * sampled_ns[kind];
            (self.speeds.computing_ns(kind, &model.costs) + waiting_ns).max(1.0)
        });
        let mut cores = model.topology.cores_by_kind();
        cores.workers = cores.workers.min(useful_workers);
        // Some cores must stay idle, so that nearly every wait fits into what the SLO leaves.
        let slo_ns = model.services[usize::from(self.id.0)].slo_latency_ps as f64 / 1e3;
        let usable = ByCoreKind::from_fn(|kind| {
            let slack_ns = (slo_ns - self.speeds.tail_ns(kind, running_ns[kind])).max(0.0);
            (f64::from(cores[kind]) - TAIL_GAPS * running_ns[kind] / slack_ns).max(0.0)
        });
        let cores_max = ByCoreKind::from_fn(|kind| match self.instances {
            // A server's threads all follow their pages to one kind of core.
            Some(threads) => {
                f64::from((kind == CoreKind::Helper) == (balance > 0.5)) * threads as f64
            }
            None if usable.workers + usable.helpers == 0.0 => cores[kind].into(),
            None => usable[kind],
        });
        let forecast_share =
            1.0 - self.speeds.computing_ns(CoreKind::Worker, &model.costs) / running_ns.workers;
        Demand {
            requests_per_ns: self.requests_per_ns.value(),
            running_ns,
            forecast_share,
            cores_max,
        }
    }

    /// Chooses the balance, and each class's moves.
    pub fn weigh(&mut self, round: &Round, others: &[Demand], useful_workers: u32) {
        let &Round { settings, model, window, prices, .. } = round;
        let accesses_per_ns = settings.profile_sampling.0 as f64 * self.samples_per_ns.value();
        let quiet_accesses = accesses_per_ns * model.quiet_period_ps as f64 / 1e3;
        let forecaster = Forecaster {
            model,
            prices,
            quiet_accesses,
            trusts_measurements: settings.has(Part::Autotune),
        };
        self.forecasts =
            self.classes.usages.iter().map(|usage| forecaster.forecast(usage)).collect();
        let move_ns = |class, place| match round.layout(class, place, StackId(0)) {
            Some(to) => {
                MOVE_FACTOR * transition_ns(model, &Layout::at_home(StackId(u16::MAX)), &to)
            }
            None => f64::INFINITY,
        };
        let move_ns = (0..self.forecasts.len())
            .map(|class| std::array::from_fn(|place| move_ns(class, place)));
        let residence_ps = settings.residence_windows.0 as f64 * settings.window.ps as f64;
        let ([least_ps, most_ps], share) =
            (HORIZON_RESIDENCES.map(|it| it * residence_ps), settings.share_of(self.id, model));
        let chooser = Chooser {
            usages: &self.classes.usages,
            forecasts: &self.forecasts,
            cache_pages: share * settings.cpu_pages_max(model) as f64,
            horizon_accesses: accesses_per_ns * (window.now_ps as f64).clamp(least_ps, most_ps)
                / 1e3,
            margin: settings.hysteresis.0,
            move_ns: &Vec::from_iter(move_ns),
        };
        let balances = BALANCES.map(|balance| match self.instances {
            _ if model.topology.helpers == 0 => 0.0,
            Some(_) => balance.round(),
            None => balance,
        });
        let demands =
            balances.map(|it| self.demand(round, it, chooser.moves(it).1, useful_workers));
        let cores = ByCoreKind::from_fn(|kind| model.topology.cores_by_kind()[kind].into());
        self.balance.choose(
            demands,
            others,
            (cores, share),
            self.cold_requests / self.requests.max(1.0),
        );
        if !settings.has(Part::Consolidation) {
            self.balance.position = EVEN;
        }
        self.moves = chooser.moves(balances[self.balance.position]).0;
    }

    /// Moves those of these pages that gain most, within its share of the room and of the link's time.
    pub fn act(&mut self, round: &Round, used: &[PageId], mut link_ns: f64) -> Vec<Action> {
        let &Round { settings, model, window, number, .. } = round;
        let (mut wanted, mut trial_samples) = (Vec::new(), vec![0.0; self.moves.len()]);
        // If workers are of no use, it runs as `cpu-only` does. That cache keeps busy lines even of idle pages.
        let is_for_helpers = settings.has_sole_tenant(model)
            && self
                .balance
                .demand
                .is_some_and(|it| it.cores_max.workers < f64::from(model.topology.helpers) / 2.0);
        for &page in used {
            let record =
                self.classes.records.get(&page).filter(|it| it.settled_in_window <= number);
            let Some(&Record { class, visits, visitor: (core, _), streak, .. }) = record else {
                continue;
            };
            let (class, from) =
                (usize::from(class), window.placements.get(page).into_owned().layout);
            if let Site::Stack(stack) = model.topology.site_of(CoreId(core))
                && streak >= PRIVATE_VISITS
                && settings.has(Part::Migration)
            {
                let action = (!from.is_held_at(Site::Stack(stack)))
                    .then(|| Action { page, to: Layout::at_home(stack) });
                wanted.extend(action.map(|action| (f64::MAX, visits, 1, action)));
                continue;
            }
            let (moves, usage) = (&mut self.moves[class], &self.classes.usages[class]);
            let best = if moves.room_pages >= 1.0 { &moves.with_room } else { &moves.without_room };
            let (mut place, worth, _) = best[place_of(from.state)];
            if place == HOME && is_for_helpers {
                place = CPU;
            }
            let is_trial = usage.trips[place].workers.weight + usage.trips[place].helpers.weight
                < PREDICTION_SAMPLES;
            if place != place_of(from.state) && !(is_trial && trial_samples[class] > TRIAL_SAMPLES)
            {
                trial_samples[class] += usage.page_share.value()
                    * self.samples_per_ns.value()
                    * window.elapsed_ps as f64
                    / 1e3;
                moves.room_pages -= f64::from(place == CPU);
                let action = round.layout(class, place, from.home).map(|to| Action { page, to });
                wanted.extend(action.map(|it| (worth, visits, new_copies(&from, &it.to), it)));
            }
        }
        wanted.sort_by(|a, b| b.0.total_cmp(&a.0).then(b.1.total_cmp(&a.1)));
        let (mut actions, share) = (Vec::new(), settings.share_of(self.id, model));
        let replicas_max = share * (settings.replica_space.bytes / PAGE_BYTES) as f64;
        for (.., copies, action) in wanted {
            let is_replicated = action.to.state.is_replicated();
            if link_ns > 0.0
                && (actions.len() as f64) < share * settings.actions_per_window.0 as f64
                && !(is_replicated && self.replicated.len() as f64 + 1.0 > replicas_max)
            {
                link_ns -= sending_ns(&model.costs, copies);
                _ = if is_replicated {
                    self.replicated.insert(action.page)
                } else {
                    self.replicated.remove(&action.page)
                };
                self.classes
                    .records
                    .entry(action.page)
                    .and_modify(|it| it.settled_in_window = number + 2);
                actions.push(action);
            }
        }
        // A page that has cooled keeps its replicas until their room is needed.
        if self.replicated.len() as f64 + 1.0 > replicas_max {
            let cooled =
                self.replicated.extract_if(.., |page| !self.classes.records.contains_key(page));
            let release = |page| Action {
                page,
                to: Layout::at_home(window.placements.get(page).layout.home),
            };
            let budget = (share * settings.actions_per_window.0 as f64) as usize;
            actions.extend(cooled.take(budget.saturating_sub(actions.len())).map(release));
        }
        actions
    }
}
