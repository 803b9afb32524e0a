//! The native part of the Python package. It runs the command line in Python's process, and lets
//! Python's classes be routers and planners.

mod commands;
mod policy;
mod start;
mod views;

/// The same as the command's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::commands::{RunError, call, main, set_library};
    #[pymodule_export]
    use crate::policy::{forget_systems, register};
    #[pymodule_export]
    use crate::start::LoadedData;
    #[pymodule_export]
    use crate::views::{CallRouting, Layout, Machine, Routing, Window};
}
