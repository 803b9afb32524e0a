//! The ring on a binary heap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;

use cpu_time::ThreadTime;

use super::{MESSAGES, WORKERS, next_hop, ns_per_message};

/// A binary heap and no tasks: the yardstick.
pub fn bare_loop_ns() -> f64 {
    let mut heap: BinaryHeap<_> = (0..WORKERS)
        .map(|worker| Reverse((0, u64::from(worker), worker, (worker, worker))))
        .collect();
    let started = ThreadTime::now();
    for sequence in 0..MESSAGES {
        let Reverse((now_ps, _, unit, token)) = heap.pop().expect("every message sends another");
        let (to, delay_ps, token) = next_hop(unit, token);
        heap.push(Reverse((now_ps + delay_ps, u64::from(WORKERS) + sequence, to, token)));
    }
    black_box(heap);
    ns_per_message(started)
}
