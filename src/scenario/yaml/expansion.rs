//! Measures what a YAML text will take as a tree, before the tree is built.
//!
//! The parser copies an anchor's value for each alias, and limits only how many aliases it follows.

use std::cell::Cell;
use std::fmt;

use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error, MapAccess, SeqAccess, VariantAccess, Visitor,
};
use serde_yaml::Value;

/// What each key, value, list and map counts, besides its text.
const NODE_BYTES: u64 = 32;

/// Enough for the most services to share one list of the most users.
const BYTES_MAX_OF_ANY_TEXT: u64 = 16 << 20;

/// A list of phases takes about so much without any alias.
const BYTES_MAX_PER_TEXT_BYTE: u64 = 8;

/// The size of a tree.
pub(crate) fn tree_bytes(tree: &Value) -> u64 {
    NODE_BYTES
        + match tree {
            Value::String(text) => text.len() as u64,
            Value::Sequence(list) => list.iter().map(tree_bytes).sum(),
            Value::Mapping(map) => map.iter().map(|(k, v)| tree_bytes(k) + tree_bytes(v)).sum(),
            Value::Tagged(it) => it.tag.to_string().len() as u64 + tree_bytes(&it.value),
            Value::Null | Value::Bool(_) | Value::Number(_) => 0,
        }
}

/// Whether aliases make the text's tree too large. Other faults are left for its real reading.
pub(super) fn expands_too_far(text: &str) -> bool {
    if !text.contains('*') || !text.contains('&') {
        return false;
    }
    let bytes_max = BYTES_MAX_OF_ANY_TEXT + BYTES_MAX_PER_TEXT_BYTE * text.len() as u64;
    let digits = text.split(|c: char| !c.is_ascii_hexdigit()).map(str::len).max().unwrap_or(0);
    let number_bytes = digits.saturating_sub(NODE_BYTES as usize);
    let meter = Meter { bytes_left: Cell::new(Some(bytes_max)), number_bytes };
    let walked = (&meter).deserialize(serde_yaml::Deserializer::from_str(text));
    meter.bytes_left.get().is_none()
        || walked.is_err_and(|error| error.to_string().starts_with("repetition limit"))
}

/// Walks a text as the parser would, but keeps nothing.
struct Meter {
    bytes_left: Cell<Option<u64>>,
    /// Each alias of a number reads its digits again, and their count is not told. So every number
    /// is taken to be as long as the longest.
    number_bytes: usize,
}

impl Meter {
    fn count<E: Error>(&self, text_bytes: usize) -> Result<(), E> {
        let bytes = NODE_BYTES + text_bytes as u64;
        self.bytes_left.update(|left| left?.checked_sub(bytes));
        self.bytes_left.get().map(drop).ok_or_else(|| E::custom("too large"))
    }
}

impl<'de> DeserializeSeed<'de> for &Meter {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &Meter {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.count(0)
    }

    fn visit_bool<E: Error>(self, _: bool) -> Result<(), E> {
        self.count(0)
    }

    fn visit_i64<E: Error>(self, _: i64) -> Result<(), E> {
        self.count(self.number_bytes)
    }

    fn visit_u64<E: Error>(self, _: u64) -> Result<(), E> {
        self.count(self.number_bytes)
    }

    fn visit_f64<E: Error>(self, _: f64) -> Result<(), E> {
        self.count(self.number_bytes)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        self.count(text.len())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        while list.next_element_seed(self)?.is_some() {}
        self.count(0)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while map.next_entry_seed(self, self)?.is_some() {}
        self.count(0)
    }

    /// A value with a tag.
    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<(), A::Error> {
        tagged.variant_seed(self)?.1.newtype_variant_seed(self)
    }
}
