//! `gutenberg stress`.

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::exit::{Exit, interrupt_token};
use super::output::{print, print_json};
use super::progress::Meter;
use super::protocol_log;
use crate::stress::{Fault, seed_setup, stress};

const EXAMPLES: &str = "\
Examples:
  gutenberg stress --seeds 10000
  gutenberg stress --seeds 200 --fault skip-drain";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// How many seeds to run
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// The first seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Break the protocol on purpose, to see the auditor catch it
    #[arg(long, value_name = "NAME", value_parser = fault_parser())]
    fault: Option<Fault>,
    /// Print the result as JSON, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    protocol_log: protocol_log::Args,
}

fn fault_parser() -> impl TypedValueParser<Value = Fault> {
    PossibleValuesParser::new(Fault::ALL.iter().map(|fault| fault.name()))
        .try_map(|name| name.parse::<Fault>())
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let last_seed = args.seed.checked_add(args.seeds - 1).ok_or_else(|| {
        Exit::BadInput(format!("--seed and --seeds: expected no seed above {}", u64::MAX))
    })?;
    if args.protocol_log.is_wanted() {
        write_protocol_log(args)?;
    }
    let progress = Meter::start(Some(args.seeds), "seeds");
    let report =
        stress(args.seed..=last_seed, args.fault, &interrupt_token()?, || progress.bar.inc(1));
    drop(progress);
    if args.json { print_json(&report) } else { print(&report) }?;
    match report.failures.first() {
        Some(first) => Err(Exit::Failed(format!("{}\nreplay: {}", first.error, first.replay))),
        None if report.interrupted => Err(Exit::Interrupted),
        None => Ok(()),
    }
}

/// Gives the seed a run of its own. A failure repeats in the usual run, which reports it.
fn write_protocol_log(args: &Args) -> Result<(), Exit> {
    if args.seeds != 1 {
        return Err(Exit::BadInput("--protocol-log holds one machine: add --seeds 1".into()));
    }
    let mut setup = seed_setup(args.seed, args.fault);
    let log = args.protocol_log.attach(&mut setup)?;
    drop(crate::run(setup));
    log.map_or(Ok(()), protocol_log::OpenLog::close)
}
