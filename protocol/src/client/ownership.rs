//! The lines that a core owns: its writes there, recalls and write-backs.

use super::Client;
use crate::dirty_line::DirtyLine;
use crate::geometry::{LINE_SLOTS, LineMask, Node, PageId, Site, slot_of};
use crate::message::{Access, Message, Unexpected};
use crate::placement::Placements;

/// With so many write-backs unanswered, the core sends no access, whose fill could add another.
const WRITE_BACKS_MAX: usize = 16;

/// Dirty lines that have left the cache, each until its store has acknowledged it.
#[derive(Clone, Debug, Default)]
pub(super) struct WriteBacks {
    lines: Vec<(PageId, DirtyLine)>,
    /// So many of the last have not been sent.
    unsent: usize,
}

impl WriteBacks {
    #[inline(never)]
    pub fn push(&mut self, page: PageId, dirty: DirtyLine) {
        self.lines.push((page, dirty));
        self.unsent += 1;
    }

    /// An access must not overtake the write-back of one of its lines. Nor may the core own the line
    /// again before then, or its store could not tell a late write-back from a new one.
    #[inline(always)]
    pub fn hold_up(&self, access: &Access) -> bool {
        !self.lines.is_empty() && self.barred(access.page) & access.lines() != 0
    }

    /// The page's lines for which no access may leave now.
    #[inline(never)]
    pub fn barred(&self, page: PageId) -> LineMask {
        if self.lines.len() >= WRITE_BACKS_MAX {
            return LineMask::MAX;
        }
        self.lines.iter().filter(|it| it.0 == page).fold(0, |all, (_, dirty)| all | 1 << dirty.line)
    }
}

impl Client {
    /// The frame of the line that has `address`, if the present service may write there at once.
    #[inline]
    pub(super) fn owned_frame(&mut self, address: u64) -> Option<usize> {
        let page = PageId::containing(address);
        // The cache may hold lines of a service that ran here earlier.
        (page.owner() == self.service)
            .then(|| self.cache.owned_frame(page, slot_of(address) / LINE_SLOTS))?
    }

    /// Whether a write or a swap at `address` would need no message.
    pub fn owns(&mut self, address: u64) -> bool {
        self.owned_frame(address).is_some()
    }

    /// Whether [`next_write_back`](Self::next_write_back) has one.
    #[inline]
    pub fn has_write_back_to_send(&self) -> bool {
        self.write_backs.unsent > 0
    }

    /// The next write-back to send. Call it after each answer, until there is none.
    #[inline]
    pub fn next_write_back(&mut self, placements: &Placements) -> Option<(Node, Message)> {
        let WriteBacks { lines, unsent } = &mut self.write_backs;
        let &(page, dirty) = lines.get(lines.len() - *unsent)?;
        *unsent -= 1;
        // A page cannot move while a core owns a line of it, and the CPU reads from the primary copy.
        let store = Node::Store(placements.route(page, Site::Cpu).reads_from);
        Some((store, Message::WriteBack { page, core: self.config.core, dirty: Box::new(dirty) }))
    }

    pub(super) fn end_write_back(&mut self, page: PageId, line: u8) -> Result<(), Unexpected> {
        let mut lines = self.write_backs.lines.iter();
        let position = lines.position(|&(of, dirty)| (of, dirty.line) == (page, line));
        let position =
            position.ok_or(self.unexpected("the end of a write-back that it did not make"))?;
        self.write_backs.lines.remove(position);
        Ok(())
    }

    pub(super) fn give_up(
        &mut self,
        page: PageId,
        lines: LineMask,
        dropped: LineMask,
    ) -> Box<[DirtyLine]> {
        // The reply may overtake a write-back, so it carries that line too.
        let leaving = self.write_backs.lines.iter();
        let leaving = leaving.filter(|(of, dirty)| *of == page && lines >> dirty.line & 1 == 1);
        self.given_up.clear();
        self.given_up.extend(leaving.map(|&(_, dirty)| dirty));
        self.cache.disown(page, lines, &mut self.given_up);
        self.cache.invalidate(page, dropped);
        self.cancel_fills(page, lines | dropped);
        self.given_up[..].into()
    }

    /// The page of a write-back that has not been acknowledged.
    pub fn unacknowledged_page(&self) -> Option<PageId> {
        self.write_backs.lines.first().map(|&(page, _)| page)
    }

    /// The lines whose latest contents are only in this core's cache.
    pub fn dirty_lines(&self) -> impl Iterator<Item = (PageId, DirtyLine)> {
        self.cache.dirty_lines()
    }
}
