//! What the checks of a scenario need of a trace, remembered so that a sweep reads it once.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use super::spec::TraceSpec;
use crate::api::{Remarks, TraceContents, WorkloadError};

/// A smaller file is quickly read, and could be rewritten within one tick of the file system's clock.
const REMEMBERED_BYTES_MIN: u64 = 1 << 20;

/// The settings, and the file's length and time of change.
type Key = (TraceSpec, u64, SystemTime);

#[derive(Clone, Debug)]
pub(crate) struct Summary {
    pub footprint_bytes: u64,
    pub contents: TraceContents,
    pub remarks: Remarks,
}

/// What has been learnt of large traces, for whoever checks many scenarios. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct TraceSummaries(Arc<Mutex<Vec<(Key, Summary)>>>);

impl TraceSummaries {
    pub(super) fn recall_or(
        &self,
        spec: &TraceSpec,
        read: impl FnOnce() -> Result<Summary, WorkloadError>,
    ) -> Result<Summary, WorkloadError> {
        let file = spec.file.metadata().ok().filter(|file| file.len() >= REMEMBERED_BYTES_MIN);
        let key = file.and_then(|file| Some((spec.clone(), file.len(), file.modified().ok()?)));
        let Some(key) = key else { return read() };
        let mut remembered = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, summary)) = remembered.iter().find(|(known, _)| *known == key) {
            return Ok(summary.clone());
        }
        read().inspect(|summary| remembered.push((key, summary.clone())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::TraceFormat;

    fn numbered(footprint_bytes: u64) -> Result<Summary, WorkloadError> {
        let contents = TraceContents::empty(TraceFormat::Csv);
        Ok(Summary { footprint_bytes, contents, remarks: Remarks::default() })
    }

    #[test]
    fn a_large_file_is_read_again_only_when_it_or_its_settings_change() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut spec: TraceSpec =
            serde_json::from_value(serde_json::json!({"file": file.path()})).unwrap();
        let (summaries, mut reads) = (TraceSummaries::default(), 0);
        let mut reads_after = |spec: &TraceSpec, bytes: u64| {
            if file.as_file().metadata().unwrap().len() != bytes {
                file.as_file().set_len(bytes).unwrap();
            }
            let read = || {
                reads += 1;
                numbered(reads)
            };
            summaries.clone().recall_or(spec, read).unwrap().footprint_bytes
        };
        let sizes = [10, 10, 2 << 20, 2 << 20, 3 << 20];
        assert_eq!(sizes.map(|bytes| reads_after(&spec, bytes)), [1, 2, 3, 3, 4]);
        spec.repeat.0 = 2;
        assert_eq!(reads_after(&spec, 3 << 20), 5);
        let unknown = TraceSummaries::default().recall_or(&spec, || numbered(0));
        assert_eq!(unknown.unwrap().footprint_bytes, 0);
    }
}
