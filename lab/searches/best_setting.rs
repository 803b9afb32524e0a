//! Each system's capacity on many scenarios, under the best of its settings.

use gutenberg_policy::{Part, PolicySettings, Residence, Start, StartSite, System};
use serde::Serialize;

use super::bisection::Rounds;
use super::goal::Slos;
use super::runs::Runs;
use crate::lab::ExperimentError;
use crate::lab::runs::Lab;
use crate::{Draft, Scenario};

/// A rival, a change to its settings as `--set` would write it, and that change.
type Setting = (System, &'static str, fn(&mut PolicySettings));

/// Where a rival's description leaves a choice, it is tried with each of these too, and keeps its best.
const OTHER_SETTINGS: [Setting; 4] = [
    (System::Pimcloud, "policy.pimcloud.residence=spread", |policy| {
        policy.pimcloud.residence = Residence::Spread
    }),
    (System::Pimcloud, "policy.pimcloud={residence: spread, start: whole-machine}", |policy| {
        policy.pimcloud.residence = Residence::Spread;
        policy.pimcloud.start = Start::WholeMachine;
    }),
    (System::GutenbergPaper, "policy.without=[first-placement]", |policy| {
        policy.without.push(Part::FirstPlacement)
    }),
    (System::GutenbergPaper, "policy.start=cpu", |policy| policy.start = StartSite::Cpu),
];

/// A system's capacity under its best setting.
#[derive(Clone, Default, Serialize)]
pub struct Best {
    /// The highest load that meets the SLOs. Absent if none does.
    pub qps: Option<f64>,
    /// What was changed from the scenario for it, if anything.
    pub setting: Option<&'static str>,
}

impl Best {
    /// The draft under a system, with this setting.
    pub fn scenario(&self, draft: &Draft, system: System) -> Result<Scenario, ExperimentError> {
        let mut scenario = draft.resolve_under(system.name())?;
        let own = OTHER_SETTINGS.iter().filter(|it| Some(it.1) == self.setting);
        own.for_each(|(.., change)| change(&mut scenario.policy));
        Ok(scenario)
    }
}

/// One search, and the cell that it is for.
struct Search {
    row: usize,
    column: usize,
    setting: Option<&'static str>,
    scenario: Scenario,
}

fn searches(
    drafts: &[(String, Draft)],
    systems: &[System],
) -> Result<Vec<Search>, ExperimentError> {
    let mut searches = Vec::new();
    for (row, (_, draft)) in drafts.iter().enumerate() {
        for (column, system) in systems.iter().enumerate() {
            let plain = draft.resolve_under(system.name())?;
            searches.push(Search { row, column, setting: None, scenario: plain.clone() });
            for &(_, setting, change) in OTHER_SETTINGS.iter().filter(|(of, ..)| of == system) {
                let mut scenario = plain.clone();
                change(&mut scenario.policy);
                searches.push(Search { row, column, setting: Some(setting), scenario });
            }
        }
    }
    Ok(searches)
}

/// For each named scenario, each system's capacity to within the share `precision`. The runs are
/// scaled down by `divisor`, but the capacities are given for the scenario's own size.
pub fn capacities(
    lab: &Lab,
    drafts: &[(String, Draft)],
    systems: &[System],
    precision: f64,
    divisor: u64,
) -> Result<Vec<Vec<Best>>, ExperimentError> {
    let mut searches = searches(drafts, systems)?;
    for Search { row, scenario, .. } in &mut searches {
        *scenario = scenario.scaled_down_evenly(divisor, &drafts[*row].0)?;
    }
    let scenarios = searches.iter().map(|search| &search.scenario);
    let found = lab.map("searches", scenarios, |scenario| {
        Runs::new(lab, scenario, &Slos, Rounds::Single)?.bounds_qps(precision)
    })?;
    let mut cells = vec![vec![Best::default(); systems.len()]; drafts.len()];
    for (Search { row, column, setting, .. }, capacity) in searches.into_iter().zip(found) {
        let ((qps, failed_qps), name) = (capacity?, &drafts[row].0);
        if failed_qps.is_none() {
            let message =
                format!("{name} is too short to overload the machine; raise run.requests");
            return Err(ExperimentError::Input(message));
        }
        let qps = qps.map(|qps| qps / divisor as f64);
        if qps > cells[row][column].qps {
            cells[row][column] = Best { qps, setting };
        }
    }
    Ok(cells)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rivals_other_settings_keep_the_scenarios_own() {
        let mut draft = Draft::built_in("tpcc").unwrap();
        draft.set("policy={without: [history], pimcloud: {shrink: false}}").unwrap();
        let systems = [System::GutenbergPaper, System::Pimcloud];
        let searches = searches(&[("tpcc".into(), draft)], &systems).unwrap();
        assert_eq!(searches[1].scenario.policy.without, [Part::History, Part::FirstPlacement]);
        assert!(
            searches.len() == 6
                && searches.iter().all(|it| it.scenario.policy.pimcloud.shrink == Some(false))
        );
    }
}
