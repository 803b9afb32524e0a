//! `gutenberg reproduce`.

use std::path::PathBuf;

use crate::experiment::Folder;
use crate::reproduce::{Evaluation, Scale};

use super::exit::Exit;
use super::lab_args::{LabArgs, check_runs, warn_of_doubts};
use super::output::{note, print, print_json};

const EXAMPLES: &str = "\
Examples:
  gutenberg reproduce --out paper --quick
  gutenberg reproduce --out paper --only tail,ablation";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder for claims.json, report.html and the runs. Runs that are there are not made again
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A first look, from fewer and smaller runs
    #[arg(long, conflicts_with = "paper_scale")]
    quick: bool,
    /// The whole grid at the paper's sizes, which takes many hours
    #[arg(long)]
    paper_scale: bool,
    /// Only these: motivation, load, tail, ablation, writes, hardware, adaptation, fairness, coverage
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
    #[command(flatten)]
    lab: LabArgs,
    /// Print the claims as JSON, and nothing else
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let scale = match (args.quick, args.paper_scale) {
        (true, _) => Scale::Quick,
        (_, true) => Scale::Paper,
        _ => Scale::Reduced,
    };
    let evaluation = Evaluation::new(scale, &args.only)?;
    let folder = Folder::open(&args.out)?;
    let reproduction = evaluation.run(&args.lab.lab(Some(&folder))?)?;
    let files = reproduction.files();
    folder.write(&files.iter().map(|(name, text)| (&name[..], &text[..])).collect::<Vec<_>>())?;
    if args.json { print_json(&reproduction.claims()) } else { print(&reproduction) }?;
    note(format_args!("the report is {}", args.out.join("report.html").display()));
    let entries: Vec<_> = reproduction.entries().cloned().collect();
    warn_of_doubts(&entries);
    check_runs(&entries)
}
