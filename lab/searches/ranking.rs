//! Several systems' capacities, in order.

use std::fmt;

use serde::Serialize;

use super::capacity::Capacity;
use crate::lab::numbers::{digits, or_dash};
use crate::lab::table::Table;

/// What capacities can be ordered by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RankedBy {
    #[default]
    Capacity,
    Energy,
}

/// It displays as a table.
#[derive(Serialize)]
pub(crate) struct Ranking {
    version: u32,
    ranked_by: RankedBy,
    /// The best first.
    pub capacities: Vec<Capacity>,
}

impl Ranking {
    pub fn new(mut capacities: Vec<Capacity>, ranked_by: RankedBy) -> Self {
        let badness = |capacity: &Capacity| {
            let figure = match ranked_by {
                RankedBy::Capacity => capacity.qps.map(|qps| -qps),
                RankedBy::Energy => capacity.energy_uj,
            };
            figure.unwrap_or(f64::INFINITY)
        };
        capacities.sort_by(|a, b| badness(a).total_cmp(&badness(b)));
        Self { version: 1, ranked_by, capacities }
    }
}

impl fmt::Display for Ranking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |it: &Capacity| {
            [
                it.system.to_string(),
                or_dash(it.qps, digits),
                or_dash(it.interval_qps, |ends| ends.map(digits).join(" to ")),
                or_dash(it.energy_uj, digits),
                if it.is_settled() { "" } else { "not settled" }.into(),
            ]
        };
        let headings = ["system", "requests/s", "beyond doubt", "uJ a request", ""];
        writeln!(
            f,
            "{}",
            Table::new(headings, self.capacities.iter().map(row)).with_numbers_in(1..4)
        )?;
        writeln!(f, "Each system's energy is at its own capacity, and is only a rough estimate.")
    }
}
