//! An output folder. A file in it is always whole: the old contents or the new.

use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Record;
use crate::Scenario;
use crate::lab::ExperimentError;
use crate::recording::{OutputError, OutputFile};

const SAVED_VERSION: u32 = 1;

/// A file of `runs/`.
#[derive(Serialize, Deserialize)]
struct Saved<R> {
    /// The format's version.
    version: u32,
    /// A hash of the resolved scenario, of its input files and of the `gutenberg` binary.
    identity: String,
    /// The resolved scenario as YAML, which `gutenberg run` takes.
    scenario: String,
    /// The finished run.
    record: R,
}

/// A folder that could be written when it was opened.
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
}

impl Folder {
    /// Creates the folder if need be, and tries a write, so that no run is made in vain.
    pub fn open(path: &Path) -> Result<Self, ExperimentError> {
        let try_open = || {
            let folder = Self { path: std::path::absolute(path)? };
            stage(&folder.path.join("probe"), "probe").map_err(|error| error.cause)?;
            Ok(folder)
        };
        try_open().map_err(|error: io::Error| {
            let message = format!("cannot write to the folder {}: {error}", path.display());
            match error.kind() {
                io::ErrorKind::StorageFull => ExperimentError::Host(message),
                _ => ExperimentError::Input(message),
            }
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes named texts. None replaces an earlier file until all are on the disk.
    pub fn write(&self, files: &[(&str, &str)]) -> Result<(), ExperimentError> {
        let staged = files.iter().map(|&(name, text)| stage(&self.path.join(name), text));
        (staged.collect::<Result<Vec<_>, _>>())
            .and_then(|mut staged| staged.iter_mut().try_for_each(OutputFile::finish))
            .map_err(|error| ExperimentError::Host(error.to_string()))
    }

    pub(super) fn save(
        &self,
        identity: &str,
        scenario: &Scenario,
        record: &Record,
    ) -> Result<(), ExperimentError> {
        let scenario = scenario.to_yaml();
        let saved = Saved { version: SAVED_VERSION, identity: identity.into(), scenario, record };
        let json = serde_json::to_string(&saved).expect("a record has only strings for keys");
        self.write(&[(&run_file(identity), &json)])
    }

    /// A file that is damaged, or that belongs to another run, counts as missing.
    pub(super) fn load(&self, identity: &str) -> Option<Record> {
        let json = std::fs::read(self.path.join(run_file(identity))).ok()?;
        let saved: Saved<Record> = serde_json::from_slice(&json).ok()?;
        (saved.version == SAVED_VERSION && saved.identity == identity).then_some(saved.record)
    }
}

fn run_file(identity: &str) -> String {
    format!("runs/{identity}.json")
}

/// Writes `text` under a hidden name beside `path`. Dropping the result removes the file.
fn stage(path: &Path, text: &str) -> Result<OutputFile, OutputError> {
    std::fs::create_dir_all(path.parent().unwrap_or(path))
        .map_err(|cause| OutputError { path: path.into(), cause })?;
    let mut file = OutputFile::create(path)?;
    file.write(|writer| writer.write_all(text.as_bytes()));
    file.sync().map(|()| file)
}
