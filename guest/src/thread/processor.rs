//! What a thread runs on.

use std::ops::Range;

use gutenberg_riscv::Issue;

use crate::guest_core::OpenLine;
use crate::process::Process;

/// What a [`Processor`] can do without waiting.
pub(crate) trait AtOnce {
    /// The bytes at `address` as a number, and when the core has them, if the caller need not wait.
    /// Higher bytes of the number are ignored.
    fn load<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)>;

    /// Stores the low bytes of `value`, if that can be done without waiting.
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool;

    /// Fills `bytes` from within one line, and returns when the core has them, if the caller need
    /// not wait.
    fn load_line(&mut self, address: u64, bytes: &mut [u8], issue: Issue) -> Option<u64>;

    /// Stores all these bytes within one line, or none if the caller would have to wait.
    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool;

    /// So many instructions from `pc` on have run, and a pipeline has committed them at this time.
    /// Returns false to be [paused](Processor::pause).
    fn retire(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool;

    /// Whether a [release](Processor::release) would have nothing to do.
    fn is_released(&mut self) -> bool;

    /// No later load may return a value that was read before now.
    fn order_loads(&mut self) {}

    /// The program will soon use the line at `address`.
    fn prefetch(&mut self, _address: u64, _issue: Issue) {}
}

/// A core and the memory behind it.
///
/// Addresses are those of the processor's memory, in which a program's pages lie in the order of
/// their first use. No access crosses a page. A word holds its least significant byte first.
pub(crate) trait Processor {
    /// What it can do without waiting.
    fn at_once(&mut self) -> impl AtOnce;

    /// The kernel has run so many instructions for the one at `pc`.
    fn charge(&mut self, pc: u64, instructions: u64);

    /// Does whatever made [`retire`](AtOnce::retire) ask for a pause.
    async fn pause(&mut self);

    /// Fills `bytes`.
    async fn read(&mut self, address: u64, bytes: &mut [u8]);

    /// Writes `bytes`. Other processors see them after the next release at the latest.
    async fn write(&mut self, address: u64, bytes: &[u8]);

    /// Returns once every other processor would see this one's writes.
    async fn release(&mut self);

    /// Releases, and then gets the line of this aligned word ready for an atomic operation.
    async fn claim(&mut self, _address: u64) {
        self.release().await;
    }

    /// Releases, then swaps the aligned word if it equals `expected`. Returns the word that it found.
    async fn compare_and_swap(&mut self, address: u64, expected: u64, new: u64) -> u64;

    /// Releases, reads the aligned word, which may be written, and reserves it in place of any other.
    async fn load_reserved(&mut self, address: u64) -> u64;

    /// Releases, and stores the low `bytes` of `value` if no other processor has written the word
    /// around `address` since the caller reserved it. Returns whether it did.
    async fn store_conditional(&mut self, address: u64, bytes: usize, value: u64) -> bool;

    /// The time since the program started.
    fn now_ns(&self) -> u64;

    /// The cycles of this processor since then.
    fn cycles(&self) -> u64 {
        self.now_ns()
    }

    /// Its position among the machine's cores, if it is one.
    fn core(&self) -> Option<usize> {
        None
    }

    /// A system call has ended, and may have let other threads run.
    fn called(&mut self, _process: &Process) {}

    /// The instruction at `pc` has done all that it had to wait for. If that was an access to one
    /// of the program's addresses, `address` is it.
    fn waited(&mut self, _process: &Process, _pc: u64, _address: Option<u64>) {}
}

/// A processor whose loads overlap, and whose time comes from a pipeline.
pub(crate) trait OutOfOrder: Processor {
    /// The core's clock, which is the pipeline's too.
    fn now_ps(&self) -> u64;

    /// The time of a load whose line is in the first level.
    fn hit_ps(&self) -> u64;

    /// Blocks that start in this range and end by this time need no pause, and may
    /// [retire](AtOnce::retire) together. That holds until the next store or retirement.
    fn leeway(&self) -> (Range<u64>, u64);

    /// As [`GuestCore::open_line`](crate::GuestCore::open_line).
    fn open_line(&mut self, address: u64, load: Option<Issue>, line: &mut OpenLine) -> bool;

    /// As [`GuestCore::close_line`](crate::GuestCore::close_line).
    fn close_line(&mut self, line: &OpenLine);

    /// What a load within one word would return if it hit. The program does not see it.
    fn peek(&mut self, address: u64, bytes: usize) -> Option<u64>;

    /// Reads the lines of all these addresses together, from `start_ps` on, so that loads of them
    /// need not wait. Returns the word at the first address, and when the core has it.
    /// It may change the addresses, as may [`fetch_code`](Self::fetch_code).
    async fn read_lines(&mut self, addresses: &mut [u64], start_ps: u64) -> (u64, u64);

    /// Fetches these lines of code from `start_ps` on, and returns when the core has them.
    async fn fetch_code(&mut self, addresses: &mut [u64], start_ps: u64) -> u64;
}
