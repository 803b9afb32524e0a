//! Java's properties format, with the line that each value came from.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use gutenberg_input::{Count, InputError, Number, QuantityError, read_commented_text};

pub(super) const FILE_BYTES_MAX: u64 = 1 << 20;
const COMMENT_MARKS: &[u8] = b"#!";

struct Property {
    value: String,
    line: u64,
}

/// A file's properties by lower-case name. As in Java, the last of two with one name holds.
pub(super) struct Properties {
    path: PathBuf,
    by_name: BTreeMap<String, Property>,
    asked: Vec<&'static str>,
}

impl Properties {
    pub(super) fn read(path: &Path) -> Result<Self, InputError> {
        let text = read_commented_text(path, FILE_BYTES_MAX, COMMENT_MARKS)?;
        let mut lines = text.lines().map(str::trim).zip(1..);
        let mut by_name = BTreeMap::new();
        while let Some((first, line)) = lines.next() {
            if first.bytes().next().is_none_or(|mark| COMMENT_MARKS.contains(&mark)) {
                continue;
            }
            let mut joined = first.to_string();
            while (joined.len() - joined.trim_end_matches('\\').len()) % 2 == 1 {
                joined.pop();
                joined.push_str(lines.next().map_or("", |(text, _)| text));
            }
            let end = joined.find(|c: char| c == '=' || c == ':' || c.is_whitespace());
            let (name, rest) = joined.split_at(end.unwrap_or(joined.len()));
            let rest = rest.trim_start();
            let value = unescape(rest.strip_prefix(['=', ':']).unwrap_or(rest).trim());
            let value = value.ok_or_else(|| {
                InputError::at_line(path, line, "expected four hex digits after \\u")
            })?;
            by_name.insert(name.to_lowercase(), Property { value, line });
        }
        if by_name.is_empty() {
            let message = "expected YCSB properties such as recordcount=1000, found none";
            return Err(InputError::in_file(path, message));
        }
        Ok(Self { path: path.into(), by_name, asked: Vec::new() })
    }

    /// An error about `name`, at its line if the file sets it.
    pub(super) fn error(&self, name: &str, message: impl Display) -> InputError {
        self.error_at(name, format!("{name}: {message}"))
    }

    /// The same, for a message that need not start with the name.
    pub(super) fn error_at(&self, name: &str, message: impl Display) -> InputError {
        let line = self.by_name.get(name).map(|property| property.line);
        InputError { line, ..InputError::in_file(&self.path, message) }
    }

    /// The value of `name`, which is from now on a known property.
    pub(super) fn text(&mut self, name: &'static str) -> Option<&str> {
        self.asked.push(name);
        self.by_name.get(name).map(|property| property.value.as_str())
    }

    pub(super) fn whole(
        &mut self,
        name: &'static str,
        default: u64,
        range: RangeInclusive<u64>,
    ) -> Result<u64, InputError> {
        let found = self.parse(name, Count(default))?.0;
        self.within(name, found, range)
    }

    /// A number of records or operations. Some forks write `40m` for 40 million.
    pub(super) fn count(&mut self, name: &'static str, default: u64) -> Result<u64, InputError> {
        let Some(text) = self.text(name) else { return Ok(default) };
        let count = text.strip_suffix('m').map_or(text.into(), |number| format!("{number}M"));
        count.parse().map(|Count(count)| count).map_err(|error| self.error(name, error))
    }

    pub(super) fn number(
        &mut self,
        name: &'static str,
        default: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64, InputError> {
        let found = self.parse(name, Number(default))?.0;
        self.within(name, found, range)
    }

    /// One of `choices`, of which the first is the default.
    pub(super) fn choice(
        &mut self,
        name: &'static str,
        choices: &[&'static str],
    ) -> Result<&'static str, InputError> {
        let found = self.text(name).unwrap_or(choices[0]).to_string();
        let choice = choices.iter().find(|choice| choice.eq_ignore_ascii_case(&found));
        choice.copied().ok_or_else(|| {
            self.error(name, format!("expected {}, found {found:?}", choices.join(" or ")))
        })
    }

    /// The names that have been asked for.
    pub(super) fn known(&self) -> &[&'static str] {
        &self.asked
    }

    /// Whether the file sets any of them.
    pub(super) fn has_known(&self) -> bool {
        self.asked.iter().any(|&name| self.by_name.contains_key(name))
    }

    /// The other properties with their values, in the order of the file.
    pub(super) fn unknown(&self) -> Vec<(&str, &str)> {
        let mut unknown: Vec<_> = self.by_name.iter().collect();
        unknown.retain(|(name, _)| !self.asked.contains(&name.as_str()));
        unknown.sort_by_key(|(_, property)| property.line);
        unknown.into_iter().map(|(name, it)| (name.as_str(), it.value.as_str())).collect()
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    fn parse<T>(&mut self, name: &'static str, default: T) -> Result<T, InputError>
    where
        T: FromStr<Err = QuantityError>,
    {
        self.text(name).map_or(Ok(default), str::parse).map_err(|error| self.error(name, error))
    }

    pub(super) fn within<T: Copy + PartialOrd + Display>(
        &self,
        name: &str,
        found: T,
        range: RangeInclusive<T>,
    ) -> Result<T, InputError> {
        let (least, most) = range.into_inner();
        gutenberg_input::within(name, found, least, most)
            .map_err(|message| self.error_at(name, message))?;
        Ok(found)
    }
}

fn unescape(text: &str) -> Option<String> {
    let (mut plain, mut characters) = (String::new(), text.chars());
    while let Some(character) = characters.next() {
        plain.push(match character {
            '\\' => match characters.next().unwrap_or(' ') {
                't' => '\t',
                'n' => '\n',
                'r' => '\r',
                'u' => {
                    let digits = characters.as_str().get(..4)?;
                    characters.nth(3);
                    char::from_u32(u32::from_str_radix(digits, 16).ok()?)?
                }
                other => other,
            },
            other => other,
        });
    }
    Some(plain)
}
