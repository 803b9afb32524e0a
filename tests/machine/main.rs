//! Whole machines, small and short. One module for each behaviour.

mod adaptation;
#[cfg(target_os = "linux")]
mod aliases;
mod baselines;
mod caches;
mod closed_forms;
mod command_line;
mod control_characters;
mod desk;
mod digests;
mod evaluation;
mod every_key;
mod experiments;
mod fabrics;
mod fairness;
mod field_files;
mod forks;
mod ignored_keys;
mod imports;
mod input_errors;
mod isolation;
mod live;
#[cfg(target_os = "linux")]
mod memories;
mod memory_limits;
mod near_calls;
mod our_policy;
#[cfg(unix)]
mod output_files;
mod own_policy;
mod page_actions;
mod paper_policy;
mod programs;
mod recordings;
mod reference;
mod runs;
mod settling;
#[cfg(unix)]
mod slurm;
mod stored_files;
mod stress;
mod support;

/// The command's own, with which whole machines run faster.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
