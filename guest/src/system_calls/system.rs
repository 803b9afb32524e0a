//! The calls that ask about the machine.

use rand::RngExt;

use super::call::{Answer, Call};
use crate::process::descriptors::DESCRIPTORS_MAX;
use crate::process::mappings::STACK_BYTES;

/// Linux's own limit for one call.
const RANDOM_BYTES_MAX: u64 = (32 << 20) - 1;

impl Call<'_> {
    pub(super) fn getrandom(&mut self, result: u64, wanted: u64) -> Answer {
        let bytes: Vec<u8> =
            (0..wanted.min(RANDOM_BYTES_MAX)).map(|_| self.process.random.random()).collect();
        self.write(result, &bytes).map(|_| bytes.len() as u64)
    }

    pub(super) fn uname(&mut self, result: u64) -> Answer {
        let fields = ["Linux", "gutenberg", "6.1.0", "#1", "riscv64", "(none)"];
        self.write(result, fields.map(|field| format!("{field:\0<65}")).concat().as_bytes())
    }

    pub(super) fn sysinfo(&mut self, result: u64) -> Answer {
        let (total, used) = (self.process.limits.memory.bytes, self.process.memory_bytes());
        let (uptime, processes, unit) = (self.now_ns / 1_000_000_000, 1, 1);
        self.write_words(
            result,
            &[uptime, 0, 0, 0, total, total - used, 0, 0, 0, 0, processes, 0, 0, unit],
        )
    }

    pub(super) fn getrlimit(&mut self, resource: u64, result: u64) -> Answer {
        const RLIMIT_STACK: u64 = 3;
        const RLIMIT_NOFILE: u64 = 7;
        let limit = match resource {
            RLIMIT_STACK => STACK_BYTES,
            RLIMIT_NOFILE => DESCRIPTORS_MAX,
            _ => u64::MAX,
        };
        self.offer_words(result, &[limit, limit])
    }
}
