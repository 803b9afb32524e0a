//! Where a real program's time went, as tables.

use std::fmt::{self, Display, Formatter};

use gutenberg_workloads::{ProgramProfile, TimeSpent};

/// A cause below this part of all the time gets no column.
const CAUSE_SHARE_MIN: f64 = 0.001;
const NAME_CHARACTERS_MAX: usize = 40;

pub(crate) struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// The first so many functions, and the first so many data.
pub(crate) fn profile_tables(profile: &ProgramProfile, rows_max: usize) -> [Table; 2] {
    let functions = profile
        .functions
        .iter()
        .map(|it| (&it.name, format!("{:.0}", it.instructions), it.time_us));
    let data = profile.data.iter().map(|it| (&it.name, it.page_moves.to_string(), it.time_us));
    [
        table(["function", "instructions"], functions.take(rows_max).collect()),
        table(["data", "page moves"], data.take(rows_max).collect()),
    ]
}

fn table([subject, count]: [&str; 2], rows: Vec<(&String, String, TimeSpent<f64>)>) -> Table {
    let total_us: f64 = rows.iter().map(|(.., time_us)| time_us.total()).sum();
    let sum_us =
        |cause: usize| rows.iter().map(|(.., time_us)| time_us.to_array()[cause]).sum::<f64>();
    let names = TimeSpent::<f64>::NAMES;
    let causes: Vec<usize> =
        (0..names.len()).filter(|&cause| sum_us(cause) > CAUSE_SHARE_MIN * total_us).collect();
    let cause_names =
        causes.iter().map(|&cause| names[cause].replace("_memory", "").replace('_', " "));
    let cells = |(name, count, time_us): (&String, String, TimeSpent<f64>)| {
        let times_us = [time_us.total()]
            .into_iter()
            .chain(causes.iter().map(|&cause| time_us.to_array()[cause]));
        [name.clone(), count].into_iter().chain(times_us.map(|us| format!("{us:.2}"))).collect()
    };
    Table {
        headings: [subject, count, "us"].map(String::from).into_iter().chain(cause_names).collect(),
        rows: rows.into_iter().map(cells).collect(),
    }
}

/// Nothing if it has no rows, and otherwise an empty line and the table.
impl Display for Table {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.rows.is_empty() {
            return Ok(());
        }
        let lines = || [&self.headings].into_iter().chain(&self.rows);
        let width =
            |column: usize| lines().map(|cells| cells[column].chars().count()).max().unwrap_or(0);
        let name_width = width(0).min(NAME_CHARACTERS_MAX);
        writeln!(f)?;
        for cells in lines() {
            write!(f, "  {:<name_width$.name_width$}", cells[0])?;
            for (column, cell) in cells.iter().enumerate().skip(1) {
                write!(f, "  {cell:>0$}", width(column))?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
