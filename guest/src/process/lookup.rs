//! Follows a path through the program's file system.

use syscalls::Errno;

use super::Process;
use super::descriptors::Target;
use super::files::node::{Kind, MAY_SEARCH, Shortcut};
use super::files::{NAME_BYTES_MAX, ROOT};

const LINKS_MAX: usize = 40;
const NAME_STEPS: u64 = 16;

/// Where a path ends.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub directory: usize,
    /// It is `.` or `..` if the path does not end in a name.
    pub name: Vec<u8>,
    pub node: Option<usize>,
    /// Whether the path ends in a slash.
    pub wants_directory: bool,
}

impl Place {
    pub fn has_name(&self) -> bool {
        !matches!(&self.name[..], b"." | b"..")
    }

    pub fn existing(&self) -> Result<usize, Errno> {
        self.node.ok_or(Errno::ENOENT)
    }
}

/// The last comes first.
fn names_of(path: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    path.rsplit(|&byte| byte == b'/').filter(|name| !name.is_empty()).map(<[u8]>::to_vec)
}

impl Process {
    /// Finds where `path` leads from the directory `start`. A link at its end is followed if asked.
    pub fn look_up(&mut self, start: usize, path: &[u8], follows: bool) -> Result<Place, Errno> {
        let at = |node| Place {
            directory: node,
            name: b".".into(),
            node: Some(node),
            wants_directory: false,
        };
        let mut place = at(if path.starts_with(b"/") { ROOT } else { start });
        let (mut names, mut links) = (names_of(path).collect::<Vec<_>>(), 0);
        let mut wants_directory = path.ends_with(b"/");
        while let Some(name) = names.pop() {
            self.steps += NAME_STEPS;
            let directory = place.existing()?;
            place = Place { directory, node: self.entry(directory, &name)?, name, wants_directory };
            let Some(node) = place.node.filter(|_| follows || wants_directory || !names.is_empty())
            else {
                continue;
            };
            match &self.files.nodes[node].kind {
                Kind::Link(_) if links == LINKS_MAX => return Err(Errno::ELOOP),
                Kind::Link(path) => {
                    links += 1;
                    wants_directory |= names.is_empty() && path.ends_with(b"/");
                    names.extend(names_of(path));
                    place = at(if path.starts_with(b"/") { ROOT } else { directory });
                }
                &Kind::Shortcut(shortcut) if let Some(node) = self.end_of(shortcut) => {
                    place = at(node)
                }
                _ => {}
            }
        }
        if wants_directory && place.node.is_some_and(|node| !self.files.nodes[node].is_directory())
        {
            return Err(Errno::ENOTDIR);
        }
        Ok(place)
    }

    fn entry(&mut self, directory: usize, name: &[u8]) -> Result<Option<usize>, Errno> {
        let node = &self.files.nodes[directory];
        match name {
            _ if !node.is_directory() => Err(Errno::ENOTDIR),
            _ if node.permissions & MAY_SEARCH == 0 => Err(Errno::EACCES),
            _ if name.len() > NAME_BYTES_MAX => Err(Errno::ENAMETOOLONG),
            b"." => Ok(Some(directory)),
            b".." => Ok(Some(node.place.0)),
            _ => {
                self.refresh_directory(directory, Some(name));
                Ok(self.files.child(directory, name))
            }
        }
    }

    /// `None` for a descriptor of something that is no node, such as a pipe.
    fn end_of(&self, shortcut: Shortcut) -> Option<usize> {
        match shortcut {
            Shortcut::Executable => Some(self.files.executable),
            Shortcut::WorkingDirectory => Some(self.files.working_directory),
            Shortcut::Descriptor(number) => {
                self.descriptors.opens[self.descriptors.get(number).ok()?.open].node()
            }
        }
    }

    /// What `readlink` gives.
    pub fn link_text(&self, node: usize) -> Option<Vec<u8>> {
        let shortcut = match &self.files.nodes[node].kind {
            Kind::Link(path) => return Some(path.clone()),
            &Kind::Shortcut(shortcut) => shortcut,
            _ => return None,
        };
        if let Some(end) = self.end_of(shortcut) {
            let is_deleted = self.files.nodes[end].links == 0 && end != self.files.executable;
            return Some(
                [&self.files.path_of(end)[..], if is_deleted { b" (deleted)" } else { b"" }]
                    .concat(),
            );
        }
        let Shortcut::Descriptor(number) = shortcut else { return None };
        let open = self.descriptors.get(number).ok()?.open;
        let text = match self.descriptors.opens[open].target {
            Target::Socket(_) => format!("socket:[{open}]"),
            Target::Counter { .. } => "anon_inode:[eventfd]".into(),
            Target::Timer(_) => "anon_inode:[timerfd]".into(),
            Target::Signals(_) => "anon_inode:[signalfd]".into(),
            Target::Poller(_) => "anon_inode:[eventpoll]".into(),
            _ => format!("pipe:[{open}]"),
        };
        Some(text.into())
    }
}
