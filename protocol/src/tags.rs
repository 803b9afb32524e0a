//! The tag array of a set-associative cache.

const WAY_BITS: u32 = 8;
const WAY_MASK: u64 = (1 << WAY_BITS) - 1;
const NO_LINE: u64 = u64::MAX >> WAY_BITS;

/// Which lines a cache holds, and in which frames, with least-recently-used replacement.
#[derive(Clone, Debug)]
pub struct Tags {
    sets: u64,
    ways: usize,
    /// Each set's entries, most recently used first: a line number above the way that holds it.
    entries: Vec<u64>,
}

impl Tags {
    /// Room for `lines`, rounded down to whole sets, and at least one set. `ways` is 1 to 256.
    pub fn new(lines: usize, ways: usize) -> Self {
        let sets = (lines / ways).max(1);
        let empty_set = (0..ways as u64).map(|way| NO_LINE << WAY_BITS | way);
        Self { sets: sets as u64, ways, entries: empty_set.cycle().take(sets * ways).collect() }
    }

    /// How many lines it can hold. Frames are numbered below this.
    pub fn frames(&self) -> usize {
        self.entries.len()
    }

    /// The line's frame, if it is present. The line becomes the most recently used.
    #[inline]
    pub fn touch(&mut self, line: u64) -> Option<usize> {
        let (first_frame, set) = self.set_of(line);
        let position = set.iter().position(|entry| entry >> WAY_BITS == line)?;
        Some(first_frame + promote(set, position))
    }

    /// Brings in a line that is absent. Returns its frame and the line that it displaced.
    #[inline]
    pub fn insert(&mut self, line: u64) -> (usize, Option<u64>) {
        let (first_frame, set) = self.set_of(line);
        let way = promote(set, set.len() - 1);
        let displaced = set[0] >> WAY_BITS;
        set[0] = line << WAY_BITS | way as u64;
        (first_frame + way, (displaced != NO_LINE).then_some(displaced))
    }

    /// Drops the line, if it is present.
    pub fn remove(&mut self, line: u64) {
        let (_, set) = self.set_of(line);
        if let Some(position) = set.iter().position(|entry| entry >> WAY_BITS == line) {
            set[position] |= NO_LINE << WAY_BITS;
            set[position..].rotate_left(1);
        }
    }

    #[inline]
    fn set_of(&mut self, line: u64) -> (usize, &mut [u64]) {
        // Division is slow enough to show in a profile, and private caches never need it.
        let set =
            if self.sets.is_power_of_two() { line & (self.sets - 1) } else { line % self.sets };
        let first_frame = set as usize * self.ways;
        (first_frame, &mut self.entries[first_frame..first_frame + self.ways])
    }
}

/// Moves an entry to the front of its set, and returns its way.
#[inline]
fn promote(set: &mut [u64], position: usize) -> usize {
    let mut carried = set[position];
    let way = (carried & WAY_MASK) as usize;
    for entry in &mut set[..=position] {
        carried = std::mem::replace(entry, carried);
    }
    way
}
