//! Files that a run writes as it goes, each through a [`Monitor`], and how any file is written.

mod output_file;
mod protocol_log;
mod requests;
mod spreadsheet;
mod timeline;

use gutenberg_actors::Monitor;

pub use self::output_file::{OutputError, OutputFile};
pub use self::protocol_log::ProtocolLog;
pub use self::requests::{DecisionLog, LatsFile, RequestCsv};
pub use self::spreadsheet::spreadsheet_text;
pub use self::timeline::Timeline;

/// A monitor that writes a file.
pub trait Recording: Monitor {
    /// Completes the file and gives it its name.
    fn finish(&mut self) -> Result<(), OutputError>;
}
