//! The calls that map memory.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{Answer, Call};
use crate::executable::SEGMENTS_END_MAX;
use crate::process::descriptors::Target;
use crate::process::files::Kind;
use crate::process::mappings::{ADDRESSES_END, Area, READ, WRITE, pages_of};

const MAP_SHARED: u64 = 1;
const MAP_FIXED: u64 = 0x10;
const MAP_ANONYMOUS: u64 = 0x20;
const MAP_STACK: u64 = 0x20000;
const MAP_FIXED_NOREPLACE: u64 = 0x10_0000;
const MREMAP_MAYMOVE: u64 = 1;
const MADV_DONTNEED: u64 = 4;

/// What may be written may be read. Only the executable's own code can be run.
fn protection_of(bits: u64) -> u32 {
    match bits & 7 {
        0 => 0,
        bits if bits & u64::from(WRITE) != 0 => READ | WRITE,
        _ => READ,
    }
}

fn page_count(bytes: u64) -> Answer<u64> {
    match bytes {
        0 => Err(Errno::EINVAL.into()),
        1..=ADDRESSES_END => Ok(bytes.div_ceil(PAGE_BYTES)),
        _ => Err(Errno::ENOMEM.into()),
    }
}

fn page_range(address: u64, bytes: u64) -> Answer<Range<u64>> {
    let (first, count) = (address / PAGE_BYTES, page_count(bytes)?);
    if !address.is_multiple_of(PAGE_BYTES) {
        return Err(Errno::EINVAL.into());
    }
    if first + count > ADDRESSES_END / PAGE_BYTES {
        return Err(Errno::ENOMEM.into());
    }
    Ok(first..first + count)
}

impl Call<'_> {
    /// The pages of a range whose change may add regions.
    fn pages_at(&self, address: u64, bytes: u64) -> Answer<Range<u64>> {
        let pages = page_range(address, bytes)?;
        if self.process.space.is_full() { Err(Errno::ENOMEM.into()) } else { Ok(pages) }
    }

    fn unmap(&mut self, pages: Range<u64>) {
        let frames = self.process.space.unmap(pages);
        self.free(frames);
    }

    pub(super) fn brk(&mut self, end: u64) -> u64 {
        let space = &mut self.process.space;
        if (space.heap.start..=SEGMENTS_END_MAX).contains(&end) {
            let (old, new) = (pages_of(&space.heap).end, end.div_ceil(PAGE_BYTES));
            if new <= old {
                space.heap.end = end;
                self.unmap(new..old);
            } else if space.is_free(&(old..new)) {
                space.heap.end = end;
                space.map(old..new, READ | WRITE, Area::Heap, 0);
            }
        }
        self.process.space.heap.end
    }

    pub(super) fn mmap(
        &mut self,
        address: u64,
        bytes: u64,
        protection: u64,
        flags: u64,
        descriptor: u64,
        offset: u64,
    ) -> Answer {
        let (protection, is_shared) = (protection_of(protection), flags & MAP_SHARED != 0);
        let file = match flags & MAP_ANONYMOUS {
            0 => self.file_to_map(descriptor, offset, is_shared && protection & WRITE != 0)?,
            _ => None,
        };
        let pages = self.room_for(address, bytes, flags)?;
        let first = pages.start;
        self.unmap(pages.clone());
        match file {
            Some(node) if is_shared => {
                self.process.files.nodes[node].contents.was_mapped = true;
                let shift = (offset / PAGE_BYTES).wrapping_sub(first);
                self.process.space.map(pages, protection, Area::File(node), shift);
            }
            Some(node) => self.map_copy(pages, protection, node, offset)?,
            None => {
                let area = if flags & MAP_STACK != 0 { Area::Stack } else { Area::Heap };
                self.process.space.map(pages, protection, area, 0);
            }
        }
        Ok(first * PAGE_BYTES)
    }

    /// The regular file behind a descriptor, or `None` for `/dev/zero`.
    fn file_to_map(
        &mut self,
        descriptor: u64,
        offset: u64,
        is_written: bool,
    ) -> Answer<Option<usize>> {
        let file = self.open_file(descriptor)?;
        let Target::Node(node) = file.target else { return Err(Errno::ENODEV.into()) };
        match self.process.files.nodes[node].kind {
            _ if !offset.is_multiple_of(PAGE_BYTES) || offset > i64::MAX as u64 => {
                Err(Errno::EINVAL.into())
            }
            _ if !file.is_readable() || is_written && !file.is_writable() => {
                Err(Errno::EACCES.into())
            }
            Kind::Regular => Ok(Some(node)),
            Kind::Zero => Ok(None),
            _ => Err(Errno::ENODEV.into()),
        }
    }

    fn room_for(&self, address: u64, bytes: u64, flags: u64) -> Answer<Range<u64>> {
        let space = &self.process.space;
        if flags & (MAP_FIXED | MAP_FIXED_NOREPLACE) == 0 {
            return Ok(space
                .find_room(page_count(bytes)?)
                .filter(|_| !space.is_full())
                .ok_or(Errno::ENOMEM)?);
        }
        match self.pages_at(address, bytes)? {
            pages if pages.start == 0 => Err(Errno::EINVAL.into()),
            pages if flags & MAP_FIXED == 0 && !space.is_free(&pages) => Err(Errno::EEXIST.into()),
            pages => Ok(pages),
        }
    }

    /// A private mapping of a file is copied at once.
    fn map_copy(
        &mut self,
        pages: Range<u64>,
        protection: u32,
        node: usize,
        offset: u64,
    ) -> Answer<()> {
        let file_bytes = self.process.files.nodes[node].contents.bytes.saturating_sub(offset);
        self.process.space.map(pages.clone(), READ, Area::Heap, 0);
        let bytes = file_bytes.min((pages.end - pages.start) * PAGE_BYTES);
        let pieces = self.pieces(pages.start * PAGE_BYTES, bytes, READ)?;
        self.copy_from_file(node, offset, pieces);
        self.process.space.protect(pages, protection);
        Ok(())
    }

    pub(super) fn munmap(&mut self, address: u64, bytes: u64) -> Answer {
        let pages = page_range(address, bytes)?;
        if !self.process.space.can_unmap(&pages) {
            return Err(Errno::ENOMEM.into());
        }
        self.unmap(pages);
        Ok(0)
    }

    pub(super) fn mremap(
        &mut self,
        address: u64,
        old_bytes: u64,
        new_bytes: u64,
        flags: u64,
    ) -> Answer {
        let (old, count) = (self.pages_at(address, old_bytes)?, page_count(new_bytes)?);
        let (space, grown) = (&mut self.process.space, old.end..old.start + count);
        let Some(&[region]) = space.regions_over(&old).as_deref() else {
            return Err(Errno::EFAULT.into());
        };
        if flags & !MREMAP_MAYMOVE != 0 || region.area == Area::Constants {
            return Err(Errno::EINVAL.into());
        }
        if grown.is_empty() {
            self.unmap(grown.end..old.end);
            return Ok(address);
        }
        if space.is_free(&grown) && grown.end <= ADDRESSES_END / PAGE_BYTES {
            space.map(grown, region.protection, region.area, region.file_shift);
            return Ok(address);
        }
        let new =
            space.find_room(count).filter(|_| flags == MREMAP_MAYMOVE).ok_or(Errno::ENOMEM)?;
        let frames: Vec<_> = space.table.frames(old.clone()).collect();
        // The frames move along, so none is freed.
        space.unmap(old.clone());
        let shift = match region.area {
            Area::File(_) => region.file_shift.wrapping_add(old.start).wrapping_sub(new.start),
            _ => 0,
        };
        space.map(new.clone(), region.protection, region.area, shift);
        for (page, frame) in frames {
            space.table.set(page - old.start + new.start, frame, region.protection);
        }
        Ok(new.start * PAGE_BYTES)
    }

    pub(super) fn mprotect(&mut self, address: u64, bytes: u64, protection: u64) -> Answer {
        if bytes == 0 {
            return Ok(0);
        }
        let (pages, protection) = (self.pages_at(address, bytes)?, protection_of(protection));
        let regions = self.process.space.regions_over(&pages).ok_or(Errno::ENOMEM)?;
        if protection & WRITE != 0 && regions.iter().any(|region| region.area == Area::Constants) {
            return Err(Errno::EACCES.into());
        }
        self.process.space.protect(pages, protection);
        Ok(0)
    }

    pub(super) fn madvise(&mut self, address: u64, bytes: u64, advice: u64) -> Answer {
        if advice == MADV_DONTNEED && bytes > 0 {
            let pages = page_range(address, bytes)?;
            let regions = self.process.space.regions_over(&pages).ok_or(Errno::ENOMEM)?;
            if regions.iter().all(|region| matches!(region.area, Area::Heap | Area::Stack)) {
                let frames = self.process.space.take_frames(pages);
                self.free(frames);
            }
        }
        Ok(0)
    }
}
