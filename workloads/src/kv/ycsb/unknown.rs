//! The properties that the core workload does not have.
//!
//! Most belong to a database, to YCSB's measurements or to a fork, and are passed over with a note.
//! One that is nearly a core property is an error, since the workload would silently be another.

use gutenberg_input::{InputError, edit_distance, excerpt};

use super::properties::Properties;
use crate::api::Remarks;

/// Forks have `sumproportion` and `joinproportion`, three edits from `scanproportion`.
const MISSPELLING_EDITS_MAX: usize = 2;

/// A name this long, with which a core property starts, is that property cut short.
const ABBREVIATION_BYTES_MIN: usize = 7;

/// Properties of forks that come as close to a core property as a misspelling does.
const OF_FORKS: [&str; 1] = ["maxfieldlength"];

/// A note names so many properties.
const NAMED_MAX: usize = 40;

fn letters(name: &str) -> String {
    name.replace(|c: char| !c.is_alphanumeric(), "")
}

/// The core property that `name` most likely misspells.
fn misspelt<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let own = letters(name);
    let edits = |core: &&'a str| {
        let (edits, letters) = (edit_distance(&own, &letters(core)), letters(core));
        let is_cut_short = own.len() >= ABBREVIATION_BYTES_MIN && letters.starts_with(&own);
        (edits <= MISSPELLING_EDITS_MAX || is_cut_short).then_some((edits, *core))
    };
    known.iter().filter_map(edits).min().map(|(_, core)| core).filter(|_| !OF_FORKS.contains(&name))
}

/// Checks what is left of `file` once every core property has been asked for.
pub(super) fn review(file: &Properties, remarks: &mut Remarks) -> Result<(), InputError> {
    let (unknown, path) = (file.unknown(), file.path().display());
    let near_miss =
        unknown.iter().find_map(|&(name, _)| Some((name, misspelt(name, file.known())?)));
    // YCSB's log starts with its properties, in quotes.
    let near_miss = near_miss.filter(|(name, _)| file.has_known() || !name.starts_with('"'));
    if let Some((name, core)) = near_miss {
        let message = format!("unknown property {:?}; did you mean {core:?}?", excerpt(name));
        return Err(file.error_at(name, message));
    }
    if !file.has_known() {
        let message = "expected a property of YCSB's core workload, such as recordcount=1000, \
                       and found none; for a trace or for YCSB's log, use `kind: trace`";
        return Err(InputError::in_file(file.path(), message));
    }
    for &(name, value) in &unknown {
        if name.ends_with("proportion") && value.parse().is_ok_and(|share: f64| share > 0.0) {
            let message = "expected 0, since YCSB's core workload has no such operation; give its \
                           share to the nearest one, such as updateproportion";
            return Err(file.error_at(name, format!("{}: {message}", excerpt(name))));
        }
    }
    if !unknown.is_empty() {
        let named: Vec<_> = unknown.iter().take(NAMED_MAX).map(|(name, _)| excerpt(name)).collect();
        let more = match unknown.len() - named.len() {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        let names = named.join(", ");
        remarks.notes.push(format!("these properties of {path} are ignored: {names}{more}"));
    }
    Ok(())
}
