//! The log of Valgrind's lackey tool, cut into requests by the marks that the program printed.

use std::collections::BTreeMap;
use std::ops::Range;

use gutenberg_input::{InputError, Lines, excerpt, open_text};

use super::Recording;
use crate::api::{Address, PAGE_BYTES, counted};
use crate::trace::passes::{OddLines, Reader};
use crate::trace::spec::TraceSpec;
use crate::trace::summary::Summary;

/// Where Valgrind puts the main thread's stack on 64-bit Linux.
const MAIN_STACK: Range<Address> = 0x1f_f000_0000..0x20_0000_0000;

/// A request is held whole while it waits, at 16 bytes an access.
const ACCESSES_PER_REQUEST_MAX: usize = 1 << 24;

enum Record {
    Instruction,
    Access { bytes: Range<Address>, reads: bool, writes: bool },
    Begin,
    End,
    Thread(u32),
    Note,
}

/// `None` is a line that Valgrind did not write.
fn parse(text: &str) -> Result<Option<Record>, &'static str> {
    const FORM: &str = "expected I, L, S or M with address,size";
    let text = text.trim();
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    let access =
        |reads, writes| parse_bytes(rest).map(|bytes| Record::Access { bytes, reads, writes });
    let record = match word {
        "I" | "i" => parse_bytes(rest).map(|_| Record::Instruction),
        "L" | "l" => access(true, false),
        "S" | "s" => access(false, true),
        "M" | "m" => access(true, true),
        "SB" if is_address(rest.trim()) => Some(Record::Note),
        _ => return parse_own_line(text),
    };
    // The program may well print "I am ready", but hardly the start of a record.
    let is_damaged = || rest.trim().split(',').next().is_some_and(is_address);
    match record {
        None if is_damaged() => Err(FORM),
        record => Ok(record),
    }
}

fn is_address(text: &str) -> bool {
    text.len() >= 4 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn parse_own_line(text: &str) -> Result<Option<Record>, &'static str> {
    Ok(if let Some(message) = after_prefix(text, "**") {
        Some(parse_message(message)?)
    } else if let Some(note) = after_prefix(text, "--") {
        Some(parse_thread(note).map_or(Record::Note, Record::Thread))
    } else {
        let is_note = after_prefix(text, "==").is_some() || text.starts_with("SCHEDSETJMP");
        (is_note || text.is_empty()).then_some(Record::Note)
    })
}

/// What follows two `fence`s that hold a process number, and perhaps a time stamp before it.
fn after_prefix<'a>(text: &'a str, fence: &str) -> Option<&'a str> {
    let (prefix, rest) = text.strip_prefix(fence)?.split_once(fence)?;
    let (stamp, process) = prefix.rsplit_once(' ').unwrap_or(("", prefix));
    let is_stamp = stamp.bytes().all(|byte| byte.is_ascii_digit() || b":.".contains(&byte));
    (is_stamp && process.parse::<u32>().is_ok()).then_some(rest)
}

/// The record that Valgrind wrote behind output of the program that had no newline.
fn glued_record(text: &str) -> Option<Record> {
    let start = ["I  ", " L ", " S ", " M "].iter().filter_map(|start| text.rfind(start)).max()?;
    parse(&text[start..]).ok().flatten()
}

fn parse_bytes(text: &str) -> Option<Range<Address>> {
    let (address, size) = text.split_once(',')?;
    let address = u64::from_str_radix(address.trim(), 16).ok()?;
    let size = size.trim().parse().ok().filter(|&size| size <= PAGE_BYTES)?;
    Some(address..address.checked_add(size)?)
}

fn parse_message(text: &str) -> Result<Record, &'static str> {
    if text.rsplit_once("I  ").is_some_and(|(_, glued)| parse_bytes(glued).is_some()) {
        return Err("expected the text given to VALGRIND_PRINTF to end with a newline");
    }
    Ok(match text.split_whitespace().next() {
        Some(word) if word.eq_ignore_ascii_case("REQ_BEGIN") => Record::Begin,
        Some(word) if word.eq_ignore_ascii_case("REQ_END") => Record::End,
        _ => Record::Note,
    })
}

fn parse_thread(text: &str) -> Option<u32> {
    let (thread, event) = text.trim().strip_prefix("SCHED[")?.split_once("]:")?;
    thread.parse().ok().filter(|_| event.trim().starts_with("acquired lock"))
}

pub(crate) fn recognises(text: &str) -> bool {
    !text.is_empty() && matches!(parse(text), Ok(Some(_)))
}

pub(crate) struct Lackey {
    lines: Lines,
    /// The length of a request, in a log that has no marks.
    accesses_per_request: Option<usize>,
    thread: u32,
    /// Each thread's unfinished request, with the line that began it.
    open: BTreeMap<u32, (u64, Recording)>,
    program_output: OddLines,
}

fn has_marks(spec: &TraceSpec) -> Result<bool, InputError> {
    let mut lines = open_text(&spec.file)?;
    while let Some(line) = lines.next_line()? {
        let is_mark = |text| matches!(parse(text), Ok(Some(Record::Begin | Record::End)));
        if line.text.contains("**") && is_mark(line.text) {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Lackey {
    pub fn open(spec: &TraceSpec) -> Result<Self, InputError> {
        let accesses_per_request = (!has_marks(spec)?).then(|| spec.ops_in_request());
        Ok(Self {
            lines: open_text(&spec.file)?,
            accesses_per_request,
            thread: 1,
            open: BTreeMap::new(),
            program_output: OddLines::default(),
        })
    }

    /// What is left at the end of the file.
    fn finish(&mut self) -> Result<Option<Recording>, InputError> {
        while let Some((_, (begun, recording))) = self.open.pop_first() {
            if self.accesses_per_request.is_none() {
                let message =
                    "this request has no REQ_END; if the log was cut short, set requests_max";
                return Err(InputError::at_line(self.lines.path(), begun, message));
            }
            if recording.accesses() > 0 {
                return Ok(Some(recording));
            }
        }
        Ok(None)
    }
}

impl Reader<Recording> for Lackey {
    fn next(&mut self) -> Result<Option<Recording>, InputError> {
        while let Some(line) = self.lines.next_line()? {
            let refusal =
                |fault: &str| line.error(format!("{fault}, found {:?}", excerpt(line.text)));
            let record = parse(line.text).map_err(refusal)?.or_else(|| {
                self.program_output.add(line.number);
                glued_record(line.text)
            });
            let Some(record) = record else { continue };
            if self.accesses_per_request.is_some() {
                self.open.entry(self.thread).or_default();
            }
            match (record, self.open.get_mut(&self.thread)) {
                (Record::Thread(thread), _) => self.thread = thread,
                (Record::Begin, None) => {
                    drop(self.open.insert(self.thread, (line.number, Recording::default())))
                }
                (Record::Begin, Some((begun, _))) => {
                    let advice = "capture several threads with --trace-sched=yes";
                    return Err(refusal(&format!(
                        "expected a REQ_END for line {begun} first ({advice})"
                    )));
                }
                (Record::End, None) => return Err(refusal("expected a REQ_BEGIN first")),
                (Record::End, Some((_, recording))) => {
                    let recording = std::mem::take(recording);
                    self.open.remove(&self.thread);
                    return Ok(Some(recording));
                }
                (Record::Instruction, Some((_, recording))) => recording.instructions += 1,
                (Record::Access { bytes, reads, writes }, Some((_, recording))) => {
                    let is_on_stack = MAIN_STACK.contains(&bytes.start);
                    if reads {
                        recording.push(bytes.clone(), false, is_on_stack);
                    }
                    if writes {
                        recording.push(bytes, true, is_on_stack);
                    }
                    if self
                        .accesses_per_request
                        .is_some_and(|enough| recording.accesses() >= enough)
                    {
                        return Ok(Some(std::mem::take(recording)));
                    }
                    if recording.accesses() > ACCESSES_PER_REQUEST_MAX {
                        return Err(refusal(&format!(
                            "expected a REQ_END within {ACCESSES_PER_REQUEST_MAX} accesses"
                        )));
                    }
                }
                // What lies outside the marks is start-up and idling.
                (Record::Note, _) | (_, None) => {}
            }
        }
        self.finish()
    }

    fn remark(&self, summary: &mut Summary) {
        if self.accesses_per_request.is_none() {
            summary.remarks.ignore(&["ops_per_request"], "in a log whose marks bound its requests");
        }
        let OddLines { count, first } = self.program_output;
        summary.contents.skipped_lines = count;
        if count > 0 {
            summary.remarks.warnings.push(format!(
                "has {} that Valgrind did not write, from line {first} on; capture it with \
                 --log-file to keep the program's output apart",
                counted(count, "line")
            ));
        }
    }
}
