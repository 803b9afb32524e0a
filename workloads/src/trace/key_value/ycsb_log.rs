//! What YCSB prints when it runs on its database `basic`: a line for each operation.

use gutenberg_input::{InputError, Lines, excerpt, open_text};

use super::layout::HEAD_LINES_MAX;
use super::row::{Moment, Operation, Row, identify, remark_on_one_size};
use crate::api::WORD_BYTES;
use crate::api::{KeyVerb, SCAN_LENGTH_MAX};
use crate::kv::records::FIELDS_MAX;
use crate::trace::passes::Reader;
use crate::trace::spec::TraceSpec;
use crate::trace::summary::Summary;

const BANNER: &str = "***************** properties *****************";
const FORM: &str = "READ, UPDATE, INSERT, SCAN or DELETE, a table, a key and a scan's length";
const USUAL_TABLE: &str = "usertable";

/// One operation as it was printed.
struct Call<'a> {
    verb: KeyVerb,
    scan_length: u32,
    is_insert: bool,
    table: &'a str,
    key: &'a str,
    /// What follows the bracket.
    fields: &'a str,
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    text.split_once([' ', '\t']).unwrap_or((text, ""))
}

/// `None` is a line that is no operation, such as one of YCSB's report.
fn parse(text: &str) -> Option<Result<Call<'_>, ()>> {
    let (word, rest) = first_word(text);
    let (table, rest) = first_word(rest);
    let (key, rest) = first_word(rest);
    let verb = match word {
        "READ" => KeyVerb::Read,
        "UPDATE" | "INSERT" => KeyVerb::Write,
        "DELETE" => KeyVerb::Delete,
        "SCAN" => KeyVerb::Scan,
        _ => return None,
    };
    let (length, rest) = if verb == KeyVerb::Scan { first_word(rest) } else { ("0", rest) };
    let length = length.parse::<u32>().ok().filter(|&length| u64::from(length) <= SCAN_LENGTH_MAX);
    let fields = rest.trim_start().strip_prefix('[');
    // Without its brackets, `READ a 100` is more likely a key and a size than a table and a key.
    let is_call = fields.is_some() || table == USUAL_TABLE || verb == KeyVerb::Delete;
    let length = length.filter(|_| is_call && !key.is_empty()).ok_or(());
    let (is_insert, fields) = (word == "INSERT", fields.unwrap_or_default());
    Some(length.map(|scan_length| Call { verb, scan_length, is_insert, table, key, fields }))
}

pub(crate) fn recognises(text: &str) -> bool {
    let is_telling = |call: Call| call.verb != KeyVerb::Delete || call.table == USUAL_TABLE;
    text == BANNER || parse(text).is_some_and(|call| call.is_ok_and(is_telling))
}

/// The number of the only field that a call names, as in `[ field3 ]` or `[ field3=text ]`.
fn only_field(fields: &str) -> Option<u16> {
    let rest = fields.trim_start().strip_prefix("field")?;
    let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
    // A value is random text, in which this word is not to be expected.
    rest[..digits].parse().ok().filter(|_| !rest.contains("field"))
}

/// The fields of a record and the size of each, if the log starts with YCSB's properties.
fn stated_shape(spec: &TraceSpec) -> Result<Option<(u64, u64)>, InputError> {
    let (mut lines, mut shape) = (open_text(&spec.file)?, None);
    while let Some(line) = lines.next_line()? {
        let text = line.text.trim();
        if text == BANNER {
            // YCSB's defaults, since it prints only what was set.
            shape = Some((10, 100));
        }
        let Some((fields, field_bytes)) = &mut shape else {
            if line.number > HEAD_LINES_MAX {
                break;
            }
            continue;
        };
        let (name, value) = text.split_once('=').unwrap_or_default();
        let number = |most: u64| {
            let number = value.trim_matches(['"', ' ']).parse().ok().filter(|&it| it <= most);
            number.ok_or_else(|| line.error(format!("{name}: expected 0 to {most}, found {value}")))
        };
        match name.trim_matches('"') {
            "fieldcount" => *fields = number(FIELDS_MAX)?,
            "fieldlength" => *field_bytes = number(u32::MAX.into())?,
            _ if parse(text).is_some() => break,
            _ => {}
        }
    }
    Ok(shape)
}

pub(crate) struct YcsbLog {
    spec: TraceSpec,
    lines: Lines,
    is_shape_stated: bool,
    fields: u16,
    field_bytes: u32,
    /// The first table that the log names. Only its keys keep their order.
    main_table: Option<String>,
    other_lines: u64,
}

impl YcsbLog {
    pub fn open(spec: &TraceSpec) -> Result<Self, InputError> {
        let shape = stated_shape(spec)?;
        let (fields, field_bytes) = shape.unwrap_or((1, spec.value_size.bytes));
        // A key that has no value is a miss here, so the smallest record is one word.
        let (fields, field_bytes) =
            if fields * field_bytes == 0 { (1, WORD_BYTES) } else { (fields, field_bytes) };
        Ok(Self {
            spec: spec.clone(),
            lines: open_text(&spec.file)?,
            is_shape_stated: shape.is_some(),
            fields: fields as u16,
            field_bytes: field_bytes.min(spec.value_size_max.bytes / fields).max(1) as u32,
            main_table: None,
            other_lines: 0,
        })
    }
}

/// The number in a name such as `user0042`, so that scans find the keys in order.
fn key_of(name: &str) -> u64 {
    let number = name.strip_prefix("user").and_then(|digits| digits.parse::<u64>().ok());
    number.unwrap_or_else(|| identify(name))
}

impl Reader<Row> for YcsbLog {
    fn next(&mut self) -> Result<Option<Row>, InputError> {
        while let Some(line) = self.lines.next_line()? {
            let text = line.text.trim();
            let Some(call) = parse(text) else {
                self.other_lines += u64::from(!text.is_empty());
                continue;
            };
            let Call { verb, scan_length, is_insert, table, key, fields } = call
                .map_err(|()| line.error(format!("expected {FORM}, found {:?}", excerpt(text))))?;
            let key = match self.main_table.get_or_insert_with(|| table.into()) == table {
                true => key_of(key),
                false => identify(&format!("{table} {key}")),
            };
            let has_fields = self.is_shape_stated && !is_insert;
            let field = only_field(fields).filter(|&field| has_fields && field < self.fields);
            let Self { fields, field_bytes, .. } = *self;
            let operation = Operation { key, fields, field_bytes, field, verb, scan_length };
            return Ok(Some(Row { operation, count: 1, moment: Moment::default(), user: None }));
        }
        Ok(None)
    }

    fn remark(&self, summary: &mut Summary) {
        summary.contents.skipped_lines = self.other_lines;
        if self.is_shape_stated {
            summary.remarks.ignore(&["value_size"], "in a log that starts with YCSB's properties");
        } else {
            remark_on_one_size(&self.spec, summary);
        }
    }
}
