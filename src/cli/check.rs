//! `gutenberg check`.

use super::exit::Exit;
use super::output::{print_json, print_scenario};
use super::scenario_args::{ScenarioArgs, resolve_and_warn};

const SCENARIO_HELP: &str = "A scenario file, or the name of a built-in scenario";

const EXAMPLES: &str = "\
Examples:
  gutenberg check mine.yaml
  gutenberg check demo --set hardware.profile=upmem --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("scenario", |scenario| scenario.required(true).help(SCENARIO_HELP)))]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Print JSON in place of YAML
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let scenario = resolve_and_warn(&args.scenario.draft("demo")?)?;
    if args.json { print_json(&scenario) } else { print_scenario(&scenario) }
}
