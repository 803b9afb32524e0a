//! Tells a trace's format from its first lines.

use gutenberg_input::{InputError, excerpt, open_text};

use super::layout::{HEAD_LINES_MAX, Layout};
use super::{Columns, TraceFormat, TraceSpec, lackey, ramulator};

pub(super) fn detect(spec: &TraceSpec) -> Result<TraceFormat, InputError> {
    if spec.columns != Columns::default() {
        return Ok(TraceFormat::Csv);
    }
    let tables = [TraceFormat::Twitter, TraceFormat::Cachelib, TraceFormat::Csv];
    let tables = tables.map(|format| TraceSpec { format: Some(format), ..spec.clone() });
    let mut lines = open_text(&spec.file)?;
    let mut first = None;
    while let Some(line) = lines.next_line()?.filter(|line| line.number <= HEAD_LINES_MAX) {
        let text = line.text.trim();
        if lackey::recognises(text) {
            return Ok(TraceFormat::Lackey);
        }
        if ramulator::recognises(text) {
            return Ok(TraceFormat::Ramulator);
        }
        if let Some(table) = tables.iter().find(|table| Layout::from_line(table, text).is_some()) {
            return Ok(table.format.expect("it was set above"));
        }
        if first.is_none() && !text.is_empty() {
            let advice = if text.starts_with("0x") {
                "for a DRAM trace, use `gutenberg dram`"
            } else {
                "set `format` (twitter, cachelib, lackey or ramulator) or, for any other table, `columns`"
            };
            first = Some(
                line.error(format!("cannot tell the format from {:?}; {advice}", excerpt(text))),
            );
        }
    }
    Err(first.unwrap_or_else(|| InputError::in_file(&spec.file, "the trace is empty")))
}
