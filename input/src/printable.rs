//! Keeps users' text from steering a terminal, reordering a line or breaking an XML file.
//!
//! The escapes are JSON's, so a JSON text keeps its value.

/// `text` on one line, with each control character written out, as in `\u001b`.
pub fn printable(text: &str) -> String {
    escaped(text, &[])
}

/// The same for a whole document, whose line feeds and tabs stay.
pub fn printable_lines(text: &str) -> String {
    escaped(text, &['\n', '\t'])
}

fn escaped(text: &str, kept: &[char]) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_control(character) && !kept.contains(&character) {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

fn is_control(character: char) -> bool {
    match character {
        // The separators of lines and paragraphs, and whatever sets the direction of writing.
        '\u{61c}' | '\u{200e}' | '\u{200f}' => true,
        '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => true,
        // XML forbids these two.
        '\u{fffe}' | '\u{ffff}' => true,
        _ => character.is_control(),
    }
}
