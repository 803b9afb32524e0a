//! Quantities and text files as people type and save them.
//!
//! ```
//! use gutenberg_input::{Count, Time};
//!
//! assert_eq!("500 µs".parse(), Ok(Time::from_us(500)));
//! assert_eq!("80k".parse(), Ok(Count(80_000)));
//! assert!("500".parse::<Time>().is_err());
//! ```

mod decimal;
mod decode;
mod foreign;
mod printable;
mod quantity;
mod suffixes;
mod text;

pub use decimal::parse_scaled;
pub use printable::{printable, printable_lines};
pub use quantity::{Bandwidth, Count, Frequency, Number, QuantityError, Rate, Share, Size, Time};
pub use text::{
    InputError, LINE_BYTES_MAX, Line, Lines, open_text, read_commented_text, read_text,
};

/// Checks a setting's range. The message starts with the key.
pub fn within<T: PartialOrd + std::fmt::Display>(
    key: &str,
    found: T,
    least: T,
    most: T,
) -> Result<(), String> {
    if least <= found && found <= most {
        return Ok(());
    }
    Err(format!("{key}: expected {least} to {most}, found {found}"))
}

/// How many letters must be added, dropped, replaced or swapped to make one word the other.
/// Only an [`excerpt`] of each counts, since the work grows with the product of their lengths.
pub fn edit_distance(a: &str, b: &str) -> usize {
    strsim::damerau_levenshtein(excerpt(a), excerpt(b))
}

/// The candidate that `word` most likely misspells, if one is close. Letter case is ignored.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = excerpt(word).to_lowercase();
    let edits_max = word.chars().count().div_ceil(3);
    let closeness = |candidate: &'a str| {
        let lowercase = candidate.to_lowercase();
        let edits = edit_distance(&word, &lowercase);
        let is_prefix = word.len() >= 3 && lowercase.starts_with(&word);
        (edits <= edits_max || is_prefix).then_some((edits, candidate))
    };
    let closest = candidates.into_iter().filter_map(closeness).min_by_key(|&(edits, _)| edits);
    closest.map(|(_, candidate)| candidate)
}

/// An address as traces write it: decimal, or hexadecimal after `0x`.
pub fn parse_address(text: &str) -> Option<u64> {
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// As much of a user's `text` as suits a message.
pub fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(120)]
}
