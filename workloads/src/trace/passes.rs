//! Goes through a trace's requests as often, and as far, as its settings say.

use gutenberg_input::InputError;

use super::TraceSpec;

/// Cuts a file of one format into requests.
pub(super) trait Reader: Sized {
    type Request;

    fn open(spec: &TraceSpec) -> Result<Self, InputError>;

    fn next_request(&mut self) -> Result<Option<Self::Request>, InputError>;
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

    /// Shows `visit` every request of one pass, and counts them. There must be some.
    pub fn survey(spec: &TraceSpec, mut visit: impl FnMut(R::Request)) -> Result<u64, InputError> {
        let mut passes = Self::open(spec.clone())?;
        while let Some(request) = passes.next_in_pass()? {
            visit(request);
        }
        match passes.requests_in_pass {
            0 => Err(InputError::in_file(&spec.file, "the trace holds no operation or access")),
            requests => Ok(requests),
        }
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
