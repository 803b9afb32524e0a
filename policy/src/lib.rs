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
//!
//! Imports point down this table:
//!
//! | Folder | Holds |
//! |---|---|
//! | `ours`, `paper`, `baselines` | the systems, each with its [`Definition`] |
//! | `in_turn` | the router of ours and of the paper's without `queue-routing` |
//! | `prices` | the formulas for an access, a move and a wait |
//! | `api` | what any policy sees and answers, and the keys of a scenario |
//!
//! To add a system, write its [`Definition`] in a new module, and name that at the end of the list
//! in this file. Keys of its own also need a file in `api/settings/` and a field of
//! [`PolicySettings`].

mod api;
mod baselines;
mod in_turn;
mod ours;
mod paper;
mod prices;
#[macro_use]
mod system;

pub use api::*;
pub use system::{NoKeys, OwnSystem, Registered};

// The first is the default. Tables and plots have this order.
systems! {
    Gutenberg => ours::SYSTEM,
    GutenbergNdp => ours::WITHOUT_HELPERS,
    Pimcloud => baselines::pimcloud::SYSTEM,
    Abndp => baselines::abndp::SYSTEM,
    Static => baselines::static_homes::SYSTEM,
    LeastLoaded => baselines::least_loaded::SYSTEM,
    CpuOnly => baselines::cpu_only::SYSTEM,
    GutenbergPaper => paper::SYSTEM,
}
