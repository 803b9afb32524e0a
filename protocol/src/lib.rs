//! Gutenberg's coherence protocol as plain state machines.
