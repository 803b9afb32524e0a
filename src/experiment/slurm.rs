//! A sweep as a Slurm job array. The tasks and the submitter share only the output folder.
//!
//! The submitter writes the missing scenarios to `slurm/plan.json` and waits until the queue has no
//! job of this folder. Each task saves its runs just as a local sweep would.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::lab::Missing;
use super::{Entry, ExperimentError, Folder, Lab, Point};
use crate::{Draft, Scenario};

/// The subcommand that each task runs, with the folder and the task's number.
pub const TASK_COMMAND: &str = "sweep-task";

/// Slurm's default limit on an array. In a larger sweep each task makes several runs.
const TASKS_MAX: usize = 1000;

/// Questions to the scheduler start frequent, for short sweeps, and slow down to this.
const POLL_MAX: Duration = Duration::from_secs(15);
const TICK: Duration = Duration::from_millis(100);

/// A busy controller may not answer `squeue`. After so many tries in a row, the wait ends.
const SILENCES_MAX: u32 = 5;

const PLAN_FILE: &str = "slurm/plan.json";
const SCRIPT_FILE: &str = "slurm/job.sh";

#[derive(Serialize, Deserialize)]
struct Plan {
    tasks: usize,
    /// Identities and scenarios. Task `t` takes every `tasks`-th from position `t` on.
    runs: Vec<(String, String)>,
}

/// How to submit.
#[derive(Clone, Debug, Default)]
pub struct Submission {
    /// The most tasks that may run at once.
    pub jobs: Option<NonZeroUsize>,
    /// More arguments for `sbatch`.
    pub options: Vec<String>,
}

fn host_error(what: impl Into<String>) -> ExperimentError {
    ExperimentError::Host(what.into())
}

fn folder_of(lab: &Lab) -> Result<&Folder, ExperimentError> {
    lab.folder.as_ref().ok_or_else(|| host_error("a sweep on a cluster needs an output folder"))
}

fn failure_file(identity: &str) -> String {
    format!("slurm/{identity}.failed")
}

/// Has the cluster run the points that the lab's folder lacks, and gathers them all.
pub fn run_all(
    lab: &Lab,
    points: Vec<Point>,
    submission: &Submission,
) -> Result<Vec<Entry>, ExperimentError> {
    let folder = folder_of(lab)?;
    let name = format!("gutenberg-{:016x}", xxh3_64(folder.path().as_os_str().as_encoded_bytes()));
    let job = Job { lab, folder, name };
    // A submitter that was killed leaves its job running.
    if !lab.missing(&points)?.runs.is_empty() && job.is_queued()? {
        lab.progress.note(&format!("waiting for the earlier job {} of this folder", job.name));
        job.wait(Vec::new())?;
    }
    let Missing { runs: missing, kept } = lab.missing(&points)?;
    lab.progress.begin("runs", missing.len(), kept);
    if !missing.is_empty() {
        job.submit(&missing, submission)?;
        job.wait(missing.into_iter().map(|(identity, _)| identity).collect())?;
    }
    let gather = |point: Point| {
        let identity = lab.identities.of(&point.scenario)?;
        let outcome = lab.known(&identity).unwrap_or_else(|| Err(job.failure(&identity)));
        Ok(Entry { point, outcome })
    };
    points.into_iter().map(gather).collect()
}

struct Job<'a> {
    lab: &'a Lab,
    folder: &'a Folder,
    name: String,
}

impl Job<'_> {
    fn submit(
        &self,
        missing: &[(String, &Scenario)],
        submission: &Submission,
    ) -> Result<(), ExperimentError> {
        let runs =
            missing.iter().map(|(identity, scenario)| (identity.clone(), scenario.to_yaml()));
        let plan = Plan { tasks: missing.len().min(TASKS_MAX), runs: runs.collect() };
        let json = serde_json::to_string(&plan).expect("a plan is only strings and a number");
        self.folder.write(&[(PLAN_FILE, &json), (SCRIPT_FILE, &script(self.folder.path())?)])?;
        for (identity, _) in missing {
            _ = std::fs::remove_file(self.folder.path().join(failure_file(identity)));
        }
        let throttle = submission.jobs.map(|jobs| format!("%{jobs}")).unwrap_or_default();
        let id = output_of(
            Command::new("sbatch")
                .current_dir(self.folder.path())
                .arg("--output=slurm/task-%A-%a.log")
                .args(&submission.options)
                .args(["--parsable", "--job-name", &self.name])
                .arg(format!("--array=0-{}{throttle}", plan.tasks - 1))
                .arg(SCRIPT_FILE),
        )?;
        self.lab.progress.note(&format!("submitted job {} with {} tasks", id.trim(), plan.tasks));
        Ok(())
    }

    fn is_queued(&self) -> Result<bool, ExperimentError> {
        let arguments = ["--noheader", "--all", "--format=%i", "--name", &self.name];
        Ok(!output_of(Command::new("squeue").args(arguments))?.trim().is_empty())
    }

    fn wait(&self, mut awaited: Vec<String>) -> Result<(), ExperimentError> {
        let (mut pause, mut silences) = (5 * TICK, 0);
        loop {
            for _ in 0..pause.as_millis() / TICK.as_millis() {
                if self.lab.interrupt.is_cancelled() {
                    output_of(Command::new("scancel").args(["--name", &self.name]))?;
                    return Err(ExperimentError::Interrupted);
                }
                std::thread::sleep(TICK);
            }
            let is_queued = self.is_queued();
            for _ in awaited.extract_if(.., |identity| self.folder.has(identity)) {
                self.lab.progress.advance();
            }
            match is_queued {
                Ok(false) => return Ok(()),
                Ok(true) => silences = 0,
                Err(error) if silences == SILENCES_MAX => return Err(error),
                Err(_) => silences += 1,
            }
            pause = pause.mul_f64(1.1).min(POLL_MAX);
        }
    }

    fn failure(&self, identity: &str) -> ExperimentError {
        match std::fs::read_to_string(self.folder.path().join(failure_file(identity))) {
            Ok(cause) => ExperimentError::Run(cause),
            Err(_) => host_error(
                "its task was cancelled or killed (see the logs in slurm/); run the same command again",
            ),
        }
    }
}

fn script(folder: &Path) -> Result<String, ExperimentError> {
    let program: PathBuf = std::env::current_exe()
        .map_err(|error| host_error(format!("cannot find this program: {error}")))?;
    let quoted = |path: &Path| {
        let text = path.to_str().and_then(|text| shlex::try_quote(text).ok());
        let unusable = || format!("{}: expected a path that is valid UTF-8", path.display());
        text.map(String::from).ok_or_else(|| ExperimentError::Input(unusable()))
    };
    let (program, folder) = (quoted(&program)?, quoted(folder)?);
    Ok(format!("#!/bin/sh\nexec {program} {TASK_COMMAND} {folder} \"$SLURM_ARRAY_TASK_ID\"\n"))
}

fn output_of(command: &mut Command) -> Result<String, ExperimentError> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|error| {
        host_error(format!(
            "cannot run {name}: {error}; --slurm needs Slurm's commands on the PATH"
        ))
    })?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(host_error(format!("{name} failed: {}", complaint.trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Makes one task's runs. A run that fails leaves its cause in the folder, and the rest go on.
pub fn run_task(lab: &Lab, task: usize) -> Result<(), ExperimentError> {
    let folder = folder_of(lab)?;
    let path = folder.path().join(PLAN_FILE);
    let unreadable = |cause: String| host_error(format!("cannot read {}: {cause}", path.display()));
    let json = std::fs::read(&path).map_err(|error| unreadable(error.to_string()))?;
    let plan: Plan =
        serde_json::from_slice(&json).map_err(|error| unreadable(error.to_string()))?;

    let mut outcome = Ok(());
    for (identity, yaml) in plan.runs.iter().skip(task).step_by(plan.tasks.max(1)) {
        let run = || {
            let scenario = Draft::parse(yaml, PLAN_FILE, folder.path())?.resolve()?;
            if lab.identities.of(&scenario)? != *identity {
                let cause = "this node's program or input files differ from the submitter's";
                return Err(ExperimentError::Run(cause.into()));
            }
            lab.run(&scenario)
        };
        match run() {
            Ok(_) => {}
            Err(error @ (ExperimentError::Interrupted | ExperimentError::Host(_))) => {
                return Err(error);
            }
            Err(error) => {
                folder.write(&[(&failure_file(identity), &error.to_string())])?;
                outcome = Err(error);
            }
        }
    }
    outcome
}
