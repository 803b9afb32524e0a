//! Does for a thread what one of its instructions has trapped for.

use gutenberg_riscv::{Counter, Trap};

use super::processor::Processor;
use super::{Running, Stop};
use crate::process::signals::{SIGILL, SIGTRAP};

impl<P: Processor> Running<'_, P> {
    /// Does what the instruction at `pc` has trapped for.
    pub(super) async fn carry_out(&mut self, trap: Trap, pc: u64) -> Option<Stop> {
        let (mut stop, mut accessed) = (None, None);
        match trap {
            Trap::Paused => self.processor.pause().await,
            Trap::Load { address, .. }
            | Trap::Store { address, .. }
            | Trap::Atomic { address, .. } => {
                self.access(trap).await;
                accessed = Some(address);
            }
            Trap::VectorAccess { address, is_store } => {
                Box::pin(self.access_vector(is_store)).await;
                accessed = Some(address);
            }
            Trap::Block { address, zeroes } => {
                Box::pin(self.access_block(address, zeroes)).await;
                accessed = Some(address);
            }
            Trap::Fence => {
                self.processor.release().await;
                self.complete(0);
            }
            Trap::InstructionFence => {
                self.process.borrow_mut().code.forget_changeable();
                self.complete(0);
            }
            Trap::SystemCall => {
                stop = Box::pin(self.system_call(pc)).await;
                self.processor.called(&self.process.borrow());
            }
            Trap::Counter(Counter::Instret) => {
                let instructions = self.process.borrow_mut().threads.get(self.id).instructions;
                self.complete(instructions);
            }
            Trap::Counter(Counter::Cycle) => self.complete(self.processor.cycles()),
            Trap::Counter(Counter::Time) => self.complete(self.processor.now_ns()),
            Trap::NoCode => stop = Box::pin(self.supply_code(pc)).await,
            Trap::Breakpoint => self.fault(SIGTRAP, pc, "a trap instruction (ebreak)".into()).await,
            Trap::Illegal(bits) => {
                let mut what = format!("illegal instruction {bits:#010x}");
                if let Some(extension) = self.with_hart(|hart| hart.missing_extension(bits)) {
                    what +=
                        &format!(" (it belongs to {extension}, which RVA23U64 does not require)");
                }
                self.fault(SIGILL, pc, what).await
            }
        }
        let process = self.process.borrow();
        self.processor.waited(&process, pc, accessed);
        stop.map(|stop| if process.ending.is_some() { Stop::Ended } else { stop })
    }
}
