//! Gives a thread the page that it lacks, or the signal for that.

use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;

use super::processor::Processor;
use super::transfer::Copier;
use super::{Running, Stop};
use crate::process::mappings::{EXECUTE, READ, WRITE};
use crate::process::memory::Fault;
use crate::process::signals::{SIGBUS, SIGSEGV, Signal};

const SEGV_MAPERR: i32 = 1;
const SEGV_ACCERR: i32 = 2;
const BUS_ADRERR: i32 = 2;

impl<P: Processor> Running<'_, P> {
    /// The address in the processor's memory. `None` if the thread has got a signal instead.
    pub(super) async fn translate(&mut self, address: u64, access: u32) -> Option<u64> {
        let translated = self.process.borrow_mut().translate(address, access);
        match translated {
            Ok(physical) => Some(physical),
            Err(_) => Box::pin(self.take_page_fault(address, access)).await,
        }
    }

    async fn take_page_fault(&mut self, address: u64, access: u32) -> Option<u64> {
        let mut copier = Copier::new(self.process, self.processor);
        let (translated, copied_bytes) =
            (copier.translate(address, access).await, copier.copied_bytes);
        if copied_bytes > 0 {
            self.charge_copy(self.with_hart(|hart| hart.pc), copied_bytes);
        }
        let Err(fault) = translated else { return translated.ok() };
        self.signal_fault(fault, address, access).await;
        None
    }

    async fn signal_fault(&mut self, fault: Fault, address: u64, access: u32) {
        let what = self.process.borrow().describe_fault(fault, address, access);
        let (number, code) = match fault {
            Fault::OutOfMemory | Fault::Unfilled(_) => {
                return self.process.borrow_mut().crash(self.id, what, None);
            }
            Fault::Unmapped => (SIGSEGV, SEGV_MAPERR),
            Fault::Protected => (SIGSEGV, SEGV_ACCERR),
            Fault::BeyondFile => (SIGBUS, BUS_ADRERR),
        };
        if address < PAGE_BYTES {
            self.process.borrow_mut().note_null_pointer(self.id);
        }
        self.force(Signal::new(number, code, address), what).await;
    }

    /// Copies the page of code that the instruction at `pc` lacks.
    pub(super) async fn supply_code(&mut self, pc: u64) -> Option<Stop> {
        let address = self.process.borrow().code.missing_address(pc);
        let (page, start) = (address / PAGE_BYTES, address - address % PAGE_BYTES);
        let found = self.process.borrow().region_for(page, EXECUTE);
        let Ok(region) = found else {
            self.signal_fault(found.err()?, address, EXECUTE).await;
            return None;
        };
        self.translate(start, READ).await?;
        let constant = self.process.borrow().constant_page(page).map(Arc::from);
        let may_change = constant.is_none() || region.protection & WRITE != 0;
        let bytes = match constant {
            Some(bytes) => bytes,
            None => {
                // This also keeps a program that rewrites its code for ever within its instructions.
                self.charge_copy(pc, PAGE_BYTES);
                Copier::new(self.process, self.processor)
                    .read_program(start, PAGE_BYTES)
                    .await?
                    .into()
            }
        };
        let process = &mut *self.process.borrow_mut();
        // Another thread may have changed the mapping meanwhile.
        if process.space.region(page) == Some(region) {
            process.code.add_page(page, bytes, may_change);
        }
        let is_linked =
            process.objects.main().code_addresses.contains(&pc) && process.end_linking();
        is_linked.then_some(Stop::Preempted)
    }
}
