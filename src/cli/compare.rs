//! `gutenberg compare`.

use std::path::PathBuf;

use gutenberg_policy::System;

use super::exit::Exit;
use super::lab_args::{LabArgs, check_runs};
use super::scenario_args::{ScenarioArgs, systems_named, warn, while_checking};
use crate::Draft;
use crate::lab::comparison::{Comparison, Ranking, rematch};
use crate::lab::reports::runs_page;
use crate::lab::reports::sheet::to_csv;
use crate::lab::runs::Folder;

const EXAMPLES: &str = "\
Examples:
  gutenberg compare --systems static,gutenberg
  gutenberg compare mine.yaml --seeds 5 --out comparison";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// The systems; ratios are to the first [default: the scenario's, then all others]
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "system")]
    systems: Vec<String>,
    /// Run each system on so many seeds, starting with the scenario's
    #[arg(long, value_name = "N", default_value_t = 3)]
    seeds: u64,
    /// Put the systems in order of this figure; energy is the machine's, for each request
    #[arg(long, value_name = "FIGURE")]
    rank_by: Option<Ranking>,
    #[command(flatten)]
    lab: LabArgs,
    /// Also write results.csv and report.html to this folder, and keep the runs there
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let draft = args.scenario.draft("demo")?;
    let systems = while_checking(|| systems(&draft, &args.systems))?;
    let points = Comparison::points(&draft, &systems, args.seeds)?;
    warn(&draft, points.iter().map(|point| &point.scenario));
    let folder = args.out.as_deref().map(Folder::open).transpose()?;
    let lab = args.lab.lab(folder.as_ref())?;
    let mut entries = lab.run_all(points)?;
    if let Some(points) = rematch(&entries) {
        entries = lab.run_all(points)?;
    }
    drop(lab);
    if entries.iter().all(|entry| entry.outcome.is_err()) {
        return check_runs(&entries);
    }
    let saved = folder.map_or(Ok(()), |folder| {
        let page =
            runs_page::report(&format!("Comparison on {}", args.scenario.name("demo")), &entries);
        folder.write(&[("results.csv", &to_csv(&entries)), ("report.html", &page)])
    });
    let comparison = match args.rank_by {
        None => Comparison::of(&entries),
        Some(ranking) => Comparison::ranked(&entries, ranking),
    };
    if let Some(comparison) = comparison {
        args.lab.print(&comparison)?;
    }
    saved?;
    check_runs(&entries)
}

fn systems(draft: &Draft, names: &[String]) -> Result<Vec<System>, Exit> {
    if names.is_empty() {
        return Ok([draft.resolve()?.system].into_iter().chain(System::known()).collect());
    }
    systems_named(draft, names)
}
