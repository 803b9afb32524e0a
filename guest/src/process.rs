//! All that Linux knows of a running program.
//!
//! This is only bookkeeping. The program's bytes, and those of its files, lie in numbered frames
//! that a processor holds.

mod allocations;
pub(crate) mod connections;
pub(crate) mod console;
pub(crate) mod descriptors;
pub(crate) mod ending;
pub(crate) mod extensions;
pub(crate) mod files;
pub(crate) mod frames;
pub(crate) mod lookup;
pub(crate) mod mappings;
pub(crate) mod memory;
pub(crate) mod objects;
mod post_mortem;
mod processor_count;
pub(crate) mod readiness;
pub(crate) mod resources;
mod sending;
pub(crate) mod signal_frame;
pub(crate) mod signals;
pub(crate) mod sockets;
pub(crate) mod system_files;
pub(crate) mod threads;
pub(crate) mod timers;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::Code;
use gutenberg_workloads::WorkloadError;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use self::allocations::Allocations;
use self::console::{Console, Stream};
use self::descriptors::Descriptors;
use self::ending::Ending;
use self::files::Files;
use self::frames::Frames;
use self::mappings::{AddressSpace, Area};
use self::objects::Objects;
use self::processor_count::ProcessorCount;
use self::resources::Resources;
use self::signals::{Action, Pending, SIGNALS};
use self::threads::{Channel, Readiness, SP, TP, ThreadId, Threads};
use self::timers::Timers;
use crate::spec::limits::ProgramLimits;

/// What a program was started with, as `/proc/self` shows it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Command {
    pub arguments: Vec<u8>,
    pub environment: Vec<u8>,
    pub auxiliary_values: Vec<u8>,
    pub stack_pointer: u64,
}

/// A path that a program failed to open.
#[derive(Clone, Debug)]
pub(crate) struct MissingFile {
    pub path: Vec<u8>,
    /// Whether the program has since used a negative descriptor or a null stream, as if it had not checked.
    pub is_used: bool,
}

/// A running program without its memory. A clone goes on by itself.
#[derive(Clone)]
pub(crate) struct Process {
    pub objects: Objects,
    pub allocations: Allocations,
    pub command: Command,
    pub console: Arc<dyn Console>,
    /// Whether the calls of `gutenberg.h` stop a thread. Otherwise they fail, as on Linux.
    pub takes_header_calls: bool,
    /// Whether it is a network server, whose threads stop after each system call.
    pub is_server: bool,
    /// What the dynamic loader has printed, for as long as none of the executable's own code has run.
    pub loader_output: Option<Vec<u8>>,
    pub processors: ProcessorCount,
    pub code: Code,
    pub space: AddressSpace,
    pub frames: Frames,
    pub files: Files,
    pub descriptors: Descriptors,
    pub threads: Threads,
    /// By signal, from 1.
    pub actions: [Action; SIGNALS as usize + 1],
    pub pending_signals: Pending,
    /// Where the instructions lie that a signal handler returns to.
    pub signal_return: u64,
    pub timers: Timers,
    /// How long all of its threads have run.
    pub cpu_ns: u64,
    /// What the present call has done in loops whose length the program chooses. Each step counts as an
    /// instruction, so `limits.instructions` also bounds the host's time.
    pub steps: u64,
    pub resources: Resources,
    /// By option of `prctl`, what it has set.
    pub settings: BTreeMap<u64, u64>,
    pub random: Pcg64Mcg,
    pub limits: ProgramLimits,
    pub output_bytes: u64,
    pub warnings: BTreeSet<String>,
    /// The latest `openat`, if it found nothing. Many programs do not check for that.
    pub missing_file: Option<MissingFile>,
    /// Why it runs no more, if so.
    pub ending: Option<Ending>,
}

impl Process {
    /// A process with nothing in its memory and no thread, on a machine with so many `cores`.
    pub fn new(
        objects: Objects,
        sysroot: Option<PathBuf>,
        limits: ProgramLimits,
        console: Arc<dyn Console>,
        seed: u64,
        cores: u64,
    ) -> Self {
        let mut process = Self {
            objects,
            allocations: Allocations::default(),
            command: Command::default(),
            console,
            takes_header_calls: false,
            is_server: false,
            loader_output: None,
            processors: ProcessorCount::new(cores),
            code: Code::default(),
            space: AddressSpace::default(),
            frames: Frames::new(limits.memory.bytes),
            files: Files::new(sysroot),
            descriptors: Descriptors::standard(),
            threads: Threads::default(),
            actions: [Action::default(); _],
            pending_signals: Pending::default(),
            signal_return: 0,
            timers: Timers::default(),
            cpu_ns: 0,
            steps: 0,
            resources: Resources::default(),
            settings: BTreeMap::new(),
            random: Pcg64Mcg::seed_from_u64(seed),
            limits,
            output_bytes: 0,
            warnings: BTreeSet::new(),
            missing_file: None,
            ending: None,
        };
        process.add_system_files();
        process.watch_allocators();
        process
    }

    /// Its objects have changed.
    pub fn watch_allocators(&mut self) {
        self.code.watch(self.allocations.find_allocators(&self.objects));
    }

    /// The status of a program that has ended, or the error of its crash `when` that came.
    pub fn exit_status(&self, when: &str) -> Result<u8, WorkloadError> {
        match self.ending.as_ref().expect("the scheduler has found it ended") {
            &Ending::Exit(status) => Ok(status),
            crash => Err(crash.failure(when)),
        }
    }

    /// Passes on what the dynamic loader has printed. False if that was over before.
    pub fn end_linking(&mut self) -> bool {
        let held = self.loader_output.take();
        held.inspect(|bytes| _ = self.console.write(Stream::Error, bytes)).is_some()
    }

    /// Takes its random bytes from this seed from now on.
    pub fn reseed(&mut self, seed: u64) {
        self.random = Pcg64Mcg::seed_from_u64(seed);
    }

    /// Adds the time for which a thread has run since this was last called to its CPU clocks.
    pub fn count_time(&mut self, id: ThreadId, now_ns: u64) {
        let thread = self.threads.get(id);
        let run_ns = now_ns.saturating_sub(std::mem::replace(&mut thread.counted_ns, now_ns));
        thread.cpu_ns += run_ns;
        self.cpu_ns += run_ns;
    }

    /// Addresses in the pages that a waiting thread will use first, and no other thread: those of
    /// its present frame, its next frames and its thread-local storage.
    pub fn private_addresses(&mut self, id: ThreadId) -> Vec<u64> {
        let hart = &self.threads.get(id).hart;
        let (frame, storage) = (hart.register(SP), hart.register(TP));
        let mut addresses = vec![frame, frame.wrapping_sub(PAGE_BYTES), storage];
        addresses.retain(|&address| self.area_at(address) == Some(Area::Stack));
        addresses
    }

    /// The key of the futex that a thread waits for, which is usually its address.
    pub fn awaited_futex(&self, id: ThreadId) -> Option<u64> {
        let &[Channel::Futex(key)] = &self.threads.find(id)?.wait()?.channels[..] else {
            return None;
        };
        Some(key)
    }

    /// Answers a thread's call of the header, so that it can run again.
    pub fn answer(&mut self, id: ThreadId, result: u64) {
        self.threads.get(id).hart.complete(result);
        self.threads.set_readiness(id, Readiness::At(0));
    }

    /// Removes every thread but one, and the timers, as `fork` does.
    pub fn keep_only(&mut self, kept: ThreadId) {
        let others: Vec<ThreadId> =
            self.threads.iter().map(|(id, _)| id).filter(|&id| id != kept).collect();
        others.into_iter().for_each(|id| self.threads.remove(id));
        self.timers = Timers::default();
    }

    /// Tells the user, unless that has been done before.
    pub fn warn_once(&mut self, text: String) {
        const WARNINGS_MAX: usize = 64;
        if self.warnings.len() < WARNINGS_MAX && !self.warnings.contains(&text) {
            self.console.warn(&text);
            self.warnings.insert(text);
        }
    }
}
