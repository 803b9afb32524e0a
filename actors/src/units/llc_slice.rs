//! One slice of the CPU's last-level cache, which holds its share of the pages that the CPU owns.
//!
//! Its store has those pages and their directory. The tags say which lines are on the chip, and so
//! which accesses wait for the page's DRAM and which evictions write to it. It works on one
//! message at a time, for as long as the message's lines take.

mod misses;

use std::ops::Range;

use gutenberg_protocol::{
    Access, Effect, Held, LINE_BYTES, LineMask, MemoryWork, Message, Node, PageId, Served, Site,
    Tags, TagsHint, Unexpected, Verdict, line_at, runs_of,
};

use self::misses::{Lines, Misses};
use super::Unit;
use super::handles::Handles;
use super::store::StoreState;
use crate::config::Hardware;
use crate::fabric::{Mail, Slicing};
use crate::report::counters::Counter;

pub(crate) struct LlcSlice {
    pub state: SliceState,
    position: usize,
    slicing: Slicing,
    line_ps: u64,
    /// To a helper and back.
    trip_ps: u64,
    /// The numbers of the dirty lines that the present access has displaced.
    evicted: Vec<u64>,
    handles: Handles,
}

#[derive(Clone)]
pub(crate) struct SliceState {
    pub store: StoreState,
    /// They know each page by this slice's own number for it.
    tags: Tags,
    /// By frame.
    is_dirty: Vec<bool>,
    misses: Misses,
    /// The core that last took lines over from another, their page, and when it will have confirmed
    /// their arrival. As in a blocking directory, they are not recalled before then.
    last_transfer: Option<(Node, PageId, u64)>,
    /// When it has done the work that it has taken on.
    free_ps: u64,
}

impl SliceState {
    pub fn new(hardware: &Hardware, store: StoreState) -> Self {
        let lines = hardware.cpu_cache_bytes() / hardware.host_cores() / LINE_BYTES;
        let tags = Tags::new(lines as usize, hardware.cache_ways.0 as usize);
        let (is_dirty, misses) =
            (vec![false; tags.frames()], Misses::new(hardware.llc_misses.0 as usize));
        Self { store, tags, is_dirty, misses, last_transfer: None, free_ps: 0 }
    }

    pub fn hint(&self) -> TagsHint {
        self.tags.hint()
    }
}

impl LlcSlice {
    pub fn new(position: usize, hardware: &Hardware, state: SliceState, handles: Handles) -> Self {
        Self {
            state,
            position,
            slicing: Slicing::new(hardware.host_cores() as usize),
            line_ps: hardware.llc_line_time.ps,
            trip_ps: hardware.llc_latency.ps,
            evicted: Vec::new(),
            handles,
        }
    }

    /// Puts lines on the chip, in no time. Those that were not there arrive clean.
    pub fn warm(&mut self, page: PageId, lines: Range<usize>) {
        self.state.tags.bring(self.slicing.locate(page).1, lines, |_, frame, held| {
            self.state.is_dirty[frame] &= held == Held::Same;
        });
    }

    #[inline(always)]
    fn take(&mut self, mail: Mail, effects: &mut Vec<Effect>) -> Result<(), Unexpected> {
        let now_ps = self.handles.port.now_ps();
        self.state.free_ps = now_ps;
        let served = match mail {
            Mail::Protocol(message) => {
                if let Message::Install(install) = &message
                    && !install.holds
                {
                    self.state.tags.remove(self.slicing.locate(install.page).1, LineMask::MAX);
                }
                self.state.store.handle(&self.handles, message, effects)?
            }
            _ => None,
        };
        match served {
            Some((access, served)) => self.answer(access, served),
            None => self.carry_out(effects),
        }
        self.handles.observers.slice_worked(self.position, self.state.free_ps - now_ps);
        Ok(())
    }

    #[inline(always)]
    fn answer(&mut self, access: Box<Access>, served: Served) {
        // A read and a write of the same lines are one pass over them.
        let work = served.background(access.page).unwrap_or(served.work(access.page));
        self.state.free_ps += u64::from(work.lines.count_ones()) * self.line_ps;
        match self.bring(work) {
            0 => self.handles.port.answer(self.state.free_ps, access, served.verdict),
            lacking => {
                let (to, answer) =
                    (Node::Core(access.core), Message::Answer(access, served.verdict));
                self.state.misses.hold((work.page, lacking), to, answer);
            }
        }
    }

    #[inline(never)]
    fn carry_out(&mut self, effects: &mut Vec<Effect>) {
        let lines_of = |effect: &Effect| match effect {
            Effect::SendAfter(work, ..) => u64::from(work.lines.count_ones()),
            _ => 0,
        };
        // A message that moves no line still takes a look into the directory.
        self.state.free_ps += effects.iter().map(lines_of).sum::<u64>().max(1) * self.line_ps;
        for effect in effects.drain(..) {
            if let Effect::SendAfter(work, to, Message::Answer(_, Verdict::Owned)) = effect {
                self.state.last_transfer = Some((to, work.page, self.state.free_ps + self.trip_ps));
            }
            match effect {
                Effect::Send(to, message @ Message::Recall { page, .. }) => {
                    let transfer = self.state.last_transfer.filter(|it| (it.0, it.1) == (to, page));
                    self.handles.port.post(
                        self.state.free_ps.max(transfer.map_or(0, |it| it.2)),
                        to,
                        message,
                    );
                }
                Effect::Send(to, message) => {
                    self.handles.port.reply_at(self.state.free_ps, to, message)
                }
                Effect::SendAfter(work, to, message) => match self.bring(work) {
                    0 => self.handles.port.reply_at(self.state.free_ps, to, message),
                    lacking => self.state.misses.hold((work.page, lacking), to, message),
                },
                Effect::Background(work) => _ = self.bring(work),
                Effect::Place(..) | Effect::Transitioned(_) => {}
            }
        }
    }

    /// Gives the lines their frames, and returns those that have yet to come from DRAM.
    fn bring(&mut self, MemoryWork { page, lines, is_write }: MemoryWork) -> LineMask {
        let mut missing: LineMask = 0;
        let (is_dirty, evicted) = (&mut self.state.is_dirty[..], &mut self.evicted);
        for run in runs_of(lines) {
            self.state.tags.bring(
                self.slicing.locate(page).1,
                run,
                #[inline(always)]
                |line, frame, held| {
                    if held == Held::Same {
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
        let mut on_the_way = self.state.misses.on_the_way(page) & lines;
        // A page that is written whole needs nothing of what DRAM has.
        if is_write && lines == LineMask::MAX {
            (missing, on_the_way) = (0, 0);
        }
        missing &= !on_the_way;
        self.handles.observers.count(
            Site::Cpu,
            Counter::LlcHits,
            (lines & !missing).count_ones().into(),
        );
        if missing | on_the_way != 0 {
            self.miss((page, missing), on_the_way != 0);
        }
        missing | on_the_way
    }

    #[inline(never)]
    fn miss(&mut self, missing: Lines, awaits_another: bool) {
        self.handles.observers.count(Site::Cpu, Counter::LlcMisses, missing.1.count_ones().into());
        self.handles.observers.count(Site::Cpu, Counter::LlcAwaitedFills, awaits_another.into());
        if missing.1 != 0 && self.state.misses.add(missing) {
            self.access_dram(missing, false);
        }
    }

    #[inline(never)]
    fn end_fetch(&mut self, fetch: Lines) {
        if let Some(next) =
            self.state.misses.end(fetch, |to, message| self.handles.port.reply(to, message))
        {
            self.access_dram(next, false);
        }
    }

    #[inline(never)]
    fn write_back(&mut self) {
        for &number in &self.evicted {
            let (own, line) = line_at(number);
            self.access_dram((self.slicing.page_at(self.position, own), 1 << line), true);
        }
        self.evicted.clear();
    }

    fn access_dram(&self, (page, lines): Lines, is_write: bool) {
        let Handles { port, memories, observers, .. } = &self.handles;
        let left = memories.borrow().being_left_by(page);
        let memory = left.unwrap_or_else(|| self.handles.memory_of(page));
        self.send_to_dram(memory, (page, lines), (!is_write).then_some(Mail::Filled(page, lines)));
        if !is_write && let Some(victim) = memories.borrow_mut().note_miss(port.now_ps(), page) {
            observers.count(Site::Cpu, Counter::HostPromotions, 1);
            self.copy_page(page, [memory, Site::Cpu]);
            victim.into_iter().for_each(|victim| self.copy_page(victim, [Site::Cpu, memory]));
        }
    }

    /// The copy loads both memories and the fabric, and no access waits for it.
    fn copy_page(&self, page: PageId, [from, to]: [Site; 2]) {
        self.send_to_dram(from, (page, LineMask::MAX), Some(Mail::Payload));
        self.send_to_dram(to, (page, LineMask::MAX), None);
    }

    /// Reads the lines, which come back as this mail, or without one writes them.
    #[inline(always)]
    fn send_to_dram(&self, memory: Site, (page, lines): Lines, answer: Option<Mail>) {
        let Handles { port, observers, .. } = &self.handles;
        let work = MemoryWork { page, lines, is_write: answer.is_none() };
        observers.dram_requested(work, memory, Site::Cpu);
        port.send_to_dram(memory, work, answer.map(|mail| port.pending_lines(memory, lines, mail)));
    }
}

impl Unit for LlcSlice {
    async fn run(&mut self) {
        let mut effects = Vec::new();
        loop {
            let mail = self.handles.port.receive().await;
            if self.state.free_ps > self.handles.port.now_ps() {
                self.handles.port.sleep_until(self.state.free_ps).await;
            }
            if let Mail::Filled(page, lines) = mail {
                self.end_fetch((page, lines));
            } else if let Err(unexpected) = self.take(mail, &mut effects) {
                return self.handles.port.halt(unexpected);
            }
        }
    }
}
