//! The protocol's own tests: scripts on a rig that delivers by hand, and random searches.

mod bytes;
mod caching;
mod camp;
mod client;
mod delta_buffer;
mod ownership;
mod parts;
mod protection;
mod publication;
mod random;
mod reclaim;
mod reference;
mod reservations;
mod script;
mod transition;
