//! Files that a run writes as it goes, each through a [`Monitor`].

mod protocol_log;
mod requests;
mod timeline;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use gutenberg_actors::Monitor;
use tempfile::NamedTempFile;

pub use self::protocol_log::ProtocolLog;
pub use self::requests::{DecisionLog, LatsFile, RequestCsv};
pub use self::timeline::Timeline;

/// A monitor that writes a file.
pub trait Recording: Monitor {
    /// Completes the file and gives it its name.
    fn finish(&mut self) -> Result<(), OutputError>;
}

/// A file could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub struct OutputError {
    /// The file.
    pub path: PathBuf,
    /// Why.
    pub cause: io::Error,
}

/// A file that replaces the one at its path only once it is whole.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    /// Absent for a device or a pipe, which is written directly.
    temporary: Option<NamedTempFile>,
    /// A monitor has no way to fail the run, so the first error waits for the end.
    written: io::Result<()>,
}

impl OutputFile {
    /// Fails now if the path cannot be written.
    pub fn create(path: &Path) -> Result<Self, OutputError> {
        let open = || -> io::Result<(File, Option<NamedTempFile>)> {
            if path.exists() && !path.is_file() {
                return Ok((File::options().write(true).open(path)?, None));
            }
            let folder =
                path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
            // Made by hand, so that it gets the permissions of any new file.
            let temporary = tempfile::Builder::new()
                .prefix(".gutenberg-")
                .make_in(folder, |path| File::create_new(path))?;
            Ok((temporary.as_file().try_clone()?, Some(temporary)))
        };
        let (file, temporary) = open().map_err(|cause| OutputError { path: path.into(), cause })?;
        Ok(Self { path: path.into(), writer: BufWriter::new(file), temporary, written: Ok(()) })
    }

    /// Writes, unless an earlier write has failed.
    pub fn write(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if self.written.is_ok() {
            self.written = write(&mut self.writer);
        }
    }

    /// Gives the file its name, or reports the first error and leaves any older file as it was.
    pub fn finish(&mut self) -> Result<(), OutputError> {
        self.write(|writer| writer.flush());
        let persist = |temporary: NamedTempFile| {
            temporary.as_file().sync_all()?;
            temporary.persist(&self.path).map(drop).map_err(|error| error.error)
        };
        std::mem::replace(&mut self.written, Ok(()))
            .and_then(|()| self.temporary.take().map_or(Ok(()), persist))
            .map_err(|cause| OutputError { path: self.path.clone(), cause })
    }
}

/// A user's text as a CSV field that a spreadsheet will not take for a formula.
pub fn spreadsheet_text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text.into()
    }
}
