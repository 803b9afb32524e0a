//! The calls that start and end threads, and ask where they run.

use syscalls::Errno;

use super::call::{Answer, Call, Interruption, Sequel};
use crate::process::ending::Ending;
use crate::process::threads::{SP, TP, Thread};
use crate::spec::limits::describe_excess;

const CLONE_VM: u64 = 0x100;
const CLONE_THREAD: u64 = 0x1_0000;
const CLONE_SETTLS: u64 = 0x8_0000;
const CLONE_PARENT_SETTID: u64 = 0x10_0000;
const CLONE_CHILD_CLEARTID: u64 = 0x20_0000;
const CLONE_CHILD_SETTID: u64 = 0x100_0000;

impl Call<'_> {
    pub(super) fn clone_thread(
        &mut self,
        flags: u64,
        stack: u64,
        parent_word: u64,
        storage: u64,
        child_word: u64,
    ) -> Answer {
        if flags & (CLONE_VM | CLONE_THREAD) != CLONE_VM | CLONE_THREAD {
            return self.refuse(" for a new process");
        }
        let most = self.process.limits.threads.0;
        if self.process.threads.iter().count() as u64 >= most {
            return Err(Interruption::Fatal(describe_excess("threads", "threads", most)));
        }
        // It is held back until this call's writes are published.
        let mut child = Thread::new(self.thread().hart.clone(), u64::MAX);
        child.hart.complete(0);
        child.blocked_signals = self.thread().blocked_signals;
        child.exit_word = if flags & CLONE_CHILD_CLEARTID != 0 { child_word } else { 0 };
        if stack != 0 {
            child.hart.set_register(SP, stack);
        }
        if flags & CLONE_SETTLS != 0 {
            child.hart.set_register(TP, storage);
        }
        let id = self.process.threads.add(child);
        self.sequel = Sequel::Start(id);
        for (flag, address) in
            [(CLONE_PARENT_SETTID, parent_word), (CLONE_CHILD_SETTID, child_word)]
        {
            if flags & flag != 0 {
                self.write(address, &(id.number() as u32).to_le_bytes())?;
            }
        }
        Ok(id.number())
    }

    pub(super) fn exit_thread(&mut self, status: u64) -> Answer {
        let exit_word = self.thread().exit_word;
        self.sequel = Sequel::Exit(status as u8);
        if exit_word == 0 { Ok(0) } else { self.write(exit_word, &[0; 4]) }
    }

    pub(super) fn exit_group(&mut self, status: u64) -> Answer {
        self.process.ending.get_or_insert(Ending::Exit(status as u8));
        Ok(0)
    }

    pub(super) fn set_tid_address(&mut self, address: u64) -> Answer {
        self.thread().exit_word = address;
        Ok(self.id.number())
    }

    pub(super) fn sched_yield(&mut self) -> Answer {
        self.sequel = Sequel::Yield;
        Ok(0)
    }

    pub(super) fn sched_getaffinity(&mut self, room: u64, result: u64) -> Answer {
        let processors = self.process.processors.tell();
        let word = |word: u64| u64::MAX >> (64 - (processors - 64 * word).min(64));
        let mask: Vec<u64> = (0..processors.div_ceil(64)).map(word).collect();
        let bytes = 8 * mask.len() as u64;
        if room < bytes {
            return Err(Errno::EINVAL.into());
        }
        self.write_words(result, &mask).map(|_| bytes)
    }

    pub(super) fn getcpu(&mut self, processor_word: u64, node_word: u64) -> Answer {
        let position = self.core.filter(|_| self.process.takes_header_calls).unwrap_or(self.id.0);
        let processor = (position as u64 % self.process.processors.tell()) as u32;
        for (address, value) in [(processor_word, processor), (node_word, 0)] {
            if address != 0 {
                self.write(address, &value.to_le_bytes())?;
            }
        }
        Ok(0)
    }
}
