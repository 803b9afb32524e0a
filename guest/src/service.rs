//! Kind `program`: an executable that serves requests.
//!
//! It has three phases. `main` loads its data untimed, its threads serve requests on the machine's
//! cores, and `main` checks its data untimed.

mod anchors;
mod client;
mod loading;

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_protocol::PAGE_BYTES;
use gutenberg_workloads::{
    Address, Change, Image, KeyOperation, KeyRequest, KeyRequests, Outcome, Program,
    ProgramProfile, Request, TraceContents, Workload, WorkloadError, mix, refuse_all,
};

use self::anchors::Anchors;
pub use self::loading::LoadedPrograms;
use self::loading::{Loaded, load};
use crate::guest_core::GuestCore;
use crate::header_calls::{HeaderCall, Host, NOTHING, Receiver};
use crate::process::ending::Ending;
use crate::process::threads::ThreadId;
use crate::scheduler::Scheduler;
use crate::spec::ProgramSpec;
use crate::spec::limits::describe_excess;
use crate::thread::Stop;
use crate::thread::processor::Processor;
use crate::thread::transfer::copy_to_guest;
use crate::timed::touches::Touches;
use crate::timed::{Shared, Timed, Turn};
use crate::untimed::plain::PlainMachine;
use crate::untimed::{Event, Untimed};

/// One look into a hash table of keys.
const ANCHOR_INSTRUCTIONS: u64 = 30;
/// The size of `gutenberg_request`, which its operations follow.
const REQUEST_HEAD_BYTES: u64 = 32;

/// What a service's requests share.
struct Serving {
    shared: Shared,
    anchors: RefCell<Anchors>,
    /// The program's clock at the end of the latest request.
    latest_ns: Cell<u64>,
}

struct Service {
    serving: Rc<Serving>,
    requests: Box<dyn KeyRequests>,
    /// It makes the requests instead, if the program has a generator of its own.
    client: Option<Untimed>,
    /// The pages that it loaded, but for its code and constants.
    loaded_pages: Range<u64>,
    seed: u64,
    next_id: u64,
}

impl ProgramSpec {
    /// Loads the program into `image`, from what is `kept` of it if that has it.
    pub fn build<M: GuestCore + 'static>(
        &self,
        kept: Option<&LoadedPrograms>,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        let requests = self.key_requests(seed)?;
        let Loaded { guest, mut host, client } = load(self, kept, requests.keys(), image.cores())?;
        for (stream, guest) in (1..).zip([&guest].into_iter().chain(&client)) {
            guest.process.borrow_mut().reseed(mix(seed ^ stream));
        }
        let loaded = guest.process.borrow().data_addresses();
        let stack_pages = pin_threads(&guest, &mut host, image.cores());
        let shared = Shared::new(guest.into_image(image)?, host, Scheduler::default());
        for (core, address) in stack_pages {
            image.mark_private(core, shared.base + address..shared.base + address + 1);
        }
        Ok(Box::new(Service {
            serving: Rc::new(Serving {
                latest_ns: Cell::new(shared.start_ns),
                shared,
                anchors: RefCell::default(),
            }),
            requests,
            client,
            loaded_pages: loaded.start / PAGE_BYTES..loaded.end / PAGE_BYTES,
            seed,
            next_id: 0,
        }))
    }
}

/// Gives each core a thread of its own if there are enough, and returns addresses in their stacks.
fn pin_threads(guest: &Untimed, host: &mut Host, cores: usize) -> Vec<(usize, Address)> {
    let (mut process, mut pages) = (guest.process.borrow_mut(), Vec::new());
    if host.receivers.len() >= cores {
        for (core, receiver) in host.receivers.iter_mut().take(cores).enumerate() {
            receiver.core = Some(core);
            let addresses = process.private_addresses(receiver.id).into_iter();
            pages.extend(addresses.filter_map(|address| Some((core, process.locate(address)?))));
        }
    }
    pages
}

impl Service {
    /// A key of which nothing is known yet gets a page by chance, which spreads such requests.
    fn anchor_of(&self, key: u64) -> Address {
        let Serving { shared, anchors, .. } = &*self.serving;
        let named = shared.host.borrow().anchors.get(&key).copied();
        let by_chance = || {
            (self.loaded_pages.start + mix(key) % (self.loaded_pages.end - self.loaded_pages.start))
                * PAGE_BYTES
        };
        shared.base + named.or_else(|| anchors.borrow().address_of(key)).unwrap_or_else(by_chance)
    }
}

impl<M: GuestCore> Workload<M> for Service {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let (id, seed) = (self.next_id, mix(self.seed ^ mix(self.next_id)));
        let (own_bytes, request) = match &mut self.client {
            Some(client) => (Some(client::next_request(client)?), Some(KeyRequest::default())),
            None => (None, self.requests.next_request()?),
        };
        let Some(KeyRequest { operations, recorded_arrival_ps, recorded_user }) = request else {
            return Ok(None);
        };
        self.next_id += 1;
        Ok(Some(Request {
            anchor: self.anchor_of(operations.first().map_or(seed, |first| first.key)),
            anchor_instructions: ANCHOR_INSTRUCTIONS,
            recorded_arrival_ps,
            recorded_user,
            program: Box::new(Call {
                serving: Rc::clone(&self.serving),
                id,
                seed,
                operations,
                own_bytes,
            }),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        if self.client.is_some() {
            let reason = "the program makes its own requests, so a phase can only change its qps";
            refuse_all(change, reason)?;
        }
        self.requests.change(change)
    }

    /// Lets `main` go on, untimed, in a copy of the final memory.
    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        const WHEN: &str = " after its last request";
        let Serving { shared, latest_ns, .. } = &*self.serving;
        let (mut process, mut host) =
            (shared.process.borrow().clone(), shared.host.borrow().clone());
        host.receivers.drain(..).for_each(|receiver| process.answer(receiver.id, NOTHING));
        let mut guest = Untimed::new((process, PlainMachine::default()));
        guest.machine.now_ns = latest_ns.get();
        let word_at = |address| word_at(shared.base + address);
        loop {
            match guest.run(Some(&word_at), WHEN)? {
                Event::Asked(id, HeaderCall::Receive { .. }) => {
                    guest.process.borrow_mut().answer(id, NOTHING)
                }
                Event::Asked(id, call) => {
                    host.take(&mut guest.process.borrow_mut(), id, call, None, None)
                }
                Event::Exited(0) => return Ok(()),
                Event::Exited(status) => return Err(Ending::Exit(status).failure(WHEN)),
            }
        }
    }

    fn trace_contents(&self) -> Option<TraceContents> {
        self.requests.trace_contents()
    }

    fn program_profile(&self, moves_of: &dyn Fn(Address) -> u64) -> Option<ProgramProfile> {
        Some(self.serving.shared.profile(moves_of))
    }
}

/// One request.
struct Call {
    serving: Rc<Serving>,
    id: u64,
    seed: u64,
    operations: Vec<KeyOperation>,
    /// The whole request, if the program's own generator made it.
    own_bytes: Option<Vec<u8>>,
}

impl<M: GuestCore> Program<M> for Call {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let Serving { shared, latest_ns, .. } = &*self.serving;
            let mut core = Timed::new(memory, shared);
            if self.serve(&mut core).await.is_none() {
                let ending = shared.process.borrow().ending.clone();
                let ending = ending.expect("a request fails only when the program has ended");
                return Err(ending.failure(&format!(" in request {}", self.id)));
            }
            latest_ns.update(|latest| latest.max(core.now_ns()));
            let mut outcome = Outcome::default();
            self.operations.iter().for_each(|operation| operation.verb.count_in(&mut outcome));
            Ok(outcome)
        })
    }
}

impl Call {
    /// `None` if the program has ended.
    async fn serve<M: GuestCore>(&self, core: &mut Timed<'_, M>) -> Option<()> {
        let (shared, limits) = (core.shared, core.shared.process.borrow().limits);
        let own = self.deliver(core).await?;
        let learnt_key = self.operations.first().map(|first| first.key).filter(|key| {
            !shared.host.borrow().anchors.contains_key(key)
                && self.serving.anchors.borrow().wants_lesson(*key)
        });
        core.touches = learnt_key.map(|_| Box::new(Touches::new()));
        let (mut last, mut instructions, mut waiting_since_ns, mut idle_ns) =
            (own, 0, core.now_ns(), 0);
        loop {
            match core.take_turn(last, Some(own)).await {
                Turn::Ran(id, Stop::HeaderCall(HeaderCall::Receive { .. }), _) if id == own => {
                    break;
                }
                Turn::Ran(id, Stop::Exited, _) if id == own => {
                    core.crash(own, "the exit of a thread within a request".into()).await
                }
                Turn::Ran(id, _, done) if id == own => {
                    (last, instructions, waiting_since_ns, idle_ns) =
                        (id, instructions + done, core.now_ns(), 0);
                }
                Turn::Ran(id, ..) => last = id,
                Turn::Idled { duration_ns } => idle_ns += duration_ns,
                Turn::Ended => return None,
            }
            let most = limits.request_instructions.0;
            if instructions > most {
                core.crash(own, describe_excess("instructions", "request_instructions", most))
                    .await;
            } else if idle_ns.max(core.now_ns() - waiting_since_ns) > limits.wait.ps / 1000 {
                let awaited = shared.process.borrow().describe_wait(own);
                let what = format!(
                    "a wait for {awaited} beyond limits.wait, which is {}: probably a deadlock",
                    limits.wait
                );
                core.crash(own, what).await;
            }
        }
        if let (Some(key), Some(touches)) = (learnt_key, core.touches.take()) {
            let (process, first_part) =
                (shared.process.borrow(), core.instructions / self.operations.len() as u64);
            let is_data = |address| {
                process.data_addresses().contains(&address) && !process.holds_stack(address)
            };
            self.serving.anchors.borrow_mut().learn(key, touches.into_pages(first_part, is_data));
        }
        Some(())
    }

    /// Finds a thread, waiting for one if there are fewer than cores, and writes the request for it.
    async fn deliver<M: GuestCore>(&self, core: &mut Timed<'_, M>) -> Option<ThreadId> {
        let (shared, index, mut last) = (core.shared, core.memory.core_index(), ThreadId(0));
        let Receiver { id, buffer, capacity, .. } = loop {
            if let Some(receiver) = shared.host.borrow_mut().take_receiver(index) {
                break receiver;
            }
            shared.scheduler.borrow_mut().lacking_threads.insert(index);
            let turn = core.take_turn(last, None).await;
            shared.scheduler.borrow_mut().lacking_threads.remove(&index);
            match turn {
                Turn::Ran(id, ..) => last = id,
                Turn::Idled { .. } => {}
                Turn::Ended => return None,
            }
        };
        shared.scheduler.borrow_mut().hold(id, index);
        let bytes =
            self.own_bytes.clone().unwrap_or_else(|| self.encode(buffer, core.memory.user()));
        if bytes.len() as u64 > capacity
            || !copy_to_guest(&shared.process, core, buffer, &bytes).await
        {
            core.crash(id, format!("a buffer at {buffer:#x} that cannot take the request")).await;
        }
        core.caller = core.functions.at(shared.process.borrow_mut().threads.get(id).hart.pc);
        core.book_to_caller(None);
        shared.process.borrow_mut().answer(id, bytes.len() as u64);
        Some(id)
    }

    /// A `gutenberg_request` at `buffer`, and its operations.
    fn encode(&self, buffer: u64, user: u32) -> Vec<u8> {
        let counts = (self.operations.len() as u64) << 32 | u64::from(user);
        let head = [self.id, self.seed, counts, buffer.wrapping_add(REQUEST_HEAD_BYTES)];
        let operations = self
            .operations
            .iter()
            .flat_map(|it| [it.key, u64::from(it.size) << 32 | it.verb as u64]);
        head.into_iter().chain(operations).flat_map(u64::to_le_bytes).collect()
    }
}
