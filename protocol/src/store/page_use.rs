//! The rule by which a stack lets cores cache a page, or own its lines.

use crate::geometry::CoreId;

#[derive(Clone, Copy, Debug)]
struct RecentWrites {
    last_ps: u64,
    sole_writer: Option<CoreId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Users {
    #[default]
    None,
    One(CoreId),
    Several,
}

/// Who has used a stack's page since it was installed, and who has lately written it.
#[derive(Clone, Copy, Debug, Default)]
pub struct PageUse {
    writes: Option<RecentWrites>,
    users: Users,
}

impl PageUse {
    /// Any core may cache a page that is quiet, and a core that made all its recent writes may too.
    #[inline]
    pub fn may_cache(&self, core: CoreId, now_ps: u64, quiet_period_ps: u64) -> bool {
        self.writes.is_none_or(|writes| {
            writes.sole_writer == Some(core)
                || now_ps.saturating_sub(writes.last_ps) >= quiet_period_ps
        })
    }

    /// The core to which the page is private. Only that one may own its lines.
    #[inline]
    pub fn sole_user(&self) -> Option<CoreId> {
        if let Users::One(core) = self.users { Some(core) } else { None }
    }

    /// Notes an access that is being served.
    #[inline(always)]
    pub fn note_user(&mut self, core: CoreId) {
        let is_sole = self.users == Users::None || self.users == Users::One(core);
        self.users = if is_sole { Users::One(core) } else { Users::Several };
    }

    /// Notes a write. The writer is unknown when the write went through the controller.
    #[inline]
    pub fn note_write(&mut self, writer: Option<CoreId>, now_ps: u64, quiet_period_ps: u64) {
        let sole_writer = writer.filter(|&core| self.may_cache(core, now_ps, quiet_period_ps));
        self.writes = Some(RecentWrites { last_ps: now_ps, sole_writer });
    }

    /// A page that has been installed anew may become private again.
    pub fn forget_users(&mut self) {
        self.users = Users::None;
    }
}
