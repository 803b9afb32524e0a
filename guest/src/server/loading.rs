//! Starts a server, copies it for each instance, and loads each copy's keys through its clients.

use std::sync::Arc;

use gutenberg_protocol::{InstancePages, PAGE_BYTES};
use gutenberg_workloads::{
    Address, Image, KeyRequests, KeyVerb, Protection, WorkloadError, mix, reserve,
};
use syscalls::Errno;

use super::failures::{describe_threads, wrong};
use super::untimed::Driven;
use crate::clients::wire::Wire;
use crate::clients::{Clients, Order};
use crate::kept::Snapshot;
use crate::process::Process;
use crate::process::console::ToStandardError;
use crate::process::frames::{Frame, frame_address};
use crate::process::resources::{DESCRIPTORS_MAX, RLIMIT_NOFILE};
use crate::process::timers::SECOND_NS;
use crate::spec::server::ServerSpec;
use crate::untimed::launch::Platform;
use crate::untimed::plain::PlainMachine;
use crate::untimed::{Untimed, write_page};

/// A server may sleep for so many times `limits.wait` before it listens.
const STARTING_WAITS: u64 = 10;
/// What all instances together may run while they rest, which a server that polls never does.
const RESTING_INSTRUCTIONS: u64 = 400_000_000;
const RESTING_INSTRUCTIONS_MIN: u64 = 4_000_000;

/// Instances that have their keys and their connections.
#[derive(Clone)]
pub(super) struct Loaded {
    instances: Vec<(Process, PlainMachine, Clients)>,
    /// The frames of the code and constants that they share, in order.
    shared_frames: Vec<Frame>,
}

/// An instance in a machine's memory, with what its clock shows.
pub(super) type Placed = (Process, u64, Clients);

impl Snapshot for Loaded {
    fn move_to_machine(&mut self, cores: u64) -> bool {
        let own_cores = cores.div_ceil(self.instances.len() as u64);
        self.instances.iter_mut().all(|(process, ..)| process.processors.set(own_cores))
    }
}

/// Which instance a message is about, if there are several.
pub(super) fn in_instance(position: usize, instances: usize) -> String {
    if instances > 1 { format!(" in instance {position}") } else { String::new() }
}

pub(super) fn load(
    spec: &ServerSpec,
    keys: &dyn KeyRequests,
    platform: Platform,
) -> Result<Loaded, WorkloadError> {
    let (count, first) = (spec.instances.0, start(spec, platform)?);
    let (process, machine) = (first.guest.process.into_inner(), first.guest.machine);
    let mut loaded = Loaded { instances: Vec::new(), shared_frames: process.constant_frames() };
    for position in 0..count {
        let when = format!("{} while it loaded", in_instance(position as usize, count as usize));
        let guest = Untimed::new((process.clone(), machine.clone()));
        let mut instance = Driven { guest, clients: first.clients.clone(), word_at: None, when };
        instance.guest.process.get_mut().reseed(mix(spec.data_seed.0 ^ mix(position)));
        connect(&mut instance, spec)?;
        if spec.requests.is_empty() {
            let own = (position..keys.keys()).step_by(count as usize);
            instance.ask(own.filter_map(|key| Some(Order::Load(key, keys.loaded_bytes(key)?))))?;
            // This gives every connection its buffers.
            let read = Order::Keyed {
                verb: KeyVerb::Read,
                key: position,
                bytes: 0,
                loaded_bytes: loaded_bytes(keys, position),
            };
            (0..spec.connections.0).try_for_each(|_| instance.ask([read].into_iter()))?;
        }
        // It finishes what it does in the background, and the instances' timers fall out of step.
        let most = instance.guest.machine.instructions
            + (RESTING_INSTRUCTIONS / count).max(RESTING_INSTRUCTIONS_MIN);
        let rest_ns = SECOND_NS / 2 + mix(position) % (SECOND_NS / 2);
        instance.run_until(rest_ns, |it| it.guest.machine.instructions > most)?;
        instance.guest.fill_images();
        instance.clients.start_counting();
        let Driven { guest, clients, .. } = instance;
        loaded.instances.push((guest.process.into_inner(), guest.machine, clients));
    }
    Ok(loaded)
}

pub(super) fn loaded_bytes(keys: &dyn KeyRequests, key: u64) -> Option<u32> {
    (key < keys.keys()).then(|| keys.loaded_bytes(key)).flatten()
}

/// Runs it until it listens.
fn start(spec: &ServerSpec, platform: Platform) -> Result<Driven<'static>, WorkloadError> {
    let (program, platform) =
        (spec.program(), Platform { cores: platform.cores.div_ceil(spec.instances.0), ..platform });
    let mut guest =
        Untimed::launch(&program, Arc::new(ToStandardError), spec.data_seed.0, platform)?;
    guest.link(&program)?;
    let process = guest.process.get_mut();
    process.is_server = true;
    let descriptors = &mut process.resources.0[RLIMIT_NOFILE][0];
    *descriptors = DESCRIPTORS_MAX.min(*descriptors + spec.connections.0);
    let clients = Clients::new(
        Arc::new(Wire::new(spec)),
        spec.pipeline.map_or(usize::MAX, |most| most.0 as usize),
    );
    let mut first = Driven { guest, clients, word_at: None, when: " before it listened".into() };
    let listens = |it: &mut Driven, is_settled| {
        !it.guest.process.get_mut().listeners_for(spec, is_settled).is_empty()
    };
    first.run_until(STARTING_WAITS * spec.limits.wait.ps / 1000, |it| listens(it, false))?;
    if !listens(&mut first, true) {
        let usual = || {
            format!("port {}", spec.port.map_or(spec.protocol.usual_port().into(), |port| port.0))
        };
        let wanted = spec.socket.as_ref().map_or_else(usual, |path| format!("the socket {path:?}"));
        let process = first.guest.process.get_mut();
        let found = match &process.describe_listeners()[..] {
            [] => describe_threads(process),
            places => format!("it listens on {}, so set port or socket", places.join(" and ")),
        };
        return Err(wrong(&format!("never listened on {wanted}; {found}"), ""));
    }
    // What it has yet to do for its start need not be done by each copy.
    let most = first.guest.machine.instructions + RESTING_INSTRUCTIONS_MIN;
    first.run_until(0, |it| it.guest.machine.instructions > most)?;
    first.guest.fill_images();
    Ok(first)
}

fn connect(instance: &mut Driven, spec: &ServerSpec) -> Result<(), WorkloadError> {
    while instance.clients.count() < spec.connections.0 as usize {
        let mut connected = Err(Errno::ECONNREFUSED);
        instance.run_until(spec.limits.wait.ps / 1000, |Driven { guest, clients, .. }| {
            let (process, now_ns) = (guest.process.get_mut(), guest.machine.now_ns);
            let mut listeners = process.listeners_for(spec, false);
            if listeners.is_empty() {
                listeners = process.listeners_for(spec, true);
            }
            let listener = clients
                .count()
                .checked_rem(listeners.len())
                .map(|position| listeners.swap_remove(position));
            connected = listener
                .ok_or(Errno::ECONNREFUSED)
                .and_then(|it| clients.connect(process, it, now_ns));
            connected != Err(Errno::EAGAIN)
        })?;
        if connected.is_err() {
            let (count, threads) =
                (instance.clients.count(), describe_threads(instance.guest.process.get_mut()));
            return Err(wrong(
                &format!("takes only {count} of the {} connections; {threads}", spec.connections.0),
                &instance.when,
            ));
        }
    }
    Ok(())
}

impl Loaded {
    /// Moves the instances' memory into an image, where they share their code. Returns where that starts.
    pub fn into_image(self, image: &mut Image) -> Result<(Address, Vec<Placed>), WorkloadError> {
        let shared = self
            .shared_frames
            .last()
            .map_or(0, |last| last + 1)
            .next_multiple_of(InstancePages::RUN);
        let pages = InstancePages { shared, instances: self.instances.len() as u32 };
        let base = reserve(image, frame_address(shared), Protection::ReadOnly)?;
        let run_bytes = frame_address(InstancePages::RUN);
        let room_bytes =
            image.unreserved_bytes() / u64::from(pages.instances) / run_bytes * run_bytes;
        let most_bytes = room_bytes.min(self.instances[0].0.limits.memory.bytes);
        reserve(
            image,
            most_bytes.next_multiple_of(run_bytes) * u64::from(pages.instances),
            Protection::Mutable,
        )?;
        image.divide_among(base, pages);
        let is_shared = |frame: Frame| self.shared_frames.binary_search(&frame).is_ok();
        let mut placed = Vec::new();
        for (position, (mut process, machine, clients)) in (0..).zip(self.instances) {
            process.limits.memory.bytes = most_bytes;
            if process.memory_bytes() > most_bytes {
                let most = process.limits.memory;
                return Err(WorkloadError::Input(format!(
                    "instances: each of so many may have only {most}, and needs more"
                )));
            }
            let number_of =
                |frame| if is_shared(frame) { frame } else { pages.number(position, frame) };
            process.renumber(number_of);
            process.frames.renumber(pages, position, most_bytes / PAGE_BYTES);
            placed.push((process, machine.now_ns, clients));
            for (address, page) in machine.into_pages() {
                write_page(
                    image,
                    base + frame_address(number_of((address / PAGE_BYTES) as Frame)),
                    &page,
                );
            }
        }
        Ok((base, placed))
    }
}
