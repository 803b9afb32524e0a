//! What the commands that make many runs share.

use std::io::IsTerminal;
use std::num::NonZeroUsize;

use crate::experiment::{Entry, ExperimentError, Folder, Lab, Point, Progress};
use indicatif::{HumanDuration, ProgressBar};
use parking_lot::Mutex;

use super::exit::{Exit, interrupt_token};
use super::output::note;
use super::progress::bar;

/// The CSV names every failed run. The terminal names only so many.
const FAILURES_SHOWN: usize = 10;

/// Where no bar can be drawn, so many lines report on a stage.
const PROGRESS_LINES: u64 = 20;

#[derive(clap::Args, Default)]
pub struct LabArgs {
    /// Runs at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
}

impl LabArgs {
    pub fn lab(&self, folder: Option<&Folder>) -> Result<Lab, Exit> {
        let progress = Box::new(Stages(Mutex::new((ProgressBar::hidden(), String::new()))));
        Ok(Lab::new(folder.cloned(), self.jobs, &interrupt_token()?, progress)?)
    }
}

/// The bar of the present stage, and what it counts.
struct Stages(Mutex<(ProgressBar, String)>);

impl Progress for Stages {
    fn begin(&self, things: &str, missing: usize, kept: usize) {
        let mut stage = self.0.lock();
        stage.0.finish_and_clear();
        if kept > 0 {
            note(format_args!("{kept} {things} are already done, and {missing} remain"));
        }
        *stage = (bar(Some(missing as u64), things), things.into());
        stage.0.tick();
    }

    fn advance(&self) {
        let (bar, things) = &*self.0.lock();
        bar.inc(1);
        let (done, total) = (bar.position(), bar.length().unwrap_or(1).max(1));
        if done == total {
            bar.finish_and_clear();
        }
        let is_due = done * PROGRESS_LINES / total > (done - 1) * PROGRESS_LINES / total;
        if is_due && !std::io::stderr().is_terminal() {
            let left = bar.elapsed().mul_f64(total.saturating_sub(done) as f64 / done as f64);
            note(format_args!("{done}/{total} {things}, {} left", HumanDuration(left)));
        }
    }

    fn note(&self, text: &str) {
        self.0.lock().0.suspend(|| note(text));
    }
}

/// Prints the warnings that hold for every point. A key that some system uses earns none.
pub fn warn(points: &[Point]) {
    let key_of = |warning: &String| warning.split(' ').next().map(String::from);
    let mut warnings = points.first().map(|point| point.scenario.warnings()).unwrap_or_default();
    for point in points {
        if !warnings.is_empty() {
            let keys: Vec<_> = point.scenario.warnings().iter().map(key_of).collect();
            warnings.retain(|warning| keys.contains(&key_of(warning)));
        }
    }
    warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
}

/// Names the runs that failed, if any did.
pub fn check_runs(entries: &[Entry]) -> Result<(), Exit> {
    let failed: Vec<_> =
        entries.iter().filter_map(|e| Some((&e.point, e.outcome.as_ref().err()?))).collect();
    if failed.is_empty() {
        return Ok(());
    }
    let mut message = format!("{} of {} runs failed", failed.len(), entries.len());
    for (point, error) in failed.iter().take(FAILURES_SHOWN) {
        message += &format!("\n  {}: {error}", point.describe(&[]));
    }
    let is_input = failed.iter().all(|(_, error)| matches!(error, ExperimentError::Input(_)));
    let is_all = failed.len() == entries.len();
    Err(if is_input && is_all { Exit::BadInput(message) } else { Exit::Failed(message) })
}
