//! Kind `trace`: the user's own key-value or memory trace.
//!
//! A trace is never held. One pass finds any fault and its size when the scenario is checked, a
//! second finds its data set as the run starts, and a third hands out its requests.

mod accesses;
mod arrivals;
mod fields;
mod format;
mod keyed;
mod lackey;
mod layout;
mod passes;
mod ramulator;
mod rows;
mod spec;
mod summary;
#[cfg(test)]
mod tests;

use gutenberg_input::InputError;

use crate::image::Image;
use crate::limits::{in_file, refuse};
use crate::memory::Memory;
use crate::workload::{Change, Workload, WorkloadError};
use accesses::PageSurvey;
use keyed::KeySurvey;
use lackey::Lackey;
use ramulator::Ramulator;
pub use spec::{Columns, Label, TraceFormat, TraceSpec};
use summary::Summary;
pub use summary::TraceSummaries;

/// What the first pass found.
enum Survey {
    Keys(KeySurvey),
    Lackey(PageSurvey<Lackey>),
    Ramulator(PageSurvey<Ramulator>),
}

impl TraceSpec {
    pub(crate) fn validate_change(change: &Change) -> Result<(), WorkloadError> {
        let reason = "a trace's file settles this, so a phase can only change its qps";
        refuse("zipf", change.zipf, reason)?;
        refuse("write_share", change.write_share, reason)?;
        refuse("hot_set", change.hot_set, reason)
    }

    /// Checks the trace. Returns its data's size and its number of requests, repeats included.
    pub(crate) fn measure(&self, known: &TraceSummaries) -> Result<(u64, u64), WorkloadError> {
        let summary = known.recall_or(self, || {
            let (footprint_bytes, requests) = match self.survey()? {
                Survey::Keys(survey) => (survey.footprint_bytes(), survey.requests),
                Survey::Lackey(survey) => (survey.footprint_bytes(), survey.requests),
                Survey::Ramulator(survey) => (survey.footprint_bytes(), survey.requests),
            };
            Ok(Summary { footprint_bytes, requests })
        })?;
        Ok((summary.footprint_bytes, summary.requests.saturating_mul(self.repeat.0)))
    }

    pub(crate) fn has_own_arrivals(&self) -> bool {
        let is_timed = |spec: Self| {
            Ok::<_, InputError>(spec.is_keyed() && rows::Rows::open(&spec)?.is_timed())
        };
        self.with_format().and_then(is_timed).unwrap_or(false)
    }

    pub(crate) fn build<M: Memory + 'static>(
        &self,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        Ok(match self.survey()? {
            Survey::Keys(survey) => Box::new(survey.load(image)?),
            Survey::Lackey(survey) => Box::new(survey.load(image)?),
            Survey::Ramulator(survey) => Box::new(survey.load(image)?),
        })
    }

    fn survey(&self) -> Result<Survey, WorkloadError> {
        self.check_ranges()?;
        let spec = self.with_format().map_err(in_file)?;
        spec.check_keys_apply()?;
        let survey = match spec.format {
            Some(TraceFormat::Lackey) => PageSurvey::of(spec).map(Survey::Lackey),
            Some(TraceFormat::Ramulator) => PageSurvey::of(spec).map(Survey::Ramulator),
            _ => KeySurvey::of(spec).map(Survey::Keys),
        };
        survey.map_err(in_file)
    }

    /// These settings, with the format detected if it was not given.
    fn with_format(&self) -> Result<Self, InputError> {
        if self.file.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            let message = "expected a regular file, because a trace is read more than once";
            return Err(InputError::in_file(&self.file, message));
        }
        let format = self.format.map_or_else(|| format::detect(self), Ok)?;
        Ok(Self { format: Some(format), ..self.clone() })
    }
}
