//! Counts the rare paths of a run, from its report and from the order in which messages arrive.

use std::collections::{BTreeMap, BTreeSet};

use gutenberg_actors::report::CallRecord;
use gutenberg_actors::{Monitor, ProtocolStep, Report, Setup};
use gutenberg_policy::{ConsistencyMode, Part};
use gutenberg_protocol::{
    Access, CoreId, Effect, Epoch, Install, LineMask, Message, Node, Operation, PageId, PageIndex,
    RegionMask, Site, Verdict, Version, WHOLE_SLOT, regions_of,
};

/// Every path, so that one that is never reached still shows.
pub(super) const PATHS: &[&str] = &[
    "access_before_its_install",
    "access_denied",
    "access_waited_for_transition",
    "access_with_stale_epoch",
    "action_add_replica",
    "action_migrate",
    "action_refused",
    "action_remove_replica",
    "action_to_cpu",
    "action_to_ndp",
    "call_from_a_call",
    "call_in_place",
    "call_sent",
    "call_while_another_waited",
    "camp_fill_cancelled",
    "camp_hit",
    "camp_invalidated",
    "bytes_pulled",
    "bytes_swapped_over",
    "conditional_failed_at_a_store",
    "conditional_failed_at_the_controller",
    "conditional_in_an_owned_line",
    "conditional_stored_after_a_full_sync",
    "conditional_stored_after_a_recall",
    "dirty_during_pull",
    "drain_during_pull",
    "drain_during_swap_fetch",
    "fill_cancelled",
    "fill_awaited",
    "grant_cancelled",
    "host_memory_access",
    "host_promotion",
    "index_reused_by_another_service",
    "last_version_used",
    "mailbox_full",
    "notices_out_of_order",
    "owned_swap",
    "owned_write",
    "packet_of_several_hops",
    "prefetch_used",
    "pull_held_for_acknowledgements",
    "pull_of_unacknowledged_write",
    "pull_without_news",
    "read_behind_pull",
    "read_replica_written_and_dropped",
    "read_replica_written_and_kept",
    "recall_by_a_drain",
    "recall_from_a_stack",
    "recall_of_dirty_lines",
    "reclamation",
    "request_rejected",
    "swap_failed",
    "failed_swap_took_line",
    "walk",
    "whole_page_pushed",
    "write_back",
    "write_back_overtaken_by_recall",
    "write_back_overtook_recall",
    "write_larger_than_buffer",
];

/// A Pull between its arrival at the controller and its answer's arrival.
struct Pull {
    from: Site,
    index: PageIndex,
    region: u8,
    acknowledged_meanwhile: Vec<Version>,
}

/// An access between its arrival and its answer's.
struct InFlight {
    page: PageId,
    lines: LineMask,
    is_invalidated: bool,
    is_larger_than_buffer: bool,
}

/// What has happened to a reservation that a write authority keeps.
#[derive(Default)]
struct Reservation {
    page: PageId,
    lines: LineMask,
    is_recalled: bool,
    is_synced: bool,
    /// Whether its store-conditional has reached the controller.
    is_at_controller: bool,
}

/// What a site was last told of a page.
#[derive(Clone, Copy, Default)]
struct Installed {
    epoch: Epoch,
    index: Option<PageIndex>,
    newest_version: Version,
}

#[derive(Default)]
pub(super) struct PathCounter {
    is_linearizable: bool,
    /// `None` if writes do not go through the buffer.
    buffer_bytes: Option<u64>,
    pages: BTreeMap<PageIndex, PageId>,
    installed: BTreeMap<(Site, PageId), Installed>,
    pulls: Vec<Pull>,
    fetches: Vec<PageId>,
    accesses: BTreeMap<(CoreId, u32), InFlight>,
    /// The pages between the arrival of their Drain and that of their Install.
    draining: BTreeSet<(Site, PageId)>,
    /// The recalls that have been sent, until their answers arrive.
    recalls: BTreeSet<(CoreId, PageId)>,
    /// The write-backs that have been sent, until they arrive, and whether a recall's answer came first.
    write_backs: BTreeMap<(CoreId, PageId, u8), bool>,
    /// The slots of which the controller has been given some bytes.
    partly_written: BTreeSet<(PageId, usize)>,
    /// By core, from the answer to a load-reserved until the next one.
    reservations: BTreeMap<CoreId, Reservation>,
    counts: BTreeMap<&'static str, u64>,
}

impl PathCounter {
    pub fn new(Setup { policy, hardware, .. }: &Setup) -> Self {
        Self {
            is_linearizable: policy.consistency == ConsistencyMode::Linearizable,
            buffer_bytes: policy.has(Part::Delta).then_some(hardware.delta_buffer.bytes),
            ..Self::default()
        }
    }

    pub fn finish(mut self, report: &Report) -> BTreeMap<&'static str, u64> {
        let Report { actions, protocol, camps, caches, .. } = report;
        self.counts.extend([
            ("access_with_stale_epoch", protocol.stale_accesses),
            ("action_add_replica", actions.add_replica),
            ("action_migrate", actions.migrate),
            ("action_refused", report.policy.refused_actions),
            ("action_remove_replica", actions.remove_replica),
            ("action_to_cpu", actions.to_cpu),
            ("action_to_ndp", actions.to_ndp),
            ("call_in_place", report.calls.in_place),
            ("camp_fill_cancelled", camps.cancelled_fills),
            ("camp_hit", camps.hits),
            ("camp_invalidated", camps.invalidations),
            ("fill_awaited", caches.awaited_fills),
            ("host_memory_access", report.memory.host_accesses),
            ("host_promotion", report.memory.host_promotions),
            (
                "packet_of_several_hops",
                report.edges.iter().any(|it| it.to == "switch" && it.bytes > 0).into(),
            ),
            ("prefetch_used", caches.used_prefetches),
            ("walk", caches.tlb_walks),
            ("owned_swap", caches.owned_swaps),
            ("owned_write", caches.owned_writes),
            ("write_back", caches.write_backs),
            ("mailbox_full", report.mailboxes.iter().map(|mailbox| mailbox.full_waits).sum()),
            ("read_replica_written_and_dropped", protocol.collapses),
            ("read_replica_written_and_kept", protocol.promotions),
            ("reclamation", protocol.reclaims),
            ("request_rejected", report.services.iter().map(|service| service.rejected).sum()),
            ("whole_page_pushed", protocol.page_copies),
        ]);
        self.counts
    }

    fn count(&mut self, path: &'static str, is_reached: bool) {
        if is_reached {
            *self.counts.entry(path).or_default() += 1;
        }
    }

    fn copy(&self, site: Site, page: PageId) -> Installed {
        self.installed.get(&(site, page)).copied().unwrap_or_default()
    }

    fn is_pulling(&self, site: Site, index: Option<PageIndex>, regions: RegionMask) -> bool {
        let mut pulls = self.pulls.iter().filter(|pull| regions >> pull.region & 1 == 1);
        pulls.any(|pull| pull.from == site && Some(pull.index) == index)
    }

    fn at_store(&mut self, site: Site, message: &Message) {
        match *message {
            Message::Access(ref access) => {
                let copy = self.copy(site, access.page);
                self.count("access_before_its_install", access.epoch > copy.epoch);
                if let Operation::Read { lines } = &access.operation {
                    let regions = regions_of(lines.clone());
                    self.count("read_behind_pull", self.is_pulling(site, copy.index, regions));
                }
                self.begin(access, access.lines(), false);
            }
            Message::Dirty { index, regions, version, .. } => {
                self.count("dirty_during_pull", self.is_pulling(site, Some(index), regions));
                self.note_version(site, index, version);
            }
            Message::Refresh { index, version, .. } => self.note_version(site, index, version),
            Message::Pulled(ref delta) => {
                self.count("pull_without_news", delta.patch.is_empty());
                self.count(
                    "bytes_pulled",
                    delta.patch.writes().any(|(_, it)| it.mask != WHOLE_SLOT),
                );
                let key = (site, delta.index, delta.region);
                let pull = self.pulls.extract_if(.., |p| (p.from, p.index, p.region) == key).next();
                let was_early =
                    pull.is_some_and(|p| p.acknowledged_meanwhile.contains(&delta.version));
                self.count("pull_held_for_acknowledgements", was_early && self.is_linearizable);
                self.count("pull_of_unacknowledged_write", was_early && !self.is_linearizable);
            }
            Message::Recalled { page, core, ref dirty } => {
                self.recalls.remove(&(core, page));
                self.count("recall_of_dirty_lines", !dirty.is_empty());
                for dirty in dirty {
                    self.write_backs
                        .entry((core, page, dirty.line))
                        .and_modify(|is_late| *is_late = true);
                }
            }
            Message::WriteBack { page, core, ref dirty } => {
                let is_late = self.write_backs.remove(&(core, page, dirty.line)) == Some(true);
                self.count("write_back_overtaken_by_recall", is_late);
                self.count("write_back_overtook_recall", self.recalls.contains(&(core, page)));
            }
            Message::Fetch(ref access) => {
                let is_partial = self.partly_written.contains(&(access.page, access.slot()));
                self.count("bytes_swapped_over", is_partial);
                self.fetches.push(access.page);
            }
            Message::Drain { page, .. } => {
                self.draining.insert((site, page));
                let index = self.copy(site, page).index;
                self.count("drain_during_pull", self.is_pulling(site, index, RegionMask::MAX));
                self.count("drain_during_swap_fetch", self.fetches.contains(&page));
            }
            Message::Install(ref install) => {
                let Install { page, epoch, index, .. } = **install;
                self.draining.remove(&(site, page));
                self.reservations.values_mut().for_each(|it| it.is_synced |= it.page == page);
                self.partly_written.retain(|&(written, _)| written != page);
                self.installed.insert((site, page), Installed { epoch, index, newest_version: 0 });
                let earlier = index.and_then(|index| self.pages.insert(index, page));
                let is_foreign = earlier.is_some_and(|earlier| earlier.owner() != page.owner());
                self.count("index_reused_by_another_service", is_foreign);
            }
            _ => {}
        }
    }

    fn note_version(&mut self, site: Site, index: PageIndex, version: Version) {
        let copy = self.pages.get(&index).and_then(|&page| self.installed.get_mut(&(site, page)));
        let Some(Installed { newest_version, .. }) = copy else { return };
        let is_late = version < *newest_version;
        *newest_version = version.max(*newest_version);
        self.count("notices_out_of_order", is_late);
        self.count("last_version_used", version == Version::MAX);
    }

    fn at_controller(&mut self, message: &Message) {
        match *message {
            Message::Access(ref access) if access.operation == Operation::Write => {
                let is_larger =
                    self.buffer_bytes.is_some_and(|room| message.payload_bytes() > room);
                let partial = access.patch.writes().filter(|(_, bytes)| bytes.mask != WHOLE_SLOT);
                self.partly_written.extend(partial.map(|(slot, _)| (access.page, slot)));
                self.begin(access, 0, is_larger);
            }
            Message::Access(ref access) if access.operation == Operation::Conditional => {
                self.reservations.entry(access.core).or_default().is_at_controller = true;
            }
            Message::Pull { index, region, from, .. } => {
                self.pulls.push(Pull { from, index, region, acknowledged_meanwhile: Vec::new() });
            }
            Message::Acknowledged { index, version } => {
                let pulls = self.pulls.iter_mut().filter(|pull| pull.index == index);
                pulls.for_each(|pull| pull.acknowledged_meanwhile.push(version));
            }
            Message::Fetched(ref access) => {
                self.fetches.extract_if(.., |page| *page == access.page).next();
            }
            _ => {}
        }
    }

    fn begin(&mut self, access: &Access, lines: LineMask, is_larger_than_buffer: bool) {
        let in_flight =
            InFlight { page: access.page, lines, is_invalidated: false, is_larger_than_buffer };
        self.accesses.insert((access.core, access.tag), in_flight);
    }

    fn overtake(&mut self, core: CoreId, page: PageId, lines: LineMask) {
        for (_, access) in self.accesses.range_mut((core, 0)..=(core, u32::MAX)) {
            access.is_invalidated |= access.page == page && access.lines & lines != 0;
        }
    }

    fn follow_reservation(&mut self, core: CoreId, answered: &Access) {
        if let Operation::Reserve { .. } = answered.operation {
            let (page, lines) = (answered.page, answered.lines());
            self.reservations.insert(core, Reservation { page, lines, ..Reservation::default() });
        } else if answered.operation == Operation::Conditional {
            let Reservation { is_recalled, is_synced, is_at_controller, .. } =
                self.reservations.remove(&core).unwrap_or_default();
            let has_stored = answered.has_written();
            self.count("conditional_failed_at_a_store", !has_stored && !is_at_controller);
            self.count("conditional_failed_at_the_controller", !has_stored && is_at_controller);
            self.count(
                "conditional_stored_after_a_full_sync",
                has_stored && is_synced && is_at_controller,
            );
            self.count("conditional_stored_after_a_recall", has_stored && is_recalled);
        }
    }

    fn at_core(&mut self, core: CoreId, message: &Message) {
        match *message {
            Message::Invalidate { page, lines, .. } => self.overtake(core, page, lines),
            Message::Recall { page, lines, .. } => {
                self.overtake(core, page, lines);
                if let Some(reserved) = self.reservations.get_mut(&core) {
                    reserved.is_recalled |= reserved.page == page && reserved.lines & lines != 0;
                }
            }
            Message::Answer(ref access, verdict) => {
                let is_done = verdict == Verdict::Done;
                self.count("access_denied", verdict == Verdict::Denied);
                self.count("access_waited_for_transition", access.waited_for_transition);
                let is_failed_swap =
                    matches!(access.operation, Operation::Swap { .. }) && !access.has_written();
                self.count("swap_failed", is_done && is_failed_swap);
                let is_owned = verdict == Verdict::Owned;
                self.count("failed_swap_took_line", is_owned && is_failed_swap);
                if is_done || is_owned {
                    self.follow_reservation(core, access);
                }
                if let Some(ended) = self.accesses.remove(&(core, access.tag)) {
                    self.count(
                        "fill_cancelled",
                        ended.is_invalidated && verdict == Verdict::Cacheable,
                    );
                    self.count(
                        "grant_cancelled",
                        ended.is_invalidated && verdict == Verdict::Owned,
                    );
                    self.count("write_larger_than_buffer", ended.is_larger_than_buffer && is_done);
                }
            }
            _ => {}
        }
    }
}

impl Monitor for PathCounter {
    fn call(&mut self, record: &CallRecord) {
        self.count("call_sent", true);
        self.count("call_from_a_call", record.from.number > 0);
        self.count("call_while_another_waited", record.to.number > 1);
    }

    fn wants_messages(&self) -> bool {
        true
    }

    fn protocol_step(&mut self, _now_ps: u64, step: ProtocolStep<'_>) {
        match step {
            ProtocolStep::Evicted {
                message: &Message::WriteBack { page, core, ref dirty },
                ..
            } => {
                self.write_backs.insert((core, page, dirty.line), false);
            }
            ProtocolStep::StoredConditionally { .. } => {
                self.count("conditional_in_an_owned_line", true)
            }
            ProtocolStep::Handled { effects } => {
                for effect in effects {
                    if let &Effect::Send(Node::Core(core), Message::Recall { page, from, .. }) =
                        effect
                    {
                        self.recalls.insert((core, page));
                        self.count("recall_by_a_drain", self.draining.contains(&(from, page)));
                        self.count("recall_from_a_stack", from != Site::Cpu);
                    }
                }
            }
            _ => {}
        }
    }

    fn message(&mut self, _now_ps: u64, to: Node, message: &Message) {
        match to {
            Node::Core(core) => self.at_core(core, message),
            Node::Store(site) => self.at_store(site, message),
            Node::Controller => self.at_controller(message),
        }
    }
}
