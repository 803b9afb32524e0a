//! Splits one line of a table, and reads its numbers.
//!
//! The `csv` crate does not serve here: it keeps the quotes of `a, "b"`, and lets one stray quote
//! swallow the rows after it without a word.

use std::borrow::Cow;

use gutenberg_input::parse_scaled;

/// In order of preference. A space stands for any run of spaces.
pub(crate) const DELIMITERS: [char; 5] = [',', ';', '\t', '|', ' '];

pub(crate) type Fields<'a> = Vec<Cow<'a, str>>;

/// The fields of `line`, unquoted and trimmed.
pub(crate) fn split(line: &str, delimiter: char) -> Result<Fields<'_>, &'static str> {
    let is_padding = |c: char| c.is_whitespace() && (c != delimiter || c == ' ');
    let mut rest = Some(line.trim_end_matches(is_padding));
    let mut fields = Vec::with_capacity(12);
    while let Some(text) = rest.map(|text| text.trim_start_matches(is_padding)) {
        let (quoted, after) = match text.strip_prefix('"') {
            Some(inside) => unquote(inside).map(|(field, after)| (Some(field), after))?,
            None => (None, text),
        };
        let (bare, next) =
            after.split_once(delimiter).map_or((after, None), |(bare, next)| (bare, Some(next)));
        if quoted.is_some() && !bare.trim().is_empty() {
            return Err("expected a delimiter after the closing quote");
        }
        fields.push(quoted.unwrap_or(bare.trim().into()));
        rest = next;
    }
    Ok(fields)
}

/// The field that `text` holds up to its closing quote, and what follows that quote.
fn unquote(text: &str) -> Result<(Cow<'_, str>, &str), &'static str> {
    let mut end = 0;
    loop {
        end += text[end..].find('"').ok_or("expected a closing quote on the same line")?;
        if !text[end + 1..].starts_with('"') {
            let field = text[..end].trim();
            let field =
                if field.contains('"') { field.replace("\"\"", "\"").into() } else { field.into() };
            return Ok((field, &text[end + 1..]));
        }
        end += 2;
    }
}

/// How many fields there are, without the empty ones that spreadsheets add at the end.
pub(crate) fn width(fields: &Fields) -> usize {
    fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
}

/// Takes `512.0`, as data frames write it, but not `1.000`, which may mean a thousand.
pub(crate) fn whole_number(text: &str) -> Option<u64> {
    let (number, is_whole) = parse_scaled(text, 1)?;
    u64::try_from(number).ok().filter(|_| is_whole && !text.ends_with(".000"))
}

/// A key as it was before a data frame wrote the number `810` as `810.0`. `None` if a spreadsheet
/// has rounded it, as in `1.28166E+17`, which makes one key of many.
pub(crate) fn original_key(text: &str) -> Option<&str> {
    let is_rounded = text.contains("E+") && text.parse::<f64>().is_ok();
    let whole = text.strip_suffix(".0").filter(|digits| digits.parse::<u64>().is_ok());
    (!is_rounded).then_some(whole.unwrap_or(text))
}
