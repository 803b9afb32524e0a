//! What a unit that speaks the protocol can reach beyond its own state.

use super::host_hints::HostHints;
use crate::control::PlacementView;
use crate::fabric::Port;
use crate::observe::Observers;

pub(crate) struct Handles {
    pub port: Port,
    pub placements: PlacementView,
    pub observers: Observers,
    pub host_hints: HostHints,
}
