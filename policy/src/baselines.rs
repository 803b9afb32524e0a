//! The published systems that Gutenberg is compared with. `docs/baselines.md` has their sources.

pub(crate) mod abndp;
pub(crate) mod pimcloud;
