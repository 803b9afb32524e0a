//! All that a core keeps from one request to the next.

use gutenberg_guest::CallCosts;
use gutenberg_policy::{CALL_INSTRUCTIONS, Costs};
use gutenberg_protocol::{CampMap, Client, ClientConfig, CoreId, LINE_BYTES, Node, Site, StackId};

use super::fill_buffers::FillBuffers;
use super::prefetcher::Prefetcher;
use super::sharing::LostLines;
use super::spinning::Spinning;
use super::timing::Timing;
use super::tlb::Tlb;
use super::written_ahead::WrittenAhead;
use crate::config::Hardware;
use crate::testing::{Fault, Injector};

#[derive(Clone)]
pub(crate) struct CoreState {
    pub id: CoreId,
    /// Its side of the protocol: its private cache, its gathered writes and its accesses in flight.
    pub client: Client,
    pub fill_buffers: FillBuffers,
    pub timing: Timing,
    pub tlb: Option<Tlb>,
    pub prefetcher: Option<Box<Prefetcher>>,
    pub spinning: Spinning,
    pub lost_lines: LostLines,
    pub written_ahead: WrittenAhead,
    pub store_limits: StoreLimits,
    pub calls_in_flight: u64,
    pub call_costs: CallCosts,
    /// Whether another core has woken this one since it last idled.
    pub is_woken: bool,
    /// Where its reads go first, if the stacks have camps.
    pub camps: Option<CampMap>,
    /// Stands between the client and its messages in a run with a deliberate bug.
    pub injector: Option<Box<Injector>>,
}

/// When gathered writes must be published without a release.
#[derive(Clone, Copy)]
pub(crate) struct StoreLimits {
    /// The lines that they may lie in.
    pub lines: usize,
    /// How long a real program's store may stay unpublished, and when the oldest is due.
    pub delay_ps: u64,
    pub due_ps: u64,
}

impl CoreState {
    pub fn new(
        (id, site): (CoreId, Site),
        hardware: &Hardware,
        costs: &Costs,
        camps: Option<CampMap>,
        fault: Option<Fault>,
    ) -> Self {
        let (timing, cache, overlap) = match site {
            Site::Cpu => {
                (Timing::of_helper(hardware, costs), hardware.cpu_l2, hardware.cpu_overlap)
            }
            _ => (Timing::of_worker(hardware, costs), hardware.ndp_cache, hardware.ndp_overlap),
        };
        let (fill_buffers, fill_line_ps) = match site {
            Site::Cpu => (hardware.cpu_fill_buffers.0 as usize, hardware.cpu_fill_line_time.ps),
            _ => (usize::MAX, 0),
        };
        let (tlb, prefetcher) = match site {
            Site::Cpu => (hardware.cpu_tlb, hardware.cpu_prefetcher),
            _ => (hardware.ndp_tlb, hardware.ndp_prefetcher),
        };
        Self {
            id,
            tlb: hardware.tlbs.then(|| Tlb::new(tlb, hardware.huge_pages, timing.cycle_ps)),
            prefetcher: hardware.prefetchers.then(|| Box::new(Prefetcher::new(prefetcher))),
            spinning: Spinning::default(),
            lost_lines: LostLines::new(),
            client: Client::new(ClientConfig {
                core: id,
                site,
                cache_lines: (cache.bytes / LINE_BYTES) as usize,
                cache_ways: hardware.cache_ways.0 as usize,
                overlap: overlap.0 as usize,
                fill_buffers,
            }),
            fill_buffers: FillBuffers::new(fill_line_ps),
            timing,
            written_ahead: WrittenAhead::new(),
            store_limits: StoreLimits {
                lines: hardware.store_buffer.0 as usize,
                delay_ps: hardware.store_delay.ps,
                due_ps: 0,
            },
            calls_in_flight: hardware.calls_in_flight.0,
            call_costs: call_costs(site, costs),
            is_woken: false,
            camps,
            injector: fault.map(|fault| Box::new(Injector::new(fault, Node::Core(id)))),
        }
    }

    /// One that is cheap to make and never runs, for a seat whose turn it is not.
    pub fn stand_in(&self) -> Self {
        let (core, site) = (self.id, Site::Cpu);
        let config =
            ClientConfig { core, site, cache_lines: 1, cache_ways: 1, overlap: 1, fill_buffers: 1 };
        Self {
            client: Client::new(config),
            fill_buffers: FillBuffers::new(0),
            timing: self.timing.stand_in(),
            tlb: None,
            prefetcher: None,
            spinning: Spinning::default(),
            lost_lines: LostLines::new(),
            written_ahead: WrittenAhead::new(),
            camps: None,
            injector: None,
            ..*self
        }
    }
}

fn call_costs(site: Site, costs: &Costs) -> CallCosts {
    let stack = Site::Stack(StackId(0));
    let (trip_ns, instruction_ns) = match site {
        Site::Cpu => (costs.host_trip_ns, costs.cpu_instruction_ns),
        Site::Stack(_) => (costs.remote_trip_ns, costs.ndp_instruction_ns),
    };
    let local_read_ns = costs.read_ns(stack, stack, 1.0);
    CallCosts {
        caller_ns: 2.0 * CALL_INSTRUCTIONS as f64 * instruction_ns,
        // The release at the call's end is a trip to its own stack.
        way_ns: trip_ns + CALL_INSTRUCTIONS as f64 * costs.ndp_instruction_ns + local_read_ns,
        local_read_ns,
        worker_instruction_ns: costs.ndp_instruction_ns,
    }
}
