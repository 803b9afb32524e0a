//! Says what a server has done wrong. `when` completes a message, as in " while it loaded".

use gutenberg_workloads::WorkloadError;

use crate::clients::Clients;
use crate::process::Process;
use crate::process::ending::Ending;
use crate::process::threads::Readiness;

/// `what` is a client's complaint.
pub(super) fn wrong(what: &str, when: &str) -> WorkloadError {
    let place = if when.is_empty() { String::new() } else { format!("{}, ", when.trim_start()) };
    WorkloadError::Corrupt(format!("{place}the server {what}"))
}

/// Its process has ended.
pub(super) fn stopped(process: &Process, clients: &Clients, when: &str) -> WorkloadError {
    let owed =
        clients.describe_oldest().map(|(request, _)| format!(", with {request} unanswered,"));
    let when = format!("{when}{}", owed.unwrap_or_default());
    WorkloadError::Corrupt(match &process.ending {
        Some(Ending::Crash(crash)) => format!("the server was stopped{when} for {crash}"),
        Some(Ending::Exit(status)) => format!("the server exited{when} with status {status}"),
        None => unreachable!("it has ended"),
    })
}

pub(super) fn silence(
    process: &Process,
    clients: &Clients,
    cause: &str,
    when: &str,
) -> WorkloadError {
    let request = clients.describe_oldest().map(|(request, _)| request).unwrap_or_default();
    wrong(&format!("has not answered {request}, and {cause}; {}", describe_threads(process)), when)
}

/// What one of its threads does. One that runs says most.
pub(super) fn describe_threads(process: &Process) -> String {
    let thread = process
        .threads
        .iter()
        .min_by_key(|(_, it)| it.wait().is_some() || it.readiness() == Readiness::Blocked);
    thread.map_or_else(String::new, |(id, thread)| {
        let place = process.objects.describe(thread.hart.pc);
        match thread.wait() {
            Some(_) => {
                format!("its first thread waits for {}, in {place}", process.describe_wait(id))
            }
            None => format!("a thread runs in {place}"),
        }
    })
}
