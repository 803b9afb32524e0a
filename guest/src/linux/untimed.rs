//! Runs a program as fast as the host can, one thread at a time, in plain memory.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use gutenberg_riscv::Issue;

use crate::linux::frames::PAGE_BYTES;
use crate::linux::process::Process;
use crate::linux::processor::Processor;
use crate::linux::run::{HostCall, Stop, crash, run_thread};
use crate::linux::threads::{Readiness, ThreadId};
use crate::linux::transfer::copy_from_guest;

/// The instructions that a thread runs before the next has its turn.
const SLICE_INSTRUCTIONS: u32 = 20_000;
/// Of the pages that are read from another memory and not changed, so many are kept.
const BORROWED_PAGES_MAX: usize = 16_384;

/// The bytes of one frame.
pub type Page = [u8; PAGE_BYTES as usize];

/// Another memory, whose words a page starts with when it is first touched. Without one it starts
/// with zeros.
pub type WordAt<'a> = Option<&'a dyn Fn(u64) -> u64>;

/// Why [`Untimed::run`] has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// A thread has made a host call.
    HostCall(ThreadId, HostCall),
    /// Each thread waits for another, or for the answer to a host call.
    Idle,
    /// The instructions are used up. This thread ran last.
    Exhausted(ThreadId),
    /// The program has ended.
    Ended,
}

/// A memory without delays, and a clock that counts a nanosecond for each instruction.
#[derive(Clone, Default)]
pub struct Untimed {
    /// By frame. One that is absent has not been touched.
    pages: Vec<Option<Box<Page>>>,
    /// The frames that were read from another memory, the oldest first.
    borrowed: VecDeque<usize>,
    /// The time since the program started.
    pub now_ns: u64,
    /// The instructions that it has run.
    pub instructions: u64,
    last_thread: usize,
}

/// The processor of one call of [`Untimed::run`].
struct Plain<'a> {
    memory: &'a mut Untimed,
    word_at: WordAt<'a>,
}

/// The result of work that never waits.
fn at_once<T>(work: impl Future<Output = T>) -> T {
    match pin!(work).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => result,
        Poll::Pending => unreachable!("plain memory never waits"),
    }
}

impl Untimed {
    /// Runs the threads in turn, until the program ends, needs the caller, or has run about so many
    /// `instructions` in all.
    pub fn run(&mut self, process: &RefCell<Process>, word_at: WordAt, instructions: u64) -> Pause {
        loop {
            let Some(id) = self.next_thread(&mut process.borrow_mut()) else {
                return if process.borrow().ending.is_some() { Pause::Ended } else { Pause::Idle };
            };
            if self.instructions >= instructions {
                return Pause::Exhausted(id);
            }
            let mut processor = Plain { memory: self, word_at };
            let (stop, done) = at_once(run_thread(process, id, &mut processor, SLICE_INSTRUCTIONS));
            self.instructions += done;
            if let Stop::HostCall(call) = stop {
                return Pause::HostCall(id, call);
            }
        }
    }

    /// The next in turn of those that can run. If none can, time passes until one does.
    fn next_thread(&mut self, process: &mut Process) -> Option<ThreadId> {
        while process.ending.is_none() {
            process.ring_alarm(self.now_ns);
            let in_turn = |(id, readiness): (ThreadId, _)| match readiness {
                Readiness::At(ready_ns) => {
                    Some((ready_ns.max(self.now_ns), id.0 <= self.last_thread, id))
                }
                Readiness::Blocked | Readiness::Hosted => None,
            };
            let next = process.threads().filter_map(in_turn).min();
            if let Some(due_ns) = process.alarm_ns()
                && next.is_none_or(|(ready_ns, ..)| due_ns < ready_ns)
            {
                self.now_ns = due_ns;
                continue;
            }
            let (ready_ns, _, id) = next?;
            (self.now_ns, self.last_thread) = (ready_ns, id.0);
            return Some(id);
        }
        None
    }

    /// So many bytes from one of the program's addresses on, unless it may not read them all.
    pub fn read(
        &mut self,
        process: &RefCell<Process>,
        word_at: WordAt,
        address: u64,
        bytes: u64,
    ) -> Option<Vec<u8>> {
        at_once(copy_from_guest(process, &mut Plain { memory: self, word_at }, address, bytes))
    }

    /// Does [`crash`] in this memory.
    pub fn crash(
        &mut self,
        process: &RefCell<Process>,
        word_at: WordAt,
        id: ThreadId,
        what: String,
    ) {
        at_once(crash(process, id, &mut Plain { memory: self, word_at }, what));
    }

    /// Sets bytes within one frame.
    pub(crate) fn set(&mut self, address: u64, bytes: &[u8]) {
        Plain { memory: self, word_at: None }.bytes(address, bytes.len()).copy_from_slice(bytes);
    }

    /// The frames that have been touched, each with its address.
    pub fn into_pages(self) -> impl Iterator<Item = (u64, Box<Page>)> {
        let addresses = (0..).step_by(PAGE_BYTES as usize);
        addresses.zip(self.pages).filter_map(|(address, page)| Some((address, page?)))
    }
}

impl Plain<'_> {
    fn first_contents(&self, frame: usize) -> Box<Page> {
        let mut page = Box::new([0; _]);
        if let Some(word_at) = self.word_at {
            let addresses = (frame as u64 * PAGE_BYTES..).step_by(8);
            page.as_chunks_mut()
                .0
                .iter_mut()
                .zip(addresses)
                .for_each(|(word, at)| *word = word_at(at).to_le_bytes());
        }
        page
    }

    fn bytes(&mut self, address: u64, length: usize) -> &mut [u8] {
        let frame = (address / PAGE_BYTES) as usize;
        if self.memory.pages.len() <= frame {
            self.memory.pages.resize(frame + 1, None);
        }
        if self.memory.pages[frame].is_none() && self.word_at.is_some() {
            self.borrow(frame);
        }
        let page = self.memory.pages[frame].take().unwrap_or_else(|| self.first_contents(frame));
        &mut self.memory.pages[frame].insert(page)[(address % PAGE_BYTES) as usize..][..length]
    }

    /// Notes that a frame is copied from the other memory. At the limit the oldest copy is dropped
    /// unless it was changed, so that reading all of that memory does not double the host's use.
    fn borrow(&mut self, frame: usize) {
        if self.memory.borrowed.len() == BORROWED_PAGES_MAX
            && let Some(oldest) = self.memory.borrowed.pop_front()
        {
            let unchanged = self.first_contents(oldest);
            self.memory.pages[oldest].take_if(|page| *page == unchanged);
        }
        self.memory.borrowed.push_back(frame);
    }

    #[inline(always)]
    fn touched<const BYTES: usize>(&mut self, address: u64) -> Option<&mut [u8; BYTES]> {
        let page = self.memory.pages.get_mut((address / PAGE_BYTES) as usize)?.as_deref_mut()?;
        page[(address % PAGE_BYTES) as usize..].first_chunk_mut()
    }
}

impl Processor for Plain<'_> {
    #[inline(always)]
    fn load_at_once<const BYTES: usize>(&mut self, address: u64, _: Issue) -> Option<(u64, u64)> {
        let mut value = [0; 8];
        value[..BYTES].copy_from_slice(self.touched::<BYTES>(address)?);
        Some((u64::from_le_bytes(value), 0))
    }

    #[inline(always)]
    fn store_at_once<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        self.touched::<BYTES>(address)
            .map(|bytes| bytes.copy_from_slice(&value.to_le_bytes()[..BYTES]))
            .is_some()
    }

    #[inline(always)]
    fn retire(&mut self, pc: u64, instructions: u64, _: u64) -> bool {
        self.charge(pc, instructions);
        true
    }

    #[inline(always)]
    fn charge(&mut self, _pc: u64, instructions: u64) {
        self.memory.now_ns = self.memory.now_ns.wrapping_add(instructions);
    }

    async fn pause(&mut self) {}

    async fn read(&mut self, address: u64, bytes: &mut [u8]) {
        bytes.copy_from_slice(self.bytes(address, bytes.len()));
    }

    async fn write(&mut self, address: u64, bytes: &[u8]) {
        self.bytes(address, bytes.len()).copy_from_slice(bytes);
    }

    async fn release(&mut self) {}

    async fn compare_and_swap(&mut self, address: u64, expected: u64, new: u64) -> u64 {
        let word = self.bytes(address, 8);
        let found = u64::from_le_bytes(std::array::from_fn(|byte| word[byte]));
        if found == expected {
            word.copy_from_slice(&new.to_le_bytes());
        }
        found
    }

    async fn load_reserved(&mut self, address: u64) -> u64 {
        let word = self.bytes(address, 8);
        u64::from_le_bytes(std::array::from_fn(|byte| word[byte]))
    }

    /// No other thread can have run, since a thread loses its reservation with its turn.
    async fn store_conditional(&mut self, address: u64, bytes: usize, value: u64) -> bool {
        self.write(address, &value.to_le_bytes()[..bytes]).await;
        true
    }

    fn now_ns(&self) -> u64 {
        self.memory.now_ns
    }
}
