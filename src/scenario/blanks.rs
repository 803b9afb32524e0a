//! Finds the keys that were written with no value, such as `qps:`.
//!
//! YAML takes such a key for `null`, so it would get its default unseen. Only the text tells the two
//! apart, so this reads the text a second time, and asks for the spelling of each null.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_yaml::Value;

/// What to tell the user of such a key.
pub(crate) const EXPECTED_A_VALUE: &str = "expected a value; leave the key out for its default";

/// The way to a key: names, and positions in lists.
pub(crate) type Steps = Vec<String>;

/// `tree` must be what `text` parses to, before merge keys are applied.
pub(super) fn blank_keys(text: &str, tree: &Value) -> Result<Vec<Steps>, serde_yaml::Error> {
    let mut found = Vec::new();
    let search = Search { node: tree, steps: Vec::new(), found: &mut found };
    search.deserialize(serde_yaml::Deserializer::from_str(text))?;
    Ok(found)
}

/// Whether the key is in the tree, and still has no value.
pub(crate) fn is_null_at(tree: &Value, steps: &[String]) -> bool {
    let found = steps.iter().try_fold(tree, |node, step| match node {
        Value::Sequence(list) => list.get(step.parse::<usize>().ok()?),
        _ => node.get(step),
    });
    found.is_some_and(Value::is_null)
}

fn has_null_key(node: &Value) -> bool {
    match node {
        Value::Sequence(list) => list.iter().any(has_null_key),
        Value::Mapping(map) => map.values().any(|value| value.is_null() || has_null_key(value)),
        _ => false,
    }
}

/// Walks the text and its tree side by side.
struct Search<'a> {
    node: &'a Value,
    steps: Steps,
    found: &'a mut Vec<Steps>,
}

impl Search<'_> {
    fn child<'a>(&'a mut self, node: &'a Value, step: Option<String>) -> Search<'a> {
        let steps = self.steps.iter().cloned().chain(step).collect();
        Search { node, steps, found: self.found }
    }
}

impl<'de> DeserializeSeed<'de> for Search<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        if has_null_key(self.node) {
            deserializer.deserialize_any(self)
        } else {
            deserializer.deserialize_ignored_any(IgnoredAny).map(drop)
        }
    }
}

impl<'de> Visitor<'de> for Search<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map or a list")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
        for (key, value) in self.node.as_mapping().into_iter().flatten() {
            map.next_key::<IgnoredAny>()?;
            // The keys under a merge key belong to the map that it stands in.
            let step = Some(key.as_str().unwrap_or_default()).filter(|&name| name != "<<");
            let child = self.child(value, step.map(String::from));
            if !value.is_null() {
                map.next_value_seed(child)?;
            } else if map.next_value::<String>()?.is_empty() {
                child.found.push(child.steps);
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        for (position, entry) in self.node.as_sequence().into_iter().flatten().enumerate() {
            list.next_element_seed(self.child(entry, Some(position.to_string())))?;
        }
        Ok(())
    }
}
