//! A DDR controller: the DRAM timing model behind a read queue and a write queue.

use gutenberg_kernel::QueueId;
use gutenberg_protocol::{LINE_BYTES, bits};
use slab::Slab;

use super::Unit;
use crate::dram::{ByDirection, DramModel, Line};
use crate::fabric::{DramJob, Mail, Port, Reply};
use crate::observe::Observers;

/// Tags the lines that are written.
const NO_PENDING_READ: u32 = u32::MAX;

/// A job whose lines are in the read queue.
struct PendingRead {
    reply: Reply,
    lines_left: u32,
    done_ps: u64,
}

#[derive(Clone)]
pub(crate) struct DdrState {
    model: DramModel,
    /// When the timer that was set last goes off.
    timer_ps: u64,
}

impl DdrState {
    pub fn new(model: DramModel) -> Self {
        Self { model, timer_ps: u64::MAX }
    }
}

pub(crate) struct DdrController {
    pub state: DdrState,
    /// By the tag of their lines.
    pending_reads: Slab<PendingRead>,
    /// Its position among all the machine's controllers.
    position: usize,
    queues: ByDirection<QueueId>,
    /// Its stack's queue, whose credit an answer gives back.
    stack_queue: QueueId,
    port: Port,
    observers: Observers,
}

impl Unit for DdrController {
    async fn run(&mut self) {
        loop {
            match self.port.receive().await {
                Mail::Dram(job) => self.take(job),
                _ => self.advance(),
            }
            let counters = self.state.model.take_counters();
            self.observers.dram_served(self.position, self.port.site(), &counters);
        }
    }
}

impl DdrController {
    pub fn new(
        state: DdrState,
        position: usize,
        queues: ByDirection<QueueId>,
        stack_queue: QueueId,
        port: Port,
        observers: Observers,
    ) -> Self {
        let pending_reads = Slab::new();
        Self { state, pending_reads, position, queues, stack_queue, port, observers }
    }

    /// Most jobs find the controller nearly idle, and are settled without being queued.
    #[inline(always)]
    fn take(&mut self, DramJob { address, lines, is_write, reply }: DramJob) {
        let (now_ps, count) = (self.port.now_ps(), lines.count_ones());
        let Some(done_ps) = self.state.model.serve_at_once(now_ps, address, lines, is_write) else {
            self.enqueue(DramJob { address, lines, is_write, reply });
            return self.advance();
        };
        // A write is as good as done once it is here, since later reads are served from the queue.
        self.port.finish_dram_job(reply, if is_write { now_ps } else { done_ps }, self.stack_queue);
        self.port.release_credits(*self.queues.of(is_write), count);
    }

    #[inline(never)]
    fn enqueue(&mut self, DramJob { address, lines, is_write, reply }: DramJob) {
        let (now_ps, mut tag) = (self.port.now_ps(), NO_PENDING_READ);
        if is_write {
            self.port.finish_dram_job(reply, now_ps, self.stack_queue);
        } else {
            let read = PendingRead { reply, lines_left: lines.count_ones(), done_ps: 0 };
            tag = self.pending_reads.insert(read) as u32;
        }
        for line in bits(lines) {
            let address = address + line as u64 * LINE_BYTES;
            self.state.model.admit(now_ps, Line { address, is_write, tag });
        }
    }

    /// Issues the queued lines that are due, and sets a timer for the next.
    #[inline(never)]
    fn advance(&mut self) {
        let (now_ps, mut issued_lines) = (self.port.now_ps(), ByDirection::<u32>::default());
        let next_ps = self.state.model.advance(now_ps, |issued| {
            *issued_lines.of_mut(issued.is_write) += 1;
            let Some(read) = self.pending_reads.get_mut(issued.tag as usize) else { return };
            read.lines_left -= 1;
            read.done_ps = read.done_ps.max(issued.done_ps);
            if read.lines_left == 0 {
                let read = self.pending_reads.remove(issued.tag as usize);
                self.port.finish_dram_job(read.reply, read.done_ps, self.stack_queue);
            }
        });
        for is_write in [false, true].into_iter().filter(|&it| *issued_lines.of(it) > 0) {
            self.port.release_credits(*self.queues.of(is_write), *issued_lines.of(is_write));
        }
        if let Some(next_ps) = next_ps
            && (self.state.timer_ps <= now_ps || next_ps < self.state.timer_ps)
        {
            self.state.timer_ps = next_ps;
            self.port.set_timer(next_ps);
        }
    }
}
