//! What a user should hear about scenarios that are valid.

use gutenberg_actors::Hardware;
use gutenberg_actors::WorkloadSpec;
use gutenberg_policy::PolicySettings;
use gutenberg_workloads::{Change, Remarks, TraceSummaries};
use serde_yaml::{Mapping, Value};

use super::draft::Draft;
use super::explain::read;
use super::keys::value_at;
use super::migration::as_in_first_release;
use super::profiles::with_profile;
use super::{PhaseChange, RunLength, Scenario};

/// The lines to print before some scenarios run.
#[derive(Debug, Default)]
pub(crate) struct Review {
    /// How their files are read.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Scenario {
    /// One line for each key that differs from its default and has no effect under this system, with
    /// this workload or on this file, and one for each doubt about a file. It reads the traces.
    pub fn warnings(&self) -> Vec<String> {
        review(&[self], &TraceSummaries::default(), &|_| false).warnings
    }

    fn remarks(&self, traces: &TraceSummaries) -> Vec<Remarks> {
        let changes_of = |name: &str| -> Vec<Change> {
            let phases = self.phases.iter().filter(|phase| phase.service == name);
            phases.map(PhaseChange::change).collect()
        };
        let services = self.services.iter();
        services.map(|it| it.workload.remarks(&changes_of(&it.name), traces)).collect()
    }

    /// This scenario's sections and workloads as they would be if it set nothing in them.
    fn defaults(&self) -> Value {
        let profile =
            Mapping::from_iter([("profile".into(), self.hardware.profile.clone().into())]);
        let hardware = with_profile(&profile.into()).and_then(|tree| read::<Hardware>(&tree));
        let bare = |workload: &WorkloadSpec| {
            let mut keys = tree_of(workload).as_mapping()?.clone();
            keys.retain(|key, _| key == "kind" || key == "file" || key == "trace");
            if let Some(Value::Mapping(of_trace)) = keys.get_mut("trace") {
                of_trace.retain(|key, _| key == "file");
            }
            read(&keys.into()).ok()
        };
        let mut defaults =
            Self { policy: PolicySettings::default(), phases: Vec::new(), ..self.clone() };
        defaults.run = RunLength::default();
        // A resolved file may state this without its user's having chosen it.
        defaults.policy.pimcloud.shrink = self.policy.pimcloud.shrink.filter(|&shrinks| shrinks);
        defaults.hardware = hardware.unwrap_or(defaults.hardware);
        // An earlier release's resolved file has that release's cores.
        let own = &self.hardware;
        for (usual, own) in [
            (&mut defaults.hardware.ndp_core, own.ndp_core),
            (&mut defaults.hardware.cpu_core, own.cpu_core),
        ] {
            *usual = if own == as_in_first_release(*usual) { own } else { *usual };
        }
        for service in &mut defaults.services {
            service.workload = bare(&service.workload).unwrap_or(service.workload.clone());
        }
        tree_of(&defaults)
    }
}

impl Draft {
    /// Reviews scenarios that were made from this draft. It also knows of the keys that the user
    /// has set to their defaults.
    pub(crate) fn review(&self, scenarios: &[&Scenario]) -> Review {
        review(scenarios, self.traces(), &|key| self.sets(key))
    }
}

fn tree_of(value: &impl serde::Serialize) -> Value {
    serde_yaml::to_value(value).unwrap_or(Value::Null)
}

/// A key earns a warning if some scenario sets it and none uses it.
fn review(
    scenarios: &[&Scenario],
    traces: &TraceSummaries,
    is_set: &dyn Fn(&str) -> bool,
) -> Review {
    let mut review = Review::default();
    let mut unused: Option<Vec<(String, String, bool)>> = None;
    let mut known: Option<(&Scenario, Vec<Remarks>)> = None;
    for &scenario in scenarios {
        let is_alike = |(other, _): &(&Scenario, _)| {
            other.phases == scenario.phases && other.services == scenario.services
        };
        let remarks = known.take().filter(is_alike).map(|(_, remarks)| remarks);
        let remarks = remarks.unwrap_or_else(|| scenario.remarks(traces));
        for Remarks { notes, warnings, .. } in &remarks {
            add_new(&mut review.notes, notes);
            add_new(&mut review.warnings, warnings);
        }
        let ignored = scenario.ignored_keys(&remarks);
        let unused = unused.get_or_insert_with(|| {
            ignored.0.iter().map(|(key, why)| (key.clone(), why.clone(), is_set(key))).collect()
        });
        unused.retain(|(key, ..)| ignored.reason(key).is_some());
        let (tree, defaults) = (tree_of(scenario), scenario.defaults());
        for (key, _, is_set) in unused {
            *is_set |= value_at(&tree, key) != value_at(&defaults, key);
        }
        known = Some((scenario, remarks));
    }
    let mut unused = unused.unwrap_or_default();
    unused.retain(|&(.., is_set)| is_set);
    let lines = unused.iter().map(|(key, reason, _)| format!("{key} has no effect {reason}"));
    review.warnings.splice(0..0, lines);
    review
}

fn add_new(lines: &mut Vec<String>, more: &[String]) {
    for line in more {
        if !lines.contains(line) {
            lines.push(line.clone());
        }
    }
}
