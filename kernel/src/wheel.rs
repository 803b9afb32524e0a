//! The pending events: a timing wheel for the near future, and a heap beyond it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A bucket spans 64 ps, so it rarely holds more than one event.
const BUCKET_SHIFT: u32 = 6;
/// The wheel spans about half a microsecond, which covers every access that is not queued for long.
const BUCKETS: usize = 8192;
const NONE: u32 = u32::MAX;

struct Node<T> {
    at_ps: u64,
    /// The next in the same bucket, or in the free list.
    next: u32,
    event: T,
}

/// Names an event from when it is made until it is freed, so that it is never copied on its way.
#[derive(Clone, Copy, Debug)]
pub(super) struct Handle(u32);

/// Gives events back in order of time, and at equal times in the order in which they came.
pub(super) struct Wheel<T> {
    nodes: Vec<Node<T>>,
    free: u32,
    /// The last node of each bucket. Its nodes form a ring, so the first follows it.
    lasts: Box<[u32; BUCKETS]>,
    /// One bit for each bucket that is not empty.
    occupied: [u64; BUCKETS / 64],
    near_events: usize,
    /// The bucket of the last event taken, counted from time 0.
    cursor: u64,
    /// Time, order of coming, and node.
    far: BinaryHeap<Reverse<(u64, u64, u32)>>,
    /// The bucket of the first of them, or `u64::MAX`.
    first_far: u64,
    far_pushes: u64,
}

impl<T: Default> Wheel<T> {
    pub fn new() -> Self {
        Self {
            nodes: Vec::new(),
            free: NONE,
            lasts: Box::new([NONE; BUCKETS]),
            occupied: [0; BUCKETS / 64],
            near_events: 0,
            cursor: 0,
            far: BinaryHeap::new(),
            first_far: u64::MAX,
            far_pushes: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.near_events == 0 && self.far.is_empty()
    }

    /// Makes an event for the caller to fill in and push.
    #[inline(always)]
    pub fn allocate(&mut self) -> (Handle, &mut T) {
        if self.free as usize >= self.nodes.len() {
            self.grow();
        }
        let node = &mut self.nodes[self.free as usize];
        (Handle(std::mem::replace(&mut self.free, node.next)), &mut node.event)
    }

    #[cold]
    fn grow(&mut self) {
        self.free = self.nodes.len() as u32;
        self.nodes.push(Node { at_ps: 0, next: NONE, event: T::default() });
    }

    /// Adds an event that is new, or that was taken and not freed. `at_ps` must not be before
    /// the last event taken.
    #[inline(always)]
    pub fn push(&mut self, at_ps: u64, Handle(index): Handle) {
        let node = &mut self.nodes[index as usize];
        (node.at_ps, node.next) = (at_ps, index);
        if self.is_near(at_ps) { self.link(index, at_ps) } else { self.push_far(index, at_ps) }
    }

    #[cold]
    fn push_far(&mut self, index: u32, at_ps: u64) {
        self.far_pushes += 1;
        self.far.push(Reverse((at_ps, self.far_pushes, index)));
        self.first_far = self.first_far.min(at_ps >> BUCKET_SHIFT);
    }

    /// The next event and its time. The caller must free it or push it again.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<(u64, Handle)> {
        if self.is_empty() {
            return None;
        }
        self.move_cursor(self.next_bucket());
        let position = self.cursor as usize % BUCKETS;
        let last = self.lasts[position];
        let first = self.nodes[last as usize].next;
        let Node { at_ps, next, .. } = self.nodes[first as usize];
        self.nodes[last as usize].next = next;
        self.occupied[position / 64] &= !(u64::from(first == last) << (position % 64));
        self.near_events -= 1;
        Some((at_ps, Handle(first)))
    }

    /// Goes on to `to_ps` as if an event had been taken then, unless one is due by about that time.
    #[inline]
    pub fn skip_to(&mut self, to_ps: u64) -> bool {
        let (bucket, next) = (to_ps >> BUCKET_SHIFT, self.next_bucket());
        if bucket < next {
            self.move_cursor(bucket);
        }
        bucket < next
    }

    /// That of the next event, or `u64::MAX`.
    #[inline(always)]
    fn next_bucket(&self) -> u64 {
        match self.near_events {
            0 => self.first_far,
            _ => self.cursor + self.buckets_to_next_event(),
        }
    }

    #[inline(always)]
    fn move_cursor(&mut self, bucket: u64) {
        self.cursor = bucket;
        if self.first_far < bucket + BUCKETS as u64 {
            self.bring_near();
        }
    }

    /// Far events come in as soon as they can, and so ahead of later ones for the same time.
    #[cold]
    fn bring_near(&mut self) {
        while let Some(&Reverse((at_ps, _, index))) = self.far.peek()
            && self.is_near(at_ps)
        {
            self.far.pop();
            self.link(index, at_ps);
        }
        self.first_far = self.far.peek().map_or(u64::MAX, |first| first.0.0 >> BUCKET_SHIFT);
    }

    #[inline(always)]
    pub fn event(&mut self, Handle(index): Handle) -> &mut T {
        &mut self.nodes[index as usize].event
    }

    /// The time that an event was last pushed for.
    #[inline(always)]
    pub fn time_ps(&self, Handle(index): Handle) -> u64 {
        self.nodes[index as usize].at_ps
    }

    /// Ends an event that was taken. The caller empties it, and `allocate` reuses it.
    #[inline(always)]
    pub fn free(&mut self, Handle(index): Handle) -> &mut T {
        let node = &mut self.nodes[index as usize];
        node.next = std::mem::replace(&mut self.free, index);
        &mut node.event
    }

    #[inline]
    fn is_near(&self, at_ps: u64) -> bool {
        (at_ps >> BUCKET_SHIFT) - self.cursor < BUCKETS as u64
    }

    #[inline]
    fn buckets_to_next_event(&self) -> u64 {
        let start = self.cursor as usize % BUCKETS;
        let (mut word, mut bits) =
            (start / 64, self.occupied[start / 64] & u64::MAX << (start % 64));
        while bits == 0 {
            word = (word + 1) % self.occupied.len();
            bits = self.occupied[word];
        }
        ((word * 64 + bits.trailing_zeros() as usize + BUCKETS - start) % BUCKETS) as u64
    }

    /// Puts a node into its bucket, behind all that are not later.
    #[inline(always)]
    fn link(&mut self, index: u32, at_ps: u64) {
        let position = (at_ps >> BUCKET_SHIFT) as usize % BUCKETS;
        let (occupied, bit) = (&mut self.occupied[position / 64], 1 << (position % 64));
        self.near_events += 1;
        if *occupied & bit == 0 {
            *occupied |= bit;
            self.lasts[position] = index;
            return;
        }
        let (nodes, mut before) = (&mut self.nodes, self.lasts[position] as usize);
        if nodes[before].at_ps <= at_ps {
            self.lasts[position] = index;
        } else {
            while nodes[nodes[before].next as usize].at_ps <= at_ps {
                before = nodes[before].next as usize;
            }
        }
        nodes[index as usize].next = std::mem::replace(&mut nodes[before].next, index);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn events_come_back_by_time_and_then_in_order_of_coming() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let (mut wheel, mut heap, mut now_ps) = (Wheel::new(), BinaryHeap::new(), 0);
        for sequence in 0..200_000_u32 {
            // Coarse times make ties, and the long delays land on both sides of the wheel's edge.
            let range_ps = [400, 5_000, 1_200_000, 50_000_000][random.random_range(0..4)];
            let at_ps = now_ps + random.random_range(0..8) * (range_ps / 8);
            let (handle, event) = wheel.allocate();
            *event = sequence;
            wheel.push(at_ps, handle);
            heap.push(Reverse((at_ps, sequence)));
            while heap.len() > random.random_range(0..2_000)
                || (sequence % 5_000 == 0 && !heap.is_empty())
            {
                let Reverse(expected) = heap.pop().unwrap();
                let (at_ps, handle) = wheel.pop().unwrap();
                assert_eq!((at_ps, *wheel.free(handle)), expected);
                now_ps = expected.0;
            }
            let later_ps = now_ps + random.random_range(0..range_ps);
            let next_ps = heap.peek().map_or(u64::MAX, |next| next.0.0);
            if wheel.skip_to(later_ps) {
                assert!(later_ps < next_ps);
                now_ps = later_ps;
            } else {
                assert!(next_ps < later_ps + (1 << BUCKET_SHIFT));
            }
        }
    }
}
