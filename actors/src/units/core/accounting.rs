//! What each look into the cache and each answer costs a core, and what it tells the observers.

use gutenberg_policy::{Sample, SampleKind};
use gutenberg_protocol::{
    Access, LINE_SLOTS, Lookup, Operation, PAGE_LINES, PageId, PageState, Site, Verdict,
    regions_of, slot_of,
};

use super::Core;
use crate::report::TimeCause;
use crate::report::counters::Counter;

impl Core {
    #[inline(always)]
    pub(super) fn account_lookup(&mut self, address: u64, lookup: Lookup) {
        let Lookup { hits, misses } = lookup;
        self.observers.cache_looked_up(self.port.site(), lookup);
        if misses == 0 && hits > 0 {
            self.observers.access_served(&|| self.sample_of_hit(address, hits));
        }
    }

    /// Books the time since the last answer to this one's cause.
    #[inline(always)]
    pub(super) fn account_answer(&mut self, access: &Access, verdict: Verdict) {
        let site = self.port.site();
        let route = self.placements.read().route(access.page, site);
        let diverted_to = self.detour.as_ref().and_then(|detour| detour.server_of(access));
        let kind = kind_of(access, verdict, route.state);
        let cause = cause_of(kind, site, diverted_to.unwrap_or(route.reads_from));
        let is_held_up = access.waited_for_transition || verdict == Verdict::Stale;
        let is_anchor = access.page == self.completion.anchor;
        match verdict {
            Verdict::Stale => self.observers.count(site, Counter::StaleAccesses, 1),
            Verdict::Denied => self.refused_accesses += 1,
            Verdict::Done | Verdict::Cacheable | Verdict::Owned => {
                let is_read = matches!(access.operation, Operation::Read { .. });
                if route.state == PageState::DeltaReplica && is_read {
                    self.observers.count(site, Counter::DeltaPageReads, 1);
                    self.observers.count(site, Counter::PulledReads, access.waited_for_pull.into());
                }
                self.count_answer(kind, cause, is_anchor);
                self.observers.access_served(&|| self.sample_of_answer(access, kind, is_held_up));
                if !access.patch.is_empty() {
                    self.observers.write_accepted(access);
                }
            }
        }
        // A real program's miss may have been answered while earlier instructions still ran.
        let waited_ps = self.port.now_ps().saturating_sub(self.timing.now_ps());
        if access.waited_for_recall && !is_held_up {
            self.observers.count(site, Counter::Transfers, 1);
            self.observers.count(site, Counter::TransferPs, waited_ps);
        }
        // A move changes the epoch, and so makes the access stale. A full sync does not.
        if is_held_up && route.state == PageState::DeltaReplica && verdict != Verdict::Stale {
            self.observers.count(site, Counter::ReclaimWaitPs, waited_ps);
        }
        self.completion.anchor_ps += if is_anchor { waited_ps } else { 0 };
        self.timing.spend(if is_held_up { TimeCause::Transition } else { cause }, waited_ps);
    }

    /// Counts an access that left the core, for the router.
    #[inline(always)]
    pub(super) fn count_answer(&mut self, kind: SampleKind, cause: TimeCause, is_anchor: bool) {
        let is_read = !matches!(kind, SampleKind::Write | SampleKind::Swap);
        let completion = &mut self.completion;
        completion.anchor_reads += u64::from(is_anchor && is_read);
        completion.anchor_writes += u64::from(is_anchor && !is_read);
        completion.local_reads += u64::from(!is_anchor && cause == TimeCause::LocalMemory);
    }

    pub(super) fn state_of(&self, page: PageId) -> PageState {
        self.placements.read().route(page, self.port.site()).state
    }

    pub(super) fn sample_of_hit(&self, address: u64, hits: u32) -> Sample {
        let (page, first_line) = (PageId::containing(address), slot_of(address) / LINE_SLOTS);
        let lines = first_line..PAGE_LINES.min(first_line + hits as usize);
        Sample {
            page,
            state: self.state_of(page),
            core: self.id,
            from: self.port.site(),
            kind: SampleKind::Hit,
            is_anchor: page == self.completion.anchor,
            lines: lines.len() as u8,
            written_slots: 0,
            regions: regions_of(lines),
            latency_ns: Some(0.0),
        }
    }

    fn sample_of_answer(&self, access: &Access, kind: SampleKind, is_held_up: bool) -> Sample {
        let (regions, lines) = match &access.operation {
            Operation::Read { lines } => (regions_of(lines.clone()), lines.len() as u8),
            Operation::Reserve { .. } => (regions_of(access.line_span()), 1),
            _ => (access.patch.regions(), access.patch.lines().count_ones() as u8),
        };
        Sample {
            page: access.page,
            state: self.state_of(access.page),
            core: self.id,
            from: self.port.site(),
            kind,
            is_anchor: access.page == self.completion.anchor,
            regions,
            lines,
            written_slots: access.patch.writes().count() as u16,
            latency_ns: (!is_held_up).then(|| self.flight_ps(access) as f32 / 1e3),
        }
    }

    /// The wait behind the other accesses of a large batch is left out: it says nothing of this page.
    fn flight_ps(&self, answered: &Access) -> u64 {
        let late = self.late_departures.iter().rfind(|&&(tag, _)| tag == answered.tag);
        self.port.now_ps() - late.map_or(self.sent_ps, |&(_, left_ps)| left_ps)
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

/// What an access's time goes to, for a core at `site` whose reads of the page `server` serves.
#[inline]
pub(super) fn cause_of(kind: SampleKind, site: Site, server: Site) -> TimeCause {
    match kind {
        SampleKind::Write => TimeCause::Publish,
        SampleKind::Swap => TimeCause::Swap,
        SampleKind::PulledRead => TimeCause::Pull,
        _ if server == Site::Cpu => TimeCause::CpuCache,
        _ if server == site => TimeCause::LocalMemory,
        _ => TimeCause::RemoteMemory,
    }
}
