//! Ramulator's CPU traces: each line has the instructions since the last access, then its address.

use gutenberg_input::{InputError, Lines, excerpt, open_text, parse_address};

use super::TraceSpec;
use super::accesses::Recording;
use super::passes::Reader;
use crate::memory::Address;

const LINE_BYTES: u64 = 64;

struct Record {
    instructions: u32,
    read: Option<Address>,
    written: Option<Address>,
}

/// The third field is a line written back or, in unfiltered traces, `R` or `W`.
fn parse(text: &str) -> Option<Record> {
    let mut fields = text.split_whitespace();
    let instructions = fields.next()?.parse().ok()?;
    let address = Some(parse_address(fields.next()?)?);
    let (read, written) = match fields.next() {
        None | Some("R" | "r") => (address, None),
        Some("W" | "w") => (None, address),
        Some(written_back) => (address, Some(parse_address(written_back)?)),
    };
    fields.next().is_none().then_some(Record { instructions, read, written })
}

pub(super) fn recognises(text: &str) -> bool {
    parse(text).is_some()
}

pub(super) struct Ramulator {
    lines: Lines,
    records_per_request: usize,
}

impl Reader for Ramulator {
    type Request = Recording;

    fn open(spec: &TraceSpec) -> Result<Self, InputError> {
        Ok(Self { lines: open_text(&spec.file)?, records_per_request: spec.ops_in_request() })
    }

    fn next_request(&mut self) -> Result<Option<Recording>, InputError> {
        let (mut recording, mut records) = (Recording::default(), 0);
        while records < self.records_per_request
            && let Some(line) = self.lines.next_line()?
        {
            let text = line.text.trim();
            if text.is_empty() || text.starts_with('#') {
                continue;
            }
            let record = parse(text).ok_or_else(|| {
                let form =
                    "a count of instructions, an address, and perhaps a write-back address, R or W";
                line.error(format!("expected {form}, found {:?}", excerpt(text)))
            })?;
            records += 1;
            recording.instructions += u64::from(record.instructions) + 1;
            for (address, is_write) in [(record.read, false), (record.written, true)] {
                if let Some(start) = address.map(|address| address - address % LINE_BYTES) {
                    recording.push(start..start.saturating_add(LINE_BYTES), is_write, false);
                }
            }
        }
        Ok((records > 0).then_some(recording))
    }
}
