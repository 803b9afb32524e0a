//! The history of a word whose bytes may be written apart.
//!
//! Bytes that have always been written together form a lane, which is one register with a history
//! of its own. Most words have one lane, and so are also checked for being read whole.

use gutenberg_protocol::{Bytes, WHOLE_SLOT};
use smallvec::{SmallVec, smallvec};

use super::word_history::{Tick, WordHistory};

#[derive(Clone, Debug)]
pub(super) struct Lanes(SmallVec<[(u64, WordHistory); 1]>);

fn set_bits(word: &mut u64, bits: u64, value: u64) {
    *word = *word & !bits | value & bits;
}

fn bits_of(bytes: Bytes) -> u64 {
    !bytes.over(u64::MAX) | bytes.value
}

impl Lanes {
    pub fn new(value: u64) -> Self {
        Self(smallvec![(u64::MAX, WordHistory::new(value))])
    }

    pub fn allows(&self, value: u64, read_began: Tick) -> bool {
        self.0.iter().all(|(bits, history)| history.allows(value & bits, read_began))
    }

    /// Keeps what an allowed read shows of the writes' order, in `reference` too.
    pub fn observe(
        &mut self,
        found: u64,
        [began, now]: [Tick; 2],
        is_linearizable: bool,
        reference: &mut u64,
    ) {
        for (bits, history) in &mut self.0 {
            let value = found & *bits;
            let is_settled = history.is_settled(value, began);
            if is_settled || is_linearizable {
                history.observe(value, began, now);
            }
            if is_settled && history.allows(value, now) {
                set_bits(reference, *bits, value);
            }
        }
    }

    pub fn begin_write(&mut self, core: u16, bytes: Bytes) {
        match &mut self.0[..] {
            [(_, history)] if bytes.mask == WHOLE_SLOT => history.begin_write(core, bytes.value),
            _ => self.begin_write_by_lane(core, bytes),
        }
    }

    /// Splits each lane of which only a part is written.
    #[cold]
    fn begin_write_by_lane(&mut self, core: u16, bytes: Bytes) {
        let written = bits_of(bytes);
        for position in 0..self.0.len() {
            let (bits, history) = &mut self.0[position];
            let (inside, outside) = (*bits & written, *bits & !written);
            if inside == 0 {
                continue;
            }
            let rest = (outside != 0).then(|| history.narrowed(outside));
            if rest.is_some() {
                (*bits, *history) = (inside, history.narrowed(inside));
            }
            history.begin_write(core, bytes.value & inside);
            self.0.extend(rest.map(|rest| (outside, rest)));
        }
    }

    /// Puts into `reference` the bytes that any read may now return.
    pub fn end_write(
        &mut self,
        core: u16,
        took_effect: bool,
        [began, now]: [Tick; 2],
        reference: &mut u64,
    ) {
        for (bits, history) in &mut self.0 {
            if let Some(value) = history.end_write(core, took_effect, began, now) {
                set_bits(reference, *bits, value);
            }
        }
    }

    /// Whether an atomic write, which has begun, can have replaced these bytes.
    pub fn consume(&mut self, old: Bytes, began: Tick, now: Tick) -> bool {
        let mut written = self.0.iter_mut().filter(|(bits, _)| bits & bits_of(old) != 0);
        written.all(|(bits, history)| history.consume(old.value & *bits, began, now))
    }

    /// Forgets what no operation since `horizon` may return. Gives the value if one alone is left.
    pub fn prune(&mut self, horizon: Tick) -> Option<u64> {
        let mut word = Some(0);
        for (_, history) in &mut self.0 {
            word = word.zip(history.prune(horizon)).map(|(word, lane)| word | lane);
        }
        word
    }

    pub fn last_writer(&self) -> Option<u16> {
        self.0.iter().filter_map(|(_, history)| history.last_write()).max()?.1
    }
}
