//! `gutenberg map`.

use std::path::{Path, PathBuf};

use gutenberg_input::Share;

use super::capacity::check_precision;
use super::exit::Exit;
use super::lab_args::LabArgs;
use super::output::note;
use super::scenario_args::{open_grid, systems_named, warn};
use super::suite::USUAL_SYSTEMS;
use crate::lab::runs::Folder;
use crate::lab::studies::map::{Map, page};
use crate::lab::sweep::Point;
use crate::scenario::means_built_in;
use crate::{Draft, Scenario};

const EXAMPLES: &str = "\
Examples:
  gutenberg map --out map
  gutenberg map my-grid.yaml --systems gutenberg,cpu-only --scale-down 16 --json";

const BUILT_IN: &str = "map";

/// The built-in grid has the paper's sizes, at which it would take a day.
const BUILT_IN_SCALE_DOWN: u64 = 16;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An experiment file, whose first axis gives the columns, or the name of a built-in one
    #[arg(default_value = BUILT_IN)]
    experiment: PathBuf,
    /// The systems to rank
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = USUAL_SYSTEMS)]
    systems: Vec<String>,
    /// Change a key of the scenario before the values are crossed; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Find each capacity to within this share. Systems that are closer tie
    #[arg(long, value_name = "SHARE", default_value = "5%")]
    precision: Share,
    /// Divide the data, the caches and each request's work by this, to save time. Only Masstree and
    /// the synthetic kinds scale, and Masstree's ops_per_request must be a multiple of it [default:
    /// 16 for the built-in map but not for a copy of it, and otherwise 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1024))]
    scale_down: Option<u64>,
    #[command(flatten)]
    lab: LabArgs,
    /// Also write map.svg, map.json and report.html to this folder, and keep the runs there
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    check_precision(args.precision)?;
    let (mut experiment, points) = open_grid(&args.experiment, &args.set)?;
    let name = args.experiment.file_name().unwrap_or_default().display().to_string();
    let systems = systems_named(&Draft::of(&points[0].scenario, &name)?, &args.systems)?;
    let under_each = |Point { scenario, .. }: &Point| -> Vec<Scenario> {
        systems.iter().map(|&system| Scenario { system, ..scenario.clone() }).collect()
    };
    warn(experiment.scenario_mut(), &points.iter().flat_map(under_each).collect::<Vec<_>>());
    let folder = args.out.as_deref().map(Folder::open).transpose()?;
    let is_built_in = args.experiment == Path::new(BUILT_IN) && means_built_in(&args.experiment);
    let scale_down = args.scale_down.unwrap_or(if is_built_in { BUILT_IN_SCALE_DOWN } else { 1 });
    let lab = args.lab.lab(folder.as_ref())?;
    let map = Map::measure(&lab, &points, &systems, args.precision.0, scale_down)?;
    if let Some(folder) = &folder {
        let json = serde_json::to_string_pretty(&map).expect("a map is plain data") + "\n";
        let page = page::report(&format!("The best system at each point of {name}"), &map);
        let svg = page::to_svg(&map);
        folder.write(&[("map.svg", &svg), ("map.json", &json), ("report.html", &page)])?;
        note(format_args!("the report is {}", folder.path().join("report.html").display()));
    }
    args.lab.print(&map)
}
