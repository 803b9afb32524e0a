//! A progress bar on standard error. It draws only on a terminal.

use crate::{Monitor, RequestRecord};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar over `total` things, or a counter if the total is unknown.
pub fn bar(total: Option<u64>, things: &str) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (
            ProgressBar::new(total),
            format!("{{wide_bar}} {{pos}}/{{len}} {things}, {{eta}} left"),
        ),
        None => {
            (ProgressBar::new_spinner(), format!("{{spinner}} {{pos}} {things} in {{elapsed}}"))
        }
    };
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Follows the requests of one run.
pub struct RequestProgress(pub ProgressBar);

impl Monitor for RequestProgress {
    fn request(&mut self, record: &RequestRecord) {
        // By arrival number and not by count, so that rejected requests move the bar too.
        self.0.set_position(self.0.position().max(record.id + 1));
    }
}
