//! The calls that tell or change a file's size, mode, owner and times.

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::call::{Answer, Call, ensure, ensure_flags, fail};
use super::paths::{AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW, PathAt};
use crate::process::descriptors::Target;
use crate::process::files::node::{Device, Kind, Node, Shortcut, Timestamp, timestamp};
use crate::process::files::{NAME_BYTES_MAX, NAMES_MAX};
use crate::process::threads::USER_ID;
use crate::process::timers::SECOND_NS;

const PATH_FLAGS: u64 = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;
const AT_NO_AUTOMOUNT: u64 = 0x800;

/// What a call is about.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Node(usize),
    /// An open file that is no node, such as a pipe.
    Open(usize),
}

#[derive(Default)]
struct Status {
    device: u64,
    number: u64,
    mode: u64,
    links: u64,
    /// Under major number 1.
    minor: Option<u64>,
    bytes: u64,
    blocks: u64,
    /// Of the last access, modification and change.
    times: [Timestamp; 3],
}

impl Call<'_> {
    pub(super) fn subject_of(&mut self, descriptor: u64) -> Answer<Subject> {
        let open = self.any_open(descriptor)?;
        Ok(self.file(open).node().map_or(Subject::Open(open), Subject::Node))
    }

    pub(super) fn subject_at(
        &mut self,
        [directory, address]: PathAt,
        flags: u64,
    ) -> Answer<Subject> {
        let (may_be_empty, follows) =
            (flags & AT_EMPTY_PATH != 0, flags & AT_SYMLINK_NOFOLLOW == 0);
        let path = if may_be_empty && address == 0 { Vec::new() } else { self.read_path(address)? };
        let node = match path[..] {
            [] if may_be_empty && directory as i32 != AT_FDCWD as i32 => {
                return self.subject_of(directory);
            }
            [] if may_be_empty => self.process.files.working_directory,
            _ => self.place_of(directory, &path, follows)?.existing()?,
        };
        match self.process.files.nodes[node].kind {
            Kind::Shortcut(Shortcut::Descriptor(descriptor)) if follows => {
                self.subject_of(descriptor)
            }
            _ => Ok(Subject::Node(node)),
        }
    }

    pub(super) fn node_at(&mut self, path: PathAt, flags: u64) -> Answer<usize> {
        let Subject::Node(node) = self.subject_at(path, flags)? else { return fail(Errno::EINVAL) };
        Ok(node)
    }

    fn status_of(&mut self, subject: Subject) -> Status {
        let node = match subject {
            Subject::Node(node) => &self.process.files.nodes[node],
            Subject::Open(open) => {
                let (number, mode) = match self.file(open).target {
                    Target::Pipe(key) => (4 + 2 * key as u64, 0o010_600),
                    Target::Input | Target::Console(_) => (1 + open as u64, 0o010_600),
                    Target::Socket(_) => (5 + 2 * open as u64, 0o140_777),
                    _ => (5 + 2 * open as u64, 0o600),
                };
                return Status {
                    device: 2,
                    number,
                    mode,
                    links: 1,
                    times: [timestamp(0); 3],
                    ..Status::default()
                };
            }
        };
        let contents = &node.contents;
        let (bytes, minor) = match &node.kind {
            Kind::Link(path) => (path.len() as u64, None),
            Kind::Directory(directory) => (40 + 20 * directory.entries.len() as u64, None),
            Kind::Device(Device::Null) => (0, Some(3)),
            Kind::Device(Device::Zero) => (0, Some(5)),
            Kind::Device(Device::Full) => (0, Some(7)),
            Kind::Device(Device::Random) => (0, Some(9)),
            _ => (contents.bytes, None),
        };
        let pages = if node.is_read_only {
            contents.bytes.div_ceil(PAGE_BYTES)
        } else {
            contents.promised_bytes.div_ceil(PAGE_BYTES).max(contents.frames.len() as u64)
        };
        Status {
            device: 1,
            number: node.number,
            mode: node.kind.type_bits() | node.permissions,
            links: node.links,
            minor,
            bytes,
            blocks: pages * PAGE_BYTES / 512,
            times: [node.accessed, node.modified, node.changed],
        }
    }

    pub(super) fn stat(&mut self, subject: Subject, result: u64) -> Answer {
        let Status { device, number, mode, links, minor, bytes, blocks, times } =
            self.status_of(subject);
        let (owners, special) = (USER_ID << 32 | USER_ID, minor.map_or(0, |minor| 1 << 8 | minor));
        let head =
            [device, number, links << 32 | mode, owners, special, 0, bytes, PAGE_BYTES, blocks];
        let times = times.map(|(seconds, rest_ns)| [seconds as u64, rest_ns]);
        self.write_words(result, &[&head, times.as_flattened(), &[0]].concat())
    }

    pub(super) fn fstatat(&mut self, path: PathAt, result: u64, flags: u64) -> Answer {
        ensure_flags(flags, PATH_FLAGS | AT_NO_AUTOMOUNT)?;
        let subject = self.subject_at(path, flags)?;
        self.stat(subject, result)
    }

    pub(super) fn statx(&mut self, path: PathAt, flags: u64, wanted: u32, result: u64) -> Answer {
        const AT_STATX_SYNC_TYPE: u64 = 0x6000;
        const STATX_BASIC_STATS: u64 = 0x7ff;
        ensure_flags(flags, PATH_FLAGS | AT_NO_AUTOMOUNT | AT_STATX_SYNC_TYPE)?;
        ensure(
            wanted >> 31 == 0 && flags & AT_STATX_SYNC_TYPE != AT_STATX_SYNC_TYPE,
            Errno::EINVAL,
        )?;
        let subject = self.subject_at(path, flags)?;
        let Status { device, number, mode, links, minor, bytes, blocks, times } =
            self.status_of(subject);
        let head = [
            PAGE_BYTES << 32 | STATX_BASIC_STATS,
            0,
            USER_ID << 32 | links,
            mode << 32 | USER_ID,
            number,
            bytes,
            blocks,
            0,
        ];
        let times = [times[0], (0, 0), times[2], times[1]]
            .map(|(seconds, rest_ns)| [seconds as u64, rest_ns]);
        let devices = [minor.map_or(0, |minor| minor << 32 | 1), device << 32];
        self.write_words(result, &[&head, times.as_flattened(), &devices, &[0; 14]].concat())
    }

    pub(super) fn statfs(&mut self, result: u64) -> Answer {
        const TMPFS_MAGIC: u64 = 0x0102_1994;
        const ST_VALID: u64 = 0x20;
        let pages = self.process.limits.memory.bytes / PAGE_BYTES;
        let (free, names) = (
            pages - self.process.frames.in_use(),
            NAMES_MAX.saturating_sub(self.process.files.names),
        );
        let sizes = [TMPFS_MAGIC, PAGE_BYTES, pages, free, free, NAMES_MAX, names];
        self.write_words(
            result,
            &[&sizes[..], &[0, NAME_BYTES_MAX as u64, PAGE_BYTES, ST_VALID, 0, 0, 0, 0]].concat(),
        )
    }

    pub(super) fn faccessat(&mut self, path: PathAt, mode: u64, flags: u64) -> Answer {
        const AT_EACCESS: u64 = 0x200;
        const W_OK: u64 = 2;
        ensure_flags(mode, 7).and(ensure_flags(flags, PATH_FLAGS | AT_EACCESS))?;
        let subject = self.subject_at(path, flags)?;
        if let Subject::Node(node) = subject
            && let Node { is_read_only: true, kind: Kind::Regular | Kind::Directory(_), .. } =
                self.process.files.nodes[node]
        {
            ensure(mode & W_OK == 0, Errno::EROFS)?;
        }
        ensure(mode & 7 & !(self.status_of(subject).mode >> 6) == 0, Errno::EACCES).map(|()| 0)
    }

    pub(super) fn readlinkat(&mut self, path: PathAt, result: u64, room: i32) -> Answer {
        ensure(room > 0, Errno::EINVAL)?;
        let is_empty = self.read_path(path[1])?.is_empty();
        let text = match self.subject_at(path, PATH_FLAGS)? {
            Subject::Node(node) => self.process.link_text(node),
            Subject::Open(_) => None,
        };
        let text = text.ok_or(if is_empty { Errno::ENOENT } else { Errno::EINVAL })?;
        self.give(&[(result, room as u64)], &text)
    }

    pub(super) fn truncate(&mut self, path: u64, bytes: u64) -> Answer {
        ensure(bytes as i64 >= 0, Errno::EINVAL)?;
        let node = self.node_at([AT_FDCWD, path], 0)?;
        ensure(!self.process.files.nodes[node].is_directory(), Errno::EISDIR)?;
        ensure(self.process.files.nodes[node].is_regular(), Errno::EINVAL)?;
        self.process.files.check_writable(node)?;
        self.resize(node, bytes)
    }

    /// The node whose attributes are about to change.
    fn changed_node(&mut self, subject: Subject) -> Answer<&mut Node> {
        let Subject::Node(node) = subject else {
            return self.refuse(" on what is no file", Errno::EPERM);
        };
        let node = &mut self.process.files.nodes[node];
        ensure(!node.is_read_only, Errno::EROFS)?;
        node.changed = timestamp(self.now_ns);
        Ok(node)
    }

    pub(super) fn chmod(&mut self, subject: Subject, mode: u64) -> Answer {
        let node = self.changed_node(subject)?;
        ensure(!matches!(node.kind, Kind::Link(_)), Errno::EOPNOTSUPP)?;
        node.permissions = mode & 0o7777;
        Ok(0)
    }

    /// The program is not root, so it can give a file only to itself.
    pub(super) fn chown(&mut self, subject: Subject, owners: [u64; 2]) -> Answer {
        ensure(
            owners.iter().all(|&id| [USER_ID as u32, u32::MAX].contains(&(id as u32))),
            Errno::EPERM,
        )?;
        self.changed_node(subject).map(|_| 0)
    }

    pub(super) fn utimensat(&mut self, path: PathAt, times: u64, flags: u64) -> Answer {
        const UTIME_NOW: u64 = (1 << 30) - 1;
        const UTIME_OMIT: u64 = (1 << 30) - 2;
        ensure_flags(flags, PATH_FLAGS)?;
        let words = if times == 0 { [0, UTIME_NOW, 0, UTIME_NOW] } else { self.read_words(times)? };
        let pairs: &[[u64; 2]] = words.as_chunks().0;
        ensure(
            pairs.iter().all(|it| it[1] < SECOND_NS || [UTIME_NOW, UTIME_OMIT].contains(&it[1])),
            Errno::EINVAL,
        )?;
        if pairs.iter().all(|pair| pair[1] == UTIME_OMIT) {
            return Ok(0);
        }
        let subject =
            if path[1] == 0 { self.subject_of(path[0]) } else { self.subject_at(path, flags) }?;
        let Node { accessed, modified, changed, .. } = self.changed_node(subject)?;
        for (time, &[seconds, rest_ns]) in [accessed, modified].into_iter().zip(pairs) {
            match rest_ns {
                UTIME_OMIT => {}
                UTIME_NOW => *time = *changed,
                _ => *time = (seconds as i64, rest_ns),
            }
        }
        Ok(0)
    }
}
