//! Spares the host the search for independent misses behind loads that never have any, such as those
//! that follow a list.

const ENTRIES: usize = 256;
/// After so many searches in a row have found nothing, only one miss in `RETRY_MISSES` gets one.
const FRUITLESS_MAX: u8 = 64;
const RETRY_MISSES: u8 = 8;

/// By the low bits of a load's address, its misses since a search last found another.
#[derive(Clone)]
pub struct Searches([u8; ENTRIES]);

impl Searches {
    pub(super) fn new() -> Self {
        Self([0; _])
    }

    /// Counts a miss of the load at `pc`, and tells whether to [run ahead](crate::Hart::run_ahead).
    #[inline]
    pub fn is_due(&mut self, pc: u64) -> bool {
        let misses = self.misses_of(pc);
        *misses =
            if *misses == FRUITLESS_MAX + RETRY_MISSES - 1 { FRUITLESS_MAX } else { *misses + 1 };
        *misses <= FRUITLESS_MAX
    }

    /// That search has found another miss.
    #[inline]
    pub fn note_found(&mut self, pc: u64) {
        *self.misses_of(pc) = 0;
    }

    #[inline]
    fn misses_of(&mut self, pc: u64) -> &mut u8 {
        &mut self.0[(pc / 2) as usize % ENTRIES]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_load_whose_searches_find_nothing_gets_few_until_one_does() {
        let mut searches = Searches::new();
        let due = |searches: &mut Searches, pc, misses| {
            (0..misses).filter(|_| searches.is_due(pc)).count()
        };
        assert_eq!([64, 800].map(|misses| due(&mut searches, 2, misses)), [64, 100]);
        assert_eq!(due(&mut searches, 4, 64), 64);
        searches.note_found(2);
        assert_eq!(due(&mut searches, 2, 64), 64);
    }
}
