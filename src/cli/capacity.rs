//! `gutenberg capacity`.

use gutenberg_input::Share;

use super::exit::Exit;
use super::lab_args::LabArgs;
use super::scenario_args::{ScenarioArgs, resolve_and_warn};
use crate::lab::searches::capacity::Capacity;

const PRECISION_MIN: f64 = 0.0001;

const EXAMPLES: &str = "\
Example:
  gutenberg capacity demo --system static --precision 5%";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Stop when a load that meets the SLOs and one that misses them are this close
    #[arg(long, value_name = "SHARE", default_value = "2%")]
    precision: Share,
    #[command(flatten)]
    lab: LabArgs,
}

pub fn check_precision(precision: Share) -> Result<(), Exit> {
    if precision.0 < PRECISION_MIN {
        return Err(Exit::BadInput(format!("--precision: expected at least {PRECISION_MIN}")));
    }
    Ok(())
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    check_precision(args.precision)?;
    let draft = args.scenario.draft("demo")?;
    let mut scenario = resolve_and_warn(&draft)?;
    if !draft.states("run.requests") && !scenario.run.has_precision() {
        let needed = Capacity::requests_needed(&scenario);
        scenario.run.requests = scenario.run.requests.map(|usual| usual.max(needed));
    }
    let capacity = Capacity::of(&args.lab.lab(None)?, &scenario, args.precision.0)?;
    args.lab.print(&capacity)?;
    let advice = match (capacity.qps, capacity.failed_qps) {
        (Some(_), Some(_)) => return Ok(()),
        (None, _) => "even a nearly idle machine misses an SLO; raise slo.latency",
        (_, None) => "the run is too short to overload the machine; raise run.requests",
    };
    Err(Exit::Failed(format!("no capacity found: {advice}")))
}
