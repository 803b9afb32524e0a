//! The one table. It displays as text for a terminal, and renders as HTML for a page.

use std::fmt;
use std::ops::{Bound, RangeBounds};

use comfy_table::{CellAlignment, presets};
use gutenberg_input::printable;
use maud::{Markup, Render, html};

/// Its cells may hold users' text, which stays text in both forms.
pub struct Table {
    /// None for a list of names and values.
    headings: Vec<String>,
    rows: Vec<Vec<String>>,
    numeric_columns: (Bound<usize>, Bound<usize>),
    indent: u16,
}

fn texts(cells: impl IntoIterator<Item: Into<String>>) -> Vec<String> {
    cells.into_iter().map(Into::into).collect()
}

impl Table {
    pub fn new(
        headings: impl IntoIterator<Item: Into<String>>,
        rows: impl IntoIterator<Item: IntoIterator<Item: Into<String>>>,
    ) -> Self {
        Self {
            headings: texts(headings),
            rows: rows.into_iter().map(texts).collect(),
            numeric_columns: (Bound::Unbounded, Bound::Excluded(0)),
            indent: 1,
        }
    }

    /// Names with their values, under no headings.
    pub fn of_pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> Self {
        Self::new([""; 0], pairs.into_iter().map(|(name, value)| [name.into(), value])).indented(0)
    }

    /// A terminal aligns these columns to the right.
    pub fn with_numbers_in(self, columns: impl RangeBounds<usize>) -> Self {
        let numeric_columns = (columns.start_bound().cloned(), columns.end_bound().cloned());
        Self { numeric_columns, ..self }
    }

    /// In a terminal, each line starts with so many spaces.
    pub fn indented(self, indent: u16) -> Self {
        Self { indent, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }
}

/// One line for the headings and one for each row.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = comfy_table::Table::new();
        text.load_preset(presets::NOTHING);
        for cells in [&self.headings].into_iter().chain(&self.rows).filter(|it| !it.is_empty()) {
            // An escape is wider than its character, so it must be there before the columns are measured.
            text.add_row(cells.iter().map(|cell| printable(cell)));
        }
        for (position, column) in text.column_iter_mut().enumerate() {
            column.set_padding((if position == 0 { self.indent } else { 2 }, 0));
            if self.numeric_columns.contains(&position) {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        writeln!(f, "{}", text.trim_fmt())
    }
}

impl Render for Table {
    fn render(&self) -> Markup {
        html! {
            div.table { table {
                thead { tr { @for heading in &self.headings { th { (heading) } } } }
                tbody { @for row in &self.rows { tr { @for cell in row { td { (cell) } } } } }
            } }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_aligned_left_and_numbers_right() {
        let table = Table::new(["name", "us", ""], [["a", "100", "slow"], ["  part", "5", ""]]);
        let text = table.with_numbers_in(1..2).indented(2).to_string();
        assert_eq!(text, "  name     us\n  a       100  slow\n    part    5\n");
        let pairs = Table::of_pairs([("reads", "7".into()), ("row hits", "none".into())]);
        assert_eq!(pairs.to_string(), "reads     7\nrow hits  none\n");
    }

    #[test]
    fn a_users_text_starts_no_line_and_no_element() {
        let table = Table::new(["<b>", "n"], [["a\n<i>", "1"]]);
        assert_eq!(table.to_string(), " <b>         n\n a\\u000a<i>  1\n");
        let page = table.render().into_string();
        assert!(page.contains("<th>&lt;b&gt;</th>") && page.contains("&lt;i&gt;</td>"), "{page}");
    }
}
