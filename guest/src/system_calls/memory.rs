//! The calls that map memory.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{Answer, Call, ensure, ensure_flags, fail};
use crate::executable::{Executable, SEGMENTS_END_MAX, is_elf};
use crate::process::files::node::{Device, Kind};
use crate::process::mappings::{
    ADDRESSES_END, Area, Backing, EXECUTE, HUGE_PAGE_PAGES, READ, Region, WRITE, pages_of,
};
use crate::process::resources::{RLIMIT_AS, RLIMIT_DATA};

const MAP_TYPE: u64 = 0xf;
const MAP_SHARED: u64 = 1;
const MAP_PRIVATE: u64 = 2;
const MAP_SHARED_VALIDATE: u64 = 3;
const MAP_FIXED: u64 = 0x10;
const MAP_ANONYMOUS: u64 = 0x20;
const MAP_GROWSDOWN: u64 = 0x100;
const MAP_LOCKED_OR_POPULATE: u64 = 0x2000 | 0x8000;
const MAP_STACK: u64 = 0x2_0000;
const MAP_HUGETLB: u64 = 0x4_0000;
/// Those that `MAP_SHARED_VALIDATE` lets pass, which `MAP_SYNC` is not among.
const MAP_VALID: u64 = 0xfc07_f933;
const MAP_FIXED_NOREPLACE: u64 = 0x10_0000;

/// Linux's default for `vm.mmap_min_addr`.
const LOWEST_PAGE: u64 = 0x1_0000 / PAGE_BYTES;

/// What may be written or run may be read.
fn protection_of(bits: u64) -> u32 {
    let bits = bits as u32 & (READ | WRITE | EXECUTE);
    if bits == 0 { 0 } else { bits | READ }
}

fn page_count(bytes: u64) -> Answer {
    ensure(bytes > 0, Errno::EINVAL)?;
    ensure(bytes <= ADDRESSES_END, Errno::ENOMEM).map(|()| bytes.div_ceil(PAGE_BYTES))
}

/// The pages of a range that may be empty. `outside` is the error for one that no program can have.
pub(super) fn page_range(address: u64, bytes: u64, outside: Errno) -> Answer<Range<u64>> {
    ensure(address.is_multiple_of(PAGE_BYTES), Errno::EINVAL)?;
    ensure(address.saturating_add(bytes) <= ADDRESSES_END, outside)?;
    Ok(pages_of(&(address..address + bytes)))
}

impl Call<'_> {
    fn unmap(&mut self, pages: Range<u64>) {
        let frames = self.process.unmap(pages);
        self.free(frames);
    }

    /// Checks that so many more pages of a region keep to the limits.
    fn check_growth(&self, count: u64, region: Region) -> Answer<()> {
        let space = &self.process.space;
        let fits = |pages: u64, resource| {
            (pages + count) * PAGE_BYTES <= self.process.resources.limit(resource)
        };
        let has_room = fits(space.pages, RLIMIT_AS)
            && (!region.is_data() || fits(space.data_pages, RLIMIT_DATA));
        ensure(!space.is_full() && (has_room || count == 0), Errno::ENOMEM)
    }

    pub(super) fn brk(&mut self, end: u64) -> u64 {
        let (heap, region) =
            (self.process.space.heap.clone(), Region::anonymous(READ | WRITE, Area::Heap));
        if (heap.start..=SEGMENTS_END_MAX).contains(&end) {
            let (old, new) = (pages_of(&heap).end, end.div_ceil(PAGE_BYTES));
            if new <= old {
                self.process.space.heap.end = end;
                self.unmap(new..old);
            } else if self.process.space.is_free(&(old..new))
                && self.check_growth(new - old, region).is_ok()
            {
                self.process.space.heap.end = end;
                self.process.map(old..new, region);
            }
        }
        self.process.space.heap.end
    }

    pub(super) fn mmap(
        &mut self,
        [address, bytes, protection, flags, descriptor, offset]: [u64; 6],
    ) -> Answer {
        ensure(offset.is_multiple_of(PAGE_BYTES), Errno::EINVAL)?;
        let (protection, is_shared) = (protection_of(protection), flags & MAP_TYPE != MAP_PRIVATE);
        let file = if flags & MAP_ANONYMOUS == 0 {
            self.file_to_map(descriptor, is_shared, protection)?
        } else {
            None
        };
        match flags & MAP_TYPE {
            MAP_SHARED_VALIDATE if flags & MAP_ANONYMOUS != 0 => return fail(Errno::EINVAL),
            MAP_SHARED_VALIDATE if flags & !MAP_VALID != 0 => return fail(Errno::EOPNOTSUPP),
            MAP_SHARED | MAP_PRIVATE | MAP_SHARED_VALIDATE => {}
            _ => return fail(Errno::EINVAL),
        }
        if flags & MAP_GROWSDOWN != 0 {
            return self.refuse(" with MAP_GROWSDOWN", Errno::ENOMEM);
        }
        let wants_huge_pages = flags & MAP_HUGETLB != 0;
        ensure(!wants_huge_pages || file.is_none(), Errno::EINVAL)?;
        let alignment = if wants_huge_pages { HUGE_PAGE_PAGES } else { 1 };
        let count = page_count(bytes)?.next_multiple_of(alignment);
        let pages = self.room_for(address, count, alignment, flags)?;
        let first = pages.start;
        let area = if flags & MAP_STACK != 0 { Area::Stack } else { Area::Heap };
        let mut region = Region { wants_huge_pages, ..Region::anonymous(protection, area) };
        let replaced: u64 =
            self.process.space.regions_in(pages.clone()).map(|(it, _)| it.end - it.start).sum();
        self.check_growth(
            count - replaced,
            Region { protection: if is_shared { 0 } else { protection }, ..region },
        )?;
        if let Some((node, may_write)) = file {
            ensure(offset.checked_add(bytes).is_some_and(|end| end as i64 >= 0), Errno::EOVERFLOW)?;
            let shift = (offset / PAGE_BYTES).wrapping_sub(first);
            (region.backing, region.area) = (
                Some(Backing { node, shift, is_shared, may_write }),
                Area::File(self.process.files.id_of(node)),
            );
        } else if is_shared {
            // As on Linux, memory that is shared is a file without a name.
            let node = self.add_unnamed(b"dev/zero", 0)?;
            self.process.files.nodes[node].contents.bytes = count * PAGE_BYTES;
            region.backing =
                Some(Backing { node, shift: first.wrapping_neg(), is_shared, may_write: true });
        }
        self.unmap(pages.clone());
        if let Some((node, _)) = file {
            self.note_library(
                &mut region,
                node,
                offset..offset + count * PAGE_BYTES,
                first * PAGE_BYTES,
            );
            self.process.files.nodes[node].contents.was_written |=
                is_shared && protection & WRITE != 0;
        }
        self.process.map(pages.clone(), region);
        if flags & MAP_LOCKED_OR_POPULATE != 0 && !self.process.populate(pages) {
            return Err(self.out_of_memory());
        }
        Ok(first * PAGE_BYTES)
    }

    /// Takes the names of functions and variables from a library whose code is being mapped.
    fn note_library(
        &mut self,
        region: &mut Region,
        node: usize,
        offsets: Range<u64>,
        address: u64,
    ) {
        let file = &self.process.files.nodes[node];
        let Some(bytes) = file.contents.original.as_ref().filter(|bytes| is_elf(bytes)) else {
            return;
        };
        region.area =
            if region.protection & WRITE == 0 { Area::Constants } else { Area::Variables };
        if region.protection & EXECUTE == 0 {
            return;
        }
        // Its tables of symbols are a small part of it.
        self.process.steps += bytes.len() as u64 / 16;
        if let Some(library) = Executable::library(bytes, offsets, address) {
            self.process.objects.add(&file.place.1, library);
            self.process.watch_allocators();
        }
    }

    /// The regular file behind a descriptor and whether its mapping may be written, or `None` for `/dev/zero`.
    fn file_to_map(
        &mut self,
        descriptor: u64,
        is_shared: bool,
        protection: u32,
    ) -> Answer<Option<(usize, bool)>> {
        let open = self.open_of(descriptor)?;
        let file = self.file(open);
        let may_write = !is_shared || file.is_writable();
        ensure(file.is_readable() && (may_write || protection & WRITE == 0), Errno::EACCES)?;
        let node = file.node().ok_or(Errno::ENODEV)?;
        match self.process.files.nodes[node].kind {
            Kind::Regular => Ok(Some((node, may_write))),
            Kind::Device(Device::Zero) => Ok(None),
            _ => fail(Errno::ENODEV),
        }
    }

    fn room_for(&self, address: u64, count: u64, alignment: u64, flags: u64) -> Answer<Range<u64>> {
        let space = &self.process.space;
        if flags & (MAP_FIXED | MAP_FIXED_NOREPLACE) == 0 {
            let hinted = address / PAGE_BYTES..address / PAGE_BYTES + count;
            let hinted = (hinted.start >= LOWEST_PAGE
                && hinted.start.is_multiple_of(alignment)
                && space.is_free(&hinted))
            .then_some(hinted);
            let aligned = || {
                let start =
                    space.find_room(count + alignment - 1)?.start.next_multiple_of(alignment);
                Some(start..start + count)
            };
            return Ok(hinted.or_else(aligned).ok_or(Errno::ENOMEM)?);
        }
        let pages = page_range(address, count * PAGE_BYTES, Errno::ENOMEM)?;
        ensure(pages.start.is_multiple_of(alignment), Errno::EINVAL)?;
        ensure(pages.start >= LOWEST_PAGE, Errno::EPERM)?;
        ensure(flags & MAP_FIXED_NOREPLACE == 0 || space.is_free(&pages), Errno::EEXIST)
            .map(|()| pages)
    }

    pub(super) fn munmap(&mut self, address: u64, bytes: u64) -> Answer {
        let pages = page_range(address, bytes, Errno::EINVAL)?;
        ensure(!pages.is_empty(), Errno::EINVAL)?;
        ensure(self.process.space.can_unmap(&pages), Errno::ENOMEM)?;
        self.unmap(pages);
        Ok(0)
    }

    pub(super) fn mremap(
        &mut self,
        [address, old_bytes, new_bytes, flags, target, _]: [u64; 6],
    ) -> Answer {
        const MAYMOVE: u64 = 1;
        const FIXED: u64 = 2;
        const DONTUNMAP: u64 = 4;
        ensure_flags(flags, MAYMOVE | FIXED | DONTUNMAP)?;
        let (mut old, count) = (
            page_range(address, old_bytes, Errno::EFAULT)?,
            page_count(new_bytes).map_err(|_| Errno::EINVAL)?,
        );
        let (must_move, old_count) = (flags & (FIXED | DONTUNMAP) != 0, old.end - old.start);
        ensure(
            (!must_move || flags & MAYMOVE != 0) && (flags & DONTUNMAP == 0 || count == old_count),
            Errno::EINVAL,
        )?;
        let region = self.process.space.region(old.start).ok_or(Errno::EFAULT)?;
        ensure(old_count > 0 || region.is_shared(), Errno::EINVAL)?;
        let end_in_file = region.backing.map_or(0, |it| it.file_page(old.start) + count);
        ensure(end_in_file <= i64::MAX as u64 / PAGE_BYTES, Errno::EINVAL)?;
        let fixed =
            (flags & FIXED != 0).then(|| self.room_for(target, count, 1, MAP_FIXED)).transpose()?;
        ensure(
            fixed
                .as_ref()
                .is_none_or(|new| new.end <= old.start || old.end.max(old.start + 1) <= new.start),
            Errno::EINVAL,
        )?;
        if count < old_count {
            self.munmap(address + count * PAGE_BYTES, (old_count - count) * PAGE_BYTES)?;
            old.end = old.start + count;
        }
        if count <= old_count && !must_move {
            return Ok(address);
        }
        let is_one_region =
            self.process.space.regions_in(old.clone()).next().is_none_or(|(it, _)| it == old);
        ensure(is_one_region, Errno::EFAULT)?;
        let grown = old.end..old.start + count;
        self.check_growth(grown.end - grown.start, region)?;
        if !must_move && old_count > 0 && self.process.space.is_free(&grown) {
            self.process.map(grown, region);
            return Ok(address);
        }
        let new =
            fixed.or_else(|| self.process.space.find_room(count)).filter(|_| flags & MAYMOVE != 0);
        let new = new.ok_or(Errno::ENOMEM)?;
        self.unmap(new.clone());
        let moved =
            |it: Backing| Backing { shift: it.file_page(old.start).wrapping_sub(new.start), ..it };
        self.process.map(new.clone(), Region { backing: region.backing.map(moved), ..region });
        for (page, entry) in self.process.space.table.take(old.clone()) {
            self.process.space.table.set(
                page - old.start + new.start,
                entry,
                region.protection_of(entry),
            );
        }
        self.process.code.forget(old.clone());
        if flags & DONTUNMAP == 0 {
            self.unmap(old);
        }
        Ok(new.start * PAGE_BYTES)
    }

    pub(super) fn mprotect(&mut self, address: u64, bytes: u64, bits: u64) -> Answer {
        const PROT_SEM: u64 = 8;
        const PROT_GROWSDOWN: u64 = 0x100_0000;
        ensure_flags(bits, u64::from(READ | WRITE | EXECUTE) | PROT_SEM | PROT_GROWSDOWN)?;
        let (mut pages, protection) =
            (page_range(address, bytes, Errno::ENOMEM)?, protection_of(bits));
        let space = &mut self.process.space;
        ensure(space.is_mapped(&pages) && !space.is_full(), Errno::ENOMEM)?;
        // By this the loader makes the whole of the main thread's stack executable.
        if bits & PROT_GROWSDOWN != 0 {
            let stack =
                space.whole_region(pages.start).filter(|(_, region)| region.area == Area::Stack);
            pages.start = stack.ok_or(Errno::EINVAL)?.0.start;
        }
        if protection & WRITE != 0 {
            let backings: Vec<Backing> =
                space.regions_in(pages.clone()).filter_map(|(_, it)| it.backing).collect();
            ensure(backings.iter().all(|backing| backing.may_write), Errno::EACCES)?;
            for backing in backings.iter().filter(|backing| backing.is_shared) {
                self.process.files.nodes[backing.node].contents.was_written = true;
            }
        }
        space.protect(pages.clone(), protection);
        self.process.code.forget(pages);
        Ok(0)
    }
}
