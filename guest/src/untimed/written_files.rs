//! Gives the user the files that a program has written.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::Path;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_workloads::WorkloadError;

use super::Untimed;
use super::plain::WordAt;
use crate::process::files::{Files, PATH_BYTES_MAX, ROOT};
use crate::process::frames::frame_address;

const LISTED_MAX: usize = 3;

/// Each file that was made or changed, with its path below the root. No name is `..` or has a slash,
/// and no link is followed, so such a path cannot lead out of a folder.
fn written_files(files: &Files) -> impl Iterator<Item = (Vec<u8>, usize)> {
    let mut left = vec![(Vec::new(), ROOT)];
    std::iter::from_fn(move || {
        loop {
            let (path, node) = left.pop()?;
            let Some(directory) = files.nodes[node].as_directory() else {
                return Some((path, node));
            };
            // Shared memory is no file to its user.
            if path != b"dev/" && path.len() < PATH_BYTES_MAX {
                for (name, &(_, child)) in directory.entries.iter().rev() {
                    let end: &[u8] = if files.nodes[child].is_directory() { b"/" } else { b"" };
                    left.push(([&path, name, end].concat(), child));
                }
            }
        }
    })
    .filter(|&(_, node)| files.nodes[node].is_regular() && files.nodes[node].contents.was_written)
}

impl Untimed {
    /// Writes them into a `folder` that has none of their names. Without one, it says that they are lost.
    pub fn keep_files(
        &mut self,
        folder: Option<&Path>,
        word_at: WordAt,
    ) -> Result<(), WorkloadError> {
        let process = self.process.get_mut();
        let Some(folder) = folder else {
            let mut files = written_files(&process.files)
                .map(|(path, _)| format!("{:?}", String::from_utf8_lossy(&path)));
            let mut list: Vec<String> = files.by_ref().take(LISTED_MAX).collect();
            list.extend(
                Some(files.count()).filter(|&more| more > 0).map(|more| format!("{more} more")),
            );
            if !list.is_empty() {
                let advice = "`gutenberg exec` and `gutenberg run` keep them with --keep FOLDER";
                process.console.warn(&format!(
                    "the files that the program wrote are dropped ({}); {advice}",
                    list.join(", ")
                ));
            }
            return Ok(());
        };
        let mut first_paths = std::collections::BTreeMap::new();
        for (path, node) in written_files(&process.files) {
            let (path, contents) =
                (folder.join(OsStr::from_bytes(&path)), &process.files.nodes[node].contents);
            let first_path = first_paths.entry(node).or_insert_with(|| path.clone());
            let mut save = || {
                std::fs::create_dir_all(path.parent().unwrap_or(folder))?;
                if *first_path != path {
                    return std::fs::hard_link(&*first_path, &path);
                }
                let file = File::create_new(&path)?;
                for (page, &frame) in &contents.frames {
                    file.write_all_at(
                        self.machine.page(frame_address(frame), word_at),
                        page * PAGE_BYTES,
                    )?;
                }
                file.set_len(contents.bytes)
            };
            save()
                .map_err(|error| WorkloadError::Input(format!("cannot keep {path:?}: {error}")))?;
        }
        Ok(())
    }
}
