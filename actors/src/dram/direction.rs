//! Reads and writes, which DRAM queues and times apart.

/// One value for reads and one for writes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ByDirection<T> {
    pub read: T,
    pub write: T,
}

impl<T> ByDirection<T> {
    #[inline]
    pub fn of(&self, is_write: bool) -> &T {
        if is_write { &self.write } else { &self.read }
    }

    #[inline]
    pub fn of_mut(&mut self, is_write: bool) -> &mut T {
        if is_write { &mut self.write } else { &mut self.read }
    }
}
