//! A table for the terminal.

use comfy_table::{CellAlignment, Table, presets};

/// The three columns after the first hold numbers.
pub(super) fn text_table(headings: &[&str], rows: Vec<Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(headings).add_rows(rows);
    let numbers = table.column_iter_mut().skip(1).take(3);
    numbers.for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt()
}
