//! Keeps the meaning of scenarios that earlier releases wrote.

use serde_yaml::{Mapping, Value};

/// Nobody writes so many keys in both `hardware` and `policy` by hand.
const RESOLVED_SECTION_KEYS_MIN: usize = 20;

/// Each kind that has a weight, and the keys that a resolved scenario gave it at the light one.
const LIGHT_KEYS: [(&str, &[&str]); 2] = [
    ("masstree", &["keys", "ops_per_request", "write_share", "zipf", "affinity"]),
    ("silo", &["warehouses", "zipf", "scale"]),
];

/// Whether `check`, `--out` or `--save` wrote it, with every default filled in.
pub(super) fn is_resolved(tree: &Value) -> bool {
    let keys_in = |section: &str| tree[section].as_mapping().map_or(0, Mapping::len);
    keys_in("hardware").min(keys_in("policy")) >= RESOLVED_SECTION_KEYS_MIN
}

/// The first release wrote every key of a resolved scenario but a light `weight`, which was its default.
pub(super) fn migrate(tree: &mut Value) {
    if !is_resolved(tree) {
        return;
    }
    let services = tree.get_mut("services").and_then(Value::as_sequence_mut).into_iter().flatten();
    for workload in services.filter_map(|service| service.get_mut("workload")?.as_mapping_mut()) {
        let was_light = LIGHT_KEYS.iter().any(|(kind, keys)| {
            workload.get("kind").is_some_and(|own| own == kind)
                && keys.iter().all(|key| workload.contains_key(key))
        });
        if was_light {
            workload.entry("weight".into()).or_insert("light".into());
        }
    }
}
