//! Keys such as `services.0.qps`, and the values that they lead to in a tree.

use serde_yaml::Value;

/// A step into a list is a position from 0, or the `name` of an entry.
pub(crate) fn node_at(tree: &Value, steps: impl IntoIterator<Item: AsRef<str>>) -> Option<&Value> {
    steps.into_iter().try_fold(tree, |node, step| {
        let step = step.as_ref();
        match (node.as_sequence(), step.parse::<usize>()) {
            (Some(list), Ok(position)) => list.get(position),
            (Some(list), Err(_)) => list.iter().find(|entry| entry["name"] == step),
            (None, _) => node.get(step),
        }
    })
}

/// Null if the key is not there.
pub(super) fn value_at<'a>(tree: &'a Value, key: &str) -> &'a Value {
    node_at(tree, key.split('.')).unwrap_or(&Value::Null)
}

/// Whether `key` is `parent` or a key under it.
pub(crate) fn is_within(key: &str, parent: &str) -> bool {
    key.strip_prefix(parent).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
