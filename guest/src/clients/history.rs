//! Knows which values a read may return.
//!
//! A write is overwritten for a read if another write was sent after it had taken effect, and that one
//! was answered before the read was sent or lies before it on the same connection. Any other write
//! that has been sent may be seen.

use std::collections::VecDeque;

use gutenberg_workloads::mix;
use rustc_hash::FxHashMap;

/// A value begins with its version and its key, and the rest follows from both.
pub(super) fn value_of(key: u64, version: u64, bytes: u32) -> Vec<u8> {
    let filler = (0..).flat_map(|word| {
        mix(mix(key) ^ version << 24 ^ word).to_le_bytes().map(|byte| b'a' + byte % 26)
    });
    format!("{version}v{key}k").bytes().chain(filler).take(bytes as usize).collect()
}

#[derive(Clone, Copy, Debug)]
struct Write {
    /// The moment at which it was sent. That of a loaded value is 0.
    version: u64,
    /// `None` if it leaves the key without a value.
    bytes: Option<u32>,
    connection: usize,
    /// When it was first known to have taken effect.
    known: Option<u64>,
}

#[derive(Clone, Debug)]
struct Key {
    writes: VecDeque<Write>,
    /// The floor of each read that is under way.
    floors: Vec<u64>,
    /// The version of the latest write that is known to have taken effect.
    latest_known: u64,
}

/// Its moments count events, so no two are the same.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// Those that have been written, or are being read.
    keys: FxHashMap<u64, Key>,
    moment: u64,
}

impl Key {
    fn is_possible(write: &Write, floor: u64) -> bool {
        write.known.is_none_or(|known| known >= floor)
    }

    fn note_effect(&mut self, version: u64, moment: u64) {
        if let Ok(position) = self.writes.binary_search_by_key(&version, |write| write.version) {
            self.writes[position].known.get_or_insert(moment);
        }
        self.latest_known = self.latest_known.max(version);
        let floor = self.floors.iter().copied().fold(self.latest_known, u64::min);
        self.writes.retain(|write| Self::is_possible(write, floor));
    }
}

impl History {
    fn key(&mut self, key: u64, loaded_bytes: Option<u32>) -> &mut Key {
        let loaded =
            Write { version: 0, bytes: loaded_bytes, connection: usize::MAX, known: Some(0) };
        self.keys.entry(key).or_insert_with(|| Key {
            writes: [loaded].into(),
            floors: Vec::new(),
            latest_known: 0,
        })
    }

    /// Returns its version.
    pub fn begin_write(
        &mut self,
        key: u64,
        loaded_bytes: Option<u32>,
        bytes: Option<u32>,
        connection: usize,
    ) -> u64 {
        self.moment += 1;
        let version = self.moment;
        self.key(key, loaded_bytes).writes.push_back(Write {
            version,
            bytes,
            connection,
            known: None,
        });
        version
    }

    pub fn end_write(&mut self, key: u64, version: u64) {
        self.moment += 1;
        self.keys.entry(key).and_modify(|it| it.note_effect(version, self.moment));
    }

    /// Returns its floor: a write that had taken effect before that moment is overwritten for it.
    pub fn begin_read(&mut self, key: u64, loaded_bytes: Option<u32>, connection: usize) -> u64 {
        let key = self.key(key, loaded_bytes);
        let before = key.writes.iter().rev().find(|write| write.connection == connection);
        let floor = key.latest_known.max(before.map_or(0, |write| write.version));
        key.floors.push(floor);
        floor
    }

    /// If the value is wrong, the error has those that would have been right, the latest first.
    pub fn end_read(
        &mut self,
        number: u64,
        floor: u64,
        value: Option<&[u8]>,
    ) -> Result<(), Vec<Option<Vec<u8>>>> {
        let key = self.keys.get_mut(&number).expect("its read has begun");
        let possible = || key.writes.iter().filter(|write| Key::is_possible(write, floor));
        let value_from =
            |write: &Write| write.bytes.map(|bytes| value_of(number, write.version, bytes));
        let is_seen = |write: &&Write| {
            let begins_alike = |value: &[u8]| {
                value.starts_with(&value_of(number, write.version, value.len().min(8) as u32))
            };
            value.is_none_or(begins_alike) && value_from(write).as_deref() == value
        };
        let mut seen = possible().filter(is_seen).map(|write| write.version);
        let (first, second) = (seen.next(), seen.next());
        let version =
            first.ok_or_else(|| possible().rev().take(3).map(value_from).collect::<Vec<_>>())?;
        key.floors
            .iter()
            .position(|&other| other == floor)
            .map(|position| key.floors.swap_remove(position));
        self.moment += 1;
        // Short values and misses may fit several writes, and then tell nothing.
        if second.is_none() {
            key.note_effect(version, self.moment);
        }
        if key.floors.is_empty() && key.writes.iter().all(|write| write.version == 0) {
            self.keys.remove(&number);
        }
        Ok(())
    }

    /// In order.
    pub fn written_keys(&self) -> Vec<u64> {
        let mut keys: Vec<u64> = self.keys.keys().copied().collect();
        keys.sort_unstable();
        keys
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: Option<u32> = Some(20);

    fn allows(history: &History, floor: u64, version: u64) -> bool {
        history.clone().end_read(5, floor, Some(&value_of(5, version, 20))).is_ok()
    }

    #[test]
    fn a_read_may_see_any_write_that_overlaps_it_and_none_that_was_overwritten() {
        let mut history = History::default();
        let [first, second] =
            [0, 1].map(|connection| history.begin_write(5, SIZE, SIZE, connection));
        let (early, behind) = (history.begin_read(5, SIZE, 2), history.begin_read(5, SIZE, 1));
        [second, first].into_iter().for_each(|version| history.end_write(5, version));
        let late = history.begin_read(5, SIZE, 2);
        let third = history.begin_write(5, SIZE, SIZE, 0);
        history.end_write(5, third);
        let last = history.begin_read(5, SIZE, 2);
        let allowed =
            |floor| [0, first, second, third, third + 1].map(|it| allows(&history, floor, it));
        assert_eq!(allowed(early), [true, true, true, true, false]);
        assert_eq!([behind, late].map(allowed), [[false, true, true, true, false]; 2]);
        assert_eq!(allowed(last), [false, false, false, true, false]);
        assert!(history.clone().end_read(5, last, None).is_err());
        assert!(history.end_read(5, last, Some(&value_of(6, third, 20))).is_err());
    }

    #[test]
    fn what_one_read_has_seen_no_later_one_may_miss() {
        let mut history = History::default();
        let version = history.begin_write(5, SIZE, SIZE, 0);
        let floor = history.begin_read(5, SIZE, 1);
        history.end_read(5, floor, Some(&value_of(5, version, 20))).unwrap();
        let floor = history.begin_read(5, SIZE, 2);
        assert_eq!([0, version].map(|it| allows(&history, floor, it)), [false, true]);
    }
}
