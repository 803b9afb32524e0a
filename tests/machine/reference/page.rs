//! A page of Markdown, and its comparison with the stored one.

use super::in_project;

const RECORD: &str = "GUTENBERG_RECORD=1 cargo test --test machine reference";

pub struct Page {
    text: String,
    /// The first cell of each row that lacks a description.
    undescribed: Vec<String>,
}

pub fn code(text: impl std::fmt::Display) -> String {
    format!("`{text}`")
}

pub fn codes(texts: impl IntoIterator<Item: std::fmt::Display>) -> String {
    Vec::from_iter(texts.into_iter().map(code)).join(", ")
}

/// A description and, each on a line of its own, what its values mean. It is empty, and so counts as
/// missing, if one of them is.
pub fn with_values(description: &str, values: &[(String, String)]) -> String {
    if description.is_empty() || values.iter().any(|(_, meaning)| meaning.is_empty()) {
        return String::new();
    }
    let lines = values.iter().map(|(value, meaning)| format!("<br>`{value}`: {meaning}"));
    description.to_string() + &String::from_iter(lines)
}

/// The anchor that GitHub gives the first heading with this text.
pub fn anchor(heading: &str) -> String {
    let is_kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
    String::from_iter(heading.trim().to_lowercase().chars().filter(is_kept)).replace(' ', "-")
}

impl Page {
    pub fn new(title: &str, source: &str) -> Self {
        let text =
            format!("# {title}\n\n*Generated from {source}. Do not edit: `{RECORD}` writes it.*\n");
        Self { text, undescribed: Vec::new() }
    }

    /// Adds a heading, a paragraph or a block of code.
    pub fn add(&mut self, block: impl AsRef<str>) {
        self.text += &format!("\n{}\n", block.as_ref());
    }

    pub fn plain_table<Row: AsRef<[String]>>(&mut self, headings: &[&str], rows: &[Row]) {
        let line = |cells: &[String]| {
            let cells = cells.iter().map(|cell| cell.replace('\n', " ").replace('|', r"\|"));
            format!("\n| {} |", Vec::from_iter(cells).join(" | "))
        };
        let body = String::from_iter(rows.iter().map(|row| line(row.as_ref())));
        self.add(format!("| {} |\n|{}{body}", headings.join(" | "), "---|".repeat(headings.len())));
    }

    /// A table whose last column describes the first.
    pub fn table<Row: AsRef<[String]>>(&mut self, headings: &[&str], rows: &[Row]) {
        let bare = rows.iter().map(Row::as_ref).filter(|row| row[row.len() - 1].is_empty());
        self.undescribed.extend(bare.map(|row| row[0].clone()));
        self.plain_table(headings, rows);
    }

    pub fn assert_stored_as(&self, file: &str) {
        let undescribed = &self.undescribed;
        assert!(
            undescribed.is_empty(),
            "{file}: these or their values need a description: {undescribed:#?}"
        );
        let path = in_project("docs/reference").join(file);
        if std::env::var_os("GUTENBERG_RECORD").is_some() {
            std::fs::write(&path, &self.text).unwrap();
        }
        let stored = std::fs::read_to_string(&path).unwrap_or_default();
        let (new, old) =
            self.text.lines().zip(stored.lines()).find(|(new, old)| new != old).unwrap_or_default();
        assert!(
            self.text.lines().eq(stored.lines()),
            "docs/reference/{file} is stale; rewrite it with `{RECORD}`\n- {old}\n+ {new}"
        );
    }
}
