//! The work that has come to a core, and waits until that turns to it.

use std::collections::VecDeque;

use crate::control::{Call, Ticket};

#[derive(Default)]
pub(crate) struct Inbox {
    pub requests: VecDeque<Box<Ticket>>,
    /// Each with the time at which it came.
    pub calls: VecDeque<(u64, Box<Call>)>,
    /// How often another core has woken this one.
    pub wakes: u64,
}
