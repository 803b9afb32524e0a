//! All that the kernel knows of a running program.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use gutenberg_input::Size;
use gutenberg_riscv::Code;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::linux::address_space::{ADDRESSES_END, AddressSpace, Area, READ, WRITE, pages_of};
use crate::linux::console::Console;
use crate::linux::crash::{Crash, Ending};
use crate::linux::descriptors::Descriptors;
use crate::linux::executable::Executable;
use crate::linux::files::Files;
use crate::linux::frames::{Frames, OutOfMemory, PAGE_BYTES, frame_address};
use crate::linux::limits::Limits;
use crate::linux::processor_count::ProcessorCount;
use crate::linux::signals::{Action, SIGALRM, SIGNALS, bit_of};
use crate::linux::threads::{RA, Readiness, SP, TP, ThreadId, Threads, Wait};

/// Why an address has no frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Unmapped,
    Protected,
    OutOfMemory,
}

impl From<OutOfMemory> for Fault {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

/// A running program without its memory. A clone goes on by itself.
#[derive(Clone)]
pub struct Process {
    /// What it runs.
    pub executable: Arc<Executable>,
    /// Its standard streams.
    pub console: Arc<dyn Console>,
    /// Whether [`HOST_CALLS`](crate::linux::HOST_CALLS) stop a thread. Otherwise they fail, as on Linux.
    pub takes_host_calls: bool,
    pub(crate) processors: ProcessorCount,
    pub(crate) code: Code,
    pub(crate) space: AddressSpace,
    pub(crate) frames: Frames,
    pub(crate) files: Files,
    pub(crate) descriptors: Descriptors,
    pub(crate) threads: Threads,
    /// By signal, from 1.
    pub(crate) actions: [Action; SIGNALS as usize + 1],
    /// When the next SIGALRM is due, and the time between later ones.
    pub(crate) alarm_ns: Option<(u64, u64)>,
    pub(crate) random: Pcg64Mcg,
    pub(crate) limits: Limits,
    pub(crate) output_bytes: u64,
    pub(crate) warnings: BTreeSet<String>,
    /// The path of the latest `openat`, if it found nothing. Many programs do not check for that.
    pub(crate) missing_path: Option<Vec<u8>>,
    pub(crate) ending: Option<Ending>,
}

impl Process {
    /// Why it runs no more, if so.
    pub fn ending(&self) -> Option<&Ending> {
        self.ending.as_ref()
    }

    /// Puts it on a machine with so many cores. That is refused, and changes nothing, if it has
    /// already been told of another number of processors.
    #[must_use]
    pub fn move_to_machine(&mut self, cores: u64) -> bool {
        self.processors.set(cores)
    }

    /// Takes its random bytes from this seed from now on.
    pub fn reseed(&mut self, seed: u64) {
        self.random = Pcg64Mcg::seed_from_u64(seed);
    }

    /// Its threads.
    pub fn threads(&self) -> impl Iterator<Item = (ThreadId, Readiness)> {
        self.threads.iter().map(|(id, thread)| (id, thread.readiness))
    }

    /// The address of a thread's next instruction.
    pub fn pc(&self, id: ThreadId) -> u64 {
        self.threads.find(id).map_or(0, |thread| thread.hart.pc)
    }

    /// Addresses in the pages that a waiting thread will use first, and no other thread: those of
    /// its present frame, its next frames and its thread-local storage.
    pub fn private_addresses(&self, id: ThreadId) -> Vec<u64> {
        let Some(hart) = self.threads.find(id).map(|thread| &thread.hart) else {
            return Vec::new();
        };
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
            self.threads().map(|(id, _)| id).filter(|&id| id != kept).collect();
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

    /// Sends SIGALRM if that is due, and says so. A scheduler calls this before it asks who can run.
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

    pub(crate) fn signal_any_thread(&mut self, signal: u64, now_ns: u64) {
        if let Some(id) = self.taker_of(signal) {
            self.signal_thread(id, signal, now_ns);
        }
    }

    pub(crate) fn signal_thread(&mut self, id: ThreadId, signal: u64, now_ns: u64) {
        if !self.actions[signal as usize].ignores(signal) {
            self.threads.get(id).send_signal(signal, now_ns);
        }
    }

    /// Stops the program for a reason that lies with a thread. An earlier ending stands.
    pub(crate) fn crash(&mut self, id: ThreadId, what: String) {
        let place = self.threads.find(id).map_or("after its thread had exited".into(), |thread| {
            let (pc, return_address) = (thread.hart.pc, thread.hart.register(RA));
            let here = format!("in {}", self.executable.describe(pc));
            // A jump through a wild pointer leaves only its return address.
            match self.executable.functions.at(pc) {
                None if self.executable.follows_call(return_address) => {
                    format!("{here}, called from {}", self.executable.describe(return_address))
                }
                _ => here,
            }
        });
        let missing_path =
            self.missing_path.as_deref().map(|path| String::from_utf8_lossy(path).into());
        self.ending.get_or_insert(Ending::Crash(Crash { what, place, missing_path }));
    }

    /// For a program none of whose threads can ever run again: the thread that says most about
    /// why, and the reason to stop with.
    pub fn deadlock(&self) -> (ThreadId, String) {
        let blocked = || self.threads().filter(|&(_, readiness)| readiness == Readiness::Blocked);
        // The first thread usually only waits for the others.
        let id = blocked().last().map_or(ThreadId(0), |(id, _)| id);
        let (count, awaited) = (blocked().count(), self.describe_wait(id));
        (id, format!("a deadlock: every thread waits ({count} of them), the last for {awaited}"))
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

    /// Such as "0x8a010 (table_lock)".
    pub(crate) fn describe_data(&self, address: u64) -> String {
        let name = self.executable.variables.at(address).map(|it| format!(" ({})", it.name()));
        format!("{address:#x}{}", name.unwrap_or_default())
    }

    pub(crate) fn describe_memory_limit(&self) -> String {
        format!(
            "more memory than limits.memory, which is {}",
            Size { bytes: self.limits.memory_bytes }
        )
    }

    /// Tells the user, unless that has been done before.
    pub fn warn_once(&mut self, text: String) {
        const WARNINGS_MAX: usize = 64;
        if self.warnings.len() < WARNINGS_MAX && !self.warnings.contains(&text) {
            self.console.warn(&text);
            self.warnings.insert(text);
        }
    }

    /// The part of a processor's memory that holds code and constants, and the part after it that
    /// has ever been used.
    pub fn memory_used(&self) -> [Range<u64>; 2] {
        let [read_only, used] = [self.frames.read_only, self.frames.used].map(frame_address);
        [0..read_only, read_only..used]
    }

    /// Whether this address of a processor's memory holds a thread's stack.
    pub fn holds_stack(&self, physical_address: u64) -> bool {
        self.frames.stacks.contains(&((physical_address / PAGE_BYTES) as u32))
    }

    /// What one of the program's addresses is used for.
    pub fn area_at(&self, address: u64) -> Option<Area> {
        self.space.region(address / PAGE_BYTES).map(|region| region.area)
    }

    /// The path of the file that an [`Area::File`] maps.
    pub fn file_name(&self, file: usize) -> String {
        String::from_utf8_lossy(&self.files.nodes[file].path).replace(char::is_control, "?")
    }

    /// Each page that the program has touched: its address, and that in a processor's memory.
    pub fn pages(&self) -> impl Iterator<Item = (u64, u64)> {
        let frames = self.space.table.frames(pages_of(&(0..ADDRESSES_END)));
        frames.map(|(page, frame)| (page * PAGE_BYTES, frame_address(frame)))
    }

    /// Each page of each file: the file's number, and the address in a processor's memory.
    pub fn file_pages(&self) -> impl Iterator<Item = (usize, u64)> {
        self.files.nodes.iter().enumerate().flat_map(|(file, node)| {
            node.contents.frames.values().map(move |&frame| (file, frame_address(frame)))
        })
    }

    /// Where a readable address of the program lies in a processor's memory.
    pub fn locate(&mut self, address: u64) -> Option<u64> {
        self.translate(address, READ).ok()
    }

    /// The address in a processor's memory. A page gets its frame at its first touch.
    pub(crate) fn translate(&mut self, address: u64, access: u32) -> Result<u64, Fault> {
        if let Some(physical) = self.space.table.translate(address, access) {
            return Ok(physical);
        }
        let page = address / PAGE_BYTES;
        let region = self.space.region(page).ok_or(Fault::Unmapped)?;
        if region.protection & access == 0 {
            return Err(Fault::Protected);
        }
        let frame = match region.area {
            Area::File(file) => self.files.nodes[file]
                .contents
                .frame_to_write(page.wrapping_add(region.file_shift), &mut self.frames)?,
            _ => self.frames.allocate()?,
        };
        if region.area == Area::Stack {
            self.frames.stacks.insert(frame);
        }
        self.space.table.set(page, frame, region.protection);
        Ok(frame_address(frame) + address % PAGE_BYTES)
    }

    /// Where a range of addresses lies in a processor's memory, in pieces that each keep to a page.
    pub(crate) fn pieces(
        &mut self,
        address: u64,
        bytes: u64,
        access: u32,
    ) -> Result<Vec<Range<u64>>, Fault> {
        let (end, mut next, mut pieces) =
            (address.checked_add(bytes).ok_or(Fault::Unmapped)?, address, Vec::new());
        while next < end {
            let (start, length) =
                (self.translate(next, access)?, (end - next).min(PAGE_BYTES - next % PAGE_BYTES));
            pieces.push(start..start + length);
            next += length;
        }
        Ok(pieces)
    }

    /// Says what was wrong with an access.
    pub(crate) fn describe_fault(&self, fault: Fault, address: u64, access: u32) -> String {
        let (verb, place) = (
            if access == WRITE { "a store to" } else { "a load from" },
            self.describe_data(address),
        );
        let is_below_stack = (1..=16).any(|pages| {
            let above = self.space.region(address / PAGE_BYTES + pages);
            above.is_some_and(|region| region.area == Area::Stack && region.protection != 0)
        });
        match fault {
            Fault::OutOfMemory => self.describe_memory_limit(),
            _ if is_below_stack => format!("a stack overflow: {verb} address {place}"),
            Fault::Unmapped => format!("{verb} unmapped address {place}"),
            Fault::Protected => format!("{verb} protected address {place}"),
        }
    }
}
