//! Tells a Ramulator trace from a table of numbers, whose lines look the same.
//!
//! `1 7 5120` may be an instruction count, a read and a write-back, or a time, a key and a size.
//! Only the columns as a whole can show which.

use std::collections::BTreeMap;

use gutenberg_input::{InputError, open_text};
use gutenberg_protocol::LINE_BYTES;

use super::line_records::{RAMULATOR, is_empty};
use crate::trace::spec::TraceSpec;

/// So many records are weighed.
const RECORDS_MAX: u64 = 100_000;

/// Programs have their data above this address, while most sizes and many keys are smaller.
const ADDRESS_MIN: u64 = 1 << 20;

/// Traces that number their operations use 0, 1 and 2.
const OPERATION_CODE_MAX: u64 = 2;

/// What the first records show.
#[derive(Default)]
pub(crate) struct Evidence {
    records: u64,
    /// How often the first column rises and falls from one line to the next.
    rises: u64,
    falls: u64,
    first_column_max: u64,
    addresses: u64,
    high_addresses: u64,
    has_unaligned_address: bool,
    has_hexadecimal: bool,
    has_r_or_w: bool,
    write_backs: u64,
    /// Each value of the second column, with the number that first followed it.
    thirds: BTreeMap<u64, Option<u64>>,
    /// Whether another number followed it later, which an object's size would not do.
    has_changing_third: bool,
    /// The first line that no Ramulator trace could have.
    pub objection: Option<InputError>,
}

impl Evidence {
    pub fn gather(spec: &TraceSpec) -> Result<Self, InputError> {
        let (mut evidence, mut lines, mut previous) =
            (Self::default(), open_text(&spec.file)?, None);
        while evidence.records < RECORDS_MAX
            && let Some(line) = lines.next_line()?
        {
            let text = line.text.trim();
            if is_empty(text) {
                continue;
            }
            let record = match RAMULATOR.read(&line) {
                Ok(record) => record,
                Err(error) => return Ok(Self { objection: Some(error), ..evidence }),
            };
            let first = record.instructions - 1;
            let before = previous.replace(first).unwrap_or(first);
            evidence.records += 1;
            evidence.rises += u64::from(first > before);
            evidence.falls += u64::from(first < before);
            evidence.first_column_max = evidence.first_column_max.max(first);
            for address in record.read.into_iter().chain(record.written) {
                evidence.addresses += 1;
                evidence.high_addresses += u64::from(address >= ADDRESS_MIN);
                evidence.has_unaligned_address |= !address.is_multiple_of(LINE_BYTES);
            }
            evidence.has_hexadecimal |= text.contains(['x', 'X']);
            evidence.has_r_or_w |= text.ends_with(['R', 'W', 'r', 'w']);
            let third = record.read.and(record.written);
            let second = record.read.or(record.written).unwrap_or_default();
            evidence.has_changing_third |= *evidence.thirds.entry(second).or_insert(third) != third;
            evidence.write_backs += u64::from(third.is_some());
        }
        Ok(evidence)
    }

    /// Why the records could as well be the rows of a table, unless they could not.
    pub fn doubt(&self) -> Option<&'static str> {
        // A table's rows are of one length, while only some of a trace's lines write back.
        let is_uneven = (1..self.records).contains(&self.write_backs);
        let are_high = 2 * self.high_addresses > self.addresses;
        let are_addresses = self.has_hexadecimal
            || are_high && (is_uneven || self.has_r_or_w || !self.has_unaligned_address);
        if !are_addresses {
            Some("its second column could hold keys or sizes")
        } else if is_uneven || self.rises + self.falls == 0 {
            None
        } else if self.starts_with_time() {
            Some("its first column rises as a time does")
        } else if self.first_column_max <= OPERATION_CODE_MAX && !self.has_r_or_w {
            Some("its first column could be the operation")
        } else {
            None
        }
    }

    /// The times of merged threads do fall, now and then.
    fn starts_with_time(&self) -> bool {
        10 * self.falls < self.rises + self.falls
    }

    /// The settings for reading the file as a table. They name columns only if those behave as a
    /// time, a key and its size do, since a wrong key would run without complaint.
    pub fn table_settings(&self) -> &'static str {
        let has_keys = (2..self.records).contains(&(self.thirds.len() as u64));
        if !self.starts_with_time() || !has_keys || self.has_changing_third {
            return "`columns: {key: N}` for a table, where N counts from 1 to the key's column";
        }
        match (self.has_r_or_w, self.write_backs > 0) {
            (true, _) => "`columns: {key: 2, op: 3}` for a table of time, key and operation",
            (_, true) => "`columns: {key: 2, size: 3}` for a table of time, id and size",
            _ => "`columns: {key: 2}` for a table of time and key",
        }
    }
}
