//! A core that runs requests: an NDP worker or a CPU helper.
//!
//! - This file takes a request, runs its program and hands it back.
//! - `memory` is what the program calls. A read that hits in the private cache ends there.
//! - `instructions` has the single loads and stores of a real program, which `recent_lines` speeds up.
//!   `misses` reads for those that miss, into the `fill_buffers`.
//! - `messages` sends the accesses that remain, and waits for their answers.
//! - `ownership` has the writes that need no message, and gives owned lines back.
//! - `reservations` has the load-reserved and the store-conditional.
//! - `accounting` says what each hit and each answer cost, and `timing` keeps the core's own clock.
//! - `fast_forward` takes the place of all messages while the core runs on the ideal memory.

mod accounting;
mod fast_forward;
mod fill_buffers;
mod instructions;
mod memory;
mod messages;
mod misses;
mod ownership;
mod recent_lines;
mod reservations;
mod timing;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use gutenberg_policy::{Completion, Costs};
use gutenberg_protocol::{
    BufferedStore, Client, ClientConfig, CoreId, Effect, LINE_BYTES, LineMask, Node, PAGE_LINES,
    PageId, Site,
};
use gutenberg_workloads::Memory;

use self::fast_forward::Ideal;
use self::fill_buffers::FillBuffers;
use self::memory::RUN_AHEAD_MAX_PS;
pub(crate) use self::messages::Detour;
use self::recent_lines::RecentLines;
use self::timing::Timing;
use super::Unit;
use crate::config::Hardware;
use crate::control::{ControlPlane, PlacementView, Ticket};
use crate::error::Failure;
use crate::fabric::{Address, Mail, Port};
use crate::observe::Observers;
use crate::report::TimeCause;
use crate::testing::{Fault, Injector};
use crate::units::HostHints;

/// All that a core can reach beyond itself.
pub(crate) struct CoreHandles {
    pub port: Port,
    pub placements: PlacementView,
    pub observers: Observers,
    pub host_hints: HostHints,
    /// Only to ask which orchestration core is told of a request's end.
    pub control: Rc<RefCell<ControlPlane>>,
}

/// A worker or a helper, as the program that it runs sees it.
pub struct Core {
    id: CoreId,
    /// Its side of the protocol: its private cache, its gathered writes and its accesses in flight.
    client: Client,
    recent_lines: RecentLines,
    fill_buffers: FillBuffers,
    timing: Timing,
    /// How far its clock may be ahead of the kernel's when it reads.
    run_ahead_ps: u64,
    /// The memory that it runs on in a fast-forwarded warm-up, and the accesses that it may overlap there.
    ideal: Option<Ideal>,
    overlap: u64,
    /// Requests that wait behind the one that runs.
    waiting: VecDeque<Box<Ticket>>,
    /// What is known so far of the request that runs.
    completion: Completion,
    /// That request's accesses that were refused for lying outside its domain.
    refused_accesses: u64,
    /// That request's user, and whether it is measured.
    sender: (u32, bool),
    /// When the present operation's accesses left.
    sent_ps: u64,
    /// The tags of those that left later, for lack of room in flight, and when they did.
    late_departures: Vec<(u32, u64)>,
    /// The addresses and values that the release under way publishes.
    releasing: Vec<BufferedStore>,
    /// The lines that its unpublished writes may lie in.
    store_buffer_lines: usize,
    /// How long a real program's store may stay unpublished, and when the oldest is due.
    store_delay_ps: u64,
    publish_by_ps: u64,
    /// Whether another core has woken this one since it last idled.
    is_woken: bool,
    /// By position in a page, the owned line that a single store last went to, and when.
    stored_ahead: Box<[(PageId, u64); PAGE_LINES]>,
    /// Owned lines that it has written at its own time, which the kernel has yet to reach.
    written_ahead: VecDeque<(u64, PageId, LineMask)>,
    effects: Vec<Effect>,
    detour: Option<Rc<dyn Detour>>,
    /// Stands between the client and its messages in a run with a deliberate bug.
    injector: Option<Box<Injector>>,

    port: Port,
    placements: PlacementView,
    observers: Observers,
    host_hints: HostHints,
    control: Rc<RefCell<ControlPlane>>,
}

impl Core {
    pub(crate) fn new(
        id: CoreId,
        hardware: &Hardware,
        costs: &Costs,
        fault: Option<Fault>,
        CoreHandles { port, placements, observers, host_hints, control }: CoreHandles,
    ) -> Self {
        let site = port.site();
        let (timing, cache, overlap) = match site {
            Site::Cpu => {
                (Timing::of_helper(hardware, costs), hardware.cpu_l2, hardware.cpu_overlap)
            }
            _ => (Timing::of_worker(hardware, costs), hardware.ndp_cache, hardware.ndp_overlap),
        };
        let client = Client::new(ClientConfig {
            core: id,
            site,
            cache_lines: (cache.bytes / LINE_BYTES) as usize,
            cache_ways: hardware.cache_ways.0 as usize,
            overlap: overlap.0 as usize,
            fill_buffers: if site == Site::Cpu {
                hardware.cpu_fill_buffers.0 as usize
            } else {
                usize::MAX
            },
        });
        host_hints.note_core(id, client.hint());
        Self {
            id,
            client,
            recent_lines: RecentLines::new(),
            fill_buffers: FillBuffers::new(match site {
                Site::Cpu => hardware.cpu_fill_line_time.ps,
                Site::Stack(_) => 0,
            }),
            timing,
            run_ahead_ps: RUN_AHEAD_MAX_PS,
            ideal: None,
            overlap: overlap.0,
            waiting: VecDeque::new(),
            completion: Completion::default(),
            refused_accesses: 0,
            sender: (0, false),
            sent_ps: 0,
            late_departures: Vec::new(),
            releasing: Vec::new(),
            store_buffer_lines: hardware.store_buffer.0 as usize,
            store_delay_ps: hardware.store_delay.ps,
            publish_by_ps: 0,
            is_woken: false,
            stored_ahead: Box::new([(PageId(0), 0); _]),
            written_ahead: VecDeque::new(),
            effects: Vec::new(),
            detour: None,
            injector: fault.map(|fault| Box::new(Injector::new(fault, Node::Core(id)))),
            port,
            placements,
            observers,
            host_hints,
            control,
        }
    }

    pub(crate) fn set_detour(&mut self, detour: Rc<dyn Detour>) {
        self.detour = Some(detour);
    }

    pub(crate) fn protocol(&self) -> &Client {
        &self.client
    }

    async fn serve(&mut self, mut ticket: Box<Ticket>) {
        self.begin(&mut ticket);
        match ticket.program.open().run(self).await {
            Ok(outcome) => ticket.outcome = outcome,
            Err(error) => return self.port.halt(Failure::of_service(&ticket.service_name, error)),
        }
        self.release().await;
        self.catch_up().await;
        self.end(ticket);
    }

    fn begin(&mut self, ticket: &mut Ticket) {
        let (record, now_ps) = (&mut ticket.record, self.port.now_ps());
        (record.core, record.site, record.started_ps) = (self.id, self.port.site(), now_ps);
        self.observers.core_started(record.site, now_ps);
        self.timing.begin_request(record.arrived_ps, ticket.queued_ps, now_ps);
        (self.completion, self.refused_accesses) = (ticket.completion, 0);
        self.sender = (record.user, record.is_measured);
        self.recent_lines.forget_all();
        self.client.act_for(self.completion.service);
    }

    fn end(&mut self, mut ticket: Box<Ticket>) {
        let (record, ended_ps) = (&mut ticket.record, self.timing.now_ps());
        let spent_ps = self.timing.breakdown_ps();
        (record.ended_ps, record.breakdown_ps) = (ended_ps, spent_ps);
        self.observers.core_stopped(record.site, ended_ps);
        ticket.refused_accesses = self.refused_accesses;
        ticket.completion = Completion {
            now_ps: ended_ps,
            core: self.id,
            latency_ps: ended_ps - record.arrived_ps,
            waited_ps: self.completion.waited_ps + spent_ps[TimeCause::WorkerQueue],
            service_ps: ended_ps - record.started_ps,
            compute_ps: spent_ps[TimeCause::Compute] + spent_ps[TimeCause::Cache],
            contended_ps: spent_ps[TimeCause::Locks],
            ..self.completion
        };
        self.port.release_credit();
        let orchestrator = self.control.borrow_mut().request_ran();
        self.port.send(ended_ps, Address::Orchestrator(orchestrator), Mail::Finished(ticket));
    }
}

impl Unit for Core {
    async fn run(&mut self) {
        loop {
            match self.waiting.pop_front() {
                Some(ticket) => self.serve(ticket).await,
                None => {
                    let mail = self.port.receive().await;
                    self.take(mail);
                }
            }
        }
    }
}
