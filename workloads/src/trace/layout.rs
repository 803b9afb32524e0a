//! Finds where a table starts, what separates its fields, and which column holds what.

use gutenberg_input::{InputError, excerpt, open_text};

use super::fields::{DELIMITERS, Fields, split, width};
use super::{Columns, Label, TraceFormat, TraceSpec};

/// A table starts within so many lines of the top.
pub(super) const HEAD_LINES_MAX: u64 = 100;

const TWITTER_COLUMNS: usize = 7;

/// The index of each column that matters.
#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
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
                let row = above.iter().find(|(_, text)| layout.resembles_row(spec, text));
                return row.map_or(Ok((layout, line.number)), |row| Err(unexpected(row)));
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

    /// The layout of a table that starts with `line`, if one can.
    pub fn from_line(spec: &TraceSpec, line: &str) -> Option<Self> {
        // Spaces separate fields only where nothing else does, or a title could pass for a header.
        let has_other_delimiter = line.contains(&DELIMITERS[..4]);
        DELIMITERS.into_iter().filter(|&c| c != ' ' || !has_other_delimiter).find_map(|delimiter| {
            let fields = split(line, delimiter).ok()?;
            let layout = Self::from_labels(spec, &fields, line).or_else(|| {
                (spec.format == Some(TraceFormat::Twitter)).then(|| Self::of_twitter(&fields))?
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
        for (index, wanted) in indexes.iter_mut().zip(wanted(spec)) {
            *index = match wanted {
                Wanted::Nowhere => None,
                Wanted::Optional(names) => names.iter().find_map(|name| named(name)),
                Wanted::Required(names) => Some(names.iter().find_map(|name| named(name))?),
                Wanted::Given(Label::Name(name)) => Some(named(&name)?),
                Wanted::Given(Label::Number(number)) => {
                    Some((0..width(fields)).find(|&index| index as u64 + 1 == number)?)
                }
            };
        }
        let [key, op, size, time, user, count] = indexes;
        Some(Self { key: key?, op, size, time, user, count, ..layout })
    }

    /// Time, key, key size, value size, client, operation and time to live.
    fn of_twitter(fields: &Fields) -> Option<Self> {
        let is_row = width(fields) == TWITTER_COLUMNS
            && [0, 2, 3].iter().all(|&index| fields[index].parse::<f64>().is_ok());
        let [time, size, user, op] = [0, 3, 4, 5].map(Some);
        is_row.then(|| Self {
            width: TWITTER_COLUMNS,
            key: 1,
            op,
            size,
            time,
            user,
            ..Self::default()
        })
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
