//! Tells a trace's format from its lines. Where they allow two readings, it asks.

use gutenberg_input::{InputError, excerpt, open_text};

use super::key_value::fields::{DELIMITERS, split, width};
use super::key_value::layout::{HEAD_LINES_MAX, Layout};
use super::key_value::row::usual_verb;
use super::key_value::ycsb_log;
use super::memory::lackey;
use super::memory::line_records::{LOAD_STORE, PINATRACE, RAMULATOR, is_empty};
use super::memory::ramulator::Evidence;
use super::spec::{Columns, TraceSpec};
use crate::api::TraceFormat;

/// The format that the settings give or imply, or else the one that the file proves.
pub(super) fn format_of(spec: &TraceSpec) -> Result<TraceFormat, InputError> {
    stated_format(spec).map_or_else(|| detect(spec), Ok)
}

fn stated_format(spec: &TraceSpec) -> Option<TraceFormat> {
    spec.format.or((spec.columns != Columns::default()).then_some(TraceFormat::Csv))
}

/// A warning, if the settings state a format and the file speaks for another reading.
pub(super) fn second_opinion(spec: &TraceSpec) -> Option<String> {
    let stated = stated_format(spec)?;
    let unstated = TraceSpec { format: None, columns: Columns::default(), ..spec.clone() };
    let found = detect(&unstated).ok();
    if stated == TraceFormat::Ramulator && found.is_none() {
        let doubt = Evidence::gather(spec).ok()?.doubt()?;
        return Some(format!("is read as format ramulator, as was asked, but {doubt}"));
    }
    let layout_of = |spec: &TraceSpec| Layout::find(spec).ok().map(|(layout, _)| layout);
    let is_same_table = |found: TraceFormat| {
        let layouts = layout_of(&spec.read_as(stated)).zip(layout_of(&unstated.read_as(found)));
        found.is_table() && layouts.is_some_and(|(ours, theirs)| ours.covers(&theirs))
    };
    // A header of `key` and `op` is all that is known of a plain table, so its user knows better.
    let differs = |&found: &TraceFormat| {
        found != stated
            && !(stated.is_table() && (found == TraceFormat::Csv || is_same_table(found)))
    };
    let found = found.filter(differs)?;
    Some(format!("is read as format {stated}, as was asked, but it looks like format {found}"))
}

fn detect(spec: &TraceSpec) -> Result<TraceFormat, InputError> {
    let tables = [TraceFormat::Twitter, TraceFormat::Cachelib, TraceFormat::Csv];
    let tables = tables.map(|format| spec.read_as(format));
    let mut lines = open_text(&spec.file)?;
    let (mut first, mut is_in_comments) = (None, true);
    while let Some(line) = lines.next_line()?.filter(|line| line.number <= HEAD_LINES_MAX) {
        let text = line.text.trim();
        let table = || tables.iter().find(|table| Layout::from_line(table, text).is_some());
        if let Some(format) = format_with_line(text).or_else(|| table()?.format) {
            return Ok(format);
        }
        if is_in_comments && (RAMULATOR.parse)(text).is_some() {
            return prove_ramulator(spec);
        }
        if !text.is_empty() && (first.is_none() || is_in_comments && !is_empty(text)) {
            let message = format!("cannot tell the format from {:?}", excerpt(text));
            first = Some(line.error(format!("{message}; {}", advice(text))));
        }
        is_in_comments &= is_empty(text);
    }
    Err(first.unwrap_or_else(|| InputError::in_file(&spec.file, "the trace is empty")))
}

/// The one format that can have this line.
fn format_with_line(text: &str) -> Option<TraceFormat> {
    if lackey::recognises(text) {
        Some(TraceFormat::Lackey)
    } else if ycsb_log::recognises(text) {
        Some(TraceFormat::YcsbLog)
    } else if (PINATRACE.parse)(text).is_some() {
        Some(TraceFormat::Pinatrace)
    } else {
        (LOAD_STORE.parse)(text).map(|_| TraceFormat::LoadStore)
    }
}

fn prove_ramulator(spec: &TraceSpec) -> Result<TraceFormat, InputError> {
    let evidence = Evidence::gather(spec)?;
    let Some(doubt) = evidence.doubt() else { return Ok(TraceFormat::Ramulator) };
    let table = evidence.table_settings();
    Err(match evidence.objection {
        Some(error) => InputError {
            message: format!("{}; if this is no Ramulator trace, set {table}", error.message),
            ..error
        },
        None => InputError::in_file(
            &spec.file,
            format!(
                "this may be a Ramulator trace or a table, since {doubt}; set `format: ramulator` \
                 for instructions and addresses, or {table}"
            ),
        ),
    })
}

/// What to do with a file whose first line is `text`.
fn advice(text: &str) -> String {
    let delimiter = DELIMITERS.into_iter().find(|&it| text.contains(it)).unwrap_or(' ');
    let mut words = split(text, delimiter).unwrap_or_default();
    words.truncate(width(&words));
    let op = words.iter().position(|word| usual_verb(word).is_some());
    let is_property = |(name, _): (&str, &str)| !name.trim().contains([' ', ',']);
    match op {
        _ if text.starts_with("0x")
            && !text.contains(':')
            && words.len() <= 3
            && op.is_none_or(|op| op == 1) =>
        {
            "for a DRAM trace, use `gutenberg dram`".into()
        }
        Some(op) if words.len() == 2 => {
            let (op, key) = (op + 1, 2 - op);
            format!("say which columns hold what, such as `columns: {{op: {op}, key: {key}}}`")
        }
        // Any other column could be the key, and a wrong one would run without complaint.
        Some(op) if words.len() > 2 => format!(
            "say which columns hold what, such as `columns: {{op: {}, key: N}}`, where N counts \
             from 1 to the column of the key or, in a block trace, of the offset",
            op + 1
        ),
        _ if text.split_once('=').is_some_and(is_property) => {
            "for a YCSB workload file, use `kind: ycsb`".into()
        }
        _ => {
            let formats = TraceFormat::ALL.into_iter().filter(|&it| it != TraceFormat::Csv);
            let names: Vec<String> = formats.map(|format| format.to_string()).collect();
            format!("set `format` ({}) or, for any other table, `columns`", names.join(", "))
        }
    }
}
