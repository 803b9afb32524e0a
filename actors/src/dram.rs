//! One DDR controller and the device behind it, as a timing model that moves no data.
//!
//! The controller never ticks. Under load it goes from one command (precharge, activate, column) to
//! the next. When it is nearly idle it reserves all the commands of a small job at once, in
//! calendars whose gaps later lines may still use.
//!
//! ```
//! use gutenberg_actors::dram::{DramModel, Device, Line};
//!
//! let mut controller = DramModel::new(&Device::named("hbm").unwrap(), 32);
//! controller.admit(0, Line { address: 0x40, is_write: false, tag: 7 });
//! let mut done_ps = 0;
//! assert_eq!(controller.advance(0, |issued| done_ps = issued.done_ps), None);
//! assert_eq!(done_ps, 34_000);
//! ```

mod calendar;
mod channel;
mod device;
mod direction;
mod model;
mod queues;
mod replay;
#[cfg(test)]
mod tests;
mod timing;

pub use device::{AddressField, Cycles, Device, Scheduler};
pub(crate) use direction::ByDirection;
pub use model::{Counters, DramModel, Issued, Line};
pub use replay::{Replay, ReplayResult};
