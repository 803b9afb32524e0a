//! Goes through a trace's requests as often, and as far, as its settings say.

use gutenberg_input::InputError;

use super::spec::TraceSpec;
use super::summary::Summary;
use crate::api::{Remarks, TraceContents, TraceFormat, WorkloadError};
use crate::common::checks::in_file;

const NOTHING_IN_LOG: &str = "the log holds no access; capture it with `valgrind --tool=lackey \
                              --trace-mem=yes`, and put any marks around the work";

/// Reads the rows, or the requests, of a file of one format.
pub(super) trait Reader<T> {
    fn next(&mut self) -> Result<Option<T>, InputError>;

    /// Adds what it has noticed in the lines that it has read.
    fn remark(&self, _summary: &mut Summary) {}
}

/// A reader at the start of its file.
pub(super) type Opened<T> = Result<Box<dyn Reader<T>>, InputError>;

/// Lines of one odd kind.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OddLines {
    pub count: u64,
    pub first: u64,
}

impl OddLines {
    pub fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.first = line;
        }
        self.count += 1;
    }
}

pub(super) struct Passes<T> {
    pub spec: TraceSpec,
    open: fn(&TraceSpec) -> Opened<T>,
    reader: Box<dyn Reader<T>>,
    /// The passes that are over.
    pub finished: u64,
    requests_in_pass: u64,
}

impl<T> Passes<T> {
    /// Shows `visit` every request of one pass, to count what it holds, and goes back to the start.
    /// The format is known.
    pub fn survey(
        spec: TraceSpec,
        open: fn(&TraceSpec) -> Opened<T>,
        mut visit: impl FnMut(T, &mut TraceContents),
    ) -> Result<(Self, Summary), InputError> {
        let mut contents = TraceContents::empty(spec.format.expect("it was given or detected"));
        let mut passes =
            Self { reader: open(&spec)?, spec, open, finished: 0, requests_in_pass: 0 };
        while let Some(request) = passes.next_in_pass()? {
            visit(request, &mut contents);
        }
        contents.requests = passes.requests_in_pass;
        if contents.reads + contents.writes == 0 {
            let message = match contents.format {
                TraceFormat::Lackey => NOTHING_IN_LOG,
                _ => "the trace holds no operation or access",
            };
            return Err(InputError::in_file(&passes.spec.file, message));
        }
        let mut summary = Summary { footprint_bytes: 0, contents, remarks: Remarks::default() };
        passes.spec.note_ignored_keys(&mut summary.remarks);
        passes.reader.remark(&mut summary);
        passes.rewind()?;
        Ok((passes, summary))
    }

    pub fn next_request(&mut self) -> Result<Option<T>, WorkloadError> {
        loop {
            let request = self.next_in_pass().map_err(in_file)?;
            if request.is_some() || self.finished + 1 == self.spec.repeat.0 {
                return Ok(request);
            }
            self.rewind().map_err(in_file)?;
            self.finished += 1;
        }
    }

    fn rewind(&mut self) -> Result<(), InputError> {
        (self.reader, self.requests_in_pass) = ((self.open)(&self.spec)?, 0);
        Ok(())
    }

    fn next_in_pass(&mut self) -> Result<Option<T>, InputError> {
        if self.spec.requests_max.is_some_and(|most| most.0 == self.requests_in_pass) {
            return Ok(None);
        }
        Ok(self.reader.next()?.inspect(|_| self.requests_in_pass += 1))
    }
}
