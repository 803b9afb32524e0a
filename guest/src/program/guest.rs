//! A program while it runs untimed.

use std::cell::RefCell;

use crate::linux::{Ending, PAGE_BYTES, Pause, Process, ThreadId, Untimed, WordAt};

use super::host_calls::Question;
use gutenberg_workloads::WorkloadError;
use gutenberg_workloads::reserve;
use gutenberg_workloads::{Address, WORD_BYTES};
use gutenberg_workloads::{Image, Protection};

/// Why an untimed run has stopped.
pub(super) enum Event {
    Asked(ThreadId, Question),
    Exited(u8),
}

/// The error of a program that has ended `when` it should not have.
pub(super) fn failure(ending: &Ending, when: &str) -> WorkloadError {
    WorkloadError::Corrupt(match ending {
        Ending::Exit(status) => format!("the program exited with status {status}{when}"),
        Ending::Crash(crash) => format!("the program was stopped{when} for {crash}"),
    })
}

pub(super) fn describe_instruction_limit(key: &str, most: u64) -> String {
    format!("more instructions than limits.{key}, which is {most}")
}

pub(super) struct Guest {
    pub process: RefCell<Process>,
    pub memory: Untimed,
}

impl Guest {
    pub fn new((process, memory): (Process, Untimed)) -> Self {
        Self { process: RefCell::new(process), memory }
    }

    /// Runs until a host call or the end. A program is stopped if it cannot go on, or once it has
    /// run so many `instructions` in all. `when` says in an error which phase this is.
    pub fn run(
        &mut self,
        word_at: WordAt,
        instructions: u64,
        when: &str,
    ) -> Result<Event, WorkloadError> {
        let stopped = match self.memory.run(&self.process, word_at, instructions) {
            Pause::HostCall(id, call) => return Ok(Event::Asked(id, Question::of(call))),
            Pause::Idle => Some(self.process.borrow().deadlock()),
            Pause::Exhausted(id) => {
                Some((id, describe_instruction_limit("instructions", instructions)))
            }
            Pause::Ended => None,
        };
        if let Some((id, what)) = stopped {
            self.memory.crash(&self.process, word_at, id, what);
        }
        match self.process.borrow().ending().expect("it has ended, or has just been stopped") {
            &Ending::Exit(status) => Ok(Event::Exited(status)),
            ending => Err(failure(ending, when)),
        }
    }

    pub fn text_of(&mut self, question: Question, word_at: WordAt) -> Option<Vec<u8>> {
        let (address, bytes) = question.text();
        self.memory.read(&self.process, word_at, address, bytes)
    }

    /// Moves its memory into an image, with room for as much as it may take. Returns the process,
    /// its clock, and where its memory starts.
    pub fn into_image(
        self,
        image: &mut Image,
        memory_bytes: u64,
    ) -> Result<(Process, u64, Address), WorkloadError> {
        let (process, now_ns) = (self.process.into_inner(), self.memory.now_ns);
        let [read_only, _] = process.memory_used();
        let base = reserve(image, read_only.end, Protection::ReadOnly)?;
        reserve(
            image,
            memory_bytes / PAGE_BYTES * PAGE_BYTES - read_only.end,
            Protection::Mutable,
        )?;
        for (address, page) in self.memory.into_pages() {
            let words = page
                .as_chunks::<{ WORD_BYTES as usize }>()
                .0
                .iter()
                .copied()
                .map(u64::from_le_bytes);
            image.write(base + address, &words.collect::<Vec<_>>());
        }
        Ok((process, now_ns, base))
    }
}
