//! Each study answers one question with many runs, and has a command of its name.

pub mod map;
pub mod reproduce;
pub mod suite;
pub mod validate;
