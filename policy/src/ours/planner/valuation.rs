//! What time is worth on each kind of core.

use crate::api::ByCoreKind;

#[derive(Clone, Copy)]
pub(super) struct Valuation {
    /// What a nanosecond counts for: the mean request's time over that on this kind of core.
    pub values: ByCoreKind<f64>,
    /// The part of a shared page's accesses to expect of helpers, if not what was seen.
    pub helper_share: Option<f64>,
}

impl Valuation {
    /// For a service whose requests take these times, and of which helpers run this part.
    pub fn new(times_ns: ByCoreKind<f64>, helper_share: f64) -> Self {
        let mean_ns = helper_share * times_ns.helpers + (1.0 - helper_share) * times_ns.workers;
        Self { values: ByCoreKind::from_fn(|kind| mean_ns / times_ns[kind]), helper_share: None }
    }
}
