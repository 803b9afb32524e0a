//! Where things lie in the host's memory, so that a driver can have the host load them early.
//!
//! A hint is only numbers. Nothing is read through it, so one that is out of date does no harm.

use std::ops::Range;

use prefetch_index::prefetch_index;

use crate::geometry::LINE_BYTES;

/// The unit in which the host's cache loads memory.
const HOST_LINE_BYTES: usize = 64;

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

    /// The same for so many bytes from there on.
    #[inline(always)]
    pub fn prefetch_bytes(self, offset: usize, bytes: usize) {
        let (mut next, end) = (offset, offset + bytes);
        while next < end {
            self.prefetch(next);
            next = ((self.0 + next) | (HOST_LINE_BYTES - 1)) + 1 - self.0;
        }
    }
}

/// Asks the host to load a value into its cache.
#[inline]
pub fn prefetch<T: ?Sized>(value: &T) {
    HostAddress::of(value).prefetch_bytes(0, size_of_val(value));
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
    pub fn prefetch(&self, lines: Range<usize>) {
        if self.words.0 == 0 {
            return;
        }
        self.words
            .prefetch_bytes(lines.start * LINE_BYTES as usize, lines.len() * LINE_BYTES as usize);
        // An entry of the store's table lies in at most three lines.
        [0, HOST_LINE_BYTES, 2 * HOST_LINE_BYTES]
            .into_iter()
            .for_each(|at| self.state.prefetch(at));
        if self.sharers.0 != 0 {
            self.sharers.prefetch(lines.start * size_of::<u32>());
        }
    }
}
