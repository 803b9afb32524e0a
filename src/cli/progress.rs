//! Progress on standard error: a bar on a terminal, and now and then a plain line anywhere else.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::output::note;
use crate::{Extent, Monitor, RequestRecord};

/// A command that ends sooner prints no line. The pauses then double, up to the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const PAUSE_MAX: Duration = Duration::from_secs(60);

/// Shows how far some work has come, until it is dropped.
pub struct Meter {
    /// The work moves it, and may change its length.
    pub bar: ProgressBar,
    /// Dropping the sender ends the thread.
    printer: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Meter {
    /// A meter over `total` things, or a counter while the total is unknown.
    pub fn start(total: Option<u64>, things: &str) -> Self {
        let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
        let things = things.to_string();
        Self::showing(bar, move |bar| line(bar.position(), bar.length(), &things, bar.elapsed()))
    }

    /// A meter for work that cannot be counted.
    pub fn waiting(work: &'static str) -> Self {
        let text = move |bar: &ProgressBar| format!("{work}, for {}", HumanDuration(bar.elapsed()));
        Self::showing(ProgressBar::no_length(), text)
    }

    fn showing(bar: ProgressBar, text: impl Fn(&ProgressBar) -> String + Send + 'static) -> Self {
        bar.set_style(ProgressStyle::with_template("{wide_bar} {msg}").expect("a valid template"));
        let (stop, stopped) = mpsc::channel();
        let shown = bar.clone();
        let show = move || {
            let is_plain = shown.is_hidden();
            let mut pause = if is_plain { FIRST_PAUSE } else { Duration::from_millis(200) };
            while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                if is_plain {
                    note(text(&shown));
                    pause = (2 * pause).min(PAUSE_MAX);
                } else {
                    shown.set_message(text(&shown));
                }
            }
        };
        // Without a thread there is no progress to see, but the work can still be done.
        let printer = std::thread::Builder::new().spawn(show).ok().map(|thread| (stop, thread));
        Self { bar, printer }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.printer.take() {
            drop(stop);
            _ = thread.join();
        }
        self.bar.finish_and_clear();
    }
}

/// Such as `120/480 runs, 3 minutes left`.
pub fn line(done: u64, total: Option<u64>, things: &str, elapsed: Duration) -> String {
    let spent = HumanDuration(elapsed);
    let Some(total) = total else { return format!("{done} {things} in {spent}") };
    let left_s = elapsed.as_secs_f64() * total.saturating_sub(done) as f64 / done as f64;
    match Duration::try_from_secs_f64(left_s) {
        Ok(left) => format!("{done}/{total} {things}, {} left", HumanDuration(left)),
        Err(_) => format!("{done}/{total} {things} in {spent}"),
    }
}

/// Follows the requests of one run, and predicts how many there will be.
pub struct RequestProgress {
    meter: Meter,
    extent: Extent,
    /// For each service, the requests that have ended and those that its trace has.
    services: Vec<(u64, Option<u64>)>,
    /// How many requests follow a warm-up whose length is yet to be found.
    requests_after_warmup: Option<u64>,
}

impl RequestProgress {
    pub fn new(mut extent: Extent, requests_in_traces: impl Iterator<Item = Option<u64>>) -> Self {
        // A run that finds its own length seldom reaches its limit.
        extent.requests = extent.requests.filter(|_| !extent.has_precision());
        let requests_after_warmup = extent.requests.take_if(|_| extent.has_auto_warmup);
        let services = requests_in_traces.map(|requests| (0, requests)).collect();
        let total = extent.requests.map(|requests| extent.warmup + requests);
        Self { meter: Meter::start(total, "requests"), extent, services, requests_after_warmup }
    }

    /// The run ends at its first limit, or with the last of its traces.
    fn predicted_total(&self, arrived: u64, now_ps: u64) -> Option<u64> {
        let scaled = |whole: u64, part: u64| (arrived as f64 * whole as f64 / part as f64) as u64;
        let traces = self.services.iter().filter_map(|&(ended, all)| Some(scaled(all?, ended)));
        let in_traces_alone = self.services.iter().map(|&(_, all)| all).sum::<Option<u64>>();
        let limits = [
            self.extent.requests.map(|requests| self.extent.warmup + requests),
            self.extent.duration_ps.map(|duration_ps| scaled(duration_ps, now_ps)),
            in_traces_alone.or_else(|| traces.max()),
        ];
        limits.into_iter().flatten().min().filter(|&total| total < u64::MAX)
    }
}

impl Monitor for RequestProgress {
    fn request(&mut self, record: &RequestRecord) {
        self.services[record.service].0 += 1;
        if let Some(requests) = self.requests_after_warmup.take_if(|_| record.is_measured) {
            (self.extent.warmup, self.extent.requests) = (record.id, Some(requests));
        }
        // By arrival number and not by count, so that rejected requests move the bar too.
        let (bar, arrived) = (&self.meter.bar, record.id + 1);
        if arrived > bar.position() {
            let total = self.predicted_total(arrived, record.arrived_ps);
            bar.set_position(arrived);
            if let Some(total) = total.filter(|&total| Some(total) != bar.length()) {
                bar.set_length(total);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_gives_the_time_left_once_it_can_be_told() {
        let line = |done, total| line(done, total, "runs", Duration::from_secs(60));
        assert_eq!(line(10, Some(40)), "10/40 runs, 3 minutes left");
        assert_eq!(line(0, Some(40)), "0/40 runs in 60 seconds");
        assert_eq!(line(10, None), "10 runs in 60 seconds");
    }

    #[test]
    fn a_run_is_expected_to_end_at_its_first_limit() {
        let total = |requests, duration_ps, traces: [Option<u64>; 2]| {
            let extent = Extent { warmup: 100, requests, duration_ps, ..Extent::default() };
            let mut progress = RequestProgress::new(extent, traces.into_iter());
            progress.services[0].0 = 10;
            progress.predicted_total(50, 1000)
        };
        assert_eq!(total(Some(900), None, [None, None]), Some(1000));
        assert_eq!(total(Some(900), Some(4000), [None, None]), Some(200));
        assert_eq!(total(None, None, [Some(30), Some(70)]), Some(100));
        assert_eq!(total(None, None, [Some(30), None]), Some(150));
    }
}
