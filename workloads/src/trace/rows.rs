//! Reads the rows of a key-value trace.

use gutenberg_input::{InputError, Lines, Time, excerpt, open_text};

use super::TraceSpec;
use super::fields::{Fields, split, width};
use super::layout::Layout;
use crate::random::mix;

const SECOND: Time = Time::from_ms(1000);

/// Recorded times may span this much, about 100 days, before and after scaling.
pub(super) const SPAN_PS_MAX: u64 = 1 << 63;

const COUNT_MAX: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Read,
    Write,
    Delete,
}

const USUAL_WORDS: [(Verb, &[&str]); 3] = [
    (Verb::Read, &["get", "gets", "get_lease", "read", "r"]),
    (
        Verb::Write,
        &[
            "set",
            "set_lease",
            "add",
            "replace",
            "cas",
            "append",
            "prepend",
            "incr",
            "decr",
            "put",
            "insert",
            "update",
            "write",
            "w",
        ],
    ),
    (Verb::Delete, &["delete", "del", "remove"]),
];

#[derive(Clone, Copy, Debug)]
pub(super) struct Operation {
    pub key: u64,
    /// After the cap.
    pub value_bytes: u32,
    pub verb: Verb,
}

/// A recorded time, counted from the first row's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Moment {
    pub ps: u64,
    /// How much later the row may really have come, given that its time was cut to a whole unit.
    pub uncertainty_ps: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub operation: Operation,
    pub count: u64,
    pub moment: Moment,
    pub user: Option<u64>,
}

pub(super) struct Rows {
    lines: Lines,
    first_line: u64,
    parser: Parser,
}

struct Parser {
    layout: Layout,
    words: Vec<(String, Verb)>,
    unlisted: Option<Verb>,
    value_bytes: u64,
    value_bytes_max: u64,
    unit_ps: u64,
    first_ps: Option<u128>,
    latest_ps: u128,
}

impl Rows {
    pub fn open(spec: &TraceSpec) -> Result<Self, InputError> {
        let (mut layout, first_line) = Layout::find(spec)?;
        layout.time = layout.time.filter(|_| spec.keep_times);
        let lists = [
            (Verb::Read, &spec.read_ops),
            (Verb::Write, &spec.write_ops),
            (Verb::Delete, &spec.delete_ops),
        ];
        let mut words = Vec::new();
        for (verb, list) in lists {
            words.extend(list.iter().map(|word| (word.to_string().trim().into(), verb)));
        }
        for ((verb, usual), (_, list)) in USUAL_WORDS.into_iter().zip(lists) {
            words.extend(usual.iter().filter(|_| list.is_empty()).map(|&word| (word.into(), verb)));
        }
        let parser = Parser {
            layout,
            words,
            unlisted: (spec.read_ops.is_empty() && !spec.write_ops.is_empty())
                .then_some(Verb::Read),
            value_bytes: spec.value_size.bytes,
            value_bytes_max: spec.value_size_max.bytes,
            unit_ps: spec.time_unit.unwrap_or(SECOND).ps,
            first_ps: None,
            latest_ps: 0,
        };
        Ok(Self { lines: open_text(&spec.file)?, first_line, parser })
    }

    pub fn is_timed(&self) -> bool {
        self.parser.layout.time.is_some()
    }

    pub fn next_row(&mut self) -> Result<Option<Row>, InputError> {
        while let Some(line) = self.lines.next_line()? {
            // Files joined with `cat` repeat their header.
            if line.number < self.first_line
                || self.parser.layout.header.as_deref() == Some(line.text)
            {
                continue;
            }
            let fields = split(line.text, self.parser.layout.delimiter)
                .map_err(|fault| line.error(fault))?;
            if width(&fields) > 0 {
                return self.parser.row(&fields).map(Some).map_err(|fault| line.error(fault));
            }
        }
        Ok(None)
    }
}

impl Parser {
    fn row(&mut self, fields: &Fields) -> Result<Row, String> {
        let Layout { width: columns, key, op, size, time, user, count, .. } = self.layout;
        if fields.len() < columns || width(fields) > columns {
            return Err(format!("expected {columns} fields, found {}", width(fields)));
        }
        if fields[key].is_empty() {
            return Err(format!("expected a key in column {}, found nothing", key + 1));
        }
        let verb = op.map_or(Ok(Verb::Read), |column| self.verb(&fields[column]))?;
        let value_bytes = match size.map(|column| &*fields[column]) {
            None => self.value_bytes,
            Some("") if verb != Verb::Write => 0,
            Some(text) => {
                whole_number(text).ok_or_else(|| expected("a size in whole bytes", text))?
            }
        };
        let repeats = |text: &str| {
            let count = whole_number(text).filter(|count| (1..=COUNT_MAX).contains(count));
            count.ok_or_else(|| expected("a count from 1 to 1000000", text))
        };
        Ok(Row {
            operation: Operation {
                key: identify(&fields[key]),
                value_bytes: value_bytes.min(self.value_bytes_max) as u32,
                verb,
            },
            count: count.map_or(Ok(1), |column| repeats(&fields[column]))?,
            moment: time.map_or(Ok(Moment::default()), |column| self.moment(&fields[column]))?,
            user: user.map(|column| identify(&fields[column])),
        })
    }

    fn verb(&self, text: &str) -> Result<Verb, String> {
        let listed = self.words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
        listed.map(|&(_, verb)| verb).or(self.unlisted.filter(|_| !text.is_empty())).ok_or_else(|| {
            expected("an operation such as get, set or delete, or one in read_ops, write_ops or delete_ops", text)
        })
    }

    /// Recorders that merge threads put rows a little out of order; such a row arrives with the last.
    fn moment(&mut self, text: &str) -> Result<Moment, String> {
        let (ps, is_whole) = scaled(text, self.unit_ps).ok_or_else(|| {
            expected("a time as a plain number, such as 1700000000 or 12.5", text)
        })?;
        if self.latest_ps.saturating_sub(ps) > self.unit_ps.max(SECOND.ps).into() {
            return Err(format!(
                "time {text} is well before an earlier row's; sort the file, or set keep_times: false and a qps"
            ));
        }
        self.latest_ps = self.latest_ps.max(ps);
        let since_first_ps = self.latest_ps - *self.first_ps.get_or_insert(ps);
        if since_first_ps > SPAN_PS_MAX.into() {
            return Err(format!(
                "time {text} is over 100 days after the first row's; check time_unit"
            ));
        }
        Ok(Moment {
            ps: since_first_ps as u64,
            uncertainty_ps: if is_whole { self.unit_ps } else { 0 },
        })
    }
}

fn expected(what: &str, found: &str) -> String {
    format!("expected {what}, found {:?}", excerpt(found))
}

/// The number `text` times `unit`, and whether the number is whole. A float would lose the last
/// digits of a time in nanoseconds.
fn scaled(text: &str, unit: u64) -> Option<(u128, bool)> {
    if let Ok(whole) = text.parse::<u64>() {
        return Some((u128::from(whole) * u128::from(unit), true));
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}").parse::<u128>().ok()?;
    let shift = i32::from(exponent.parse::<i8>().ok()?) - fraction.len() as i32;
    let power = 10u128.checked_pow(shift.unsigned_abs())?;
    let product = digits.checked_mul(unit.into())?;
    Some(if shift < 0 {
        (product / power, digits % power == 0)
    } else {
        (product.checked_mul(power)?, true)
    })
}

/// Takes `512.0`, as data frames write it, but not `1.000`, which may mean a thousand.
fn whole_number(text: &str) -> Option<u64> {
    let (number, is_whole) = scaled(text, 1)?;
    u64::try_from(number).ok().filter(|_| is_whole && !text.ends_with(".000"))
}

/// A decimal number keeps its order, so that neighbouring blocks share leaves. Text is hashed.
fn identify(text: &str) -> u64 {
    const HASHED: u64 = 1 << 63;
    let is_canonical = text == "0" || text.starts_with(|c| matches!(c, '1'..='9'));
    text.parse().ok().filter(|&number| is_canonical && number < HASHED).unwrap_or_else(|| {
        let word = |chunk: &[u8]| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        text.as_bytes()
            .chunks(8)
            .fold(mix(text.len() as u64), |hash, chunk| mix(hash ^ word(chunk)))
            | HASHED
    })
}
