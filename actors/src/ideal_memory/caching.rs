//! Which accesses a core's own cache would serve, by the protocol's rules but without its messages.
//!
//! Each line has a version, which a write raises. A cached line is valid while it has that version.

use std::ops::Range;

use gutenberg_policy::SampleKind;
use gutenberg_protocol::{
    CoreId, Epoch, Held, PAGE_LINES, PAGE_REGIONS, PageId, PageState, Site, Tags, bits, regions_of,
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
    /// A page that was last written by then is quiet.
    pub quiet_since_ps: Option<u64>,
}

/// The cores that have used something since it was last written or moved.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Users {
    #[default]
    None,
    One(CoreId),
    Several,
}

pub(super) struct Sharing {
    epoch: Epoch,
    versions: [u16; PAGE_LINES],
    /// The CPU follows each line's helpers, and a stack the cores of a whole page.
    line_users: [Users; PAGE_LINES],
    users: Users,
    written_ps: Option<u64>,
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

impl Users {
    fn add(&mut self, core: CoreId) {
        let is_sole = *self == Self::None || *self == Self::One(core);
        *self = if is_sole { Self::One(core) } else { Self::Several };
    }
}

impl Default for Sharing {
    fn default() -> Self {
        Self {
            epoch: 0,
            versions: [0; _],
            line_users: [Users::None; _],
            users: Users::None,
            written_ps: None,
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
        self.users.add(by.core);
        let may_cache = match by.state {
            PageState::Cpu => by.site == Site::Cpu,
            _ => self.written_ps <= by.quiet_since_ps || self.users == Users::One(by.core),
        };
        if may_cache && cache.bring(page, lines.clone(), &self.versions) {
            return SampleKind::Hit;
        }
        if may_cache {
            self.line_users[lines.clone()].iter_mut().for_each(|users| users.add(by.core));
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
        let alone = Users::One(by.core);
        self.users.add(by.core);
        self.written_ps = Some(by.now_ps);
        let may_own = match by.state {
            PageState::Cpu => by.site == Site::Cpu,
            state => state == PageState::Home && self.users == alone,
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
        self.line_users[lines.clone()].fill(if may_own { alone } else { Users::None });
        bits(regions_of(lines.clone()).into()).for_each(|region| self.behind[region] = u64::MAX);
        if may_own {
            cache.bring(page, lines, &self.versions);
        }
        false
    }
}
