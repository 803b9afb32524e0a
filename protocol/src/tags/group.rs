//! Eight ways of one set.
//!
//! A lookup is the commonest step of a run, and its outcome is hard for the host to predict. So a
//! group keeps one byte for each way in a word, and is searched and aged without a branch.

use crate::geometry::bits;

pub(super) const GROUP_WAYS: usize = 8;

/// The lowest and the highest bit of each byte.
const ONES: u64 = u64::from_le_bytes([1; GROUP_WAYS]);
const TOPS: u64 = ONES << 7;
/// No line has a tag with these upper bits.
const NO_LINE: u32 = u32::MAX;
/// The age of the ways that only fill up a set's last group.
const UNUSED_AGE: u8 = 0x7f;

#[derive(Clone, Copy, Debug)]
pub(super) struct Group {
    /// The lowest byte of each way's tag.
    low_tags: [u8; GROUP_WAYS],
    /// How many ways of the set were used since each. An empty way is older than all others.
    ages: [u8; GROUP_WAYS],
    upper_tags: [u32; GROUP_WAYS],
}

/// The top bit of the first byte that equals `byte`, and perhaps of later bytes.
#[inline(always)]
fn bytes_equal_to(bytes: [u8; GROUP_WAYS], byte: u8) -> u64 {
    let differences = u64::from_le_bytes(bytes) ^ (ONES * u64::from(byte));
    differences.wrapping_sub(ONES) & !differences & TOPS
}

impl Group {
    /// The empty group that begins with this way, in a set of so many ways.
    pub fn empty(first_way: usize, ways: usize) -> Self {
        let age = |way| if first_way + way < ways { (first_way + way) as u8 } else { UNUSED_AGE };
        Self { low_tags: [u8::MAX; _], ages: std::array::from_fn(age), upper_tags: [NO_LINE; _] }
    }

    #[inline(always)]
    pub fn find(&self, tag: u64) -> Option<usize> {
        let mut ways =
            bits(bytes_equal_to(self.low_tags, tag as u8)).map(|bit| bit / 8 % GROUP_WAYS);
        ways.find(|&way| {
            self.upper_tags[way] == (tag >> 8) as u32 && self.low_tags[way] == tag as u8
        })
    }

    /// The way that has this age, if it is in this group.
    #[inline(always)]
    pub fn find_age(&self, age: u8) -> Option<usize> {
        bits(bytes_equal_to(self.ages, age)).next().map(|bit| bit / 8 % GROUP_WAYS)
    }

    #[inline(always)]
    pub fn age(&self, way: usize) -> u8 {
        self.ages[way]
    }

    #[inline(always)]
    pub fn set_age(&mut self, way: usize, age: u8) {
        self.ages[way] = age;
    }

    /// Makes each way that is younger than `age` one older.
    #[inline(always)]
    pub fn raise_ages_below(&mut self, age: u8) {
        self.ages = (u64::from_le_bytes(self.ages) + self.younger_than(age)).to_le_bytes();
    }

    /// Makes each way in use that is older than `age` one younger.
    pub fn lower_ages_above(&mut self, age: u8) {
        let older = self.younger_than(UNUSED_AGE) - self.younger_than(age + 1);
        self.ages = (u64::from_le_bytes(self.ages) - older).to_le_bytes();
    }

    /// Gives the way a tag, and returns the one that it had if it held a line.
    #[inline(always)]
    pub fn replace(&mut self, way: usize, tag: u64) -> Option<u64> {
        let old = self.tag(way);
        (self.low_tags[way], self.upper_tags[way]) = (tag as u8, (tag >> 8) as u32);
        old
    }

    #[inline(always)]
    pub fn tag(&self, way: usize) -> Option<u64> {
        let (low, upper) = (self.low_tags[way], self.upper_tags[way]);
        (upper != NO_LINE).then(|| u64::from(upper) << 8 | u64::from(low))
    }

    pub fn clear(&mut self, way: usize) {
        self.upper_tags[way] = NO_LINE;
    }

    /// 1 in the byte of each way that is younger than `age`.
    #[inline(always)]
    fn younger_than(&self, age: u8) -> u64 {
        // A byte keeps its top bit unless it has to borrow, which it does if it is less than `age`.
        !((u64::from_le_bytes(self.ages) | TOPS) - ONES * u64::from(age)) >> 7 & ONES
    }
}
