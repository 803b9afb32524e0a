//! `poll` and `select`, which wait for any of several descriptors.

use syscalls::Errno;

use super::call::{Answer, Call, Interruption, ensure};
use crate::process::descriptors::{POLLERR, POLLHUP, POLLIN, POLLOUT};
use crate::process::resources::RLIMIT_NOFILE;
use crate::process::threads::{Channel, Restart};

const POLLNVAL: u32 = 0x20;

impl Call<'_> {
    pub(super) fn ppoll(
        &mut self,
        address: u64,
        count: u32,
        timeout: u64,
        mask: [u64; 2],
    ) -> Answer {
        self.set_deadline(|call| call.after_span_ns(timeout))?;
        ensure(u64::from(count) <= self.process.resources.limit(RLIMIT_NOFILE), Errno::EINVAL)?;
        let mut entries = self.read(address, u64::from(count) * 8)?.to_vec();
        self.block_meanwhile(mask)?;
        let (mut ready, mut channels) = (0, Vec::new());
        for entry in entries.as_chunks_mut::<8>().0 {
            let word = u64::from_le_bytes(*entry);
            let wanted = u32::from((word >> 32) as u16) | POLLERR | POLLHUP;
            let happened = match (word as i32 >= 0).then(|| self.open_of(word)) {
                None => 0,
                Some(Ok(open)) => {
                    channels.push(Channel::Open(open));
                    self.process.poll(open, self.id) & wanted
                }
                Some(Err(_)) => POLLNVAL,
            };
            entry[6..].copy_from_slice(&(happened as u16).to_le_bytes());
            ready += u64::from(happened != 0);
        }
        self.wait_unless(ready, &channels, timeout)?;
        self.write(address, &entries).map(|_| ready)
    }

    pub(super) fn pselect(
        &mut self,
        count: i32,
        sets: [u64; 3],
        timeout: u64,
        mask: u64,
    ) -> Answer {
        const EVENTS: [u32; 3] = [POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, 0];
        self.set_deadline(|call| call.after_span_ns(timeout))?;
        let count = u64::try_from(count).map_err(|_| Errno::EINVAL)?;
        // Linux looks no further than its table of descriptors reaches.
        let count = count.min(self.process.descriptors.numbers_end().next_multiple_of(1024));
        let mut bits = Vec::new();
        for address in sets {
            bits.push(
                self.read(address, if address == 0 { 0 } else { count.div_ceil(64) * 8 })?.to_vec(),
            );
        }
        let mask = if mask == 0 { [0; 2] } else { self.read_words(mask)? };
        self.block_meanwhile(mask)?;
        let (mut ready, mut channels) = (0, Vec::new());
        for (bits, events) in bits.iter_mut().zip(EVENTS) {
            for (byte, first) in bits.iter_mut().zip((0..).step_by(8)) {
                let wanted = std::mem::take(byte);
                for bit in (0..8).filter(|bit| wanted >> bit & 1 != 0 && first + bit < count) {
                    let open = self.open_of(first + bit)?;
                    channels.push(Channel::Open(open));
                    *byte |= u8::from(self.process.poll(open, self.id) & events != 0) << bit;
                }
                ready += u64::from(byte.count_ones());
            }
        }
        self.wait_unless(ready, &channels, timeout)?;
        for (address, bits) in sets.into_iter().zip(bits) {
            self.write(address, &bits)?;
        }
        Ok(ready)
    }

    /// Waits if nothing is ready. At the end it puts the time that is left at `timeout`.
    fn wait_unless(&mut self, ready: u64, channels: &[Channel], timeout: u64) -> Answer<()> {
        let answer = if ready == 0 { self.wait(channels, Restart::Never) } else { Ok(()) };
        if !matches!(answer, Err(Interruption::Waits)) {
            // As on Linux, a timeout that cannot be written is no error.
            _ = self.offer_time_left(timeout);
        }
        answer
    }
}
