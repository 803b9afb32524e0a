//! A core's way to memory: its caches, its clock, and the operations that the protocol offers.
//!
//! The observers see each operation begin and end. `messages` sends what the caches cannot serve.

mod account;
mod fill_buffers;
mod inbox;
mod messages;
mod network;
mod prefetcher;
mod prefetching;
mod sharing;
mod spinning;
mod state;
mod timing;
mod tlb;
mod translation;
mod written_ahead;

use std::ops::Range;

use gutenberg_guest::HugeFrames;
use gutenberg_policy::{Completion, SampleKind};
use gutenberg_protocol::{
    BufferedStore, Bytes, Effect, LineMask, Lookup, PAGE_BYTES, PAGE_SLOTS, PageId, RESERVED,
    SLOT_BYTES, line_of, slot_of,
};
use smallvec::SmallVec;

use self::account::Account;
pub(super) use self::inbox::Inbox;
use self::network::Laps;
pub(crate) use self::state::CoreState;
pub(crate) use self::tlb::PAGE_TABLE_BYTES;
use crate::control::{Call, Path, Ticket};
use crate::observe::{Accessor, ProtocolStep};
use crate::report::TimeCause;
use crate::report::counters::Counter;
use crate::units::handles::Handles;

/// A core this far ahead waits for the kernel before it reads, so a cache hit can miss an
/// invalidation by at most this much.
const RUN_AHEAD_MAX_PS: u64 = 250_000;
/// The same while its thread spins.
const SPINNING_RUN_AHEAD_MAX_PS: u64 = 8_000;

pub(super) struct MemoryPort {
    pub state: CoreState,
    pub handles: Handles,
    // The rest means nothing once the core is at rest.
    pub account: Account,
    pub inbox: Inbox,
    /// The addresses and values that the release under way publishes.
    releasing: Vec<BufferedStore>,
    effects: Vec<Effect>,
    /// While it runs a server's thread.
    laps: Option<Box<Laps>>,
}

impl MemoryPort {
    pub fn new(state: CoreState, handles: Handles) -> Self {
        let account = Account::new(state.id, &handles);
        let (inbox, releasing, effects) = Default::default();
        Self { state, handles, account, inbox, releasing, effects, laps: None }
    }

    pub fn begin_request(&mut self, ticket: &mut Ticket) {
        let Self { state, handles: Handles { port, observers, .. }, .. } = self;
        let (record, now_ps) = (&mut ticket.record, port.now_ps());
        (record.core, record.site, record.started_ps) = (state.id, port.site(), now_ps);
        observers.core_started(record.site, now_ps);
        state.timing.begin_request(
            [record.arrived_ps, ticket.queued_ps, now_ps],
            ticket.completion.waited_ps,
        );
        self.account.open(ticket.completion, ticket.record.is_measured);
        self.resume(self.state.timing.path());
        self.laps =
            ticket.thread.map(|_| Box::new(Laps::new(ticket, self.state.timing.breakdown_ps())));
    }

    pub fn begin_call(&mut self, call: &Call) {
        let (asked, now_ps) = (call.routed.asked, self.handles.port.now_ps());
        let (service, user, anchor) = (asked.service, call.user, asked.page);
        let completion = Completion { service, user, anchor, ..Completion::default() };
        self.account.open(completion, call.record.is_measured);
        self.resume(Path { is_contended: false, ..call.path });
        self.state.timing.spend(TimeCause::Calls, now_ps - call.path.now_ps);
    }

    /// The core turns to the request or call that this account is for.
    pub fn resume(&mut self, path: Path) {
        self.state.timing.follow(path);
        self.state.client.act_for(self.account.completion.service);
        self.state.tlb.iter_mut().for_each(|tlb| tlb.advised = HugeFrames::default());
    }

    pub fn end_request(&mut self, ticket: &mut Ticket) {
        let waited_since_ps = self.end_turn().unwrap_or(ticket.record.arrived_ps);
        let (timing, so_far) = (&self.state.timing, self.account.completion);
        let (record, ended_ps, spent_ps) =
            (&mut ticket.record, timing.now_ps(), timing.breakdown_ps());
        (record.ended_ps, record.breakdown_ps) =
            self.account.response.take().map_or((ended_ps, spent_ps), |it| *it);
        self.handles.observers.core_stopped(record.site, ended_ps);
        (ticket.refused_accesses, ticket.sharing_ps) =
            (self.account.refused_accesses, self.account.sharing_ps);
        ticket.completion = Completion {
            now_ps: ended_ps,
            core: self.state.id,
            latency_ps: record.ended_ps - waited_since_ps,
            waited_ps: so_far.waited_ps + spent_ps[TimeCause::WorkerQueue],
            service_ps: ended_ps - record.started_ps,
            compute_ps: spent_ps[TimeCause::Compute] + spent_ps[TimeCause::Cache],
            contended_ps: spent_ps[TimeCause::Locks],
            ..so_far
        };
    }

    #[inline(always)]
    pub fn accessor(&self) -> Accessor {
        let (core, service) = (self.state.id, self.account.completion.service);
        Accessor { core, site: self.handles.port.site(), service }
    }

    #[inline]
    pub fn is_far_ahead(&self) -> bool {
        self.state.timing.now_ps() > self.far_ahead_after_ps()
    }

    #[inline]
    pub fn far_ahead_after_ps(&self) -> u64 {
        let now_ps = self.handles.port.now_ps();
        let is_spinning = self.state.spinning.is_spinning(now_ps);
        now_ps + if is_spinning { SPINNING_RUN_AHEAD_MAX_PS } else { RUN_AHEAD_MAX_PS }
    }

    /// Whether an operation on so many words can begin, or must first [`reach`](Self::reach) them.
    #[inline(always)]
    pub fn reach_at_once(&mut self, address: u64, words: usize) -> bool {
        slot_of(address) + words <= PAGE_SLOTS
            && self.translate_at_once(address, self.state.timing.now_ps()).is_some()
            && !self.is_prefetching(address, words)
    }

    /// Translates the addresses, and waits for any prefetch of so many words from each.
    pub async fn reach(&mut self, addresses: &[u64], words: usize) {
        let pages_of = |&address: &u64| {
            let end = address.saturating_add(words as u64 * SLOT_BYTES);
            let later =
                (address / PAGE_BYTES + 1..end.div_ceil(PAGE_BYTES)).map(|it| it * PAGE_BYTES);
            std::iter::once(address).chain(later)
        };
        let starts: SmallVec<[u64; 8]> = addresses.iter().flat_map(pages_of).collect();
        let now_ps = self.state.timing.now_ps();
        if let (_, true) = self.translate_all(&starts, now_ps) {
            self.walk(&starts, now_ps).await;
        }
        for address in starts {
            self.await_prefetches(address, words).await;
        }
    }

    /// Has the host load the page's entries in several tables side by side, and not one by one.
    #[inline(always)]
    pub fn expect(&self, address: u64, words: usize) {
        let page = PageId::containing(address);
        self.handles.observers.words_wanted(address, words);
        self.handles.placements.read().prefetch(page);
        self.handles.host_hints.prepare(page);
    }

    /// Copies to `result[part]` what the private cache has, and starts accesses for the rest. It
    /// takes no time.
    #[inline(always)]
    pub fn start_read(&mut self, address: u64, result: &mut [u64], part: Range<usize>) -> Lookup {
        self.expect(address, part.len());
        let lookup = self.state.client.read(address, result, part.clone());
        if lookup.misses == 0 {
            let (Accessor { core, service, .. }, words) = (self.accessor(), &result[part]);
            self.handles.observers.protocol_step(ProtocolStep::Hit {
                core,
                service,
                address,
                words,
            });
        }
        self.account.book_lookup(address, lookup);
        lookup
    }

    /// Shows what the machine returned, and only then lays the core's own writes over it.
    #[inline(always)]
    pub fn finish_read(&self, address: u64, words: &mut [u64]) {
        let Accessor { core, service, .. } = self.accessor();
        self.handles.observers.words_read(core, service, address, words);
        self.state.client.overlay_gathered(address, words);
    }

    /// Publishes the gathered writes, of which there must be some.
    pub async fn release(&mut self) {
        let client = &mut self.state.client;
        client.gathered().clone_into(&mut self.releasing);
        let (core, service) = (self.state.id, self.account.completion.service);
        if self.is_far_ahead() && self.releasing.iter().any(|it| self.state.client.owns(it.0)) {
            self.catch_up().await;
        }
        self.handles.observers.operation_began(core);
        self.handles.observers.writes_began(core, service, &self.releasing);
        self.state.client.release();
        if !self.state.client.absorbed().is_empty() {
            self.book_absorbed();
        }
        if !self.state.client.is_idle() {
            self.await_answers(&mut []).await;
        }
        self.handles.observers.writes_ended(core, service, &self.releasing);
        self.handles.observers.operation_ended(core);
    }

    /// Returns the word that it found. Unless it `is_charged`, only its messages take time.
    pub async fn swap(&mut self, address: u64, [expected, new]: [u64; 2], is_charged: bool) -> u64 {
        let Accessor { core, service, .. } = self.begin_atomic_write(address, Bytes::whole(new));
        let in_own_cache = self.state.client.swap(address, expected, new);
        if is_charged {
            self.state.timing.swap(in_own_cache.is_some());
        }
        let found = if let Some(found) = in_own_cache {
            self.book_owned_atomic(
                address,
                ProtocolStep::Swapped { core, address, expected, new, found },
            );
            found
        } else {
            let (mut result, refused_before) = ([0], self.account.refused_accesses);
            self.await_answers(&mut result).await;
            if self.account.refused_accesses > refused_before { !expected } else { result[0] }
        };
        self.handles.observers.swap_ended(core, service, address, expected, found);
        self.handles.observers.operation_ended(core);
        found
    }

    pub async fn load_reserved(&mut self, address: u64) -> u64 {
        let Accessor { core, service, .. } = self.accessor();
        self.handles.observers.operation_began(core);
        self.expect(address, 1);
        let in_own_cache = self.state.client.reserve(address);
        let hits = u32::from(in_own_cache.is_some());
        let lookup = Lookup { hits, misses: 1 - hits };
        self.account.book_lookup(address, lookup);
        self.state.timing.look_up(address, lookup);
        let mut found = [in_own_cache.unwrap_or(0)];
        match in_own_cache {
            Some(found) => self.handles.observers.protocol_step(ProtocolStep::Reserved {
                core,
                address,
                found,
            }),
            None => self.await_answers(&mut found).await,
        }
        self.handles.observers.reserve_ended(core, service, address, found[0]);
        self.handles.observers.operation_ended(core);
        found[0]
    }

    /// The protocol decides whether it stores.
    pub async fn store_conditional(&mut self, address: u64, bytes: Bytes) -> bool {
        let core = self.begin_atomic_write(address, bytes).core;
        let decided_here = self.state.client.store_conditional(address, bytes);
        self.state.timing.swap(decided_here.is_some());
        let mut found = [decided_here.unwrap_or(0)];
        match decided_here {
            Some(RESERVED) => self.book_owned_atomic(
                address,
                ProtocolStep::StoredConditionally { core, address, bytes },
            ),
            Some(_) => {}
            None => self.await_answers(&mut found).await,
        }
        let has_stored = found == [RESERVED];
        self.handles.observers.conditional_ended(core, (address, bytes), has_stored);
        self.handles.observers.operation_ended(core);
        has_stored
    }

    #[inline(always)]
    fn begin_atomic_write(&mut self, address: u64, bytes: Bytes) -> Accessor {
        let by = self.accessor();
        self.expect(address, 1);
        self.handles.observers.operation_began(by.core);
        self.handles.observers.writes_began(by.core, by.service, &[(address, bytes)]);
        self.account.completion.swaps += 1;
        by
    }

    /// Books the writes of a release that went into owned lines.
    #[inline(never)]
    fn book_absorbed(&mut self) {
        let page_of = |store: &BufferedStore| PageId::containing(store.0);
        let step =
            ProtocolStep::Wrote { core: self.state.id, stores: self.state.client.absorbed() };
        self.handles.observers.protocol_step(step);
        let mut done = 0;
        while let Some(stores) =
            self.state.client.absorbed()[done..].chunk_by(|a, b| page_of(a) == page_of(b)).next()
        {
            let (page, slots) = (page_of(&stores[0]), stores.len());
            let lines = stores.iter().fold(0, |all, it| all | line_of(it.0));
            done += slots;
            self.state.timing.write_owned(lines.count_ones());
            self.account.count(Counter::OwnedWrites, lines.count_ones().into());
            self.book_owned(SampleKind::Write, page, lines, slots as u16);
        }
    }

    #[inline(never)]
    fn book_owned_atomic(&mut self, address: u64, step: ProtocolStep) {
        self.handles.observers.protocol_step(step);
        self.account.count(Counter::OwnedSwaps, 1);
        self.book_owned(SampleKind::Swap, PageId::containing(address), line_of(address), 1);
    }

    /// A planner must still learn that the page is written, or it would take it for read-only.
    fn book_owned(&mut self, kind: SampleKind, page: PageId, lines: LineMask, slots: u16) {
        let sample = || self.account.sample(kind, page, lines, slots, Some(0.0));
        self.handles.observers.access_served(&sample);
        let (now_ps, own_ps) = (self.handles.port.now_ps(), self.state.timing.now_ps());
        self.state.written_ahead.note_lines(now_ps, own_ps, page, lines);
    }
}
