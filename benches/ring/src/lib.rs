//! A ring of 128 workers, 16 stacks and 128 controllers, on three engines.
//!
//! Each worker keeps one message going: to a random stack, to one of its controllers, and back.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;

use cpu_time::ThreadTime;
use gutenberg_actors::kernel::{self, ActorId, Entry, Kernel, Link, LinkConfig, QueueId};

const MESSAGES: u64 = 5_000_000;
const WORKERS: u32 = 128;
const STACKS: u32 = 16;
const CONTROLLERS: u32 = 128;
const FIRST_CONTROLLER: u32 = WORKERS + STACKS;
/// Small enough that senders do find it full.
const QUEUE_DEPTH: u32 = 2;

/// The worker that it belongs to, and the state of that worker's random numbers.
type Token = (u32, u32);

/// Where a unit sends a token next, after what delay. `ring.cpp` has the same rule.
fn next_hop(unit: u32, (worker, state): Token) -> (u32, u64, Token) {
    let state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
    let (choice, jitter_ps) = (state >> 28, u64::from(state >> 8 & 0x7FFF));
    let (to, delay_ps) = match unit {
        ..WORKERS => (WORKERS + choice, 3_000 + jitter_ps),
        WORKERS..FIRST_CONTROLLER => (FIRST_CONTROLLER + (unit - WORKERS) * 8 + choice / 2, 3_000),
        _ => (worker, 30_000 + jitter_ps),
    };
    (to, delay_ps, (worker, state))
}

fn ns_per_message(started: ThreadTime) -> f64 {
    started.elapsed().as_secs_f64() * 1e9 / MESSAGES as f64
}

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

/// Also returns the part of the stacks' messages that found the queue full.
pub fn kernel_ns() -> (f64, f64) {
    let link = LinkConfig {
        bytes_per_second: 1,
        latency_ps: 0,
        queue: 1,
        port_channels: 0,
        port_bytes_per_second: 1,
    };
    let mut kernel = Kernel::<Token>::new(Link::new(link));
    let actors: Rc<[ActorId]> =
        (0..FIRST_CONTROLLER + CONTROLLERS).map(|_| kernel.add_actor()).collect();
    let queues: Rc<[QueueId]> =
        actors.iter().map(|&actor| kernel.add_queue(actor, QUEUE_DEPTH)).collect();
    (0..WORKERS)
        .for_each(|worker| kernel.send(0, Entry::reply(actors[worker as usize]), (worker, worker)));
    let (kernel, left) = (Rc::new(kernel), Rc::new(Cell::new(MESSAGES)));

    let entry_of = |unit: usize| match unit as u32 {
        ..WORKERS => Entry::reply(actors[unit]),
        _ => Entry::with_credits(queues[unit], 1),
    };
    let entries: Rc<[Entry]> = (0..actors.len()).map(entry_of).collect();

    let spawn = |unit: u32| {
        let (kernel, entries, left) = (kernel.clone(), entries.clone(), left.clone());
        let me = actors[unit as usize];
        // As in the machine, a stack's slot is held until a controller has the access.
        let held = (unit.checked_sub(FIRST_CONTROLLER))
            .map(|controller| [unit, WORKERS + controller / 8].map(|unit| queues[unit as usize]));
        tokio::task::spawn_local(async move {
            let actor_loop = async {
                while left.get() > 0 {
                    let (to, delay_ps, token) = next_hop(unit, kernel.receive(me).await);
                    left.update(|left| left - 1);
                    if let Some(held) = held {
                        held.into_iter().for_each(|queue| kernel.release(queue, 1));
                    }
                    kernel.send(kernel.now_ps() + delay_ps, entries[to as usize], token);
                }
            };
            kernel.until_closed(actor_loop).await;
        })
    };
    let started = ThreadTime::now();
    kernel::runtime().expect("a runtime").block_on(async {
        for task in (0..actors.len() as u32).map(spawn).collect::<Vec<_>>() {
            task.await.expect("no actor panics");
        }
    });
    let time_ns = ns_per_message(started);
    assert_eq!(left.get(), 0, "the ring stopped early");
    let stacks = queues[WORKERS as usize..FIRST_CONTROLLER as usize]
        .iter()
        .map(|&queue| kernel.queue_use(queue));
    let (full_waits, messages) =
        stacks.fold((0, 0), |sum, usage| (sum.0 + usage.full_waits, sum.1 + usage.messages));
    (time_ns, full_waits as f64 / messages as f64)
}

/// Builds `ring.cpp`, and returns a way to run it. `None` without a C++ compiler and SystemC.
pub fn systemc(build_folder: &Path) -> Option<impl Fn() -> f64 + use<>> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/ring.cpp");
    let binary = build_folder.join("systemc-ring");
    let built = Command::new("c++")
        .args(["-O2", "-std=c++17", "-o"])
        .args([&binary, &source])
        .arg("-lsystemc")
        .output();
    built.ok().filter(|output| output.status.success())?;
    Some(move || {
        let output =
            Command::new(&binary).arg(MESSAGES.to_string()).output().expect("it was just built");
        let text = String::from_utf8_lossy(&output.stdout);
        text.lines().last().and_then(|line| line.parse().ok()).expect("its last line is the time")
    })
}
