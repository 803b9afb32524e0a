//! What a program has open.

use std::collections::{BTreeMap, VecDeque};

use syscalls::Errno;

use super::console::Stream;

pub(crate) const DESCRIPTORS_MAX: u64 = 1024;

/// The flags of `open`.
pub(crate) const O_ACCESS_MODE: u64 = 3;
pub(crate) const O_RDONLY: u64 = 0;
pub(crate) const O_WRONLY: u64 = 1;
pub(crate) const O_APPEND: u64 = 0o2000;
pub(crate) const O_NONBLOCK: u64 = 0o4000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Input,
    Console(Stream),
    Node(usize),
    Pipe(u64),
}

/// The result of one `open`, which duplicates of its descriptor share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OpenFile {
    pub target: Target,
    pub flags: u64,
    pub position: u64,
}

impl OpenFile {
    pub fn is_readable(&self) -> bool {
        self.flags & O_ACCESS_MODE != O_WRONLY
    }

    pub fn is_writable(&self) -> bool {
        self.flags & O_ACCESS_MODE != O_RDONLY
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Descriptors {
    /// For each descriptor, its key in `open`.
    numbers: BTreeMap<u64, u64>,
    open: BTreeMap<u64, OpenFile>,
    next_key: u64,
    /// What waits in each pipe.
    pub pipes: BTreeMap<u64, VecDeque<u8>>,
}

impl Descriptors {
    /// The three standard streams.
    pub fn standard() -> Self {
        let mut descriptors = Self::default();
        descriptors.open_as(0, Target::Input, O_RDONLY);
        descriptors.open_as(1, Target::Console(Stream::Output), O_WRONLY);
        descriptors.open_as(2, Target::Console(Stream::Error), O_WRONLY);
        descriptors
    }

    /// The lowest descriptor from `least` on that is not in use.
    pub fn lowest_free(&self, least: u64) -> Result<u64, Errno> {
        (least..DESCRIPTORS_MAX)
            .find(|number| !self.numbers.contains_key(number))
            .ok_or(Errno::EMFILE)
    }

    pub fn open_as(&mut self, free_descriptor: u64, target: Target, flags: u64) {
        self.next_key += 1;
        self.open.insert(self.next_key, OpenFile { target, flags, position: 0 });
        self.numbers.insert(free_descriptor, self.next_key);
    }

    pub fn open_pipe(&mut self, [reader, writer]: [u64; 2], flags: u64) {
        let pipe = self.next_key;
        self.pipes.insert(pipe, VecDeque::new());
        self.open_as(reader, Target::Pipe(pipe), flags | O_RDONLY);
        self.open_as(writer, Target::Pipe(pipe), flags | O_WRONLY);
    }

    /// Whether the pipe's end for writing, or the one for reading, is still open.
    pub fn has_end(&self, pipe: u64, is_writable: bool) -> bool {
        self.open
            .values()
            .any(|it| it.target == Target::Pipe(pipe) && it.is_writable() == is_writable)
    }

    pub fn get(&mut self, descriptor: u64) -> Result<&mut OpenFile, Errno> {
        self.numbers.get(&descriptor).and_then(|key| self.open.get_mut(key)).ok_or(Errno::EBADF)
    }

    pub fn duplicate(&mut self, descriptor: u64, free_descriptor: u64) -> Result<u64, Errno> {
        let key = *self.numbers.get(&descriptor).ok_or(Errno::EBADF)?;
        self.numbers.insert(free_descriptor, key);
        Ok(free_descriptor)
    }

    /// Returns what it led to, if no duplicate is left.
    pub fn close(&mut self, descriptor: u64) -> Result<Option<Target>, Errno> {
        let key = self.numbers.remove(&descriptor).ok_or(Errno::EBADF)?;
        if self.numbers.values().any(|&other| other == key) {
            return Ok(None);
        }
        let target = self.open.remove(&key).map(|file| file.target);
        if let Some(Target::Pipe(pipe)) = target
            && !self.has_end(pipe, true)
            && !self.has_end(pipe, false)
        {
            self.pipes.remove(&pipe);
        }
        Ok(target)
    }
}
