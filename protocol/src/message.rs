//! What nodes say to each other, and what they ask of their driver.

use std::ops::Range;

use crate::delta_buffer::ENTRY_HEADER_BYTES;
use crate::dirty_line::DirtyLine;
use crate::geometry::{
    CoreId, Epoch, LINE_BYTES, LINE_SLOTS, LineMask, Node, PAGE_BYTES, PageId, PageIndex,
    PageWords, RegionMask, SLOT_BYTES, ServiceId, Site, StackId, Version, line_mask, span_of,
};
use crate::patch::Patch;
use crate::placement::{Layout, Placement};

/// What a store-conditional finds if its reservation still holds. Otherwise it finds 0.
pub const RESERVED: u64 = u64::MAX;

/// What an access does.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Reads adjacent lines.
    Read {
        /// Their positions in the page.
        lines: Range<usize>,
    },
    /// Publishes the patch.
    #[default]
    Write,
    /// Publishes the patch, which has one slot, if that slot holds `expected`.
    Swap {
        /// The value that the slot must hold.
        expected: u64,
    },
    /// A load-reserved: reads one slot at its write authority, which then watches it for the core.
    Reserve {
        /// Its position in the page.
        slot: usize,
    },
    /// A store-conditional: publishes the patch, which has one slot, if that is still reserved.
    Conditional,
}

impl Operation {
    /// Whether it publishes its patch, given the word that it has found, if any.
    #[inline]
    pub fn writes_on(&self, found: Option<u64>) -> bool {
        match *self {
            Self::Read { .. } | Self::Reserve { .. } => false,
            Self::Write => true,
            Self::Swap { expected } => found == Some(expected),
            Self::Conditional => found == Some(RESERVED),
        }
    }

    /// Whether it works on one slot, and its answer starts with the word that it found.
    #[inline]
    pub fn is_atomic(&self) -> bool {
        !matches!(self, Self::Read { .. } | Self::Write)
    }
}

/// One core's operation on one page. The same record travels back with the answer.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Access {
    /// Who asks.
    pub core: CoreId,
    /// Tells the core's accesses in flight apart.
    pub tag: u32,
    /// On whose behalf.
    pub service: ServiceId,
    /// The page.
    pub page: PageId,
    /// The placement that it was routed by.
    pub epoch: Epoch,
    /// What to do.
    pub operation: Operation,
    /// What it stores.
    pub patch: Patch,
    /// In the answer: the lines that a read found, or the one word that an atomic operation found.
    /// The lines that any access but a read has come to own follow.
    pub words: Vec<u64>,
    /// In the answer: whether it waited for a Pull.
    pub waited_for_pull: bool,
    /// In the answer: whether it waited for a transition.
    pub waited_for_transition: bool,
    /// In the answer: whether it waited for lines that another core owned.
    pub waited_for_recall: bool,
    /// The stack whose [`Camp`](crate::Camp) a read is sent to. In the answer: whose camp served it.
    pub camp: Option<StackId>,
}

impl Access {
    /// The lines that it reads or writes.
    #[inline]
    pub fn lines(&self) -> LineMask {
        match &self.operation {
            Operation::Read { lines } => line_mask(lines.clone()),
            Operation::Reserve { slot } => 1 << (slot / LINE_SLOTS),
            _ => self.patch.lines(),
        }
    }

    /// The lines from the first that it reads or writes to the last.
    #[inline]
    pub fn line_span(&self) -> Range<usize> {
        match &self.operation {
            Operation::Read { lines } => lines.clone(),
            _ => span_of(self.lines()),
        }
    }

    /// The bytes that it carries on its way out, beyond a packet header.
    #[inline]
    pub fn request_bytes(&self) -> u64 {
        match self.operation {
            Operation::Read { .. } | Operation::Reserve { .. } => 0,
            Operation::Write => entry_bytes(&self.patch),
            Operation::Swap { .. } => 2 * SLOT_BYTES,
            Operation::Conditional => self.patch.bytes_of(self.slot()).size_bytes(),
        }
    }

    /// The bytes that it carries on its way back.
    #[inline]
    pub fn answer_bytes(&self) -> u64 {
        self.words.len() as u64 * SLOT_BYTES
    }

    /// The slot that an atomic operation works on.
    #[inline]
    pub fn slot(&self) -> usize {
        match self.operation {
            Operation::Reserve { slot } => slot,
            _ => self.patch.iter().next().map_or(0, |(slot, _)| slot),
        }
    }

    /// The contents of [`lines`](Self::lines), in an answer that carries them.
    #[inline]
    pub fn line_words(&self) -> &[u64] {
        self.words.get(usize::from(self.operation.is_atomic())..).unwrap_or_default()
    }

    /// Whether an access that has been carried out has published its patch.
    #[inline]
    pub fn has_written(&self) -> bool {
        self.operation.writes_on(self.words.first().copied())
    }
}

/// How an access ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// Done.
    Done,
    /// A read is done, and the core may cache the lines until it is told otherwise.
    Cacheable,
    /// Done, and the core owns the lines until they are recalled. The answer carries them.
    Owned,
    /// Routed by an old placement. Nothing happened; route it again.
    Stale,
    /// Outside the service's domain. Nothing happened, and a retry will not help.
    Denied,
}

/// A delta entry on its way to a replica.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Delta {
    /// The page.
    pub index: PageIndex,
    /// The region.
    pub region: u8,
    /// The latest publication that wrote the region.
    pub version: Version,
    /// Every slot of the region written since the last full sync; empty if the replica has them.
    pub patch: Patch,
}

/// A site's part in a page's next layout.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Install {
    /// The page.
    pub page: PageId,
    /// The epoch of the new layout.
    pub epoch: Epoch,
    /// Whether the site has a copy from now on.
    pub holds: bool,
    /// The page's index, in the delta-replica state.
    pub index: Option<PageIndex>,
    /// The whole page, for a site that lacks it.
    pub image: Option<Box<PageWords>>,
    /// The delta entries, for a site that keeps its copy.
    pub patch: Patch,
}

/// Everything that travels between nodes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each variant's line covers its fields")]
pub enum Message {
    /// Core to store or controller.
    Access(Box<Access>),
    /// Back to the core.
    Answer(Box<Access>, Verdict),
    /// Store to core: drop these lines, and cancel their fills in flight.
    Invalidate { page: PageId, lines: LineMask, from: Site },
    /// Back to the store.
    Invalidated { page: PageId },
    /// Store to owner: give up `lines`. It may go on reading them, unless they are among `dropped`.
    Recall { page: PageId, lines: LineMask, dropped: LineMask, from: Site },
    /// Back to the store, with those of the lines that were written, even if they are being evicted.
    Recalled { page: PageId, core: CoreId, dirty: Box<[DirtyLine]> },
    /// Owner to store: it has evicted a line that it wrote.
    WriteBack { page: PageId, core: CoreId, dirty: Box<DirtyLine> },
    /// Back to the core, which may now forget the line, and ask for it again.
    WrittenBack { page: PageId, line: u8 },
    /// Controller to every copy: a publication wrote these regions.
    Dirty { index: PageIndex, owner: ServiceId, regions: RegionMask, version: Version },
    /// In place of Dirty when deltas are off: the whole page after a publication.
    Refresh { index: PageIndex, version: Version, image: Box<PageWords> },
    /// Back to the controller: no read that starts here from now on misses that publication.
    Acknowledged { index: PageIndex, version: Version },
    /// Store to controller: send the region's entry, unless it is still at version `have`.
    Pull { index: PageIndex, owner: ServiceId, region: u8, have: Version, from: Site },
    /// Back to the store.
    Pulled(Box<Delta>),
    /// Controller to home: a swap or a load-reserved needs a slot that the delta buffer lacks.
    Fetch(Box<Access>),
    /// Back to the controller, with the slot's value in `words`.
    Fetched(Box<Access>),
    /// Controller to every copy: admit no more accesses, and finish those in flight.
    Drain { page: PageId, wants_image: bool },
    /// Back to the controller: nothing is in flight here, and no core caches the page.
    Drained { page: PageId, image: Option<Box<PageWords>> },
    /// Controller to every old and new copy.
    Install(Box<Install>),
    /// Back to the controller. The last one completes the full-sync barrier.
    Installed { page: PageId },
}

impl Message {
    /// The page that it names, unless it names one by its index.
    #[inline]
    pub fn page(&self) -> Option<PageId> {
        match self {
            Self::Access(access) | Self::Answer(access, _) => Some(access.page),
            Self::Fetch(access) | Self::Fetched(access) => Some(access.page),
            Self::Invalidate { page, .. } | Self::Invalidated { page } => Some(*page),
            Self::Recall { page, .. } | Self::Recalled { page, .. } => Some(*page),
            Self::WriteBack { page, .. } | Self::WrittenBack { page, .. } => Some(*page),
            Self::Drain { page, .. } | Self::Drained { page, .. } => Some(*page),
            Self::Install(install) => Some(install.page),
            Self::Installed { page } => Some(*page),
            Self::Dirty { .. } | Self::Refresh { .. } | Self::Acknowledged { .. } => None,
            Self::Pull { .. } | Self::Pulled(_) => None,
        }
    }

    /// The bytes that it carries beyond a packet header, which has room for an address and a tag.
    pub fn payload_bytes(&self) -> u64 {
        let image_bytes = |image: &Option<_>| if image.is_some() { PAGE_BYTES } else { 0 };
        match self {
            Self::Access(access) => access.request_bytes(),
            Self::Answer(access, _) | Self::Fetched(access) => access.answer_bytes(),
            // The paper's size. The version and the service count as part of the header.
            Self::Dirty { .. } => 4,
            Self::Invalidate { .. } | Self::Recall { .. } | Self::Pull { .. } => 8,
            Self::Recalled { dirty, .. } => dirty.len() as u64 * LINE_BYTES,
            Self::WriteBack { .. } => LINE_BYTES,
            Self::Refresh { .. } => PAGE_BYTES,
            Self::Pulled(delta) => entry_bytes(&delta.patch),
            Self::Drained { image, .. } => image_bytes(image),
            Self::Install(install) => image_bytes(&install.image) + entry_bytes(&install.patch),
            Self::Invalidated { .. }
            | Self::WrittenBack { .. }
            | Self::Acknowledged { .. }
            | Self::Fetch(_)
            | Self::Drain { .. }
            | Self::Installed { .. } => 0,
        }
    }
}

#[inline(never)]
fn entry_bytes(patch: &Patch) -> u64 {
    let regions = if patch.len() == 1 { 1 } else { patch.regions().count_ones() };
    let slots_bytes: u64 = patch.writes().map(|(_, bytes)| bytes.size_bytes()).sum();
    u64::from(regions) * ENTRY_HEADER_BYTES + slots_bytes
}

/// Lines that a store read or wrote in its memory. The bytes have moved; the driver adds the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryWork {
    /// The page.
    pub page: PageId,
    /// The lines.
    pub lines: LineMask,
    /// Whether they were written.
    pub is_write: bool,
}

/// Why a transition began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransitionCause {
    /// A policy asked for it.
    Action,
    /// A write reached a read-replica page.
    Write,
    /// The delta buffer or the page's versions ran out. The layout stays.
    Reclaim,
}

/// A finished transition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transitioned {
    /// The page.
    pub page: PageId,
    /// Its old layout.
    pub from: Layout,
    /// Its new layout.
    pub to: Layout,
    /// Why.
    pub cause: TransitionCause,
}

/// What a node asks of its driver, to be carried out in order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Deliver a message.
    Send(Node, Message),
    /// Deliver a message once the memory has done this work.
    SendAfter(MemoryWork, Node, Message),
    /// Work that nothing waits for.
    Background(MemoryWork),
    /// Show cores this placement from now on.
    Place(PageId, Box<Placement>),
    /// For the record: a transition passed its barrier.
    Transitioned(Box<Transitioned>),
}

impl Effect {
    pub(crate) fn answer(access: Box<Access>, verdict: Verdict) -> Self {
        Self::Send(Node::Core(access.core), Message::Answer(access, verdict))
    }
}

/// A message that no correct peer sends to a node in this state.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{node} received {what}")]
pub struct Unexpected {
    /// The receiver.
    pub node: Node,
    /// What was wrong.
    pub what: &'static str,
}
