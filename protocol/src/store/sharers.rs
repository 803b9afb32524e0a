//! Which cores may be caching a copy's lines.

use prefetch_index::prefetch_index;

use super::StoreConfig;
use crate::geometry::{CoreId, LineMask, PAGE_LINES, Site, bits};
use crate::id_set::IdSet;

pub(super) type Cores = IdSet<3>;

#[derive(Clone, Copy, Debug)]
pub(super) struct RecentWrites {
    last_ps: u64,
    /// The page is private to a core that made all of its recent writes.
    sole_writer: Option<CoreId>,
}

/// Evictions are silent, so this may name cores that no longer hold the lines.
#[derive(Clone, Debug)]
pub(super) enum Sharers {
    /// A stack tracks whole pages, and lets cores cache only private and quiet ones.
    OfPage { cores: Cores, writes: Option<RecentWrites> },
    /// The CPU tracks each line, and lets its helpers cache all of them.
    OfLines(Vec<IdSet<1>>),
}

impl Sharers {
    pub fn new(site: Site) -> Self {
        match site {
            Site::Stack(_) => Self::OfPage { cores: Cores::default(), writes: None },
            Site::Cpu => Self::OfLines(Vec::new()),
        }
    }

    #[inline]
    pub fn prefetch(&self, line: usize) {
        if let Self::OfLines(helpers) = self {
            prefetch_index(helpers, line);
        }
    }

    /// Adds the core if it may cache the lines, and tells whether it may.
    pub fn add(
        &mut self,
        core: CoreId,
        lines: LineMask,
        now_ps: u64,
        config: &StoreConfig,
    ) -> bool {
        match self {
            Self::OfPage { cores, writes } => {
                let allowed = is_private_or_quiet(*writes, Some(core), now_ps, config);
                if allowed {
                    cores.insert(core.0);
                }
                allowed
            }
            Self::OfLines(_) if core.0 >= config.helpers => false,
            Self::OfLines(helpers) => {
                helpers.resize_with(PAGE_LINES, IdSet::default);
                bits(lines).for_each(|line| helpers[line].insert(core.0));
                true
            }
        }
    }

    /// Notes a write. The writer is unknown when the write went through the controller.
    pub fn note_write(&mut self, writer: Option<CoreId>, now_ps: u64, config: &StoreConfig) {
        if let Self::OfPage { writes, .. } = self {
            let sole_writer =
                writer.filter(|_| is_private_or_quiet(*writes, writer, now_ps, config));
            *writes = Some(RecentWrites { last_ps: now_ps, sole_writer });
        }
    }

    /// Forgets every sharer of the lines but `keep`. Returns them, and the lines they must drop.
    pub fn take(&mut self, lines: LineMask, keep: Option<CoreId>) -> (Cores, LineMask) {
        match self {
            Self::OfPage { cores, .. } => (take_all_but(cores, keep), LineMask::MAX),
            Self::OfLines(helpers) => {
                let mut taken = Cores::default();
                for line in bits(lines) {
                    if let Some(cores) = helpers.get_mut(line) {
                        take_all_but(cores, keep).iter().for_each(|core| taken.insert(core));
                    }
                }
                (taken, lines)
            }
        }
    }
}

fn is_private_or_quiet(
    writes: Option<RecentWrites>,
    core: Option<CoreId>,
    now_ps: u64,
    config: &StoreConfig,
) -> bool {
    writes.is_none_or(|writes| {
        writes.sole_writer == core || now_ps - writes.last_ps >= config.quiet_period_ps
    })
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
