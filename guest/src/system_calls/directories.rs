//! The calls that list a directory, or work in one.

use syscalls::Errno;

use super::call::{Answer, Call, bytes_of, ensure};
use crate::process::files::PATH_BYTES_MAX;
use crate::process::files::node::MAY_SEARCH;

impl Call<'_> {
    pub(super) fn getdents(&mut self, descriptor: u64, result: u64, room: u32) -> Answer {
        let open = self.open_of(descriptor)?;
        let node =
            self.file(open).node().filter(|&node| self.process.files.nodes[node].is_directory());
        let (node, mut position) = (node.ok_or(Errno::ENOTDIR)?, self.file(open).position);
        if position == 0 {
            self.process.refresh_directory(node, None);
        }
        let nodes = &self.process.files.nodes;
        let directory =
            nodes[node].as_directory().filter(|_| nodes[node].links > 0).ok_or(Errno::ENOENT)?;
        let dots = [(0, &b"."[..], node), (1, b"..", nodes[node].place.0)]
            .into_iter()
            .skip(position as usize);
        let names = directory
            .order
            .range(position..)
            .map(|(&at, name)| (at, &name[..], directory.entries[name].1));
        let mut entries = Vec::new();
        for (at, name, node) in dots.chain(names) {
            let (start, length) = (entries.len(), (20 + name.len()).next_multiple_of(8));
            if start + length > room as usize {
                ensure(start > 0, Errno::EINVAL)?;
                break;
            }
            position = at + 1;
            entries.extend(bytes_of(&[nodes[node].number, position]));
            entries.extend((length as u16).to_le_bytes());
            entries.push((nodes[node].kind.type_bits() >> 12) as u8);
            entries.extend(name);
            entries.resize(start + length, 0);
        }
        self.process.steps += entries.len() as u64;
        self.write(result, &entries)?;
        self.file(open).position = position;
        Ok(entries.len() as u64)
    }

    pub(super) fn getcwd(&mut self, result: u64, room: u64) -> Answer {
        let files = &self.process.files;
        ensure(files.nodes[files.working_directory].links > 0, Errno::ENOENT)?;
        let text = [&files.path_of(files.working_directory)[..], b"\0"].concat();
        ensure(text.len() <= PATH_BYTES_MAX, Errno::ENAMETOOLONG)?;
        ensure(text.len() as u64 <= room, Errno::ERANGE)?;
        self.write(result, &text).map(|_| text.len() as u64)
    }

    pub(super) fn change_directory(&mut self, node: Option<usize>) -> Answer {
        let files = &mut self.process.files;
        let node = node.filter(|&node| files.nodes[node].is_directory()).ok_or(Errno::ENOTDIR)?;
        ensure(files.nodes[node].permissions & MAY_SEARCH != 0, Errno::EACCES)?;
        files.hold(node, 1);
        let left = std::mem::replace(&mut files.working_directory, node);
        files.release(left, 1);
        Ok(0)
    }
}
