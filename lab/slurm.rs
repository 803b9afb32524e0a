//! A sweep as a Slurm job array. The tasks and the submitter share only the output folder.
//!
//! The submitter writes the missing scenarios to `slurm/plan.json` and waits until the queue has no
//! job of this folder. Each task saves its runs just as a local sweep would.

mod commands;
mod shared_folder;
mod task;

use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Duration;

use self::commands::{Answer, Cluster};
use self::shared_folder::{
    CLUSTER_FILE, PLAN_FILE, Plan, SCRIPT_FILE, TICK, VISIBLE_WITHIN, digest_of, failure_file,
    folder_of, look_for, refresh,
};
pub use self::task::run_task;
use super::ExperimentError;
use super::runs::{Entry, Folder, Lab, Missing};
use super::sweep::Point;
use crate::Scenario;

/// The subcommand that each task runs, with the folder and the task's number.
pub const TASK_COMMAND: &str = "sweep-task";

/// Slurm's default limit on an array. In a larger sweep each task makes several runs.
const TASKS_MAX: usize = 1000;

/// Questions to the scheduler start frequent, for short sweeps, and slow down to this.
const POLL_MAX: Duration = Duration::from_secs(15);

/// A busy controller may not answer `squeue`. After so many tries in a row, the wait ends.
const SILENCES_MAX: u32 = 5;

/// How to submit.
#[derive(Clone, Debug, Default)]
pub struct Submission {
    /// The most tasks that may run at once.
    pub jobs: Option<NonZeroUsize>,
    /// More arguments for `sbatch`.
    pub options: Vec<String>,
}

/// Has the cluster run the points that the lab's folder lacks, and gathers them all.
pub fn run_all(
    lab: &Lab,
    points: Vec<Point>,
    submission: &Submission,
) -> Result<Vec<Entry>, ExperimentError> {
    let mut job = Job::of(lab, submission)?;
    // A submitter that was killed leaves its job running.
    if !lab.missing(&points)?.runs.is_empty() && commands::is_queued(&job.name, &job.cluster)? {
        lab.progress.note(&format!("waiting for the earlier job {} of this folder", job.name));
        job.wait(&mut Vec::new())?;
        refresh(job.folder);
    }
    let Missing { runs: missing, kept } = lab.missing(&points)?;
    lab.progress.begin("runs", missing.len(), kept);
    if !missing.is_empty() {
        job.submit(&missing)?;
        let mut awaited = missing.into_iter().map(|(identity, _)| identity).collect();
        job.wait(&mut awaited)?;
        job.await_results(&mut awaited)?;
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
    submission: &'a Submission,
    name: String,
    cluster: Cluster,
}

impl<'a> Job<'a> {
    /// The latest job of the lab's folder, or the first to come.
    fn of(lab: &'a Lab, submission: &'a Submission) -> Result<Self, ExperimentError> {
        let folder = folder_of(lab)?;
        // One folder has one name, however its path is spelt and through whichever link.
        let path = folder.path().canonicalize().map_err(|error| {
            ExperimentError::Host(format!("cannot find {}: {error}", folder.path().display()))
        })?;
        let name = format!("gutenberg-{}", digest_of(path.as_os_str().as_encoded_bytes()));
        let cluster = match std::fs::read_to_string(path.join(CLUSTER_FILE)) {
            Ok(cluster) => Some(cluster).filter(|cluster| !cluster.is_empty()),
            Err(_) => commands::cluster_in(&submission.options),
        };
        Ok(Self { lab, folder, submission, name, cluster })
    }

    fn submit(&mut self, missing: &[(String, &Scenario)]) -> Result<(), ExperimentError> {
        for (identity, _) in missing {
            _ = std::fs::remove_file(self.folder.path().join(failure_file(identity)));
        }
        let runs =
            missing.iter().map(|(identity, scenario)| (identity.clone(), scenario.to_yaml()));
        // A limit of 0 forbids arrays, and then one plain job makes every run.
        let allowed = commands::array_tasks_max(&self.submission.options).unwrap_or(TASKS_MAX);
        let tasks = missing.len().min(allowed.clamp(1, TASKS_MAX));
        let mut plan = Plan { tasks, runs: runs.collect() };
        let id = loop {
            match self.submit_plan(&plan, allowed > 0)? {
                Answer::Submitted { id, cluster } => {
                    self.cluster = cluster;
                    break id;
                }
                // A limit on this user's jobs shows in no other way.
                Answer::TooManyTasks(_) if plan.tasks > 1 => plan.tasks /= 2,
                Answer::TooManyTasks(error) => return Err(error),
            }
        };
        self.folder.write(&[(CLUSTER_FILE, self.cluster.as_deref().unwrap_or_default())])?;
        let place = self.cluster.as_ref().map(|it| format!(" to {it}")).unwrap_or_default();
        self.lab.progress.note(&format!("submitted job {id} with {} tasks{place}", plan.tasks));
        Ok(())
    }

    fn submit_plan(&self, plan: &Plan, as_array: bool) -> Result<Answer, ExperimentError> {
        let json = serde_json::to_string(plan).expect("a plan is only strings and a number");
        let script = script(self.folder.path(), &digest_of(json.as_bytes()))?;
        self.folder.write(&[(PLAN_FILE, &json), (SCRIPT_FILE, &script)])?;
        let throttle = self.submission.jobs.map(|jobs| format!("%{jobs}")).unwrap_or_default();
        let mut arguments = vec!["--output=slurm/task-%A-%a.log".to_string()];
        arguments.extend(self.submission.options.iter().cloned());
        arguments.extend(["--parsable", "--job-name", &self.name].map(String::from));
        arguments.extend(as_array.then(|| format!("--array=0-{}{throttle}", plan.tasks - 1)));
        arguments.push(SCRIPT_FILE.into());
        commands::submit(self.folder.path(), &arguments)
    }

    /// Waits until the job has left the queue.
    fn wait(&self, awaited: &mut Vec<String>) -> Result<(), ExperimentError> {
        let (mut pause, mut silences) = (5 * TICK, 0);
        loop {
            for _ in 0..pause.as_millis() / TICK.as_millis() {
                if self.lab.interrupt.is_cancelled() {
                    commands::cancel(&self.name, &self.cluster)?;
                    return Err(ExperimentError::Interrupted);
                }
                std::thread::sleep(TICK);
            }
            let is_queued = commands::is_queued(&self.name, &self.cluster);
            refresh(self.folder);
            self.tick_off(awaited);
            match is_queued {
                Ok(false) => return Ok(()),
                Ok(true) => silences = 0,
                Err(error) if silences == SILENCES_MAX => return Err(error),
                Err(_) => silences += 1,
            }
            pause = pause.mul_f64(1.1).min(POLL_MAX);
        }
    }

    /// Gives the results of a finished job the time to become visible on this node.
    fn await_results(&self, awaited: &mut Vec<String>) -> Result<(), ExperimentError> {
        if !awaited.is_empty() {
            self.lab.progress.note(&format!(
                "the job has ended, and {} of its runs left no file; looking again for {} seconds, \
                 since a network file system can be that late",
                awaited.len(),
                VISIBLE_WITHIN.as_secs()
            ));
        }
        look_for(self.lab, || {
            self.tick_off(awaited);
            awaited.is_empty()
        })
    }

    /// Removes the runs that have left a result, or the cause of their failure.
    fn tick_off(&self, awaited: &mut Vec<String>) {
        let has_failed = |identity: &str| self.folder.path().join(failure_file(identity)).exists();
        let has_ended = |it: &mut String| self.lab.known(it).is_some() || has_failed(it);
        awaited.extract_if(.., has_ended).for_each(|_| self.lab.progress.advance());
    }

    fn failure(&self, identity: &str) -> ExperimentError {
        match std::fs::read_to_string(self.folder.path().join(failure_file(identity))) {
            Ok(cause) => ExperimentError::Run(cause),
            Err(_) => ExperimentError::Host(
                "its task was cancelled or killed (see the logs in slurm/); run the same command again".into(),
            ),
        }
    }
}

fn script(folder: &Path, plan_digest: &str) -> Result<String, ExperimentError> {
    let command = super::executable::command()
        .map_err(|error| ExperimentError::Host(format!("cannot find this program: {error}")))?;
    let quoted = |path: &Path| {
        let text = path.to_str().and_then(|text| shlex::try_quote(text).ok());
        let unusable = || format!("{}: expected a path that is valid UTF-8", path.display());
        text.map(String::from).ok_or_else(|| ExperimentError::Input(unusable()))
    };
    let words: Result<Vec<_>, _> = command.iter().map(|word| quoted(word)).collect();
    let (program, folder) = (words?.join(" "), quoted(folder)?);
    let task = "\"${SLURM_ARRAY_TASK_ID:-0}\"";
    Ok(format!("#!/bin/sh\nexec {program} {TASK_COMMAND} {folder} {task} --plan {plan_digest}\n"))
}
