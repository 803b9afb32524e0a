//! The writes that a core has made and not yet published.

use crate::geometry::{LINE_BYTES, LineMask, SLOT_BYTES, line_of};
use crate::patch::Bytes;

/// The address of a slot, and what is to be written there.
pub type BufferedStore = (u64, Bytes);

/// Writes to one slot are merged, and the core reads them back.
#[derive(Clone, Debug, Default)]
pub(super) struct StoreBuffer {
    /// Sorted by address.
    pub stores: Vec<BufferedStore>,
    /// How many lines they lie in.
    pub lines: usize,
    /// One bit for each position in a page of those lines. It spares most loads a search.
    positions: LineMask,
}

impl StoreBuffer {
    #[inline]
    pub fn write(&mut self, address: u64, bytes: Bytes) {
        match self.stores.binary_search_by_key(&address, |&(buffered, _)| buffered) {
            Ok(position) => self.stores[position].1 = bytes.after(self.stores[position].1),
            Err(position) => {
                let shares_line = |position: usize| {
                    self.stores
                        .get(position)
                        .is_some_and(|it| it.0 / LINE_BYTES == address / LINE_BYTES)
                };
                self.lines +=
                    usize::from(!shares_line(position.wrapping_sub(1)) && !shares_line(position));
                self.positions |= line_of(address);
                self.stores.insert(position, (address, bytes));
            }
        }
    }

    /// The same as a whole write of each word, but the later stores move only once.
    pub fn write_words(&mut self, address: u64, words: &[u64]) {
        let addresses =
            (0..words.len() as u64).map(|index| address.saturating_add(index * SLOT_BYTES));
        let last = addresses.clone().next_back().unwrap_or(address);
        if words.len() < 2 || last == u64::MAX || !address.is_multiple_of(SLOT_BYTES) {
            return addresses.zip(words).for_each(|(at, &word)| self.write(at, Bytes::whole(word)));
        }
        for line in (address / LINE_BYTES..=last / LINE_BYTES).map(|line| line * LINE_BYTES) {
            self.lines += usize::from(!self.has_line_of(line));
            self.positions |= line_of(line);
        }
        let start = self.stores.partition_point(|store| store.0 < address);
        let end = start + self.stores[start..].partition_point(|store| store.0 <= last);
        self.stores.splice(start..end, addresses.zip(words.iter().copied().map(Bytes::whole)));
    }

    /// An empty buffer that reuses the room of `stores`.
    pub fn reusing(mut stores: Vec<BufferedStore>) -> Self {
        stores.clear();
        Self { stores, ..Self::default() }
    }

    /// What has been written to the slot at `address`, which may be no byte.
    #[inline(always)]
    pub fn bytes_at(&self, address: u64) -> Bytes {
        if self.positions & line_of(address) == 0 {
            return Bytes::default();
        }
        let found = self.stores.binary_search_by_key(&address, |&(buffered, _)| buffered);
        found.map_or(Bytes::default(), |position| self.stores[position].1)
    }

    #[inline]
    pub fn has_line_of(&self, address: u64) -> bool {
        self.positions & line_of(address) != 0
            && self
                .stores
                .binary_search_by_key(&(address / LINE_BYTES), |it| it.0 / LINE_BYTES)
                .is_ok()
    }

    /// Lays the writes over `words`, which were read from `address` on.
    #[inline]
    pub fn overlay(&self, address: u64, words: &mut [u64]) {
        let is_beyond = |&(first, _): &BufferedStore| {
            first.saturating_sub(address) / SLOT_BYTES >= words.len() as u64
        };
        if self.stores.first().is_none_or(is_beyond)
            || self.stores.last().is_some_and(|last| last.0 < address)
        {
            return;
        }
        let first = self.stores.partition_point(|&(buffered, _)| buffered < address);
        for &(buffered, bytes) in &self.stores[first..] {
            let Some(word) = words.get_mut(((buffered - address) / SLOT_BYTES) as usize) else {
                break;
            };
            *word = bytes.over(*word);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writing_words_together_equals_writing_each() {
        let (mut together, mut each) = (StoreBuffer::default(), StoreBuffer::default());
        for (address, count) in
            [(120, 3), (8, 2), (4088, 20), (0, 17), (136, 1), (64, 0), (u64::MAX - 15, 4)]
        {
            let words: Vec<u64> = (0..count).map(|index| address ^ index).collect();
            together.write_words(address, &words);
            for (index, &word) in (0..).zip(&words) {
                each.write(address.saturating_add(index * SLOT_BYTES), Bytes::whole(word));
            }
            assert_eq!(format!("{together:?}"), format!("{each:?}"));
        }
    }
}
