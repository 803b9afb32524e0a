//! The way of a store's lines to the DDR controllers, and the way on for the reply that waits.

use std::cell::Cell;
use std::rc::Rc;

use gutenberg_kernel::{Entry, QueueId};
use gutenberg_protocol::{
    Access, LINE_BYTES, LineMask, MemoryWork, Message, Node, PAGE_LINES, PageId, Site, StackId,
    Verdict,
};

use super::mail::{DramJob, Mail, PendingReply, Reply, ReplyKind, SharedReply};
use super::network::Hop;
use super::port::Port;
use super::wiring::Address;

impl Port {
    /// A stack's answer, to leave once its DRAM has done the lines.
    #[inline(always)]
    pub fn pending_answer(&self, access: Box<Access>, verdict: Verdict) -> PendingReply {
        PendingReply { letter: self.write_answer(access, verdict), kind: ReplyKind::Answer }
    }

    /// The same for any message of a stack.
    pub fn pending_message(&self, to: Node, message: Message) -> PendingReply {
        let is_answer = matches!(message, Message::Answer(..));
        let kind = if is_answer { ReplyKind::Answer } else { ReplyKind::Message };
        PendingReply { letter: self.write_message(to, message), kind }
    }

    /// The way of so many lines from a memory back to a slice of the CPU's cache, as this mail.
    pub fn pending_lines(&self, memory: Site, lines: LineMask, mail: Mail) -> PendingReply {
        let memory = self.fabric.wiring.mailbox(Address::Node(Node::Store(memory)));
        let hop = self.hop(memory, &self.own, u64::from(lines.count_ones()) * LINE_BYTES);
        let letter = self.fabric.kernel.write(hop, self.own.entry(false), || mail);
        PendingReply { letter, kind: ReplyKind::Fill }
    }

    /// Has the host load the mailbox of the DDR controller that has this line.
    #[inline(always)]
    pub fn expect_dram(&self, stack: StackId, page: PageId, line: usize) {
        let wiring = &self.fabric.wiring;
        let (controller, _) =
            wiring.interleaving.locate(Site::Stack(stack), page.line_number(line) * LINE_BYTES);
        self.fabric.kernel.prefetch(wiring.dram[controller].read);
    }

    /// From a store: sends lines to a memory's DDR controllers, with the reply that waits for them.
    #[inline(always)]
    pub fn send_to_dram(&self, memory: Site, work: MemoryWork, reply: Option<PendingReply>) {
        if self.first_job(work.lines) == work.lines {
            self.send_job(memory, work, || reply.map_or(Reply::None, Reply::Own));
        } else {
            self.send_jobs(memory, work, reply);
        }
    }

    #[inline(never)]
    fn send_jobs(&self, memory: Site, mut work: MemoryWork, reply: Option<PendingReply>) {
        let shared = reply.map(|reply| Rc::new(SharedReply { reply, done_ps: Cell::new(0) }));
        while work.lines != 0 {
            let lines = self.first_job(work.lines);
            work.lines &= !lines;
            let reply = || shared.clone().map_or(Reply::None, Reply::Shared);
            self.send_job(memory, MemoryWork { lines, ..work }, reply);
        }
    }

    /// The lowest of these lines, and those that go in one job with it.
    #[inline(always)]
    fn first_job(&self, lines: LineMask) -> LineMask {
        let job_lines = self.fabric.wiring.interleaving.job_lines;
        let first_line = (lines.trailing_zeros() as usize % PAGE_LINES) & !(job_lines - 1);
        lines & LineMask::MAX >> (PAGE_LINES - job_lines) << first_line
    }

    #[inline(always)]
    fn send_job(&self, memory: Site, work: MemoryWork, reply: impl FnOnce() -> Reply) {
        let (kernel, wiring) = (&self.fabric.kernel, &self.fabric.wiring);
        let (first_line, count) = (work.lines.trailing_zeros(), work.lines.count_ones());
        let address = work.page.address() + u64::from(first_line) * LINE_BYTES;
        let (controller, address) = wiring.interleaving.locate(memory, address);
        let entry = Entry::with_credits(*wiring.dram[controller].of(work.is_write), count as u16);
        let (mut hop, mut at_ps) = (Hop::NONE, self.now_ps());
        match (self.site(), memory) {
            (Site::Stack(_), _) => {}
            (Site::Cpu, Site::Cpu) => at_ps += wiring.host_memory_ps,
            (Site::Cpu, Site::Stack(stack)) => {
                let payload_bytes = if work.is_write { u64::from(count) * LINE_BYTES } else { 0 };
                hop = self.hop(&self.own, &wiring.stacks[usize::from(stack.0)], payload_bytes);
                at_ps += u64::from(self.own.edge_ps);
            }
        }
        let (lines, is_write) = (work.lines >> first_line, work.is_write);
        let job = || Mail::Dram(DramJob { address, lines, is_write, reply: reply() });
        kernel.mail(at_ps, kernel.write(hop, entry, job));
    }

    /// From a DDR controller: a job is done at `done_ps`. After the last of its reply's jobs, the
    /// reply leaves. `stack_queue` is that of the controller's stack.
    #[inline(always)]
    pub fn finish_dram_job(&self, reply: Reply, mut done_ps: u64, stack_queue: QueueId) {
        let PendingReply { letter, kind } = match reply {
            Reply::None => return,
            Reply::Own(reply) => reply,
            Reply::Shared(shared) => {
                done_ps = done_ps.max(shared.done_ps.get());
                shared.done_ps.set(done_ps);
                let Some(last) = Rc::into_inner(shared) else { return };
                last.reply
            }
        };
        if kind == ReplyKind::Answer {
            self.release_credits(stack_queue, 1);
        }
        match kind {
            ReplyKind::Answer | ReplyKind::Message => self.dispatch(done_ps, letter),
            ReplyKind::Fill => self.leave(done_ps, letter),
        }
    }
}
