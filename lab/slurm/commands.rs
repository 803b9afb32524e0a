//! Slurm's commands, with the care that real sites call for.

use std::path::Path;
use std::process::Command;

use crate::lab::ExperimentError;

/// What `sbatch` says when an array has more tasks than the site, or this user, may submit.
const TOO_MANY_TASKS: [&str; 3] =
    ["Invalid job array specification", "MaxSubmitJob", "GrpSubmitJob"];

/// A cluster's name, or `None` for the one that Slurm's commands go to by default.
pub(super) type Cluster = Option<String>;

/// What `sbatch` answered.
pub(super) enum Answer {
    Submitted { id: String, cluster: Cluster },
    TooManyTasks(ExperimentError),
}

fn output_of(command: &mut Command) -> Result<String, ExperimentError> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|error| {
        let advice = "--slurm needs Slurm's commands on the PATH";
        ExperimentError::Host(format!("cannot run {name}: {error}; {advice}"))
    })?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(ExperimentError::Host(format!("{name} failed: {}", complaint.trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// A command that goes to `cluster`, without the user's own defaults for it. `SQUEUE_STATES` or
/// `SCANCEL_PARTITION` would hide our job, and `SCANCEL_INTERACTIVE` would wait for an answer.
fn plain_command(program: &str, cluster: &Cluster) -> Command {
    let mut command = Command::new(program);
    let prefix = format!("{}_", program.to_uppercase());
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(prefix.as_bytes()) {
            command.env_remove(name);
        }
    }
    command.args(cluster.iter().map(|cluster| format!("--clusters={cluster}")));
    command
}

/// Whether a job of this name is waiting or running.
pub(super) fn is_queued(name: &str, cluster: &Cluster) -> Result<bool, ExperimentError> {
    let arguments = ["--noheader", "--all", "--format=%i", "--name", name];
    let jobs = output_of(plain_command("squeue", cluster).args(arguments))?;
    // With --clusters, each cluster gets a title, even if it has no job.
    Ok(jobs.lines().any(|line| !line.trim().is_empty() && !line.starts_with("CLUSTER:")))
}

pub(super) fn cancel(name: &str, cluster: &Cluster) -> Result<(), ExperimentError> {
    output_of(plain_command("scancel", cluster).args(["--name", name])).map(drop)
}

/// The most tasks of one array on the cluster that `sbatch_options` name, if Slurm tells.
pub(super) fn array_tasks_max(sbatch_options: &[String]) -> Option<usize> {
    let mut scontrol = plain_command("scontrol", &cluster_in(sbatch_options));
    limit_in(&output_of(scontrol.args(["show", "config"])).ok()?)
}

fn limit_in(config: &str) -> Option<usize> {
    let after = |name: &str| {
        let value = config.split_once(name)?.1.trim_start_matches([' ', '=']);
        value.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    };
    [after("MaxArraySize"), after("max_array_tasks")].into_iter().flatten().min()
}

/// The cluster that `sbatch` is told to use, in any of the ways of telling it.
pub(super) fn cluster_in(options: &[String]) -> Cluster {
    let is_flag = |option: &str| ["-M", "--clusters", "--cluster"].contains(&option);
    let named = options.iter().enumerate().rev().find_map(|(position, option)| {
        match option.split_once('=') {
            _ if is_flag(option) => options.get(position + 1).cloned(),
            Some((flag, name)) if is_flag(flag) => Some(name.into()),
            _ => option.strip_prefix("-M").map(String::from),
        }
    });
    named.or_else(|| std::env::var("SBATCH_CLUSTERS").ok())
}

/// Runs `sbatch` in `folder`. The user's `SBATCH_*` variables hold, such as for the account.
pub(super) fn submit(folder: &Path, arguments: &[String]) -> Result<Answer, ExperimentError> {
    let mut sbatch = Command::new("sbatch");
    // These would keep it from returning, or let a single job pass for a task of another array.
    for name in ["SBATCH_WAIT", "SBATCH_ARRAY_INX", "SLURM_ARRAY_TASK_ID"] {
        sbatch.env_remove(name);
    }
    sbatch.current_dir(folder);
    let output = match output_of(sbatch.args(arguments)) {
        Err(error) if TOO_MANY_TASKS.iter().any(|words| error.to_string().contains(words)) => {
            return Ok(Answer::TooManyTasks(error));
        }
        output => output?,
    };
    // A site's wrapper may print more than the one line of --parsable.
    let is_job = |line: &&str| line.split(';').next().is_some_and(|id| id.parse::<u64>().is_ok());
    let job = output.lines().map(str::trim).rfind(is_job).unwrap_or(output.trim());
    let (id, cluster) = job.split_once(';').map_or((job, None), |(id, on)| (id, Some(on.into())));
    Ok(Answer::Submitted { id: id.into(), cluster })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_two_limits_on_an_array_holds() {
        let config = "MailProg = x\nMaxArraySize            = 501\nMaxJobCount = 9\n";
        assert_eq!(limit_in(config), Some(501));
        assert_eq!(
            limit_in(&format!("{config}SchedulerParameters = a,max_array_tasks=40,b")),
            Some(40)
        );
        assert_eq!(limit_in("MaxJobCount = 9"), None);
    }

    #[test]
    fn the_cluster_is_found_however_it_is_spelt() {
        for options in ["--clusters=far", "--time=3 --cluster far", "-M near -Mfar --mem=1G"] {
            let options: Vec<String> = options.split(' ').map(String::from).collect();
            assert_eq!(cluster_in(&options).as_deref(), Some("far"));
        }
    }
}
