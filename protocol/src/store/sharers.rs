//! Which cores may be caching a copy's lines.

use super::{PageUse, StoreConfig};
use crate::geometry::{CoreId, LineMask, PAGE_LINES, Site, bits};
use crate::hint::HostAddress;
use crate::id_set::IdSet;

pub(super) type Cores = IdSet<3>;

/// Clean evictions are silent, so this may name cores that no longer hold the lines.
#[derive(Clone, Debug)]
pub(super) enum Sharers {
    /// A stack tracks whole pages, and lets cores cache only private and quiet ones.
    OfPage { cores: Cores, used: PageUse },
    /// The CPU tracks each line, and lets its helpers cache all of them. For each 32 helpers there
    /// is a word for each line, once one of them has read the page.
    OfLines(Vec<[u32; PAGE_LINES]>),
}

impl Sharers {
    pub fn new(site: Site) -> Self {
        match site {
            Site::Stack(_) => Self::OfPage { cores: Cores::default(), used: PageUse::default() },
            Site::Cpu => Self::OfLines(Vec::new()),
        }
    }

    #[inline]
    pub fn hint(&self) -> HostAddress {
        match self {
            Self::OfLines(helpers) if !helpers.is_empty() => HostAddress::of(&helpers[..]),
            _ => HostAddress::default(),
        }
    }

    /// Adds the core if it may cache the lines, and tells whether it may.
    #[inline(always)]
    pub fn add(
        &mut self,
        core: CoreId,
        lines: LineMask,
        now_ps: u64,
        config: &StoreConfig,
    ) -> bool {
        match self {
            Self::OfPage { cores, used } => {
                let allowed = used.may_cache(core, now_ps, config.quiet_period_ps);
                if allowed {
                    cores.insert(core.0);
                }
                allowed
            }
            Self::OfLines(_) if core.0 >= config.helpers => false,
            Self::OfLines(helpers) => {
                let (word, bit) = (usize::from(core.0 / 32), 1 << (core.0 % 32));
                if word >= helpers.len() {
                    helpers.reserve_exact(word + 1 - helpers.len());
                    helpers.resize(word + 1, [0; PAGE_LINES]);
                }
                bits(lines).for_each(|line| helpers[word][line] |= bit);
                true
            }
        }
    }

    #[inline(always)]
    pub fn note_user(&mut self, core: CoreId) {
        if let Self::OfPage { used, .. } = self {
            used.note_user(core);
        }
    }

    pub fn forget_users(&mut self) {
        if let Self::OfPage { used, .. } = self {
            used.forget_users();
        }
    }

    /// Adds the core if it may own the lines, which it has just written and no other core caches.
    #[inline]
    pub fn add_writer(
        &mut self,
        core: CoreId,
        lines: LineMask,
        now_ps: u64,
        config: &StoreConfig,
    ) -> bool {
        match self {
            Self::OfPage { cores, used } => {
                let is_private = used.sole_user() == Some(core);
                if is_private {
                    cores.insert(core.0);
                }
                is_private
            }
            Self::OfLines(_) => self.add(core, lines, now_ps, config),
        }
    }

    /// The owner of a line that has one. At the CPU that is its only sharer.
    #[inline]
    pub fn owner(&self, line: usize) -> Option<CoreId> {
        match self {
            Self::OfPage { used, .. } => used.sole_user(),
            Self::OfLines(helpers) => (0..).zip(helpers).find_map(|(word, by_line)| {
                bits(by_line[line].into()).next().map(|bit| CoreId(32 * word + bit as u16))
            }),
        }
    }

    /// The owner of a line has evicted it.
    pub fn forget_owner(&mut self, line: usize) {
        if let Self::OfLines(helpers) = self {
            helpers.iter_mut().for_each(|by_line| by_line[line] = 0);
        }
    }

    /// The lines that must come back before another core uses `lines`: on a stack, all of them.
    #[inline]
    pub fn extent_of(&self, lines: LineMask) -> LineMask {
        if matches!(self, Self::OfPage { .. }) { LineMask::MAX } else { lines }
    }

    #[inline]
    pub fn note_write(&mut self, writer: Option<CoreId>, now_ps: u64, config: &StoreConfig) {
        if let Self::OfPage { used, .. } = self {
            used.note_write(writer, now_ps, config.quiet_period_ps);
        }
    }

    /// Whether a core other than this one may be caching any of the lines.
    #[inline]
    pub fn has_others(&self, lines: LineMask, core: CoreId) -> bool {
        match self {
            Self::OfPage { cores, .. } => cores.has_other_than(core.0),
            Self::OfLines(helpers) => (0..).zip(helpers).any(|(word, by_line)| {
                let others = !bit_in(word, core);
                bits(lines).any(|line| by_line[line] & others != 0)
            }),
        }
    }

    /// Forgets every sharer of the lines but `keep`. Returns them, and the lines they must drop.
    pub fn take(&mut self, lines: LineMask, keep: Option<CoreId>) -> (Cores, LineMask) {
        match self {
            Self::OfPage { cores, .. } => (take_all_but(cores, keep), LineMask::MAX),
            Self::OfLines(helpers) => {
                let mut taken = Cores::default();
                for (word, by_line) in (0..).zip(helpers) {
                    let kept = keep.map_or(0, |core| bit_in(word, core));
                    let mut cores = 0;
                    for line in bits(lines) {
                        cores |= by_line[line] & !kept;
                        by_line[line] &= kept;
                    }
                    bits(cores.into()).for_each(|bit| taken.insert(32 * word + bit as u16));
                }
                (taken, lines)
            }
        }
    }
}

/// The core's bit in this word of a line's sharers, or 0 if it is in another.
#[inline]
fn bit_in(word: u16, core: CoreId) -> u32 {
    u32::from(core.0 / 32 == word) << (core.0 % 32)
}

fn take_all_but<const WORDS: usize>(set: &mut IdSet<WORDS>, keep: Option<CoreId>) -> IdSet<WORDS> {
    let mut taken = std::mem::take(set);
    if let Some(CoreId(kept)) = keep
        && taken.remove(kept)
    {
        set.insert(kept);
    }
    taken
}
