//! Many runs, and what can be read from them. A part imports none from a row below its own.
//!
//! | Part | Holds |
//! |---|---|
//! | `numbers`, `table` | how a number is written, and the one table, for terminals and pages |
//! | `sweep` | experiment files, and the points of their grids |
//! | `runs`, `slurm` | making each run once, here or on a cluster, and keeping it in a folder |
//! | `statistics` | figures over seeds, with their intervals |
//! | `searches` | the highest load that passes a test |
//! | `comparison` | systems on the same requests, and which one wins |
//! | `charts` | lines, bars and tiles as SVG, and the plots of runs |
//! | `reports` | what any run gives its reader: a summary, a page and a sheet |
//! | `studies` | one question each, with a command and a report of its own |

mod charts;
pub mod comparison;
mod error;
pub(crate) mod executable;
pub mod numbers;
pub mod reports;
pub mod runs;
pub mod searches;
pub mod slurm;
pub mod statistics;
pub mod studies;
pub mod sweep;
pub mod table;

pub use self::error::ExperimentError;
