//! Gutenberg's router, planner and scheduler.
