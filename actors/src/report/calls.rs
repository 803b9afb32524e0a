//! What is known of near calls.

use gutenberg_protocol::{CoreId, Site};
use serde::{Deserialize, Serialize};

/// The near calls of all services.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CallCounts {
    /// All that ran: the sum of the next three.
    pub total: u64,
    /// Those that ran on their caller's core.
    pub in_place: u64,
    /// Those that were sent to a worker.
    pub on_workers: u64,
    /// Those that were sent to a helper.
    pub on_helpers: u64,
    /// Those of `in_place` that had been sent, and came back since the core had no thread free.
    pub declined: u64,
    /// The running time that the mean sent call saved, against its function's recent calls in place.
    /// It is negative for calls that run longer there, and are sent in order to overlap.
    pub saved_us: f64,
}

/// Where a request or a call runs. A core runs its request in seat 0, and takes turns with the calls
/// in its other seats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Seat {
    /// The core.
    pub core: CoreId,
    /// Where that is.
    pub site: Site,
    /// Its number in that core.
    pub number: u16,
}

/// A near call that was sent, and has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CallRecord {
    /// The [id](super::RequestRecord::id) of its request.
    pub request: u64,
    /// Its service's position.
    pub service: usize,
    /// Whether its request came after the warm-up.
    pub is_measured: bool,
    /// Where it was started.
    pub from: Seat,
    /// Where it ran.
    pub to: Seat,
    /// When it left.
    pub sent_ps: u64,
    /// When the core began it.
    pub started_ps: u64,
    /// When its results left that core.
    pub ended_ps: u64,
}
