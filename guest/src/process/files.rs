//! A program's file system. It exists only in memory, and no path in it leads to the host.

pub(crate) mod locks;
pub(crate) mod node;
mod sysroot;

use std::path::PathBuf;

use slab::Slab;
use syscalls::Errno;

use self::node::{Directory, Kind, MAY_WRITE, Node, Source, timestamp};
use super::frames::Frame;

pub(crate) const ROOT: usize = 0;
pub(crate) const NAME_BYTES_MAX: usize = 255;
pub(crate) const PATH_BYTES_MAX: usize = 4096;
/// There are no more names than this, and no more nodes.
pub(crate) const NAMES_MAX: u64 = 1 << 18;
/// Those before it stand for `.` and `..`.
pub(crate) const FIRST_POSITION: u64 = 2;

/// Stands for one file for ever, whereas its node is given to another once it is gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileId {
    node: usize,
    number: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Files {
    pub nodes: Slab<Node>,
    pub names: u64,
    numbers_used: u64,
    pub working_directory: usize,
    pub executable: usize,
    /// The permissions that new files do not get.
    pub umask: u64,
    /// The files of the sysroot that have been read, and their bytes together.
    pub read_from_host: Vec<PathBuf>,
    host_bytes: u64,
}

impl Files {
    /// An empty root, or one that shows what a sysroot holds.
    pub fn new(sysroot: Option<PathBuf>) -> Self {
        let mut files = Self {
            nodes: Slab::new(),
            names: 0,
            numbers_used: 1,
            working_directory: ROOT,
            executable: ROOT,
            umask: 0o022,
            read_from_host: Vec::new(),
            host_bytes: 0,
        };
        let root = Kind::directory(sysroot.map_or(Source::Nowhere, Source::Host));
        let mut root = Node::new(root, 0o755, 0);
        (root.links, root.uses) = (2, 1);
        files.add(root);
        files
    }

    pub fn has_room(&self) -> Result<(), Errno> {
        if self.names.max(self.nodes.len() as u64) < NAMES_MAX {
            Ok(())
        } else {
            Err(Errno::ENOSPC)
        }
    }

    /// Adds a node without a name. The caller [links](Self::link) or [holds](Self::hold) it.
    pub fn add(&mut self, mut node: Node) -> usize {
        self.numbers_used += 1;
        node.number = self.numbers_used;
        self.nodes.insert(node)
    }

    pub fn child(&self, directory: usize, name: &[u8]) -> Option<usize> {
        Some(self.nodes[directory].as_directory()?.entries.get(name)?.1)
    }

    fn directory_mut(&mut self, node: usize) -> &mut Directory {
        let Kind::Directory(directory) = &mut self.nodes[node].kind else {
            unreachable!("a name is looked up before it is changed");
        };
        directory
    }

    /// Whether the program may change a node, or the entries of a directory.
    pub fn check_writable(&self, node: usize) -> Result<(), Errno> {
        match &self.nodes[node] {
            node if node.is_read_only => Err(Errno::EROFS),
            node if node.is_directory() && node.links == 0 => Err(Errno::ENOENT),
            node if node.permissions & MAY_WRITE == 0 => Err(Errno::EACCES),
            _ => Ok(()),
        }
    }

    /// Gives a node a name that is free.
    pub fn link(&mut self, directory: usize, name: &[u8], node: usize, now_ns: u64) {
        let Directory { entries, order, positions_used, .. } = self.directory_mut(directory);
        let position = FIRST_POSITION + *positions_used;
        *positions_used += 1;
        entries.insert(name.to_vec(), (position, node));
        order.insert(position, name.to_vec());
        if self.nodes[node].links == 0 {
            self.nodes[node].place = (directory, name.to_vec());
        }
        self.count_name(directory, node, 1, now_ns);
    }

    pub fn create(&mut self, directory: usize, name: &[u8], node: Node, now_ns: u64) -> usize {
        let node = self.add(node);
        self.link(directory, name, node, now_ns);
        node
    }

    /// Takes a name away. Returns the frames that are no longer used.
    pub fn unlink(&mut self, directory: usize, name: &[u8], now_ns: u64) -> Vec<Frame> {
        let Directory { entries, order, .. } = self.directory_mut(directory);
        let Some((position, node)) = entries.remove(name) else { return Vec::new() };
        order.remove(&position);
        if self.nodes[node].place == (directory, name.to_vec()) {
            self.nodes[node].place = (ROOT, self.path_of(node).split_off(1));
        }
        self.count_name(directory, node, -1, now_ns);
        self.release(node, 0)
    }

    fn count_name(&mut self, directory: usize, node: usize, change: i64, now_ns: u64) {
        let for_directory = if self.nodes[node].is_directory() { change } else { 0 };
        self.names = self.names.wrapping_add_signed(change);
        for (node, change) in [(node, change + for_directory), (directory, for_directory)] {
            let node = &mut self.nodes[node];
            node.links = node.links.wrapping_add_signed(change);
            node.changed = timestamp(now_ns);
        }
        self.nodes[directory].modified = timestamp(now_ns);
    }

    /// Moves a name to one that is free.
    pub fn rename(&mut self, from: (usize, &[u8]), to: (usize, &[u8]), now_ns: u64) {
        let Some(node) = self.child(from.0, from.1) else { return };
        self.link(to.0, to.1, node, now_ns);
        self.nodes[node].place = (to.0, to.1.to_vec());
        self.unlink(from.0, from.1, now_ns);
    }

    /// Keeps a node for so many more uses, even if it loses its names.
    pub fn hold(&mut self, node: usize, uses: u64) {
        self.nodes[node].uses += uses;
    }

    /// Ends so many uses of a node, and returns the frames that are no longer used.
    pub fn release(&mut self, node: usize, uses: u64) -> Vec<Frame> {
        let Node { uses: left, links, contents, .. } = &mut self.nodes[node];
        *left -= uses;
        // The machine may have been told that an original's frames are read-only.
        if *left + *links > 0 || contents.original.is_some() {
            return Vec::new();
        }
        self.nodes.remove(node).contents.frames.into_values().collect()
    }

    /// A node, and the directories above it but for the root.
    pub fn ancestry(&self, node: usize) -> impl Iterator<Item = usize> {
        let all = std::iter::successors(Some(node), |&node| Some(self.nodes[node].place.0));
        all.take_while(|&node| node != ROOT)
    }

    /// Where a node is, or last was. Only the end of a path that is too long is given.
    pub fn path_of(&self, node: usize) -> Vec<u8> {
        let mut length = 0;
        let names = self.ancestry(node).map(|node| &self.nodes[node].place.1[..]);
        let mut names: Vec<&[u8]> = names
            .take_while(|name| {
                let fits = length <= PATH_BYTES_MAX;
                length += name.len() + 1;
                fits
            })
            .collect();
        names.reverse();
        [&b"/"[..], &names.join(&b'/')].concat()
    }

    /// The same, as text that can be printed.
    pub fn printable_path(&self, node: usize) -> String {
        String::from_utf8_lossy(&self.path_of(node)).replace(char::is_control, "?")
    }

    pub fn id_of(&self, node: usize) -> FileId {
        FileId { node, number: self.nodes[node].number }
    }

    /// What follows the word "file" in a report.
    pub fn describe(&self, FileId { node, number }: FileId) -> String {
        let exists = self.nodes.get(node).is_some_and(|it| it.number == number);
        if exists { self.printable_path(node) } else { "that was deleted".into() }
    }

    /// Puts a node at a path before the program starts, with the directories that lead there. It
    /// takes the place of any file that the program cannot change.
    pub fn place(&mut self, path: &[u8], node: Node) -> Result<usize, Errno> {
        let mut names: Vec<&[u8]> = Vec::new();
        for name in path.split(|&byte| byte == b'/') {
            match name {
                b"" | b"." => {}
                b".." => _ = names.pop(),
                _ => names.push(name),
            }
        }
        let (last, mut directory) = (names.pop().ok_or(Errno::EEXIST)?, ROOT);
        for name in names {
            directory = self.make_way(directory, name)?;
        }
        self.list_from_host(directory);
        if let Some(old) = self.child(directory, last) {
            if !self.nodes[old].is_read_only
                || self.nodes[old].is_directory() && !node.is_directory()
            {
                return Err(Errno::EEXIST);
            }
            self.unlink(directory, last, 0);
        }
        Ok(self.create(directory, last, node, 0))
    }

    /// The directory of this name, which is made if it is missing.
    fn make_way(&mut self, mut directory: usize, name: &[u8]) -> Result<usize, Errno> {
        self.list_from_host(directory);
        let Some(child) = self.child(directory, name) else {
            let mut node = Node::new(Kind::directory(Source::Nowhere), 0o755, 0);
            node.is_read_only = self.nodes[directory].is_read_only;
            return Ok(self.create(directory, name, node, 0));
        };
        match self.nodes[child].kind.clone() {
            Kind::Directory(_) => Ok(child),
            // Many sysroots have a link from `/lib` to `usr/lib`.
            Kind::Link(path) => {
                directory = if path.starts_with(b"/") { ROOT } else { directory };
                let mut names = path.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
                names.try_fold(directory, |directory, name| {
                    self.list_from_host(directory);
                    let child = self.child(directory, name);
                    child.filter(|&child| self.nodes[child].is_directory()).ok_or(Errno::ENOTDIR)
                })
            }
            _ => Err(Errno::ENOTDIR),
        }
    }
}
