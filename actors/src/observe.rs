//! What watches the machine and is no part of it.
//!
//! A unit tells [`Observers`] of each event, and does not know who listens. Each observer implements
//! [`Observer`] for the events that it cares about. The calls are static, so an event costs nothing
//! for an observer that ignores it.

mod audit;
mod meters;
mod monitor;
mod page_profiler;
mod recorder;
mod reporter;
mod sampler;
mod statistics;
mod trends;
mod watchdog;

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use gutenberg_policy::{Decision, Plan, Sample, Scheduler};
use gutenberg_protocol::{
    Access, BufferedStore, Bytes, CoreId, Lookup, MemoryWork, Message, Node, Page, PageId, Served,
    ServiceId, Site, Transitioned,
};

pub(crate) use self::audit::{Audit, Auditor, Registration};
use self::meters::Dials;
pub(crate) use self::meters::Meters;
pub(crate) use self::monitor::Monitors;
pub use self::monitor::{Monitor, ProtocolStep};
pub(crate) use self::page_profiler::PageProfiler;
pub(crate) use self::recorder::Recorder;
pub(crate) use self::reporter::{FabricMap, Reporter};
pub(crate) use self::sampler::Sampler;
pub(crate) use self::trends::Trends;
pub(crate) use self::watchdog::Watchdog;
use crate::control::Ticket;
use crate::dram;
use crate::report::counters::Counter;
use crate::report::reading::Reading;
use crate::report::{CallRecord, RequestRecord};

/// Every observer of one run.
pub(crate) struct AllObservers {
    pub audit: Audit,
    pub meters: Meters,
    pub recorder: Recorder,
    pub trends: Trends,
    pub sampler: Sampler,
    pub page_profiler: PageProfiler,
    pub watchdog: Watchdog,
    pub monitors: Monitors,
}

/// What the observers remember of a machine at rest. The watchdog then has nothing in mind, and
/// monitors belong to one run.
#[derive(Clone)]
pub(crate) struct Observed {
    auditor: Auditor,
    dials: Dials,
    recorder: Recorder,
    trends: Trends,
    sampler: Sampler,
    page_profiler: PageProfiler,
}

impl AllObservers {
    pub fn at_rest(&mut self) -> Observed {
        self.audit.auditor.share_pages();
        Observed {
            auditor: self.audit.auditor.clone(),
            dials: self.meters.dials.clone(),
            recorder: self.recorder.clone(),
            trends: self.trends.clone(),
            sampler: self.sampler.clone(),
            page_profiler: self.page_profiler.clone(),
        }
    }

    pub fn take_over(&mut self, observed: Observed) {
        let Observed { auditor, dials, recorder, trends, sampler, page_profiler } = observed;
        (self.audit.auditor, self.meters.dials, self.recorder) = (auditor, dials, recorder);
        (self.trends, self.sampler, self.page_profiler) = (trends, sampler, page_profiler);
    }
}

/// A core, where it is, and whom it works for.
#[derive(Clone, Copy)]
pub(crate) struct Accessor {
    pub core: CoreId,
    pub site: Site,
    pub service: ServiceId,
}

/// A unit's handle on the observers.
#[derive(Clone)]
pub(crate) struct Observers(Rc<RefCell<AllObservers>>);

/// Makes each event a method of [`Observer`] that does nothing, and a method of [`Observers`] that
/// calls it on each of them.
macro_rules! events {
    ($($(#[$doc:meta])* fn $event:ident($($name:ident: $type:ty),*);)*) => {
        pub(crate) trait Observer {
            $($(#[$doc])* #[inline(always)] #[allow(unused_variables)]
            fn $event(&mut self, $($name: $type),*) {})*
        }

        impl Observers {
            $($(#[$doc])* #[inline(always)]
            pub fn $event(&self, $($name: $type),*) {
                let all = &mut *self.0.borrow_mut();
                all.audit.$event($($name),*);
                all.meters.$event($($name),*);
                all.recorder.$event($($name),*);
                all.trends.$event($($name),*);
                all.sampler.$event($($name),*);
                all.page_profiler.$event($($name),*);
                all.watchdog.$event($($name),*);
                all.monitors.$event($($name),*);
            })*
        }
    };
}

events! {
    // The run.

    /// The next service has registered its addresses.
    fn service_registered(registration: &Registration);
    /// A page is in use from the start.
    fn page_in_use(page: PageId);
    /// A page has its first contents.
    fn page_loaded(page: PageId, words: &Page);
    /// The first request after the warm-up is about to arrive.
    fn measuring_began(scheduler: &Scheduler<Box<Ticket>>);
    /// The phase at this position of the setup has been applied.
    fn phase_applied(position: usize);
    /// A window in which the machine did something has ended, with so much in the delta buffer.
    fn window_ended(now_ps: u64, delta_used_bytes: u64);
    /// A plan is made, and its actions are about to leave.
    fn planned(plan: &Plan);
    /// The run has ended before this action's residence did.
    fn decision_left_open(decision: &Decision);
    /// No more requests will arrive, and so many wait for their turn.
    fn arrivals_ended(waiting: usize);

    // A request.

    fn request_offered(record: &RequestRecord);
    fn request_rejected(record: &RequestRecord);
    /// A core at this site has begun to work for a request.
    fn core_started(site: Site, at_ps: u64);
    /// A core at this site has ended that, or waits in a join.
    fn core_stopped(site: Site, at_ps: u64);
    /// The host knows that a request has ended.
    fn request_completed(ticket: &Ticket);
    /// A near call that was sent has ended.
    fn call_ended(record: &CallRecord);

    // A program's operations.

    /// So many words from this address on are about to be read or written.
    fn words_wanted(address: u64, words: usize);
    /// A core begins a read, a release or an atomic operation.
    fn operation_began(core: CoreId);
    /// The operation has read these words from the machine.
    fn words_read(core: CoreId, service: ServiceId, address: u64, words: &[u64]);
    /// The operation may write these addresses and values.
    fn writes_began(core: CoreId, service: ServiceId, writes: &[BufferedStore]);
    /// The operation's writes are complete.
    fn writes_ended(core: CoreId, service: ServiceId, writes: &[BufferedStore]);
    /// The operation was a swap, and has its answer.
    fn swap_ended(core: CoreId, service: ServiceId, address: u64, expected: u64, found: u64);
    /// The operation was a load-reserved, and has its answer.
    fn reserve_ended(core: CoreId, service: ServiceId, address: u64, found: u64);
    /// The operation was a store-conditional, and has its answer.
    fn conditional_ended(core: CoreId, store: BufferedStore, has_stored: bool);
    fn operation_ended(core: CoreId);
    /// A whole operation at one moment: loads are about to take these words from the private cache.
    fn words_held(by: Accessor, address: u64, words: &[u64]);
    /// A whole operation at one moment: stores have changed a word of a line that the core owns.
    fn word_written(by: Accessor, address: u64, bytes: Bytes);
    /// So many loads have used the words that were held of one line.
    fn loads_hit(by: Accessor, loads: u32, sample: &impl Fn() -> Sample);
    /// So many stores went into the words that were written of one line.
    fn stores_hit(by: Accessor, stores: u32, sample: &impl Fn() -> Sample);

    // A core's accesses.

    /// The core has sent accesses and waits for their answers, or with `None` waits no longer.
    fn core_waits(core: CoreId, since_ps: Option<u64>);
    /// A core has routed an access.
    fn access_routed(to: Node, access: &Access);
    /// It has routed all that may be in flight for now.
    fn routing_ended();
    /// A core at this site has looked for some lines in its private cache.
    fn cache_looked_up(site: Site, lookup: Lookup);
    /// The private cache or a copy has served an access. Few samples are made, so it is made on demand.
    fn access_served(sample: &impl Fn() -> Sample);
    /// The machine has carried out a write or a swap.
    fn write_accepted(access: &Access);

    // The protocol and the memory.

    /// A node is about to handle a message.
    fn message_delivered(to: Node, message: &Message);
    /// A store has answered the access that was just delivered, and done nothing else.
    fn served_at_once(access: &Access, served: Served);
    /// Any other step.
    fn protocol_step(step: ProtocolStep<'_>);
    /// The last-level cache's slice at this position has been busy for so much longer.
    fn slice_worked(slice: usize, duration_ps: u64);
    /// A transition has passed its barrier.
    fn transitioned(transitioned: &Transitioned);
    /// The delta buffer now holds this much.
    fn delta_buffer_filled(bytes: u64);
    /// Lines go to a stack's DRAM or the host's, on behalf of a core or store at `requester`.
    fn dram_requested(work: MemoryWork, memory: Site, requester: Site);
    /// The DDR controller at this position has done this much more.
    fn dram_served(controller: usize, site: Site, counters: &dram::Counters);
    /// Something that is only counted has happened so many times.
    fn count(site: Site, counter: Counter, times: u64);
}

impl Observers {
    pub fn new(all: AllObservers) -> Self {
        Self(Rc::new(RefCell::new(all)))
    }

    /// What the hardware's own counters and profiler have for a planner: the counts so far, and
    /// the samples since the last call.
    pub fn take_measurements(&self) -> (Reading, Vec<Sample>) {
        let all = &mut *self.0.borrow_mut();
        (all.meters.read(), all.sampler.take())
    }

    /// Whether the watchdog, asked at the end of a window, finds that the run has stalled.
    pub fn has_stalled(&self) -> bool {
        self.0.borrow_mut().watchdog.has_stalled()
    }

    /// How many requests have completed or been rejected.
    pub fn departed(&self) -> u64 {
        self.0.borrow().recorder.departed()
    }

    /// What the delta buffer holds now.
    pub fn delta_used_bytes(&self) -> u64 {
        self.0.borrow().meters.dials.delta_used_bytes
    }

    /// For reports and the checks at the end. No event may be told meanwhile.
    pub fn inspect(&self) -> RefMut<'_, AllObservers> {
        self.0.borrow_mut()
    }
}
