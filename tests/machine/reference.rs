//! Writes the pages of `docs/reference/`, and fails when they are stale or a link leads nowhere.
//!
//! The descriptions are the doc comments and help texts of the code. After changing one, run
//! `GUTENBERG_RECORD=1 cargo test --test machine reference`.

mod commands;
mod keys;
mod links;
mod metrics;
mod page;
mod result;
mod scenario;
mod source;

use std::path::{Path, PathBuf};

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The file itself or those under the folder, if they have this extension, in order of name.
fn files_under(path: &Path, extension: &str) -> Vec<PathBuf> {
    if !path.is_dir() {
        return Vec::from_iter((path.extension() == Some(extension.as_ref())).then(|| path.into()));
    }
    let mut entries = Vec::from_iter(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
    entries.sort();
    entries.iter().flat_map(|entry| files_under(entry, extension)).collect()
}
