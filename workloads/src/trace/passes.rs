//! Goes through a trace's requests as often, and as far, as its settings say.

use gutenberg_input::InputError;

use super::spec::TraceSpec;
use super::summary::Summary;
use crate::api::{Remarks, TraceContents};

/// Cuts a file of one format into requests.
pub(super) trait Reader: Sized {
    type Request;

    /// What to say of a file that has nothing to replay.
    const NOTHING_FOUND: &str = "the trace holds no operation or access";

    fn open(spec: &TraceSpec) -> Result<Self, InputError>;

    fn next_request(&mut self) -> Result<Option<Self::Request>, InputError>;

    /// Adds what it has noticed in the lines that it has read.
    fn remark(&self, _summary: &mut Summary) {}
}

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

pub(super) struct Passes<R> {
    pub spec: TraceSpec,
    reader: R,
    /// The passes that are over.
    pub finished: u64,
    requests_in_pass: u64,
}

impl<R: Reader> Passes<R> {
    pub fn open(spec: TraceSpec) -> Result<Self, InputError> {
        Ok(Self { reader: R::open(&spec)?, spec, finished: 0, requests_in_pass: 0 })
    }

    /// Shows `visit` every request of one pass, to count what it holds. The format is known.
    pub fn survey(
        spec: &TraceSpec,
        mut visit: impl FnMut(R::Request, &mut TraceContents),
    ) -> Result<Summary, InputError> {
        let mut contents = TraceContents::empty(spec.format.expect("it was given or detected"));
        let mut passes = Self::open(spec.clone())?;
        while let Some(request) = passes.next_in_pass()? {
            visit(request, &mut contents);
        }
        contents.requests = passes.requests_in_pass;
        if contents.reads + contents.writes == 0 {
            return Err(InputError::in_file(&spec.file, R::NOTHING_FOUND));
        }
        let mut summary = Summary { footprint_bytes: 0, contents, remarks: Remarks::default() };
        spec.note_ignored_keys(&mut summary.remarks);
        passes.reader.remark(&mut summary);
        Ok(summary)
    }

    pub fn next_request(&mut self) -> Result<Option<R::Request>, InputError> {
        loop {
            let request = self.next_in_pass()?;
            if request.is_some() || self.finished + 1 == self.spec.repeat.0 {
                return Ok(request);
            }
            (self.reader, self.requests_in_pass) = (R::open(&self.spec)?, 0);
            self.finished += 1;
        }
    }

    fn next_in_pass(&mut self) -> Result<Option<R::Request>, InputError> {
        if self.spec.requests_max.is_some_and(|most| most.0 == self.requests_in_pass) {
            return Ok(None);
        }
        Ok(self.reader.next_request()?.inspect(|_| self.requests_in_pass += 1))
    }
}
