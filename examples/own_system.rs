//! The whole `gutenberg` command, with one more system.
//!
//! ```sh
//! cargo run --release --example own_system -- compare --systems static,patient --set policy.own.patient.queue=2
//! ```

use std::process::ExitCode;

use gutenberg::policy::{OwnSystem, Router, Routing, System};
use gutenberg::protocol::CoreId;
use serde::{Deserialize, Serialize};

/// It stays beside the anchor unless every core there has `queue` requests.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Patient {
    queue: u32,
}

impl Router for Patient {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let near = routing.cores_near_anchor().filter(|&core| routing.assigned(core) < self.queue);
        routing.least_loaded(near).or_else(|| routing.least_loaded(routing.topology.cores()))
    }
}

fn main() -> Result<ExitCode, String> {
    OwnSystem::with_keys("patient", System::Static, Patient { queue: 1 })
        .router(|keys, _| *keys)
        .register()?;
    Ok(gutenberg::command_line())
}
