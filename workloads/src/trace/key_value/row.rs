//! One row of a key-value trace, whatever its format.

use crate::api::KeyVerb;
use crate::common::random::mix;
use crate::trace::spec::TraceSpec;
use crate::trace::summary::Summary;

/// Recorded times may span this much, about 100 days, before and after scaling.
pub(crate) const SPAN_PS_MAX: u64 = 1 << 63;

pub(crate) const SCAN_WORD: &str = "scan";

pub(crate) const USUAL_WORDS: [(KeyVerb, &[&str]); 3] = [
    (KeyVerb::Read, &["get", "gets", "get_lease", "read", "r", SCAN_WORD]),
    (
        KeyVerb::Write,
        &[
            "set",
            "set_lease",
            "add",
            "replace",
            "cas",
            "append",
            "prepend",
            "incr",
            "decr",
            "put",
            "insert",
            "update",
            "write",
            "w",
        ],
    ),
    (KeyVerb::Delete, &["delete", "del", "remove"]),
];

pub(crate) fn usual_verb(text: &str) -> Option<KeyVerb> {
    let has_it = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    USUAL_WORDS.iter().find(|(_, words)| has_it(words)).map(|&(verb, _)| verb)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Operation {
    pub key: u64,
    /// How many fields its record has.
    pub fields: u16,
    /// The size of each, after the cap. Zero is a miss.
    pub field_bytes: u32,
    /// The one field that it reads or overwrites, if it is not for the whole record.
    pub field: Option<u16>,
    /// A trace does not tell an insert from a write.
    pub verb: KeyVerb,
    pub scan_length: u32,
}

/// A recorded time, counted from the first row's.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    pub ps: u64,
    /// How much later the row may really have come, given that its time was cut to a whole unit.
    pub uncertainty_ps: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Row {
    pub operation: Operation,
    /// At least 1.
    pub count: u64,
    pub moment: Moment,
    pub user: Option<u64>,
}

/// Notes that every value has the size `value_size`.
pub(crate) fn remark_on_one_size(spec: &TraceSpec, summary: &mut Summary) {
    if spec.value_size > spec.value_size_max {
        let most = spec.value_size_max;
        summary.remarks.warnings.push(format!("has its values cut to value_size_max, {most}"));
    }
}

/// A decimal number keeps its order, so that neighbouring blocks share leaves. Text is hashed.
pub(crate) fn identify(text: &str) -> u64 {
    const HASHED: u64 = 1 << 63;
    let is_canonical = text == "0" || text.starts_with(|c| matches!(c, '1'..='9'));
    text.parse().ok().filter(|&number| is_canonical && number < HASHED).unwrap_or_else(|| {
        let word = |chunk: &[u8]| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        text.as_bytes()
            .chunks(8)
            .fold(mix(text.len() as u64), |hash, chunk| mix(hash ^ word(chunk)))
            | HASHED
    })
}
