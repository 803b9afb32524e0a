//! The part of the grid that the user asks for.

use std::str::FromStr;

use crate::scenario::explain::unknown;

/// Such as `workload=silo,masstree`: only these values of an axis.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Selection {
    axis: String,
    labels: Vec<String>,
}

impl FromStr for Selection {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (axis, labels) =
            text.split_once('=').ok_or("expected AXIS=VALUE, such as workload=masstree")?;
        let word = |text: &str| text.trim().to_lowercase();
        Ok(Self { axis: word(axis), labels: labels.split(',').map(word).collect() })
    }
}

impl Selection {
    /// An axis that is a key goes by its last step too, such as `zipf`.
    fn names(&self, axis: &str) -> bool {
        self.axis == axis || self.axis == last_step(axis)
    }

    pub(super) fn keeps(&self, axis: &str, label: &str) -> bool {
        !self.names(axis) || self.labels.iter().any(|kept| kept.eq_ignore_ascii_case(label))
    }

    /// Checks its words against the `axes` that there are, each with its values.
    pub(super) fn check(&self, axes: &[(String, Vec<String>)]) -> Result<(), String> {
        let named = axes.iter().filter(|(axis, _)| self.names(axis));
        let labels = distinct(named.flat_map(|(_, labels)| labels).map(String::as_str));
        if labels.is_empty() {
            let names = distinct(axes.iter().map(|(axis, _)| last_step(axis)));
            return Err(format!("--where: {}", unknown("axis", &self.axis, &names)));
        }
        let is_known = |label: &&String| labels.iter().any(|it| it.eq_ignore_ascii_case(label));
        match self.labels.iter().find(|label| !is_known(label)) {
            Some(label) => Err(format!("--where: {}", unknown(&self.axis, label, &labels))),
            None => Ok(()),
        }
    }
}

fn last_step(key: &str) -> &str {
    key.rsplit('.').next().unwrap_or(key)
}

pub(super) fn distinct<'a>(words: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    words.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}
