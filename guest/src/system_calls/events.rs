//! The descriptors that tell of events: `eventfd`, `timerfd` and `signalfd`.

use syscalls::Errno;

use super::call::{Answer, Buffer, Call, bytes_of, ensure, ensure_flags, fail, length_of};
use crate::process::descriptors::{O_CLOEXEC, O_NONBLOCK, O_RDWR, POLLIN, POLLOUT, Target};
use crate::process::mappings::{READ, WRITE};
use crate::process::readiness::COUNT_MAX;
use crate::process::signals::{SI_TIMER, Signal, UNBLOCKABLE};
use crate::process::timers::{Alarm, FIRST_DESCRIPTOR_KEY};

const OPEN_FLAGS: u64 = O_CLOEXEC | O_NONBLOCK;
const SIGNAL_RECORD_BYTES: u64 = 128;

/// A `signalfd_siginfo`.
fn record_of(Signal { number, code, details: [detail, value], .. }: Signal) -> Vec<u8> {
    let (low, high) = (detail as u32 as u64, detail >> 32);
    let [process, user, timer, overruns] =
        if code == SI_TIMER { [0, 0, low, high] } else { [low, high, 0, 0] };
    let words =
        [number, (code as u32 as u64) | process << 32, user, timer, overruns, value << 32, value];
    let mut bytes = bytes_of(&words);
    bytes.resize(SIGNAL_RECORD_BYTES as usize, 0);
    bytes
}

impl Call<'_> {
    pub(super) fn eventfd(&mut self, count: u32, flags: u64) -> Answer {
        const EFD_SEMAPHORE: u64 = 1;
        ensure_flags(flags, OPEN_FLAGS | EFD_SEMAPHORE)?;
        let counter =
            Target::Counter { count: count.into(), is_semaphore: flags & EFD_SEMAPHORE != 0 };
        Ok(self.open_new(counter, flags & OPEN_FLAGS | O_RDWR)?.0)
    }

    pub(super) fn timerfd_create(&mut self, clock: u64, flags: u64) -> Answer {
        ensure_flags(flags, OPEN_FLAGS)?;
        ensure(matches!(clock as i32, 0 | 1 | 7..=9), Errno::EINVAL)?;
        let clock = self.clock_for_timer(clock)?;

        let key = FIRST_DESCRIPTOR_KEY + self.process.descriptors.opens.vacant_key() as u64;
        let (number, open) = self.open_new(Target::Timer(key), flags & OPEN_FLAGS | O_RDWR)?;
        self.process.timers.add(key, clock, Alarm::Descriptor(open));
        Ok(number)
    }

    pub(super) fn timer_behind(&mut self, descriptor: u64) -> Answer {
        let open = self.open_of(descriptor)?;
        let Target::Timer(key) = self.file(open).target else { return fail(Errno::EINVAL) };
        Ok(key)
    }

    pub(super) fn signalfd(
        &mut self,
        descriptor: u64,
        set: u64,
        set_bytes: u64,
        flags: u64,
    ) -> Answer {
        let set = self.read_set(set, set_bytes)? & !UNBLOCKABLE;
        ensure_flags(flags, OPEN_FLAGS)?;
        if descriptor as i32 == -1 {
            let (number, open) =
                self.open_new(Target::Signals(set), flags & OPEN_FLAGS | O_RDWR)?;
            self.process.descriptors.signal_readers.insert(open);
            return Ok(number);
        }
        let open = self.open_of(descriptor)?;
        let Target::Signals(old) = &mut self.file(open).target else { return fail(Errno::EINVAL) };
        *old = set;
        self.process.notify(open, POLLIN, self.now_ns);
        Ok(descriptor)
    }

    pub(super) fn read_events(
        &mut self,
        open: usize,
        buffers: &[Buffer],
        may_wait: bool,
    ) -> Answer {
        let (room, now_ns) = (length_of(buffers), self.now_ns);
        let record_bytes = if matches!(self.file(open).target, Target::Signals(_)) {
            SIGNAL_RECORD_BYTES
        } else {
            8
        };
        ensure(room >= record_bytes, Errno::EINVAL)?;
        let buffers = &self.usable(buffers, room, WRITE)?;
        let room = length_of(buffers);
        ensure(room >= record_bytes, Errno::EFAULT)?;
        let pending = self.process.pending_for(self.id);
        let count = match &mut self.process.descriptors.opens[open].target {
            Target::Counter { count, is_semaphore } => {
                let taken = if *is_semaphore { (*count).min(1) } else { *count };
                *count -= taken;
                if taken > 0 {
                    self.process.notify(open, POLLOUT, now_ns);
                }
                taken
            }
            &mut Target::Timer(key) => self.process.collect_timer(key, now_ns),
            &mut Target::Signals(set) if pending & set != 0 => {
                let signals = std::iter::from_fn(|| self.process.take_signal(self.id, set, now_ns));
                let records: Vec<u8> =
                    signals.take((room / record_bytes) as usize).flat_map(record_of).collect();
                return self.give(buffers, &records);
            }
            _ => 0,
        };
        if count == 0 {
            self.wait_for(open, POLLIN, may_wait)
        } else {
            self.give(buffers, &count.to_le_bytes())
        }
    }

    pub(super) fn add_to_counter(
        &mut self,
        open: usize,
        buffers: &[Buffer],
        may_wait: bool,
    ) -> Answer {
        ensure(length_of(buffers) >= 8, Errno::EINVAL)?;
        let bytes = self.fetch(self.usable(buffers, 8, READ)?)?;
        let more = u64::from_le_bytes(*bytes.first_chunk().ok_or(Errno::EFAULT)?);
        ensure(more <= COUNT_MAX, Errno::EINVAL)?;
        match &mut self.file(open).target {
            Target::Counter { count, .. } if more <= COUNT_MAX - *count => *count += more,
            _ => return self.wait_for(open, POLLOUT, may_wait),
        }
        self.process.notify(open, POLLIN, self.now_ns);
        Ok(8)
    }
}
