//! The calls that advise on memory that is mapped, or ask about it.

use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{Answer, Call, ensure, ensure_flags, fail};
use super::memory::page_range;
use crate::process::mappings::{READ, WRITE};
use crate::process::resources::RLIMIT_MEMLOCK;

const MADV_DONTNEED: u32 = 4;
const MADV_FREE: u32 = 8;
const MADV_REMOVE: u32 = 9;
const MADV_HUGEPAGE: u32 = 14;
const MADV_NOHUGEPAGE: u32 = 15;
const MADV_POPULATE_READ: u32 = 22;
const MADV_POPULATE_WRITE: u32 = 23;
const MADV_DONTNEED_LOCKED: u32 = 24;

impl Call<'_> {
    fn mapped_pages(&self, address: u64, bytes: u64) -> Answer<Range<u64>> {
        let pages = page_range(address, bytes, Errno::ENOMEM)?;
        ensure(self.process.space.is_mapped(&pages), Errno::ENOMEM).map(|()| pages)
    }

    pub(super) fn madvise(&mut self, address: u64, bytes: u64, advice: u32) -> Answer {
        let pages = page_range(address, bytes, Errno::ENOMEM)?;
        let regions: Vec<_> = self.process.space.regions_in(pages.clone()).collect();
        match advice {
            MADV_FREE if regions.iter().any(|(_, region)| region.backing.is_some()) => {
                return fail(Errno::EINVAL);
            }
            // Linux may take the pages of `MADV_FREE` at any time, and here it does so at once.
            MADV_DONTNEED | MADV_DONTNEED_LOCKED | MADV_FREE => {
                let frames = self.process.discard(pages);
                self.free(frames);
            }
            MADV_REMOVE => {
                for (pages, region) in regions {
                    let backing = region.backing.ok_or(Errno::EINVAL)?;
                    ensure(backing.is_shared && backing.may_write, Errno::EACCES)?;
                    let [start, end] =
                        [pages.start, pages.end].map(|it| backing.file_page(it) * PAGE_BYTES);
                    self.punch(backing.node, start..end);
                }
            }
            MADV_POPULATE_READ | MADV_POPULATE_WRITE => {
                let access = if advice == MADV_POPULATE_READ { READ } else { WRITE };
                ensure(
                    regions.iter().all(|(_, region)| region.protection & access != 0),
                    Errno::EINVAL,
                )?;
                self.populate(address, bytes)?;
            }
            MADV_HUGEPAGE | MADV_NOHUGEPAGE => {
                ensure(!self.process.space.is_full(), Errno::EAGAIN)?;
                self.process.advise_huge_pages(pages, advice == MADV_HUGEPAGE);
            }
            // These are about read-ahead, swap, forks and core files, of which there are none.
            0..=3 | 10..=13 | 16..=21 => {}
            _ => return self.refuse(&format!(" with advice {advice}"), Errno::EINVAL),
        }
        self.mapped_pages(address, bytes).map(|_| 0)
    }

    /// A shared mapping is the file itself, so there is nothing to write back.
    pub(super) fn msync(&mut self, address: u64, bytes: u64, flags: u64) -> Answer {
        const MS_ASYNC_AND_SYNC: u64 = 1 | 4;
        ensure_flags(flags, 7)?;
        ensure(flags & MS_ASYNC_AND_SYNC != MS_ASYNC_AND_SYNC, Errno::EINVAL)?;
        let pages = self.mapped_pages(address, bytes)?;
        // Nothing notes a store, so a file counts as changed if a page that may be written has been touched.
        let space = &self.process.space;
        for (pages, region) in space.regions_in(pages).filter(|(_, it)| it.protection & WRITE != 0)
        {
            if let Some(backing) = region.backing.filter(|it| it.is_shared)
                && space.table.present(pages).next().is_some()
            {
                self.process.files.nodes[backing.node].note_write(self.now_ns);
            }
        }
        Ok(0)
    }

    fn populate(&mut self, address: u64, bytes: u64) -> Answer<()> {
        let pages = self.mapped_pages(address, bytes)?;
        if self.process.populate(pages) { Ok(()) } else { Err(self.out_of_memory()) }
    }

    /// No page is ever swapped out, so a lock only gives each its frame, if it `populates`.
    pub(super) fn mlock(&mut self, address: u64, bytes: u64, populates: bool) -> Answer {
        let offset = address % PAGE_BYTES;
        let (address, bytes) =
            (address - offset, if bytes == 0 { 0 } else { bytes.saturating_add(offset) });
        self.mapped_pages(address, bytes)?;
        if populates {
            let most_bytes = self.process.resources.limit(RLIMIT_MEMLOCK);
            ensure(
                bytes <= most_bytes,
                if most_bytes == 0 { Errno::EPERM } else { Errno::ENOMEM },
            )?;
            self.populate(address, bytes)?;
        }
        Ok(0)
    }

    pub(super) fn mincore(&mut self, address: u64, bytes: u64, result: u64) -> Answer {
        let pages = self.mapped_pages(address, bytes)?;
        self.check((result, pages.end - pages.start), WRITE)?;
        let is_resident = |page: u64| {
            let in_file = || {
                let backing = self.process.space.region(page)?.backing?;
                self.process.files.nodes[backing.node].contents.frames.get(&backing.file_page(page))
            };
            u8::from(self.process.space.table.get(page).is_some() || in_file().is_some())
        };
        let flags: Vec<u8> = pages.map(is_resident).collect();
        self.write(result, &flags)
    }
}
