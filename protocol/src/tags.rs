//! The tag array of a set-associative cache.
//!
//! A lookup is the commonest step of a run, and its outcome is hard for the host to predict. So the
//! ways are kept in groups of eight, with one byte for each in a word, and are searched and aged
//! without a branch.

use crate::geometry::{LineMask, PageId, bits};
use crate::hint::HostAddress;

const GROUP_WAYS: usize = 8;
/// The lowest and the highest bit of each byte.
const ONES: u64 = u64::from_le_bytes([1; 8]);
const TOPS: u64 = ONES << 7;
/// No line has a tag with these upper bits.
const NO_LINE: u32 = u32::MAX;
/// The age of the ways that only fill up a set's last group.
const UNUSED_AGE: u8 = 0x7f;

#[derive(Clone, Copy, Debug)]
struct Group {
    /// The lowest byte of each way's tag.
    low_tags: u64,
    /// How many ways of the set were used since each. An empty way is older than all others.
    ages: u64,
    upper_tags: [u32; GROUP_WAYS],
}

/// The top bit of the lowest byte that equals `byte`, and perhaps of higher bytes.
#[inline(always)]
fn bytes_equal_to(word: u64, byte: u8) -> u64 {
    let differences = word ^ (ONES * u64::from(byte));
    differences.wrapping_sub(ONES) & !differences & TOPS
}

#[inline(always)]
fn byte_at(word: u64, position: usize) -> u8 {
    (word >> (8 * position)) as u8
}

#[inline(always)]
fn with_byte(word: u64, position: usize, byte: u8) -> u64 {
    word & !(0xff << (8 * position)) | u64::from(byte) << (8 * position)
}

impl Group {
    #[inline(always)]
    fn tag(&self, way: usize) -> u64 {
        u64::from(self.upper_tags[way % GROUP_WAYS]) << 8 | u64::from(byte_at(self.low_tags, way))
    }

    #[inline(always)]
    fn find(&self, tag: u64) -> Option<usize> {
        let candidates = bits(bytes_equal_to(self.low_tags, tag as u8));
        candidates.map(|bit| bit / 8).find(|&way| self.tag(way) == tag)
    }

    /// Makes every way that is younger than `age` one older.
    #[inline(always)]
    fn age_below(&mut self, age: u8) {
        self.ages += (((ONES * u64::from(age) | TOPS) - self.ages - ONES) & TOPS) >> 7;
    }
}

/// How lines map to sets.
#[derive(Clone, Copy, Debug)]
struct Shape {
    sets: u64,
    ways: usize,
    groups_per_set: usize,
}

impl Shape {
    /// The line's set and its tag.
    #[inline(always)]
    fn split(&self, line: u64) -> (usize, u64) {
        // Division is slow enough to show in a profile, and private caches never need it.
        if self.sets.is_power_of_two() {
            ((line & (self.sets - 1)) as usize, line >> self.sets.trailing_zeros())
        } else {
            ((line % self.sets) as usize, line / self.sets)
        }
    }
}

/// Which lines a cache holds, and in which frames, with least-recently-used replacement.
#[derive(Clone, Debug)]
pub struct Tags {
    shape: Shape,
    groups: Vec<Group>,
}

impl Tags {
    /// Room for `lines`, rounded down to whole sets, and at least one set. `ways` is 1 to 127.
    pub fn new(lines: usize, ways: usize) -> Self {
        let (sets, groups_per_set) = ((lines / ways).max(1), ways.div_ceil(GROUP_WAYS));
        let age = |way: usize| if way < ways { way as u8 } else { UNUSED_AGE };
        let empty = |group: usize| Group {
            low_tags: u64::MAX,
            ages: u64::from_le_bytes(std::array::from_fn(|way| age(group * GROUP_WAYS + way))),
            upper_tags: [NO_LINE; GROUP_WAYS],
        };
        let groups = (0..groups_per_set).map(empty).collect::<Vec<_>>().repeat(sets);
        Self { shape: Shape { sets: sets as u64, ways, groups_per_set }, groups }
    }

    /// How many lines it can hold. Frames are numbered below this.
    pub fn frames(&self) -> usize {
        self.shape.sets as usize * self.shape.ways
    }

    /// The line's frame, if it is present. The line becomes the most recently used.
    #[inline(always)]
    pub fn touch(&mut self, line: u64) -> Option<usize> {
        let ((set, tag), ways) = (self.shape.split(line), self.shape.ways);
        let way = self.with_set(set, |groups| {
            let way = find(groups, tag)?;
            make_youngest(groups, way);
            Some(way)
        })?;
        Some(set * ways + way)
    }

    /// Touches the line, and brings it in if it is absent. Returns its frame, and what that held.
    #[inline(always)]
    pub fn bring(&mut self, line: u64) -> (usize, Option<u64>) {
        let ((set, tag), Shape { sets, ways, .. }) = (self.shape.split(line), self.shape);
        let (way, held) = self.with_set(set, |groups| {
            let (way, held) = match find(groups, tag) {
                Some(way) => (way, Some(line)),
                None => {
                    let (way, old_tag) = replace_oldest(groups, ways, tag);
                    (way, old_tag.map(|old_tag| old_tag * sets + set as u64))
                }
            };
            make_youngest(groups, way);
            (way, held)
        });
        (set * ways + way, held)
    }

    /// Drops the line, if it is present.
    pub fn remove(&mut self, line: u64) {
        let ((set, tag), oldest) = (self.shape.split(line), self.shape.ways as u8 - 1);
        self.with_set(set, |groups| {
            let Some(way) = find(groups, tag) else { return };
            let age = byte_at(groups[way / GROUP_WAYS].ages, way % GROUP_WAYS);
            let new_age = |other: u8| match other {
                _ if other < age || other == UNUSED_AGE => other,
                _ if other == age => oldest,
                _ => other - 1,
            };
            for group in groups.iter_mut() {
                group.ages = u64::from_le_bytes(group.ages.to_le_bytes().map(new_age));
            }
            groups[way / GROUP_WAYS].upper_tags[way % GROUP_WAYS] = NO_LINE;
        });
    }

    /// Where the tags lie in the host's memory.
    pub fn hint(&self) -> TagsHint {
        TagsHint { groups: HostAddress::of(&self.groups[..]), shape: self.shape }
    }

    /// The usual set is one group, and for that the loops over groups compile to nothing.
    #[inline(always)]
    fn with_set<T>(&mut self, set: usize, work: impl Fn(&mut [Group]) -> T) -> T {
        match self.shape.groups_per_set {
            1 => work(std::slice::from_mut(&mut self.groups[set])),
            groups => with_large_set(&mut self.groups[set * groups..][..groups], work),
        }
    }
}

#[inline(never)]
fn with_large_set<T>(groups: &mut [Group], work: impl Fn(&mut [Group]) -> T) -> T {
    work(groups)
}

#[inline(always)]
fn find(groups: &[Group], tag: u64) -> Option<usize> {
    groups.iter().enumerate().find_map(|(index, group)| Some(index * GROUP_WAYS + group.find(tag)?))
}

#[inline(always)]
fn make_youngest(groups: &mut [Group], way: usize) {
    let (index, way) = (way / GROUP_WAYS, way % GROUP_WAYS);
    let age = byte_at(groups[index].ages, way);
    groups.iter_mut().for_each(|group| group.age_below(age));
    groups[index].ages = with_byte(groups[index].ages, way, 0);
}

/// Gives the oldest way this tag. Returns the way, and the tag that it had if it held a line.
#[inline(always)]
fn replace_oldest(groups: &mut [Group], ways: usize, tag: u64) -> (usize, Option<u64>) {
    let oldest_in = |group: &Group| bytes_equal_to(group.ages, ways as u8 - 1);
    let last = groups.len() - 1;
    let index = groups[..last].iter().position(|group| oldest_in(group) != 0).unwrap_or(last);
    let group = &mut groups[index];
    let way = oldest_in(group).trailing_zeros() as usize / 8 % GROUP_WAYS;
    let old_tag = (group.upper_tags[way] != NO_LINE).then(|| group.tag(way));
    group.low_tags = with_byte(group.low_tags, way, tag as u8);
    group.upper_tags[way] = (tag >> 8) as u32;
    (index * GROUP_WAYS + way, old_tag)
}

/// Where some [`Tags`] lie in the host's memory.
#[derive(Clone, Copy, Debug)]
pub struct TagsHint {
    groups: HostAddress,
    shape: Shape,
}

impl TagsHint {
    /// Asks the host to load the sets of these lines, of which there must be one at least.
    #[inline]
    pub fn prefetch(&self, page: PageId, lines: LineMask) {
        let (first_line, set_bytes) =
            (lines.trailing_zeros() as usize, self.shape.groups_per_set * size_of::<Group>());
        let (first_set, _) = self.shape.split(page.line_number(first_line));
        self.groups.prefetch(first_set * set_bytes);
        for line in bits(lines) {
            self.groups.prefetch((first_set + line - first_line + 1) * set_bytes - 1);
        }
    }
}
