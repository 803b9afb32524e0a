//! The protocol's values as TLA+ terms, with the operators of `spec/Messages.tla`.

use std::collections::BTreeSet;
use std::fmt::Display;

use gutenberg_protocol::{
    Access, BufferedStore, Bytes, ControllerConfig, CoreId, DirtyLine, Domains, Effect, Install,
    LINE_SLOTS, Layout, Message, Node, Operation, PageId, PageWords, Patch, ServiceId, Site,
    Verdict, Version, bits, slot_of,
};

/// TLC's integers have 32 bits and a sign.
const INTEGER_MAX: u64 = i32::MAX as u64;

/// Writes the terms that hold versions. It counts them from 1, so that they fit TLC's integers.
#[derive(Default)]
pub(super) struct Terms {
    skipped_versions: Version,
}

impl Terms {
    pub fn new(first_version: Version) -> Self {
        Self { skipped_versions: first_version.saturating_sub(1) }
    }

    /// The messages among the effects, and the end of a transition.
    pub fn sent(&self, effects: &[Effect]) -> String {
        set(effects.iter().filter_map(|effect| match effect {
            Effect::Send(to, message) | Effect::SendAfter(_, to, message) => {
                Some(format!("To({})", self.addressed(*to, message)))
            }
            Effect::Transitioned(done) => {
                let (from, to) = (layout(&done.from), layout(&done.to));
                Some(format!("Passed({}, {from}, {to})", page(done.page)))
            }
            Effect::Background(_) | Effect::Place(..) => None,
        }))
    }

    /// A message's receiver, and then the message.
    pub fn addressed(&self, to: Node, message: &Message) -> String {
        format!("{}, {}", node(to), self.message(message))
    }

    fn message(&self, message: &Message) -> String {
        let count = |version: &Version| version.saturating_sub(self.skipped_versions);
        match message {
            Message::Access(asked) => format!("Request({})", access(asked)),
            Message::Answer(asked, Verdict::Owned)
                if !matches!(asked.operation, Operation::Read { .. }) =>
            {
                grant(asked)
            }
            Message::Answer(asked, verdict) => {
                format!("Answer({}, \"{verdict:?}\", {})", access(asked), found(asked))
            }
            Message::Invalidate { page: id, lines, from } => {
                format!("Invalidate({}, {}, {})", page(*id), mask(*lines), site(*from))
            }
            Message::Invalidated { page: id } => format!("Invalidated({})", page(*id)),
            Message::Recall { page: id, lines, dropped, from } => {
                let (id, lines) = (page(*id), mask(*lines));
                format!("Recall({id}, {lines}, {}, {})", mask(*dropped), site(*from))
            }
            Message::Recalled { page: id, core, dirty } => {
                let lines = set(dirty.iter().map(|it| it.line));
                format!("Recalled({}, {}, {lines}, {})", page(*id), core.0, dirty_words(dirty))
            }
            Message::WriteBack { page: id, core, dirty } => {
                let (id, words) = (page(*id), dirty_words(&[**dirty]));
                format!("WriteBack({id}, {}, {}, {words})", core.0, dirty.line)
            }
            Message::WrittenBack { page: id, line } => {
                format!("WrittenBack({}, {line})", page(*id))
            }
            Message::Dirty { index, owner, regions, version } => {
                let regions = mask((*regions).into());
                format!("Dirty({}, {}, {regions}, {})", index.0, owner.0, count(version))
            }
            Message::Refresh { index, version, image } => {
                format!("Refresh({}, {}, {})", index.0, count(version), words(0, &image[..]))
            }
            Message::Acknowledged { index, version } => {
                format!("Acknowledged({}, {})", index.0, count(version))
            }
            Message::Pull { index, owner, region, have, from } => {
                let (have, from) = (count(have), site(*from));
                format!("Pull({}, {}, {region}, {have}, {from})", index.0, owner.0)
            }
            Message::Pulled(delta) => {
                let (version, slots) = (count(&delta.version), patch(&delta.patch));
                format!("Pulled({}, {}, {version}, {slots})", delta.index.0, delta.region)
            }
            Message::Fetch(swap) => format!("Fetch({})", access(swap)),
            Message::Fetched(swap) => format!("Fetched({}, {})", access(swap), found(swap)),
            Message::Drain { page: id, wants_image } => {
                format!("Drain({}, {})", page(*id), boolean(*wants_image))
            }
            Message::Drained { page: id, image: contents } => {
                format!("Drained({}, {})", page(*id), image(contents.as_deref()))
            }
            Message::Install(order) => install(order),
            Message::Installed { page: id } => format!("Installed({})", page(*id)),
        }
    }
}

pub(super) fn boot(config: &ControllerConfig, core_sites: &[Site]) -> String {
    let versions = u64::from(Version::MAX - config.first_version) + 1;
    let fields = [
        ("stacks", config.stacks.to_string()),
        ("coreSites", sequence(core_sites.iter().copied().map(site))),
        ("consistency", format!("\"{:?}\"", config.consistency)),
        ("replicaWrites", format!("\"{:?}\"", config.replica_writes)),
        ("bufferBytes", config.buffer_bytes.min(INTEGER_MAX).to_string()),
        ("entitledBytes", sequence(config.entitled_bytes.iter().map(|&b| b.min(INTEGER_MAX)))),
        ("pageIndexes", config.page_indexes.to_string()),
        ("versions", versions.min(INTEGER_MAX).to_string()),
    ];
    format!("Boot([{}])", list(fields.iter().map(|(name, value)| format!("{name} |-> {value}"))))
}

pub(super) fn load(id: PageId, domains: &Domains, first: &Layout, contents: &PageWords) -> String {
    let write =
        Access { service: id.owner(), page: id, operation: Operation::Write, ..Access::default() };
    let rights = match (domains.contains(id), domains.permit(&write)) {
        (false, _) => "none",
        (true, false) => "read",
        (true, true) => "write",
    };
    format!("Load({}, \"{rights}\", {}, {})", page(id), layout(first), words(0, contents))
}

pub(super) fn routes(to: Node, asked: &Access) -> String {
    format!("Routes({}, {})", node(to), access(asked))
}

pub(super) fn hits(core: CoreId, by: ServiceId, id: PageId, slot: usize, read: &[u64]) -> String {
    let (last, read) = (slot + read.len() - 1, words(slot, read));
    format!("Hits({}, {}, {}, {slot}..{last}, {read})", core.0, by.0, page(id))
}

pub(super) fn writes(core: CoreId, id: PageId, stores: &[BufferedStore]) -> String {
    let slots = table(stores.iter().map(|&(address, bytes)| (slot_of(address), bytes)));
    format!("Writes({}, {}, {slots})", core.0, page(id))
}

pub(super) fn swaps(core: CoreId, address: u64, values: [u64; 3]) -> String {
    let (id, slot) = (page(PageId::containing(address)), slot_of(address));
    let values = list(values.into_iter().map(|word| value(Bytes::whole(word))));
    format!("Swaps({}, {id}, {slot}, {values})", core.0)
}

pub(super) fn reserves(core: CoreId, address: u64, found: u64) -> String {
    let (id, slot) = (page(PageId::containing(address)), slot_of(address));
    format!("Reserves({}, {id}, {slot}, {})", core.0, value(Bytes::whole(found)))
}

pub(super) fn stores_conditionally(core: CoreId, address: u64, bytes: Bytes) -> String {
    let (id, slot) = (page(PageId::containing(address)), slot_of(address));
    format!("StoresConditionally({}, {id}, {slot}, {})", core.0, value(bytes))
}

pub(super) fn unspecified(what: &str) -> String {
    format!("Unspecified(\"{what}\")")
}

fn node(node: Node) -> String {
    match node {
        Node::Core(core) => format!("Core({})", core.0),
        Node::Store(at) => format!("Store({})", site(at)),
        Node::Controller => "Controller".to_owned(),
    }
}

pub(super) fn page(page: PageId) -> String {
    format!("<<{}, {}>>", page.owner().0, page.number())
}

pub(super) fn layout(layout: &Layout) -> String {
    let replicas = set(layout.replicas.iter().map(|stack| stack.0));
    format!("Layout(\"{:?}\", {}, {replicas})", layout.state, layout.home.0)
}

fn site(site: Site) -> String {
    match site {
        Site::Stack(stack) => stack.0.to_string(),
        Site::Cpu => "Cpu".to_owned(),
    }
}

fn access(access: &Access) -> String {
    let operation = match &access.operation {
        Operation::Read { lines } => format!("Read({}..{})", lines.start, lines.end - 1),
        Operation::Write => format!("Write({})", patch(&access.patch)),
        Operation::Swap { expected } => {
            format!("Swap({}, {})", value(Bytes::whole(*expected)), patch(&access.patch))
        }
        Operation::Reserve { slot } => format!("Reserve({slot})"),
        Operation::Conditional => format!("Conditional({})", patch(&access.patch)),
    };
    let Access { core, tag, service, epoch, .. } = access;
    format!("Access({}, {tag}, {}, {}, {epoch}, {operation})", core.0, service.0, page(access.page))
}

/// The words in an answer.
fn found(access: &Access) -> String {
    let first_slot = match &access.operation {
        Operation::Read { lines } => lines.start * LINE_SLOTS,
        _ => access.slot(),
    };
    words(first_slot, &access.words)
}

/// The answer to a write or an atomic operation whose core now owns the lines.
fn grant(asked: &Access) -> String {
    let contents = asked.line_words();
    let found = words(asked.slot(), &asked.words[..asked.words.len() - contents.len()]);
    let slots = bits(asked.lines()).flat_map(|line| line * LINE_SLOTS..(line + 1) * LINE_SLOTS);
    format!("Grant({}, {found}, {})", access(asked), nonzero(slots.zip(contents.iter().copied())))
}

fn install(install: &Install) -> String {
    let index = install.index.map_or("NoIndex".to_owned(), |index| index.0.to_string());
    let (id, holds) = (page(install.page), boolean(install.holds));
    let (contents, slots) = (image(install.image.as_deref()), patch(&install.patch));
    format!("Install({id}, {}, {holds}, {index}, {contents}, {slots})", install.epoch)
}

fn image(image: Option<&PageWords>) -> String {
    set(image.map(|image| words(0, image)).into_iter())
}

fn words(first_slot: usize, words: &[u64]) -> String {
    nonzero((first_slot..).zip(words.iter().copied()))
}

/// The slots that were written, and then the words of the lines.
fn dirty_words(lines: &[DirtyLine]) -> String {
    let slots = || lines.iter().flat_map(|it| (usize::from(it.line) * LINE_SLOTS..).zip(it.words));
    let is_written = |slot: &usize| lines.iter().any(|it| it.has_written(*slot));
    format!("{}, {}", set(slots().map(|(slot, _)| slot).filter(is_written)), nonzero(slots()))
}

/// The spec's tables of words leave out the zeros.
fn nonzero(words: impl Iterator<Item = (usize, u64)>) -> String {
    table(words.filter(|&(_, word)| word != 0).map(|(slot, word)| (slot, Bytes::whole(word))))
}

/// The last value of each byte.
fn patch(patch: &Patch) -> String {
    let slots: BTreeSet<usize> = patch.iter().map(|(slot, _)| slot).collect();
    table(slots.into_iter().map(|slot| (slot, patch.bytes_of(slot))))
}

fn table(slots: impl Iterator<Item = (usize, Bytes)>) -> String {
    set(slots.map(|(slot, bytes)| format!("<<{slot}, {}>>", value(bytes))))
}

/// In hexadecimal, with `--` for each byte that is not written.
fn value(bytes: Bytes) -> String {
    let digits = |(position, byte): (usize, u8)| match bytes.mask >> position & 1 {
        1 => format!("{byte:02x}"),
        _ => "--".to_owned(),
    };
    let digits: String =
        bytes.value.to_le_bytes().into_iter().enumerate().rev().map(digits).collect();
    format!("\"{digits}\"")
}

fn mask(mask: u64) -> String {
    if mask == u64::MAX { "AllLines".to_owned() } else { set(bits(mask)) }
}

fn boolean(value: bool) -> &'static str {
    if value { "TRUE" } else { "FALSE" }
}

fn set(members: impl Iterator<Item = impl Display>) -> String {
    format!("{{{}}}", list(members))
}

fn sequence(members: impl Iterator<Item = impl Display>) -> String {
    format!("<<{}>>", list(members))
}

fn list(items: impl Iterator<Item = impl Display>) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
