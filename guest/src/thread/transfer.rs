//! Moves bytes between the kernel and a processor's memory.

use std::cell::RefCell;

use gutenberg_protocol::PAGE_BYTES;

use super::processor::Processor;
use crate::process::Process;
use crate::process::frames::{Frame, frame_address};
use crate::process::mappings::{READ, WRITE};
use crate::process::memory::{Fault, Filling};

use crate::system_calls::{Effect, Source};

/// A loop that copies a word at a time, unrolled, takes about two instructions for each.
pub(crate) const COPIED_BYTES_PER_INSTRUCTION: u64 = 4;
const ZEROS: &[u8] = &[0; PAGE_BYTES as usize];

/// Cuts so many bytes where the pages end. Each part is its address and its length.
fn by_page(mut address: u64, mut bytes: u64) -> impl Iterator<Item = (u64, usize)> {
    std::iter::from_fn(move || {
        let (start, here) = (address, bytes.min(PAGE_BYTES - address % PAGE_BYTES));
        (address, bytes) = (address.wrapping_add(here), bytes - here);
        (here > 0).then_some((start, here as usize))
    })
}

/// The kernel, while it copies on one processor.
pub(crate) struct Copier<'a, P> {
    process: &'a RefCell<Process>,
    processor: &'a mut P,
    pub copied_bytes: u64,
    /// Whether a page could not get a frame, for which the program must be stopped.
    pub is_out_of_memory: bool,
}

impl<'a, P: Processor> Copier<'a, P> {
    pub fn new(process: &'a RefCell<Process>, processor: &'a mut P) -> Self {
        Self { process, processor, copied_bytes: 0, is_out_of_memory: false }
    }

    /// The address in the processor's memory, once its page has the bytes of its file.
    pub async fn translate(&mut self, address: u64, access: u32) -> Result<u64, Fault> {
        loop {
            let found = self.process.borrow_mut().translate(address, access);
            self.is_out_of_memory |= found == Err(Fault::OutOfMemory);
            let Err(Fault::Unfilled(filling)) = found else { return found };
            let frame = self.process.borrow_mut().frames.allocate();
            self.is_out_of_memory |= frame.is_none();
            Box::pin(self.fill(filling, frame.ok_or(Fault::OutOfMemory)?)).await;
        }
    }

    async fn fill(&mut self, filling: Filling, frame: Frame) {
        let (node, page) = (filling.backing.node, filling.backing.file_page(filling.page));
        let source = Source::in_file(
            &self.process.borrow().files.nodes[node].contents,
            page * PAGE_BYTES,
            PAGE_BYTES,
        );
        self.write_frame(frame_address(frame), source).await;
        self.processor.release().await;
        if !self.process.borrow_mut().install(filling, frame) {
            self.write_frame(frame_address(frame), Source::Zeros(PAGE_BYTES)).await;
            self.processor.release().await;
            self.process.borrow_mut().frames.free(frame);
        }
    }

    /// Adds the bytes of a source, as far as they may be read.
    pub async fn read(&mut self, source: Source, bytes: &mut Vec<u8>) {
        match source {
            Source::Bytes(more) => bytes.extend(more),
            Source::Zeros(count) => bytes.resize(bytes.len() + count as usize, 0),
            Source::Frame(range) => {
                self.read_frame(range.start, (range.end - range.start) as usize, bytes).await
            }
            Source::Program((address, count)) => {
                for (address, count) in by_page(address, count) {
                    let Ok(physical) = self.translate(address, READ).await else { break };
                    self.read_frame(physical, count, bytes).await;
                }
            }
        }
    }

    async fn read_frame(&mut self, address: u64, count: usize, bytes: &mut Vec<u8>) {
        let start = bytes.len();
        bytes.resize(start + count, 0);
        self.processor.read(address, &mut bytes[start..]).await;
    }

    async fn write_frame(&mut self, address: u64, source: Source) {
        let mut bytes = Vec::new();
        self.read(source, &mut bytes).await;
        self.processor.write(address, &bytes).await;
        self.copied_bytes += bytes.len() as u64;
    }

    /// So many bytes from one of the program's addresses on, unless it may not read them all.
    pub async fn read_program(&mut self, address: u64, count: u64) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read(Source::Program((address, count)), &mut bytes).await;
        (bytes.len() as u64 == count).then_some(bytes)
    }

    /// Writes from one of the program's addresses on, or returns false where it may not.
    pub async fn write_program(&mut self, address: u64, mut bytes: &[u8]) -> bool {
        for (address, count) in by_page(address, bytes.len() as u64) {
            let Ok(physical) = self.translate(address, WRITE).await else { return false };
            self.processor.write(physical, bytes.split_off(..count).unwrap_or_default()).await;
            self.copied_bytes += count as u64;
        }
        true
    }

    /// Swaps an aligned `int` of the program if it is the `expected` one. Returns the one that it found.
    pub async fn swap(&mut self, address: u64, expected: u32, new: u32) -> Option<u32> {
        let physical = self.translate(address, WRITE).await.ok()?;
        let (shift, mut word) = (physical % 8 * 8, 0);
        loop {
            let with = |int: u32| word & !(u64::from(u32::MAX) << shift) | u64::from(int) << shift;
            let found =
                self.processor.compare_and_swap(physical & !7, with(expected), with(new)).await;
            if found == with(expected) || (found >> shift) as u32 != expected {
                return Some((found >> shift) as u32);
            }
            word = found;
        }
    }

    /// Carries out the effects. If it `publishes` them, every other processor would then see them.
    pub async fn apply(&mut self, effects: Vec<Effect>, publishes: bool) {
        let (mut freed, mut ended) = (Vec::new(), Vec::new());
        for effect in effects {
            match effect {
                Effect::ToProgram(address, Source::Zeros(count)) => {
                    for (address, count) in by_page(address, count) {
                        self.write_program(address, &ZEROS[..count]).await;
                    }
                }
                Effect::ToProgram(address, source) => {
                    let mut bytes = Vec::new();
                    self.read(source, &mut bytes).await;
                    self.write_program(address, &bytes).await;
                }
                Effect::ToFrame(address, source) => self.write_frame(address, source).await,
                Effect::Free(frame) => {
                    self.write_frame(frame_address(frame), Source::Zeros(PAGE_BYTES)).await;
                    freed.push(frame);
                }
                Effect::EndTransfer { node, resizes } => ended.push((node, resizes)),
            }
        }
        if publishes {
            self.processor.release().await;
        }
        let mut unused = Vec::new();
        {
            let process = &mut *self.process.borrow_mut();
            freed.into_iter().for_each(|frame| process.frames.free(frame));
            for (node, resizes) in ended {
                let frames = process.end_transfer(node, resizes, self.processor.now_ns());
                unused.extend(frames.into_iter().map(Effect::Free));
            }
        }
        if !unused.is_empty() {
            Box::pin(self.apply(unused, true)).await;
        }
    }
}
