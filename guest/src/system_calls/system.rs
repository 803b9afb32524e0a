//! The calls that ask about the machine, the user and the program's own limits.

use gutenberg_protocol::{LINE_BYTES, PAGE_BYTES};
use syscalls::Errno;

use super::call::{Answer, Call, ensure, ensure_flags, fail};
use crate::process::extensions::probed_bits;
use crate::process::mappings::{ADDRESSES_END, MAPPINGS_START, pages_of};
use crate::process::resources::{RLIMIT_CPU, RLIMIT_STACK, STACK_BYTES_MAX};
use crate::process::signals::{SIGKILL, SIGXCPU};
use crate::process::system_files::KERNEL_RELEASE;
use crate::process::threads::{PROCESS_ID, USER_ID};
use crate::process::timers::{Alarm, CPU_LIMIT_KEYS, Clock, SECOND_NS};

impl Call<'_> {
    pub(super) fn getrandom(&mut self, result: u64, wanted: u64, flags: u64) -> Answer {
        const GRND_RANDOM_AND_INSECURE: u64 = 2 | 4;
        ensure_flags(flags, 7)?;
        ensure(flags & GRND_RANDOM_AND_INSECURE != GRND_RANDOM_AND_INSECURE, Errno::EINVAL)?;
        self.give_random(&[(result, wanted)])
    }

    pub(super) fn uname(&mut self, result: u64) -> Answer {
        let fields = ["Linux", "gutenberg", KERNEL_RELEASE, "#1", "riscv64", "(none)"];
        self.write(result, fields.map(|field| format!("{field:\0<65}")).concat().as_bytes())
    }

    pub(super) fn sysinfo(&mut self, result: u64) -> Answer {
        let (total, used) =
            (self.process.limits.memory.bytes, self.process.frames.in_use() * PAGE_BYTES);
        let (uptime, threads, unit) = (self.now_ns / SECOND_NS, self.process.threads.count(), 1);
        self.write_words(
            result,
            &[uptime, 0, 0, 0, total, total - used, 0, 0, 0, 0, threads, 0, 0, unit],
        )
    }

    /// All processors are alike, so it does not matter which are asked about.
    pub(super) fn hwprobe(&mut self, pairs: u64, count: u64, flags: u32) -> Answer {
        if flags != 0 || count > 1024 {
            return self.refuse(" with flags, or over 1024 keys,", Errno::EINVAL);
        }
        let asked = self.read(pairs, 16 * count)?.as_chunks::<8>().0.iter().step_by(2);
        let answer = |key: u64| match key {
            // There is no vendor, and no extension of one.
            0..=2 | 11 | 13 | 14 => [key, 0],
            3 => [key, 1],
            4 => [key, probed_bits()],
            // Misaligned accesses are fast.
            5 | 9 | 10 => [key, 3],
            // The blocks of Zicboz, Zicbom and Zicbop.
            6 | 12 | 15 => [key, LINE_BYTES],
            7 => [key, ADDRESSES_END],
            // `rdtime` counts nanoseconds.
            8 => [key, SECOND_NS],
            _ => [u64::MAX, 0],
        };
        let answers: Vec<u64> = asked.flat_map(|&key| answer(u64::from_le_bytes(key))).collect();
        self.write_words(pairs, &answers)
    }

    /// The program is not root, so it can become only itself.
    pub(super) fn set_ids(&mut self, ids: &[u64]) -> Answer {
        ensure(
            ids.iter().all(|&id| [USER_ID as u32, u32::MAX].contains(&(id as u32))),
            Errno::EPERM,
        )
        .map(|()| 0)
    }

    /// Whether this number is that of the process, or of one of its threads.
    pub(super) fn is_own(&self, number: u64) -> bool {
        number as u32 == PROCESS_ID as u32 || self.process.threads.numbered(number).is_ok()
    }

    /// The process leads its own group and session.
    pub(super) fn own_group(&mut self, process: u64) -> Answer {
        ensure(process as u32 == 0 || self.is_own(process), Errno::ESRCH).map(|()| PROCESS_ID)
    }

    pub(super) fn prlimit(&mut self, process: u64, resource: u32, new: u64, old: u64) -> Answer {
        let wanted = (new != 0).then(|| self.read_words(new)).transpose()?;
        self.own_group(process)?;
        let before = *self.process.resources.0.get(resource as usize).ok_or(Errno::EINVAL)?;
        if let Some([soft, hard]) = wanted {
            ensure(soft <= hard, Errno::EINVAL)?;
            if hard > before[1] {
                return fail(Errno::EPERM);
            }
            self.process.resources.0[resource as usize] = [soft, hard];
            match resource as usize {
                RLIMIT_STACK => self.resize_stack(soft),
                RLIMIT_CPU => {
                    let timers = &mut self.process.timers;
                    for (key, (seconds, signal)) in
                        CPU_LIMIT_KEYS.into_iter().zip([(soft, SIGXCPU), (hard, SIGKILL)])
                    {
                        timers.add(key, (Clock::Process, 0), Alarm::Interval(signal));
                        timers.set(key, Some(seconds.saturating_mul(SECOND_NS)), SECOND_NS);
                    }
                }
                _ => {}
            }
        }
        self.offer_words(old, &before)
    }

    /// The main thread's stack keeps what it has touched, and grows as far as there is room.
    fn resize_stack(&mut self, bytes: u64) {
        let space = &mut self.process.space;
        let room = pages_of(&(MAPPINGS_START - STACK_BYTES_MAX..MAPPINGS_START));
        let Some((stack, region)) = space.regions_in(room.clone()).next() else { return };
        let wanted = room.end - bytes.min(STACK_BYTES_MAX) / PAGE_BYTES;
        if wanted < stack.start && region.backing.is_none() {
            space.map(wanted..stack.start, region);
        } else if region.backing.is_none() {
            let touched =
                space.table.present(stack.clone()).next().map_or(stack.end, |(page, _)| page);
            space.unmap(stack.start..wanted.min(touched));
        }
    }
}
