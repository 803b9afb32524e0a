//! A processor without delays.

use std::collections::VecDeque;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::Issue;

use crate::process::threads::ThreadId;
use crate::thread::processor::{AtOnce, Processor};

/// Of the pages that are read from another memory and not changed, so many are kept.
const BORROWED_PAGES_MAX: usize = 16_384;

/// The bytes of one frame.
pub(crate) type Page = [u8; PAGE_BYTES as usize];

/// Another memory, whose words a page starts with when it is first touched. Without one it starts
/// with zeros.
pub(crate) type WordAt<'a> = Option<&'a dyn Fn(u64) -> u64>;

/// A memory without delays, and a clock that counts a nanosecond for each instruction.
#[derive(Clone, Default)]
pub(crate) struct PlainMachine {
    /// By frame. One that is absent has not been touched.
    pages: Vec<Option<Box<Page>>>,
    /// The frames that were read from another memory, the oldest first.
    borrowed: VecDeque<usize>,
    /// The time since the program started.
    pub now_ns: u64,
    /// The instructions that it has run.
    pub instructions: u64,
    pub last_thread: ThreadId,
}

/// That machine as a processor.
pub(super) struct Plain<'a> {
    machine: &'a mut PlainMachine,
    word_at: WordAt<'a>,
}

impl PlainMachine {
    pub(super) fn over<'a>(&'a mut self, word_at: WordAt<'a>) -> Plain<'a> {
        Plain { machine: self, word_at }
    }

    /// Sets bytes within one frame.
    pub fn set(&mut self, address: u64, bytes: &[u8]) {
        self.over(None).bytes(address, bytes.len()).copy_from_slice(bytes);
    }

    /// The bytes of the frame at this address.
    pub fn page<'a>(&'a mut self, address: u64, word_at: WordAt<'a>) -> &'a Page {
        self.over(word_at).bytes(address, 0);
        self.pages[(address / PAGE_BYTES) as usize].as_deref().expect("it has just been touched")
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
        if self.machine.pages.len() <= frame {
            self.machine.pages.resize(frame + 1, None);
        }
        if self.machine.pages[frame].is_none() && self.word_at.is_some() {
            self.borrow(frame);
        }
        let page = self.machine.pages[frame].take().unwrap_or_else(|| self.first_contents(frame));
        &mut self.machine.pages[frame].insert(page)[(address % PAGE_BYTES) as usize..][..length]
    }

    /// Notes that a frame is copied from the other memory. At the limit the oldest copy is dropped
    /// unless it was changed, so that reading all of that memory does not double the host's use.
    fn borrow(&mut self, frame: usize) {
        if self.machine.borrowed.len() == BORROWED_PAGES_MAX
            && let Some(oldest) = self.machine.borrowed.pop_front()
        {
            let unchanged = self.first_contents(oldest);
            self.machine.pages[oldest].take_if(|page| *page == unchanged);
        }
        self.machine.borrowed.push_back(frame);
    }
}

/// The frames that have been touched, and the clock.
struct Touched<'a> {
    pages: &'a mut [Option<Box<Page>>],
    now_ns: &'a mut u64,
}

impl Touched<'_> {
    #[inline(always)]
    fn touched<const BYTES: usize>(&mut self, address: u64) -> Option<&mut [u8; BYTES]> {
        self.touched_from(address)?.first_chunk_mut()
    }

    /// The rest of a page, if that has been touched.
    #[inline(always)]
    fn touched_from(&mut self, address: u64) -> Option<&mut [u8]> {
        let page = self.pages.get_mut((address / PAGE_BYTES) as usize)?.as_deref_mut()?;
        Some(&mut page[(address % PAGE_BYTES) as usize..])
    }
}

impl AtOnce for Touched<'_> {
    #[inline(always)]
    fn load<const BYTES: usize>(&mut self, address: u64, _: Issue) -> Option<(u64, u64)> {
        let mut value = [0; 8];
        value[..BYTES].copy_from_slice(self.touched::<BYTES>(address)?);
        Some((u64::from_le_bytes(value), 0))
    }

    #[inline(always)]
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        self.touched::<BYTES>(address)
            .map(|bytes| bytes.copy_from_slice(&value.to_le_bytes()[..BYTES]))
            .is_some()
    }

    #[inline]
    fn load_line(&mut self, address: u64, bytes: &mut [u8], _: Issue) -> Option<u64> {
        bytes.copy_from_slice(&self.touched_from(address)?[..bytes.len()]);
        Some(0)
    }

    #[inline]
    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool {
        self.touched_from(address).map(|rest| rest[..bytes.len()].copy_from_slice(bytes)).is_some()
    }

    #[inline(always)]
    fn is_released(&mut self) -> bool {
        true
    }

    #[inline(always)]
    fn retire(&mut self, _pc: u64, instructions: u64, _: u64) -> bool {
        *self.now_ns = self.now_ns.wrapping_add(instructions);
        true
    }
}

impl Processor for Plain<'_> {
    #[inline(always)]
    fn at_once(&mut self) -> impl AtOnce {
        Touched { pages: &mut self.machine.pages, now_ns: &mut self.machine.now_ns }
    }

    #[inline(always)]
    fn charge(&mut self, _pc: u64, instructions: u64) {
        self.machine.now_ns = self.machine.now_ns.wrapping_add(instructions);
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
        self.machine.now_ns
    }
}
