//! Users' text in CSV files.

use gutenberg_input::printable;

/// A user's text as a CSV field that a spreadsheet will not take for a formula.
pub fn spreadsheet_text(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{}", if is_formula { "'" } else { "" }, printable(text))
}
