//! Gutenberg's virtual-time kernel, hardware units and auditor.
