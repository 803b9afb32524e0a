//! Reads the rows of a key-value trace that is a table.

use gutenberg_input::{InputError, Lines, Time, excerpt, open_text, parse_scaled};

use super::fields::{Fields, original_key, split, whole_number, width};
use super::layout::Layout;
use super::row::{
    Moment, Operation, Row, SCAN_WORD, SPAN_PS_MAX, USUAL_WORDS, identify, remark_on_one_size,
};
use crate::api::{KeyVerb, SCAN_LENGTH_MAX};
use crate::api::{TraceFormat, counted};
use crate::trace::passes::{OddLines, Reader};
use crate::trace::spec::TraceSpec;
use crate::trace::summary::Summary;

const SECOND: Time = Time::from_ms(1000);

const COUNT_MAX: u64 = 1_000_000;

pub(crate) struct Rows {
    lines: Lines,
    first_line: u64,
    has_times: bool,
    parser: Parser,
    uncounted_rows: u64,
}

/// A word for an operation.
struct Word {
    text: String,
    verb: KeyVerb,
    /// The setting that lists it, unless it is a usual one.
    list: Option<&'static str>,
    is_seen: bool,
}

struct Parser {
    spec: TraceSpec,
    layout: Layout,
    words: Vec<Word>,
    /// Rows whose own size is above `value_size_max`.
    cut_values: u64,
    unit_ps: u64,
    first_ps: Option<u128>,
    latest_ps: u128,
    /// Rows that are longer than the first, in a table with no header to tell whether they may be.
    long_rows: OddLines,
}

fn words_of(spec: &TraceSpec) -> Vec<Word> {
    let (mut listed, mut usual) = (Vec::new(), Vec::new());
    for ((verb, usual_words), (key, list)) in USUAL_WORDS.into_iter().zip(spec.op_lists()) {
        let word = |text: &str, list| Word { text: text.trim().into(), verb, list, is_seen: false };
        listed.extend(list.iter().map(|label| word(&label.to_string(), Some(key))));
        usual.extend(usual_words.iter().filter(|_| list.is_empty()).map(|text| word(text, None)));
    }
    listed.into_iter().chain(usual).collect()
}

impl Rows {
    pub fn open(spec: &TraceSpec) -> Result<Self, InputError> {
        let (mut layout, first_line) = Layout::find(spec)?;
        let has_times = layout.time.is_some();
        layout.time = layout.time.filter(|_| spec.keep_times);
        let parser = Parser {
            spec: spec.clone(),
            layout,
            words: words_of(spec),
            cut_values: 0,
            unit_ps: spec.time_unit.unwrap_or(SECOND).ps,
            first_ps: None,
            latest_ps: 0,
            long_rows: OddLines::default(),
        };
        let lines = open_text(&spec.file)?;
        Ok(Self { lines, first_line, has_times, parser, uncounted_rows: 0 })
    }

    /// `None` unless the trace is a table whose times are kept.
    pub fn open_if_timed(spec: &TraceSpec) -> Result<Option<Self>, InputError> {
        let rows = spec.format.is_some_and(TraceFormat::is_table).then(|| Self::open(spec));
        Ok(rows.transpose()?.filter(|rows| rows.parser.layout.time.is_some()))
    }
}

impl Reader<Row> for Rows {
    fn next(&mut self) -> Result<Option<Row>, InputError> {
        while let Some(line) = self.lines.next_line()? {
            // Files joined with `cat` repeat their header.
            if line.number < self.first_line
                || self.parser.layout.header.as_deref() == Some(line.text)
            {
                continue;
            }
            let mut fields = split(line.text, self.parser.layout.delimiter)
                .map_err(|fault| line.error(fault))?;
            if width(&fields) == 0 {
                continue;
            }
            self.parser.layout.join_key(&mut fields);
            match self.parser.row(&fields, line.number).map_err(|fault| line.error(fault))? {
                Row { count: 0, .. } => self.uncounted_rows += 1,
                row => return Ok(Some(row)),
            }
        }
        Ok(None)
    }

    fn remark(&self, summary: &mut Summary) {
        let Parser { spec, layout, words, cut_values, long_rows, .. } = &self.parser;
        summary.contents.skipped_lines = self.uncounted_rows;
        if layout.size.is_none() {
            remark_on_one_size(spec, summary);
        }
        let remarks = &mut summary.remarks;
        if layout.size.is_some() {
            remarks.ignore(&["value_size"], "beside a size column");
        }
        if !self.has_times {
            remarks.ignore(&["speed", "keep_times", "time_unit"], "without a time column");
        }
        if layout.op.is_none() {
            remarks.ignore(&["read_ops"], "without a column for the operation");
        }
        for (key, _) in spec.op_lists() {
            let mut listed = words.iter().filter(|word| word.list == Some(key)).peekable();
            if layout.op.is_some() && listed.peek().is_some() && listed.all(|word| !word.is_seen) {
                remarks.warnings.push(format!("has no row with an operation of {key}"));
            }
        }
        if *cut_values > 0 {
            let (values, most) = (counted(*cut_values, "value"), spec.value_size_max);
            remarks.warnings.push(format!("has {values} cut to value_size_max, {most}"));
        }
        if let OddLines { count: count @ 1.., first } = *long_rows {
            remarks.warnings.push(format!(
                "has {} with more fields than the first, from line {first} on; they are read from \
                 the left, so check that no key or number holds the delimiter",
                counted(count, "row")
            ));
        }
    }
}

impl Parser {
    fn row(&mut self, fields: &Fields, line: u64) -> Result<Row, String> {
        let Layout { key, op, size, time, user, count, .. } = self.layout;
        let field = |column: usize| fields.get(column).map_or("", |field| field);
        if self.layout.is_twitter && fields.len() < self.layout.width {
            return Err(self.wrong_width(fields));
        }
        if field(key).is_empty() {
            return Err(format!("expected a key in column {}, found nothing", key + 1));
        }
        let key = original_key(field(key))
            .ok_or_else(|| expected("a key that no spreadsheet has rounded", field(key)))?;
        let (verb, scan_length, length_column) = match op {
            Some(column) => self.verb(field(column), fields)?,
            None => (KeyVerb::Read, 0, None),
        };
        if width(fields) > self.layout.width.max(length_column.map_or(0, |column| column + 1)) {
            if self.layout.header.is_some() || self.layout.is_twitter {
                return Err(self.wrong_width(fields));
            }
            self.long_rows.add(line);
        }
        let value_bytes = match size.map(field) {
            None => self.spec.value_size.bytes,
            Some(_) if size == length_column => 0,
            Some("") if verb != KeyVerb::Write => 0,
            Some(text) => {
                whole_number(text).ok_or_else(|| expected("a size in whole bytes", text))?
            }
        };
        let repeats = |text: &str| {
            let count = whole_number(text).filter(|&count| count <= COUNT_MAX);
            count.ok_or_else(|| expected("a count from 0 to 1000000", text))
        };
        // CacheLib needs only the key, the operation and the size.
        let is_gap =
            |text: &str| text.is_empty() && self.spec.format == Some(TraceFormat::Cachelib);
        let count = count.map(field).filter(|text| !is_gap(text)).map_or(Ok(1), repeats)?;
        let moment = match time.map(field) {
            Some(text) if is_gap(text) => self.latest_moment(true),
            Some(text) => self.moment(text)?,
            None => Moment::default(),
        };
        let bytes_max = self.spec.value_size_max.bytes;
        self.cut_values += u64::from(size.is_some() && value_bytes > bytes_max);
        let (key, field_bytes) = (identify(key), value_bytes.min(bytes_max) as u32);
        let operation = Operation { key, fields: 1, field_bytes, field: None, verb, scan_length };
        Ok(Row { operation, count, moment, user: user.map(|column| identify(field(column))) })
    }

    fn wrong_width(&self, fields: &Fields) -> String {
        format!("expected {} fields, found {}", self.layout.width, width(fields))
    }

    /// What the word `text` does and, for a scan, its length and the column that has it.
    fn verb(
        &mut self,
        text: &str,
        fields: &Fields,
    ) -> Result<(KeyVerb, u32, Option<usize>), String> {
        let reads_unlisted = self.spec.read_ops.is_empty() && !self.spec.write_ops.is_empty();
        let word = self.words.iter_mut().find(|word| word.text.eq_ignore_ascii_case(text));
        let (verb, is_listed) = match word {
            Some(word) => {
                word.is_seen = true;
                (word.verb, word.list.is_some())
            }
            None if reads_unlisted && !text.is_empty() => (KeyVerb::Read, false),
            None => {
                let what = "an operation such as get, set, scan or delete, or one in read_ops, \
                            write_ops or delete_ops";
                return Err(expected(what, text));
            }
        };
        if verb != KeyVerb::Read || !text.eq_ignore_ascii_case(SCAN_WORD) {
            return Ok((verb, 0, None));
        }
        let column = self.layout.scan_length_column();
        let found = column.and_then(|column| fields.get(column)).map_or("", |field| field);
        match whole_number(found) {
            Some(length @ ..=SCAN_LENGTH_MAX) => Ok((KeyVerb::Scan, length as u32, column)),
            // The user has said that it reads.
            None if is_listed || reads_unlisted => Ok((KeyVerb::Read, 0, None)),
            _ => Err(expected(
                &format!("a scan's length, up to {SCAN_LENGTH_MAX}, in the field after its key"),
                found,
            )),
        }
    }

    /// Recorders that merge threads put rows a little out of order; such a row arrives with the last.
    fn moment(&mut self, text: &str) -> Result<Moment, String> {
        let (ps, is_whole) = parse_scaled(text, self.unit_ps).ok_or_else(|| {
            expected("a time as a plain number, such as 1700000000 or 12.5", text)
        })?;
        if self.latest_ps.saturating_sub(ps) > self.unit_ps.max(SECOND.ps).into() {
            return Err(format!(
                "time {text} is well before an earlier row's; sort the file, or set keep_times: false and a qps"
            ));
        }
        self.latest_ps = self.latest_ps.max(ps);
        if self.latest_ps - *self.first_ps.get_or_insert(ps) > SPAN_PS_MAX.into() {
            return Err(format!(
                "time {text} is over 100 days after the first row's; check time_unit"
            ));
        }
        Ok(self.latest_moment(is_whole))
    }

    fn latest_moment(&self, is_whole: bool) -> Moment {
        let since_first_ps = self.latest_ps - self.first_ps.unwrap_or(0);
        let uncertainty_ps = if is_whole { self.unit_ps } else { 0 };
        Moment { ps: since_first_ps as u64, uncertainty_ps }
    }
}

fn expected(what: &str, found: &str) -> String {
    format!("expected {what}, found {:?}", excerpt(found))
}
