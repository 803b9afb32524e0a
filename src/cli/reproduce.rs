//! `gutenberg reproduce`.

use std::path::PathBuf;

use super::exit::Exit;
use super::lab_args::{LabArgs, check_runs, warn_of_doubts};
use super::output::{note, print, print_json};
use super::scenario_args::while_checking;
use crate::lab::runs::Folder;
use crate::lab::studies::reproduce::{Evaluation, Options, Replacement, Scale, Selection, Starts};

const EXAMPLES: &str = "\
Examples:
  gutenberg reproduce --out paper --quick
  gutenberg reproduce --out paper --only tail,ablation
  gutenberg reproduce --out mine --quick --only tail --where workload=masstree --service masstree=./kv
  gutenberg reproduce --out few --only tail --set hardware.helpers=4";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder for claims.json, report.html, figures/, each experiment's CSV, and the runs. Runs
    /// that are there are not made again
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
    /// Only the runs with these values on an experiment's axis, such as workload=silo, or with
    /// basis=paper or basis=knee; may be repeated. A claim whose runs are left out gets no verdict
    #[arg(long = "where", value_name = "AXIS=A,B")]
    selections: Vec<Selection>,
    /// Run this executable, or this scenario's service, in place of a built-in one; may be
    /// repeated. It takes over the loads, skew and write share, and a bare executable also
    /// masstree's sizes. Its runs are shortened but not scaled, and linearizable unless
    /// policy.consistency is set
    #[arg(long, value_name = "NAME=FILE")]
    service: Vec<Replacement>,
    /// Change a key of every run, as it is at the paper's size; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Where the pages of gutenberg-paper and pimcloud start
    #[arg(long, value_name = "WHERE", default_value = "best", ignore_case = true)]
    start: Starts,
    /// Run each setting on so many seeds [default: 4, or 3 with --paper-scale]
    #[arg(long, value_name = "N")]
    seeds: Option<u64>,
    #[command(flatten)]
    lab: LabArgs,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let scale = match (args.quick, args.paper_scale) {
        (true, _) => Scale::Quick,
        (_, true) => Scale::Paper,
        _ => Scale::Reduced,
    };
    let evaluation = while_checking(|| {
        Evaluation::new(Options {
            scale,
            names: args.only.clone(),
            selections: args.selections.clone(),
            overrides: args.set.clone(),
            replacements: args.service.clone(),
            starts: args.start,
            seeds: args.seeds,
        })
    })?;
    let folder = Folder::open(&args.out)?;
    let reproduction = evaluation.run(&args.lab.lab(Some(&folder))?)?;
    let files = reproduction.files();
    folder.write(&files.iter().map(|(name, text)| (&name[..], &text[..])).collect::<Vec<_>>())?;
    if args.lab.json { print_json(&reproduction.claims()) } else { print(&reproduction) }?;
    note(format_args!("the report is {}", args.out.join("report.html").display()));
    let entries: Vec<_> = reproduction.entries().cloned().collect();
    warn_of_doubts(&entries);
    check_runs(&entries)
}
