//! The rivals of Gutenberg's policies.

pub mod abndp;
pub mod cpu_only;
pub mod least_loaded;
pub mod pimcloud;
pub mod static_homes;
