//! `gutenberg dram`.

mod trace;

use std::path::{Path, PathBuf};

use gutenberg_actors::dram::{Device, Replay, ReplayResult};
use gutenberg_input::{InputError, open_text, read_text};

use super::exit::Exit;
use super::output::{print, print_json};

const DEVICE_FILE_BYTES_MAX: u64 = 16 << 10;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gutenberg dram example.trace --device ddr4 --json")]
pub struct Args {
    /// A memory trace of DRAMsim3, Ramulator or Ramulator 2: plain, gzip or zstd
    trace: PathBuf,
    /// hmc, hbm, ddr4, or a YAML file that describes a device
    #[arg(long, default_value = "hmc")]
    device: String,
    /// How many reads, and how many writes, the controller queues
    #[arg(long, default_value_t = 32, value_parser = clap::value_parser!(u16).range(1..=4096))]
    queue_depth: u16,
    /// Print JSON in place of a table
    #[arg(long)]
    json: bool,
}

pub fn execute(args: &Args) -> Result<(), Exit> {
    let result = replay(args).map_err(|error| Exit::BadInput(error.to_string()))?;
    if args.json { print_json(&result) } else { print(table(&result)) }
}

fn replay(args: &Args) -> Result<ReplayResult, InputError> {
    let mut replay = Replay::new(&device(&args.device)?, args.queue_depth.into());
    trace::read(open_text(&args.trace)?, |access| {
        replay.push(access.address, access.is_write, access.cycle)
    })?;
    Ok(replay.finish())
}

fn device(name: &str) -> Result<Device, InputError> {
    if let Some(device) = Device::named(name) {
        return Ok(device);
    }
    let path = Path::new(name);
    if !path.exists() {
        let message = format!("expected --device to be {} or a file", Device::NAMES.join(", "));
        return Err(InputError::in_file(path, message));
    }
    let yaml = read_text(path, DEVICE_FILE_BYTES_MAX)?;
    let device: Device =
        serde_yaml::from_str(&yaml).map_err(|error| InputError::in_file(path, error))?;
    device.validate().map_err(|error| InputError::in_file(path, error))?;
    Ok(device)
}

fn table(result: &ReplayResult) -> String {
    let ns = |time: Option<f64>| time.map_or("none".into(), |ns| format!("{ns:.1} ns"));
    let rows = [
        ("reads", result.reads.to_string()),
        ("writes", result.writes.to_string()),
        ("mean read", ns(result.mean_read_ns)),
        ("p99 read", ns(result.p99_read_ns)),
        ("throughput", format!("{:.3} GB/s", result.achieved_gbps)),
        ("row hits", format!("{:.1}%", result.row_hit_rate * 100.0)),
    ];
    rows.map(|(name, value)| format!("{name:12}{value}\n")).concat()
}
