//! Gutenberg's policies: functions from observations to decisions.
//!
//! Three parts decide, each at its own pace:
//!
//! - the [`Scheduler`] says whose request goes next,
//! - a [`Router`] says which core runs it,
//! - a [`Planner`] moves pages, once in each window.
//!
//! A [`System`] names one choice of router and planner. The machine checks every decision and
//! refuses an illegal one, so a policy can be slow but cannot break the protocol.

mod api;
mod pimcloud;
mod planners;
mod routers;
mod system;

pub use api::*;
pub use system::System;
