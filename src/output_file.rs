//! Files that replace an earlier one only once they are whole.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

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

    /// Brings all that was written to the disk, or reports the first error.
    pub fn sync(&mut self) -> Result<(), OutputError> {
        self.write(|writer| writer.flush());
        std::mem::replace(&mut self.written, Ok(()))
            .and_then(|()| self.temporary.iter().try_for_each(|file| file.as_file().sync_all()))
            .map_err(|cause| OutputError { path: self.path.clone(), cause })
    }

    /// Gives the file its name, or reports the first error and leaves any older file as it was.
    pub fn finish(&mut self) -> Result<(), OutputError> {
        self.sync()?;
        let persisted = self.temporary.take().map(|file| file.persist(&self.path)).transpose();
        persisted
            .map(drop)
            .map_err(|error| OutputError { path: self.path.clone(), cause: error.error })
    }
}
