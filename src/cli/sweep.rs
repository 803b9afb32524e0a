//! `gutenberg sweep`, and the task that it submits to a cluster.

use std::path::PathBuf;

use super::exit::Exit;
use super::lab_args::{LabArgs, check_runs, warn_of_doubts};
use super::output::{print, print_json};
use super::scenario_args::{open_grid, warn};
use crate::lab::reports::runs_page;
use crate::lab::reports::sheet::to_csv;
use crate::lab::runs::{Entry, Folder};
use crate::lab::slurm::{self, Submission};

const EXAMPLES: &str = "\
Examples:
  gutenberg sweep grid.yaml --out results
  gutenberg sweep grid.yaml --out /shared/results --slurm --sbatch=--time=30";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An experiment file, or the name of a built-in experiment
    experiment: PathBuf,
    /// The folder for results.csv, report.html and the runs. Runs that are there are not made again
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Change a key of the scenario before the values are crossed; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    lab: LabArgs,
    /// Submit the runs as a Slurm job array, --jobs at once, and wait. Nodes must see DIR and this
    /// program
    #[arg(long)]
    slurm: bool,
    /// An argument for sbatch, such as --sbatch=--time=30; may be repeated
    #[arg(long, value_name = "ARGUMENT", requires = "slurm", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let (mut experiment, points) = open_grid(&args.experiment, &args.set)?;
    warn(experiment.scenario_mut(), points.iter().map(|point| &point.scenario));
    let folder = Folder::open(&args.out)?;
    let lab = args.lab.lab(Some(&folder))?;
    let entries = if args.slurm {
        let submission = Submission { jobs: args.lab.jobs, options: args.sbatch.clone() };
        slurm::run_all(&lab, points, &submission)?
    } else {
        lab.run_all(points)?
    };
    let finished = entries.iter().filter(|entry| entry.outcome.is_ok()).count();
    if finished > 0 {
        let name = args.experiment.file_name().unwrap_or_default().display();
        let page = runs_page::report(&format!("Sweep of {name}"), &entries);
        folder.write(&[("results.csv", &to_csv(&entries)), ("report.html", &page)])?;
        let [csv, page] =
            ["results.csv", "report.html"].map(|name| args.out.join(name).display().to_string());
        if args.lab.json {
            let failed = entries.len() - finished;
            let unsettled =
                entries.iter().filter_map(Entry::record).filter(|it| !it.report.settled).count();
            print_json(&serde_json::json!(
                {"version": 1, "finished": finished, "failed": failed, "unsettled": unsettled, "results": csv, "report": page}
            ))?;
        } else {
            print(format_args!("{finished} runs are in {csv} and {page}\n"))?;
        }
    }
    warn_of_doubts(&entries);
    check_runs(&entries)
}

#[derive(clap::Args)]
pub struct TaskArgs {
    folder: PathBuf,
    task: usize,
    /// The digest of the plan that the task was submitted for
    #[arg(long)]
    plan: String,
}

pub fn execute_task(args: &TaskArgs) -> Result<(), Exit> {
    let lab = LabArgs::default().lab(Some(&Folder::open(&args.folder)?))?;
    Ok(slurm::run_task(&lab, args.task, &args.plan)?)
}
