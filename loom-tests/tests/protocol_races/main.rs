//! Races that the protocol must survive, and faults that it must not.
//!
//! `cargo test -p gutenberg-loom-tests -- --nocapture` prints how much each test explored.

mod case;
mod cases;
mod explore;
mod faults;
mod races;

/// Each interleaving clones a whole race, and this is faster at that than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
