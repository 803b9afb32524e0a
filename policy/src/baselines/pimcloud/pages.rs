//! Pages follow the cores. A private page goes to its core, and a shared read-only page gets a
//! replica on every stack where its service has a core. A page that was ever written gets none.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use gutenberg_protocol::{
    CoreId, Epoch, Layout, Origin, PAGE_BYTES, PageId, PageState, Site, StackSet,
};
use rustc_hash::FxHashMap;

use super::allocation::Allocation;
use crate::api::{Action, Plan, PolicySettings, Sample, SampleKind, Topology, Window};

/// An access by anyone else undoes this many by a page's main user, who so needs 8 in 9 of them.
const STRANGER_WEIGHT: u32 = 8;

/// A lead stops growing at this many times the evidence, so that it can be lost again soon.
const LEAD_EVIDENCES_MAX: u32 = 4;

/// Windows after which an action that has not taken effect must have been refused.
const PENDING_WINDOWS: u64 = 2;

/// Who makes nearly all of a page's accesses, if anyone does.
#[derive(Clone, Copy, Default)]
struct MainUser<T> {
    who: T,
    lead: u32,
    since_window: u64,
}

impl<T: Copy + PartialEq> MainUser<T> {
    fn observe(&mut self, who: T, window: u64, evidence: u32) {
        if who == self.who && self.lead > 0 {
            self.lead = (self.lead + 1).min(LEAD_EVIDENCES_MAX * evidence);
        } else if self.lead > STRANGER_WEIGHT {
            self.lead -= STRANGER_WEIGHT;
        } else {
            *self = Self { who, lead: 1, since_window: window };
        }
    }

    /// A lead from a single window may be one request's burst.
    fn certain(&self, window: u64, evidence: u32) -> Option<T> {
        (self.lead >= evidence && self.since_window < window).then_some(self.who)
    }

    /// The user, if it has led since an earlier window by any margin.
    fn lasting(&self, window: u64) -> Option<T> {
        self.certain(window, 1)
    }
}

#[derive(Clone, Default)]
struct PageUse {
    /// Samples that no private cache served. Only those can gain from a move.
    heat: u32,
    is_written: bool,
    core: MainUser<CoreId>,
    on_cpu: MainUser<bool>,
    /// The first window in which it may move again.
    free_in_window: u64,
}

/// Replicas that were asked for.
#[derive(Clone)]
struct Replication {
    replicas: StackSet,
    /// The page's epoch at that time.
    epoch: Epoch,
    window: u64,
}

/// Where one service is.
struct Presence {
    origin: Origin,
    stacks: StackSet,
}

#[derive(Clone)]
pub(super) struct PageManager {
    topology: Topology,
    evidence: u32,
    actions_per_window: usize,
    replica_pages_max: u64,
    window: u64,
    uses: FxHashMap<PageId, PageUse>,
    replicated: BTreeMap<PageId, Replication>,
}

impl PageManager {
    pub fn new(settings: &PolicySettings, topology: Topology) -> Self {
        Self {
            topology,
            evidence: settings.pimcloud.evidence.0 as u32,
            actions_per_window: settings.actions_per_window.0 as usize,
            replica_pages_max: settings.replica_space.bytes / PAGE_BYTES,
            window: 0,
            uses: FxHashMap::default(),
            replicated: BTreeMap::new(),
        }
    }

    /// Adds this window's page actions, hottest first.
    pub fn plan(&mut self, window: &Window, allocation: &Allocation, plan: &mut Plan) {
        self.window += 1;
        let mut pages: Vec<PageId> =
            window.samples.iter().filter_map(|s| self.observe(s)).collect();
        let mut replica_pages = self.reconcile(window);
        let presence = |service| Presence {
            origin: allocation.origin(service),
            stacks: allocation.stacks(service),
        };
        let presences: Vec<Presence> = (0..window.debts.len()).map(presence).collect();
        let presence_of = |page: PageId| &presences[usize::from(page.owner().0)];
        // Replicas go with a stack's last core, whether or not anyone still reads them.
        let abandoned = self.replicated.iter().filter(|&(&page, replication)| {
            replication.replicas.iter().any(|stack| !presence_of(page).stacks.contains(stack))
        });
        pages.extend(abandoned.map(|(&page, _)| page));
        pages.sort_unstable();
        pages.dedup();
        pages.sort_by_cached_key(|page| Reverse(self.uses[page].heat));

        for page in pages {
            if plan.actions.len() == self.actions_per_window {
                break;
            }
            plan.pages_weighed += 1;
            let placement = window.placements.get(page);
            let wanted = self.wanted(page, &placement.layout, presence_of(page), &replica_pages);
            let Some(to) = wanted.filter(|to| *to != placement.layout) else { continue };
            for stack in to.replicas.iter().filter(|&s| !placement.layout.replicas.contains(s)) {
                replica_pages[usize::from(stack.0)] += 1;
            }
            if to.replicas.is_empty() {
                self.replicated.remove(&page);
            } else {
                let (replicas, epoch) = (to.replicas.clone(), placement.epoch);
                self.replicated.insert(page, Replication { replicas, epoch, window: self.window });
            }
            self.uses.entry(page).or_default().free_in_window = self.window + PENDING_WINDOWS;
            plan.actions.push(Action { page, to });
        }
    }

    /// Returns the sample's page if it is worth a look.
    fn observe(&mut self, sample: &Sample) -> Option<PageId> {
        let page = self.uses.entry(sample.page).or_default();
        page.core.observe(sample.core, self.window, self.evidence);
        page.on_cpu.observe(sample.from == Site::Cpu, self.window, self.evidence);
        page.is_written |= sample.is_write();
        let is_miss = sample.kind != SampleKind::Hit;
        page.heat = page.heat.saturating_add(is_miss.into());
        (is_miss && page.heat >= self.evidence).then_some(sample.page)
    }

    /// Learns of the writes that ended replicas, and returns the replicas on each stack.
    fn reconcile(&mut self, window: &Window) -> Vec<u64> {
        let mut replica_pages = vec![0; self.topology.stacks.into()];
        self.replicated.retain(|&page, replication| {
            let placement = window.placements.get(page);
            let has_moved = placement.epoch > replication.epoch;
            if has_moved || self.window >= replication.window + PENDING_WINDOWS {
                replication.replicas = placement.layout.replicas.clone();
            }
            self.uses.entry(page).or_default().is_written |=
                has_moved && replication.replicas.is_empty();
            replication.replicas.iter().for_each(|stack| replica_pages[usize::from(stack.0)] += 1);
            !replication.replicas.is_empty()
        });
        replica_pages
    }

    /// Where the page belongs, or `None` if it should be left alone.
    fn wanted(
        &self,
        page: PageId,
        now: &Layout,
        Presence { origin, stacks }: &Presence,
        replica_pages: &[u64],
    ) -> Option<Layout> {
        let usage = self.uses.get(&page).filter(|usage| usage.free_in_window <= self.window)?;
        let beside = |core| match self.topology.site_of(core) {
            Site::Stack(stack) => Layout::at_home(stack),
            Site::Cpu => Layout::on_cpu(now.home),
        };
        if origin.on_cpu {
            return Some(Layout::on_cpu(now.home));
        }
        // Replicas already serve a page's main user, so they stay.
        if !now.state.is_replicated() {
            if let Some(core) = usage.core.certain(self.window, self.evidence) {
                return Some(beside(core));
            }
            if usage.core.lasting(self.window).is_some_and(|core| beside(core) == *now) {
                return None;
            }
            let needed_lead = if now.state == PageState::Cpu { 1 } else { self.evidence };
            if !usage.is_written && usage.on_cpu.certain(self.window, needed_lead) == Some(true) {
                return Some(Layout::on_cpu(now.home));
            }
        }
        let is_in_place = origin.stacks.contains(&now.home) || stacks.contains(now.home);
        let home = if is_in_place {
            now.home
        } else {
            origin.stacks[page.number() as usize % origin.stacks.len()]
        };
        let replicas: StackSet = (stacks.iter())
            .filter(|&stack| !usage.is_written && stack != home)
            .filter(|&stack| {
                now.replicas.contains(stack)
                    || replica_pages[usize::from(stack.0)] < self.replica_pages_max
            })
            .collect();
        let state = if replicas.is_empty() { PageState::Home } else { PageState::ReadReplica };
        Some(Layout { state, home, replicas })
    }
}
