//! Which accesses a core's own cache would serve, by the protocol's rules but without its messages.
//!
//! Each line has a version, which a write raises. A cached line is valid while it has that version.

use std::ops::Range;

use gutenberg_policy::SampleKind;
use gutenberg_protocol::{
    CoreId, Epoch, Held, PAGE_LINES, PAGE_REGIONS, PageId, PageState, PageUse, Site, Tags, bits,
    regions_of,
};

pub(super) struct PrivateCache {
    tags: Tags,
    /// By frame.
    versions: Vec<u16>,
}

/// Who makes an access, and when.
pub(super) struct Accessor {
    pub core: CoreId,
    pub site: Site,
    pub state: PageState,
    pub now_ps: u64,
    pub quiet_period_ps: u64,
}

/// The cores that have cached a line since it was last written or moved.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LineUsers {
    None,
    One(CoreId),
    Several,
}

pub(super) struct Sharing {
    epoch: Epoch,
    versions: [u16; PAGE_LINES],
    line_users: [LineUsers; PAGE_LINES],
    page: PageUse,
    /// By region, the copies that must pull it. Stacks share a bit if there are over 64.
    behind: [u64; PAGE_REGIONS],
}

impl PrivateCache {
    pub fn new(tags: Tags) -> Self {
        Self { versions: vec![0; tags.frames()], tags }
    }

    /// Brings lines in at these versions, and returns whether it had them all.
    #[inline]
    fn bring(&mut self, page: PageId, lines: Range<usize>, versions: &[u16; PAGE_LINES]) -> bool {
        let mut had_all = true;
        self.tags.bring(page, lines, |line, frame, held| {
            let version = std::mem::replace(&mut self.versions[frame], versions[line]);
            had_all &= held == Held::Same && version == versions[line];
        });
        had_all
    }
}

impl Default for Sharing {
    fn default() -> Self {
        Self {
            epoch: 0,
            versions: [0; _],
            line_users: [LineUsers::None; _],
            page: PageUse::default(),
            behind: [0; _],
        }
    }
}

impl Sharing {
    /// Returns whether the page has moved since its last access, which emptied every cache of it.
    #[inline]
    pub fn follow_move(&mut self, epoch: Epoch) -> bool {
        let has_moved = self.epoch != epoch;
        if has_moved {
            let versions = self.versions.map(|version| version.wrapping_add(1));
            *self = Self { epoch, versions, ..Self::default() };
        }
        has_moved
    }

    #[inline]
    pub fn read(
        &mut self,
        cache: &mut PrivateCache,
        by: &Accessor,
        page: PageId,
        lines: Range<usize>,
    ) -> SampleKind {
        self.page.note_user(by.core);
        let may_cache = match by.state {
            PageState::Cpu => by.site == Site::Cpu,
            _ => self.page.may_cache(by.core, by.now_ps, by.quiet_period_ps),
        };
        if may_cache && cache.bring(page, lines.clone(), &self.versions) {
            return SampleKind::Hit;
        }
        if may_cache {
            self.line_users[lines.clone()].iter_mut().for_each(|users| {
                let is_sole = [LineUsers::None, LineUsers::One(by.core)].contains(users);
                *users = if is_sole { LineUsers::One(by.core) } else { LineUsers::Several };
            });
        }
        if !by.state.is_replicated() {
            return SampleKind::Read;
        }
        let copy = match by.site {
            Site::Stack(stack) => 1 << (stack.0 % 64),
            Site::Cpu => 1,
        };
        let mut kind = SampleKind::Read;
        for region in bits(regions_of(lines).into()) {
            if self.behind[region] & copy != 0 {
                (self.behind[region], kind) = (self.behind[region] & !copy, SampleKind::PulledRead);
            }
        }
        kind
    }

    /// Returns whether the core owned the lines.
    pub fn write(
        &mut self,
        cache: &mut PrivateCache,
        by: &Accessor,
        page: PageId,
        lines: Range<usize>,
    ) -> bool {
        let alone = LineUsers::One(by.core);
        let writer = (!by.state.is_replicated()).then_some(by.core);
        self.page.note_user(by.core);
        self.page.note_write(writer, by.now_ps, by.quiet_period_ps);
        let may_own = match by.state {
            PageState::Cpu => by.site == Site::Cpu,
            state => state == PageState::Home && self.page.sole_user() == Some(by.core),
        };
        if may_own
            && self.line_users[lines.clone()].iter().all(|&users| users == alone)
            && cache.bring(page, lines.clone(), &self.versions)
        {
            return true;
        }
        self.versions[lines.clone()]
            .iter_mut()
            .for_each(|version| *version = version.wrapping_add(1));
        self.line_users[lines.clone()].fill(if may_own { alone } else { LineUsers::None });
        bits(regions_of(lines.clone()).into()).for_each(|region| self.behind[region] = u64::MAX);
        if may_own {
            cache.bring(page, lines, &self.versions);
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use gutenberg_protocol::StackId;

    use super::*;

    #[test]
    fn a_shared_page_is_cached_by_its_only_writer_and_by_others_once_it_is_quiet() {
        let mut caches = [(); 2].map(|()| PrivateCache::new(Tags::new(64, 4)));
        let (mut sharing, page, site) = (Sharing::default(), PageId(0), Site::Stack(StackId(0)));
        let by = |core, now_ps| Accessor {
            core: CoreId(core),
            site,
            state: PageState::Home,
            now_ps,
            quiet_period_ps: 1000,
        };
        sharing.read(&mut caches[1], &by(1, 0), page, 5..6);
        sharing.write(&mut caches[0], &by(0, 10), page, 0..1);
        let mut second_read = |core, now_ps| {
            let cache = &mut caches[usize::from(core)];
            [(); 2].map(|()| sharing.read(cache, &by(core, now_ps), page, 1..2))[1]
        };
        assert_eq!([second_read(0, 20), second_read(1, 20)], [SampleKind::Hit, SampleKind::Read]);
        assert_eq!(second_read(1, 1010), SampleKind::Hit);
    }
}
