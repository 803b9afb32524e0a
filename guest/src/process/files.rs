//! A program's file system. It exists only in memory, and no path in it leads to the host.

use std::collections::BTreeMap;

use gutenberg_protocol::PAGE_BYTES;
use syscalls::Errno;

use super::frames::{Frame, Frames};

const NODES_MAX: usize = 65_536;

/// The bytes of a regular file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Contents {
    pub bytes: u64,
    /// By page. The others hold zeros.
    pub frames: BTreeMap<u64, Frame>,
    /// A page table may refer to its frames, so they are never given back.
    pub was_mapped: bool,
}

impl Contents {
    pub fn frame_to_write(&mut self, page: u64, frames: &mut Frames) -> Option<Frame> {
        if let Some(&frame) = self.frames.get(&page) {
            return Some(frame);
        }
        Some(*self.frames.entry(page).or_insert(frames.allocate()?))
    }

    /// Sets the size, and returns the frames that now lie wholly beyond it.
    pub fn truncate(&mut self, bytes: u64) -> Vec<Frame> {
        self.bytes = bytes;
        let first = bytes.div_ceil(PAGE_BYTES);
        let beyond = self.frames.range(first..).map(|(_, &frame)| frame).collect();
        if !self.was_mapped {
            self.frames.split_off(&first);
        }
        beyond
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Directory,
    Regular,
    Null,
    Zero,
    Random,
    /// It reads as the range of the processors' numbers.
    ProcessorList,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: Kind,
    /// Where it is, or last was.
    pub path: Vec<u8>,
    pub contents: Contents,
    /// One for its name, if it still has one, and one for each time that it is open.
    pub references: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Files {
    pub nodes: Vec<Node>,
    /// The nodes that can be used again.
    unused: Vec<usize>,
    /// By absolute path. That of the root is empty.
    names: BTreeMap<Vec<u8>, usize>,
    pub working_directory: Vec<u8>,
}

/// The absolute form of `path`, seen from `directory`. Nothing lies above the root.
pub(crate) fn absolute(directory: &[u8], path: &[u8]) -> Vec<u8> {
    let mut whole = if path.starts_with(b"/") { Vec::new() } else { directory.to_vec() };
    for part in path.split(|&byte| byte == b'/') {
        match part {
            b"" | b"." => {}
            b".." => whole.truncate(parent_of(&whole).len()),
            name => whole.extend([b"/", name].concat()),
        }
    }
    whole
}

fn parent_of(path: &[u8]) -> &[u8] {
    &path[..path.iter().rposition(|&byte| byte == b'/').unwrap_or(0)]
}

impl Files {
    pub fn new() -> Self {
        let first = [
            ("", Kind::Directory),
            ("/tmp", Kind::Directory),
            ("/dev", Kind::Directory),
            ("/dev/null", Kind::Null),
            ("/dev/zero", Kind::Zero),
            ("/dev/random", Kind::Random),
            ("/dev/urandom", Kind::Random),
        ];
        let nodes = first.map(|(path, kind)| Node::new(path.as_bytes(), kind)).to_vec();
        let names = nodes.iter().enumerate().map(|(node, it)| (it.path.clone(), node)).collect();
        Self { nodes, unused: Vec::new(), names, working_directory: Vec::new() }
    }

    pub fn find(&self, path: &[u8]) -> Result<usize, Errno> {
        self.names
            .get(path)
            .copied()
            .ok_or_else(|| self.check_parent(path).err().unwrap_or(Errno::ENOENT))
    }

    fn check_parent(&self, path: &[u8]) -> Result<(), Errno> {
        let parent = self.names.get(parent_of(path)).ok_or(Errno::ENOENT)?;
        if self.nodes[*parent].kind == Kind::Directory { Ok(()) } else { Err(Errno::ENOTDIR) }
    }

    pub fn create(&mut self, path: &[u8], kind: Kind) -> Result<usize, Errno> {
        if self.names.contains_key(path) {
            return Err(Errno::EEXIST);
        }
        self.check_parent(path)?;
        let node = self.unused.pop().unwrap_or(self.nodes.len());
        match self.nodes.get_mut(node) {
            Some(unused) => *unused = Node::new(path, kind),
            None if node == NODES_MAX => return Err(Errno::ENOSPC),
            None => self.nodes.push(Node::new(path, kind)),
        }
        self.names.insert(path.to_vec(), node);
        Ok(node)
    }

    /// Creates a regular file, and the directories that lead to it.
    pub fn create_with_parents(&mut self, path: &[u8]) -> Result<usize, Errno> {
        for (end, _) in path.iter().enumerate().filter(|&(_, &byte)| byte == b'/') {
            if self.find(&path[..end]).is_err() {
                self.create(&path[..end], Kind::Directory)?;
            }
        }
        self.create(path, Kind::Regular)
    }

    /// Everything below a directory, at any depth.
    fn below(&self, directory: &[u8]) -> impl Iterator<Item = (&Vec<u8>, &usize)> {
        // '0' is the character after '/'.
        self.names.range([directory, b"/"].concat()..[directory, b"0"].concat())
    }

    /// The names and nodes in a directory.
    pub fn children(&self, directory: &[u8]) -> impl Iterator<Item = (&[u8], usize)> {
        let names = self.below(directory).map(|(path, &node)| (&path[directory.len() + 1..], node));
        names.filter(|(name, _)| !name.contains(&b'/'))
    }

    /// Removes a name, and returns the frames that are no longer used.
    pub fn remove(&mut self, path: &[u8], is_directory: bool) -> Result<Vec<Frame>, Errno> {
        let node = self.find(path)?;
        match (self.nodes[node].kind == Kind::Directory, is_directory) {
            (true, false) => return Err(Errno::EISDIR),
            (false, true) => return Err(Errno::ENOTDIR),
            _ if self.below(path).next().is_some() || path.is_empty() => {
                return Err(Errno::ENOTEMPTY);
            }
            _ => self.names.remove(path),
        };
        Ok(self.release(node))
    }

    /// Moves a file or a directory, and returns the frames of what it replaced.
    pub fn rename(&mut self, from: &[u8], to: &[u8]) -> Result<Vec<Frame>, Errno> {
        let node = self.find(from)?;
        self.check_parent(to)?;
        if to.starts_with(&[from, b"/"].concat()) {
            return Err(Errno::EINVAL);
        }
        let replaced = match self.find(to) {
            Ok(other) if other != node => {
                self.remove(to, self.nodes[node].kind == Kind::Directory)?
            }
            _ => Vec::new(),
        };
        let moved: Vec<usize> = self.below(from).map(|(_, &node)| node).chain([node]).collect();
        for node in moved {
            let path = &mut self.nodes[node].path;
            self.names.remove(path);
            path.splice(..from.len(), to.iter().copied());
            self.names.insert(path.clone(), node);
        }
        Ok(replaced)
    }

    /// Drops one reference to a node, and returns the frames that are no longer used.
    pub fn release(&mut self, node: usize) -> Vec<Frame> {
        let Node { references, contents, .. } = &mut self.nodes[node];
        *references -= 1;
        if *references > 0 || contents.was_mapped {
            return Vec::new();
        }
        self.unused.push(node);
        contents.truncate(0)
    }
}

impl Node {
    fn new(path: &[u8], kind: Kind) -> Self {
        Self { kind, path: path.to_vec(), contents: Contents::default(), references: 1 }
    }
}
