//! Gutenberg's coherence protocol as plain state machines: a message in, effects out.
//!
//! There are three kinds of node.
//!
//! - A [`Client`] is a core's side: its gathered writes, its private cache, its accesses in flight.
//! - A [`Store`] holds copies of pages. Each NDP stack is one, and so is the CPU's last-level cache.
//! - The [`Controller`] owns the delta buffer, and moves pages between [`PageState`]s.
//!
//! The ABNDP baseline adds a [`Camp`] to each stack, which stands between cores and homes.
//!
//! A driver hands each [`Message`] to its node's `handle`, and carries out the [`Effect`]s that
//! come back. Messages may be delayed and reordered freely, but each is delivered exactly once.
//! Nothing here reads a clock or blocks, so the emulator and the model checker drive the same code.

mod cache;
mod camp;
mod client;
mod controller;
mod delta_buffer;
mod dirty_line;
mod domain;
mod geometry;
mod hint;
mod id_set;
mod message;
mod page;
mod page_map;
mod patch;
mod placement;
mod reservations;
mod store;
mod tags;

pub use camp::{Camp, CampConfig, CampEvent, CampMap};
pub use client::{BufferedStore, Client, ClientConfig, HeldLine, Lookup};
pub use controller::{Consistency, Controller, ControllerConfig, Refusal, ReplicaWrites};
pub use delta_buffer::{DeltaBuffer, ENTRY_HEADER_BYTES};
pub use dirty_line::{DirtyLine, LineWords};
pub use domain::{Domain, Domains};
pub use geometry::*;
pub use hint::{PageHint, prefetch};
pub use id_set::{IdSet, StackSet};
pub use message::*;
pub use page::Page;
pub use page_map::PageMap;
pub use patch::{ByteMask, Bytes, Patch, WHOLE_SLOT};
pub use placement::{InstancePages, Layout, Origin, PageState, Placement, Placements, Route};
pub use reservations::Reservations;
pub use store::{PageUse, Served, Store, StoreConfig};
pub use tags::{Held, Tags, TagsHint};
