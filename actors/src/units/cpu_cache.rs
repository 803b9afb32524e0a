//! The CPU's last-level cache, which holds the pages that the CPU owns.
//!
//! Its store has every byte of those pages. The tags say which lines are on the chip, and so which
//! accesses wait for the home stack's DRAM and which evictions write to it.

use gutenberg_protocol::{
    Access, Effect, Held, LINE_BYTES, LineMask, MemoryWork, Message, Node, PAGE_LINES, PageId,
    PageWords, Served, Site, Tags, runs_of,
};

use super::Unit;
use super::store::ObservedStore;
use crate::counts::Counter;
use crate::network::{Mail, Port};
use crate::observers::Observers;
use crate::placements::PlacementView;

pub(crate) struct CpuCache {
    pub store: ObservedStore,
    tags: Tags,
    /// By frame.
    is_dirty: Vec<bool>,
    /// The numbers of the dirty lines that the present access has displaced.
    evicted: Vec<u64>,
    port: Port,
    /// For each page's home.
    placements: PlacementView,
    observers: Observers,
}

impl CpuCache {
    pub fn new(
        store: ObservedStore,
        tags: Tags,
        port: Port,
        placements: PlacementView,
        observers: Observers,
    ) -> Self {
        let is_dirty = vec![false; tags.frames()];
        Self { store, tags, is_dirty, evicted: Vec::new(), port, placements, observers }
    }

    /// A page that starts on the CPU is on the chip, as loading the data would have left it.
    pub fn load(&mut self, page: PageId, words: Box<PageWords>) {
        self.store.load(page, words);
        self.tags.bring(page, 0..PAGE_LINES, |_, _, _| {});
    }

    #[inline(always)]
    fn answer(&mut self, access: Box<Access>, served: Served) {
        if let Some(background) = served.background(access.page) {
            self.carry_out(Effect::Background(background));
        }
        match self.bring(served.work(access.page)) {
            None => self.port.answer(access, served.verdict),
            Some(fetch) => {
                let to = Node::Core(access.core);
                self.access_dram(fetch, Some((to, Message::Answer(access, served.verdict))));
            }
        }
    }

    #[inline(never)]
    fn carry_out(&mut self, effect: Effect) {
        let (work, then) = match effect {
            Effect::Send(to, message) => return self.port.reply(to, message),
            Effect::SendAfter(work, to, message) => (work, Some((to, message))),
            Effect::Background(work) => (work, None),
            Effect::Place(..) | Effect::Transitioned(_) => return,
        };
        match (self.bring(work), then) {
            (Some(fetch), then) => self.access_dram(fetch, then),
            (None, Some((to, message))) => self.port.reply(to, message),
            (None, None) => {}
        }
    }

    /// Brings the lines onto the chip, and returns the read of those that must come from DRAM.
    fn bring(&mut self, MemoryWork { page, lines, is_write }: MemoryWork) -> Option<MemoryWork> {
        let (mut missing, mut hits): (LineMask, u64) = (0, 0);
        let (is_dirty, evicted) = (&mut self.is_dirty[..], &mut self.evicted);
        for run in runs_of(lines) {
            self.tags.bring(
                page,
                run,
                #[inline(always)]
                |line, frame, held| {
                    if held == Held::Same {
                        hits += 1;
                        if is_write {
                            is_dirty[frame] = true;
                        }
                        return;
                    }
                    missing |= 1 << line;
                    let was_dirty = std::mem::replace(&mut is_dirty[frame], is_write);
                    if let (Held::Other(displaced), true) = (held, was_dirty) {
                        evicted.push(displaced);
                    }
                },
            );
        }
        if !self.evicted.is_empty() {
            self.write_back();
        }
        // A page that is written whole needs nothing of what DRAM has.
        if is_write && lines == LineMask::MAX {
            (missing, hits) = (0, PAGE_LINES as u64);
        }
        self.observers.count(Site::Cpu, Counter::LlcHits, hits);
        (missing != 0).then(|| {
            self.observers.count(Site::Cpu, Counter::LlcMisses, missing.count_ones().into());
            MemoryWork { page, lines: missing, is_write: false }
        })
    }

    #[inline(never)]
    fn write_back(&mut self) {
        for &line in &self.evicted {
            let (page, lines) =
                (PageId::containing(line * LINE_BYTES), 1 << (line % PAGE_LINES as u64));
            self.access_dram(MemoryWork { page, lines, is_write: true }, None);
        }
        self.evicted.clear();
    }

    #[inline(never)]
    fn access_dram(&self, work: MemoryWork, then: Option<(Node, Message)>) {
        let home = self.placements.read().get(work.page).layout.home;
        self.observers.dram_requested(work, home, Site::Cpu);
        let fill = then.map(|then| self.port.pending_fill(home, work.lines, then));
        self.port.send_to_dram(home, work, fill);
    }
}

impl Unit for CpuCache {
    async fn run(&mut self) {
        let mut effects = Vec::new();
        loop {
            let message = match self.port.receive().await {
                Mail::Protocol(message) => message,
                Mail::Filled(filled) => {
                    self.port.reply(filled.0, filled.1);
                    continue;
                }
                _ => return,
            };
            if let Message::Install(install) = &message
                && !install.holds
            {
                self.tags.remove(install.page, LineMask::MAX);
            }
            match self.store.handle(self.port.now_ps(), message, &mut effects) {
                Ok(Some((access, served))) => self.answer(access, served),
                Ok(None) => effects.drain(..).for_each(|effect| self.carry_out(effect)),
                Err(unexpected) => return self.port.halt(unexpected),
            }
        }
    }
}
