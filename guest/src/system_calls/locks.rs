//! The calls that lock files.

use syscalls::Errno;

use super::call::{Answer, Call, ensure, fail};
use crate::process::files::locks::Lock;
use crate::process::threads::{Channel, PROCESS_ID, Restart};

const F_RDLCK: u64 = 0;
const F_WRLCK: u64 = 1;
const F_UNLCK: u64 = 2;
/// The end of a lock that reaches as far as the file ever will.
const WITHOUT_END: u64 = 1 << 63;

impl Call<'_> {
    fn locked_node(&mut self, open: usize) -> Answer<usize> {
        match self.file(open).node() {
            Some(node) => {
                self.process.steps += self.process.files.nodes[node].locks.count();
                Ok(node)
            }
            None => self.refuse(" for a lock on what is no file", Errno::EINVAL),
        }
    }

    pub(super) fn flock(&mut self, descriptor: u64, operation: u32) -> Answer {
        const LOCK_SH: u32 = 1;
        const LOCK_EX: u32 = 2;
        const LOCK_NB: u32 = 4;
        const LOCK_UN: u32 = 8;
        let kind = operation & !LOCK_NB;
        ensure([LOCK_SH, LOCK_EX, LOCK_UN].contains(&kind), Errno::EINVAL)?;
        let open = self.open_of(descriptor)?;
        let node = self.locked_node(open)?;
        let lock = Lock {
            owner: Some(open),
            is_flock: true,
            bytes: 0..WITHOUT_END,
            is_exclusive: kind == LOCK_EX,
        };
        // Linux drops the old lock before it waits for the new one.
        self.unlock(node, &lock);
        if kind == LOCK_UN { Ok(0) } else { self.lock(node, lock, operation & LOCK_NB == 0) }
    }

    /// `command` is 0 to ask, 1 to set, and 2 to wait as well.
    pub(super) fn lock_range(
        &mut self,
        open: usize,
        owner: Option<usize>,
        command: u32,
        address: u64,
    ) -> Answer {
        let [head, start, length, process] = self.read_words(address)?;
        let (node, kind, whence) = (self.locked_node(open)?, head & 0xffff, head >> 16 & 0xffff);
        ensure(kind <= F_UNLCK && (owner.is_none() || process as u32 == 0), Errno::EINVAL)?;
        let origins = [0, self.file(open).position, self.process.files.nodes[node].contents.bytes];
        let origin = *origins.get(whence as usize).ok_or(Errno::EINVAL)?;
        let start = i128::from(origin) + i128::from(start as i64);
        let end = if length == 0 { WITHOUT_END.into() } else { start + i128::from(length as i64) };
        ensure(start.min(end) >= 0, Errno::EINVAL)?;
        ensure(start.max(end) <= WITHOUT_END.into(), Errno::EOVERFLOW)?;
        let bytes = start.min(end) as u64..start.max(end) as u64;
        let lock = Lock { owner, is_flock: false, bytes, is_exclusive: kind == F_WRLCK };
        match (command, kind) {
            (0, F_UNLCK) => fail(Errno::EINVAL),
            (0, _) => match self.process.files.nodes[node].locks.conflict(&lock).cloned() {
                None => self.write(address, &(F_UNLCK as u16).to_le_bytes()),
                Some(Lock { owner, bytes, is_exclusive, .. }) => {
                    let length = if bytes.end == WITHOUT_END { 0 } else { bytes.end - bytes.start };
                    let holder = if owner.is_some() { u32::MAX.into() } else { PROCESS_ID };
                    self.write_words(address, &[is_exclusive.into(), bytes.start, length, holder])
                }
            },
            _ if self.process.files.nodes[node].locks.is_full() && length != 0 => {
                fail(Errno::ENOLCK)
            }
            (_, F_UNLCK) => {
                self.unlock(node, &lock);
                Ok(0)
            }
            (_, F_RDLCK) if !self.file(open).is_readable() => fail(Errno::EBADF),
            (_, F_WRLCK) if !self.file(open).is_writable() => fail(Errno::EBADF),
            _ => self.lock(node, lock, command == 2),
        }
    }

    fn unlock(&mut self, node: usize, lock: &Lock) {
        if self.process.files.nodes[node].locks.release(lock) {
            self.process.threads.wake_all(Channel::Node(node), self.now_ns);
        }
    }

    fn lock(&mut self, node: usize, lock: Lock, may_wait: bool) -> Answer {
        if self.process.files.nodes[node].locks.conflict(&lock).is_none() {
            // A lock that was exclusive may now be shared.
            self.unlock(node, &lock);
            self.process.files.nodes[node].locks.take(lock);
            return Ok(0);
        }
        if may_wait {
            self.wait(&[Channel::Node(node)], Restart::IfAsked)?;
        }
        fail(Errno::EAGAIN)
    }
}
