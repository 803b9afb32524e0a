//! Keys that a scenario sets and its system ignores.

use gutenberg_actors::Hardware;
use gutenberg_policy::{PolicySettings, System};
use serde::Serialize;
use serde_yaml::{Mapping, Value};

use super::Scenario;
use super::draft::with_profile;
use super::explain::read;

/// The `policy` keys that act under every system.
const COMMON_POLICY_KEYS: [&str; 5] =
    ["consistency", "scheduler", "lending", "admission_queue", "window"];

/// The keys of Gutenberg's planner that also bind PIMCloud's.
const PIMCLOUD_POLICY_KEYS: [&str; 4] =
    ["profile_sampling", "actions_per_window", "replica_space", "freeze_at"];

const DELTA_KEYS: [&str; 1] = ["page_indexes"];
const PLANNER_KEYS: [&str; 4] =
    ["delta_queue", "delta_message_time", "profiling_time", "planning_time"];
const WORKER_KEYS: [&str; 8] = [
    "workers_per_stack",
    "ndp_clock",
    "ndp_ipc",
    "ndp_overlap",
    "ndp_cache",
    "ndp_cache_latency",
    "quiet_period",
    "stack_queue",
];
const HELPER_KEYS: [&str; 5] =
    ["cpu_overlap", "cpu_l1", "cpu_l1_latency", "cpu_l2", "cpu_l2_latency"];

impl Scenario {
    /// One line for each key that differs from its default and has no effect under this system.
    pub fn warnings(&self) -> Vec<String> {
        let system = self.system;
        let policy_keys = changed_keys(&self.policy, &PolicySettings::default()).into_iter();
        let policy_keys = policy_keys.filter(|key| ignores_policy(system, key));

        let profile =
            Mapping::from_iter([("profile".into(), self.hardware.profile.clone().into())]);
        let profile: Option<Hardware> =
            with_profile(&profile.into()).and_then(|tree| read(&tree)).ok();
        let hardware_keys =
            profile.map(|profile| changed_keys(&self.hardware, &profile)).unwrap_or_default();
        let hardware_keys = hardware_keys.into_iter().filter(|key| ignores_hardware(system, key));

        let keys = policy_keys
            .map(|key| format!("policy.{key}"))
            .chain(hardware_keys.map(|key| format!("hardware.{key}")));
        keys.map(|key| format!("{key} has no effect under the system {system}")).collect()
    }
}

fn ignores_policy(system: System, key: &str) -> bool {
    match key {
        "pimcloud" => system != System::Pimcloud,
        "abndp" => system != System::Abndp,
        _ if PIMCLOUD_POLICY_KEYS.contains(&key) && system == System::Pimcloud => false,
        _ => !system.is_gutenberg() && !COMMON_POLICY_KEYS.contains(&key),
    }
}

fn ignores_hardware(system: System, key: &str) -> bool {
    let moves_no_pages = !system.is_gutenberg() && system != System::Pimcloud;
    let uses_no_helper = !system.has_helpers() || system == System::Static;
    !system.is_gutenberg() && DELTA_KEYS.contains(&key)
        || key == "delta_buffer"
            && matches!(system, System::Abndp | System::Static | System::LeastLoaded)
        || moves_no_pages && PLANNER_KEYS.contains(&key)
        || system == System::CpuOnly && WORKER_KEYS.contains(&key)
        || uses_no_helper && HELPER_KEYS.contains(&key)
}

fn changed_keys<T: Serialize>(settings: &T, defaults: &T) -> Vec<String> {
    let [settings, defaults] =
        [settings, defaults].map(|settings| serde_yaml::to_value(settings).unwrap_or(Value::Null));
    let changed =
        settings.as_mapping().into_iter().flatten().filter(|&(key, value)| defaults[key] != *value);
    changed.filter_map(|(key, _)| key.as_str().map(String::from)).collect()
}
