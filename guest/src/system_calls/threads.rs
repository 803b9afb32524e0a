//! The calls that start, end and synchronise threads.

use super::call::{Answer, Call, Interruption, Sequel};
use super::time::{CLOCK_MONOTONIC, CLOCK_REALTIME};
use crate::process::ending::Ending;
use crate::process::errno::{EAGAIN, EINVAL, ETIMEDOUT};
use crate::process::threads::{SP, TP, Thread, Wait};
use crate::spec::limits::describe_excess;

const CLONE_VM: u64 = 0x100;
const CLONE_THREAD: u64 = 0x1_0000;
const CLONE_SETTLS: u64 = 0x8_0000;
const CLONE_PARENT_SETTID: u64 = 0x10_0000;
const CLONE_CHILD_CLEARTID: u64 = 0x20_0000;
const CLONE_CHILD_SETTID: u64 = 0x100_0000;

const FUTEX_WAIT: u64 = 0;
const FUTEX_WAKE: u64 = 1;
const FUTEX_REQUEUE: u64 = 3;
const FUTEX_CMP_REQUEUE: u64 = 4;
const FUTEX_WAIT_BITSET: u64 = 9;
const FUTEX_WAKE_BITSET: u64 = 10;
const FUTEX_COMMAND: u64 = 0x7f;
const FUTEX_CLOCK_REALTIME: u64 = 0x100;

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
            return self.refuse("system call 220 (clone) for a new process".into());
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
        for (is_given, register, value) in
            [(stack != 0, SP, stack), (flags & CLONE_SETTLS != 0, TP, storage)]
        {
            if is_given {
                child.hart.set_register(register, value);
            }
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
            return Err(EINVAL.into());
        }
        self.write_words(result, &mask).map(|_| bytes)
    }

    pub(super) fn getcpu(&mut self, processor_word: u64, node_word: u64) -> Answer {
        let processor = (self.id.0 as u64 % self.process.processors.tell()) as u32;
        for (address, value) in [(processor_word, processor), (node_word, 0)] {
            if address != 0 {
                self.write(address, &value.to_le_bytes())?;
            }
        }
        Ok(0)
    }

    pub(super) fn futex(
        &mut self,
        address: u64,
        operation: u64,
        value: u32,
        timeout: u64,
        bitset: u32,
    ) -> Answer {
        if !address.is_multiple_of(4) {
            return Err(EINVAL.into());
        }
        let (count, now_ns) = (u64::from(value), self.now_ns);
        match operation & FUTEX_COMMAND {
            FUTEX_WAIT => {
                let until_ns =
                    self.optional_span_ns(timeout)?.map(|span| now_ns.saturating_add(span));
                self.futex_wait(address, value, u32::MAX, until_ns)
            }
            FUTEX_WAIT_BITSET => {
                let clock = if operation & FUTEX_CLOCK_REALTIME != 0 {
                    CLOCK_REALTIME
                } else {
                    CLOCK_MONOTONIC
                };
                let until_ns =
                    (timeout != 0).then(|| self.moment_ns(clock, timeout)).transpose()?;
                self.futex_wait(address, value, bitset, until_ns)
            }
            FUTEX_WAKE => Ok(self.process.threads.wake_futex(address, u32::MAX, count, now_ns)),
            FUTEX_WAKE_BITSET => {
                Ok(self.process.threads.wake_futex(address, bitset, count, now_ns))
            }
            // A waiter must expect to be woken without cause, so all are woken and none is moved.
            FUTEX_REQUEUE | FUTEX_CMP_REQUEUE => {
                Ok(self.process.threads.wake_futex(address, u32::MAX, u64::MAX, now_ns))
            }
            command => self.refuse(format!("system call 98 (futex) with command {command}")),
        }
    }

    fn futex_wait(
        &mut self,
        address: u64,
        expected: u32,
        bitset: u32,
        until_ns: Option<u64>,
    ) -> Answer {
        // Reading the word takes time, and a wake in that time must not be lost.
        let (_, is_woken) = *self.thread().watched_futex.get_or_insert((address, false));
        if self.read(address, 4)? != expected.to_le_bytes() {
            return Err(EAGAIN.into());
        }
        if is_woken {
            return Ok(0);
        }
        self.process.threads.futex_waits += 1;
        let ticket = self.process.threads.futex_waits;
        self.block(Wait::Futex { address, bitset, ticket }, until_ns);
        Err(ETIMEDOUT.into())
    }
}
