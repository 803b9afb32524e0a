//! Where things lie in the host's memory, so that a driver can have the host load them early.
//!
//! A hint is only numbers. Nothing is read through it, so one that is out of date does no harm.

use prefetch_index::prefetch_index;

use crate::geometry::{LINE_BYTES, LineMask, bits};

/// The unit in which the host's cache loads memory.
pub(crate) const HOST_LINE_BYTES: usize = 64;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct HostAddress(usize);

impl HostAddress {
    #[inline]
    pub fn of<T: ?Sized>(value: &T) -> Self {
        Self(std::ptr::from_ref(value).addr())
    }

    /// Asks the host to load the byte that lies so far beyond the address.
    #[inline(always)]
    pub fn prefetch(self, offset: usize) {
        // A prefetch checks no bounds, so any address is some index of the empty slice.
        let origin: &[u8] = &[];
        prefetch_index(origin, (self.0 + offset).wrapping_sub(origin.as_ptr().addr()));
    }
}

/// Where a [`Store`](crate::Store) keeps one page.
#[derive(Clone, Copy, Debug, Default)]
pub struct PageHint {
    pub(crate) state: HostAddress,
    pub(crate) words: HostAddress,
    /// The sharers of each line, if they are tracked by the line.
    pub(crate) sharers: HostAddress,
}

impl PageHint {
    /// Asks the host to load what an access to these lines will touch.
    #[inline]
    pub fn prefetch(&self, lines: LineMask) {
        if self.words.0 == 0 {
            return;
        }
        self.state.prefetch(0);
        self.state.prefetch(HOST_LINE_BYTES);
        if self.sharers.0 != 0 {
            self.sharers.prefetch(lines.trailing_zeros() as usize * size_of::<u32>());
        }
        bits(lines).for_each(|line| self.words.prefetch(line * LINE_BYTES as usize));
    }
}
