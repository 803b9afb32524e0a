//! Kind `program`: an executable that serves requests.
//!
//! It has three phases. `main` loads its data untimed, its threads serve requests on the machine's
//! cores, and `main` checks its data untimed.

mod anchors;
mod client;
mod duty;
mod loading;
mod request;
mod serving;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use gutenberg_workloads::{
    Address, Advice, Change, Image, KeyRequest, KeyRequests, PAGE_BYTES, ProgramProfile, Request,
    SavedWorkload, TraceContents, Workload, WorkloadError, mix, refuse_all,
};

use self::loading::{Loaded, load};
use self::request::ServedRequest;
use self::serving::Serving;
use crate::guest_core::GuestCore;
use crate::header_calls::{HeaderCall, Host, NOTHING};
use crate::kept::LoadedPrograms;
use crate::process::ending::Ending;
use crate::process::frames::{Frame, frame_address};
use crate::scheduler::Scheduler;
use crate::spec::ProgramSpec;
use crate::timed::Shared;
use crate::untimed::launch::Platform;
use crate::untimed::plain::PlainMachine;
use crate::untimed::{Event, Untimed};

/// One look into a hash table of keys.
const ANCHOR_INSTRUCTIONS: u64 = 30;

struct Service {
    serving: Rc<Serving>,
    requests: Box<dyn KeyRequests>,
    /// It makes the requests instead, if the program has a generator of its own.
    client: Option<Untimed>,
    /// The frames that it loaded, but for its code and constants.
    data_frames: Vec<Frame>,
    keep_files_in: Option<PathBuf>,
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
        let platform = Platform { cores: image.cores() as u64, vector_bits: image.vector_bits() };
        let Loaded { guest, mut host, client } = load(self, kept, requests.keys(), platform)?;
        for (stream, guest) in (1..).zip([&guest].into_iter().chain(&client)) {
            guest.process.borrow_mut().reseed(mix(seed ^ stream));
        }
        let stack_pages = pin_threads(&guest, &mut host, image.cores());
        let advised = advised_pages(&guest, &mut host);
        let shared = Shared::new(guest.into_image(image)?, host, Scheduler::default());
        for (core, address) in stack_pages {
            image.mark_private(core, shared.base + address..shared.base + address + 1);
        }
        for (pages, advice) in advised {
            image.place_pages(pages.into_iter().map(|page| shared.base + page).collect(), advice);
        }
        let serving = Rc::new(Serving::new(shared));
        Ok(Box::new(Service {
            data_frames: serving.data_frames(),
            serving,
            requests,
            client,
            keep_files_in: self.keep_files_in.clone(),
            seed,
            next_id: 0,
        }))
    }
}

/// Gives each core a thread of its own if there are enough, and returns addresses in their stacks.
fn pin_threads(guest: &Untimed, host: &mut Host, cores: usize) -> Vec<(usize, Address)> {
    let (mut process, mut pages) = (guest.process.borrow_mut(), Vec::new());
    let mut threads = Vec::new();
    if host.receivers.len() >= cores {
        for (core, receiver) in host.receivers.iter_mut().take(cores).enumerate() {
            receiver.core = Some(core);
            threads.push((core, receiver.id));
        }
    }
    threads.extend(
        host.call_threads.iter().flat_map(|(&core, all)| all.iter().map(move |it| (core, it.0))),
    );
    for (core, id) in threads {
        let addresses = process.private_addresses(id).into_iter();
        pages.extend(addresses.filter_map(|address| Some((core, process.locate(address)?))));
    }
    pages
}

/// The pages that the program has touched of each range on which it has given advice.
fn advised_pages(guest: &Untimed, host: &mut Host) -> Vec<(Vec<Address>, Advice)> {
    if host.advised.is_empty() {
        return Vec::new();
    }
    let (mut unclaimed, mut pieces) =
        (BTreeMap::from_iter(guest.process.borrow().pages()), Vec::new());
    // Later advice counts, and takes its whole pages away, so that overlapping ranges cost no time.
    for (range, advice) in
        std::mem::take(&mut host.advised).into_iter().rev().filter(|it| !it.0.is_empty())
    {
        let touched = range.start - range.start % PAGE_BYTES..range.end;
        pieces.push((unclaimed.range(touched).map(|(_, &page)| page).collect(), advice));
        unclaimed.extract_if(range.clone(), |address, _| address + PAGE_BYTES <= range.end).count();
    }
    pieces.reverse();
    pieces
}

impl Service {
    /// A key of which nothing is known yet gets a page by chance, which spreads such requests.
    fn anchor_of(&self, key: u64) -> Address {
        let Serving { shared, anchors, .. } = &*self.serving;
        let named = shared.host.borrow().anchors.get(&key).copied();
        let by_chance =
            || frame_address(self.data_frames[(mix(key) % self.data_frames.len() as u64) as usize]);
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
            program: Box::new(ServedRequest {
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
        let call_threads = std::mem::take(&mut host.call_threads).into_values().flatten();
        call_threads.for_each(|(id, _)| process.answer(id, NOTHING));
        let mut guest = Untimed::new((process, PlainMachine::default()));
        guest.machine.now_ns = latest_ns.get();
        let word_at = |address| word_at(shared.base + address);
        loop {
            match guest.run(Some(&word_at), WHEN)? {
                Event::Asked(id, HeaderCall::Receive { .. } | HeaderCall::ReceiveCall(_)) => {
                    guest.process.borrow_mut().answer(id, NOTHING)
                }
                Event::Asked(id, call) => {
                    host.take(&mut guest.process.borrow_mut(), id, call, None, None)
                }
                Event::Exited(0) => {
                    return guest.keep_files(self.keep_files_in.as_deref(), Some(&word_at));
                }
                Event::Exited(status) => return Err(Ending::Exit(status).failure(WHEN)),
            }
        }
    }

    fn trace_contents(&self) -> Option<TraceContents> {
        self.requests.trace_contents()
    }

    fn program_profile(&self, moves_of: &dyn Fn(Address) -> u64) -> Option<ProgramProfile> {
        Some(self.serving.code.profile(&self.serving.shared, moves_of))
    }

    fn page_contents(&self, address: Address) -> Option<String> {
        self.serving.code.page_contents(&self.serving.shared, address)
    }

    fn save(&self) -> Option<SavedWorkload<M>> {
        let (serving, requests) = (Serving::clone(&self.serving), self.requests.fork()?);
        let (client, data_frames) = (self.client.clone(), self.data_frames.clone());
        let (keep_files_in, seed, next_id) = (self.keep_files_in.clone(), self.seed, self.next_id);
        Some(Box::new(move || {
            Box::new(Self {
                serving: Rc::new(serving.clone()),
                requests: requests.fork().expect("it is a fork itself"),
                client: client.clone(),
                data_frames: data_frames.clone(),
                keep_files_in: keep_files_in.clone(),
                seed,
                next_id,
            })
        }))
    }
}
