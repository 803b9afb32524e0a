//! Gutenberg's virtual-time kernel, hardware units and auditor.

pub mod dram;
