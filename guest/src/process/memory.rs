//! From a program's addresses to those of a processor's memory, and what lies at each.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;

use super::Process;
use super::frames::frame_address;
use super::mappings::{ADDRESSES_END, Area, READ, WRITE, pages_of};
use crate::spec::limits::describe_excess;

/// Why an address has no frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Unmapped,
    Protected,
    OutOfMemory,
}

/// Cuts `bytes` along `pieces`, as far as both reach. Each part comes with its address.
pub(crate) fn spread_over(
    pieces: Vec<Range<u64>>,
    mut bytes: &[u8],
) -> impl Iterator<Item = (u64, &[u8])> {
    pieces.into_iter().map_while(move |piece| {
        let here = bytes.split_off(..bytes.len().min((piece.end - piece.start) as usize))?;
        (!here.is_empty()).then_some((piece.start, here))
    })
}

impl Process {
    /// The most memory that it has used.
    pub fn memory_bytes(&self) -> u64 {
        frame_address(self.frames.used)
    }

    /// The part of a processor's memory that it has used, after its code and constants.
    pub fn data_addresses(&self) -> Range<u64> {
        frame_address(self.frames.read_only)..self.memory_bytes()
    }

    /// Whether this address of a processor's memory holds a thread's stack.
    pub fn holds_stack(&self, physical_address: u64) -> bool {
        self.frames.stacks.contains(&((physical_address / PAGE_BYTES) as u32))
    }

    /// What one of the program's addresses is used for.
    pub fn area_at(&self, address: u64) -> Option<Area> {
        self.space.region(address / PAGE_BYTES).map(|region| region.area)
    }

    /// The path of the file that an [`Area::File`] maps.
    pub fn file_name(&self, file: usize) -> String {
        String::from_utf8_lossy(&self.files.nodes[file].path).replace(char::is_control, "?")
    }

    /// Each page that the program has touched: its address, and that in a processor's memory.
    pub fn pages(&self) -> impl Iterator<Item = (u64, u64)> {
        let frames = self.space.table.frames(pages_of(&(0..ADDRESSES_END)));
        frames.map(|(page, frame)| (page * PAGE_BYTES, frame_address(frame)))
    }

    /// Each page of each file: the file's number, and the address in a processor's memory.
    pub fn file_pages(&self) -> impl Iterator<Item = (usize, u64)> {
        self.files.nodes.iter().enumerate().flat_map(|(file, node)| {
            node.contents.frames.values().map(move |&frame| (file, frame_address(frame)))
        })
    }

    /// Where a readable address of the program lies in a processor's memory.
    pub fn locate(&mut self, address: u64) -> Option<u64> {
        self.translate(address, READ).ok()
    }

    /// The address in a processor's memory. A page gets its frame at its first touch.
    pub fn translate(&mut self, address: u64, access: u32) -> Result<u64, Fault> {
        if let Some(physical) = self.space.table.translate(address, access) {
            return Ok(physical);
        }
        let page = address / PAGE_BYTES;
        let region = self.space.region(page).ok_or(Fault::Unmapped)?;
        if region.protection & access == 0 {
            return Err(Fault::Protected);
        }
        let frame = match region.area {
            Area::File(file) => self.files.nodes[file]
                .contents
                .frame_to_write(page.wrapping_add(region.file_shift), &mut self.frames),
            _ => self.frames.allocate(),
        };
        let frame = frame.ok_or(Fault::OutOfMemory)?;
        if region.area == Area::Stack {
            self.frames.stacks.insert(frame);
        }
        self.space.table.set(page, frame, region.protection);
        Ok(frame_address(frame) + address % PAGE_BYTES)
    }

    /// Where a range of addresses lies in a processor's memory, in pieces that each keep to a page.
    pub fn pieces(
        &mut self,
        address: u64,
        bytes: u64,
        access: u32,
    ) -> Result<Vec<Range<u64>>, Fault> {
        let (end, mut next, mut pieces) =
            (address.checked_add(bytes).ok_or(Fault::Unmapped)?, address, Vec::new());
        while next < end {
            let (start, length) =
                (self.translate(next, access)?, (end - next).min(PAGE_BYTES - next % PAGE_BYTES));
            pieces.push(start..start + length);
            next += length;
        }
        Ok(pieces)
    }

    /// Says what was wrong with an access.
    pub fn describe_fault(&self, fault: Fault, address: u64, access: u32) -> String {
        let (verb, place) = (
            if access == WRITE { "a store to" } else { "a load from" },
            self.describe_data(address),
        );
        let is_below_stack = (1..=16).any(|pages| {
            let above = self.space.region(address / PAGE_BYTES + pages);
            above.is_some_and(|region| region.area == Area::Stack && region.protection != 0)
        });
        match fault {
            Fault::OutOfMemory => self.describe_memory_limit(),
            _ if is_below_stack => format!("a stack overflow: {verb} address {place}"),
            Fault::Unmapped => format!("{verb} unmapped address {place}"),
            Fault::Protected => format!("{verb} protected address {place}"),
        }
    }

    /// Such as "0x8a010 (table_lock)".
    pub fn describe_data(&self, address: u64) -> String {
        let name = self.executable.variables.at(address).map(|it| format!(" ({})", it.name()));
        format!("{address:#x}{}", name.unwrap_or_default())
    }

    pub fn describe_memory_limit(&self) -> String {
        describe_excess("memory", "memory", self.limits.memory)
    }
}
