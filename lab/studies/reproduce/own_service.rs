//! A user's own service in place of a built-in one.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use gutenberg_actors::WorkloadSpec;

use crate::{Draft, Scenario, ScenarioError};

const ELF_MAGIC: [u8; 4] = *b"\x7fELF";

/// Such as `masstree=./kv`: the built-in service, and the executable or scenario that replaces it.
#[derive(Clone, Debug)]
pub struct Replacement {
    pub(super) name: String,
    file: PathBuf,
}

impl FromStr for Replacement {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').filter(|(_, file)| !file.is_empty());
        let (name, file) = parts.ok_or("expected NAME=FILE, such as masstree=./kv")?;
        Ok(Self { name: name.trim().to_lowercase(), file: file.into() })
    }
}

impl fmt::Display for Replacement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "The service {} is {}", self.name, self.file.display())
    }
}

/// A [`Replacement`] that has been read.
pub(super) struct OwnService {
    pub name: String,
    file: PathBuf,
    workload: WorkloadSpec,
    /// Whether only an executable was given, which says nothing of its requests.
    is_bare: bool,
}

impl OwnService {
    pub fn read(Replacement { name, file }: &Replacement) -> Result<Self, ScenarioError> {
        let is_bare = is_executable(file);
        let draft = if is_bare { scenario_of(file) } else { Draft::open(file) }?;
        let [service] = <[_; 1]>::try_from(draft.resolve()?.services).map_err(|services| {
            let (file, count) = (file.display(), services.len());
            ScenarioError(format!("{file}: expected one service to replace {name}, found {count}"))
        })?;
        Ok(Self { name: name.clone(), file: file.clone(), workload: service.workload, is_bare })
    }

    /// A scenario without a service of this name stays as it is.
    pub fn put_into(&self, scenario: &mut Scenario) -> Result<(), ScenarioError> {
        let Some(service) = scenario.services.iter_mut().find(|it| it.name == self.name) else {
            return Ok(());
        };
        service.workload = self.in_place_of(&service.workload);
        *scenario = Draft::of(scenario, &self.file.display().to_string())?.resolve()?;
        Ok(())
    }

    /// The experiments vary the skew and the write share, so those stay as the built-in one had them.
    fn in_place_of(&self, built_in: &WorkloadSpec) -> WorkloadSpec {
        let mut own = self.workload.clone();
        let (zipf, write_share) = match built_in {
            WorkloadSpec::Masstree(spec) => (Some(spec.zipf), Some(spec.write_share)),
            WorkloadSpec::Silo(spec) => (Some(spec.zipf), None),
            _ => (None, None),
        };
        let (own_zipf, own_write_share) = match &mut own {
            WorkloadSpec::Program(program) => {
                if let (true, WorkloadSpec::Masstree(spec)) = (self.is_bare, built_in) {
                    (program.keys, program.ops_per_request) =
                        (Some(spec.keys), spec.ops_per_request);
                }
                (&mut program.zipf, &mut program.write_share)
            }
            WorkloadSpec::Server(spec) => (&mut spec.zipf, &mut spec.write_share),
            WorkloadSpec::Masstree(spec) => (&mut spec.zipf, &mut spec.write_share),
            _ => return own,
        };
        *own_zipf = zipf.unwrap_or(*own_zipf);
        *own_write_share = write_share.unwrap_or(*own_write_share);
        own
    }
}

/// A file that cannot be read is left to the reader of scenarios, which says why.
fn is_executable(file: &Path) -> bool {
    let has_magic = || {
        let mut magic = [0; ELF_MAGIC.len()];
        File::open(file).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
            && magic == ELF_MAGIC
    };
    let is_built_in = file.to_str().is_some_and(|name| name.starts_with("builtin:"));
    is_built_in || file.is_file() && has_magic()
}

fn scenario_of(executable: &Path) -> Result<Draft, ScenarioError> {
    let name = executable.display().to_string();
    let mut draft =
        Draft::parse("services: [{workload: {kind: program}}]", "--service", Path::new(""))?;
    draft.set_value("services.0.workload.file", name.into())?;
    Ok(draft)
}
