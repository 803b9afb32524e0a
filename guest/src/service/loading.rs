//! Runs a service's `main` untimed, until its threads wait for requests.

use std::sync::Arc;

use gutenberg_workloads::WorkloadError;

use crate::header_calls::{HeaderCall, Host};
use crate::kept::{self, LoadedPrograms, load_once};
use crate::process::Process;
use crate::process::console::ToStandardError;
use crate::process::ending::Ending;
use crate::process::threads::ThreadId;
use crate::spec::ProgramSpec;
use crate::untimed::launch::Platform;
use crate::untimed::plain::PlainMachine;
use crate::untimed::{Event, Untimed};

const WHEN: &str = " while it loaded";
/// How long the loader's other threads may go on once the service waits for requests. The idle
/// threads of GCC's OpenMP spin for about two million instructions each, and those of LLVM's for 200 ms.
const LINGERING_INSTRUCTIONS: u64 = 220_000_000;
const LINGERING_INSTRUCTIONS_PER_CORE: u64 = 3_000_000;

/// A service that has loaded its data, and has not yet started a thread for each core.
#[derive(Clone)]
struct Snapshot {
    state: (Process, PlainMachine),
    host: Host,
    client: Option<(Process, PlainMachine)>,
    /// The thread that has asked how many cores there are.
    asker: Option<ThreadId>,
}

/// A service whose threads wait for requests.
pub(super) struct Loaded {
    pub guest: Untimed,
    pub host: Host,
    /// The copy of it that makes its requests, if it has its own generator.
    pub client: Option<Untimed>,
}

impl kept::Snapshot for Snapshot {
    fn move_to_machine(&mut self, cores: u64) -> bool {
        self.host.cores = cores;
        let mut states = std::iter::once(&mut self.state).chain(&mut self.client);
        states.all(|(process, _)| process.processors.set(cores))
    }
}

pub(super) fn load(
    spec: &ProgramSpec,
    kept: Option<&LoadedPrograms>,
    keys: u64,
    platform: Platform,
) -> Result<Loaded, WorkloadError> {
    let spec = spec.for_loading(keys);
    let mut snapshot = load_once(kept, &spec, platform, || start(&spec, keys, platform))?;
    if let Some(asker) = snapshot.asker.take() {
        snapshot.state.0.answer(asker, platform.cores);
    }
    let Snapshot { state, host, client, .. } = advance(snapshot, &spec, false)?;
    Ok(Loaded { guest: Untimed::new(state), host, client: client.map(Untimed::new) })
}

/// Runs a service until it asks how many threads to start, or waits for requests.
fn start(spec: &ProgramSpec, keys: u64, platform: Platform) -> Result<Snapshot, WorkloadError> {
    let guest = Untimed::launch(spec, Arc::new(ToStandardError), spec.data_seed.0, platform)?;
    let state = (Process { takes_header_calls: true, ..guest.process.into_inner() }, guest.machine);
    let host = Host { keys, cores: platform.cores, ..Host::default() };
    advance(Snapshot { state, host, client: None, asker: None }, spec, true)
}

fn advance(
    snapshot: Snapshot,
    spec: &ProgramSpec,
    stops_at_cores: bool,
) -> Result<Snapshot, WorkloadError> {
    let Snapshot { state, mut host, mut client, mut asker } = snapshot;
    let mut guest = Untimed::new(state);
    let is_ready = |host: &Host| {
        host.expected_threads.is_some_and(|threads| host.receivers.len() as u64 >= threads.max(1))
    };
    let (mut early_event, mut lingering_end) = (guest.link(spec)?, None);
    while asker.is_none() {
        if is_ready(&host) && !lingers(&mut guest, host.cores, &mut lingering_end) {
            break;
        }
        let event =
            if early_event.is_some() { early_event.take() } else { guest.take_turn(None, WHEN)? };
        let Some(event) = event else { continue };
        match event {
            Event::Asked(id, HeaderCall::Cores) if stops_at_cores => asker = Some(id),
            Event::Asked(id, HeaderCall::ForkClient) if client.is_none() => {
                let mut copy = guest.process.borrow().clone();
                copy.keep_only(id);
                copy.answer(id, 1);
                client = Some((copy, guest.machine.clone()));
                guest.process.borrow_mut().answer(id, 0);
            }
            Event::Asked(id, call) => {
                let (address, bytes) = call.text();
                let text = guest.read(address, bytes);
                host.take(&mut guest.process.borrow_mut(), id, call, text, None);
            }
            Event::Exited(0) => {
                let advice = "`gutenberg exec` runs a program that is no service";
                let message = format!(
                    "file: {} ended without calling gutenberg_serve; {advice}",
                    spec.file.display()
                );
                return Err(WorkloadError::Input(message));
            }
            Event::Exited(status) => return Err(Ending::Exit(status).failure(WHEN)),
        }
    }
    Ok(Snapshot { state: (guest.process.into_inner(), guest.machine), host, client, asker })
}

/// Whether a thread is still busy, and may go on. A real service is warm before its first request comes.
fn lingers(guest: &mut Untimed, cores: u64, end: &mut Option<u64>) -> bool {
    let (process, PlainMachine { instructions, now_ns, .. }) =
        (guest.process.get_mut(), &guest.machine);
    let allowed = LINGERING_INSTRUCTIONS + LINGERING_INSTRUCTIONS_PER_CORE * cores;
    let end = *end.get_or_insert((instructions + allowed).min(process.limits.instructions.0));
    let Some((id, _)) = process.threads.ready().find(|(_, ready_ns)| ready_ns <= now_ns) else {
        return false;
    };
    if *instructions >= end {
        let pc = process.threads.get(id).hart.pc;
        let place = process.objects.describe(pc);
        process.warn_once(format!("a thread never rests, in {place}; it will run after each request, and may delay the next"));
    }
    *instructions < end
}
