//! The tag array of a set-associative cache.

use prefetch_index::prefetch_index;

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
        let found = set[position];
        for younger in (0..position).rev() {
            set.swap(younger, younger + 1);
        }
        Some(first_frame + (found & WAY_MASK) as usize)
    }

    /// Touches the line, and brings it in if it is absent. Returns its frame, and what that held.
    #[inline]
    pub fn bring(&mut self, line: u64) -> (usize, Option<u64>) {
        let (first_frame, set) = self.set_of(line);
        // One pass both searches and ages the entries. If it finds nothing, the oldest falls out.
        let mut carried = 0;
        for entry in set.iter_mut() {
            carried = std::mem::replace(entry, carried);
            if carried >> WAY_BITS == line {
                break;
            }
        }
        let (held, way) = (carried >> WAY_BITS, carried & WAY_MASK);
        set[0] = line << WAY_BITS | way;
        (first_frame + way as usize, (held != NO_LINE).then_some(held))
    }

    /// Asks the host to load the line's set into its own cache. It changes nothing.
    #[inline]
    pub fn prefetch(&self, line: u64) {
        prefetch_index(&self.entries, self.first_frame(line));
        prefetch_index(&self.entries, self.first_frame(line) + self.ways - 1);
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
    fn first_frame(&self, line: u64) -> usize {
        // Division is slow enough to show in a profile, and private caches never need it.
        let set =
            if self.sets.is_power_of_two() { line & (self.sets - 1) } else { line % self.sets };
        set as usize * self.ways
    }

    #[inline]
    fn set_of(&mut self, line: u64) -> (usize, &mut [u64]) {
        let first_frame = self.first_frame(line);
        (first_frame, &mut self.entries[first_frame..first_frame + self.ways])
    }
}
