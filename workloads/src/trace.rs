//! Kind `trace`: the user's own key-value or memory trace.
//!
//! A trace is never held. One pass finds any fault and its size when the scenario is checked, a
//! second finds its data set as the run starts, and a third hands out its requests.

mod detect;
mod key_value;
mod memory;
mod passes;
mod spec;
mod summary;
#[cfg(test)]
mod tests;

use gutenberg_input::InputError;

use crate::api::KeyRequests;
use crate::api::{Change, Image, Memory, Remarks, Workload, WorkloadError};
use crate::common::checks::{in_file, refuse_all};
use key_value::KeySurvey;
use key_value::table::Rows;
use memory::PageSurvey;
pub use spec::{Columns, Label, TraceSpec};
use summary::Summary;
pub use summary::TraceSummaries;

/// What the first pass found.
enum Survey {
    Keys(Box<KeySurvey>),
    Pages(Box<PageSurvey>),
}

impl TraceSpec {
    /// Checks that it can honour `change`.
    pub fn validate_change(change: &Change) -> Result<(), WorkloadError> {
        refuse_all(change, "a trace's file settles this, so a phase can only change its qps")
    }

    /// Checks the trace, and tells what it holds.
    fn summary(&self, known: &TraceSummaries) -> Result<Summary, WorkloadError> {
        known.recall_or(self, || {
            let mut summary = match self.survey()? {
                Survey::Keys(survey) => survey.summary,
                Survey::Pages(survey) => survey.summary,
            };
            let (file, remarks) = (self.file.display(), &mut summary.remarks);
            remarks.warnings.extend(detect::second_opinion(self));
            remarks.warnings.iter_mut().for_each(|warning| *warning = format!("{file} {warning}"));
            remarks.notes.push(format!("{file} is read as {}", summary.contents));
            Ok(summary)
        })
    }

    /// Whether its requests come with recorded arrival times.
    pub fn has_own_arrivals(&self) -> bool {
        matches!(self.with_format().and_then(|spec| Rows::open_if_timed(&spec)), Ok(Some(_)))
    }

    /// Checks the trace, builds its data in `image`, and returns its requests.
    pub fn build<M: Memory + 'static>(
        &self,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        Ok(match self.survey()? {
            Survey::Keys(survey) => Box::new(survey.load(image)?),
            Survey::Pages(survey) => Box::new(survey.load(image)?),
        })
    }

    /// Its requests without its data, if it is a key-value trace.
    pub fn key_requests(&self) -> Result<Box<dyn KeyRequests>, WorkloadError> {
        match self.survey()? {
            Survey::Keys(survey) => Ok(survey.into_key_requests()),
            Survey::Pages(_) => Err(Self::not_keyed()),
        }
    }

    fn not_keyed() -> WorkloadError {
        WorkloadError::Input("file: expected a key-value trace, found a memory trace".into())
    }

    fn survey(&self) -> Result<Survey, WorkloadError> {
        self.check_ranges()?;
        let spec = self.with_format().map_err(in_file)?;
        spec.check_keys_apply()?;
        if spec.is_keyed() {
            KeySurvey::of(spec).map(Box::new).map(Survey::Keys).map_err(in_file)
        } else {
            PageSurvey::of(spec).map(Box::new).map(Survey::Pages).map_err(in_file)
        }
    }

    /// These settings, with the format detected if it was not given.
    fn with_format(&self) -> Result<Self, InputError> {
        if self.file.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            let message = "expected a regular file, because a trace is read more than once";
            return Err(InputError::in_file(&self.file, message));
        }
        Ok(self.read_as(detect::format_of(self)?))
    }

    /// Checks the trace. Returns the bytes that it starts with, and how many requests it has.
    pub fn measure(&self, known: &TraceSummaries) -> Result<(u64, Option<u64>), WorkloadError> {
        let summary = self.summary(known)?;
        Ok((summary.footprint_bytes, Some(summary.contents.requests.saturating_mul(self.repeat.0))))
    }

    /// What a user should hear about a valid trace.
    pub fn remarks(&self, known: &TraceSummaries) -> Remarks {
        self.summary(known).map(|summary| summary.remarks).unwrap_or_default()
    }

    /// Checks that it is a key-value trace, and returns how many requests it has.
    pub fn keyed_requests(&self, known: &TraceSummaries) -> Result<u64, WorkloadError> {
        let contents = self.summary(known)?.contents;
        contents.keys.ok_or_else(Self::not_keyed)?;
        Ok(contents.requests.saturating_mul(self.repeat.0))
    }
}
