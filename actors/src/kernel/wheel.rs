//! The pending events: a timing wheel for the near future, and a heap beyond it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A bucket spans 512 ps, so it rarely holds more than one or two events.
const BUCKET_SHIFT: u32 = 9;
/// The wheel spans about a microsecond, which covers every access that is not queued for long.
const BUCKETS: usize = 2048;
const NONE: u32 = u32::MAX;

struct Node<T> {
    at_ps: u64,
    /// The next in the same bucket, or in the free list.
    next: u32,
    event: Option<T>,
}

#[derive(Clone, Copy)]
struct Bucket {
    first: u32,
    last: u32,
}

/// Gives events back in order of time, and at equal times in the order in which they came.
pub(super) struct Wheel<T> {
    nodes: Vec<Node<T>>,
    free: u32,
    buckets: Box<[Bucket; BUCKETS]>,
    /// One bit for each bucket that is not empty.
    occupied: [u64; BUCKETS / 64],
    near_events: usize,
    /// The bucket of the last event taken, counted from time 0.
    cursor: u64,
    /// Time, order of coming, and node.
    far: BinaryHeap<Reverse<(u64, u64, u32)>>,
    far_pushes: u64,
}

impl<T> Wheel<T> {
    pub fn new() -> Self {
        Self {
            nodes: Vec::new(),
            free: NONE,
            buckets: Box::new([Bucket { first: NONE, last: NONE }; BUCKETS]),
            occupied: [0; BUCKETS / 64],
            near_events: 0,
            cursor: 0,
            far: BinaryHeap::new(),
            far_pushes: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.near_events == 0 && self.far.is_empty()
    }

    /// `at_ps` must not be before the last event taken.
    #[inline]
    pub fn push(&mut self, at_ps: u64, event: T) {
        let node = Node { at_ps, next: NONE, event: Some(event) };
        let index = if self.free == NONE {
            self.nodes.push(node);
            self.nodes.len() as u32 - 1
        } else {
            let index = self.free;
            self.free = std::mem::replace(&mut self.nodes[index as usize], node).next;
            index
        };
        if self.is_near(at_ps) {
            self.link(index, at_ps);
        } else {
            self.far_pushes += 1;
            self.far.push(Reverse((at_ps, self.far_pushes, index)));
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(u64, T)> {
        self.cursor = match self.near_events {
            0 => self.far.peek()?.0.0 >> BUCKET_SHIFT,
            _ => self.cursor + self.buckets_to_next_event(),
        };
        // Far events come in as soon as they can, and so ahead of later ones for the same time.
        while let Some(&Reverse((at_ps, _, index))) = self.far.peek()
            && self.is_near(at_ps)
        {
            self.far.pop();
            self.link(index, at_ps);
        }
        let position = self.cursor as usize % BUCKETS;
        let index = self.buckets[position].first;
        let node = &mut self.nodes[index as usize];
        self.buckets[position].first = node.next;
        self.occupied[position / 64] &= !(u64::from(node.next == NONE) << (position % 64));
        self.near_events -= 1;
        node.next = std::mem::replace(&mut self.free, index);
        Some((node.at_ps, node.event.take()?))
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
    #[inline]
    fn link(&mut self, index: u32, at_ps: u64) {
        let position = (at_ps >> BUCKET_SHIFT) as usize % BUCKETS;
        let (bucket, nodes) = (&mut self.buckets[position], &mut self.nodes);
        self.near_events += 1;
        if bucket.first == NONE {
            *bucket = Bucket { first: index, last: index };
            self.occupied[position / 64] |= 1 << (position % 64);
        } else if nodes[bucket.last as usize].at_ps <= at_ps {
            nodes[bucket.last as usize].next = index;
            bucket.last = index;
        } else if nodes[bucket.first as usize].at_ps > at_ps {
            nodes[index as usize].next = std::mem::replace(&mut bucket.first, index);
        } else {
            let mut before = bucket.first as usize;
            while nodes[nodes[before].next as usize].at_ps <= at_ps {
                before = nodes[before].next as usize;
            }
            nodes[index as usize].next = std::mem::replace(&mut nodes[before].next, index);
        }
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
            wheel.push(at_ps, sequence);
            heap.push(Reverse((at_ps, sequence)));
            while heap.len() > random.random_range(0..2_000)
                || (sequence % 5_000 == 0 && !heap.is_empty())
            {
                let Reverse(expected) = heap.pop().unwrap();
                assert_eq!(wheel.pop(), Some(expected));
                now_ps = expected.0;
            }
        }
    }
}
