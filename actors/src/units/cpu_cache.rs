//! The CPU's last-level cache, which holds the pages that the CPU owns.
//!
//! Its store has every byte of those pages. The tags say which lines are on the chip, and so which
//! accesses wait for the home stack's DRAM and which evictions write to it.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::{
    Effect, LINE_BYTES, LineMask, MemoryWork, Message, Node, PAGE_LINES, PageId, Site, Store, Tags,
    bits,
};

use super::Unit;
use crate::counts::Counter;
use crate::hardware::Hardware;
use crate::machine::Machine;
use crate::mail::Mail;
use crate::monitor::ProtocolStep;

pub(crate) struct CpuCache {
    pub store: Rc<RefCell<Store>>,
    pub tags: Rc<RefCell<Tags>>,
    /// By frame.
    is_dirty: Vec<bool>,
}

impl CpuCache {
    pub fn new(store: Rc<RefCell<Store>>, hardware: &Hardware) -> Self {
        let tags = Tags::new(
            (hardware.cpu_cache_bytes() / LINE_BYTES) as usize,
            hardware.cache_ways.0 as usize,
        );
        Self { store, is_dirty: vec![false; tags.frames()], tags: Rc::new(RefCell::new(tags)) }
    }

    /// Puts a page that starts on the CPU on the chip, as loading the data would have.
    pub fn warm(&mut self, page: PageId) {
        let mut tags = self.tags.borrow_mut();
        (0..PAGE_LINES).for_each(|line| _ = tags.bring(page.line_number(line)));
    }

    /// Brings the lines onto the chip, and returns those that must come from DRAM.
    fn touch(&mut self, machine: &Machine, work: MemoryWork) -> LineMask {
        let mut missing = 0;
        for line in bits(work.lines) {
            let number = work.page.line_number(line);
            let (frame, held) = self.tags.borrow_mut().bring(number);
            if held != Some(number) {
                missing |= 1 << line;
                self.evict(machine, frame, held);
            }
            if work.is_write {
                self.is_dirty[frame] = true;
            }
        }
        // A page that is written whole needs nothing of what DRAM has.
        let missing: LineMask =
            if work.is_write && work.lines == LineMask::MAX { 0 } else { missing };
        machine.count(Site::Cpu, Counter::LlcHits, (work.lines & !missing).count_ones().into());
        machine.count(Site::Cpu, Counter::LlcMisses, missing.count_ones().into());
        missing
    }

    fn evict(&mut self, machine: &Machine, frame: usize, displaced: Option<u64>) {
        let was_dirty = std::mem::take(&mut self.is_dirty[frame]);
        if let Some(displaced) = displaced.filter(|_| was_dirty) {
            let page = PageId::containing(displaced * LINE_BYTES);
            let lines = 1 << (displaced % PAGE_LINES as u64);
            to_dram(machine, MemoryWork { page, lines, is_write: true }, None);
        }
    }

    fn carry_out(&mut self, machine: &Machine, effect: Effect) {
        let (work, then) = match effect {
            Effect::Send(to, message) => {
                return machine.post_from_store(machine.now_ps(), Site::Cpu, to, message);
            }
            Effect::SendAfter(work, to, message) => (work, Some((to, message))),
            Effect::Background(work) => (work, None),
            Effect::Place(..) | Effect::Transitioned(_) => return,
        };
        match (self.touch(machine, work), then) {
            (0, Some((to, message))) => {
                machine.post_from_store(machine.now_ps(), Site::Cpu, to, message)
            }
            (0, None) => {}
            (lines, then) => to_dram(machine, MemoryWork { lines, is_write: false, ..work }, then),
        }
    }
}

fn to_dram(machine: &Machine, work: MemoryWork, then: Option<(Node, Message)>) {
    let home = machine.placements.borrow().get(work.page).layout.home;
    machine.start_dram(Site::Cpu, home, work, then);
}

impl Unit for CpuCache {
    async fn run(&mut self, machine: &Machine) {
        let actor = machine.wiring.stores[machine.topology().row(Site::Cpu)].actor;
        let (mut effects, mut injector) = (Vec::new(), machine.injector(Node::Store(Site::Cpu)));
        loop {
            let message = match machine.kernel.receive(actor).await {
                Mail::Protocol(message) => message,
                Mail::Filled(filled) => {
                    machine.post_from_store(machine.now_ps(), Site::Cpu, filled.0, filled.1);
                    continue;
                }
                _ => return,
            };
            machine.note_delivery(Node::Store(Site::Cpu), &message);
            if let Message::Install(install) = &message
                && !install.holds
            {
                let mut tags = self.tags.borrow_mut();
                (0..PAGE_LINES).for_each(|line| tags.remove(install.page.line_number(line)));
            }
            let (mut store, now_ps) = (self.store.borrow_mut(), machine.now_ps());
            let handled = match &mut injector {
                None => store.handle(now_ps, message, &mut effects),
                Some(faulty) => faulty.reach_store(&mut store, now_ps, message, &mut effects),
            };
            drop(store);
            if let Err(unexpected) = handled {
                return machine.fail(unexpected);
            }
            machine.note_step(ProtocolStep::Handled { effects: &effects });
            effects.drain(..).for_each(|effect| self.carry_out(machine, effect));
        }
    }
}
