//! Groups of runs, and figures over them with their uncertainty.

mod estimate;
mod figure;

use std::collections::HashMap;
use std::hash::Hash;

pub use self::estimate::Estimate;
pub use self::figure::Figure;
use super::runs::{Entry, Record};

/// The items with each key, in the order in which the keys first come.
pub fn group_by<T, K: Clone + Eq + Hash>(
    items: impl IntoIterator<Item = T>,
    key_of: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut positions) = (Vec::<(K, Vec<T>)>::new(), HashMap::new());
    for item in items {
        let position = *positions.entry(key_of(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[position].1.push(item);
    }
    groups
}

/// How many of the runs have a record of which this holds.
pub fn count(runs: &[&Entry], holds: fn(&Record) -> bool) -> usize {
    runs.iter().filter(|entry| entry.record().is_some_and(holds)).count()
}

/// One run in twenty seems to drift by chance, so a setting is judged by half of its runs.
pub fn is_mostly(runs: &[&Entry], holds: fn(&Record) -> bool) -> bool {
    2 * count(runs, holds) >= runs.len()
}
