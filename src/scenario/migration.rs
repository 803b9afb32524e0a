//! Keeps the meaning of scenarios that earlier releases wrote.

use gutenberg_actors::CoreSpec;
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

/// What the first release's machine had in place of the keys that it lacked.
const FIRST_MACHINE: &str =
    "{topology: shared, tlbs: false, prefetchers: false, stack_capacity: 1024GiB, host_memory: 0B}";

/// The first release wrote every key of a resolved scenario but a light `weight`, which was its
/// default, and but those that came later.
pub(super) fn migrate(tree: &mut Value) {
    if !is_resolved(tree) {
        return;
    }
    if let Some(hardware) =
        tree["hardware"].as_mapping_mut().filter(|it| !it.contains_key("host_tiering"))
    {
        let first: Mapping =
            serde_yaml::from_str(FIRST_MACHINE).expect("a test migrates a scenario");
        for core in ["ndp_core", "cpu_core"] {
            let core = hardware.get_mut(core).and_then(Value::as_mapping_mut);
            core.into_iter()
                .for_each(|it| _ = it.entry("in_order_memory".into()).or_insert(false.into()));
        }
        first.into_iter().for_each(|(key, value)| _ = hardware.entry(key).or_insert(value));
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

/// What a core's keys come to in a resolved scenario of the first release.
pub(super) fn as_in_first_release(mut core: CoreSpec) -> CoreSpec {
    (core.in_order_memory, core.multiply_64_cycles) = (false, core.multiply_cycles);
    (core.divide_64_cycles, core.signed_divide_64_cycles) =
        (core.divide_cycles, core.divide_cycles);
    core
}
