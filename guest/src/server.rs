//! Kind `server`: an executable that listens on a socket.
//!
//! It starts and loads its keys untimed. On the machine, its clients send it requests and the policy
//! places its threads. At the end, every key that was written is read once more, untimed.

mod failures;
mod fleet;
mod loading;
mod turn;
mod untimed;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use futures_core::future::LocalBoxFuture;
use gutenberg_workloads::{
    Address, Change, ConnectionId, Image, KeyOperation, KeyRequest, KeyRequests, KeyVerb, Outcome,
    Program, ProgramProfile, Request, SavedWorkload, SentRequest, Server, ServerThread,
    TraceContents, Woken, Workload, WorkloadError, mix,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use self::failures::wrong;
use self::fleet::Fleet;
use self::loading::{load, loaded_bytes};
use self::turn::Turn;
use self::untimed::Driven;
use crate::clients::Order;
use crate::clients::wire::Wire;
use crate::guest_core::ServerCore;
use crate::header_calls::Names;
use crate::kept::{LoadedPrograms, load_once};
use crate::process::Process;
use crate::process::threads::ThreadId;
use crate::spec::server::{KEY_MARK, ServerSpec, VALUE_BYTES_MAX};
use crate::timed::profiler::Profiler;
use crate::untimed::Untimed;
use crate::untimed::launch::Platform;
use crate::untimed::plain::PlainMachine;

struct Hosted {
    fleet: Rc<Fleet>,
    requests: RefCell<Box<dyn KeyRequests>>,
    wire: Arc<Wire>,
}

struct Service {
    hosted: Rc<Hosted>,
    /// Running sums of the listed requests' weights.
    bounds: Vec<f64>,
    random: Pcg64Mcg,
    keep_files_in: Option<PathBuf>,
}

impl ServerSpec {
    /// Loads the server into `image`, from what is `kept` of it if that has it.
    pub fn build<M: ServerCore + 'static>(
        &self,
        kept: Option<&LoadedPrograms>,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        self.validate()?;
        let (requests, settings) = (self.program().key_requests(seed)?, self.for_loading());
        let platform = Platform { cores: image.cores() as u64, vector_bits: image.vector_bits() };
        let loaded =
            load_once(kept, &settings, platform, || load(&settings, &*requests, platform))?;
        let (base, mut placed) = loaded.into_image(image)?;
        (1..)
            .zip(&mut placed)
            .for_each(|(stream, (process, ..))| process.reseed(mix(seed ^ stream)));
        let (fleet, wire) =
            (Rc::new(Fleet::new(base, placed, self.network.costs())), Arc::new(Wire::new(self)));
        let sums = wire.listed.iter().scan(0.0, |sum, request| {
            *sum += request.weight();
            Some(*sum)
        });
        Ok(Box::new(Service {
            bounds: sums.collect(),
            hosted: Rc::new(Hosted { fleet, requests: requests.into(), wire }),
            random: Pcg64Mcg::seed_from_u64(mix(seed)),
            keep_files_in: self.keep_files_in.clone(),
        }))
    }
}

/// A request's operations. The size of a listed one is its position in the list.
struct Operations(Vec<KeyOperation>);

impl<M: ServerCore> Program<M> for Operations {
    fn run<'a>(
        self: Box<Self>,
        _: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        unreachable!("a server's request is sent, and gets no core")
    }

    fn operations(&self) -> &[KeyOperation] {
        &self.0
    }
}

impl Service {
    /// `look` also gets the address at which their memory starts.
    fn with_processes<T>(&self, look: impl FnOnce(&Profiler, &[&Process], Address) -> T) -> T {
        let Fleet { instances, code, .. } = &*self.hosted.fleet;
        let processes = Vec::from_iter(instances.iter().map(|it| it.shared.process.borrow()));
        let processes = Vec::from_iter(processes.iter().map(|process| &**process));
        look(&code.profiler, &processes, instances[0].shared.base)
    }
}

impl<M: ServerCore + 'static> Workload<M> for Service {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let request = self.hosted.requests.borrow_mut().next_request()?;
        let Some(KeyRequest { mut operations, recorded_arrival_ps, recorded_user }) = request
        else {
            return Ok(None);
        };
        if let Some(total) = self.bounds.last() {
            for operation in &mut operations {
                let drawn = self.random.random::<f64>() * total;
                let position =
                    self.bounds.partition_point(|&bound| bound <= drawn).min(self.bounds.len() - 1);
                let is_read = matches!(self.hosted.wire.listed[position].method(), "GET" | "HEAD");
                (operation.verb, operation.size) =
                    (if is_read { KeyVerb::Read } else { KeyVerb::Write }, position as u32);
            }
        }
        let (anchor, program) =
            (self.hosted.fleet.instances[0].shared.base, Box::new(Operations(operations)));
        Ok(Some(Request {
            anchor,
            anchor_instructions: 0,
            recorded_arrival_ps,
            recorded_user,
            program,
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        self.hosted.requests.borrow_mut().change(change)
    }

    /// Lets each instance go on, untimed, in a copy of the final memory.
    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        let fleet = &self.hosted.fleet;
        for (position, instance) in fleet.instances.iter().enumerate() {
            let word_at = |address| word_at(instance.shared.base + address);
            let mut guest =
                Untimed::new((instance.shared.process.borrow().clone(), PlainMachine::default()));
            guest.machine.now_ns = instance.clock_ns(fleet.latest_ps.get());
            let (clients, when) = (
                instance.clients.borrow().clone(),
                fleet.when(position) + " after the last request",
            );
            let keys = clients.written_keys().into_iter();
            let mut driven = Driven { guest, clients, word_at: Some(&word_at), when };
            driven.ask(keys.map(|key| Order::Keyed {
                verb: KeyVerb::Read,
                key,
                bytes: 0,
                loaded_bytes: None,
            }))?;
            let own = |folder: &PathBuf| {
                if fleet.instances.len() > 1 {
                    folder.join(position.to_string())
                } else {
                    folder.clone()
                }
            };
            if position == 0 || self.keep_files_in.is_some() {
                driven
                    .guest
                    .keep_files(self.keep_files_in.as_ref().map(own).as_deref(), Some(&word_at))?;
            }
        }
        Ok(())
    }

    fn trace_contents(&self) -> Option<TraceContents> {
        self.hosted.requests.borrow().trace_contents()
    }

    fn program_profile(&self, moves_of: &dyn Fn(Address) -> u64) -> Option<ProgramProfile> {
        self.with_processes(|profiler, processes, base| {
            Some(profiler.report(processes, &Names::default(), &|address| moves_of(base + address)))
        })
    }

    fn page_contents(&self, address: Address) -> Option<String> {
        self.with_processes(|profiler, processes, base| {
            profiler.page_contents(processes, &Names::default(), address.checked_sub(base)?)
        })
    }

    fn save(&self) -> Option<SavedWorkload<M>> {
        let Hosted { fleet, requests, wire } = &*self.hosted;
        let (fleet, requests, wire) =
            (Fleet::clone(fleet), requests.borrow().fork()?, wire.clone());
        let (bounds, random) = (self.bounds.clone(), self.random.clone());
        let keep_files_in = self.keep_files_in.clone();
        Some(Box::new(move || {
            let requests: Box<dyn KeyRequests> = requests.fork().expect("it is a fork itself");
            let (fleet, wire) = (Rc::new(fleet.clone()), Arc::clone(&wire));
            Box::new(Self {
                hosted: Rc::new(Hosted { fleet, requests: requests.into(), wire }),
                bounds: bounds.clone(),
                random: random.clone(),
                keep_files_in: keep_files_in.clone(),
            })
        }))
    }

    fn server(&self) -> Option<Rc<dyn Server<M>>> {
        Some(self.hosted.clone())
    }
}

impl Hosted {
    /// What each instance is asked for. A scan reads the keys that follow its own.
    fn divide(
        &self,
        SentRequest { id, operations, .. }: SentRequest,
    ) -> BTreeMap<usize, Vec<Order>> {
        let (keys, mut parts) = (self.requests.borrow(), BTreeMap::<usize, Vec<Order>>::new());
        let mut add = |number: u64, order| {
            parts
                .entry((number % self.fleet.instances.len() as u64) as usize)
                .or_default()
                .push(order)
        };
        for &KeyOperation { key, verb, size } in operations {
            if let Some(request) = self.wire.listed.get(size as usize) {
                let has_key = request.path.contains(KEY_MARK) || request.body.contains(KEY_MARK);
                add(if has_key { key } else { mix(id) }, Order::Listed(size as usize, key));
                continue;
            }
            let bytes = size.min(VALUE_BYTES_MAX as u32);
            for key in key..key + if verb == KeyVerb::Scan { size.max(1).into() } else { 1 } {
                add(
                    key,
                    Order::Keyed { verb, key, bytes, loaded_bytes: loaded_bytes(&**keys, key) },
                );
            }
        }
        parts
    }
}

impl<M: ServerCore + 'static> Server<M> for Hosted {
    fn send(&self, request: SentRequest<'_>, owed_max: usize) -> Vec<ConnectionId> {
        let (fleet, parts) = (&self.fleet, self.divide(request));
        if parts.keys().any(|&position| fleet.instances[position].clients.borrow().owed >= owed_max)
        {
            return Vec::new();
        }
        fleet
            .code
            .profiler
            .measured_requests
            .update(|count| count + u64::from(request.is_measured));
        let send = |(position, orders): (usize, Vec<Order>)| {
            let (instance, id) = (&fleet.instances[position], Some(request.id));
            let now_ns = instance.clock_ns(request.now_ps);
            let connection = instance.clients.borrow_mut().send(
                &mut instance.shared.process.borrow_mut(),
                id,
                &orders,
                now_ns,
            );
            fleet.reschedule(position);
            fleet.connection_id(position, connection)
        };
        parts.into_iter().map(send).collect()
    }

    fn receive(&self, id: ConnectionId, bytes: u64, now_ps: u64) -> Result<usize, WorkloadError> {
        let (position, connection) = self.fleet.locate(id);
        let instance = &self.fleet.instances[position];
        let now_ns = instance.clock_ns(now_ps);
        let answered = instance.clients.borrow_mut().receive(
            &mut instance.shared.process.borrow_mut(),
            connection,
            bytes,
            now_ns,
        );
        instance.unanswering_instructions.update(|count| if bytes > 0 { 0 } else { count });
        self.fleet.reschedule(position);
        answered.map_err(|what| wrong(&what, &self.fleet.when(position)))
    }

    fn take_woken(&self, now_ps: u64) -> Result<Option<Woken<M>>, WorkloadError> {
        self.fleet.watch(now_ps)?;
        Ok(self.fleet.take_ready(now_ps).map(|(thread, anchor)| {
            let (position, id) = (thread.instance, ThreadId(thread.thread));
            let last_core = self.fleet.instances[position].last_cores.borrow().get(&id).copied();
            Woken {
                thread,
                anchor,
                last_core,
                program: Box::new(Turn { fleet: Rc::clone(&self.fleet), position, id }),
            }
        }))
    }

    fn let_go(&self, thread: ServerThread) {
        self.fleet.let_go(thread);
    }

    fn next_due_ps(&self) -> Option<u64> {
        self.fleet.next_due_ps()
    }
}
