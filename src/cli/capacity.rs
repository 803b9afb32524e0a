//! `gutenberg capacity`.

use gutenberg_input::Share;

use super::exit::Exit;
use super::lab_args::LabArgs;
use super::scenario_args::{ScenarioArgs, resolve_and_warn, warn, while_checking};
use crate::Scenario;
use crate::lab::searches::capacity::Capacity;
use crate::lab::searches::ranking::{RankedBy, Ranking};

const PRECISION_MIN: f64 = 0.0001;

const EXAMPLES: &str = "\
Examples:
  gutenberg capacity demo --system static --precision 5%
  gutenberg capacity demo --systems static,cpu-only --rank-by energy";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Search for each of these systems, and rank them
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with = "system")]
    systems: Vec<String>,
    /// Rank them by their capacity, or by the energy for each request at it [default: capacity]
    #[arg(long, value_name = "FIGURE", requires = "systems")]
    rank_by: Option<RankedBy>,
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
    let lab = args.lab.lab(None)?;
    let search = |mut scenario: Scenario| {
        if !draft.states("run.requests") && !scenario.run.has_precision() {
            let needed = Capacity::requests_needed(&scenario);
            scenario.run.requests = scenario.run.requests.map(|usual| usual.max(needed));
        }
        Capacity::of(&lab, &scenario, args.precision.0)
    };
    if args.systems.is_empty() {
        let capacity = search(resolve_and_warn(&draft)?)?;
        args.lab.print(&capacity)?;
        return check_found(&capacity);
    }
    let scenarios = args.systems.iter().map(|name| draft.resolve_under(name));
    let scenarios: Vec<Scenario> = while_checking(|| scenarios.collect::<Result<_, _>>())?;
    warn(&draft, &scenarios);
    let capacities = scenarios.into_iter().map(search).collect::<Result<_, _>>()?;
    let ranking = Ranking::new(capacities, args.rank_by.unwrap_or_default());
    args.lab.print(&ranking)?;
    // A system that meets no SLO has simply come last.
    check_found(&ranking.capacities[0])
}

fn check_found(capacity: &Capacity) -> Result<(), Exit> {
    let advice = match (capacity.qps, capacity.failed_qps) {
        (Some(_), Some(_)) => return Ok(()),
        (None, _) => "even a nearly idle machine misses an SLO; raise slo.latency",
        (_, None) => "the run is too short to overload the machine; raise run.requests",
    };
    Err(Exit::Failed(format!("no capacity found: {advice}")))
}
