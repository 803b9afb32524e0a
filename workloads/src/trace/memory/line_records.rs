//! Memory traces that have one record on each line, and nothing else but comments.

use gutenberg_input::{InputError, Line, Lines, excerpt, open_text, parse_address};
use gutenberg_protocol::LINE_BYTES;

use super::Recording;
use crate::api::{Address, WORD_BYTES};
use crate::trace::passes::Reader;
use crate::trace::spec::TraceSpec;

/// The largest access of one x86 instruction, which saves the vector registers, is smaller.
const ACCESS_BYTES_MAX: u64 = 64 << 10;

/// What one line says: some instructions, the last of which reads, writes or both.
pub(crate) struct Record {
    pub instructions: u64,
    pub read: Option<Address>,
    pub written: Option<Address>,
    /// `None` is the whole cache line.
    bytes: Option<u64>,
}

impl Record {
    fn of_access(address: Address, is_write: bool, bytes: Option<u64>) -> Self {
        let (read, written) = ((!is_write).then_some(address), is_write.then_some(address));
        Self { instructions: 1, read, written, bytes }
    }
}

/// The spelling of one format's records.
pub(crate) struct Syntax {
    /// What a line should hold, for messages.
    form: &'static str,
    pub parse: fn(&str) -> Option<Record>,
}

impl Syntax {
    pub fn read(&self, line: &Line) -> Result<Record, InputError> {
        let text = line.text.trim();
        (self.parse)(text)
            .ok_or_else(|| line.error(format!("expected {}, found {:?}", self.form, excerpt(text))))
    }
}

/// Whether `word` is the second of the two, unless it is neither.
fn is_second(word: &str, words: [&str; 2]) -> Option<bool> {
    words.iter().position(|known| known.eq_ignore_ascii_case(word)).map(|position| position == 1)
}

/// Whether a trimmed line is blank or a comment.
pub(crate) fn is_empty(text: &str) -> bool {
    text.is_empty() || text.starts_with('#')
}

/// Ramulator's CPU traces. The third field is a line written back or, if unfiltered, `R` or `W`.
pub(crate) const RAMULATOR: Syntax = Syntax {
    form: "a count of instructions, an address, and perhaps a write-back address, R or W",
    parse: |text| {
        let mut fields = text.split_whitespace();
        let instructions = u64::from(fields.next()?.parse::<u32>().ok()?) + 1;
        let address = parse_address(fields.next()?)?;
        let third = fields.next().unwrap_or("R");
        let record = match is_second(third, ["R", "W"]) {
            Some(is_write) => Record::of_access(address, is_write, None),
            None => Record {
                written: Some(parse_address(third)?),
                ..Record::of_access(address, false, None)
            },
        };
        fields.next().is_none().then_some(Record { instructions, ..record })
    },
};

/// Ramulator 2's load-store traces.
pub(crate) const LOAD_STORE: Syntax = Syntax {
    form: "LD or ST, and an address",
    parse: |text| {
        let mut fields = text.split_whitespace();
        let is_write = is_second(fields.next()?, ["LD", "ST"])?;
        let record = Record::of_access(parse_address(fields.next()?)?, is_write, None);
        fields.next().is_none().then_some(record)
    },
};

/// Pin has two tools of this name. The one in `SimpleExamples` adds the size and the value.
pub(crate) const PINATRACE: Syntax = Syntax {
    form: "`0xINSTRUCTION: R|W 0xADDRESS`, and perhaps a size and a value",
    parse: |text| {
        // C and C++ both print a null pointer without `0x`.
        let pointer = |text: &str| match text {
            "(nil)" | "0" => Some(0),
            _ => parse_address(text).filter(|_| text.contains(['x', 'X'])),
        };
        // People append a thread's number or the like behind a semicolon.
        let mut fields = text.split(';').next()?.split_whitespace();
        pointer(fields.next()?.strip_suffix(':')?)?;
        let is_write = is_second(fields.next()?, ["R", "W"])?;
        let address = pointer(fields.next()?)?;
        let bytes = match fields.next() {
            Some(size) => size.parse().ok().filter(|size| (1..=ACCESS_BYTES_MAX).contains(size))?,
            None => WORD_BYTES - address % WORD_BYTES,
        };
        Some(Record::of_access(address, is_write, Some(bytes)))
    },
};

pub(crate) struct LineRecords {
    lines: Lines,
    records_per_request: usize,
    syntax: Syntax,
}

impl LineRecords {
    pub fn open(spec: &TraceSpec, syntax: Syntax) -> Result<Self, InputError> {
        Ok(Self {
            lines: open_text(&spec.file)?,
            records_per_request: spec.ops_in_request(),
            syntax,
        })
    }
}

impl Reader<Recording> for LineRecords {
    fn next(&mut self) -> Result<Option<Recording>, InputError> {
        let (mut recording, mut records) = (Recording::default(), 0);
        while records < self.records_per_request
            && let Some(line) = self.lines.next_line()?
        {
            if is_empty(line.text.trim()) {
                continue;
            }
            let record = self.syntax.read(&line)?;
            records += 1;
            recording.instructions += record.instructions;
            for (address, is_write) in [(record.read, false), (record.written, true)] {
                let Some(address) = address else { continue };
                let whole_line = (address - address % LINE_BYTES, LINE_BYTES);
                let (start, bytes) = record.bytes.map_or(whole_line, |bytes| (address, bytes));
                recording.push(start..start.saturating_add(bytes), is_write, false);
            }
        }
        Ok((records > 0).then_some(recording))
    }
}
