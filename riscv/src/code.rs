//! A program's instructions, each decoded once, when a hart first comes near it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;

use crate::op::{Kind, Op, Placed};
use crate::watch::Watched;
use crate::{compressed, decode};

const NOT_DECODED: u32 = u32::MAX;
const PAGE_HALVES: usize = PAGE_BYTES as usize / 2;
/// Two blocks share an entry only if they lie a multiple of 128 KiB apart.
const RECENT_ENTRIES: usize = 1 << 16;

/// Beyond these, all is forgotten and decoded again. They bound the host's memory to about 250 MB.
const PAGES_MAX: usize = 8192;
const OPS_MAX: usize = 1 << 23;

#[derive(Clone, Debug)]
struct Page {
    bytes: Arc<[u8]>,
    /// For each two bytes, the position in `ops` of the instruction that starts there.
    positions: Box<[u32; PAGE_HALVES]>,
    may_change: bool,
}

/// Copies of the pages that a program runs. A hart that needs another gives
/// [`NoCode`](crate::Trap::NoCode), and the caller [adds](Self::add_page) it.
#[derive(Clone, Debug)]
pub struct Code {
    /// By number.
    pages: BTreeMap<u64, Page>,
    /// The numbers of those that may have changed since they were copied.
    changeable: Vec<u64>,
    /// By the low bits of an address, the position of a block that probably starts there.
    recent: Box<[u32; RECENT_ENTRIES]>,
    /// Instructions that follow each other in a page do so here too, up to a jump.
    pub(crate) ops: Vec<Placed>,
    pub(crate) watched: Watched,
}

fn zeros<const LENGTH: usize>() -> Box<[u32; LENGTH]> {
    vec![0; LENGTH].try_into().expect("the length is the same")
}

impl Default for Code {
    fn default() -> Self {
        let (pages, changeable, ops, watched) = Default::default();
        Self { pages, changeable, recent: zeros(), ops, watched }
    }
}

impl Code {
    /// The address that a hart at `pc` lacks the page of. An instruction may lie in two.
    pub fn missing_address(&self, pc: u64) -> u64 {
        if self.pages.contains_key(&(pc / PAGE_BYTES)) { pc.wrapping_add(2) } else { pc }
    }

    /// Has harts [note the calls](crate::Hart::take_watched_calls) of the functions that start at
    /// these addresses, and of no others.
    pub fn watch(&mut self, functions: Vec<u64>) {
        self.watched = Watched::new(functions);
    }

    /// Takes the bytes of the page with this number.
    pub fn add_page(&mut self, number: u64, bytes: Arc<[u8]>, may_change: bool) {
        if self.pages.len() >= PAGES_MAX || self.ops.len() >= OPS_MAX {
            *self = Self { watched: self.watched.clone(), ..Self::default() };
        }
        self.forget(number..number + 1);
        let mut positions = zeros();
        positions.fill(NOT_DECODED);
        self.pages.insert(number, Page { bytes, positions, may_change });
        self.changeable.extend(may_change.then_some(number));
    }

    /// Drops the pages with these numbers.
    pub fn forget(&mut self, numbers: Range<u64>) {
        let dropped: Vec<(u64, Page)> = self.pages.extract_if(numbers, |_, _| true).collect();
        for (number, mut page) in dropped {
            // The last instruction of the page before may reach into this one.
            let before = self.pages.get_mut(&number.wrapping_sub(1));
            let reaching = before.map(|before| &mut before.positions[PAGE_HALVES - 1]);
            for position in page.positions.iter_mut().chain(reaching) {
                if let Some(placed) = self.ops.get_mut(*position as usize) {
                    (*placed, *position) = (Placed::NOWHERE, NOT_DECODED);
                }
            }
        }
    }

    /// Drops the pages that the program may have written to, as `fence.i` asks.
    pub fn forget_changeable(&mut self) {
        for number in std::mem::take(&mut self.changeable) {
            if self.pages.get(&number).is_some_and(|page| page.may_change) {
                self.forget(number..number + 1);
            }
        }
    }

    /// The instructions from `pc` on, if a hart has lately been there.
    #[inline(always)]
    pub(crate) fn recent_block(&self, pc: u64) -> Option<&[Placed]> {
        let block = self.ops.get(self.recent[(pc / 2) as usize % RECENT_ENTRIES] as usize..)?;
        block.first()?.starts_at(pc).then_some(block)
    }

    /// The instructions from `pc` on, or none if they have not been decoded.
    #[inline(always)]
    pub(crate) fn block(&self, pc: u64) -> &[Placed] {
        let older = || self.ops.get(self.position_of(pc)? as usize..);
        self.recent_block(pc).or_else(older).unwrap_or_default()
    }

    #[inline(never)]
    fn position_of(&self, pc: u64) -> Option<u32> {
        let position = self.pages.get(&(pc / PAGE_BYTES))?.positions[half_of(pc)];
        (position != NOT_DECODED).then_some(position)
    }

    /// Makes the block at `pc` a recent one. False if its page is missing.
    #[cold]
    pub(crate) fn prepare_block(&mut self, pc: u64) -> bool {
        let position = self.position_of(pc).or_else(|| self.decode_block(pc));
        position
            .map(|position| self.recent[(pc / 2) as usize % RECENT_ENTRIES] = position)
            .is_some()
    }

    /// Decodes up to the next jump. A block keeps to its page, and an instruction in the last two
    /// bytes is a block by itself, so that a page can be dropped alone.
    fn decode_block(&mut self, mut pc: u64) -> Option<u32> {
        let first = self.ops.len() as u32;
        loop {
            let placed = self.decode_at(pc)?;
            let positions = &mut self.pages.get_mut(&(pc / PAGE_BYTES))?.positions;
            positions[half_of(pc)] = self.ops.len() as u32;
            self.ops.push(placed);
            if placed.op.ends_block() {
                return Some(first);
            }
            let next = half_of(pc) + (placed.end() - pc) as usize / 2;
            pc = placed.end();
            if next >= PAGE_HALVES - 1 || positions[next] != NOT_DECODED {
                self.ops.push(Placed::ending_at(Op::of(Kind::Continue, 0), pc));
                return Some(first);
            }
        }
    }

    fn half_at(&self, address: u64) -> Option<u32> {
        let bytes = &self.pages.get(&(address / PAGE_BYTES))?.bytes;
        let half = bytes.get(2 * half_of(address)..).and_then(<[u8]>::first_chunk);
        Some(half.map_or(0, |&half| u16::from_le_bytes(half).into()))
    }

    fn decode_at(&self, pc: u64) -> Option<Placed> {
        let half = self.half_at(pc)?;
        let is_compressed = half & 3 != 3;
        let (bits, op) = if is_compressed {
            (half, compressed::decode(half))
        } else {
            let word = half | self.half_at(pc + 2)? << 16;
            (word, decode::decode(word))
        };
        Some(Placed::new(op.unwrap_or(Op::of(Kind::Illegal, bits)), pc, is_compressed))
    }
}

fn half_of(address: u64) -> usize {
    (address % PAGE_BYTES / 2) as usize
}
