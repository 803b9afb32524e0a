//! Gives a thread the page that it lacks, or the signal for that.

use gutenberg_protocol::PAGE_BYTES;

use super::Running;
use super::processor::Processor;
use crate::process::memory::Fault;
use crate::process::signals::SIGSEGV;

impl<P: Processor> Running<'_, P> {
    /// The address in the processor's memory. `None` if the thread has got a signal instead.
    pub(super) async fn translate(&mut self, address: u64, access: u32) -> Option<u64> {
        let translated = self.process.borrow_mut().translate(address, access);
        let Err(fault) = translated else { return translated.ok() };
        let what = self.process.borrow().describe_fault(fault, address, access);
        match fault {
            Fault::OutOfMemory => self.process.borrow_mut().crash(self.id, what, None),
            Fault::Unmapped | Fault::Protected => self.fault(SIGSEGV, address, what).await,
        }
        None
    }

    /// Copies the page of code that the instruction at `pc` lacks.
    pub(super) async fn supply_code(&mut self, pc: u64) {
        let page = self.process.borrow().code.missing_address(pc) / PAGE_BYTES;
        let bytes = self.process.borrow().executable.code_page(page);
        match bytes {
            Some(bytes) => self.process.borrow_mut().code.add_page(page, bytes, false),
            None => self.leave_code(pc).await,
        }
    }
}
