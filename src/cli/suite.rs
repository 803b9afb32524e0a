//! `gutenberg suite`.

use std::path::PathBuf;

use clap::value_parser;
use gutenberg_input::Share;

use super::capacity::check_precision;
use super::exit::Exit;
use super::lab_args::LabArgs;
use super::scenario_args::{systems_named, while_checking};
use crate::Draft;
use crate::lab::runs::Folder;
use crate::lab::studies::suite::Suite;
use crate::scenario::{SUITE, drawn_name};

pub const USUAL_SYSTEMS: &str = "gutenberg,gutenberg-paper,pimcloud,least-loaded,cpu-only";

const EXAMPLES: &str = "\
Examples:
  gutenberg suite --out suite
  gutenberg suite --draw 20 --seed 7 --out drawn
  gutenberg suite tpcc mine.yaml --systems gutenberg,cpu-only --set seed=2";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Scenario files, or the names of built-in scenarios [default: the suite's sixteen]
    scenarios: Vec<PathBuf>,
    /// Draw so many scenarios at random. Every command takes their names, such as drawn:1:0
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=10_000))]
    draw: Option<u32>,
    /// The seed of the draw
    #[arg(long, value_name = "S", default_value = "1", requires = "draw")]
    seed: u32,
    /// The systems; the first is compared with the best of the others
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = USUAL_SYSTEMS)]
    systems: Vec<String>,
    /// Change a key in every scenario, such as seed=2; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Stop when a load that meets the SLOs and one that misses them are this close
    #[arg(long, value_name = "SHARE", default_value = "3%")]
    precision: Share,
    #[command(flatten)]
    lab: LabArgs,
    /// Keep the runs in this folder, so that the same command carries on where it was stopped
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    check_precision(args.precision)?;
    let drafts = drafts(args)?;
    let systems = while_checking(|| systems_named(&drafts[0].1, &args.systems))?;
    let folder = args.out.as_deref().map(Folder::open).transpose()?;
    let suite =
        Suite::measure(&args.lab.lab(folder.as_ref())?, &drafts, &systems, args.precision.0)?;
    args.lab.print(&suite)
}

/// Each with its name. There is at least one.
fn drafts(args: &Args) -> Result<Vec<(String, Draft)>, Exit> {
    let mut drafts = Vec::new();
    for path in &args.scenarios {
        drafts.push((path.display().to_string(), Draft::open(path)?));
    }
    for name in (0..args.draw.unwrap_or(0)).map(|number| drawn_name(args.seed, number)) {
        drafts.push((name.clone(), Draft::open(name)?));
    }
    for file in if drafts.is_empty() { SUITE } else { &[] } {
        drafts.push((file.name.into(), Draft::built_in(file.name)?));
    }
    for (_, draft) in &mut drafts {
        args.set.iter().try_for_each(|assignment| draft.set(assignment))?;
    }
    Ok(drafts)
}
