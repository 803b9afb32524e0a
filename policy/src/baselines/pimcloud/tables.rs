//! What PIMCloud's router and its manager both use.

use super::allocation::Allocation;
use super::preference::Preference;

/// Requests that a service runs on each kind of core that it has, before it favours one.
pub(super) const PROFILED_REQUESTS: u64 = 64;

pub(super) struct Tables {
    pub allocation: Allocation,
    /// By service.
    pub preferences: Vec<Preference>,
}
