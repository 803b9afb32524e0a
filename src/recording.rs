//! Files that a run writes as it goes, each through a [`Monitor`].

mod protocol_log;
mod requests;
mod timeline;

use gutenberg_actors::Monitor;

pub use self::protocol_log::ProtocolLog;
pub use self::requests::{DecisionLog, LatsFile, RequestCsv};
pub use self::timeline::Timeline;
use crate::output_file::{OutputError, OutputFile};
use crate::spreadsheet::spreadsheet_text;

/// A monitor that writes a file.
pub trait Recording: Monitor {
    /// Completes the file and gives it its name.
    fn finish(&mut self) -> Result<(), OutputError>;
}
