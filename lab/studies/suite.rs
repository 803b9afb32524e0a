//! Each system's capacity on many scenarios, and the first system's lead over its best rival.

mod beyond_capacity;

use std::fmt;

use gutenberg_policy::System;
use serde::Serialize;

use self::beyond_capacity::BeyondCapacity;
use crate::Draft;
use crate::lab::ExperimentError;
use crate::lab::numbers::{digits, factor, or_dash};
use crate::lab::runs::Lab;
use crate::lab::searches::best_setting::{Best, capacities};
use crate::lab::table::Table;

/// It displays as a table.
#[derive(Serialize)]
pub(crate) struct Suite {
    /// The format's version.
    version: u32,
    /// The systems. The first is compared with the best of the others.
    systems: Vec<System>,
    /// Each scenario.
    scenarios: Vec<Row>,
    /// The geometric mean of the scenarios' leads. Absent if none has one.
    geometric_mean_lead: Option<f64>,
    /// The lowest of those leads.
    lowest_lead: Option<f64>,
}

#[derive(Serialize)]
struct Row {
    /// The scenario's name or path.
    name: String,
    /// Each system's capacity under its best setting, in the order of `systems`.
    capacities: Vec<Best>,
    /// The first capacity over the highest of the others. Absent if no other meets the SLOs.
    lead: Option<f64>,
    /// Its tails at a light load, a bound on its capacity, and how well a flood is kept apart.
    beyond_capacity: BeyondCapacity,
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
        let scenarios: Vec<_> =
            drafts.iter().map(|(_, it)| it.resolve()).collect::<Result<_, _>>()?;
        let rows = lab.map("scenarios at a light load", &scenarios, |scenario| {
            let position = scenarios.element_offset(scenario).unwrap_or_default();
            let ((name, draft), cells) = (&drafts[position], &cells[position]);
            let beyond_capacity = BeyondCapacity::measure(lab, draft, systems, cells)?;
            Ok(Row { beyond_capacity, ..Row::new(name, cells.clone()) })
        })?;
        Ok(Self::new(systems, rows.into_iter().collect::<Result<_, ExperimentError>>()?))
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
        Self { name: name.into(), capacities, lead, beyond_capacity: BeyondCapacity::default() }
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let systems = self.systems.iter().map(|system| system.name());
        let headings = ["thousand requests/s"].into_iter().chain(systems).chain([
            "bound",
            "lead",
            "p99 ratio",
        ]);
        let rows =
            self.scenarios.iter().map(|Row { name, capacities, lead, beyond_capacity: more }| {
                let thousands =
                    |best: &Best| best.qps.map_or("none".into(), |qps| digits(qps / 1e3));
                let cells = capacities.iter().map(thousands);
                let bound = or_dash(more.bound_qps, |qps| digits(qps / 1e3));
                [name.clone()].into_iter().chain(cells).chain([
                    bound,
                    or_dash(*lead, factor),
                    or_dash(more.p99_ratio, factor),
                ])
            });
        Table::new(headings, rows).with_numbers_in(1..).fmt(f)?;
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
