//! The way of a store's lines to the DDR controllers, and of the message that waits for them.

use gutenberg_protocol::{
    LINE_BYTES, LineMask, MemoryWork, Message, Node, PAGE_LINES, Site, StackId, line_mask,
};

use super::Machine;
use crate::counts::Counter;
use crate::errands::Errand;
use crate::kernel::Room;
use crate::mail::{DramJob, Mail, NO_ERRAND};

impl Machine {
    /// Hands lines to a stack's DDR controllers on behalf of the store at `owner`. The message
    /// leaves when the reads are done or the writes are queued.
    pub fn start_dram(
        &self,
        owner: Site,
        stack: StackId,
        work: MemoryWork,
        then: Option<(Node, Message)>,
    ) {
        let lines = work.lines.count_ones();
        let requester = match then {
            Some((to @ Node::Core(_), _)) if owner != Site::Cpu => self.site_of(to),
            _ => owner,
        };
        if requester != Site::Stack(stack) {
            self.count(Site::Stack(stack), Counter::DramRemoteLines, lines.into());
        }
        self.page_profiler.borrow_mut().count(work, stack, self.topology().row(requester));
        let errand = then.map_or(NO_ERRAND, |(to, message)| {
            self.errands.borrow_mut().open(Errand { owner, stack, to, message, lines })
        });

        let hardware = &self.hardware;
        let unit_shift = hardware.interleave.bytes.ilog2();
        // A job must fit its controller's queue, and lie within one unit of interleaving.
        let job_lines = (hardware.interleave.bytes / LINE_BYTES)
            .min(1 << hardware.controller_queue.0.ilog2()) as usize;
        let mut remaining: LineMask = work.lines;
        while remaining != 0 {
            let first_line = remaining.trailing_zeros() as usize & !(job_lines - 1);
            let lines = remaining & line_mask(first_line..PAGE_LINES.min(first_line + job_lines));
            remaining &= !lines;
            let address = work.page.address() + first_line as u64 * LINE_BYTES;
            let (unit, controllers) = (address >> unit_shift, hardware.controllers_per_stack.0);
            let (own_unit, controller) = if controllers.is_power_of_two() {
                (unit >> controllers.ilog2(), unit & (controllers - 1))
            } else {
                (unit / controllers, unit % controllers)
            };
            let address = own_unit << unit_shift | address & (hardware.interleave.bytes - 1);
            let job =
                DramJob { address, lines: lines >> first_line, is_write: work.is_write, errand };
            let mailbox =
                &self.wiring.dram[(u64::from(stack.0) * controllers + controller) as usize];
            let room =
                Room::Slots(mailbox.queues[usize::from(job.is_write)], lines.count_ones() as u16);
            if owner == Site::Cpu {
                let payload_bytes =
                    u64::from(job.is_write) * u64::from(lines.count_ones()) * LINE_BYTES;
                self.send(
                    self.now_ps(),
                    owner,
                    Site::Stack(stack),
                    payload_bytes,
                    room,
                    Mail::Dram(job),
                );
            } else {
                self.kernel.send(self.now_ps(), room, Mail::Dram(job));
            }
        }
    }

    /// Counts an errand's lines as done at `done_ps`, and sends its message after the last.
    #[inline]
    pub fn finish_dram(&self, errand: u32, lines: u32, done_ps: u64) {
        let finished = self.errands.borrow_mut().count(errand, lines, done_ps);
        let Some((Errand { owner, stack, to, message, lines }, done_ps)) = finished else { return };
        if owner == Site::Cpu {
            let room = self.wiring.stores[self.topology().row(owner)].replies();
            let filled = Mail::Filled(Box::new((to, message)));
            self.send(
                done_ps,
                Site::Stack(stack),
                owner,
                u64::from(lines) * LINE_BYTES,
                room,
                filled,
            );
        } else {
            self.post_from_store(done_ps, owner, to, message);
        }
    }
}
