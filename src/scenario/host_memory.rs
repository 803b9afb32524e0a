//! How much memory this process may use.

use std::fmt;
use std::path::Path;
use std::sync::LazyLock;

use gutenberg_input::Size;

/// The program itself, its small threads and what it keeps of scenarios and results.
const PROCESS_BYTES: u64 = 64 << 20;

/// For a run's thread. A main thread has as much, so whatever `gutenberg run` can do, it can.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// The tightest limit. It displays as a clause, such as "this computer has 16GiB".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HostMemory {
    pub bytes: u64,
    source: &'static str,
}

impl HostMemory {
    /// There is no limit where the system tells none.
    pub fn get() -> Self {
        static TIGHTEST: LazyLock<HostMemory> = LazyLock::new(|| {
            let read = |path: &Path| std::fs::read_to_string(path).ok();
            let [address_space_bytes, data_bytes] = ulimits_bytes();
            let limits = [
                (installed_bytes(read), "this computer has"),
                (cgroup_bytes(read), "this job's or container's control group allows"),
                (address_space_bytes, "ulimit -v allows"),
                (data_bytes, "ulimit -d allows"),
            ];
            let limits = limits
                .map(|(bytes, source)| HostMemory { bytes: bytes.unwrap_or(u64::MAX), source });
            limits.into_iter().min_by_key(|limit| limit.bytes).expect("there are four")
        });
        *TIGHTEST
    }

    /// How many runs of this size fit at once.
    pub fn runs_that_fit(self, run_bytes: u64) -> u64 {
        self.bytes.saturating_sub(PROCESS_BYTES) / run_bytes.max(1)
    }

    /// Says what so many runs at once "would need", if they do not fit.
    pub fn check(self, runs: u64, run_bytes: u64) -> Result<(), String> {
        if runs <= self.runs_that_fit(run_bytes) {
            return Ok(());
        }
        let needed = in_mebibytes(run_bytes.saturating_mul(runs).saturating_add(PROCESS_BYTES));
        Err(format!("would need about {needed} of memory, and {self}"))
    }
}

impl fmt::Display for HostMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.source, in_mebibytes(self.bytes))
    }
}

/// Rounded down, for a message.
pub(crate) fn in_mebibytes(bytes: u64) -> Size {
    Size { bytes: bytes >> 20 << 20 }
}

/// Whether address space that is reserved and never used counts against a limit.
pub fn is_address_space_limited() -> bool {
    ulimits_bytes().iter().any(Option::is_some)
}

/// The limits of `ulimit -v` and `ulimit -d`.
fn ulimits_bytes() -> [Option<u64>; 2] {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{Resource, getrlimit};
        [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current)
    }
    #[cfg(not(target_os = "linux"))]
    [None; 2]
}

fn installed_bytes(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let text = read("/proc/meminfo".as_ref())?;
    let kibibytes: u64 = text.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes << 10)
}

/// The least limit of this process's control group and of those above it. The crate `sysinfo`
/// does not serve here: it finds no limit at all if one of these groups lacks the controller.
fn cgroup_bytes(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let of_hierarchy = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (mount, file) = match controllers {
            "" => ("/sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|it| it == "memory") => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes")
            }
            _ => return None,
        };
        // A container may see its own group at the mount, and none of the folders on the way.
        let files = Path::new(group).ancestors().map(|it| Path::new(mount).join(it).join(file));
        files.filter_map(|path| read(&path)?.trim().parse::<u64>().ok()).min()
    };
    read("/proc/self/cgroup".as_ref())?.lines().filter_map(of_hierarchy).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_control_group_on_the_way_up_counts() {
        let limit = |groups: &str, files: &[(&str, &str)]| {
            cgroup_bytes(|path| match path.strip_prefix("/sys/fs/cgroup") {
                Ok(name) => Some(files.iter().find(|it| name == it.0)?.1.into()),
                Err(_) => Some(groups.into()),
            })
        };
        let second = [
            ("slurm/memory.max", "900\n"),
            ("slurm/job/memory.max", "500\n"),
            ("slurm/job/step/memory.max", "max\n"),
            ("other/memory.max", "1\n"),
        ];
        assert_eq!(limit("0::/slurm/job/step/task\n", &second), Some(500));
        assert_eq!(limit("0::/\n", &second), None);
        let first = [
            ("memory/memory.limit_in_bytes", "700\n"),
            ("memory/a/memory.limit_in_bytes", "300\n"),
            ("memory/a/b/memory.limit_in_bytes", "9223372036854771712\n"),
        ];
        assert_eq!(limit("5:cpu:/\n4:memory:/a/b\n0::/\n", &first), Some(300));
        assert_eq!(limit("5:cpu:/a\n4:memory:/docker/1f\n", &first), Some(700));
    }
}
