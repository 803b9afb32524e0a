//! Where a dynamically linked program finds its loader and its libraries.

use std::path::{Path, PathBuf};

use gutenberg_workloads::WorkloadError;

use super::ProgramSpec;
use crate::executable::Executable;

const USUAL_SYSROOT: &str = "/usr/riscv64-linux-gnu";

impl ProgramSpec {
    /// A static program has none, unless it is given one.
    pub(crate) fn sysroot_for(
        &self,
        executable: &Executable,
    ) -> Result<Option<PathBuf>, WorkloadError> {
        let Some(given) = &self.sysroot else {
            return Ok(executable.interpreter.as_ref().map(|_| USUAL_SYSROOT.into()));
        };
        let unreadable =
            |error| WorkloadError::Input(format!("sysroot: {}: {error}", given.display()));
        given.read_dir().map(|_| Some(given.clone())).map_err(unreadable)
    }

    /// What a user should hear if its libraries come from a folder that nobody has named.
    pub fn sysroot_note(&self) -> Option<String> {
        let is_dynamic = self.sysroot.is_none() && self.executable().ok()?.interpreter.is_some();
        (is_dynamic && Path::new(USUAL_SYSROOT).is_dir()).then(|| {
            format!("{} is dynamically linked and has no sysroot, so it takes its libraries from {USUAL_SYSROOT}", self.file.display())
        })
    }

    pub(crate) fn describe_linking_failure(&self, reason: &str) -> String {
        let sysroot = self.sysroot.as_deref().unwrap_or(USUAL_SYSROOT.as_ref()).display();
        format!(
            "file: {}: it is dynamically linked, and {reason}; the sysroot is {sysroot}, so name the folder \
             that has its libraries with --sysroot or the key sysroot, or link it with -static",
            self.file.display()
        )
    }
}
