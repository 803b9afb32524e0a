//! Predicts branches, returns and indirect jumps.
//!
//! A branch's direction is the sign of the sum of three counters, chosen by its address with no
//! history, a short one and a long one, as in Seznec's GEHL predictor. The makers of the modelled
//! cores do not publish theirs.

const SHORT_HISTORY_BITS: u32 = 8;
const LONG_HISTORY_BITS: u32 = 24;
/// A right prediction still teaches while the sum is no further from zero than this.
const SURE_SUM: i32 = 3;
const COUNTER_MAX: i8 = 7;
const RETURNS: usize = 16;
const TARGETS: usize = 512;

#[derive(Clone)]
pub(crate) struct Predictor {
    /// The directions of the last branches, the latest in the lowest bit.
    pub history: u64,
    /// Each entry holds a counter of each of the three tables.
    counters: Vec<[i8; 4]>,
    returns: [u64; RETURNS],
    calls: usize,
    targets: [u32; TARGETS],
}

#[inline(always)]
fn hash(pc: u64, history: u64, bits: u32) -> usize {
    let mixed = (history << (64 - bits) >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 44;
    ((pc / 2) ^ mixed) as usize
}

impl Predictor {
    pub fn new(entries: usize) -> Self {
        let counters = vec![[0; _]; entries.next_power_of_two()];
        Self { history: 0, counters, returns: [0; _], calls: 0, targets: [0; _] }
    }

    #[inline(always)]
    fn entries(&self, pc: u64, history: u64) -> [usize; 3] {
        [
            pc as usize / 2,
            hash(pc, history, SHORT_HISTORY_BITS),
            hash(pc, history, LONG_HISTORY_BITS),
        ]
        .map(|index| index & (self.counters.len() - 1))
    }

    #[inline(always)]
    fn sum(&self, [first, second, third]: [usize; 3]) -> i32 {
        i32::from(self.counters[first][0] + self.counters[second][1] + self.counters[third][2])
    }

    /// Whether the branch will be taken after this history.
    #[inline]
    pub fn predict(&self, pc: u64, history: u64) -> bool {
        self.sum(self.entries(pc, history)) > 0
    }

    /// Returns whether it was predicted, as `learn_return` and `learn_target` do.
    #[inline(always)]
    pub fn learn_branch(&mut self, pc: u64, is_taken: bool) -> bool {
        let entries = self.entries(pc, self.history);
        let (sum, step) = (self.sum(entries), if is_taken { 1 } else { -1 });
        self.history = self.history << 1 | u64::from(is_taken);
        if sum * i32::from(step) > SURE_SUM {
            return true;
        }
        for (table, entry) in entries.into_iter().enumerate() {
            let counter = &mut self.counters[entry][table];
            *counter = (*counter + step).clamp(-COUNTER_MAX, COUNTER_MAX);
        }
        (sum > 0) == is_taken
    }

    #[inline(always)]
    pub fn learn_return(&mut self, target: u64) -> bool {
        self.calls = self.calls.wrapping_sub(1);
        self.returns[self.calls % RETURNS] == target
    }

    #[inline(always)]
    pub fn learn_target(&mut self, pc: u64, target: u64) -> bool {
        let known = &mut self.targets[hash(pc, self.history, SHORT_HISTORY_BITS) % TARGETS];
        std::mem::replace(known, target as u32) == target as u32
    }

    #[inline(always)]
    pub fn learn_call(&mut self, link: u64) {
        self.returns[self.calls % RETURNS] = link;
        self.calls = self.calls.wrapping_add(1);
    }
}
