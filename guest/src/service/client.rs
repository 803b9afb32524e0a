//! A service's own generator of requests, which runs untimed in a copy of the service.

use gutenberg_workloads::WorkloadError;

use crate::header_calls::{HeaderCall, NOTHING};
use crate::process::ending::Ending;
use crate::untimed::{Event, Untimed};

const WHEN: &str = " in its generator of requests";
const REQUEST_BYTES_MAX: u64 = 1 << 20;

pub(super) fn next_request(client: &mut Untimed) -> Result<Vec<u8>, WorkloadError> {
    // The first request may have to load a file of them, so each has `limits.instructions`.
    client.machine.instructions = 0;
    loop {
        match client.run(None, WHEN)? {
            Event::Asked(id, HeaderCall::Send { buffer, bytes }) => {
                client.process.borrow_mut().answer(id, 0);
                let request = (bytes <= REQUEST_BYTES_MAX).then(|| client.read(buffer, bytes));
                let message =
                    || format!("tBenchClientGenReq returned {bytes}, and its buffer has 1MiB");
                return request.flatten().ok_or_else(|| WorkloadError::Corrupt(message()));
            }
            Event::Asked(id, _) => client.process.borrow_mut().answer(id, NOTHING),
            Event::Exited(status) => return Err(Ending::Exit(status).failure(WHEN)),
        }
    }
}
