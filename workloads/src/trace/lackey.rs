//! The log of Valgrind's lackey tool, cut into requests by the marks that the program printed.

use std::collections::BTreeMap;
use std::ops::Range;

use gutenberg_input::{InputError, Lines, excerpt, open_text};

use super::TraceSpec;
use super::accesses::Recording;
use super::passes::Reader;
use crate::memory::{Address, PAGE_BYTES};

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

fn parse(text: &str) -> Result<Record, &'static str> {
    const FORM: &str = "expected I, L, S or M with address,size, or one of Valgrind's own lines";
    let text = text.trim();
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    let access = |reads, writes| {
        parse_bytes(rest).map(|bytes| Record::Access { bytes, reads, writes }).ok_or(FORM)
    };
    match word {
        "I" | "i" => parse_bytes(rest).map(|_| Record::Instruction).ok_or(FORM),
        "L" | "l" => access(true, false),
        "S" | "s" => access(false, true),
        "M" | "m" => access(true, true),
        _ if is_prefix(word, "**") => parse_message(rest),
        _ if is_prefix(word, "--") => Ok(parse_thread(rest).map_or(Record::Note, Record::Thread)),
        _ if word.is_empty() || is_prefix(word, "==") || word.starts_with("SCHEDSETJMP") => {
            Ok(Record::Note)
        }
        _ => Err(FORM),
    }
}

/// Whether `word` is a process number between two `fence`s.
fn is_prefix(word: &str, fence: &str) -> bool {
    let process = word.strip_prefix(fence).and_then(|word| word.strip_suffix(fence));
    process.is_some_and(|process| process.parse::<u32>().is_ok())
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

pub(super) fn recognises(text: &str) -> bool {
    !text.is_empty() && parse(text).is_ok()
}

pub(super) struct Lackey {
    lines: Lines,
    /// The length of a request, in a log that has no marks.
    accesses_per_request: Option<usize>,
    thread: u32,
    /// Each thread's unfinished request, with the line that began it.
    open: BTreeMap<u32, (u64, Recording)>,
}

fn has_marks(spec: &TraceSpec) -> Result<bool, InputError> {
    let mut lines = open_text(&spec.file)?;
    while let Some(line) = lines.next_line()? {
        if line.text.contains("**") && matches!(parse(line.text), Ok(Record::Begin | Record::End)) {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Reader for Lackey {
    type Request = Recording;

    fn open(spec: &TraceSpec) -> Result<Self, InputError> {
        let accesses_per_request = (!has_marks(spec)?).then(|| spec.ops_in_request());
        Ok(Self {
            lines: open_text(&spec.file)?,
            accesses_per_request,
            thread: 1,
            open: BTreeMap::new(),
        })
    }

    fn next_request(&mut self) -> Result<Option<Recording>, InputError> {
        while let Some(line) = self.lines.next_line()? {
            let refusal =
                |fault: &str| line.error(format!("{fault}, found {:?}", excerpt(line.text)));
            let record = parse(line.text).map_err(refusal)?;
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
                    for (_, is_write) in
                        [(reads, false), (writes, true)].into_iter().filter(|&(does, _)| does)
                    {
                        recording.push(bytes.clone(), is_write, MAIN_STACK.contains(&bytes.start));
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
}

impl Lackey {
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
