//! Real programs. `guest/programs/build` makes the binaries that these tests run.

mod atomics;
mod bad_input;
mod consistency;
mod cores;
mod explanations;
mod instructions;
mod memory_ports;
mod near_calls;
mod processors;
pub mod random_program;
mod servers;
mod services;
mod system_calls;
mod vectors;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use gutenberg::policy::{Action, Plan, Planner, Window};
use gutenberg::protocol::{Layout, PageState, StackId};
use gutenberg::workloads::{Console, Execution, ProgramSpec, Stream, Word};
use gutenberg::{Cores, PolicyHook, Setup};

use crate::support::scenario;

const TINY: &str = "
hardware: {stacks: 4, workers_per_stack: 1, helpers: 2, orchestration_cores: 1, llc_per_core: 128KiB,
           delta_buffer: 64KiB}
services: [{workload: {kind: program, file: 'builtin:kv'}}]
";

/// The program whose modes use vectors.
pub const KERNELS: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs/vectors/kernels.elf");

fn fixture(name: &str) -> String {
    format!("{}/tests/programs/freestanding/{name}.elf", env!("CARGO_MANIFEST_DIR"))
}

/// Gives every page that is written a delta replica on each stack.
struct ReplicateAll;

impl Planner for ReplicateAll {
    fn plan(&mut self, window: &Window) -> Plan {
        let pages: std::collections::BTreeSet<_> =
            window.samples.iter().map(|sample| sample.page).collect();
        let to = Layout {
            state: PageState::DeltaReplica,
            home: StackId(0),
            replicas: (1..4).map(StackId).collect(),
        };
        let absent =
            pages.into_iter().filter(|&page| window.placements.get(page).layout.state != to.state);
        Plan {
            actions: absent.map(|page| Action { page, to: to.clone() }).collect(),
            ..Plan::default()
        }
    }
}

fn replicate_all() -> PolicyHook {
    Box::new(|policy, _| policy.planner = Some(Box::new(ReplicateAll)))
}

#[derive(Default)]
struct Captured(Mutex<Vec<u8>>);

impl Console for Captured {
    fn write(&self, _: Stream, bytes: &[u8]) -> bool {
        self.0.lock().unwrap().extend(bytes);
        true
    }

    fn warn(&self, text: &str) {
        self.write(Stream::Error, text.as_bytes());
    }
}

/// A whole program whose output is kept.
pub struct Whole(Execution, Arc<Captured>);

impl Whole {
    pub fn new(file: impl Into<PathBuf>, arguments: &[&str]) -> Self {
        Self::limited(file, arguments, u64::MAX)
    }

    fn limited(file: impl Into<PathBuf>, arguments: &[&str], instructions: u64) -> Self {
        let (mut spec, console) = (ProgramSpec::new(file), Arc::new(Captured::default()));
        spec.limits.instructions.0 = instructions;
        spec.args = arguments.iter().map(|&text| Word::Text(text.into())).collect();
        Self(Execution::new(spec, 1, console.clone()), console)
    }

    fn setup(&self, on: Cores, overrides: &[&str]) -> Setup {
        scenario(TINY, overrides).setup_for(&self.0, on).unwrap()
    }

    /// The virtual time of a run on this kind of core.
    pub fn time_ns(&self, on: Cores, overrides: &[&str]) -> u64 {
        let system = if on == Cores::Helpers { "system=cpu-only" } else { "system=static" };
        gutenberg::run(self.setup(on, &[&[system], overrides].concat())).unwrap();
        self.0.finished().unwrap().time_ns
    }

    fn output(&self) -> Vec<u8> {
        self.1.0.lock().unwrap().clone()
    }
}
