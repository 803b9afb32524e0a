//! The call by which threads wait for each other.

use syscalls::Errno;

use super::call::{Answer, Call};
use super::time::{CLOCK_MONOTONIC, CLOCK_REALTIME};
use crate::process::threads::Wait;

const FUTEX_WAIT: u64 = 0;
const FUTEX_WAKE: u64 = 1;
const FUTEX_REQUEUE: u64 = 3;
const FUTEX_CMP_REQUEUE: u64 = 4;
const FUTEX_WAIT_BITSET: u64 = 9;
const FUTEX_WAKE_BITSET: u64 = 10;
const FUTEX_COMMAND: u64 = 0x7f;
const FUTEX_CLOCK_REALTIME: u64 = 0x100;

impl Call<'_> {
    pub(super) fn futex(
        &mut self,
        address: u64,
        operation: u64,
        value: u32,
        timeout: u64,
        bitset: u32,
    ) -> Answer {
        if !address.is_multiple_of(4) {
            return Err(Errno::EINVAL.into());
        }
        let (count, now_ns) = (u64::from(value), self.now_ns);
        match operation & FUTEX_COMMAND {
            FUTEX_WAIT => {
                let until_ns = (timeout != 0).then(|| self.after_span_ns(timeout)).transpose()?;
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
            command => self.refuse(&format!(" with command {command}")),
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
            return Err(Errno::EAGAIN.into());
        }
        if is_woken {
            return Ok(0);
        }
        self.process.threads.futex_waits += 1;
        let ticket = self.process.threads.futex_waits;
        self.block(Wait::Futex { address, bitset, ticket }, until_ns);
        Err(Errno::ETIMEDOUT.into())
    }
}
