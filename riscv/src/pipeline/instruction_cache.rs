//! Which lines of code a core has. It gives only their time, since `Code` has their bytes.

use gutenberg_protocol::LINE_BYTES;

const WAYS: usize = 8;
const YOUNGEST_ENTRIES: usize = 256;

#[derive(Clone)]
pub(super) struct InstructionCache {
    /// The numbers of each set's lines, the most recently used first.
    sets: Vec<[u32; WAYS]>,
    /// By the low bits of its number, a line that is first in its set, so that using it changes nothing.
    youngest: [u32; YOUNGEST_ENTRIES],
    pub missing: Vec<u64>,
}

impl InstructionCache {
    pub fn new(bytes: u64) -> Self {
        let sets = ((bytes / LINE_BYTES) as usize / WAYS).next_power_of_two();
        Self { sets: vec![[u32::MAX; WAYS]; sets], youngest: [u32::MAX; _], missing: Vec::new() }
    }

    /// Uses the lines from one address to another. Returns whether no line is missing.
    #[inline(always)]
    pub fn fetch(&mut self, first: u64, last: u64) -> bool {
        let (first, last) = ((first / LINE_BYTES) as u32, (last / LINE_BYTES) as u32);
        let is_youngest = |line: u32| self.youngest[line as usize % YOUNGEST_ENTRIES] == line;
        last - first < 2 && is_youngest(first) && is_youngest(last) || self.search(first, last)
    }

    #[inline(never)]
    fn search(&mut self, first: u32, last: u32) -> bool {
        let mask = self.sets.len() - 1;
        for line in first..=last {
            let (set, mut displaced) = (&mut self.sets[line as usize & mask], line);
            self.youngest[set[0] as usize % YOUNGEST_ENTRIES] = u32::MAX;
            self.youngest[line as usize % YOUNGEST_ENTRIES] = line;
            let is_hit = set.iter_mut().any(|way| {
                displaced = std::mem::replace(way, displaced);
                displaced == line
            });
            if !is_hit {
                self.missing.push(u64::from(line) * LINE_BYTES);
            }
        }
        self.missing.is_empty()
    }
}
