//! Where a service's requests come from: drawn, from a YCSB file, or from a trace.

use gutenberg_input::{Count, Size};
use gutenberg_workloads::{
    Change, KeyRequests, MasstreeSpec, OPS_PER_REQUEST_MAX, Remarks, TraceSpec, TraceSummaries,
    WorkloadError, YcsbSpec, check_change, within,
};

use super::ProgramSpec;

const USUAL_KEYS: Count = Count(100_000);

pub(super) enum Source {
    Drawn(MasstreeSpec),
    Ycsb(YcsbSpec),
    Trace(Box<TraceSpec>),
}

/// Puts the key under which a source's settings stand before an error about them.
fn in_ycsb(error: WorkloadError) -> WorkloadError {
    match error.to_string().strip_prefix("file:") {
        Some(rest) => WorkloadError::Input(format!("ycsb:{rest}")),
        None => error,
    }
}

fn in_trace(error: WorkloadError) -> WorkloadError {
    WorkloadError::Input(format!("trace.{error}"))
}

impl ProgramSpec {
    pub(super) fn source(&self) -> Source {
        let &Self { keys, ops_per_request, write_share, zipf, affinity, .. } = self;
        match (self.trace.clone(), self.ycsb.clone()) {
            (Some(trace), _) => {
                let ops_per_request = trace.ops_per_request.or(Some(ops_per_request));
                Source::Trace(Box::new(TraceSpec { ops_per_request, ..trace }))
            }
            (None, Some(file)) => Source::Ycsb(YcsbSpec { file, keys, ops_per_request }),
            (None, None) => {
                let keys = keys.unwrap_or(USUAL_KEYS);
                Source::Drawn(MasstreeSpec {
                    keys,
                    ops_per_request,
                    write_share,
                    zipf,
                    affinity,
                    ..MasstreeSpec::default()
                })
            }
        }
    }

    fn check_source(&self) -> Result<Source, WorkloadError> {
        if self.trace.is_some() && self.ycsb.is_some() {
            return Err(WorkloadError::Input(
                "trace: expected either trace or ycsb, found both".into(),
            ));
        }
        within("ops_per_request", self.ops_per_request.0, 1..=OPS_PER_REQUEST_MAX)?;
        within("value_size", self.value_size, Size { bytes: 1 }..=Size { bytes: 1 << 30 })?;
        let source = self.source();
        if let Source::Drawn(drawn) = &source {
            drawn.validate()?;
        }
        Ok(source)
    }

    /// Checks its requests, and returns how many there are, if they run out.
    pub(super) fn count_requests(
        &self,
        known: &TraceSummaries,
    ) -> Result<Option<u64>, WorkloadError> {
        match self.check_source()? {
            Source::Drawn(_) => Ok(None),
            Source::Ycsb(ycsb) => ycsb.key_requests(0).map(|_| None).map_err(in_ycsb),
            Source::Trace(trace) => trace.keyed_requests(known).map(Some).map_err(in_trace),
        }
    }

    /// Checks that the source of its requests can honour `change`.
    pub fn validate_change(&self, change: &Change) -> Result<(), WorkloadError> {
        match self.source() {
            Source::Drawn(_) => check_change(change),
            Source::Ycsb(ycsb) => ycsb.validate_change(change),
            Source::Trace(_) => TraceSpec::validate_change(change),
        }
    }

    /// What a user should hear about valid settings.
    pub fn remarks(&self, known: &TraceSummaries) -> Remarks {
        const DRAWN: [&str; 4] = ["write_share", "zipf", "affinity", "value_size"];
        let mut remarks = match self.source() {
            Source::Drawn(drawn) => drawn.remarks(),
            Source::Ycsb(ycsb) => {
                let mut remarks = ycsb.remarks();
                remarks.ignore(&DRAWN, "beside a YCSB file");
                remarks
            }
            Source::Trace(trace) => {
                let mut remarks = trace.remarks(known);
                remarks.ignored_keys.iter_mut().for_each(|it| it.key.insert_str(0, "trace."));
                remarks.ignore(&[&DRAWN[..], &["keys"]].concat(), "beside a trace");
                if self.trace.as_ref().is_some_and(|trace| trace.ops_per_request.is_some()) {
                    remarks.ignore(&["ops_per_request"], "beside trace.ops_per_request");
                }
                remarks
            }
        };
        remarks.notes.extend(self.sysroot_note());
        remarks
    }

    pub(crate) fn key_requests(&self, seed: u64) -> Result<Box<dyn KeyRequests>, WorkloadError> {
        match self.check_source()? {
            Source::Drawn(drawn) => Ok(drawn.key_requests(seed, self.value_size.bytes as u32)),
            Source::Ycsb(ycsb) => ycsb.key_requests(seed).map_err(in_ycsb),
            Source::Trace(trace) => trace.key_requests().map_err(in_trace),
        }
    }
}
