//! The two kinds of core that run requests.

use std::ops::{Index, IndexMut};

use gutenberg_protocol::Site;

/// A kind of core.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoreKind {
    /// On an NDP stack.
    Worker,
    /// On the host.
    Helper,
}

impl CoreKind {
    /// Both kinds.
    pub const ALL: [Self; 2] = [Self::Worker, Self::Helper];

    /// The kind of the cores at a site.
    pub fn at(site: Site) -> Self {
        match site {
            Site::Stack(_) => Self::Worker,
            Site::Cpu => Self::Helper,
        }
    }
}

/// One value for workers and one for helpers.
#[derive(Clone, Copy, Debug, Default)]
pub struct ByCoreKind<T> {
    /// The value for workers.
    pub workers: T,
    /// The value for helpers.
    pub helpers: T,
}

impl<T> ByCoreKind<T> {
    /// Asks for each kind's value.
    pub fn from_fn(value_for: impl Fn(CoreKind) -> T) -> Self {
        Self { workers: value_for(CoreKind::Worker), helpers: value_for(CoreKind::Helper) }
    }
}

impl ByCoreKind<u32> {
    /// The sum of both.
    pub fn total(self) -> u32 {
        self.workers + self.helpers
    }
}

impl<T> Index<CoreKind> for ByCoreKind<T> {
    type Output = T;

    fn index(&self, kind: CoreKind) -> &T {
        match kind {
            CoreKind::Worker => &self.workers,
            CoreKind::Helper => &self.helpers,
        }
    }
}

impl<T> IndexMut<CoreKind> for ByCoreKind<T> {
    fn index_mut(&mut self, kind: CoreKind) -> &mut T {
        match kind {
            CoreKind::Worker => &mut self.workers,
            CoreKind::Helper => &mut self.helpers,
        }
    }
}
