//! Fills in the `hardware` keys that a scenario leaves to its profile.

use serde_yaml::{Mapping, Value};

use super::builtin::{BuiltIn, PROFILES};
use super::explain::Problem;

/// A core's latency for 32 bits, and those that follow it unless they are given too.
const WIDER_KEYS: [(&str, &[&str]); 2] = [
    ("multiply_cycles", &["multiply_64_cycles"]),
    ("divide_cycles", &["divide_64_cycles", "signed_divide_64_cycles"]),
];

/// The default profile, changed by the chosen one, changed by the scenario's own keys.
///
/// A profile may be `like` another, which it changes in turn. The default one has other values for
/// some keys `on_edges`, which hold for any fabric but the shared link.
pub(super) fn with_profile(hardware: &Value) -> Result<Value, Problem> {
    let mut layers = match hardware {
        Value::Null => Vec::new(),
        Value::Mapping(own) => vec![own.clone()],
        _ => {
            return Err(Problem::new("hardware", "expected a map of keys, such as {profile: hmc}"));
        }
    };
    let mut name = hardware["profile"].as_str().unwrap_or(PROFILES[0].name).to_owned();
    while name != PROFILES[0].name {
        let mut keys = keys_of(&name)?;
        name =
            keys.remove("like").as_ref().and_then(Value::as_str).unwrap_or(PROFILES[0].name).into();
        layers.push(keys);
    }
    let mut all = keys_of(&name)?;
    let topology = layers.iter().find_map(|layer| layer.get("topology"));
    let has_edges = topology.is_some_and(|topology| topology != "shared");
    if let (Some(Value::Mapping(on_edges)), true) = (all.remove("on_edges"), has_edges) {
        layers.push(on_edges);
    }
    for (key, value) in layers.into_iter().rev().flatten() {
        match (all.get_mut(&key), value) {
            // A core keeps those of its keys that are not given again.
            (Some(Value::Mapping(known)), Value::Mapping(more)) => known.extend(widened(more)),
            (_, value) => _ = all.insert(key, value),
        }
    }
    Ok(all.into())
}

fn keys_of(name: &str) -> Result<Mapping, Problem> {
    let profile = BuiltIn::find(PROFILES, "profile", name)
        .map_err(|what| Problem::new("hardware.profile", what))?;
    Ok(serde_yaml::from_str(profile.text).expect("a test reads every profile"))
}

fn widened(mut core: Mapping) -> Mapping {
    for (key, wider_keys) in WIDER_KEYS {
        let Some(cycles) = core.get(key).cloned() else { continue };
        wider_keys.iter().for_each(|&wider| _ = core.entry(wider.into()).or_insert(cycles.clone()));
    }
    core
}
