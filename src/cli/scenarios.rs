//! `gutenberg scenarios`.

use super::exit::Exit;
use super::output::print;
use crate::lab::table::Table;
use crate::scenario::{BuiltIn, SCENARIOS, SUITE};

const EXAMPLES: &str = "\
Examples:
  gutenberg scenarios
  gutenberg scenarios demo > mine.yaml";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The scenario to print, as a start for one of your own
    name: Option<String>,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    match &args.name {
        Some(name) => print(BuiltIn::scenario(name)?.text),
        None => {
            let all = [SCENARIOS, SUITE].concat();
            print(Table::of_pairs(all.iter().map(|it| (it.name, it.purpose().into()))))
        }
    }
}
