//! The ring on Gutenberg's kernel, with a tokio task for each unit.

use std::cell::Cell;
use std::rc::Rc;

use cpu_time::ThreadTime;
use gutenberg_kernel::{ActorId, Entry, Kernel, QueueId, runtime};

use super::{CONTROLLERS, FIRST_CONTROLLER, MESSAGES, Token, WORKERS, next_hop, ns_per_message};

/// Small enough that senders do find it full.
const QUEUE_DEPTH: u32 = 2;

/// Also returns the part of the stacks' messages that found the queue full.
pub fn kernel_ns() -> (f64, f64) {
    let mut kernel = Kernel::<Token>::new(());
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
    runtime().expect("a runtime").block_on(async {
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
