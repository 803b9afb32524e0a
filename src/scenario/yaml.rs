//! From a user's YAML text to a tree.

pub(crate) mod blanks;
pub(crate) mod expansion;
pub(crate) mod locate;

use serde::de::DeserializeOwned;
use serde_yaml::Value;

use self::blanks::{Steps, blank_keys};
use self::expansion::expands_too_far;
use self::locate::line_of;
use super::ScenarioError;
use super::explain::{Problem, read};
use super::host_memory::HostMemory;

/// The parser has the same limit, but takes quadratic time to find that brackets pass it.
const NESTING_MAX: usize = 128;

/// The parser's event for a value, and the copies of the tree that reading a scenario makes.
const BYTES_PER_VALUE: u64 = 256;

/// A parsed text.
pub(crate) struct Yaml {
    pub tree: Value,
    /// The keys that were written with no value, and not as `null`.
    pub blank_keys: Vec<Steps>,
}

/// Reads a file that is one `T`, with the limits and the messages of a scenario.
pub(crate) fn read_yaml<T: DeserializeOwned>(text: &str, origin: &str) -> Result<T, ScenarioError> {
    read(&parse_yaml(text, origin)?.tree).map_err(|Problem { key, what }| {
        ScenarioError::at(origin, line_of(text, key.split('.')), &key, what)
    })
}

/// Every YAML text of a user's passes through here.
pub(crate) fn parse_yaml(text: &str, origin: &str) -> Result<Yaml, ScenarioError> {
    let at = |line, what: &str| ScenarioError::at(origin, line, "", what);
    if let Some(line) = line_nested_too_deep(text) {
        return Err(at(Some(line), &format!("expected at most {NESTING_MAX} levels of brackets")));
    }
    // The parser copies the directive's prefix into every tag that uses it.
    if let Some(position) = text.lines().position(|line| line.starts_with("%TAG")) {
        return Err(at(Some(position + 1), "expected no %TAG directive; leave it out"));
    }
    let values = text.bytes().filter(|byte| b",:\n".contains(byte)).count() as u64;
    let room = HostMemory::get().check(1, values * BYTES_PER_VALUE);
    room.map_err(|need| at(None, &format!("reading it {need}")))?;
    if expands_too_far(text) {
        let what = "its aliases (*name) expand it too far; repeat fewer or smaller values";
        return Err(at(None, what));
    }
    let invalid = |error: serde_yaml::Error| {
        if let Some(line) = line_indented_with_tab(text, &error) {
            let advice = "expected spaces to indent, found a tab, which YAML does not allow there";
            return at(Some(line), advice);
        }
        let no_break = text.lines().position(|line| line.contains(":\u{a0}"));
        match no_break {
            Some(line) => {
                at(Some(line + 1), "expected a plain space after the colon, found a no-break space")
            }
            None => at(error.location().map(|at| at.line()), &format!("not valid YAML: {error}")),
        }
    };
    let mut tree: Value = serde_yaml::from_str(text).map_err(invalid)?;
    let blank_keys = blank_keys(text, &tree).map_err(invalid)?;
    apply_merges(&mut tree).map_err(invalid)?;
    Ok(Yaml { tree, blank_keys })
}

/// From the inside out, since the library alone misses a merge key in a map that is itself merged.
fn apply_merges(node: &mut Value) -> Result<(), serde_yaml::Error> {
    match node {
        Value::Sequence(list) => list.iter_mut().try_for_each(apply_merges)?,
        Value::Mapping(map) => map.values_mut().try_for_each(apply_merges)?,
        Value::Tagged(tagged) => apply_merges(&mut tagged.value)?,
        _ => {}
    }
    if node.get("<<").is_some() { node.apply_merge() } else { Ok(()) }
}

/// The line whose tab is the likely cause of `error`.
fn line_indented_with_tab(text: &str, error: &serde_yaml::Error) -> Option<usize> {
    let has_tab = |line: &str| {
        let content = line.trim_start_matches([' ', '\t', '-']);
        !content.is_empty() && line[..line.len() - content.len()].contains('\t')
    };
    // The parser stops at the tab, or names the value on the line before it.
    let near = text.lines().zip(1..).skip(error.location()?.line().saturating_sub(1));
    near.take(2).find(|&(line, _)| has_tab(line)).map(|(_, number)| number)
}

/// Brackets in quoted text count too, which no real file notices.
fn line_nested_too_deep(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    let mut is_too_deep = |byte: u8| {
        match byte {
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth > NESTING_MAX
    };
    let is_comment = |line: &str| line.trim_start().starts_with('#');
    let position =
        text.lines().position(|line| !is_comment(line) && line.bytes().any(&mut is_too_deep));
    position.map(|position| position + 1)
}
