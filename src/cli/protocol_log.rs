//! The file behind `--protocol-log`.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use super::exit::Exit;
use super::output::note;
use crate::Setup;
use crate::recording::{OutputFile, ProtocolLog, Recording};

#[derive(clap::Args)]
#[group(id = "protocol_log_args")]
pub struct Args {
    /// Write each protocol step to this file, which spec/replay checks against the TLA+ spec
    #[arg(long, value_name = "FILE")]
    protocol_log: Option<PathBuf>,
    /// Stop the protocol log after this many lines
    #[arg(long, value_name = "N", default_value_t = 100_000, requires = "protocol_log")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..))]
    protocol_log_lines: u64,
}

/// A log that a run is writing.
pub struct OpenLog {
    path: PathBuf,
    log: Rc<RefCell<ProtocolLog>>,
}

impl Args {
    pub fn is_wanted(&self) -> bool {
        self.protocol_log.is_some()
    }

    /// Makes the run write a log, if one was asked for.
    pub fn attach(&self, setup: &mut Setup) -> Result<Option<OpenLog>, Exit> {
        let Some(path) = self.protocol_log.clone() else { return Ok(None) };
        let file = OutputFile::create(&path).map_err(|error| Exit::BadInput(error.to_string()))?;
        let log = ProtocolLog::new(file, self.protocol_log_lines);
        let log = Rc::new(RefCell::new(log));
        setup.monitors.push(log.clone());
        Ok(Some(OpenLog { path, log }))
    }
}

impl OpenLog {
    pub fn close(self) -> Result<(), Exit> {
        let mut log = self.log.borrow_mut();
        log.finish().map_err(|error| Exit::Failed(error.to_string()))?;
        if log.is_full() {
            let path = self.path.display();
            note(format!("{path} holds only the run's first steps"));
        }
        Ok(())
    }
}
