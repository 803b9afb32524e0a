//! Finds the keys that were written with no value, such as `qps:`.
//!
//! YAML takes such a key for `null`, so it would get its default unseen. Only the text tells the two
//! apart, so this reads the text a second time, and asks for the spelling of each null.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_yaml::Value;

use crate::scenario::keys::node_at;

/// What to tell the user of such a key.
pub(crate) const EXPECTED_A_VALUE: &str = "expected a value; leave the key out for its default";

/// The most that the ways to all blank keys may take. Each repeats the names of the keys above it.
const FOUND_BYTES_MAX: usize = 1 << 20;

/// The way to a key: names, and positions in lists.
pub(crate) type Steps = Vec<String>;

/// `tree` must be what `text` parses to, before merge keys are applied.
pub(super) fn blank_keys(text: &str, tree: &Value) -> Result<Vec<Steps>, serde_yaml::Error> {
    let mut found = Found::default();
    let search = Search { node: tree, found: &mut found };
    search.deserialize(serde_yaml::Deserializer::from_str(text))?;
    Ok(found.keys)
}

/// Whether the key is in the tree, and still has no value.
pub(crate) fn is_null_at(tree: &Value, steps: &[String]) -> bool {
    node_at(tree, steps).is_some_and(Value::is_null)
}

fn has_null_key(node: &Value) -> bool {
    match node {
        Value::Sequence(list) => list.iter().any(has_null_key),
        Value::Mapping(map) => map.values().any(|value| value.is_null() || has_null_key(value)),
        _ => false,
    }
}

#[derive(Default)]
struct Found {
    /// To where the search is.
    way: Steps,
    keys: Vec<Steps>,
    bytes: usize,
}

impl Found {
    fn add<E: Error>(&mut self) -> Result<(), E> {
        self.bytes += self.way.iter().map(|step| size_of::<String>() + step.len()).sum::<usize>();
        self.keys.push(self.way.clone());
        if self.bytes > FOUND_BYTES_MAX {
            Err(E::custom("too many keys have no value"))
        } else {
            Ok(())
        }
    }
}

/// Walks the text and its tree side by side.
struct Search<'a> {
    node: &'a Value,
    found: &'a mut Found,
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

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        for (key, node) in self.node.as_mapping().into_iter().flatten() {
            map.next_key::<IgnoredAny>()?;
            let (step, depth) = (key.as_str().unwrap_or_default(), self.found.way.len());
            // The keys under a merge key belong to the map that it stands in.
            self.found.way.extend((step != "<<").then(|| step.into()));
            if !node.is_null() {
                map.next_value_seed(Search { node, found: self.found })?;
            } else if map.next_value::<String>()?.is_empty() {
                self.found.add()?;
            }
            self.found.way.truncate(depth);
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        for (position, node) in self.node.as_sequence().into_iter().flatten().enumerate() {
            self.found.way.push(position.to_string());
            list.next_element_seed(Search { node, found: self.found })?;
            self.found.way.pop();
        }
        Ok(())
    }
}
