//! The CPU's last-level cache, which holds the pages that the CPU owns.
//!
//! Its store has every byte of those pages. The tags say which lines are on the chip, and so which
//! accesses wait for the home stack's DRAM and which evictions write to it.

use gutenberg_protocol::{
    Effect, LINE_BYTES, LineMask, MemoryWork, Message, Node, PAGE_LINES, PageId, PageWords, Site,
    Tags, bits,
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
    /// One bit for each frame.
    dirty_frames: Vec<u64>,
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
        let dirty_frames = vec![0; tags.frames().div_ceil(64)];
        Self { store, tags, dirty_frames, port, placements, observers }
    }

    /// A page that starts on the CPU is on the chip, as loading the data would have left it.
    pub fn load(&mut self, page: PageId, words: Box<PageWords>) {
        self.store.load(page, words);
        (0..PAGE_LINES).for_each(|line| _ = self.tags.bring(page.line_number(line)));
    }

    fn carry_out(&mut self, effect: Effect) {
        let (work, then) = match effect {
            Effect::Send(to, message) => return self.port.reply(to, message),
            Effect::SendAfter(work, to, message) => (work, Some((to, message))),
            Effect::Background(work) => (work, None),
            Effect::Place(..) | Effect::Transitioned(_) => return,
        };
        match (self.bring(work), then) {
            (0, Some((to, message))) => self.port.reply(to, message),
            (0, None) => {}
            (lines, then) => self.access_dram(MemoryWork { lines, is_write: false, ..work }, then),
        }
    }

    /// Brings the lines onto the chip, and returns those that must come from DRAM.
    fn bring(&mut self, work: MemoryWork) -> LineMask {
        let mut missing = 0;
        for line in bits(work.lines) {
            let number = work.page.line_number(line);
            let (frame, held) = self.tags.bring(number);
            if held != Some(number) {
                missing |= 1 << line;
                self.evict(frame, held);
            }
            if work.is_write {
                self.dirty_frames[frame / 64] |= 1 << (frame % 64);
            }
        }
        // A page that is written whole needs nothing of what DRAM has.
        let missing: LineMask =
            if work.is_write && work.lines == LineMask::MAX { 0 } else { missing };
        let hits = work.lines & !missing;
        self.observers.count(Site::Cpu, Counter::LlcHits, hits.count_ones().into());
        self.observers.count(Site::Cpu, Counter::LlcMisses, missing.count_ones().into());
        missing
    }

    fn evict(&mut self, frame: usize, displaced: Option<u64>) {
        let (dirty, bit) = (&mut self.dirty_frames[frame / 64], 1 << (frame % 64));
        let was_dirty = *dirty & bit != 0;
        *dirty &= !bit;
        if let Some(displaced) = displaced.filter(|_| was_dirty) {
            let page = PageId::containing(displaced * LINE_BYTES);
            let lines = 1 << (displaced % PAGE_LINES as u64);
            self.access_dram(MemoryWork { page, lines, is_write: true }, None);
        }
    }

    #[inline(never)]
    fn access_dram(&self, work: MemoryWork, then: Option<(Node, Message)>) {
        let home = self.placements.read().get(work.page).layout.home;
        self.observers.dram_requested(work, home, Site::Cpu);
        self.port.send_to_dram(home, work, then);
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
                (0..PAGE_LINES).for_each(|line| self.tags.remove(install.page.line_number(line)));
            }
            if let Err(unexpected) = self.store.handle(self.port.now_ps(), message, &mut effects) {
                return self.port.halt(unexpected);
            }
            effects.drain(..).for_each(|effect| self.carry_out(effect));
        }
    }
}
