//! Serves a pipeline's hits from copies of the lines that it has used since its core last waited.
//!
//! No other unit runs meanwhile, so a line is translated, looked up and audited once, when it is
//! opened. Its writes and its counts go to the core when it is closed.
//!
//! One line is open at each position in a page, until any other is used there. So it is the most
//! recently used of its set in every private cache that has a multiple of 64 sets, and using it again
//! changes no cache's state.

use std::cell::Cell;
use std::hint::cold_path;
use std::ops::Range;

use gutenberg_protocol::{LINE_BYTES, PAGE_LINES, bits};
use gutenberg_riscv::{Bus, Issue, Lines};

use super::bus::Translated;
use super::processor::{AtOnce, OutOfOrder};
use crate::guest_core::OpenLine;
use crate::process::mappings::{READ, Translation, WRITE};

/// No access has this key.
const CLOSED: u64 = u64::MAX;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Entry {
    line: OpenLine,
    /// The line's address in the program, or `CLOSED`.
    read_key: u64,
    /// The same, if it may be written.
    write_key: u64,
}

type Entries = [Entry; PAGE_LINES];

thread_local! {
    /// All are closed between two runs, so the cores share them, and they stay in the host's cache.
    static SPARE: Cell<Option<Box<Entries>>> = const { Cell::new(None) };
}

/// A processor behind its open lines.
pub(super) struct OpenLines<'a, P> {
    entries: &'a mut Entries,
    /// One bit for each entry that is open.
    open: u64,
    table: Translation<'a>,
    processor: &'a mut P,
    hit_ps: u64,
    instructions_left: i64,
    /// When the last block was committed.
    now_ps: u64,
    /// The processor has been told of the blocks up to when so many instructions were left.
    left_when_told: i64,
    /// The processor's [leeway](OutOfOrder::leeway).
    quiet_pcs: Range<u64>,
    quiet_until_ps: u64,
}

/// Lends `run` the bus, and closes every line afterwards.
#[inline(always)]
pub(super) fn with_open_lines<P: OutOfOrder, T>(
    table: Translation,
    processor: &mut P,
    instructions_left: &mut i64,
    run: impl FnOnce(&mut OpenLines<P>) -> T,
) -> T {
    let mut entries = SPARE.take().unwrap_or_else(closed_entries);
    let (quiet_pcs, quiet_until_ps) = processor.leeway();
    let mut bus = OpenLines {
        entries: &mut entries,
        open: 0,
        table,
        hit_ps: processor.hit_ps(),
        instructions_left: *instructions_left,
        now_ps: processor.now_ps(),
        left_when_told: *instructions_left,
        quiet_pcs,
        quiet_until_ps,
        processor,
    };
    let result = run(&mut bus);
    bus.tell_of_blocks();
    bits(bus.open).for_each(|position| bus.close(position));
    *instructions_left = bus.instructions_left;
    SPARE.set(Some(entries));
    result
}

#[cold]
fn closed_entries() -> Box<Entries> {
    Box::new([Entry { line: OpenLine::default(), read_key: CLOSED, write_key: CLOSED }; _])
}

#[inline(always)]
fn position_of(address: u64) -> usize {
    (address / LINE_BYTES) as usize % PAGE_LINES
}

/// It is the line's address only if the access is a multiple of `alignment`.
#[inline(always)]
fn key_of(address: u64, alignment: usize) -> u64 {
    address & !(LINE_BYTES - alignment as u64)
}

/// Where an aligned access starts in its line. The mask spares a check of the bounds.
#[inline(always)]
fn offset_of(address: u64, alignment: usize) -> usize {
    (address & (LINE_BYTES - alignment as u64)) as usize
}

impl<P: OutOfOrder> OpenLines<'_, P> {
    #[inline(always)]
    fn tell_of_blocks(&mut self) {
        let untold = self.left_when_told - self.instructions_left;
        self.left_when_told = self.instructions_left;
        if untold > 0 {
            self.processor.at_once().retire(self.quiet_pcs.start, untold as u64, self.now_ps);
        }
    }

    #[inline(never)]
    fn retire_alone(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool {
        self.tell_of_blocks();
        let goes_on = self.processor.at_once().retire(pc, instructions, committed_ps);
        self.instructions_left -= instructions as i64;
        (self.left_when_told, self.now_ps) = (self.instructions_left, self.processor.now_ps());
        (self.quiet_pcs, self.quiet_until_ps) = self.processor.leeway();
        goes_on && self.instructions_left > 0
    }

    #[inline(always)]
    fn close(&mut self, position: usize) {
        let entry = &mut self.entries[position % PAGE_LINES];
        (entry.read_key, entry.write_key) = (CLOSED, CLOSED);
        self.open &= !(1 << position);
        self.processor.close_line(&entry.line);
    }

    /// Closes the line at this address's position. Opens the address's own if the access is aligned
    /// and the core has the line, for a load or else for a store.
    #[inline(never)]
    fn open(&mut self, address: u64, alignment: usize, load: Option<Issue>) -> bool {
        let position = position_of(address);
        self.tell_of_blocks();
        if self.open >> position & 1 == 1 {
            self.close(position);
        }
        let (entry, key) = (&mut self.entries[position], key_of(address, alignment));
        // An open line can be read.
        let (readable, is_writable) =
            (self.table.translate(key, READ), self.table.translate(key, WRITE).is_some());
        let may_open = key.is_multiple_of(LINE_BYTES) && (is_writable || load.is_some());
        let is_open = may_open
            && readable.is_some_and(|it| self.processor.open_line(it, load, &mut entry.line));
        if is_open {
            self.open |= 1 << position;
            entry.read_key = key;
            entry.write_key = if is_writable && entry.line.held.is_owned { key } else { CLOSED };
        }
        is_open
    }

    /// For an access whose line cannot be opened.
    #[inline(always)]
    fn bypass(&mut self) -> impl Bus + Lines {
        Translated::new(self.table, self.processor.at_once())
    }

    #[inline(never)]
    fn load_past<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)> {
        self.bypass().load::<BYTES>(address, issue)
    }

    #[inline(never)]
    fn store_past<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        let has_stored = self.bypass().store::<BYTES>(address, value);
        self.quiet_until_ps = self.processor.leeway().1;
        has_stored
    }

    #[inline(always)]
    fn for_load(&mut self, address: u64, alignment: usize, issue: Issue) -> Option<&mut OpenLine> {
        if self.entries[position_of(address)].read_key != key_of(address, alignment) {
            cold_path();
            self.open(address, alignment, Some(issue)).then_some(())?;
        }
        Some(&mut self.entries[position_of(address)].line)
    }

    #[inline(always)]
    fn for_store(&mut self, address: u64, alignment: usize) -> Option<&mut OpenLine> {
        if self.entries[position_of(address)].write_key != key_of(address, alignment) {
            cold_path();
            self.open(address, alignment, None).then_some(())?;
        }
        let line = &mut self.entries[position_of(address)].line;
        line.stored_ps = self.now_ps;
        Some(line)
    }
}

impl<P: OutOfOrder> Bus for OpenLines<'_, P> {
    #[inline(always)]
    fn load<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)> {
        let Some(line) = self.for_load(address, BYTES, issue) else {
            return self.load_past::<BYTES>(address, issue);
        };
        let mut value = [0; 8];
        let came_ps = line.load(offset_of(address, BYTES), &mut value[..BYTES], 1);
        Some((u64::from_le_bytes(value), came_ps.max(issue.start_ps() + self.hit_ps)))
    }

    #[inline(always)]
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        let Some(line) = self.for_store(address, BYTES) else {
            return self.store_past::<BYTES>(address, value);
        };
        line.store(offset_of(address, BYTES), &value.to_le_bytes()[..BYTES], 1);
        true
    }

    #[inline(never)]
    fn prefetch(&mut self, address: u64, issue: Issue) {
        self.bypass().prefetch(address, issue);
    }

    #[inline(always)]
    fn order_loads(&mut self) {
        self.processor.at_once().order_loads();
    }

    #[inline(always)]
    fn is_released(&mut self) -> bool {
        self.processor.at_once().is_released()
    }

    #[inline(always)]
    fn retire(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool {
        let now_ps = self.now_ps.max(committed_ps);
        if now_ps > self.quiet_until_ps || !self.quiet_pcs.contains(&pc) {
            cold_path();
            return self.retire_alone(pc, instructions, committed_ps);
        }
        self.now_ps = now_ps;
        self.instructions_left -= instructions as i64;
        self.instructions_left > 0
    }
}

/// How many words so many bytes lie in.
fn words_of(address: u64, bytes: usize) -> u32 {
    (address as usize % 8 + bytes).div_ceil(8) as u32
}

impl<P: OutOfOrder> Lines for OpenLines<'_, P> {
    fn load_line(&mut self, address: u64, bytes: &mut [u8], issue: Issue) -> Option<u64> {
        let Some(line) = self.for_load(address, 1, issue) else {
            return self.bypass().load_line(address, bytes, issue);
        };
        let came_ps = line.load(offset_of(address, 1), bytes, words_of(address, bytes.len()));
        Some(came_ps.max(issue.start_ps() + self.hit_ps))
    }

    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool {
        let Some(line) = self.for_store(address, 1) else {
            let has_stored = self.bypass().store_line(address, bytes);
            self.quiet_until_ps = self.processor.leeway().1;
            return has_stored;
        };
        line.store(offset_of(address, 1), bytes, words_of(address, bytes.len()));
        true
    }
}
