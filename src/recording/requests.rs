//! One record for each measured request, or for each page action.

use std::io;

use gutenberg_actors::report::TimeCause;
use gutenberg_actors::{Monitor, RequestRecord};
use gutenberg_policy::Decision;
use gutenberg_protocol::Site;

use super::{OutputError, OutputFile, Recording, spreadsheet_text};

/// A CSV row for each measured request that completed, in order of completion.
pub struct RequestCsv {
    file: OutputFile,
    names: Vec<String>,
}

impl RequestCsv {
    /// `names` are the services', in order.
    pub fn new(file: OutputFile, names: &[String]) -> Self {
        let mut csv =
            Self { file, names: names.iter().map(|name| spreadsheet_text(name)).collect() };
        let fixed = [
            "id",
            "service",
            "user",
            "core",
            "site",
            "arrival_ns",
            "queue_ns",
            "service_ns",
            "latency_ns",
        ];
        csv.write_row(
            fixed
                .map(String::from)
                .into_iter()
                .chain(TimeCause::ALL.map(|(_, name)| format!("{name}_ns"))),
        );
        csv
    }

    fn write_row(&mut self, fields: impl Iterator<Item = String>) {
        self.file.write(|file| {
            let mut row = csv::WriterBuilder::new().buffer_capacity(512).from_writer(Vec::new());
            row.write_record(fields)?;
            file.write_all(&row.into_inner().map_err(|error| error.into_error())?)
        });
    }
}

impl Monitor for RequestCsv {
    fn request(&mut self, record: &RequestRecord) {
        if !record.is_measured {
            return;
        }
        let site = match record.site {
            Site::Stack(stack) => format!("stack-{}", stack.0),
            Site::Cpu => "cpu".into(),
        };
        let name = self.names[record.service].clone();
        let who =
            [record.id.to_string(), name, record.user.to_string(), record.core.0.to_string(), site];
        let causes_ps = TimeCause::ALL.map(|(cause, _)| record.breakdown_ps[cause]);
        let times_ps = [record.arrived_ps].into_iter().chain(times_ps(record)).chain(causes_ps);
        self.write_row(
            who.into_iter().chain(times_ps.map(|ps| format!("{}.{:03}", ps / 1000, ps % 1000))),
        );
    }
}

/// Queue, service and sojourn.
fn times_ps(record: &RequestRecord) -> [u64; 3] {
    let RequestRecord { arrived_ps, started_ps, ended_ps, .. } = record;
    [started_ps - arrived_ps, ended_ps - started_ps, ended_ps - arrived_ps]
}

/// TailBench's `lats.bin`: queue, service and sojourn time as little-endian u64 of nanoseconds.
pub struct LatsFile(pub OutputFile);

impl Monitor for LatsFile {
    fn request(&mut self, record: &RequestRecord) {
        if record.is_measured {
            // The queue time takes the rounding, so that the first two still add up to the third.
            let [_, service_ns, sojourn_ns] = times_ps(record).map(|ps| ps / 1000);
            let fields = [sojourn_ns - service_ns, service_ns, sojourn_ns].map(u64::to_le_bytes);
            self.0.write(|file| file.write_all(fields.as_flattened()));
        }
    }
}

/// A line of JSON for each page action, with its prediction and its outcome.
pub struct DecisionLog(pub OutputFile);

impl Monitor for DecisionLog {
    fn decision(&mut self, decision: &Decision) {
        self.0.write(|file| {
            serde_json::to_writer(&mut *file, decision).map_err(io::Error::from)?;
            writeln!(file)
        });
    }
}

impl Recording for RequestCsv {
    fn finish(&mut self) -> Result<(), OutputError> {
        self.file.finish()
    }
}

impl Recording for LatsFile {
    fn finish(&mut self) -> Result<(), OutputError> {
        self.0.finish()
    }
}

impl Recording for DecisionLog {
    fn finish(&mut self) -> Result<(), OutputError> {
        self.0.finish()
    }
}
