//! New values for some slots of one page.

use crate::geometry::{LINE_SLOTS, LineMask, PageWords, REGION_SLOTS, RegionMask};

/// New values for some slots of one page. A later value for a slot replaces an earlier one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Patch {
    slots: Vec<(u16, u64)>,
}

impl Patch {
    /// Sets a slot.
    #[inline]
    pub fn push(&mut self, slot: usize, value: u64) {
        self.slots.push((slot as u16, value));
    }

    /// Empties the patch and keeps its allocation.
    #[inline]
    pub fn clear(&mut self) {
        self.slots.clear();
    }

    /// How many values it carries.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether it changes nothing.
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// The slots and their values, oldest first.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, u64)> {
        self.slots.iter().map(|&(slot, value)| (usize::from(slot), value))
    }

    /// The value that it leaves in `slot`, if any.
    pub fn get(&self, slot: usize) -> Option<u64> {
        self.iter().filter(|&(patched, _)| patched == slot).last().map(|(_, value)| value)
    }

    /// The lines that it touches.
    #[inline]
    pub fn lines(&self) -> LineMask {
        self.iter().fold(0, |mask, (slot, _)| mask | 1 << (slot / LINE_SLOTS))
    }

    /// The regions that it touches.
    #[inline]
    pub fn regions(&self) -> RegionMask {
        self.iter().fold(0, |mask, (slot, _)| mask | 1 << (slot / REGION_SLOTS))
    }

    /// Writes the values into a page.
    #[inline]
    pub fn apply_to(&self, words: &mut PageWords) {
        self.iter().for_each(|(slot, value)| words[slot] = value);
    }
}

impl Extend<(usize, u64)> for Patch {
    fn extend<I: IntoIterator<Item = (usize, u64)>>(&mut self, slots: I) {
        slots.into_iter().for_each(|(slot, value)| self.push(slot, value));
    }
}

impl FromIterator<(usize, u64)> for Patch {
    fn from_iter<I: IntoIterator<Item = (usize, u64)>>(slots: I) -> Self {
        let mut patch = Self::default();
        patch.extend(slots);
        patch
    }
}
