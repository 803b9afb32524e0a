//! Where a real program's time went, as tables.

use gutenberg_workloads::{ProgramProfile, TimeSpent};

use crate::lab::numbers::{hundredths, percent};
use crate::lab::table::Table;

/// A cause below this part of all the time gets no column.
const CAUSE_SHARE_MIN: f64 = 0.001;

/// Sharing that takes less than this part of all the time gets no row.
const SHARING_SHARE_MIN: f64 = 0.01;

/// A C++ function's name can fill several lines of a terminal.
const NAME_CHARACTERS_MAX: usize = 40;

/// For a page: all the functions, all the data, any sharing, and any candidates for near calls.
pub fn whole_tables(profile: &ProgramProfile) -> impl Iterator<Item = Table> {
    tables(profile, usize::MAX, usize::MAX).into_iter().filter(|table| !table.is_empty())
}

/// For a terminal: the first so many of each, after an empty line. Nothing where there are none.
pub fn brief_tables(profile: &ProgramProfile, rows_max: usize) -> [String; 4] {
    let text = |table: Table| if table.is_empty() { String::new() } else { format!("\n{table}") };
    tables(profile, rows_max, NAME_CHARACTERS_MAX).map(text)
}

fn tables(profile: &ProgramProfile, rows_max: usize, characters_max: usize) -> [Table; 4] {
    let cut = |name: &str| name.chars().take(characters_max).collect();
    let functions = profile
        .functions
        .iter()
        .map(|it| (cut(&it.name), format!("{:.0}", it.instructions), it.time_us));
    let data = profile.data.iter().map(|it| (cut(&it.name), it.page_moves.to_string(), it.time_us));
    let total_us: f64 = profile.functions.iter().map(|it| it.time_us.total()).sum();
    let sharing = profile.sharing.iter().filter(|it| it.time_us > SHARING_SHARE_MIN * total_us);
    let sharing = sharing
        .map(|it| [cut(&it.data), cut(&it.written), cut(&it.writer), hundredths(it.time_us)]);
    let candidates = profile.call_candidates.iter().map(|it| {
        let [times, serial, overlapped] =
            [it.invocations, it.one_by_one_saving_us, it.overlapped_saving_us].map(hundredths);
        [cut(&it.name), times, percent(it.one_stack_share), overlapped, serial]
    });
    let headings =
        ["a near call of", "invocations", "on one stack", "would save, us", "if not overlapped"];
    [
        table(["function", "instructions"], functions.take(rows_max).collect()),
        table(["data", "page moves"], data.take(rows_max).collect()),
        Table::new(["reads of", "because of writes to", "in", "lost us"], sharing.take(rows_max))
            .with_numbers_in(3..)
            .indented(2),
        Table::new(headings, candidates).with_numbers_in(1..).indented(2),
    ]
}

fn table([subject, count]: [&str; 2], rows: Vec<(String, String, TimeSpent<f64>)>) -> Table {
    let total_us: f64 = rows.iter().map(|(.., time_us)| time_us.total()).sum();
    let sum_us =
        |cause: usize| rows.iter().map(|(.., time_us)| time_us.to_array()[cause]).sum::<f64>();
    let names = TimeSpent::<f64>::NAMES;
    let causes: Vec<usize> =
        (0..names.len()).filter(|&cause| sum_us(cause) > CAUSE_SHARE_MIN * total_us).collect();
    let cause_names =
        causes.iter().map(|&cause| names[cause].replace("_memory", "").replace('_', " "));
    let headings = [subject, count, "us"].map(String::from).into_iter().chain(cause_names);
    let cells = |(name, count, time_us): (String, String, TimeSpent<f64>)| {
        let parts = causes.iter().map(move |&cause| hundredths(time_us.to_array()[cause]));
        [name, count, hundredths(time_us.total())].into_iter().chain(parts)
    };
    Table::new(headings, rows.into_iter().map(cells)).with_numbers_in(1..).indented(2)
}
