//! The whole machine: how it is built from a [`Setup`], run, and checked at the end.

mod assembly;
mod final_check;
mod run;
mod setup;
mod warm;

pub use self::run::run;
pub use self::setup::{
    PolicyHook, SERVICES_MAX, ServiceSetup, Setup, WorkloadBuilder, builder_of,
    builder_of_execution,
};
pub use self::warm::WarmMachine;
