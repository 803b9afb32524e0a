//! All that a policy may know of the machine, and all that it may ask of it.
//!
//! The built-in policies get no more than a user's does: whatever is here is either public or
//! private to this folder. The scheduler is here because it alone fills in a [`Routing`].

mod calls;
mod copies;
mod core_kind;
mod definition;
mod first_placement;
mod machine;
mod observations;
mod planning;
mod routing;
mod scheduler;
mod settings;

pub use self::calls::*;
pub use self::copies::*;
pub use self::core_kind::*;
pub use self::definition::*;
pub use self::first_placement::*;
pub use self::machine::*;
pub use self::observations::*;
pub use self::planning::*;
pub use self::routing::*;
pub use self::scheduler::*;
pub use self::settings::*;
