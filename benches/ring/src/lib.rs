//! A ring of 128 workers, 16 stacks and 128 controllers, on three engines.
//!
//! Each worker keeps one message going: to a random stack, to one of its controllers, and back.

mod bare_loop;
mod kernel;
mod systemc;

use cpu_time::ThreadTime;

pub use bare_loop::bare_loop_ns;
pub use kernel::kernel_ns;
pub use systemc::systemc;

const MESSAGES: u64 = 5_000_000;
const WORKERS: u32 = 128;
const STACKS: u32 = 16;
const CONTROLLERS: u32 = 128;
const FIRST_CONTROLLER: u32 = WORKERS + STACKS;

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
