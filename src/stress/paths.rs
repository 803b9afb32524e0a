//! Counts the rare paths of a run, from its report and from the order in which messages arrive.

use std::collections::BTreeMap;

use gutenberg_actors::{Monitor, Report, Setup};
use gutenberg_policy::{ConsistencyMode, Part};
use gutenberg_protocol::{
    Access, CoreId, Epoch, Install, LineMask, Message, Node, Operation, PageId, PageIndex,
    RegionMask, Site, Verdict, Version, line_mask, regions_of,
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
    "camp_fill_cancelled",
    "camp_hit",
    "camp_invalidated",
    "dirty_during_pull",
    "drain_during_pull",
    "drain_during_swap_fetch",
    "fill_cancelled",
    "index_reused_by_another_service",
    "last_version_used",
    "mailbox_full",
    "notices_out_of_order",
    "pull_held_for_acknowledgements",
    "pull_of_unacknowledged_write",
    "pull_without_news",
    "read_behind_pull",
    "read_replica_written_and_dropped",
    "read_replica_written_and_kept",
    "reclamation",
    "request_rejected",
    "swap_failed",
    "whole_page_pushed",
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
    lines_read: LineMask,
    is_invalidated: bool,
    is_larger_than_buffer: bool,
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
        let Report { actions, protocol, camps, .. } = report;
        self.counts.extend([
            ("access_with_stale_epoch", protocol.stale_accesses),
            ("action_add_replica", actions.add_replica),
            ("action_migrate", actions.migrate),
            ("action_refused", report.policy.refused_actions),
            ("action_remove_replica", actions.remove_replica),
            ("action_to_cpu", actions.to_cpu),
            ("action_to_ndp", actions.to_ndp),
            ("camp_fill_cancelled", camps.cancelled_fills),
            ("camp_hit", camps.hits),
            ("camp_invalidated", camps.invalidations),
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
                    self.begin(access, line_mask(lines.clone()), false);
                }
            }
            Message::Dirty { index, regions, version, .. } => {
                self.count("dirty_during_pull", self.is_pulling(site, Some(index), regions));
                self.note_version(site, index, version);
            }
            Message::Refresh { index, version, .. } => self.note_version(site, index, version),
            Message::Pulled(ref delta) => {
                self.count("pull_without_news", delta.patch.is_empty());
                let key = (site, delta.index, delta.region);
                let pull = self.pulls.extract_if(.., |p| (p.from, p.index, p.region) == key).next();
                let was_early =
                    pull.is_some_and(|p| p.acknowledged_meanwhile.contains(&delta.version));
                self.count("pull_held_for_acknowledgements", was_early && self.is_linearizable);
                self.count("pull_of_unacknowledged_write", was_early && !self.is_linearizable);
            }
            Message::Fetch(ref access) => self.fetches.push(access.page),
            Message::Drain { page, .. } => {
                let index = self.copy(site, page).index;
                self.count("drain_during_pull", self.is_pulling(site, index, RegionMask::MAX));
                self.count("drain_during_swap_fetch", self.fetches.contains(&page));
            }
            Message::Install(ref install) => {
                let Install { page, epoch, index, .. } = **install;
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
                self.begin(access, 0, is_larger);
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

    fn begin(&mut self, access: &Access, lines_read: LineMask, is_larger_than_buffer: bool) {
        let in_flight = InFlight {
            page: access.page,
            lines_read,
            is_invalidated: false,
            is_larger_than_buffer,
        };
        self.accesses.insert((access.core, access.tag), in_flight);
    }

    fn at_core(&mut self, core: CoreId, message: &Message) {
        match *message {
            Message::Invalidate { page, lines, .. } => {
                for (_, access) in self.accesses.range_mut((core, 0)..=(core, u32::MAX)) {
                    access.is_invalidated |= access.page == page && access.lines_read & lines != 0;
                }
            }
            Message::Answer(ref access, verdict) => {
                let is_done = verdict == Verdict::Done;
                self.count("access_denied", verdict == Verdict::Denied);
                self.count("access_waited_for_transition", access.waited_for_transition);
                self.count("swap_failed", is_done && access.is_failed_swap());
                if let Some(ended) = self.accesses.remove(&(core, access.tag)) {
                    self.count(
                        "fill_cancelled",
                        ended.is_invalidated && verdict == Verdict::Cacheable,
                    );
                    self.count("write_larger_than_buffer", ended.is_larger_than_buffer && is_done);
                }
            }
            _ => {}
        }
    }
}

impl Monitor for PathCounter {
    fn wants_messages(&self) -> bool {
        true
    }

    fn message(&mut self, _now_ps: u64, to: Node, message: &Message) {
        match to {
            Node::Core(core) => self.at_core(core, message),
            Node::Store(site) => self.at_store(site, message),
            Node::Controller => self.at_controller(message),
        }
    }
}
