//! `gutenberg validate`.

use std::path::PathBuf;

use super::exit::Exit;
use super::lab_args::LabArgs;
use super::output::note;
use crate::lab::runs::Folder;
use crate::lab::studies::validate::{PimcloudComparison, Validation};

const EXAMPLES: &str = "\
Examples:
  gutenberg validate --out validation
  gutenberg validate --set hardware.llc_latency=12ns
  gutenberg validate --pimcloud";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Instead, repeat PIMCloud's comparison of 4 CPU cores with 16 PIM cores, which takes minutes
    #[arg(long)]
    pimcloud: bool,
    /// Change a key under hardware, to see what that does to the errors; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Also write report.html, with the curves of latency and bandwidth, to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    lab: LabArgs,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    if let Some(other) = args.set.iter().find(|it| it.split(['.', '=']).next() != Some("hardware"))
    {
        return Err(Exit::BadInput(format!("--set {other}: expected a key under hardware")));
    }
    let folder = args.out.as_deref().map(Folder::open).transpose()?;
    let lab = args.lab.lab(None)?;
    let html = if args.pimcloud {
        let comparison = PimcloudComparison::measure(&lab, &args.set)?;
        args.lab.print(&comparison)?;
        comparison.to_html()
    } else {
        let validation = Validation::measure(&lab, &args.set)?;
        args.lab.print(&validation)?;
        if folder.is_none() && !args.lab.json {
            note("Add --out DIR to draw the curves of latency and bandwidth.");
        }
        validation.to_html()
    };
    Ok(folder.map_or(Ok(()), |folder| folder.write(&[("report.html", &html)]))?)
}
