//! What no real machine has, for testing the protocol: random delays and deliberate bugs.

mod fault;
mod hostility;
mod injector;

pub use self::fault::{Fault, UnknownFault};
pub(crate) use self::hostility::Delays;
pub use self::hostility::Hostility;
pub use self::injector::Injector;
