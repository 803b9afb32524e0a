//! Small sets of cores and stacks.

use smallvec::SmallVec;

use crate::geometry::{StackId, bits};

/// A set of small numbers that needs no allocation below `64 * WORDS`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct IdSet<const WORDS: usize> {
    /// Never ends in a zero, so equal sets compare equal.
    words: SmallVec<[u64; WORDS]>,
}

impl<const WORDS: usize> IdSet<WORDS> {
    /// Adds `id`.
    #[inline]
    pub fn insert(&mut self, id: u16) {
        let word = usize::from(id / 64);
        match self.words.get_mut(word) {
            Some(members) => *members |= 1 << (id % 64),
            None => self.insert_beyond(id),
        }
    }

    #[inline(never)]
    fn insert_beyond(&mut self, id: u16) {
        self.words.resize(usize::from(id / 64), 0);
        self.words.push(1 << (id % 64));
    }

    /// Removes `id`, and tells whether it was there.
    pub fn remove(&mut self, id: u16) -> bool {
        if !self.contains(id) {
            return false;
        }
        self.words[usize::from(id / 64)] &= !(1 << (id % 64));
        while self.words.last() == Some(&0) {
            self.words.pop();
        }
        true
    }

    /// Whether `id` is a member.
    pub fn contains(&self, id: u16) -> bool {
        self.words.get(usize::from(id / 64)).is_some_and(|word| word >> (id % 64) & 1 == 1)
    }

    /// Whether there is a member that is not `id`.
    #[inline]
    pub fn has_other_than(&self, id: u16) -> bool {
        let own = |word: usize| u64::from(usize::from(id / 64) == word) << (id % 64);
        self.words.iter().enumerate().any(|(word, &members)| members & !own(word) != 0)
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// The members, lowest first.
    pub fn iter(&self) -> impl Iterator<Item = u16> + Clone {
        let words = self.words.iter().enumerate();
        words.flat_map(|(index, &word)| bits(word).map(move |bit| (index * 64 + bit) as u16))
    }
}

/// A set of stacks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct StackSet(IdSet<2>);

impl StackSet {
    /// Whether `stack` is a member.
    pub fn contains(&self, stack: StackId) -> bool {
        self.0.contains(stack.0)
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many members there are.
    pub fn len(&self) -> usize {
        self.0.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The members, lowest first.
    pub fn iter(&self) -> impl Iterator<Item = StackId> + Clone {
        self.0.iter().map(StackId)
    }
}

impl FromIterator<StackId> for StackSet {
    fn from_iter<I: IntoIterator<Item = StackId>>(stacks: I) -> Self {
        let mut set = IdSet::default();
        stacks.into_iter().for_each(|stack| set.insert(stack.0));
        Self(set)
    }
}
