//! Chooses which of the CPU's pages lie in the host's own memory, once they do not all fit.
//!
//! It counts each page's misses in the last-level cache, as an operating system samples them. A page
//! on a stack takes the place of one that is clearly less busy, which a clock's hand finds.

use gutenberg_protocol::{PAGE_BYTES, PageId, PageMap};

use crate::config::Hardware;

/// A page must have so many misses more than twice its victim's, so that chance seldom moves it.
const MARGIN_MISSES: u16 = 8;

/// The pages that the hand looks at for one candidate.
const LOOKS: usize = 8;

/// All counts halve after so many misses for each page that the host's memory holds.
const EPOCH_MISSES_PER_PAGE: u64 = 16;

#[derive(Clone, Copy, Default)]
struct Heat {
    misses: u16,
    /// When that was counted last.
    epoch: u32,
    is_listed: bool,
}

#[derive(Clone)]
pub(super) struct Tiering {
    /// The least time between two moves, and when the next may be.
    move_ps: u64,
    next_move_ps: u64,
    epoch_misses: u64,
    misses: u64,
    heats: PageMap<Heat>,
    /// The pages in the host's memory, and some that have left it since the hand last passed.
    residents: Vec<PageId>,
    hand: usize,
}

impl Tiering {
    pub fn of(hardware: &Hardware) -> Option<Self> {
        let (pages, speed) = (hardware.host_memory.bytes / PAGE_BYTES, hardware.host_tiering);
        (pages > 0 && speed.bytes_per_second > 0).then(|| Self {
            move_ps: PAGE_BYTES * 1_000_000_000_000 / speed.bytes_per_second,
            next_move_ps: 0,
            epoch_misses: EPOCH_MISSES_PER_PAGE * pages,
            misses: 0,
            heats: PageMap::default(),
            residents: Vec::new(),
            hand: 0,
        })
    }

    pub fn add_resident(&mut self, page: PageId) {
        if !std::mem::replace(&mut self.heats.entry(page).is_listed, true) {
            self.residents.push(page);
        }
    }

    fn heat(&mut self, page: PageId) -> &mut Heat {
        let (epoch, heat) = ((self.misses / self.epoch_misses) as u32, self.heats.entry(page));
        heat.misses = heat.misses.checked_shr(epoch.wrapping_sub(heat.epoch)).unwrap_or(0);
        heat.epoch = epoch;
        heat
    }

    /// If the page is to move in, returns the one that must leave for it, if any.
    #[inline(never)]
    pub fn note_miss(
        &mut self,
        now_ps: u64,
        page: PageId,
        has_room: bool,
        is_resident: impl Fn(PageId) -> bool,
    ) -> Option<Option<PageId>> {
        self.misses += 1;
        let heat = self.heat(page);
        heat.misses = heat.misses.saturating_add(1);
        let victim_misses_max = heat.misses.checked_sub(MARGIN_MISSES)? / 2;
        if now_ps < self.next_move_ps || is_resident(page) {
            return None;
        }
        let victim = match has_room {
            true => None,
            false => Some(self.find_victim(victim_misses_max, is_resident)?),
        };
        self.next_move_ps = now_ps + self.move_ps;
        Some(victim)
    }

    fn find_victim(
        &mut self,
        misses_max: u16,
        is_resident: impl Fn(PageId) -> bool,
    ) -> Option<PageId> {
        for _ in 0..LOOKS {
            self.hand = (self.hand + 1).checked_rem(self.residents.len())?;
            let page = self.residents[self.hand];
            if !is_resident(page) {
                self.residents.swap_remove(self.hand);
                self.heat(page).is_listed = false;
            } else if self.heat(page).misses <= misses_max {
                return Some(page);
            }
        }
        None
    }
}
