//! The calls that name files and directories.

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{Answer, Call};
use super::time::START_SECONDS;
use crate::process::descriptors::{O_ACCESS_MODE, O_APPEND, O_NONBLOCK, O_RDONLY, Target};
use crate::process::files::{Kind, absolute};
use crate::process::threads::USER_ID;

const AT_FDCWD: i32 = -100;
const AT_REMOVEDIR: u64 = 0x200;
const AT_EMPTY_PATH: u64 = 0x1000;
const O_CREAT: u64 = 0o100;
const O_EXCL: u64 = 0o200;
const O_TRUNC: u64 = 0o1000;
const O_DIRECTORY: u64 = 0o200000;
const ABSOLUTE_BYTES_MAX: usize = 4096;

/// The type and permissions that `stat` gives.
fn mode_of(kind: Kind) -> u64 {
    match kind {
        Kind::Directory => 0o040755,
        Kind::Regular => 0o100644,
        Kind::ProcessorList => 0o100444,
        Kind::Null | Kind::Zero | Kind::Random => 0o020666,
    }
}

impl Call<'_> {
    fn resolve(&mut self, directory: u64, path: &[u8]) -> Answer<Vec<u8>> {
        let start = match path {
            [] => return Err(Errno::ENOENT.into()),
            _ if path.starts_with(b"/") || directory as i32 == AT_FDCWD => {
                &self.process.files.working_directory
            }
            _ => match self.open_file(directory)?.target {
                Target::Node(node) => &self.process.files.nodes[node].path,
                _ => return Err(Errno::ENOTDIR.into()),
            },
        };
        let whole = absolute(start, path);
        for warning in self.process.processors.prepare_files(&mut self.process.files, &whole) {
            self.process.warn_once(warning);
        }
        if whole.len() < ABSOLUTE_BYTES_MAX { Ok(whole) } else { Err(Errno::ENAMETOOLONG.into()) }
    }

    fn path_at(&mut self, directory: u64, address: u64) -> Answer<Vec<u8>> {
        let path = self.read_path(address)?;
        self.resolve(directory, &path)
    }

    pub(super) fn node_at(&mut self, directory: u64, address: u64) -> Answer<usize> {
        let path = self.path_at(directory, address)?;
        Ok(self.process.files.find(&path)?)
    }

    pub(super) fn openat(&mut self, directory: u64, address: u64, flags: u64) -> Answer {
        let path = self.path_at(directory, address)?;
        let (descriptor, files) =
            (self.process.descriptors.lowest_free(0)?, &mut self.process.files);
        let node = match files.find(&path) {
            Ok(_) if flags & (O_CREAT | O_EXCL) == O_CREAT | O_EXCL => Err(Errno::EEXIST),
            Err(Errno::ENOENT) if flags & O_CREAT != 0 => files.create(&path, Kind::Regular),
            found => found,
        };
        self.process.missing_path = (node == Err(Errno::ENOENT)).then_some(path);
        let node = node?;
        let (is_directory, is_written) =
            (files.nodes[node].kind == Kind::Directory, flags & O_ACCESS_MODE != O_RDONLY);
        if is_directory && is_written || !is_directory && flags & O_DIRECTORY != 0 {
            return Err(if is_directory { Errno::EISDIR } else { Errno::ENOTDIR }.into());
        }
        files.nodes[node].references += 1;
        if flags & O_TRUNC != 0 && is_written {
            self.truncate(node, 0);
        }
        let kept = flags & (O_ACCESS_MODE | O_APPEND | O_NONBLOCK);
        self.process.descriptors.open_as(descriptor, Target::Node(node), kept);
        Ok(descriptor)
    }

    fn stat(&mut self, target: Target, result: u64) -> Answer {
        const PIPE_MODE: u64 = 0o010600;
        let (number, mode, bytes) = match target {
            Target::Node(node) => {
                let it = &self.process.files.nodes[node];
                (node as u64 + 2, mode_of(it.kind), it.contents.bytes)
            }
            _ => (1, PIPE_MODE, 0),
        };
        let (device, links, owners, time) = (1, 1 << 32, USER_ID << 32 | USER_ID, START_SECONDS);
        let words =
            [device, number, links | mode, owners, 0, 0, bytes, PAGE_BYTES, bytes.div_ceil(512)];
        self.write_words(result, &[&words[..], &[time, 0, time, 0, time, 0, 0]].concat())
    }

    pub(super) fn fstat(&mut self, descriptor: u64, result: u64) -> Answer {
        let target = self.open_file(descriptor)?.target;
        self.stat(target, result)
    }

    pub(super) fn newfstatat(
        &mut self,
        directory: u64,
        address: u64,
        result: u64,
        flags: u64,
    ) -> Answer {
        let path = self.read_path(address)?;
        if path.is_empty() && flags & AT_EMPTY_PATH != 0 {
            return self.fstat(directory, result);
        }
        let path = self.resolve(directory, &path)?;
        self.stat(Target::Node(self.process.files.find(&path)?), result)
    }

    pub(super) fn statfs(&mut self, result: u64) -> Answer {
        const TMPFS_MAGIC: u64 = 0x0102_1994;
        let pages = self.process.limits.memory.bytes / PAGE_BYTES;
        let free = pages - u64::from(self.process.frames.used);
        let mut words =
            [TMPFS_MAGIC, PAGE_BYTES, pages, free, free, 0, 0, 0, 255, PAGE_BYTES].to_vec();
        words.resize(15, 0);
        self.write_words(result, &words)
    }

    pub(super) fn getdents64(&mut self, descriptor: u64, result: u64, room: u64) -> Answer {
        let (file, files) = (self.open_file(descriptor)?, &self.process.files);
        let directory = match file.target {
            Target::Node(node) if files.nodes[node].kind == Kind::Directory => node,
            _ => return Err(Errno::ENOTDIR.into()),
        };
        let dots = [(&b"."[..], directory), (b"..", directory)];
        let all = dots.into_iter().chain(files.children(&files.nodes[directory].path));
        let (mut entries, mut position) = (Vec::new(), file.position);
        for (name, node) in all.skip(position as usize) {
            let (start, length) = (entries.len(), (20 + name.len()).next_multiple_of(8));
            match (start + length) as u64 <= room {
                true => position += 1,
                false if start == 0 => return Err(Errno::EINVAL.into()),
                false => break,
            }
            entries.extend([node as u64 + 2, position].map(u64::to_le_bytes).as_flattened());
            entries.extend((length as u16).to_le_bytes());
            entries.push((mode_of(files.nodes[node].kind) >> 12) as u8);
            entries.extend(name);
            entries.resize(start + length, 0);
        }
        self.write(result, &entries)?;
        self.process.descriptors.get(descriptor)?.position = position;
        Ok(entries.len() as u64)
    }

    pub(super) fn mkdirat(&mut self, directory: u64, address: u64) -> Answer {
        let path = self.path_at(directory, address)?;
        self.process.files.create(&path, Kind::Directory)?;
        Ok(0)
    }

    pub(super) fn unlinkat(&mut self, directory: u64, address: u64, flags: u64) -> Answer {
        let path = self.path_at(directory, address)?;
        let frames = self.process.files.remove(&path, flags & AT_REMOVEDIR != 0)?;
        self.free(frames);
        Ok(0)
    }

    pub(super) fn renameat2(&mut self, from: [u64; 2], to: [u64; 2], flags: u64) -> Answer {
        let (from, to) = (self.path_at(from[0], from[1])?, self.path_at(to[0], to[1])?);
        if flags != 0 {
            return Err(Errno::EINVAL.into());
        }
        let frames = self.process.files.rename(&from, &to)?;
        self.free(frames);
        Ok(0)
    }

    /// There are no symbolic links.
    pub(super) fn readlinkat(&mut self, directory: u64, address: u64) -> Answer {
        self.node_at(directory, address).and(Err(Errno::EINVAL.into()))
    }

    pub(super) fn getcwd(&mut self, result: u64, room: u64) -> Answer {
        let directory = &self.process.files.working_directory;
        let text = [if directory.is_empty() { b"/" } else { &directory[..] }, b"\0"].concat();
        if text.len() as u64 > room {
            return Err(Errno::ERANGE.into());
        }
        self.write(result, &text).map(|_| text.len() as u64)
    }

    pub(super) fn chdir(&mut self, address: u64) -> Answer {
        let node = self.node_at(AT_FDCWD as u64, address)?;
        let files = &mut self.process.files;
        if files.nodes[node].kind != Kind::Directory {
            return Err(Errno::ENOTDIR.into());
        }
        files.working_directory = files.nodes[node].path.clone();
        Ok(0)
    }
}
