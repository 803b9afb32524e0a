//! The calls that open files, and those that make, move and remove their names.

use syscalls::Errno;

use super::call::{Answer, Call, Interruption, ensure, ensure_flags, fail};
use crate::process::MissingFile;
use crate::process::descriptors::{
    O_ACCESS_MODE, O_CLOEXEC, O_PATH, O_RDONLY, O_RDWR, O_WRONLY, Target,
};
use crate::process::files::node::{Kind, MAY_READ, Node, Shortcut, Source};
use crate::process::files::{NAME_BYTES_MAX, ROOT};
use crate::process::lookup::Place;
use crate::process::system_files::is_thread_name;

pub(super) const AT_FDCWD: u64 = -100_i64 as u64;
pub(super) const AT_SYMLINK_NOFOLLOW: u64 = 0x100;
const AT_REMOVEDIR: u64 = 0x200;
const AT_SYMLINK_FOLLOW: u64 = 0x400;
pub(super) const AT_EMPTY_PATH: u64 = 0x1000;

const O_CREAT: u64 = 0o100;
const O_EXCL: u64 = 0o200;
const O_NOCTTY: u64 = 0o400;
const O_TRUNC: u64 = 0o1000;
const O_LARGEFILE: u64 = 0o100_000;
const O_DIRECTORY: u64 = 0o200_000;
const O_NOFOLLOW: u64 = 0o400_000;
const O_TMPFILE: u64 = 0o2000_0000;
/// What a file of `O_TMPFILE` goes by, if it may get a name.
const LINKABLE: &[u8] = b"#";

/// The descriptor of a directory, and the address of a path from there.
pub(super) type PathAt = [u64; 2];

impl Call<'_> {
    pub(super) fn place_of(&mut self, directory: u64, path: &[u8], follows: bool) -> Answer<Place> {
        let start = match path {
            [] => return fail(Errno::ENOENT),
            _ if let Some(rest @ ([] | [b'/', ..])) = path.strip_prefix(b"/proc/thread-self") => {
                let own = format!("/proc/self/task/{}", self.thread().number);
                return self.place_of(directory, &[own.as_bytes(), rest].concat(), follows);
            }
            [b'/', ..] => ROOT,
            _ if directory as i32 == AT_FDCWD as i32 => self.process.files.working_directory,
            _ => {
                let open = self.any_open(directory)?;
                self.file(open).node().ok_or(Errno::ENOTDIR)?
            }
        };
        Ok(self.process.look_up(start, path, follows)?)
    }

    /// A name that is to be made, moved or removed. A link is not followed, even before a slash.
    fn name_at(&mut self, [directory, address]: PathAt) -> Answer<Place> {
        let path = self.read_path(address)?;
        let length =
            path.iter().rposition(|&byte| byte != b'/').map_or(path.len(), |last| last + 1);
        let place = self.place_of(directory, &path[..length], false)?;
        Ok(Place { wants_directory: length < path.len(), ..place })
    }

    /// Checks that a name can be made. The executable's own name gives way, since the program did not
    /// ask for that file to be there.
    pub(super) fn prepare_name(&mut self, place: &Place) -> Answer<()> {
        let files = &mut self.process.files;
        if place.has_name() && place.node == Some(files.executable) {
            files.unlink(place.directory, &place.name, self.now_ns);
        }
        ensure(
            place.has_name() && files.child(place.directory, &place.name).is_none(),
            Errno::EEXIST,
        )?;
        Ok(files.check_writable(place.directory).and(files.has_room())?)
    }

    fn new_node(&self, kind: Kind, mode: u64) -> Node {
        let mut node = Node::new(kind, mode & 0o7777 & !self.process.files.umask, self.now_ns);
        node.contents.was_written = true;
        node
    }

    pub(super) fn create(&mut self, place: &Place, kind: Kind, mode: u64) -> Answer<usize> {
        self.prepare_name(place)?;
        ensure(!place.wants_directory || matches!(kind, Kind::Directory(_)), Errno::ENOENT)?;
        let node = self.new_node(kind, mode);
        Ok(self.process.files.create(place.directory, &place.name, node, self.now_ns))
    }

    pub(super) fn openat(&mut self, [directory, address]: PathAt, flags: u32, mode: u64) -> Answer {
        let (path, flags) = (self.read_path(address)?, u64::from(flags));
        let flags = if flags & O_PATH == 0 {
            flags
        } else {
            flags & (O_PATH | O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW)
        };
        self.free_descriptor(0)?;
        let answer = self.open_path(directory, &path, flags, mode);
        if matches!(answer, Err(Interruption::Error(Errno::ENOENT))) {
            self.note_missing(path);
        } else {
            self.process.missing_file = None;
        }
        answer
    }

    fn note_missing(&mut self, path: Vec<u8>) {
        // Linux too lacks the files of control groups, unless they are mounted.
        if (path.starts_with(b"/proc/") || path.starts_with(b"/sys/"))
            && !path.starts_with(b"/sys/fs/")
        {
            let path = String::from_utf8_lossy(&path);
            self.process.warn_once(format!("the file {path} is not provided, so it is not found"));
        }
        self.process.missing_file = Some(MissingFile { path, is_used: false });
    }

    fn open_path(&mut self, directory: u64, path: &[u8], flags: u64, mode: u64) -> Answer {
        let (creates, is_written) = (flags & O_CREAT != 0, flags & O_ACCESS_MODE != O_RDONLY);
        let must_create = creates && flags & O_EXCL != 0;
        ensure(!(creates && flags & O_DIRECTORY != 0), Errno::EINVAL)?;
        let place = self.place_of(directory, path, flags & O_NOFOLLOW == 0 && !must_create)?;
        ensure(!(creates && place.wants_directory), Errno::EISDIR)?;
        let is_missing =
            place.node.is_none_or(|node| node == self.process.files.executable && place.has_name());
        if must_create || creates && is_missing {
            let node = self.create(&place, Kind::Regular, mode)?;
            return self.open_node(node, flags);
        }
        let number = place.existing()?;
        let node = &self.process.files.nodes[number];
        ensure(flags & O_DIRECTORY == 0 || node.is_directory(), Errno::ENOTDIR)?;
        match node.kind {
            _ if flags & O_PATH != 0 => return self.open_node(number, flags),
            _ if flags & O_TMPFILE != 0 => {
                ensure(is_written && flags & O_DIRECTORY != 0, Errno::EINVAL)?;
                self.process.files.check_writable(number)?;
                return self.open_unnamed(
                    if flags & O_EXCL == 0 { LINKABLE } else { b"#0" },
                    mode,
                    flags,
                );
            }
            Kind::Shortcut(Shortcut::Descriptor(descriptor)) if flags & O_NOFOLLOW == 0 => {
                return self.duplicate(descriptor, 0, flags);
            }
            Kind::Link(_) | Kind::Shortcut(_) => return fail(Errno::ELOOP),
            Kind::Socket(_) => return fail(Errno::ENXIO),
            Kind::Directory(_) if is_written || creates || flags & O_TRUNC != 0 => {
                return fail(Errno::EISDIR);
            }
            Kind::Device(_) => {}
            Kind::Generated(entry, _) if is_thread_name(entry) => {}
            Kind::Generated(..) if is_written => return fail(Errno::EACCES),
            _ if flags & O_ACCESS_MODE != O_WRONLY && node.permissions & MAY_READ == 0 => {
                return fail(Errno::EACCES);
            }
            Kind::Regular if is_written || flags & O_TRUNC != 0 => {
                self.process.files.check_writable(number)?;
                if flags & O_TRUNC != 0 {
                    self.resize(number, 0)?;
                }
            }
            _ => self.process.files.read_from_host(number, self.process.limits.memory.bytes)?,
        }
        self.open_node(number, flags)
    }

    fn open_node(&mut self, node: usize, flags: u64) -> Answer {
        let target = match self.process.files.nodes[node].kind {
            Kind::Generated(..) => Target::Generated(node, [].into()),
            _ => Target::Node(node),
        };
        let kept = flags & !(O_CREAT | O_EXCL | O_NOCTTY | O_TRUNC) | O_LARGEFILE;
        let (number, _) = self.open_new(target, kept)?;
        self.process.files.hold(node, 1);
        Ok(number)
    }

    /// An empty file that no directory has. The caller holds it.
    pub(super) fn add_unnamed(&mut self, name: &[u8], mode: u64) -> Answer<usize> {
        self.process.files.has_room()?;
        let mut node = self.new_node(Kind::Regular, mode);
        node.place = (ROOT, name.to_vec());
        Ok(self.process.files.add(node))
    }

    fn open_unnamed(&mut self, name: &[u8], mode: u64, flags: u64) -> Answer {
        self.free_descriptor(0)?;
        let node = self.add_unnamed(name, mode)?;
        self.open_node(node, flags)
    }

    pub(super) fn memfd_create(&mut self, name: u64, flags: u32) -> Answer {
        const MFD_CLOEXEC: u32 = 1;
        /// Sealing itself fails later. The other two say whether the file may be executed.
        const MFD_HARMLESS: u32 = 0x2 | 0x8 | 0x10;
        let name = [b"memfd:", &self.read_path(name)?[..]].concat();
        ensure(name.len() <= NAME_BYTES_MAX, Errno::EINVAL)?;
        if flags & !(MFD_CLOEXEC | MFD_HARMLESS) != 0 {
            return self.refuse(&format!(" with flags {flags:#x}"), Errno::EINVAL);
        }
        self.open_unnamed(
            &name,
            0o777,
            O_RDWR | if flags & MFD_CLOEXEC != 0 { O_CLOEXEC } else { 0 },
        )
    }

    pub(super) fn mkdirat(&mut self, path: PathAt, mode: u64) -> Answer {
        let place = self.name_at(path)?;
        self.create(&place, Kind::directory(Source::Nowhere), mode & 0o1777).map(|_| 0)
    }

    pub(super) fn mknodat(&mut self, path: PathAt, mode: u64) -> Answer {
        let place = self.name_at(path)?;
        match mode & 0o170_000 {
            0 | 0o100_000 => self.create(&place, Kind::Regular, mode).map(|_| 0),
            0o010_000 | 0o140_000 => self.refuse(" for a named pipe or a socket", Errno::EPERM),
            0o020_000 | 0o040_000 | 0o060_000 => fail(Errno::EPERM),
            _ => fail(Errno::EINVAL),
        }
    }

    pub(super) fn symlinkat(&mut self, text: u64, path: PathAt) -> Answer {
        let (text, place) = (self.read_path(text)?, self.name_at(path)?);
        ensure(!text.is_empty(), Errno::ENOENT)?;
        let node = self.create(&place, Kind::Link(text), 0)?;
        self.process.files.nodes[node].permissions = 0o777;
        Ok(0)
    }

    pub(super) fn linkat(&mut self, old: PathAt, new: PathAt, flags: u64) -> Answer {
        ensure_flags(flags, AT_SYMLINK_FOLLOW | AT_EMPTY_PATH)?;
        let no_follow = if flags & AT_SYMLINK_FOLLOW == 0 { AT_SYMLINK_NOFOLLOW } else { 0 };
        let (node, place) =
            (self.node_at(old, flags & AT_EMPTY_PATH | no_follow)?, self.name_at(new)?);
        self.prepare_name(&place)?;
        let file = &self.process.files.nodes[node];
        ensure(!file.is_read_only, Errno::EXDEV)?;
        ensure(!file.is_directory(), Errno::EPERM)?;
        // Only what `O_TMPFILE` has made may get a first name.
        ensure(
            !place.wants_directory && (file.links > 0 || file.place.1 == LINKABLE),
            Errno::ENOENT,
        )?;
        self.process.files.link(place.directory, &place.name, node, self.now_ns);
        Ok(0)
    }

    /// Checks that a name can be taken away, and returns its node.
    fn prepare_removal(&mut self, place: &Place) -> Answer<usize> {
        let node = place.existing()?;
        self.process.files.check_writable(place.directory)?;
        let files = &self.process.files;
        ensure(!place.wants_directory || files.nodes[node].is_directory(), Errno::ENOTDIR)?;
        ensure(!files.nodes[node].is_read_only || node == files.executable, Errno::EROFS)
            .map(|()| node)
    }

    /// Takes away the name of an empty directory, or of anything else.
    fn remove(&mut self, place: &Place, is_directory: bool) -> Answer {
        let node = self.prepare_removal(place)?;
        match self.process.files.nodes[node].as_directory() {
            Some(_) if !is_directory => return fail(Errno::EISDIR),
            None if is_directory => return fail(Errno::ENOTDIR),
            Some(directory) if !directory.entries.is_empty() => return fail(Errno::ENOTEMPTY),
            _ => {}
        }
        let frames = self.process.files.unlink(place.directory, &place.name, self.now_ns);
        self.free(frames);
        Ok(0)
    }

    pub(super) fn unlinkat(&mut self, path: PathAt, flags: u64) -> Answer {
        ensure_flags(flags, AT_REMOVEDIR)?;
        let place = self.name_at(path)?;
        match (&place.name[..], flags & AT_REMOVEDIR != 0) {
            (b"." | b"..", false) => fail(Errno::EISDIR),
            (b".", true) => {
                fail(if place.node == Some(ROOT) { Errno::EBUSY } else { Errno::EINVAL })
            }
            (b"..", true) => fail(Errno::ENOTEMPTY),
            (_, is_directory) => self.remove(&place, is_directory),
        }
    }

    pub(super) fn renameat(&mut self, from: PathAt, to: PathAt, flags: u32) -> Answer {
        const RENAME_NOREPLACE: u32 = 1;
        const RENAME_EXCHANGE: u32 = 2;
        const RENAME_WHITEOUT: u32 = 4;
        if flags == RENAME_WHITEOUT {
            return self.refuse(" with RENAME_WHITEOUT", Errno::EINVAL);
        }
        ensure(flags <= RENAME_EXCHANGE, Errno::EINVAL)?;
        let (from, to) = (self.name_at(from)?, self.name_at(to)?);
        ensure(from.has_name() && to.has_name(), Errno::EBUSY)?;
        let node = self.prepare_removal(&from)?;
        let (files, now_ns) = (&self.process.files, self.now_ns);
        let is_directory = files.nodes[node].is_directory();
        let holds =
            |node: usize, place: &Place| files.ancestry(place.directory).any(|it| it == node);
        ensure(flags != RENAME_NOREPLACE || to.node.is_none(), Errno::EEXIST)?;
        ensure(is_directory || !to.wants_directory || flags == RENAME_EXCHANGE, Errno::ENOTDIR)?;
        self.process.steps +=
            [&from, &to].map(|it| files.ancestry(it.directory).count() as u64).iter().sum::<u64>();
        ensure(!holds(node, &to), Errno::EINVAL)?;
        ensure(
            flags == RENAME_EXCHANGE || !to.node.is_some_and(|it| holds(it, &from)),
            Errno::ENOTEMPTY,
        )?;
        files.check_writable(to.directory)?;
        let (old, new) = ((from.directory, &from.name[..]), (to.directory, &to.name[..]));
        if to.node == Some(node) {
            return Ok(0);
        } else if flags == RENAME_EXCHANGE {
            ensure(!holds(to.existing()?, &from), Errno::EINVAL)?;
            self.prepare_removal(&to)?;
            // No path can have this name.
            let aside = (to.directory, &b"/"[..]);
            for (from, to) in [(new, aside), (old, new), (aside, old)] {
                self.process.files.rename(from, to, now_ns);
            }
            return Ok(0);
        } else if to.node.is_some() {
            self.remove(&to, is_directory)?;
        }
        self.process.files.rename(old, new, now_ns);
        Ok(0)
    }
}
