//! Shows a program the folder of the host that holds its libraries.
//!
//! Only names that a folder lists are ever joined to its path. A link is copied as text and followed
//! within the program's own file system, so none leads out of the sysroot.

use std::fs::DirEntry;
use std::io::Read;

use syscalls::Errno;

use super::node::{Contents, Kind, Node, Source};
use super::{Files, NAME_BYTES_MAX};

impl Files {
    /// Gives a directory the entries of its folder, the first time that it is looked into.
    pub fn list_from_host(&mut self, directory: usize) {
        let source = &mut self.directory_mut(directory).source;
        let Source::Host(folder) = source.clone() else { return };
        *source = Source::Nowhere;
        let mut entries: Vec<DirEntry> =
            folder.read_dir().into_iter().flatten().flatten().collect();
        entries.sort_by_cached_key(DirEntry::file_name);
        for entry in entries {
            let name = entry.file_name().into_encoded_bytes();
            if let Some(node) = node_of(&entry)
                && name.len() <= NAME_BYTES_MAX
                && self.has_room().is_ok()
            {
                self.create(directory, &name, node, 0);
            }
        }
    }

    /// Reads a file from the sysroot, unless it has been read. All of them have `most_bytes`.
    pub fn read_from_host(&mut self, node: usize, most_bytes: u64) -> Result<(), Errno> {
        let contents = &mut self.nodes[node].contents;
        let Some(path) = contents.unread.clone() else { return Ok(()) };
        if self.host_bytes + contents.bytes > most_bytes {
            return Err(Errno::ENOMEM);
        }
        let mut bytes = Vec::new();
        let read = std::fs::File::open(&path)
            .and_then(|it| it.take(contents.bytes).read_to_end(&mut bytes));
        self.host_bytes += read.map_err(|_| Errno::EACCES)? as u64;
        *contents = Contents::unchangeable(bytes.into());
        self.read_from_host.push(path);
        Ok(())
    }
}

/// Devices, sockets and the like are left out.
fn node_of(entry: &DirEntry) -> Option<Node> {
    let metadata = entry.metadata().ok()?;
    if metadata.is_symlink() {
        let path = entry.path().read_link().ok()?;
        Some(Node::fixed(Kind::Link(path.into_os_string().into_encoded_bytes())))
    } else if metadata.is_dir() {
        Some(Node::fixed(Kind::directory(Source::Host(entry.path()))))
    } else {
        let mut node = Node::fixed(Kind::Regular);
        node.contents =
            Contents { bytes: metadata.len(), unread: Some(entry.path()), ..node.contents };
        metadata.is_file().then_some(node)
    }
}
