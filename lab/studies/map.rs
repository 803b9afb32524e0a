//! Which system holds the most load at each point of a grid, and by what margin.

pub mod page;

use std::fmt;

use gutenberg_policy::System;
use serde::Serialize;

use crate::Draft;
use crate::lab::ExperimentError;
use crate::lab::runs::Lab;
use crate::lab::searches::best_setting::{Best, capacities};
use crate::lab::statistics::group_by;
use crate::lab::sweep::Point;
use crate::lab::table::Table;

/// It displays as a table.
#[derive(Serialize)]
pub(crate) struct Map {
    /// The format's version.
    version: u32,
    /// The systems.
    pub systems: Vec<System>,
    /// Capacities are known to within this share, so a smaller margin is a tie.
    pub precision: f64,
    /// The runs were scaled down by this. Capacities are given for the experiment's own size.
    pub scale_down: u64,
    /// The experiment's first axis, whose values are the columns.
    pub column_axis: String,
    /// The points of the grid, row by row.
    pub cells: Vec<Cell>,
}

/// One point of the grid.
#[derive(Serialize)]
pub(crate) struct Cell {
    /// Its values on the other axes.
    pub row: String,
    /// Its value on the first axis.
    pub column: String,
    /// Each system's capacity under its best setting, in the order of `systems`.
    pub capacities: Vec<Best>,
    /// The systems that hold the most load, to within the precision. None if no load meets the SLOs.
    pub best: Vec<System>,
    /// The highest capacity over the next one. Absent if only one system meets the SLOs.
    pub margin: Option<f64>,
    /// The highest capacity over that of `cpu-only`, which is what the stacks' cores add.
    pub over_cpu_only: Option<f64>,
}

impl Map {
    pub fn measure(
        lab: &Lab,
        points: &[Point],
        systems: &[System],
        precision: f64,
        scale_down: u64,
    ) -> Result<Self, ExperimentError> {
        let axes = points.first().map_or(&[][..], |point| &point.labels);
        let Some((column_axis, _)) = axes.first() else {
            return Err(ExperimentError::Input("vary: a map needs at least one axis".into()));
        };
        if let Some((axis, _)) = axes.iter().find(|(axis, _)| axis == "system" || axis == "load") {
            let message = format!("vary: {axis}: a map varies the system and the load by itself");
            return Err(ExperimentError::Input(message));
        }
        let draft_of = |point: &Point| {
            let name = point.describe(&[]);
            Draft::of(&point.scenario, &name).map(|draft| (name, draft))
        };
        let drafts: Vec<_> = points.iter().map(draft_of).collect::<Result<_, _>>()?;
        let found = points.iter().zip(capacities(lab, &drafts, systems, precision, scale_down)?);
        let cells = found.map(|(point, found)| Cell::new(point, systems, found, precision));
        let rows = group_by(cells, |cell| cell.row.clone());
        Ok(Self {
            version: 1,
            systems: systems.to_vec(),
            precision,
            scale_down,
            column_axis: column_axis.clone(),
            cells: rows.into_iter().flat_map(|(_, cells)| cells).collect(),
        })
    }

    /// There is at least one, and all have the same columns.
    pub fn rows(&self) -> Vec<&[Cell]> {
        self.cells.chunk_by(|a, b| a.row == b.row).collect()
    }
}

impl Cell {
    fn new(point: &Point, systems: &[System], capacities: Vec<Best>, precision: f64) -> Self {
        let found = systems.iter().zip(&capacities);
        let mut ranked: Vec<_> =
            found.filter_map(|(&system, it)| Some((system, it.qps?))).collect();
        ranked.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let lead_over = |&(_, qps): &(System, f64)| ranked[0].1 / qps;
        let tied = ranked.iter().filter(|rival| lead_over(rival) <= 1.0 + precision);
        let others: Vec<&str> = point.labels[1..].iter().map(|(_, label)| &label[..]).collect();
        Self {
            row: others.join(", "),
            column: point.labels[0].1.clone(),
            best: tied.map(|&(system, _)| system).collect(),
            margin: ranked.get(1).map(lead_over),
            over_cpu_only: ranked.iter().find(|(it, _)| *it == System::CpuOnly).map(lead_over),
            capacities,
        }
    }

    /// Who wins, and then by how much.
    pub fn lines(&self) -> [String; 2] {
        let winner = match (&self.best[..], self.margin) {
            ([], _) => "no system".into(),
            ([system], Some(margin)) => format!("{system} by {margin:.2}x"),
            ([system], None) => format!("only {system}"),
            ([first, second], _) => format!("{first} = {second}"),
            (tied, _) => format!("{} systems tie", tied.len()),
        };
        [winner, self.over_cpu_only.map_or(String::new(), |it| format!("{it:.1}x cpu-only"))]
    }
}

impl fmt::Display for Map {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.rows();
        let headings = [&self.column_axis].into_iter().chain(rows[0].iter().map(|it| &it.column));
        let lines = rows.iter().flat_map(|cells| {
            [(0, &cells[0].row[..]), (1, "")].map(|(line, name)| {
                let texts = cells.iter().map(move |cell| cell.lines()[line].clone());
                [name.to_string()].into_iter().chain(texts)
            })
        });
        Table::new(headings, lines).fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_margin_within_the_precision_is_a_tie() {
        let scenario = Draft::built_in("demo").unwrap().resolve().unwrap();
        let point = Point { labels: vec![("seed".into(), "1".into())], scenario };
        let systems = [System::Gutenberg, System::Pimcloud, System::CpuOnly];
        for (qps, expected) in [
            ([Some(4.0), Some(6.0), Some(2.0)], ["pimcloud by 1.50x", "3.0x cpu-only"]),
            ([Some(4.0), Some(4.1), Some(2.0)], ["pimcloud = gutenberg", "2.0x cpu-only"]),
            ([Some(4.0), Some(4.1), Some(4.0)], ["3 systems tie", "1.0x cpu-only"]),
            ([Some(4.0), None, None], ["only gutenberg", ""]),
            ([None, None, None], ["no system", ""]),
        ] {
            let capacities = qps.map(|qps| Best { qps, setting: None }).into();
            assert_eq!(Cell::new(&point, &systems, capacities, 0.05).lines(), expected);
        }
    }
}
