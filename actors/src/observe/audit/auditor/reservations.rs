//! Each core's last load-reserved, and what has been written to its word since.

use gutenberg_protocol::SLOT_BYTES;

use super::word_history::{NEVER, Tick};

/// Words share a counter if they are a multiple of this apart. It is a prime, since locks often lie
/// at a stride that is a power of two.
const FILTER_WORDS: usize = 2039;

#[derive(Clone, Copy, Debug)]
pub(super) struct Reservation {
    core: u16,
    pub address: u64,
    /// The word that it found, unless the core itself has written there since.
    pub found: Option<u64>,
    /// When the load-reserved ended.
    since: Tick,
    /// When the first write of another core that began after that ended.
    pub broken: Tick,
}

#[derive(Clone, Debug)]
pub(super) struct Reservations {
    all: Vec<Reservation>,
    /// How many there are for each set of words. It spares most writes a search.
    counts: Box<[u16; FILTER_WORDS]>,
}

fn position_of(address: u64) -> usize {
    (address / SLOT_BYTES) as usize % FILTER_WORDS
}

impl Reservations {
    pub fn new() -> Self {
        Self { all: Vec::new(), counts: Box::new([0; _]) }
    }

    pub fn add(&mut self, core: u16, address: u64, found: u64, now: Tick) {
        self.take(core);
        self.counts[position_of(address)] += 1;
        self.all.push(Reservation { core, address, found: Some(found), since: now, broken: NEVER });
    }

    pub fn take(&mut self, core: u16) -> Option<Reservation> {
        let taken = self.all.swap_remove(self.all.iter().position(|it| it.core == core)?);
        self.counts[position_of(taken.address)] -= 1;
        Some(taken)
    }

    #[inline(always)]
    pub fn note_write(&mut self, core: u16, address: u64, [began, now]: [Tick; 2]) {
        if self.all.is_empty() || self.counts[position_of(address)] == 0 {
            return;
        }
        for reservation in self.all.iter_mut().filter(|it| it.address == address) {
            if reservation.core == core {
                reservation.found = None;
            } else if began > reservation.since {
                reservation.broken = reservation.broken.min(now);
            }
        }
    }
}
