//! `gutenberg dram`.

mod trace;

use std::fs::File;
use std::path::{Path, PathBuf};

use gutenberg_actors::dram::{Device, Replay, ReplayResult};
use gutenberg_input::{InputError, Lines};
use serde::Serialize;

use super::exit::Exit;
use super::output::{print, print_json};
use super::progress::Meter;
use crate::lab::numbers::percent;
use crate::lab::table::Table;
use crate::scenario::device_file::read_device;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gutenberg dram example.trace --device ddr4 --json")]
pub struct Args {
    /// A memory trace, plain, gzip or zstd. Its lines are DRAMsim3's `0x2000D5C0 READ 30`, with a
    /// cycle that never falls; Ramulator's `0x12345680 R` or `W`, or the address alone; or
    /// Ramulator 2's `LD 0x12340` and `ST 4096`. Lines without a cycle come one a cycle while the
    /// queue has room. Blank lines and # comments are skipped, and addresses wrap. Ramulator's CPU
    /// traces run as a workload instead
    trace: PathBuf,
    /// hmc (a vault), hbm (a first-generation channel), hbm2 and hbm3 (a pseudo-channel), ddr4
    /// (DDR4-2400), ddr4-2133 (a Haswell's channel), ddr5 (a subchannel of DDR5-4800), upmem (one processor's bank), or a YAML file that describes a device
    #[arg(long, default_value = "hmc")]
    device: String,
    /// How many reads, and how many writes, the controller queues
    #[arg(long, default_value_t = 32, value_parser = clap::value_parser!(u16).range(1..=4096))]
    queue_depth: u16,
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Outcome {
    /// The trace's format: `dramsim3`, `ramulator-memory` or `load-store`.
    format: &'static str,
    #[serde(flatten)]
    result: ReplayResult,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let outcome = replay(args, &device(&args.device)?)?;
    if args.json { print_json(&outcome) } else { print(table(&outcome)) }
}

fn replay(args: &Args, device: &Device) -> Result<Outcome, InputError> {
    let mut replay = Replay::new(device, args.queue_depth.into());
    let file =
        File::open(&args.trace).map_err(|cause| InputError::unreadable(&args.trace, &cause))?;
    // A pipe has no length.
    let bytes = file.metadata().ok().map(|file| file.len()).filter(|&bytes| bytes > 0);
    let meter = Meter::start(bytes, "bytes");
    let lines = Lines::from_reader(&args.trace, meter.bar.wrap_read(file))?;
    let format =
        trace::read(lines, |access| replay.push(access.address, access.is_write, access.cycle))?;
    Ok(Outcome { format, result: replay.finish() })
}

fn device(name: &str) -> Result<Device, Exit> {
    if let Some(device) = Device::named(name) {
        return Ok(device);
    }
    let path = Path::new(name);
    if !path.exists() {
        let message = format!("expected --device to be {} or a file", Device::NAMES.join(", "));
        return Err(InputError::in_file(path, message).into());
    }
    Ok(read_device(path)?)
}

fn table(Outcome { format, result }: &Outcome) -> Table {
    let ns = |time: Option<f64>| time.map_or("none".into(), |ns| format!("{ns:.1} ns"));
    Table::of_pairs([
        ("format", format.to_string()),
        ("reads", result.reads.to_string()),
        ("writes", result.writes.to_string()),
        ("mean read", ns(result.mean_read_ns)),
        ("p99 read", ns(result.p99_read_ns)),
        ("throughput", format!("{:.3} GB/s", result.achieved_gbps)),
        ("row hits", percent(result.row_hit_rate)),
    ])
}
