//! The memory traces of DRAMsim3, Ramulator and Ramulator 2.

use gutenberg_actors::dram::Replay;
use gutenberg_input::{InputError, Lines, excerpt, parse_address};

const FORMS: &str = "`0xADDRESS READ|WRITE CYCLE`, `0xADDRESS R|W` or `LD|ST ADDRESS`";
const READS: [&str; 7] = ["R", "READ", "LD", "IFETCH", "P_MEM_RD", "P_FETCH", "P_LOCK_RD"];
const WRITES: [&str; 5] = ["W", "WRITE", "ST", "P_MEM_WR", "BOFF"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub address: u64,
    pub is_write: bool,
    /// Only DRAMsim3's format has times.
    pub cycle: Option<u64>,
}

/// Shows `visit` every access. There must be some, all timed and in order, or all untimed.
/// Returns the name of the first line's format.
pub fn read(mut lines: Lines, mut visit: impl FnMut(Access)) -> Result<&'static str, InputError> {
    let (mut previous, mut format) = (None::<Access>, None);
    while let Some(line) = lines.next_line()? {
        let text = line.text.trim();
        if text.is_empty() || text.starts_with('#') {
            continue;
        }
        let refusal =
            |expected: &str| line.error(format!("expected {expected}, found {:?}", excerpt(text)));
        let access = parse(text).ok_or_else(|| match previous {
            None => refusal(&format!("{FORMS} (other traces run as a service of `kind: trace`)")),
            Some(_) => refusal(FORMS),
        })?;
        format.get_or_insert_with(|| format_of(text, access));
        match (previous.map(|previous| previous.cycle), access.cycle) {
            (Some(Some(_)), None) => return Err(refusal("a cycle, as on the lines before")),
            (Some(None), Some(_)) => return Err(refusal("no cycle, as on the lines before")),
            (Some(Some(last)), Some(cycle)) if cycle < last => {
                return Err(refusal(&format!("a cycle from {last} on")));
            }
            (_, Some(cycle)) if cycle > Replay::CYCLE_MAX => {
                return Err(refusal(&format!("a cycle up to {}", Replay::CYCLE_MAX)));
            }
            _ => visit(access),
        }
        previous = Some(access);
    }
    format.ok_or_else(|| {
        InputError::in_file(lines.path(), format!("expected lines of {FORMS}, found none"))
    })
}

fn format_of(text: &str, access: Access) -> &'static str {
    let starts_with_op = text.split(is_separator).next().and_then(is_write).is_some();
    match access.cycle {
        Some(_) => "dramsim3",
        None if starts_with_op => "load-store",
        None => "ramulator-memory",
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ',' || c == ';'
}

fn parse(text: &str) -> Option<Access> {
    let mut fields = text.split(is_separator).filter(|field| !field.is_empty());
    let hexadecimal = |text: &str| {
        u64::from_str_radix(text, 16)
            .ok()
            .or_else(|| parse_address(text).filter(|_| text.contains(['x', 'X'])))
    };
    let (address, is_write, cycle) = match [(); 4].map(|()| fields.next()) {
        [Some(op), Some(address), None, _] if is_write(op).is_some() => {
            (parse_address(address)?, is_write(op)?, None)
        }
        [Some(address), None, ..] if address.contains(['x', 'X']) => {
            (hexadecimal(address)?, false, None)
        }
        [Some(address), Some(op), cycle, None] => (hexadecimal(address)?, is_write(op)?, cycle),
        _ => return None,
    };
    Some(Access { address, is_write, cycle: cycle.map(str::parse).transpose().ok()? })
}

fn is_write(op: &str) -> Option<bool> {
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(op));
    if is_among(&WRITES) { Some(true) } else { is_among(&READS).then_some(false) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accesses(text: &'static str) -> Result<Vec<(u64, bool, Option<u64>)>, String> {
        let mut all = Vec::new();
        let lines = Lines::from_reader("t", text.as_bytes()).unwrap();
        read(lines, |access| all.push((access.address, access.is_write, access.cycle)))
            .map_err(|error| error.to_string())?;
        Ok(all)
    }

    #[test]
    fn all_three_formats_are_read() {
        assert_eq!(
            accesses("0x40 READ  30\r\n\r\n80\twrite 31").unwrap(),
            [(64, false, Some(30)), (128, true, Some(31))]
        );
        for untimed in ["0x40\n0x80 W\n", "LD 0x40\nST 128\n"] {
            assert_eq!(accesses(untimed).unwrap(), [(64, false, None), (128, true, None)]);
        }
    }

    #[test]
    fn broken_lines_are_named() {
        for (text, start) in [
            ("0x40 READ 9\n0x80 WIRTE 10", "t:2: expected `0xADDRESS"),
            ("0x40 READ 9\n0x80 READ 8", "t:2: expected a cycle from 9 on"),
            ("0x40 READ 9\n0x80 READ", "t:2: expected a cycle"),
            ("3 20734016", "t:1: expected `0xADDRESS"),
            ("\n", "t: expected lines"),
        ] {
            let message = accesses(text).unwrap_err();
            assert!(message.starts_with(start), "{message}");
        }
    }
}
