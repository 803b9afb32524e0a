//! From a user's YAML text to a tree.

use std::collections::BTreeSet;

use serde_yaml::Value;

use super::ScenarioError;
use super::locate::line_of_steps;

/// The parser has the same limit, but takes quadratic time to find that brackets pass it.
const NESTING_MAX: usize = 128;

/// So many keys without a value are looked up in the text, each of which reads it again.
const LOOK_UPS_MAX: usize = 8;

pub(crate) fn parse_yaml(text: &str, origin: &str) -> Result<Value, ScenarioError> {
    let at = |line: Option<usize>, what: String| {
        let line = line.map(|line| format!(":{line}")).unwrap_or_default();
        ScenarioError(format!("{origin}{line}: {what}"))
    };
    if let Some(line) = line_nested_too_deep(text) {
        return Err(at(Some(line), format!("expected at most {NESTING_MAX} levels of brackets")));
    }
    let invalid = |error: serde_yaml::Error| {
        let no_break = text.lines().position(|line| line.contains(":\u{a0}"));
        match no_break {
            Some(line) => at(
                Some(line + 1),
                "expected a plain space after the colon, found a no-break space".into(),
            ),
            None => at(error.location().map(|at| at.line()), format!("not valid YAML: {error}")),
        }
    };
    let mut tree: Value = serde_yaml::from_str(text).map_err(invalid)?;
    tree.apply_merge().map_err(invalid)?;
    Ok(tree)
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
    let position =
        text.lines().position(|line| !is_comment(line) && line.bytes().any(&mut is_too_deep));
    position.map(|position| position + 1)
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with('#')
}

/// A setting whose value was forgotten, and not written as `null`. It would get its default unseen.
/// A whole section may be empty.
pub(super) fn key_left_blank(text: &str, tree: &Value) -> Option<String> {
    let mut nulls = Vec::new();
    collect_nulls(tree, &mut Vec::new(), &mut nulls);
    let is_blank = |line: &str, key: &str| {
        line.match_indices(&format!("{key}:")).any(|(start, found)| {
            matches!(
                line[start + found.len()..].trim_start().chars().next(),
                None | Some('#' | ',' | '}')
            )
        })
    };
    let keys: BTreeSet<&String> = nulls.iter().filter_map(|steps| steps.last()).collect();
    let is_ever_blank = |key: &&String| text.lines().any(|line| is_blank(line, key));
    let keys: Vec<&String> = keys.into_iter().filter(is_ever_blank).collect();
    let suspects =
        nulls.iter().filter(|steps| matches!(&steps[..], [_, .., key] if keys.contains(&key)));
    suspects.take(LOOK_UPS_MAX).find_map(|steps| {
        let steps: Vec<&str> = steps.iter().map(String::as_str).collect();
        let line = text.lines().nth(line_of_steps(text, &steps)? - 1)?;
        is_blank(line, steps.last()?).then(|| steps.join("."))
    })
}

fn collect_nulls(node: &Value, steps: &mut Vec<String>, nulls: &mut Vec<Vec<String>>) {
    let children: Vec<(String, &Value)> = match node {
        Value::Null => return nulls.push(steps.clone()),
        Value::Sequence(list) => {
            (0..).map(|position: usize| position.to_string()).zip(list).collect()
        }
        Value::Mapping(map) => {
            map.iter().filter_map(|(key, value)| Some((key.as_str()?.into(), value))).collect()
        }
        _ => return,
    };
    for (step, child) in children {
        steps.push(step);
        collect_nulls(child, steps, nulls);
        steps.pop();
    }
}
