//! How a caller watches a run. Watching never changes a result; only what a monitor returns does.

mod relay;

use gutenberg_policy::Decision;
use gutenberg_protocol::{
    BufferedStore, Bytes, ControllerConfig, CoreId, Effect, Layout, Message, Node, PageId,
    PageWords, Placements, ServiceId, Site, Transitioned,
};

pub(crate) use self::relay::Monitors;
use crate::config::Phase;
use crate::report::{CallRecord, RequestRecord, Snapshot};

/// What the protocol's nodes start from, and each call into one of them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's line covers its fields")]
pub enum ProtocolStep<'a> {
    /// The machine is built. This comes first.
    Booted { config: &'a ControllerConfig, placements: &'a Placements, core_sites: &'a [Site] },
    /// A page has its first contents.
    Loaded { page: PageId, words: &'a PageWords },
    /// A core has routed these accesses, if any.
    Routed { effects: &'a [Effect] },
    /// A node has handled the message that [`Monitor::message`] last showed.
    Handled { effects: &'a [Effect] },
    /// A core has found all of a read in its cache.
    Hit { core: CoreId, service: ServiceId, address: u64, words: &'a [u64] },
    /// The controller was asked to move a page. There are no effects if it refused.
    Asked { page: PageId, to: &'a Layout, effects: &'a [Effect] },
    /// A core has evicted a dirty line, and sends it back.
    Evicted { to: Node, message: &'a Message },
    /// A core has put these writes into lines that it owns.
    Wrote { core: CoreId, stores: &'a [BufferedStore] },
    /// A core has tried a swap in a line that it owns.
    Swapped { core: CoreId, address: u64, expected: u64, new: u64, found: u64 },
    /// A core has done a load-reserved in a line that it owns.
    Reserved { core: CoreId, address: u64, found: u64 },
    /// A core's store-conditional has succeeded in a line that it owns.
    StoredConditionally { core: CoreId, address: u64, bytes: Bytes },
}

/// Watches a run from the run's own thread. A method that blocks pauses the run.
pub trait Monitor {
    /// A request has finished.
    fn request(&mut self, _record: &RequestRecord) {}

    /// A near call that was sent has finished.
    fn call(&mut self, _record: &CallRecord) {}

    /// A policy window has ended, or a live run has begun. The returned phases apply at once and
    /// only once, whatever their times, just as if they stood last in the setup.
    fn window(&mut self, _now_ps: u64, _snapshot: &dyn Fn() -> Snapshot) -> Vec<Phase> {
        Vec::new()
    }

    /// Asked just before a window ends. `true` stops the arrivals, as a duration of `now_ps` would.
    fn ends_arrivals(&mut self, _now_ps: u64) -> bool {
        false
    }

    /// The phase at this position of the setup has been applied.
    fn phase(&mut self, _now_ps: u64, _position: usize) {}

    /// The units have stopped, whether at the run's end or at a failure.
    fn end(&mut self, _now_ps: u64, _snapshot: &dyn Fn() -> Snapshot) {}

    /// A page action's residence is over, or the run is.
    fn decision(&mut self, _decision: &Decision) {}

    /// A transition has passed its barrier.
    fn transition(&mut self, _now_ps: u64, _transitioned: &Transitioned) {}

    /// Whether to call [`message`](Self::message) and [`protocol_step`](Self::protocol_step), which
    /// slows the run. Asked once.
    fn wants_messages(&self) -> bool {
        false
    }

    /// A node is about to handle a protocol message.
    fn message(&mut self, _now_ps: u64, _to: Node, _message: &Message) {}

    /// The protocol has taken a step.
    fn protocol_step(&mut self, _now_ps: u64, _step: ProtocolStep<'_>) {}
}
