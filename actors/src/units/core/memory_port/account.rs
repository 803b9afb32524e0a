//! What the running request's accesses cost, and what the router and the observers learn of them.

use gutenberg_policy::{Completion, Sample, SampleKind};
use gutenberg_protocol::{
    Access, CoreId, LINE_SLOTS, LineMask, Lookup, Operation, PAGE_LINES, PageId, PageState, Site,
    Verdict, line_mask, regions_in, slot_of,
};

use super::sharing::LostLines;
use super::timing::Timing;
use crate::control::PlacementView;
use crate::observe::Observers;
use crate::report::counters::Counter;
use crate::report::{Breakdown, TimeCause};
use crate::units::handles::Handles;

pub(crate) struct Account {
    /// What is known so far of the request.
    pub completion: Completion,
    pub is_measured: bool,
    /// When it was answered, and its time by cause until then, if its core has gone on since.
    pub response: Option<Box<(u64, Breakdown<u64>)>>,
    /// Its accesses that were refused for lying outside its domain.
    pub refused_accesses: u64,
    /// Its waits for lines that other cores' writes had kept out of its cache.
    pub sharing_ps: u64,
    /// When the present operation's accesses left.
    pub sent_ps: u64,
    /// The tags of those that left later, for lack of room in flight, and when they did.
    pub late_departures: Vec<(u32, u64)>,
    /// While set, waits are booked to translation.
    pub is_walking: bool,
    core: CoreId,
    site: Site,
    placements: PlacementView,
    observers: Observers,
}

impl Account {
    pub fn new(core: CoreId, Handles { port, placements, observers, .. }: &Handles) -> Self {
        Self {
            completion: Completion::default(),
            is_measured: false,
            response: None,
            refused_accesses: 0,
            sharing_ps: 0,
            sent_ps: 0,
            late_departures: Vec::new(),
            is_walking: false,
            core,
            site: port.site(),
            placements: placements.clone(),
            observers: observers.clone(),
        }
    }

    pub fn open(&mut self, completion: Completion, is_measured: bool) {
        (self.completion, self.is_measured, self.refused_accesses) = (completion, is_measured, 0);
        self.sharing_ps = 0;
    }

    #[inline(always)]
    pub fn count(&self, counter: Counter, times: u64) {
        self.observers.count(self.site, counter, times);
    }

    #[inline(always)]
    pub fn book_lookup(&self, address: u64, lookup: Lookup) {
        self.observers.cache_looked_up(self.site, lookup);
        if lookup.misses == 0 && lookup.hits > 0 {
            self.observers.access_served(&|| self.sample_of_hit(address, lookup.hits));
        }
    }

    /// Books the time since the last answer to this one's cause.
    #[inline(always)]
    pub fn book_answer(
        &mut self,
        access: &Access,
        verdict: Verdict,
        now_ps: u64,
        (timing, lost_lines): (&mut Timing, &mut LostLines),
    ) {
        let route = self.placements.read().route(access.page, self.site);
        let kind = kind_of(access, verdict, route.state);
        let cause = self.cause_of(kind, access.camp.map_or(route.reads_from, Site::Stack));
        let is_held_up = access.waited_for_transition || verdict == Verdict::Stale;
        let is_anchor = access.page == self.completion.anchor;
        match verdict {
            Verdict::Stale => self.count(Counter::StaleAccesses, 1),
            Verdict::Denied => self.refused_accesses += 1,
            Verdict::Done | Verdict::Cacheable | Verdict::Owned => {
                let is_read = matches!(access.operation, Operation::Read { .. });
                if route.state == PageState::DeltaReplica && is_read {
                    self.count(Counter::DeltaPageReads, 1);
                    self.count(Counter::PulledReads, access.waited_for_pull.into());
                }
                self.count_for_router(kind, cause, is_anchor);
                self.observers.access_served(&|| {
                    let latency_ns =
                        (!is_held_up).then(|| (now_ps - self.left_ps(access)) as f32 / 1e3);
                    let slots = access.patch.writes().count() as u16;
                    self.sample(kind, access.page, access.lines(), slots, latency_ns)
                });
                if !access.patch.is_empty() {
                    self.observers.write_accepted(access);
                }
            }
        }
        // A real program's miss may have been answered while earlier instructions still ran.
        let waited_ps = now_ps.saturating_sub(timing.now_ps());
        // No write is to blame if a worker cannot keep a page of the CPU's.
        let may_be_kept = self.site == Site::Cpu || route.reads_from != Site::Cpu;
        let was_lost = matches!(access.operation, Operation::Read { .. })
            && may_be_kept
            && !is_held_up
            && lost_lines.note_read(access.page, access.lines(), verdict != Verdict::Done);
        if (was_lost || access.waited_for_recall) && !timing.is_contended {
            self.sharing_ps += waited_ps;
        }
        if access.waited_for_recall && !is_held_up {
            self.count(Counter::Transfers, 1);
            self.count(Counter::TransferPs, waited_ps);
        }
        // A move changes the epoch, and so makes the access stale. A full sync does not.
        if is_held_up && route.state == PageState::DeltaReplica && verdict != Verdict::Stale {
            self.count(Counter::ReclaimWaitPs, waited_ps);
        }
        self.completion.anchor_ps += if is_anchor { waited_ps } else { 0 };
        timing.spend(if is_held_up { TimeCause::Transition } else { cause }, waited_ps);
    }

    /// Books the time until now to a wait for a prefetch of the page.
    pub fn book_wait(&mut self, page: PageId, now_ps: u64, timing: &mut Timing) {
        let server = self.placements.read().route(page, self.site).reads_from;
        let waited_ps = now_ps.saturating_sub(timing.now_ps());
        self.completion.anchor_ps += if page == self.completion.anchor { waited_ps } else { 0 };
        timing.spend(self.cause_of(SampleKind::Read, server), waited_ps);
    }

    /// A planner must learn that the page's copy was read, though no program timed that.
    pub fn book_prefetch(&self, access: &Access, verdict: Verdict) {
        if verdict != Verdict::Denied {
            let sample = || self.sample(SampleKind::Read, access.page, access.lines(), 0, None);
            self.observers.access_served(&sample);
        }
    }

    /// Counts an access that left the core.
    #[inline(always)]
    fn count_for_router(&mut self, kind: SampleKind, cause: TimeCause, is_anchor: bool) {
        let is_read = !matches!(kind, SampleKind::Write | SampleKind::Swap);
        let completion = &mut self.completion;
        completion.anchor_reads += u64::from(is_anchor && is_read);
        completion.anchor_writes += u64::from(is_anchor && !is_read);
        completion.local_reads += u64::from(!is_anchor && cause == TimeCause::LocalMemory);
    }

    /// What an access's time goes to, if `server` serves this core's reads of the page.
    #[inline]
    fn cause_of(&self, kind: SampleKind, server: Site) -> TimeCause {
        match kind {
            _ if self.is_walking => TimeCause::Translation,
            SampleKind::Write => TimeCause::Publish,
            SampleKind::Swap => TimeCause::Swap,
            SampleKind::PulledRead => TimeCause::Pull,
            _ if server == Site::Cpu => TimeCause::CpuCache,
            _ if server == self.site => TimeCause::LocalMemory,
            _ => TimeCause::RemoteMemory,
        }
    }

    #[inline]
    pub fn sample(
        &self,
        kind: SampleKind,
        page: PageId,
        lines: LineMask,
        written_slots: u16,
        latency_ns: Option<f32>,
    ) -> Sample {
        Sample {
            page,
            state: self.placements.read().route(page, self.site).state,
            core: self.core,
            from: self.site,
            kind,
            is_anchor: page == self.completion.anchor,
            lines: lines.count_ones() as u8,
            written_slots,
            regions: regions_in(lines),
            latency_ns,
        }
    }

    pub fn sample_of_hit(&self, address: u64, hits: u32) -> Sample {
        let first_line = slot_of(address) / LINE_SLOTS;
        let lines = line_mask(first_line..PAGE_LINES.min(first_line + hits as usize));
        self.sample(SampleKind::Hit, PageId::containing(address), lines, 0, Some(0.0))
    }

    /// The wait behind the other accesses of a large batch is left out: it says nothing of this page.
    fn left_ps(&self, answered: &Access) -> u64 {
        let late = self.late_departures.iter().rfind(|&&(tag, _)| tag == answered.tag);
        late.map_or(self.sent_ps, |&(_, left_ps)| left_ps)
    }
}

#[inline]
fn kind_of(answered: &Access, verdict: Verdict, state: PageState) -> SampleKind {
    match answered.operation {
        Operation::Write => SampleKind::Write,
        // It costs what a read would, unless it takes the line or must pass the replicas by.
        Operation::Reserve { .. } if verdict != Verdict::Owned && !state.is_replicated() => {
            SampleKind::Read
        }
        Operation::Swap { .. } | Operation::Reserve { .. } | Operation::Conditional => {
            SampleKind::Swap
        }
        Operation::Read { .. } if answered.waited_for_pull => SampleKind::PulledRead,
        Operation::Read { .. } => SampleKind::Read,
    }
}
