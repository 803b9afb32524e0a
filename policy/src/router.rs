//! The built-in routers.

mod predictive;
mod simple;

pub(crate) use predictive::Predictive;
pub(crate) use simple::{AnyCore, InTurn, NearAnchor};
