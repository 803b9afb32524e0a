//! The calls that wait for any of several descriptors.

use syscalls::Errno;

use super::call::{Answer, Call};
use crate::process::descriptors::{DESCRIPTORS_MAX, Target};
use crate::process::threads::Wait;

impl Call<'_> {
    /// Everything but a pipe is always ready. Without descriptors it is a sleep.
    pub(super) fn ppoll(&mut self, address: u64, count: u64, timeout: u64) -> Answer {
        const POLLIN_OR_POLLOUT: u16 = 5;
        const POLLNVAL: u16 = 0x20;
        if count > DESCRIPTORS_MAX {
            return Err(Errno::EINVAL.into());
        }
        let mut entries = self.read(address, count * 8)?.to_vec();
        let until_ns = (timeout != 0).then(|| self.after_span_ns(timeout)).transpose()?;
        let mut ready = 0;
        for entry in entries.as_chunks_mut::<8>().0 {
            let word = u64::from_le_bytes(*entry);
            let happened = match self.open_file(u64::from(word as u32)).map(|file| file.target) {
                _ if (word as i32) < 0 => 0,
                Ok(Target::Pipe(_)) => return self.refuse(" on a pipe"),
                Ok(_) => (word >> 32) as u16 & POLLIN_OR_POLLOUT,
                Err(_) => POLLNVAL,
            };
            entry[6..].copy_from_slice(&happened.to_le_bytes());
            ready += u64::from(happened != 0);
        }
        self.write(address, &entries)?;
        if ready == 0 {
            self.block(Wait::Sleep, until_ns);
        }
        Ok(ready)
    }
}
