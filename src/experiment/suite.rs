//! Each system's capacity on many scenarios, and the first system's lead over its best rival.

use std::fmt;

use comfy_table::{CellAlignment, Table, presets};
use gutenberg_policy::{Part, PolicySettings, Residence, Start, StartSite, System};
use serde::Serialize;

use super::{Capacity, ExperimentError, Lab};
use crate::summary::{digits, factor};
use crate::{Draft, Scenario};

/// A change to a rival's settings, and how `--set` would make it.
type Setting = (&'static str, fn(&mut PolicySettings));

/// Where a rival's description leaves a choice, it is tried with each of these too, and keeps its best.
const OTHER_SETTINGS: [(System, Setting); 4] = [
    (
        System::Pimcloud,
        ("policy.pimcloud.residence=spread", |policy| {
            policy.pimcloud.residence = Residence::Spread
        }),
    ),
    (
        System::Pimcloud,
        ("policy.pimcloud={residence: spread, start: whole-machine}", |policy| {
            policy.pimcloud.residence = Residence::Spread;
            policy.pimcloud.start = Start::WholeMachine;
        }),
    ),
    (
        System::GutenbergPaper,
        ("policy.without=[first-placement]", |policy| policy.without.push(Part::FirstPlacement)),
    ),
    (System::GutenbergPaper, ("policy.start=cpu", |policy| policy.start = StartSite::Cpu)),
];

/// It displays as a table.
#[derive(Serialize)]
pub(crate) struct Suite {
    version: u32,
    /// The first is compared with the best of the others.
    systems: Vec<System>,
    scenarios: Vec<Row>,
    /// Of the scenarios' leads. Absent if none has one.
    geometric_mean_lead: Option<f64>,
    lowest_lead: Option<f64>,
}

#[derive(Serialize)]
struct Row {
    name: String,
    /// In the order of the systems.
    capacities: Vec<Best>,
    /// The first capacity over the highest of the others. Absent if no other meets the SLOs.
    lead: Option<f64>,
}

/// A system's capacity under its best setting.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Best {
    /// Absent if no load meets the SLOs.
    pub qps: Option<f64>,
    /// What was changed from the scenario for it, if anything.
    pub setting: Option<&'static str>,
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
            for &(_, (setting, change)) in OTHER_SETTINGS.iter().filter(|(of, _)| of == system) {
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
pub(super) fn capacities(
    lab: &Lab,
    drafts: &[(String, Draft)],
    systems: &[System],
    precision: f64,
    divisor: u64,
) -> Result<Vec<Vec<Best>>, ExperimentError> {
    let mut searches = searches(drafts, systems)?;
    for Search { row, scenario, .. } in &mut searches {
        let small = scenario.scaled_down_evenly(divisor, &drafts[*row].0);
        *scenario = small.map_err(ExperimentError::Input)?;
    }
    let scenarios: Vec<&Scenario> = searches.iter().map(|search| &search.scenario).collect();
    let found = lab
        .map("searches", &scenarios, |scenario| Capacity::by_bisection(lab, scenario, precision))?;
    let mut cells = vec![vec![Best::default(); systems.len()]; drafts.len()];
    for (Search { row, column, setting, .. }, capacity) in searches.into_iter().zip(found) {
        let (Capacity { qps, failed_qps, .. }, name) = (capacity?, &drafts[row].0);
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

impl Suite {
    /// Searches each named scenario under each system, to within the share `precision`.
    pub fn measure(
        lab: &Lab,
        drafts: &[(String, Draft)],
        systems: &[System],
        precision: f64,
    ) -> Result<Self, ExperimentError> {
        let cells = capacities(lab, drafts, systems, precision, 1)?;
        let rows = drafts.iter().zip(cells).map(|((name, _), cells)| Row::new(name, cells));
        Ok(Self::new(systems, rows.collect()))
    }

    fn new(systems: &[System], scenarios: Vec<Row>) -> Self {
        let leads: Vec<f64> = scenarios.iter().filter_map(|row| row.lead).collect();
        let logarithms: f64 = leads.iter().map(|lead| lead.ln()).sum();
        Self {
            version: 1,
            systems: systems.to_vec(),
            scenarios,
            geometric_mean_lead: (!leads.is_empty())
                .then(|| (logarithms / leads.len() as f64).exp()),
            lowest_lead: leads.into_iter().reduce(f64::min),
        }
    }
}

impl Row {
    fn new(name: &str, capacities: Vec<Best>) -> Self {
        let rival_qps = capacities[1..].iter().filter_map(|best| best.qps).reduce(f64::max);
        let lead = rival_qps.map(|rival_qps| capacities[0].qps.unwrap_or(0.0) / rival_qps);
        Self { name: name.into(), capacities, lead }
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new();
        let systems = self.systems.iter().map(|system| system.name());
        table
            .load_preset(presets::NOTHING)
            .set_header(["thousand requests/s"].into_iter().chain(systems).chain(["lead"]));
        for Row { name, capacities, lead } in &self.scenarios {
            let cells = capacities
                .iter()
                .map(|best| best.qps.map_or("none".into(), |qps| digits(qps / 1e3)));
            let lead = lead.map_or("-".into(), factor);
            table.add_row([name.clone()].into_iter().chain(cells).chain([lead]));
        }
        table.column_iter_mut().skip(1).for_each(|it| it.set_cell_alignment(CellAlignment::Right));
        writeln!(f, "{}", table.trim_fmt())?;
        if let Some((mean, lowest)) = self.geometric_mean_lead.zip(self.lowest_lead) {
            let (first, mean, lowest) = (self.systems[0], factor(mean), factor(lowest));
            writeln!(
                f,
                "\n{first} holds {mean} times the best other's load in the geometric mean, and at least {lowest}"
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn suite(rows: &[[Option<f64>; 3]]) -> Suite {
        let row = |cells: &[Option<f64>; 3]| {
            Row::new("kv", cells.map(|qps| Best { qps, setting: None }).into())
        };
        Suite::new(&System::ALL[..3], rows.iter().map(row).collect())
    }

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

    #[test]
    fn the_lead_is_over_each_scenarios_best_rival() {
        let found = suite(&[
            [Some(8e3), Some(1e3), Some(2e3)],
            [Some(1e3), Some(1e3), None],
            [Some(1e3), None, None],
        ]);
        assert!(found.to_string().ends_with(
            "holds 2.00 times the best other's load in the geometric mean, and at least 1.00\n"
        ));
    }

    #[test]
    fn a_scenario_that_only_a_rival_can_serve_is_not_left_out() {
        let found = suite(&[[Some(8e3), Some(1e3), None], [None, Some(1e3), None]]);
        assert_eq!((found.geometric_mean_lead, found.lowest_lead), (Some(0.0), Some(0.0)));
    }
}
