//! A DDR controller: the DRAM timing model behind a read queue and a write queue.

use gutenberg_protocol::{LINE_BYTES, Site, bits};

use super::Unit;
use crate::counts::Counter;
use crate::dram::{Controller, Counters, Line};
use crate::kernel::Room;
use crate::machine::Machine;
use crate::mail::Mail;

pub(crate) struct DdrController {
    /// Its position among all the machine's controllers.
    pub index: usize,
    pub site: Site,
    pub model: Controller,
}

impl DdrController {
    fn publish_counts(&self, machine: &Machine, before: Counters) {
        let now = self.model.counters();
        let tally = &machine.tallies[machine.topology().row(self.site)];
        tally.add(Counter::DramReads, now.reads - before.reads);
        tally.add(Counter::DramWrites, now.writes - before.writes);
        tally.add(Counter::DramRowHits, now.row_hits - before.row_hits);
        tally.add(Counter::DramActivates, now.activates - before.activates);
        tally.add(Counter::DramWaitPs, now.queue_wait_ps - before.queue_wait_ps);
        machine.dram_busy_ps[self.index].set(now.bus_busy_ps);
    }
}

impl Unit for DdrController {
    async fn run(&mut self, machine: &Machine) {
        let (kernel, mailbox) = (&machine.kernel, machine.wiring.dram[self.index]);
        let mut timer_ps = u64::MAX;
        loop {
            let mail = kernel.receive(mailbox.actor).await;
            let (now_ps, before) = (kernel.now_ps(), self.model.counters());
            if let Mail::Dram(job) = mail {
                for line in bits(job.lines) {
                    let address = job.address + line as u64 * LINE_BYTES;
                    self.model
                        .admit(now_ps, Line { address, is_write: job.is_write, tag: job.errand });
                }
                // A queued write is as good as done, since later reads are served from the queue.
                if job.is_write {
                    machine.finish_dram(job.errand, job.lines.count_ones(), now_ps);
                }
            }
            let mut freed_slots = [0, 0];
            let next_ps = self.model.advance(now_ps, |issued| {
                freed_slots[usize::from(issued.is_write)] += 1;
                if !issued.is_write {
                    machine.finish_dram(issued.tag, 1, issued.done_ps);
                }
            });
            for (queue, slots) in
                mailbox.queues.into_iter().zip(freed_slots).filter(|&(_, slots)| slots > 0)
            {
                kernel.release(queue, slots);
            }
            self.publish_counts(machine, before);
            if let Some(next_ps) =
                next_ps.filter(|&next_ps| timer_ps <= now_ps || next_ps < timer_ps)
            {
                timer_ps = next_ps;
                kernel.send(next_ps, Room::Replies(mailbox.actor), Mail::Timer);
            }
        }
    }
}
