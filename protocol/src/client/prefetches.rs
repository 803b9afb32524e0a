//! Reads that only fill the cache, and that no operation waits for unless it needs their lines.

use super::Client;
use crate::cache::LineState;
use crate::geometry::{LineMask, Node, PageId, line_mask, runs_of};
use crate::message::{Access, Operation, Verdict};
use crate::placement::Placements;

/// A prefetch that has no final answer yet.
#[derive(Clone, Debug)]
struct Prefetch {
    tag: u32,
    page: PageId,
    lines: LineMask,
    /// Until an invalidation overtakes the answer.
    fills: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Prefetches {
    in_flight: Vec<Prefetch>,
    lines: u32,
}

impl Prefetches {
    /// The page's lines that are on their way.
    #[inline(always)]
    pub fn lines_of(&self, page: PageId) -> LineMask {
        self.in_flight.iter().filter(|it| it.page == page).fold(0, |all, it| all | it.lines)
    }

    /// An access must not overtake the prefetch of one of its lines, whose fill could then undo a write.
    #[inline(always)]
    pub fn hold_up(&self, access: &Access) -> bool {
        self.lines > 0 && self.lines_of(access.page) & access.lines() != 0
    }

    pub fn cancel_fills(&mut self, page: PageId, lines: LineMask) {
        let overtaken =
            self.in_flight.iter_mut().filter(|it| it.page == page && it.lines & lines != 0);
        overtaken.for_each(|prefetch| prefetch.fills = false);
    }
}

impl Client {
    /// Those of these lines that are worth a prefetch: the present service's, and neither in the
    /// cache nor on their way in or out. There are none while an operation is under way.
    pub fn lacking(&mut self, page: PageId, lines: LineMask) -> LineMask {
        if !self.is_idle() || page.owner() != self.service {
            return 0;
        }
        let mut lacking = 0;
        for run in runs_of(lines & !self.prefetches.lines_of(page) & !self.write_backs.barred(page))
        {
            self.cache.read(page, run, |line, words| lacking |= u64::from(words.is_none()) << line);
        }
        lacking
    }

    /// Starts to prefetch the lowest run of these lines, which must be [lacking](Self::lacking).
    /// Returns the access and its receiver. [`take_answer`](Self::take_answer) ends it.
    pub fn prefetch(
        &mut self,
        page: PageId,
        lines: LineMask,
        placements: &Placements,
    ) -> Option<(Node, Box<Access>)> {
        let run = runs_of(lines).next()?;
        self.cache.prefetch_fill(page, run.clone());
        self.prefetches.lines += run.len() as u32;
        let lines = line_mask(run.clone());
        let mut access = self.new_access(page, Operation::Read { lines: run });
        self.prefetches.in_flight.push(Prefetch { tag: access.tag, page, lines, fills: true });
        Some((self.route(&mut access, placements), access))
    }

    /// The page's lines that prefetches have in flight.
    #[inline(always)]
    pub fn prefetching(&self, page: PageId) -> LineMask {
        self.prefetches.lines_of(page)
    }

    /// How many lines they have in flight, over all pages.
    #[inline(always)]
    pub fn prefetched_lines_in_flight(&self) -> u32 {
        self.prefetches.lines
    }

    /// Whether this is the access of a prefetch.
    #[inline(always)]
    pub fn is_prefetch(&self, access: &Access) -> bool {
        self.prefetches.in_flight.iter().any(|prefetch| prefetch.tag == access.tag)
    }

    /// The next prefetch that was refused as stale, routed again.
    #[inline]
    pub fn route_stale_prefetch(&mut self, placements: &Placements) -> Option<(Node, Box<Access>)> {
        let mut access = self.stale_prefetches.pop()?;
        Some((self.route(&mut access, placements), access))
    }

    #[inline(never)]
    pub(super) fn end_prefetch(&mut self, access: Box<Access>, verdict: Verdict) {
        if verdict == Verdict::Stale {
            return self.stale_prefetches.push(access);
        }
        let Prefetches { in_flight, lines } = &mut self.prefetches;
        let Some(position) = in_flight.iter().position(|it| it.tag == access.tag) else { return };
        let prefetch = in_flight.swap_remove(position);
        *lines -= prefetch.lines.count_ones();
        match verdict {
            Verdict::Cacheable if prefetch.fills => {
                self.fill(&access, prefetch.lines, LineState::Shared)
            }
            Verdict::Owned if prefetch.fills => {
                self.fill(&access, prefetch.lines, LineState::Owned)
            }
            _ => {}
        }
        self.spare.push(access);
    }
}
