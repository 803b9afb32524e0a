//! `gutenberg run`.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use super::exit::{Exit, interrupt_token};
use super::kept_files::keep_files_of_programs;
use super::output::{note, print, print_json};
use super::progress::RequestProgress;
use super::protocol_log::{self, OpenLog};
use super::recordings::RecordingArgs;
use super::scenario_args::{ScenarioArgs, resolve_and_warn};
use crate::lab::numbers::digits;
use crate::lab::reports::runs_page;
use crate::lab::runs::{Entry, Folder, Record};
use crate::lab::sweep::Point;
use crate::scenario::Service;
use crate::{Report, Scenario, Summary};

const EXAMPLES: &str = "\
Examples:
  gutenberg run
  gutenberg run masstree --system static --set services.0.qps=120k
  gutenberg run mine.yaml --json --timeline timeline.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Print the result as JSON, and nothing else
    #[arg(long)]
    json: bool,
    /// Also write result.json, resolved.yaml and report.html to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Save the files that real programs write in this folder, which must be new or empty
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    #[command(flatten)]
    recordings: RecordingArgs,
    #[command(flatten)]
    protocol_log: protocol_log::Args,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let draft = args.scenario.draft("demo")?;
    let mut scenario = resolve_and_warn(&draft)?;
    args.keep.as_deref().map(|folder| keep_files_of_programs(&mut scenario, folder)).transpose()?;
    let folder = args.out.as_deref().map(Folder::open).transpose()?;
    let mut setup = scenario.setup();
    let recordings = args.recordings.attach(&mut setup)?;
    setup.interrupt = interrupt_token()?;
    let requests_of = |service: &Service| service.workload.measure(draft.traces()).ok()?.requests;
    let progress = RequestProgress::new(setup.extent, scenario.services.iter().map(requests_of));
    setup.monitors.push(Rc::new(RefCell::new(progress)));
    let protocol_log = args.protocol_log.attach(&mut setup)?;

    let outcome = Record::run(&scenario, setup);
    // The steps that led to a failure are the ones most worth keeping.
    let logged = protocol_log.map_or(Ok(()), OpenLog::close);
    let record = outcome?;
    let report = record.report.clone();
    if !report.interrupted {
        warn_of_unmeasured_phases(&scenario, &report);
    }
    let mut saved = recordings.finish();
    // Part of a run is not worth an earlier whole one.
    if let Some(folder) = folder.filter(|_| !report.interrupted) {
        saved = saved.and(save(&folder, &args.scenario.name("demo"), scenario, record));
    }
    if args.json { print_json(&report) } else { print(Summary(&report)) }?;
    saved.and(logged)?;
    if report.interrupted { Err(Exit::Interrupted) } else { Ok(()) }
}

/// When a run and its warm-up end is known only afterwards.
fn warn_of_unmeasured_phases(scenario: &Scenario, report: &Report) {
    let (start_us, end_us) =
        (report.virtual_time_us - report.measured_time_us, report.virtual_time_us);
    for (position, phase) in scenario.phases.iter().enumerate() {
        let at_us = phase.at.ps as f64 / 1e6;
        if scenario.run.has_auto_warmup()
            && phase.every.is_none()
            && 0.0 < at_us
            && at_us < start_us
        {
            let start = digits(start_us / 1e3);
            note(format_args!(
                "warning: phases.{position} came before the warm-up ended at {start}ms, so only what followed is measured; set run.warmup to measure the change"
            ));
        } else if at_us > end_us && !scenario.is_after_duration(phase) {
            let end = digits(end_us / 1e3);
            note(format_args!(
                "warning: phases.{position} has no effect in a run that ends at {end}ms"
            ));
        }
    }
}

fn save(folder: &Folder, name: &str, scenario: Scenario, record: Record) -> Result<(), Exit> {
    let (result, yaml) = (format!("{:#}\n", serde_json::json!(record.report)), scenario.to_yaml());
    let entry = Entry { point: Point { labels: Vec::new(), scenario }, outcome: Ok(record.into()) };
    let page = runs_page::report(&format!("Run of {name}"), &[entry]);
    Ok(folder.write(&[
        ("result.json", &result),
        ("resolved.yaml", &yaml),
        ("report.html", &page),
    ])?)
}
