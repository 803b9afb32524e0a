//! Writes a run's protocol steps, one a line, as the terms that `spec/Conformance.tla` replays.
//!
//! Each line is complete and needs only earlier ones, so the start of a log is itself a log.

mod terms;

use std::collections::{BTreeMap, BTreeSet};

use gutenberg_actors::{Monitor, ProtocolStep};
use gutenberg_protocol::{
    BufferedStore, ControllerConfig, Effect, Message, Node, PAGE_SLOTS, PageId, PageWords,
    Placements, SLOT_BYTES, slot_of,
};

use self::terms::Terms;
use super::{OutputError, OutputFile, Recording};

/// A [`Monitor`] that logs every call into the protocol: what a node received, and what it sent.
pub struct ProtocolLog {
    file: OutputFile,
    lines_left: u64,
    terms: Terms,
    origin: Option<(ControllerConfig, Placements)>,
    /// The first contents of the pages that no line has mentioned yet.
    unmentioned: BTreeMap<PageId, Box<PageWords>>,
    mentioned: BTreeSet<PageId>,
    /// The message that a node is handling.
    received: Option<String>,
}

impl ProtocolLog {
    /// A log that stops after `lines_max`.
    pub fn new(file: OutputFile, lines_max: u64) -> Self {
        Self {
            file,
            lines_left: lines_max,
            terms: Terms::default(),
            origin: None,
            unmentioned: BTreeMap::default(),
            mentioned: BTreeSet::default(),
            received: None,
        }
    }

    /// Whether it takes no more lines.
    pub fn is_full(&self) -> bool {
        self.lines_left == 0
    }

    fn write_line(&mut self, now_ps: u64, term: &str) {
        if !self.is_full() {
            self.lines_left -= 1;
            self.file.write(|writer| writeln!(writer, "{term} \\* {now_ps} ps"));
        }
    }

    /// Ends the log at something that the spec does not describe.
    fn give_up(&mut self, now_ps: u64, what: &str) {
        self.write_line(now_ps, &terms::unspecified(what));
        self.lines_left = 0;
    }

    /// Declares a page before its first use, so that the checker holds only the pages that matter.
    fn mention(&mut self, now_ps: u64, page: PageId) {
        if let Some((config, placements)) = &self.origin
            && self.mentioned.insert(page)
        {
            let words = self.unmentioned.remove(&page);
            let words = words.as_deref().unwrap_or(&[0; PAGE_SLOTS]);
            let term = terms::load(page, &config.domains, &placements.get(page).layout, words);
            self.write_line(now_ps, &term);
        }
    }

    fn write_routes(&mut self, now_ps: u64, effects: &[Effect]) {
        for effect in effects {
            if let Effect::Send(to, Message::Access(access)) = effect {
                if access.camp.is_some() {
                    self.give_up(now_ps, "the camp caches of abndp");
                }
                self.mention(now_ps, access.page);
                self.write_line(now_ps, &terms::routes(*to, access));
            }
        }
    }
}

impl Recording for ProtocolLog {
    fn finish(&mut self) -> Result<(), OutputError> {
        self.file.finish()
    }
}

impl Monitor for ProtocolLog {
    fn wants_messages(&self) -> bool {
        true
    }

    fn message(&mut self, _now_ps: u64, to: Node, message: &Message) {
        if !self.is_full() {
            self.received = Some(self.terms.addressed(to, message));
        }
    }

    fn protocol_step(&mut self, now_ps: u64, step: ProtocolStep<'_>) {
        match step {
            _ if self.is_full() => {}
            ProtocolStep::Booted { config, placements, core_sites } => {
                self.terms = Terms::new(config.first_version);
                self.origin = Some((config.clone(), placements.clone()));
                self.write_line(now_ps, &terms::boot(config, core_sites));
            }
            ProtocolStep::Loaded { page, words } => {
                self.unmentioned.insert(page, Box::new(*words));
            }
            ProtocolStep::Routed { effects } => self.write_routes(now_ps, effects),
            ProtocolStep::Handled { effects } => {
                if let Some(received) = self.received.take() {
                    let sent = self.terms.sent(effects);
                    self.write_line(now_ps, &format!("Handles({received}, {sent})"));
                }
            }
            ProtocolStep::Hit { core, service, mut address, mut words } => {
                while !words.is_empty() {
                    let (page, slot) = (PageId::containing(address), slot_of(address));
                    let (here, rest) = words.split_at(words.len().min(PAGE_SLOTS - slot));
                    self.write_line(now_ps, &terms::hits(core, service, page, slot, here));
                    (address, words) = (address + here.len() as u64 * SLOT_BYTES, rest);
                }
            }
            ProtocolStep::Asked { page, to, effects } => {
                self.mention(now_ps, page);
                let what = format!("{}, {}", terms::page(page), terms::layout(to));
                let term = match effects {
                    [] => format!("Refuses({what})"),
                    _ => format!("Moves({what}, {})", self.terms.sent(effects)),
                };
                self.write_line(now_ps, &term);
            }
            ProtocolStep::Evicted { to, message } => {
                self.write_line(now_ps, &format!("Evicts({})", self.terms.addressed(to, message)));
            }
            ProtocolStep::Wrote { core, stores } => {
                let page_of = |&(address, _): &BufferedStore| PageId::containing(address);
                for in_page in stores.chunk_by(|a, b| page_of(a) == page_of(b)) {
                    self.write_line(now_ps, &terms::writes(core, page_of(&in_page[0]), in_page));
                }
            }
            ProtocolStep::Swapped { core, address, expected, new, found } => {
                self.write_line(now_ps, &terms::swaps(core, address, [expected, new, found]));
            }
            ProtocolStep::Reserved { core, address, found } => {
                self.write_line(now_ps, &terms::reserves(core, address, found));
            }
            ProtocolStep::StoredConditionally { core, address, bytes } => {
                self.write_line(now_ps, &terms::stores_conditionally(core, address, bytes));
            }
            _ => self.give_up(now_ps, "a new step of the protocol"),
        }
    }
}
