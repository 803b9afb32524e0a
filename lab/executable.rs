//! Which program this is: what saved runs belong to, and what a cluster's nodes must start.

use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;

static LIBRARY: OnceLock<(PathBuf, Vec<PathBuf>)> = OnceLock::new();

/// Says that this code lies in a library of the process, and which command line starts it.
pub fn set_library(file: PathBuf, command: Vec<PathBuf>) {
    LIBRARY.get_or_init(|| (file, command));
}

pub(super) fn library() -> Option<&'static PathBuf> {
    LIBRARY.get().map(|(file, _)| file)
}

/// The words before the name of a subcommand.
pub(super) fn command() -> io::Result<Vec<PathBuf>> {
    LIBRARY.get().map_or_else(|| Ok(vec![std::env::current_exe()?]), |(_, words)| Ok(words.clone()))
}
