//! All that Linux knows of a running program.
//!
//! This is only bookkeeping. The program's bytes, and those of its files, lie in numbered frames
//! that a processor holds.

pub(crate) mod console;
pub(crate) mod descriptors;
pub(crate) mod ending;
pub(crate) mod files;
pub(crate) mod frames;
pub(crate) mod mappings;
pub(crate) mod memory;
mod processor_count;
pub(crate) mod signals;
pub(crate) mod threads;

use std::collections::BTreeSet;
use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::Code;
use gutenberg_workloads::WorkloadError;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use self::console::Console;
use self::descriptors::Descriptors;
use self::ending::Ending;
use self::files::Files;
use self::frames::Frames;
use self::mappings::{AddressSpace, Area};
use self::processor_count::ProcessorCount;
use self::signals::{Action, SIGALRM, SIGNALS, bit_of};
use self::threads::{RA, Readiness, SP, TP, ThreadId, Threads, Wait};
use crate::executable::Executable;
use crate::spec::limits::ProgramLimits;

/// A running program without its memory. A clone goes on by itself.
#[derive(Clone)]
pub(crate) struct Process {
    pub executable: Arc<Executable>,
    pub console: Arc<dyn Console>,
    /// Whether the calls of `gutenberg.h` stop a thread. Otherwise they fail, as on Linux.
    pub takes_header_calls: bool,
    pub processors: ProcessorCount,
    pub code: Code,
    pub space: AddressSpace,
    pub frames: Frames,
    pub files: Files,
    pub descriptors: Descriptors,
    pub threads: Threads,
    /// By signal, from 1.
    pub actions: [Action; SIGNALS as usize + 1],
    /// When the next SIGALRM is due, and the time between later ones.
    pub alarm_ns: Option<(u64, u64)>,
    pub random: Pcg64Mcg,
    pub limits: ProgramLimits,
    pub output_bytes: u64,
    pub warnings: BTreeSet<String>,
    /// The path of the latest `openat`, if it found nothing. Many programs do not check for that.
    pub missing_path: Option<Vec<u8>>,
    /// Why it runs no more, if so.
    pub ending: Option<Ending>,
}

impl Process {
    /// A process with nothing in its memory and no thread, on a machine with so many `cores`.
    pub fn new(
        executable: Executable,
        limits: ProgramLimits,
        console: Arc<dyn Console>,
        seed: u64,
        cores: u64,
    ) -> Self {
        Self {
            code: Code::default(),
            executable: Arc::new(executable),
            console,
            processors: ProcessorCount::new(cores),
            takes_header_calls: false,
            space: AddressSpace::default(),
            frames: Frames::new(limits.memory.bytes),
            files: Files::new(),
            descriptors: Descriptors::standard(),
            threads: Threads::default(),
            actions: [Action::default(); _],
            alarm_ns: None,
            random: Pcg64Mcg::seed_from_u64(seed),
            limits,
            output_bytes: 0,
            warnings: BTreeSet::new(),
            missing_path: None,
            ending: None,
        }
    }

    /// The status of a program that has ended, or the error of its crash `when` that came.
    pub fn exit_status(&self, when: &str) -> Result<u8, WorkloadError> {
        match self.ending.as_ref().expect("the scheduler has found it ended") {
            &Ending::Exit(status) => Ok(status),
            crash => Err(crash.failure(when)),
        }
    }

    /// Takes its random bytes from this seed from now on.
    pub fn reseed(&mut self, seed: u64) {
        self.random = Pcg64Mcg::seed_from_u64(seed);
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

    /// The address of the futex that a thread waits for.
    pub fn awaited_futex(&self, id: ThreadId) -> Option<u64> {
        match self.threads.find(id)?.wait? {
            Wait::Futex { address, .. } => Some(address),
            Wait::Pipe | Wait::Sleep => None,
        }
    }

    /// Answers a thread's host call, so that it can run again.
    pub fn answer(&mut self, id: ThreadId, result: u64) {
        let thread = self.threads.get(id);
        thread.hart.complete(result);
        thread.readiness = Readiness::At(0);
    }

    /// Removes every thread but one, as `fork` does.
    pub fn keep_only(&mut self, kept: ThreadId) {
        let others: Vec<ThreadId> =
            self.threads.iter().map(|(id, _)| id).filter(|&id| id != kept).collect();
        others.into_iter().for_each(|id| self.threads.remove(id));
        self.alarm_ns = None;
    }

    /// When its alarm is next due, if that would wake a thread.
    pub fn alarm_ns(&self) -> Option<u64> {
        let (due_ns, _) = self.alarm_ns?;
        let is_heard = !self.actions[SIGALRM as usize].ignores(SIGALRM)
            && self.taker_of(SIGALRM).and_then(|id| self.threads.find(id)).is_some_and(|thread| {
                thread.wait.is_some() && thread.blocked_signals & bit_of(SIGALRM) == 0
            });
        is_heard.then_some(due_ns)
    }

    /// Sends SIGALRM if that is due, and says so.
    pub fn ring_alarm(&mut self, now_ns: u64) -> bool {
        let Some((_, interval_ns)) = self.alarm_ns.take_if(|&mut (due_ns, _)| due_ns <= now_ns)
        else {
            return false;
        };
        self.alarm_ns =
            (interval_ns > 0).then(|| (now_ns.saturating_add(interval_ns), interval_ns));
        self.signal_any_thread(SIGALRM, now_ns);
        true
    }

    /// The first thread that does not block a signal, or else the first.
    fn taker_of(&self, signal: u64) -> Option<ThreadId> {
        self.threads
            .iter()
            .min_by_key(|(_, it)| it.blocked_signals & bit_of(signal))
            .map(|(id, _)| id)
    }

    pub fn signal_any_thread(&mut self, signal: u64, now_ns: u64) {
        if let Some(id) = self.taker_of(signal) {
            self.signal_thread(id, signal, now_ns);
        }
    }

    pub fn signal_thread(&mut self, id: ThreadId, signal: u64, now_ns: u64) {
        if !self.actions[signal as usize].ignores(signal) {
            self.threads.get(id).send_signal(signal, now_ns);
        }
    }

    /// Stops the program for a reason that lies with a thread, which may have come there from
    /// `caller`. An earlier ending stands.
    pub fn crash(&mut self, id: ThreadId, what: String, caller: Option<u64>) {
        let executable = &self.executable;
        let mut text = what + ", ";
        if let Some(thread) = self.threads.find(id) {
            let (pc, return_address) = (thread.hart.pc, thread.hart.register(RA));
            text += &format!("in {}", executable.describe(pc));
            // A jump through a wild pointer leaves only its return address.
            if executable.functions.at(pc).is_none() && executable.follows_call(return_address) {
                text += &format!(", called from {}", executable.describe(return_address));
            }
        } else {
            text += "after its thread had exited";
        }
        if let Some(caller) = caller {
            text += &format!(", probably reached from {}", executable.describe(caller));
        }
        if let Some(path) = self.missing_path.as_deref().map(String::from_utf8_lossy) {
            text +=
                &format!("; before that it failed to open {path:?}, which is not among its files");
        }
        self.ending.get_or_insert(Ending::Crash(text));
    }

    /// What a thread waits for, such as "a pipe".
    pub fn describe_wait(&self, id: ThreadId) -> String {
        match self.threads.find(id).and_then(|thread| thread.wait) {
            Some(Wait::Futex { address, .. }) => {
                format!("the futex at {}", self.describe_data(address))
            }
            Some(Wait::Pipe) => "a pipe".into(),
            _ => "the end of a sleep".into(),
        }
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
