//! Finds, in virtual time, that a run cannot advance.
//!
//! A run that has an end shows this by running out of events. The watchdog is for the others: those
//! in which requests keep arriving.

use std::rc::Rc;

use gutenberg_policy::Costs;
use gutenberg_protocol::{CoreId, Site, StackId};

use super::Observer;
use crate::control::Ticket;
use crate::fabric::Fabric;
use crate::report::RequestRecord;

/// An access that takes this many times as long as an idle remote read will never be answered.
const STALL_FACTOR: f64 = 1e6;

/// A live run has no end at which to find that requests are left over. It has stalled when they
/// wait, and nothing is under way, at the end of this many windows in a row.
const STILL_WINDOWS_MAX: u32 = 100;

pub(crate) struct Watchdog {
    fabric: Rc<Fabric>,
    is_live: bool,
    wait_max_ps: f64,
    /// By core: since when its present accesses have been without an answer.
    waiting_since_ps: Vec<Option<u64>>,
    requests_in_machine: u64,
    still_windows: u32,
}

impl Watchdog {
    pub fn new(fabric: &Rc<Fabric>, cores: usize, costs: &Costs, is_live: bool) -> Self {
        let remote_read_ns = costs.read_ns(Site::Cpu, Site::Stack(StackId(0)), 1.0);
        Self {
            fabric: Rc::clone(fabric),
            is_live,
            wait_max_ps: STALL_FACTOR * remote_read_ns * 1e3,
            waiting_since_ps: vec![None; cores],
            requests_in_machine: 0,
            still_windows: 0,
        }
    }

    /// To be asked once at the end of each window.
    pub fn has_stalled(&mut self) -> bool {
        let is_still =
            self.is_live && self.requests_in_machine > 0 && !self.fabric.kernel.has_events();
        self.still_windows = if is_still { self.still_windows + 1 } else { 0 };
        let is_overdue = |(since_ps, _): (u64, CoreId)| {
            self.fabric.now_ps().saturating_sub(since_ps) as f64 > self.wait_max_ps
        };
        self.still_windows == STILL_WINDOWS_MAX || self.longest_waiting().is_some_and(is_overdue)
    }

    /// The core that has waited longest for an answer, and since when.
    pub fn longest_waiting(&self) -> Option<(u64, CoreId)> {
        let cores = self.waiting_since_ps.iter().zip(0..);
        cores.filter_map(|(&since_ps, core)| Some((since_ps?, CoreId(core)))).min()
    }
}

impl Observer for Watchdog {
    fn request_offered(&mut self, _: &RequestRecord) {
        self.requests_in_machine += 1;
    }

    fn request_rejected(&mut self, _: &RequestRecord) {
        self.requests_in_machine -= 1;
    }

    fn request_completed(&mut self, _: &Ticket) {
        self.requests_in_machine -= 1;
    }

    #[inline]
    fn core_waits(&mut self, core: CoreId, since_ps: Option<u64>) {
        self.waiting_since_ps[usize::from(core.0)] = since_ps;
    }
}
