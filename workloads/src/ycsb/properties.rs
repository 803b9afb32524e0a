//! Java's properties format, with the line that each value came from.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use gutenberg_input::{Count, InputError, Number, QuantityError, read_text, suggest};

pub(super) const FILE_BYTES_MAX: u64 = 1 << 20;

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
        let text =
            read_text(path, FILE_BYTES_MAX).or_else(|error| read_latin1(path).ok_or(error))?;
        let mut lines = text.lines().map(str::trim).zip(1..);
        let mut by_name = BTreeMap::new();
        while let Some((first, line)) = lines.next() {
            if first.is_empty() || first.starts_with(['#', '!']) {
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
        let line = self.by_name.get(name).map(|property| property.line);
        InputError { line, ..InputError::in_file(&self.path, format!("{name}: {message}")) }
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

    /// Refuses the first property that was never asked for.
    pub(super) fn refuse_unknown(&self) -> Result<(), InputError> {
        let unknown = self.by_name.iter().filter(|(name, _)| !self.asked.contains(&name.as_str()));
        let Some((name, property)) = unknown.min_by_key(|(_, property)| property.line) else {
            return Ok(());
        };
        let advice = match suggest(name, self.asked.iter().copied()) {
            Some(known) => format!("did you mean {known:?}?"),
            None => "expected a property of YCSB's core workload, as name=value".into(),
        };
        let name: String = name.chars().take(60).collect();
        let message = format!("unknown property {name:?}; {advice}");
        Err(InputError::at_line(&self.path, property.line, message))
    }

    fn parse<T>(&mut self, name: &'static str, default: T) -> Result<T, InputError>
    where
        T: FromStr<Err = QuantityError>,
    {
        self.text(name).map_or(Ok(default), str::parse).map_err(|error| self.error(name, error))
    }

    fn within<T: PartialOrd + Display>(
        &self,
        name: &str,
        found: T,
        range: RangeInclusive<T>,
    ) -> Result<T, InputError> {
        if range.contains(&found) {
            return Ok(found);
        }
        let (least, most) = range.into_inner();
        Err(self.error(name, format!("expected {least} to {most}, found {found}")))
    }
}

/// The format's own encoding. Names and numbers are ASCII, so any code page is safe in a comment.
fn read_latin1(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    File::open(path).ok()?.take(FILE_BYTES_MAX + 1).read_to_end(&mut bytes).ok()?;
    let is_text = bytes.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
    let unmarked = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let text: String = unmarked.iter().copied().map(char::from).collect();
    (is_text && (1..=FILE_BYTES_MAX).contains(&(bytes.len() as u64)))
        .then(|| text.replace("\r\n", "\n").replace('\r', "\n"))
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
