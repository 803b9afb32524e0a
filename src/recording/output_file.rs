//! Files that get their name only once they are whole.
//!
//! Until then a file has no name at all, so a command that is killed leaves nothing behind.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// A file could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub struct OutputError {
    pub path: PathBuf,
    pub cause: io::Error,
}

/// A file that appears at its path only once it is whole.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    /// Where the path's links lead. Absent for a device or a pipe, which is written directly.
    target: Option<PathBuf>,
    may_replace: bool,
    /// The whole contents, under a hidden name beside the target.
    staged: Option<NamedTempFile>,
    /// A monitor has no way to fail the run, so the first error waits for the end.
    written: io::Result<()>,
}

impl OutputFile {
    /// A file that will replace any at its path. Fails now if the path cannot be written.
    pub fn create(path: &Path) -> Result<Self, OutputError> {
        Self::open(path, true).map_err(|cause| OutputError { path: path.into(), cause })
    }

    /// The same for a file that must not replace another.
    pub fn create_new(path: &Path) -> Result<Self, OutputError> {
        Self::open(path, false).map_err(|cause| OutputError { path: path.into(), cause })
    }

    fn open(path: &Path, may_replace: bool) -> io::Result<Self> {
        let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        let target = match path.symlink_metadata() {
            Ok(_) if !may_replace => {
                return Err(io::Error::new(ErrorKind::AlreadyExists, "it exists already"));
            }
            Ok(_) if is_stream(path) => None,
            Ok(_) => Some(path.canonicalize().or_else(|_| std::path::absolute(path))?),
            Err(error) if error.kind() != ErrorKind::NotFound || names_folder => return Err(error),
            Err(_) => Some(std::path::absolute(path)?),
        };
        let writer = BufWriter::new(match &target {
            Some(target) => tempfile::tempfile_in(folder_of(target))?,
            None => File::options().append(true).open(path)?,
        });
        Ok(Self { path: path.into(), writer, target, may_replace, staged: None, written: Ok(()) })
    }

    /// Writes, unless an earlier write has failed.
    pub fn write(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if self.written.is_ok() {
            self.written = write(&mut self.writer);
        }
    }

    /// Ends the writing and brings all of it to the disk, or reports the first error.
    pub fn sync(&mut self) -> Result<(), OutputError> {
        self.write(|writer| writer.flush());
        std::mem::replace(&mut self.written, Ok(()))
            .and_then(|()| self.stage())
            .map_err(|cause| OutputError { path: self.path.clone(), cause })
    }

    /// Gives the file its name, or reports the first error and leaves any older file as it was.
    pub fn finish(&mut self) -> Result<(), OutputError> {
        self.sync()?;
        self.name().map_err(|cause| OutputError { path: self.path.clone(), cause })
    }

    /// A copy, because not every file system can give a name to a file that has none.
    fn stage(&mut self) -> io::Result<()> {
        let (Some(target), None) = (&self.target, &self.staged) else { return Ok(()) };
        // Made by hand, so that it gets the permissions of any new file.
        let mut staged = tempfile::Builder::new()
            .prefix(".gutenberg-")
            .make_in(folder_of(target), |path| File::create_new(path))?;
        if let Ok(older) = target.metadata() {
            // Some file systems have no permissions to set.
            _ = staged.as_file().set_permissions(older.permissions());
        }
        self.writer.get_mut().rewind()?;
        io::copy(self.writer.get_mut(), staged.as_file_mut())?;
        staged.as_file().sync_all()?;
        self.staged = Some(staged);
        Ok(())
    }

    fn name(&mut self) -> io::Result<()> {
        let (Some(staged), Some(target)) = (self.staged.take(), self.target.take()) else {
            return Ok(());
        };
        if self.may_replace {
            return Ok(staged.persist(target).map(drop)?);
        }
        // Another file may have come meanwhile, and neither must be lost.
        let Err(refused) = staged.persist_noclobber(target) else { return Ok(()) };
        let (_, kept) = refused.file.keep()?;
        let message = format!("{}; its contents are in {}", refused.error, kept.display());
        Err(io::Error::new(refused.error.kind(), message))
    }
}

/// `/dev/stdout` and its like lead to a plain file if the shell has opened one, which must stay.
fn is_stream(path: &Path) -> bool {
    let descriptors = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"];
    path.exists() && !path.is_file() || descriptors.iter().any(|start| path.starts_with(start))
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}
