//! The settings of a trace.

use std::fmt;
use std::path::PathBuf;

use gutenberg_input::{Count, Number, Size, Time};
use gutenberg_protocol::LINE_BYTES;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::{Remarks, TraceFormat, WorkloadError};
use crate::common::checks::{OPS_PER_REQUEST_MAX, within};

const VALUE_SIZE_CAP_MAX: Size = Size { bytes: 128 << 10 };

/// A column's name or number (from 1), or an operation's word or code.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a name or a whole number")]
pub enum Label {
    /// A number.
    Number(u64),
    /// A word, in any letter case.
    Name(String),
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => name.fmt(f),
        }
    }
}

/// Which columns of a `csv` trace hold what: by name if it has a header, by number if it has none.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Columns {
    /// The key; by default the column `key`.
    pub key: Option<Label>,
    /// The operation; by default the column `op` or `operation`, or else one that holds words such
    /// as `get` and `set`. With none, every row reads.
    pub op: Option<Label>,
    /// The value's size in bytes.
    pub size: Option<Label>,
    /// The time of arrival, in `time_unit`.
    pub time: Option<Label>,
    /// The client or tenant.
    pub user: Option<Label>,
    /// How many times the row's operation is done.
    pub count: Option<Label>,
}

/// A recorded workload.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TraceSpec {
    /// The trace: plain, gzip or zstd. It cannot be a pipe.
    pub file: PathBuf,
    /// How the file is laid out. By default that is detected from its contents.
    pub format: Option<TraceFormat>,
    /// The operations in one request, by default 1. In a memory trace they are lines, or the
    /// accesses of a lackey log without marks, and by default 256.
    pub ops_per_request: Option<Count>,
    /// Reads only so many requests from the start of the file. By default it reads all.
    pub requests_max: Option<Count>,
    /// How many times the trace is played.
    #[serde(default = "once")]
    pub repeat: Count,
    /// How many times faster than recorded the requests arrive.
    #[serde(default = "as_recorded")]
    pub speed: Number,
    /// `false` ignores the recorded times.
    #[serde(default = "yes")]
    pub keep_times: bool,
    /// What the time column counts. `csv` needs it; the other formats count seconds by default.
    pub time_unit: Option<Time>,
    /// The size of every value, if no column gives it.
    #[serde(default = "one_line")]
    pub value_size: Size,
    /// Larger values are cut to this size, with a warning.
    #[serde(default = "largest_value")]
    pub value_size_max: Size,
    /// For `csv`: which columns hold what, by name or, without a header, by number from 1.
    #[serde(default)]
    pub columns: Columns,
    /// The words for a read, in place of the usual ones. With `write_ops` alone, all other words read.
    #[serde(default)]
    pub read_ops: Vec<Label>,
    /// The words for a write, in place of the usual ones.
    #[serde(default)]
    pub write_ops: Vec<Label>,
    /// The words for a delete, in place of the usual ones.
    #[serde(default)]
    pub delete_ops: Vec<Label>,
}

fn once() -> Count {
    Count(1)
}

fn as_recorded() -> Number {
    Number(1.0)
}

fn yes() -> bool {
    true
}

fn one_line() -> Size {
    Size { bytes: LINE_BYTES }
}

fn largest_value() -> Size {
    VALUE_SIZE_CAP_MAX
}

impl TraceSpec {
    pub(super) fn is_keyed(&self) -> bool {
        self.format.is_none_or(TraceFormat::is_keyed)
    }

    /// These settings, for a file of `format`.
    pub(super) fn read_as(&self, format: TraceFormat) -> Self {
        Self { format: Some(format), ..self.clone() }
    }

    pub(super) fn ops_in_request(&self) -> usize {
        self.ops_per_request.map_or(if self.is_keyed() { 1 } else { 256 }, |count| count.0 as usize)
    }

    /// The lists of operations that read, write and delete, each with its key.
    pub(super) fn op_lists(&self) -> [(&'static str, &[Label]); 3] {
        [
            ("read_ops", &self.read_ops),
            ("write_ops", &self.write_ops),
            ("delete_ops", &self.delete_ops),
        ]
    }

    pub(super) fn check_ranges(&self) -> Result<(), WorkloadError> {
        within(
            "ops_per_request",
            self.ops_per_request.map_or(1, |count| count.0),
            1..=OPS_PER_REQUEST_MAX,
        )?;
        within("requests_max", self.requests_max.map_or(1, |count| count.0), 1..=u64::MAX)?;
        within("repeat", self.repeat.0, 1..=1_000_000)?;
        within("speed", self.speed.0, 1e-6..=1e12)?;
        let day = Time::from_ms(86_400_000);
        within("time_unit", self.time_unit.unwrap_or(day), Time::from_ps(1)..=day)?;
        within("value_size_max", self.value_size_max, Size { bytes: 8 }..=VALUE_SIZE_CAP_MAX)?;
        within("value_size", self.value_size, Size { bytes: 1 }..=VALUE_SIZE_CAP_MAX)
    }

    /// Refuses settings that would be ignored, or that contradict each other. The format is known.
    pub(super) fn check_keys_apply(&self) -> Result<(), WorkloadError> {
        let refusal = |message: &str| Err(WorkloadError::Input(message.into()));
        if self.columns != Columns::default() && self.format != Some(TraceFormat::Csv) {
            return refusal("columns: only format csv takes columns");
        }
        if self.columns.time.is_some() && self.time_unit.is_none() && self.keep_times {
            return refusal("time_unit: expected what the time column counts, such as 1s or 1us");
        }
        let lists = self.op_lists();
        let mut seen = std::collections::BTreeMap::new();
        for (key, op) in lists.iter().flat_map(|&(key, ops)| ops.iter().map(move |op| (key, op))) {
            if !self.is_keyed() {
                return refusal(&format!("{key}: a memory trace has no such operations"));
            }
            if let Some(other) =
                seen.insert(op.to_string().to_lowercase(), key).filter(|&other| other != key)
            {
                return refusal(&format!("{key}: {op} is also in {other}"));
            }
        }
        if self.speed != as_recorded() && !self.has_own_arrivals() {
            return refusal("speed: this trace has no times to scale; set the service's qps");
        }
        Ok(())
    }

    /// Adds the settings that no file of this format, which is known, gives a meaning to.
    pub(super) fn note_ignored_keys(&self, remarks: &mut Remarks) {
        if !self.is_keyed() {
            remarks.ignore(&["value_size", "value_size_max"], "in a memory trace");
        }
        if !self.format.is_some_and(TraceFormat::is_table) {
            remarks.ignore(&["speed", "keep_times", "time_unit"], "in a trace without times");
        }
        if self.format == Some(TraceFormat::YcsbLog) {
            remarks.ignore(&["read_ops", "write_ops", "delete_ops"], "in YCSB's log");
        }
        if !self.keep_times {
            remarks.ignore(&["speed", "time_unit", "columns.time"], "beside keep_times: false");
        }
    }
}
