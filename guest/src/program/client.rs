//! A service's own generator of requests, which runs untimed in a copy of the service.

use crate::linux::Ending;

use super::guest::{Event, Guest, failure};
use super::host_calls::{NOTHING, Question};
use gutenberg_workloads::WorkloadError;

const WHEN: &str = " in its generator of requests";
const REQUEST_BYTES_MAX: u64 = 1 << 20;

pub(super) struct Client {
    pub guest: Guest,
    /// For each request, since the first may have to load a file of them.
    pub instructions_max: u64,
}

impl Client {
    pub fn next_request(&mut self) -> Result<Vec<u8>, WorkloadError> {
        let guest = &mut self.guest;
        guest.memory.instructions = 0;
        loop {
            match guest.run(None, self.instructions_max, WHEN)? {
                Event::Asked(id, Question::Send { buffer, bytes }) => {
                    guest.process.borrow_mut().answer(id, 0);
                    let request = (bytes <= REQUEST_BYTES_MAX)
                        .then(|| guest.memory.read(&guest.process, None, buffer, bytes));
                    let message =
                        || format!("tBenchClientGenReq returned {bytes}, and its buffer has 1MiB");
                    return request.flatten().ok_or_else(|| WorkloadError::Corrupt(message()));
                }
                Event::Asked(id, _) => guest.process.borrow_mut().answer(id, NOTHING),
                Event::Exited(status) => return Err(failure(&Ending::Exit(status), WHEN)),
            }
        }
    }
}
