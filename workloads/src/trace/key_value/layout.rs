//! Finds where a table starts, what separates its fields, and which column holds what.

use std::borrow::Cow;
use std::collections::BTreeSet;

use gutenberg_input::{InputError, Lines, excerpt, open_text};

use super::fields::{DELIMITERS, Fields, split, width};
use super::row::usual_verb;
use crate::api::TraceFormat;
use crate::trace::spec::{Columns, Label, TraceSpec};

/// A table starts within so many lines of the top.
pub(crate) const HEAD_LINES_MAX: u64 = 100;

/// A column with more different words holds data, even if one of them is `set`.
const OP_WORDS_MAX: usize = 8;

const TWITTER_COLUMNS: usize = 7;

/// The index of each column that matters.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub delimiter: char,
    pub width: usize,
    /// The header's line, if the table has one.
    pub header: Option<String>,
    pub key: usize,
    pub op: Option<usize>,
    pub size: Option<usize>,
    pub time: Option<usize>,
    pub user: Option<usize>,
    pub count: Option<usize>,
    /// The column that the header names as a scan's length.
    scan_length: Option<usize>,
    /// Every row has Twitter's seven columns, of which the key may hold the delimiter.
    pub is_twitter: bool,
    /// A name that the header gives to two columns that matter.
    ambiguous: Option<String>,
}

/// Where to look for one column.
enum Wanted {
    Nowhere,
    /// Under the first of these names that the header has, if any.
    Optional(&'static [&'static str]),
    Required(&'static [&'static str]),
    Given(Label),
}

const OP_NAMES: &[&str] = &["op", "operation"];
const SCAN_LENGTH_NAMES: [&str; 4] = ["scan_length", "scan_len", "length", "len"];

/// The place of the size in what [`wanted`] returns.
const SIZE: usize = 2;

/// The key, operation, size, time, user and count.
fn wanted(spec: &TraceSpec) -> [Wanted; 6] {
    use Wanted::{Given, Nowhere, Optional, Required};
    match spec.format {
        Some(TraceFormat::Twitter) => [
            Required(&["key", "anonymized_key"]),
            Required(OP_NAMES),
            Required(&["value_size", "value_bytes"]),
            Required(&["timestamp", "time"]),
            Required(&["client_id", "client"]),
            Nowhere,
        ],
        Some(TraceFormat::Cachelib) => [
            Required(&["key"]),
            Required(&["op"]),
            Required(&["size"]),
            Optional(&["op_time"]),
            Optional(&["usecase"]),
            Optional(&["op_count"]),
        ],
        _ => {
            let Columns { key, op, size, time, user, count } = spec.columns.clone();
            let names_ops = !(spec.write_ops.is_empty() && spec.delete_ops.is_empty());
            let is_op_required = names_ops || key.is_none();
            let key = key.map_or(Required(&["key"]), Given);
            let op = op.map_or(
                if is_op_required { Required(OP_NAMES) } else { Optional(OP_NAMES) },
                Given,
            );
            let [size, time, user, count] =
                [size, time, user, count].map(|label| label.map_or(Nowhere, Given));
            [key, op, size, time, user, count]
        }
    }
}

/// Whether two column names differ only in letter case, spaces and punctuation.
fn is_same_name(a: &str, b: &str) -> bool {
    let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    letters(a) == letters(b) && !letters(a).is_empty()
}

impl Layout {
    /// The table's layout, and the number of its first line. Only titles and notes may precede it.
    pub fn find(spec: &TraceSpec) -> Result<(Self, u64), InputError> {
        let mut lines = open_text(&spec.file)?;
        let mut above: Vec<(u64, String)> = Vec::new();
        let unexpected = |(number, text): &(u64, String)| {
            let message = format!("expected {}, found {:?}", expectation(spec), excerpt(text));
            InputError::at_line(&spec.file, *number, message)
        };
        while let Some(line) = lines.next_line()?.filter(|line| line.number <= HEAD_LINES_MAX) {
            if let Some(layout) = Self::from_line(spec, line.text) {
                if let Some(name) = &layout.ambiguous {
                    return Err(line.error(format!("two columns are named {name:?}")));
                }
                if let Some(row) = above.iter().find(|(_, text)| layout.resembles_row(spec, text)) {
                    return Err(unexpected(row));
                }
                let (number, first) = (line.number, line.text.to_string());
                let op = layout.op.or_else(|| layout.column_of_operations(first, &mut lines));
                if layout.op.is_none() && op == Some(layout.key) {
                    let message = "expected keys in the column that columns.key names, found \
                                   operations; name that one in columns.op";
                    return Err(InputError::at_line(&spec.file, number, message));
                }
                return Ok((Self { op, ..layout }, number));
            }
            if !line.text.trim().is_empty() {
                above.push((line.number, line.text.into()));
            }
        }
        let delimiters = |(_, text): &&(u64, String)| text.matches(&DELIMITERS[..4]).count();
        let likeliest = above.iter().rev().max_by_key(delimiters);
        Err(likeliest
            .map_or_else(|| InputError::in_file(&spec.file, "the trace is empty"), unexpected))
    }

    /// The column whose first rows have the usual words for operations. Without it, the
    /// table's writes would be replayed as reads.
    fn column_of_operations(&self, first: String, rest: &mut Lines) -> Option<usize> {
        let mut texts = Vec::from_iter(self.header.is_none().then_some(first));
        // A damaged line is reported when it is read as a row.
        while texts.len() < HEAD_LINES_MAX as usize
            && let Ok(Some(line)) = rest.next_line()
        {
            texts.push(line.text.into());
        }
        let rows = texts.iter().filter_map(|text| split(text, self.delimiter).ok());
        let rows: Vec<Fields> = rows.filter(|fields| width(fields) > 0).collect();
        let taken = [Some(self.key), self.size, self.time, self.user, self.count];
        let spare = (0..self.width).filter(|&column| !taken.contains(&Some(column)));
        let words_in = |column: usize| rows.iter().filter_map(move |row| row.get(column));
        let usual_in = |column| words_in(column).filter_map(|word| usual_verb(word)).count();
        let has_few_words =
            |column| words_in(column).collect::<BTreeSet<_>>().len() <= OP_WORDS_MAX;
        let is_mostly_usual = |column| 2 * usual_in(column) > rows.len();
        let likely =
            spare.filter(|&it| is_mostly_usual(it) || usual_in(it) > 0 && has_few_words(it));
        likely.max_by_key(|&it| usual_in(it)).or(Some(self.key).filter(|&it| is_mostly_usual(it)))
    }

    /// The layout of a table that starts with `line`, if one can.
    pub fn from_line(spec: &TraceSpec, line: &str) -> Option<Self> {
        // Spaces separate fields only where nothing else does, or a title could pass for a header.
        let has_other_delimiter = line.contains(&DELIMITERS[..4]);
        DELIMITERS.into_iter().filter(|&c| c != ' ' || !has_other_delimiter).find_map(|delimiter| {
            let fields = split(line, delimiter).ok()?;
            let layout = Self::from_labels(spec, &fields, line).or_else(|| {
                (spec.format == Some(TraceFormat::Twitter))
                    .then(|| Self::of_twitter(&fields, delimiter))?
            })?;
            let is_split = layout.width > 1 || !has_other_delimiter;
            let is_note = line.starts_with('#') && (delimiter == ' ' || layout.header.is_none());
            (is_split && !is_note).then_some(Self { delimiter, ..layout })
        })
    }

    fn from_labels(spec: &TraceSpec, fields: &Fields, line: &str) -> Option<Self> {
        let mut layout = Self { width: width(fields), ..Self::default() };
        let mut named = |name: &str| {
            let mut indexes = (0..fields.len()).filter(|&index| is_same_name(&fields[index], name));
            let index = indexes.next()?;
            layout.header = Some(line.into());
            layout.ambiguous = indexes.next().map(|_| name.into()).or(layout.ambiguous.take());
            Some(index)
        };
        let mut indexes = [None; 6];
        for (position, wanted) in wanted(spec).into_iter().enumerate() {
            indexes[position] = match wanted {
                Wanted::Nowhere => None,
                Wanted::Optional(names) => names.iter().find_map(|name| named(name)),
                Wanted::Required(names) => Some(names.iter().find_map(|name| named(name))?),
                Wanted::Given(Label::Name(name)) => Some(named(&name)?),
                Wanted::Given(Label::Number(number)) => {
                    let index = usize::try_from(number).ok()?.checked_sub(1)?;
                    // A row that reads needs no size, so the first row may lack it.
                    let may_be_absent = position == SIZE && spec.columns.op.is_some();
                    Some(Some(index).filter(|&index| index < width(fields) || may_be_absent)?)
                }
            };
        }
        let [key, op, size, time, user, count] = indexes;
        let is_length =
            |field: &Cow<'_, str>| SCAN_LENGTH_NAMES.iter().any(|it| is_same_name(field, it));
        Some(Self {
            key: key?,
            op,
            size,
            time,
            user,
            count,
            scan_length: fields.iter().position(is_length).filter(|_| layout.header.is_some()),
            is_twitter: spec.format == Some(TraceFormat::Twitter),
            width: layout.width.max(size.map_or(0, |size| size + 1)),
            ..layout
        })
    }

    /// Time, key, key size, value size, client, operation and time to live.
    fn of_twitter(fields: &Fields, delimiter: char) -> Option<Self> {
        let commas_in_key = width(fields).checked_sub(TWITTER_COLUMNS)?;
        let after_key = &fields[2 + commas_in_key..];
        let are_numbers = [&fields[0], &after_key[0], &after_key[1]].map(|it| it.parse::<f64>());
        let is_row = are_numbers.iter().all(Result::is_ok)
            && (commas_in_key == 0 || delimiter == ',' && usual_verb(&after_key[3]).is_some());
        let [time, size, user, op] = [0, 3, 4, 5].map(Some);
        let (width, key, is_twitter) = (TWITTER_COLUMNS, 1, true);
        is_row.then(|| Self { width, key, op, size, time, user, is_twitter, ..Self::default() })
    }

    /// Puts together a key of Twitter's that its commas have split.
    pub fn join_key(&self, fields: &mut Fields) {
        let commas = width(fields).saturating_sub(self.width);
        if self.is_twitter && self.delimiter == ',' && commas > 0 {
            let parts: Fields = fields.drain(self.key..=self.key + commas).collect();
            fields.insert(self.key, parts.join(",").into());
        }
    }

    /// The column that a header names so, or else the one after the key and the operation.
    pub fn scan_length_column(&self) -> Option<usize> {
        let after_key = self.key + 1 + usize::from(self.op == Some(self.key + 1));
        let has_role = [self.time, self.user, self.count].contains(&Some(after_key));
        // Under a header, that column has a name of its own, and so another meaning.
        let is_named = self.header.is_some() && after_key < self.width;
        let fallback = if is_named { self.width } else { after_key };
        self.scan_length.or(Some(fallback).filter(|_| is_named || !has_role))
    }

    /// Whether this reads the keys, operations, sizes and counts that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        let read = |layout: &Self| (layout.key, layout.op, layout.size, layout.count);
        read(self) == read(other)
    }

    /// Whether a line above the table could be a damaged row, which must not pass for a title.
    fn resembles_row(&self, spec: &TraceSpec, line: &str) -> bool {
        let Ok(fields) = split(line, self.delimiter) else { return true };
        let filled = fields.iter().filter(|field| !field.is_empty()).count();
        // A row may start with `#` too, as in a spreadsheet's `#N/A`.
        let is_note = line.starts_with("# ") || (line.starts_with('#') && filled != self.width);
        if is_note || filled < 2 {
            false
        } else if self.header.is_some() {
            filled == self.width && self.delimiter != ' '
        } else if spec.format == Some(TraceFormat::Twitter) {
            line.contains(|c: char| c.is_ascii_digit())
        } else {
            true
        }
    }
}

fn expectation(spec: &TraceSpec) -> String {
    if spec.format == Some(TraceFormat::Twitter) {
        return "time, key, key size, value size, client, operation and time to live".into();
    }
    let names = wanted(spec).into_iter().filter_map(|wanted| match wanted {
        Wanted::Required(names) => Some(format!("{:?}", names[0])),
        Wanted::Given(Label::Name(name)) => Some(format!("{name:?}")),
        Wanted::Given(Label::Number(number)) => Some(format!("number {number}")),
        Wanted::Nowhere | Wanted::Optional(_) => None,
    });
    format!("a table that starts with the columns {}", names.collect::<Vec<_>>().join(", "))
}
