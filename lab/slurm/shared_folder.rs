//! What a submitter and its tasks leave for each other in the output folder.
//!
//! On NFS a file that another node has written can stay invisible, or keep its old contents, for
//! as long as this node caches the folder's entries.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::lab::ExperimentError;
use crate::lab::runs::{Folder, Lab};

pub(super) const PLAN_FILE: &str = "slurm/plan.json";
pub(super) const SCRIPT_FILE: &str = "slurm/job.sh";

/// Names the cluster of the latest job, unless that is the default one.
pub(super) const CLUSTER_FILE: &str = "slurm/cluster";

/// A little more than NFS's `acdirmax`, which is a minute by default.
pub(super) const VISIBLE_WITHIN: Duration = Duration::from_secs(65);

pub(super) const TICK: Duration = Duration::from_millis(100);

#[derive(Serialize, Deserialize)]
pub(super) struct Plan {
    pub tasks: usize,
    /// Identities and scenarios. Task `t` takes every `tasks`-th from position `t` on.
    pub runs: Vec<(String, String)>,
}

pub(super) fn digest_of(bytes: &[u8]) -> String {
    format!("{:016x}", xxh3_64(bytes))
}

pub(super) fn folder_of(lab: &Lab) -> Result<&Folder, ExperimentError> {
    let missing = || ExperimentError::Host("a sweep on a cluster needs an output folder".into());
    lab.folder.as_ref().ok_or_else(missing)
}

pub(super) fn failure_file(identity: &str) -> String {
    format!("slurm/{identity}.failed")
}

/// Opening a folder makes NFS ask its server whether the folder has changed.
pub(super) fn refresh(folder: &Folder) {
    for name in ["", "runs", "slurm"] {
        _ = std::fs::read_dir(folder.path().join(name));
    }
}

/// Looks until `is_there`, or for as long as a file can stay invisible.
pub(super) fn look_for(
    lab: &Lab,
    mut is_there: impl FnMut() -> bool,
) -> Result<(), ExperimentError> {
    let started = Instant::now();
    loop {
        refresh(folder_of(lab)?);
        if is_there() || started.elapsed() > VISIBLE_WITHIN {
            return Ok(());
        }
        if lab.interrupt.is_cancelled() {
            return Err(ExperimentError::Interrupted);
        }
        std::thread::sleep(5 * TICK);
    }
}
