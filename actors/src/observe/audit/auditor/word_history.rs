//! The writes to one word that a read might still return.

use smallvec::{SmallVec, smallvec};

/// The auditor's own clock. It orders the beginnings and ends of operations.
pub(super) type Tick = u64;

pub(super) const NEVER: Tick = Tick::MAX;

#[derive(Clone, Copy, Debug)]
struct Write {
    value: u64,
    /// `None` for the value that the word had before this history began.
    writer: Option<u16>,
    ended: Tick,
    /// When it ended, or in linearizable mode when a read first returned it.
    took_effect: Tick,
    /// A read that begins after this may not return the value.
    overwritten: Tick,
    /// Whether a swap is known to have replaced it.
    is_consumed: bool,
}

#[derive(Clone, Debug)]
pub(super) struct WordHistory {
    writes: SmallVec<[Write; 2]>,
}

impl WordHistory {
    pub fn new(value: u64) -> Self {
        Self {
            writes: smallvec![Write {
                value,
                writer: None,
                ended: 0,
                took_effect: 0,
                overwritten: NEVER,
                is_consumed: false
            }],
        }
    }

    pub fn allows(&self, value: u64, read_began: Tick) -> bool {
        self.writes.iter().any(|write| write.value == value && write.overwritten > read_began)
    }

    /// A read returned the value, so whatever other value had taken effect before the read is now
    /// overwritten. If only one write can have been its source, that one has taken effect.
    pub fn observe(&mut self, value: u64, read_began: Tick, now: Tick) {
        for write in &mut self.writes {
            if write.value != value && write.took_effect < read_began {
                write.overwritten = write.overwritten.min(now);
            }
        }
        let mut sources =
            self.writes.iter_mut().filter(|w| w.value == value && w.overwritten > read_began);
        if let (Some(source), None) = (sources.next(), sources.next()) {
            source.took_effect = source.took_effect.min(now);
        }
    }

    /// Whether every write of the value had ended before the read began. The read then shows which
    /// of the writes that overlapped them won, in either mode.
    pub fn is_settled(&self, value: u64, read_began: Tick) -> bool {
        self.writes.iter().all(|write| write.value != value || write.ended < read_began)
    }

    pub fn begin_write(&mut self, core: u16, value: u64) {
        self.writes.push(Write {
            value,
            writer: Some(core),
            ended: NEVER,
            took_effect: NEVER,
            overwritten: NEVER,
            is_consumed: false,
        });
    }

    /// Returns the value, if it is now the one that any read may return.
    pub fn end_write(
        &mut self,
        core: u16,
        took_effect: bool,
        began: Tick,
        now: Tick,
    ) -> Option<u64> {
        let position = self
            .writes
            .iter()
            .position(|write| write.writer == Some(core) && write.ended == NEVER)?;
        if !took_effect {
            self.writes.remove(position);
            return None;
        }
        let write = &mut self.writes[position];
        (write.ended, write.took_effect) = (now, write.took_effect.min(now));
        for write in self.writes.iter_mut().filter(|write| write.took_effect < began) {
            write.overwritten = write.overwritten.min(now);
        }
        let write = &self.writes[position];
        (write.overwritten == NEVER).then_some(write.value)
    }

    /// Whether a swap can have replaced this value. If only one write can have been its source,
    /// no other swap may claim that write.
    pub fn consume(&mut self, value: u64, began: Tick, now: Tick) -> bool {
        let is_source = |write: &&mut Write| {
            write.value == value && write.overwritten > began && !write.is_consumed
        };
        let mut sources = self.writes.iter_mut().filter(is_source);
        let Some(first) = sources.next() else { return false };
        if sources.next().is_none() {
            (first.is_consumed, first.overwritten) = (true, first.overwritten.min(now));
        }
        true
    }

    /// Forgets what no operation since `horizon` may return. Gives the value if one alone is left.
    pub fn prune(&mut self, horizon: Tick) -> Option<u64> {
        self.writes.retain(|write| write.overwritten >= horizon || write.ended == NEVER);
        match self.writes[..] {
            [Write { value, ended, .. }] if ended != NEVER => Some(value),
            _ => None,
        }
    }

    /// The history of some of the word's bits.
    pub fn narrowed(&self, bits: u64) -> Self {
        Self {
            writes: self
                .writes
                .iter()
                .map(|&write| Write { value: write.value & bits, ..write })
                .collect(),
        }
    }

    /// When the latest write ended, and who made it.
    pub fn last_write(&self) -> Option<(Tick, Option<u16>)> {
        let ended = self.writes.iter().filter(|write| write.ended != NEVER);
        ended.map(|write| (write.ended, write.writer)).max()
    }
}
