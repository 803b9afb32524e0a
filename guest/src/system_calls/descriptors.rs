//! The calls that make, copy, configure and close descriptors of any kind.

use syscalls::Errno;

use super::call::{Answer, Call, ensure, ensure_flags, fail};
use crate::process::descriptors::{O_APPEND, O_CLOEXEC, O_NONBLOCK, O_PATH, OpenFile, Target};
use crate::process::resources::RLIMIT_NOFILE;
use crate::process::sockets::SocketState;
use crate::process::threads::Channel;

const O_ASYNC: u64 = 0o20_000;
pub(super) const O_DIRECT: u64 = 0o40_000;
const O_NOATIME: u64 = 0o100_0000;

impl Call<'_> {
    /// The key of a descriptor's open file, even if that was opened with `O_PATH`.
    pub(super) fn any_open(&mut self, descriptor: u64) -> Answer<usize> {
        if let Some(missing) = &mut self.process.missing_file {
            missing.is_used |= (descriptor as i32) < 0;
        }
        match self.progress.held {
            Some((number, open)) if number == descriptor as u32 => Ok(open),
            _ => Ok(self.process.descriptors.get(descriptor)?.open),
        }
    }

    pub(super) fn open_of(&mut self, descriptor: u64) -> Answer<usize> {
        let open = self.any_open(descriptor)?;
        ensure(self.file(open).flags & O_PATH == 0, Errno::EBADF).map(|()| open)
    }

    pub(super) fn file(&mut self, open: usize) -> &mut OpenFile {
        &mut self.process.descriptors.opens[open]
    }

    pub(super) fn may_wait(&mut self, open: usize) -> bool {
        self.file(open).flags & O_NONBLOCK == 0
    }

    pub(super) fn free_descriptor(&self, least: u64) -> Answer {
        let number = self.process.descriptors.lowest_free(least);
        ensure(number < self.process.resources.limit(RLIMIT_NOFILE), Errno::EMFILE).map(|()| number)
    }

    /// Opens a file under the lowest free descriptor. Returns that, and the open file.
    pub(super) fn open_new(&mut self, target: Target, flags: u64) -> Answer<(u64, usize)> {
        let number = self.free_descriptor(0)?;
        let open = self.process.descriptors.open(target, flags);
        self.process.descriptors.install(number, open, flags);
        Ok((number, open))
    }

    /// Opens two files, and writes their descriptors at `result`.
    pub(super) fn open_pair(
        &mut self,
        result: u64,
        files: [(Target, u64); 2],
    ) -> Answer<[usize; 2]> {
        let first = self.free_descriptor(0)?;
        self.write_words(result, &[self.free_descriptor(first + 1)? << 32 | first])?;
        let [first, second] = files.map(|(target, flags)| self.open_new(target, flags));
        Ok([first?.1, second?.1])
    }

    pub(super) fn close(&mut self, descriptor: u64) -> Answer {
        let (open, is_last) = self.process.descriptors.remove(descriptor)?;
        // Any close frees the traditional locks of the whole process on that file.
        if let Some(node) = self.file(open).node().filter(|_| self.file(open).flags & O_PATH == 0) {
            self.process.files.nodes[node].locks.release_all(None);
            self.process.threads.wake_all(Channel::Node(node), self.now_ns);
        }
        if is_last {
            let frames = self.process.close_open(open, self.now_ns);
            self.free(frames);
        }
        Ok(0)
    }

    pub(super) fn close_range(&mut self, first: u32, last: u32, flags: u64) -> Answer {
        const CLOSE_RANGE_UNSHARE: u64 = 2;
        const CLOSE_RANGE_CLOEXEC: u64 = 4;
        ensure_flags(flags, CLOSE_RANGE_UNSHARE | CLOSE_RANGE_CLOEXEC)?;
        ensure(first <= last, Errno::EINVAL)?;
        if flags & CLOSE_RANGE_UNSHARE != 0 && self.process.threads.count() > 1 {
            return self.refuse(" with CLOSE_RANGE_UNSHARE", Errno::EINVAL);
        }
        self.process.steps += self.process.descriptors.numbers_end().saturating_sub(first.into());
        let numbers =
            self.process.descriptors.numbers(first.into()).take_while(|&it| it <= last.into());
        for number in numbers.collect::<Vec<_>>() {
            match flags & CLOSE_RANGE_CLOEXEC {
                0 => _ = self.close(number)?,
                _ => self.process.descriptors.set_closes_on_exec(number, true)?,
            }
        }
        Ok(0)
    }

    pub(super) fn duplicate(&mut self, descriptor: u64, least: u64, flags: u64) -> Answer {
        let (open, number) = (self.any_open(descriptor)?, self.free_descriptor(least)?);
        self.process.descriptors.install(number, open, flags);
        Ok(number)
    }

    pub(super) fn dup3(&mut self, descriptor: u32, new: u32, flags: u64) -> Answer {
        ensure_flags(flags, O_CLOEXEC)?;
        ensure(descriptor != new, Errno::EINVAL)?;
        ensure(u64::from(new) < self.process.resources.limit(RLIMIT_NOFILE), Errno::EBADF)?;
        self.any_open(descriptor.into())?;
        _ = self.close(new.into());
        self.duplicate(descriptor.into(), new.into(), flags)
    }

    pub(super) fn fcntl(&mut self, descriptor: u64, command: u32, argument: u64) -> Answer {
        const CHANGEABLE: u64 = O_APPEND | O_NONBLOCK | O_DIRECT | O_NOATIME;
        // Only the commands that are about the descriptor itself work under `O_PATH`.
        let open = if matches!(command, 0..=3 | 1030) {
            self.any_open(descriptor)
        } else {
            self.open_of(descriptor)
        }?;
        match command {
            // F_DUPFD and F_DUPFD_CLOEXEC.
            0 | 1030 => {
                let least = u64::from(argument as u32);
                ensure(least < self.process.resources.limit(RLIMIT_NOFILE), Errno::EINVAL)?;
                self.duplicate(descriptor, least, if command == 0 { 0 } else { O_CLOEXEC })
            }
            // F_GETFD and F_SETFD.
            1 => Ok(self.process.descriptors.get(descriptor)?.closes_on_exec.into()),
            2 => Ok(self
                .process
                .descriptors
                .set_closes_on_exec(descriptor, argument & 1 != 0)
                .map(|()| 0)?),
            // F_GETFL and F_SETFL.
            3 => Ok(self.file(open).flags),
            4 if argument & O_ASYNC != 0 => self.refuse(" with O_ASYNC", Errno::EINVAL),
            4 if argument & O_DIRECT != 0 && self.file(open).node().is_none() => {
                self.refuse(" with O_DIRECT", Errno::EINVAL)
            }
            4 => {
                let flags = &mut self.file(open).flags;
                *flags = *flags & !CHANGEABLE | argument & CHANGEABLE;
                Ok(0)
            }
            // F_GETLK, F_SETLK and F_SETLKW, and the same for the locks of open files.
            5..=7 => self.lock_range(open, None, command - 5, argument),
            36..=38 => self.lock_range(open, Some(open), command - 36, argument),
            // F_SETPIPE_SZ and F_GETPIPE_SZ.
            1031 | 1032 => self.size_pipe(open, (command == 1031).then_some(argument as u32)),
            _ => self.refuse(&format!(" with command {command}"), Errno::EINVAL),
        }
    }

    pub(super) fn ioctl(&mut self, descriptor: u64, request: u32, argument: u64) -> Answer {
        const TIOCOUTQ: u32 = 0x5411;
        const FIONREAD: u32 = 0x541b;
        const FIONBIO: u32 = 0x5421;
        const FIONCLEX: u32 = 0x5450;
        const FIOCLEX: u32 = 0x5451;
        const FIOASYNC: u32 = 0x5452;
        let open = self.open_of(descriptor)?;
        match request {
            FIONREAD => {
                let bytes = self.readable_bytes(open)?;
                self.write_int(argument, bytes)
            }
            // What is sent arrives at once.
            TIOCOUTQ if self.process.descriptors.socket(open).is_ok() => {
                self.write_int(argument, 0)
            }
            FIONBIO => {
                let flag = if self.read_int(argument)? == 0 { 0 } else { O_NONBLOCK };
                let flags = &mut self.file(open).flags;
                *flags = *flags & !O_NONBLOCK | flag;
                Ok(0)
            }
            FIONCLEX | FIOCLEX => Ok(self
                .process
                .descriptors
                .set_closes_on_exec(descriptor, request == FIOCLEX)
                .map(|()| 0)?),
            // Nothing is a terminal.
            0x5400..=0x54ff if request != FIOASYNC => fail(Errno::ENOTTY),
            _ => self.refuse(&format!(" with request {request:#x}"), Errno::ENOTTY),
        }
    }

    fn readable_bytes(&mut self, open: usize) -> Answer {
        let (descriptors, files) = (&self.process.descriptors, &self.process.files);
        let file = &descriptors.opens[open];
        match &file.target {
            &Target::Node(node) if files.nodes[node].is_regular() => {
                Ok(files.nodes[node].contents.bytes.wrapping_sub(file.position))
            }
            &Target::Pipe(key) => Ok(descriptors.pipes[key].bytes.len() as u64),
            Target::Socket(socket) if let SocketState::Datagrams(mailbox) = &socket.state => {
                Ok(mailbox.queue.front().map_or(0, |(_, bytes)| bytes.len() as u64))
            }
            Target::Socket(socket) => Ok(socket
                .pipes()
                .map_or(0, |(incoming, _)| descriptors.pipes[incoming].bytes.len() as u64)),
            Target::Input => self.refuse(" with FIONREAD on standard input", Errno::ENOTTY),
            _ => fail(Errno::ENOTTY),
        }
    }
}
