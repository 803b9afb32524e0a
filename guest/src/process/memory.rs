//! From a program's addresses to those of a processor's memory, and what lies at each.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;

use super::Process;
use super::files::FileId;
use super::files::node::Contents;
use super::frames::{Frame, frame_address};
use super::mappings::{Area, Backing, EXECUTE, Entry, READ, Region, WRITE, pages_of};
use super::threads::Channel;
use crate::spec::limits::describe_excess;

/// Why an address has no frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Unmapped,
    Protected,
    /// Its page lies wholly beyond the end of the mapped file.
    BeyondFile,
    OutOfMemory,
    /// It needs a new frame with these bytes, which only a processor can write.
    Unfilled(Filling),
}

/// A page of a file that must be copied: from the file's original, or for a private mapping to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Filling {
    pub page: u64,
    pub backing: Backing,
    is_private: bool,
}

impl Process {
    /// The most memory that it has used.
    pub fn memory_bytes(&self) -> u64 {
        frame_address(self.frames.used)
    }

    /// The frames that nothing ever writes again, in order: those of its code and constants.
    pub fn constant_frames(&self) -> Vec<Frame> {
        let contents = self.files.nodes.iter().map(|(_, node)| &node.contents);
        let unchangeable = contents.filter(|contents| contents.original.is_some());
        let mut frames: Vec<Frame> =
            unchangeable.flat_map(|it| it.frames.values().copied()).collect();
        frames.sort_unstable();
        frames
    }

    /// Gives each frame in its page table and its files another number.
    pub fn renumber(&mut self, number_of: impl Fn(Frame) -> Frame) {
        for (page, entry) in self.space.table.take(0..u64::MAX) {
            let protection =
                self.space.region(page).map_or(0, |region| region.protection_of(entry));
            self.space.table.set(
                page,
                Entry { frame: number_of(entry.frame), ..entry },
                protection,
            );
        }
        let files =
            self.files.nodes.iter_mut().flat_map(|(_, node)| node.contents.frames.values_mut());
        files.for_each(|frame| *frame = number_of(*frame));
    }

    /// Whether this address of a processor's memory holds a thread's stack.
    pub fn holds_stack(&self, physical_address: u64) -> bool {
        self.frames.stacks.contains(&((physical_address / PAGE_BYTES) as u32))
    }

    /// What one of the program's addresses is used for.
    pub fn area_at(&self, address: u64) -> Option<Area> {
        self.space.region(address / PAGE_BYTES).map(|region| region.area)
    }

    /// Each page that the program has touched: its address, and that in a processor's memory.
    pub fn pages(&self) -> impl Iterator<Item = (u64, u64)> {
        let entries = self.space.table.present(0..u64::MAX);
        entries.map(|(page, entry)| (page * PAGE_BYTES, frame_address(entry.frame)))
    }

    /// Each page of each file that can change: the file, and the address in a processor's memory.
    pub fn file_pages(&self) -> impl Iterator<Item = (FileId, u64)> {
        let files = self.files.nodes.iter().filter(|(_, node)| node.contents.original.is_none());
        files.flat_map(|(key, node)| {
            let file = self.files.id_of(key);
            node.contents.frames.values().map(move |&frame| (file, frame_address(frame)))
        })
    }

    /// Maps pages that are free.
    pub fn map(&mut self, pages: Range<u64>, region: Region) {
        if let Some(backing) = region.backing {
            self.files.hold(backing.node, pages.end - pages.start);
        }
        self.space.map(pages, region);
    }

    /// Returns the frames that are no longer used.
    pub fn unmap(&mut self, pages: Range<u64>) -> Vec<Frame> {
        let mut frames = self.discard(pages.clone());
        let addresses = pages.start * PAGE_BYTES..pages.end * PAGE_BYTES;
        self.objects.forget(addresses.clone());
        self.allocations.forget(addresses);
        for (pages, region) in self.space.unmap(pages) {
            if let Some(backing) = region.backing {
                frames.extend(self.files.release(backing.node, pages.end - pages.start));
            }
        }
        frames
    }

    /// Says whether the anonymous ones of these pages should lie in huge pages. Those that are in use
    /// change at once, where Linux would take a while.
    pub fn advise_huge_pages(&mut self, pages: Range<u64>, wants_huge_pages: bool) {
        for (pages, region) in self.space.unmap(pages.clone()) {
            let wants_huge_pages = wants_huge_pages && region.backing.is_none();
            self.space.map(pages, Region { wants_huge_pages, ..region });
        }
        self.steps += self.space.steps_over(pages.clone());
        for (page, entry) in self.space.table.present(pages).filter(|(_, entry)| entry.is_owned) {
            self.frames.huge.set(entry.frame, self.space.is_in_huge_page(page));
        }
    }

    /// Makes pages untouched again, and returns the frames that were theirs alone.
    pub fn discard(&mut self, pages: Range<u64>) -> Vec<Frame> {
        self.code.forget(pages.clone());
        let entries = self.space.table.take(pages).into_iter();
        entries.filter(|(_, entry)| entry.is_owned).map(|(_, entry)| entry.frame).collect()
    }

    /// Takes these pages from a file that is in a transfer, and from its mappings. Returns the frames
    /// of their private copies.
    pub fn cut_from_file(&mut self, node: usize, file_pages: Range<u64>) -> Vec<Frame> {
        let Contents { frames, cut_frames, .. } = &mut self.files.nodes[node].contents;
        cut_frames
            .extend(frames.extract_if(file_pages.clone(), |_, _| true).map(|(_, frame)| frame));
        self.steps += self.space.regions().count() as u64;
        let showing = self.space.regions().filter_map(|(pages, region)| {
            let first = region.backing.filter(|it| it.node == node)?.file_page(pages.start);
            let page_of = |file_page: u64| {
                pages.start + file_page.saturating_sub(first).min(pages.end - pages.start)
            };
            Some(page_of(file_pages.start)..page_of(file_pages.end))
        });
        let showing: Vec<_> = showing.collect();
        self.steps += showing.iter().map(|pages| self.space.steps_over(pages.clone())).sum::<u64>();
        showing.into_iter().flat_map(|pages| self.discard(pages)).collect()
    }

    /// A call has finished with the bytes of a file. Returns the frames that are no longer used.
    pub fn end_transfer(&mut self, node: usize, resizes: bool, now_ns: u64) -> Vec<Frame> {
        let contents = &mut self.files.nodes[node].contents;
        contents.transfers -= 1;
        let mut frames = if contents.transfers == 0 {
            std::mem::take(&mut contents.cut_frames)
        } else {
            Vec::new()
        };
        if resizes {
            contents.is_resizing = false;
            self.threads.wake_all(Channel::Node(node), now_ns);
        }
        frames.extend(self.files.release(node, 1));
        frames
    }

    /// Where a readable address of the program lies in a processor's memory.
    pub fn locate(&mut self, address: u64) -> Option<u64> {
        self.translate(address, READ).ok()
    }

    /// The region of a page, if it allows the `access`.
    pub fn region_for(&self, page: u64, access: u32) -> Result<Region, Fault> {
        let region = self.space.region(page).ok_or(Fault::Unmapped)?;
        let is_beyond = |it: Backing| it.file_page(page) >= self.file_page_count(it.node);
        match region {
            _ if region.protection & access == 0 => Err(Fault::Protected),
            _ if region.backing.is_some_and(is_beyond) => Err(Fault::BeyondFile),
            _ => Ok(region),
        }
    }

    /// How many of these bytes, from the first on, allow the `access`. It touches none.
    pub fn accessible_bytes(&self, address: u64, bytes: u64, access: u32) -> u64 {
        let Range { start: mut page, end } = pages_of(&(address..address.saturating_add(bytes)));
        while page < end {
            let allowed =
                self.space.whole_region(page).filter(|_| self.region_for(page, access).is_ok());
            let Some((pages, region)) = allowed else {
                return (page * PAGE_BYTES).saturating_sub(address);
            };
            let left_in_file = |it: Backing| self.file_page_count(it.node) - it.file_page(page);
            page = pages.end.min(region.backing.map_or(end, |it| page + left_in_file(it)));
        }
        bytes
    }

    fn file_page_count(&self, node: usize) -> u64 {
        self.files.nodes[node].contents.bytes.div_ceil(PAGE_BYTES)
    }

    /// Gives frames to the pages, up to the first that cannot have one. False if memory has run out.
    pub fn populate(&mut self, pages: Range<u64>) -> bool {
        for page in pages {
            self.steps += 8;
            match self.translate(page * PAGE_BYTES, READ) {
                Ok(_) | Err(Fault::Unfilled(_)) => {}
                Err(fault) => return fault != Fault::OutOfMemory,
            }
        }
        true
    }

    /// The address in a processor's memory. A page gets its frame at its first touch.
    pub fn translate(&mut self, address: u64, access: u32) -> Result<u64, Fault> {
        if let Some(physical) = self.space.table.translate(address, access) {
            return Ok(physical);
        }
        let page = address / PAGE_BYTES;
        let region = self.region_for(page, access)?;
        let frame = match region.backing {
            None => self.frames.allocate(),
            Some(backing) => {
                let contents = &mut self.files.nodes[backing.node].contents;
                let is_private = access == WRITE && !backing.is_shared;
                if is_private
                    || contents.original.is_some()
                        && !contents.frames.contains_key(&backing.file_page(page))
                {
                    return Err(Fault::Unfilled(Filling { page, backing, is_private }));
                }
                contents.frame_to_write(backing.file_page(page), &mut self.frames)
            }
        };
        let entry =
            Entry { frame: frame.ok_or(Fault::OutOfMemory)?, is_owned: region.backing.is_none() };
        if region.area == Area::Stack {
            self.frames.stacks.insert(entry.frame);
        }
        if region.wants_huge_pages {
            self.frames.huge.set(entry.frame, self.space.is_in_huge_page(page));
        }
        self.space.table.set(page, entry, region.protection_of(entry));
        Ok(frame_address(entry.frame) + address % PAGE_BYTES)
    }

    /// Puts a frame that has been filled in its place. False if another thread was quicker.
    pub fn install(
        &mut self,
        Filling { page, backing, is_private }: Filling,
        frame: Frame,
    ) -> bool {
        let Some(region) = self.space.region(page).filter(|it| it.backing == Some(backing)) else {
            return false;
        };
        if !is_private {
            let frames = &mut self.files.nodes[backing.node].contents.frames;
            return *frames.entry(backing.file_page(page)).or_insert(frame) == frame;
        }
        let is_first = self.space.table.get(page).is_none_or(|entry| !entry.is_owned);
        if is_first {
            self.space.table.set(page, Entry { frame, is_owned: true }, region.protection);
            self.code.forget(page..page + 1);
        }
        is_first
    }

    /// The bytes of a page that still shows a file which cannot change.
    pub fn constant_page(&self, page: u64) -> Option<&[u8]> {
        let backing = self.space.region(page)?.backing?;
        let contents = &self.files.nodes[backing.node].contents;
        let is_copied = self.space.table.get(page).is_some_and(|entry| entry.is_owned);
        contents.original_page(backing.file_page(page)).filter(|_| !is_copied)
    }

    /// Says what was wrong with an access.
    pub fn describe_fault(&self, fault: Fault, address: u64, access: u32) -> String {
        let place = self.describe_data(address);
        let verb = if access == WRITE { "a store to" } else { "a load from" };
        let is_below_stack = (1..=16).any(|pages| {
            let above = self.space.region(address / PAGE_BYTES + pages);
            above.is_some_and(|region| region.area == Area::Stack && region.protection != 0)
        });
        match fault {
            Fault::OutOfMemory | Fault::Unfilled(_) => self.describe_memory_limit(),
            _ if access == EXECUTE => format!("a jump to {address:#x}, where there is no code"),
            Fault::BeyondFile => format!("{verb} address {place}, beyond the end of a mapped file"),
            _ if is_below_stack => format!("a stack overflow: {verb} address {place}"),
            Fault::Unmapped => format!("{verb} unmapped address {place}"),
            Fault::Protected => format!("{verb} protected address {place}"),
        }
    }

    /// Such as "0x8a010 (table_lock)".
    pub fn describe_data(&self, address: u64) -> String {
        let name = self.objects.variable_at(address).map(|it| format!(" ({})", it.name()));
        format!("{address:#x}{}", name.unwrap_or_default())
    }

    pub fn describe_memory_limit(&self) -> String {
        describe_excess("memory", "memory", self.limits.memory)
    }
}
