//! The flags that ask a run for files.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use super::exit::Exit;
use crate::Setup;
use crate::recording::{DecisionLog, LatsFile, OutputFile, Recording, RequestCsv, Timeline};

#[derive(clap::Args)]
pub struct RecordingArgs {
    /// Write a CSV row for each measured request, with its core and its time by cause
    #[arg(long, value_name = "FILE")]
    requests_csv: Option<PathBuf>,
    /// Write TailBench's lats.bin: each request's queue, service and total ns as little-endian u64
    #[arg(long, value_name = "FILE")]
    lats: Option<PathBuf>,
    /// Write requests, the first 200,000 Pulls, drains and page actions as a Chrome trace, for Perfetto
    #[arg(long, value_name = "FILE")]
    timeline: Option<PathBuf>,
    /// Write a line of JSON for each page action, with its prediction and outcome
    #[arg(long, value_name = "FILE")]
    decisions: Option<PathBuf>,
}

pub struct Recordings(Vec<Rc<RefCell<dyn Recording>>>);

impl RecordingArgs {
    /// Opens the files before the run, so that a bad path costs no time.
    pub fn attach(&self, setup: &mut Setup) -> Result<Recordings, Exit> {
        let names: Vec<String> =
            setup.services.iter().map(|service| service.name.clone()).collect();
        let mut recordings = Recordings(Vec::new());
        recordings.open(&self.requests_csv, |file| RequestCsv::new(file, &names))?;
        recordings.open(&self.lats, LatsFile)?;
        recordings.open(&self.timeline, |file| Timeline::new(file, &names))?;
        recordings.open(&self.decisions, DecisionLog)?;
        setup.monitors.extend(recordings.0.iter().map(|recording| Rc::clone(recording) as _));
        Ok(recordings)
    }
}

impl Recordings {
    fn open<R: Recording + 'static>(
        &mut self,
        path: &Option<PathBuf>,
        start: impl FnOnce(OutputFile) -> R,
    ) -> Result<(), Exit> {
        if let Some(path) = path {
            let file =
                OutputFile::create(path).map_err(|error| Exit::BadInput(error.to_string()))?;
            self.0.push(Rc::new(RefCell::new(start(file))));
        }
        Ok(())
    }

    /// Completes every file that can be completed, and reports the first that cannot.
    pub fn finish(self) -> Result<(), Exit> {
        let finished = self.0.iter().map(|recording| recording.borrow_mut().finish());
        let first_error = finished.filter_map(Result::err).reduce(|first, _| first);
        first_error.map_or(Ok(()), |error| Err(Exit::Failed(error.to_string())))
    }
}
