//! The way of a store's lines to the DDR controllers, and the way on for the reply that waits.

use std::cell::Cell;
use std::rc::Rc;

use gutenberg_protocol::{
    LINE_BYTES, MemoryWork, Message, Node, PAGE_LINES, Site, StackId, line_mask,
};

use super::mail::{DramJob, Mail, PendingReply, WayBack};
use super::port::Port;
use crate::kernel::Entry;

impl Port {
    /// From a store: sends lines to a stack's DDR controllers, with the message that waits for them.
    #[inline]
    pub fn send_to_dram(&self, stack: StackId, work: MemoryWork, then: Option<(Node, Message)>) {
        let (wiring, is_from_cpu) = (&self.network.wiring, self.site() == Site::Cpu);
        let mut reply = then.map(|(to, message)| {
            let way_back = if is_from_cpu {
                WayBack::ThroughCpuCache { lines: work.lines.count_ones() as u8 }
            } else {
                WayBack::Direct(self.own.queue)
            };
            Rc::new(PendingReply { to, message, way_back, done_ps: Cell::new(0) })
        });
        let (job_lines, mut remaining) = (wiring.interleaving.job_lines, work.lines);
        while remaining != 0 {
            let first_line = remaining.trailing_zeros() as usize & !(job_lines - 1);
            let lines = remaining & line_mask(first_line..PAGE_LINES.min(first_line + job_lines));
            remaining &= !lines;
            let address = work.page.address() + first_line as u64 * LINE_BYTES;
            let (controller, address) = wiring.interleaving.locate(stack, address);
            let reply = if remaining == 0 { reply.take() } else { reply.clone() };
            let job = DramJob { address, lines: lines >> first_line, reply };

            let count = lines.count_ones() as u16;
            let entry = Entry::Credits(*wiring.dram[controller].of(work.is_write), count);
            let mail = if work.is_write { Mail::DramWrite(job) } else { Mail::DramRead(job) };
            if is_from_cpu {
                let payload_bytes =
                    || if work.is_write { u64::from(count) * LINE_BYTES } else { 0 };
                let hop = self.hop_to(&wiring.stacks[usize::from(stack.0)], payload_bytes);
                self.carry(self.now_ps(), hop, entry, mail);
            } else {
                self.network.kernel.send(self.now_ps(), entry, mail);
            }
        }
    }

    /// From a DDR controller: one of the reply's jobs is done at `done_ps`. After the last, the
    /// reply leaves.
    #[inline]
    pub fn finish_dram_job(&self, reply: Rc<PendingReply>, done_ps: u64) {
        let done_ps = done_ps.max(reply.done_ps.get());
        reply.done_ps.set(done_ps);
        let Some(PendingReply { to, message, way_back, .. }) = Rc::into_inner(reply) else {
            return;
        };
        match way_back {
            WayBack::Direct(store_queue) => {
                if matches!(message, Message::Answer(..)) {
                    self.release_credits(store_queue, 1);
                }
                self.post(done_ps, to, message);
            }
            WayBack::ThroughCpuCache { lines } => {
                let cache = &self.network.wiring.cpu_cache;
                let hop = self.hop_to(cache, || u64::from(lines) * LINE_BYTES);
                let filled = Mail::Filled(Box::new((to, message)));
                self.carry(done_ps, hop, Entry::Reply(cache.queue.owner()), filled);
            }
        }
    }
}
