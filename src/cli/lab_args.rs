//! What the commands that make many runs share.

use std::fmt::Display;
use std::num::NonZeroUsize;

use parking_lot::Mutex;
use serde::Serialize;

use super::exit::{Exit, interrupt_token};
use super::output::{note, print, print_json};
use super::progress::{Meter, line};
use crate::lab::ExperimentError;
use crate::lab::runs::{Entry, Folder, Lab, Progress, Record};
use crate::lab::statistics::count;

/// The CSV names every failed run. The terminal names only so many.
const FAILURES_SHOWN: usize = 10;

/// Where no bar can be drawn, so many lines report on a stage.
const PROGRESS_LINES: u64 = 20;

#[derive(clap::Args, Default)]
pub struct LabArgs {
    /// Runs at once, as far as they fit in memory. No result depends on it [default: one for each core]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    /// Print the result as JSON, and nothing else
    #[arg(long)]
    pub json: bool,
}

impl LabArgs {
    pub fn lab(&self, folder: Option<&Folder>) -> Result<Lab, Exit> {
        let progress = Box::new(Stages::default());
        Ok(Lab::new(folder.cloned(), self.jobs, &interrupt_token()?, progress)?)
    }

    pub fn print(&self, result: &(impl Serialize + Display)) -> Result<(), Exit> {
        if self.json { print_json(result) } else { print(result) }
    }
}

/// The meter of the present stage, and what it counts.
#[derive(Default)]
struct Stages(Mutex<Option<(Meter, String)>>);

impl Progress for Stages {
    fn begin(&self, things: &str, missing: usize, kept: usize) {
        let mut stage = self.0.lock();
        *stage = None;
        if kept > 0 {
            note(format_args!("{kept} {things} are already done, and {missing} remain"));
        }
        *stage = (missing > 0).then(|| (Meter::start(Some(missing as u64), things), things.into()));
    }

    fn expect(&self, more: usize) {
        if let Some((Meter { bar, .. }, _)) = &*self.0.lock() {
            bar.set_length(bar.position() + more as u64);
        }
    }

    fn advance(&self) {
        let mut stage = self.0.lock();
        let Some((Meter { bar, .. }, things)) = &*stage else { return };
        bar.inc(1);
        let (done, total) = (bar.position(), bar.length().unwrap_or(1).max(1));
        let is_due = done * PROGRESS_LINES / total > (done - 1) * PROGRESS_LINES / total;
        if is_due && bar.is_hidden() {
            note(line(done, Some(total), things, bar.elapsed()));
        }
        if done == total {
            *stage = None;
        }
    }

    fn note(&self, text: &str) {
        match &*self.0.lock() {
            Some((meter, _)) => meter.bar.suspend(|| note(text)),
            None => note(text),
        }
    }
}

/// Counts the runs whose figures a reader should doubt, if there are any.
pub fn warn_of_doubts(entries: &[Entry]) {
    let all = Vec::from_iter(entries);
    for (runs, what) in [
        (count(&all, Record::is_saturated), "were saturated"),
        (count(&all, Record::is_unsettled), "had not settled"),
        (count(&all, Record::is_imprecise), "met a limit before their precision"),
    ] {
        if runs > 0 {
            note(format_args!(
                "warning: {runs} of {} runs {what}; the report marks them",
                entries.len()
            ));
        }
    }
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
        message += &format!("\n{}: {error}", point.describe(&[]));
    }
    let is_input = failed.iter().all(|(_, error)| matches!(error, ExperimentError::Input(_)));
    let is_all = failed.len() == entries.len();
    Err(if is_input && is_all { Exit::BadInput(message) } else { Exit::Failed(message) })
}
