//! Finds the line of a key in a YAML text.
//!
//! The parser gives positions only with errors, so this reads the text again and fails on purpose
//! when it meets the key.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

const FOUND: &str = "this is the key that was looked for";

/// The line of the key that the steps lead to, or else of its nearest parent that is there.
pub(crate) fn line_of<'a>(text: &str, steps: impl Iterator<Item = &'a str>) -> Option<usize> {
    let steps: Vec<&str> = steps.filter(|step| !step.is_empty()).collect();
    (1..=steps.len()).rev().find_map(|length| {
        let error =
            Seek(&steps[..length]).deserialize(serde_yaml::Deserializer::from_str(text)).err()?;
        error
            .location()
            .filter(|_| error.to_string().contains(FOUND))
            .map(|location| location.line())
    })
}

/// Follows the steps. With none left, whatever is there is the target.
struct Seek<'a>(&'a [&'a str]);

impl<'de> DeserializeSeed<'de> for Seek<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seek<'_> {
    type Value = ();

    /// A scalar is refused with this text.
    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_empty() { FOUND } else { "a map or a list" })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let (step, rest) = self.0.split_first().ok_or_else(|| A::Error::custom(FOUND))?;
        while let Some(is_step) = map.next_key_seed(Key { step, is_last: rest.is_empty() })? {
            if is_step {
                map.next_value_seed(Seek(rest))?;
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        let (step, rest) = self.0.split_first().ok_or_else(|| A::Error::custom(FOUND))?;
        for _ in 0..step.parse().map_err(A::Error::custom)? {
            if list.next_element::<IgnoredAny>()?.is_none() {
                return Ok(());
            }
        }
        list.next_element_seed(Seek(rest)).map(drop)
    }
}

/// Tells whether a map's key is the step, and fails there if it is the last step.
struct Key<'a> {
    step: &'a str,
    is_last: bool,
}

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = bool;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<bool, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = bool;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: Error>(self, key: &str) -> Result<bool, E> {
        if key == self.step && self.is_last { Err(E::custom(FOUND)) } else { Ok(key == self.step) }
    }
}
