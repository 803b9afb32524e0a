//! An emulator of a cloud server that pairs a CPU with near-data-processing memory stacks.
