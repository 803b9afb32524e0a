//! The files of `/dev`, `/etc`, `/proc` and `/sys`, which describe the emulated machine.

mod texts;

use super::Process;
use super::files::node::{Device, Kind, Node, Shortcut, Source};
use super::threads::{NUMBERS_END, PROCESS_ID};

pub(crate) const KERNEL_RELEASE: &str = "6.12.0";
const PROCESSORS: &str = "/sys/devices/system/cpu";

/// What a generated file is about.
#[derive(Clone, Copy)]
struct Subject {
    /// The number of a thread or a processor.
    number: u64,
    now_ns: u64,
}

enum Text {
    Fixed(&'static str),
    Made(fn(&mut Process, Subject) -> Vec<u8>),
}

use Text::{Fixed, Made};

const MOUNTS: &str =
    "tmpfs / tmpfs rw,relatime 0 0\nproc /proc proc ro 0 0\nsysfs /sys sysfs ro 0 0\n";
const MOUNT_DETAILS: &str = "1 1 0:1 / / rw,relatime - tmpfs tmpfs rw\n";

/// A path that begins with `thread/` or `processor/` exists for each of those.
const TEXTS: &[(&str, Text)] = &[
    ("thread/comm", Made(texts::thread_name)),
    ("thread/stat", Made(texts::thread_counts)),
    ("thread/status", Made(texts::thread_status)),
    ("processor/online", Fixed("1\n")),
    ("processor/topology/physical_package_id", Fixed("0\n")),
    ("processor/topology/core_id", Made(texts::own_number)),
    ("processor/topology/core_cpus_list", Made(texts::own_number)),
    ("processor/topology/thread_siblings_list", Made(texts::own_number)),
    ("processor/topology/core_siblings_list", Made(texts::processor_list)),
    ("processor/cache/index0/level", Fixed("1\n")),
    ("processor/cache/index0/type", Fixed("Data\n")),
    ("processor/cache/index0/coherency_line_size", Fixed("64\n")),
    ("processor/cache/index0/shared_cpu_list", Made(texts::own_number)),
    ("/etc/group", Fixed("root:x:0:\nguest:x:1000:\n")),
    ("/etc/hosts", Fixed("127.0.0.1 localhost gutenberg\n::1 localhost\n")),
    ("/etc/passwd", Fixed("root:x:0:0::/:\nguest:x:1000:1000::/:\n")),
    ("/proc/1000/auxv", Made(|process, _| process.command.auxiliary_values.clone())),
    ("/proc/1000/cgroup", Fixed("0::/\n")),
    ("/proc/1000/cmdline", Made(|process, _| process.command.arguments.clone())),
    ("/proc/1000/comm", Made(texts::thread_name)),
    ("/proc/1000/environ", Made(|process, _| process.command.environment.clone())),
    ("/proc/1000/limits", Made(texts::limits)),
    ("/proc/1000/maps", Made(texts::maps)),
    ("/proc/1000/mountinfo", Fixed(MOUNT_DETAILS)),
    ("/proc/1000/mounts", Fixed(MOUNTS)),
    ("/proc/1000/smaps", Made(texts::sized_maps)),
    ("/proc/1000/stat", Made(texts::process_counts)),
    ("/proc/1000/statm", Made(texts::memory_counts)),
    ("/proc/1000/status", Made(texts::thread_status)),
    ("/proc/cpuinfo", Made(texts::processors)),
    ("/proc/loadavg", Made(texts::load)),
    ("/proc/meminfo", Made(texts::memory)),
    ("/proc/mounts", Fixed(MOUNTS)),
    ("/proc/stat", Made(texts::machine_counts)),
    ("/proc/uptime", Made(texts::uptime)),
    (
        "/proc/version",
        Made(|_, _| format!("Linux version {KERNEL_RELEASE} (gutenberg) #1\n").into()),
    ),
    ("/proc/sys/fs/pipe-max-size", Fixed("1048576\n")),
    ("/proc/sys/kernel/hostname", Fixed("gutenberg\n")),
    ("/proc/sys/kernel/ngroups_max", Fixed("65536\n")),
    ("/proc/sys/kernel/osrelease", Made(|_, _| format!("{KERNEL_RELEASE}\n").into())),
    ("/proc/sys/kernel/ostype", Fixed("Linux\n")),
    ("/proc/sys/kernel/pid_max", Made(|_, _| format!("{NUMBERS_END}\n").into())),
    ("/proc/sys/net/core/somaxconn", Fixed("4096\n")),
    ("/proc/sys/vm/max_map_count", Fixed("65530\n")),
    ("/proc/sys/vm/overcommit_memory", Fixed("1\n")),
    (
        "/sys/devices/system/clocksource/clocksource0/current_clocksource",
        Fixed("riscv_clocksource\n"),
    ),
    (
        "/sys/devices/system/clocksource/clocksource0/available_clocksource",
        Fixed("riscv_clocksource\n"),
    ),
    ("/sys/devices/system/cpu/kernel_max", Fixed("1023\n")),
    ("/sys/devices/system/cpu/online", Made(texts::processor_list)),
    ("/sys/devices/system/cpu/possible", Made(texts::processor_list)),
    ("/sys/devices/system/cpu/present", Made(texts::processor_list)),
    ("/sys/devices/system/node/node0/cpulist", Made(texts::processor_list)),
    ("/sys/devices/system/node/online", Fixed("0\n")),
    ("/sys/devices/system/node/possible", Fixed("0\n")),
    ("/sys/kernel/mm/transparent_hugepage/enabled", Fixed("always [madvise] never\n")),
    ("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", Fixed("2097152\n")),
];

fn fixed_nodes() -> Vec<(&'static str, Node)> {
    let link = |path: &str| Kind::Link(path.into());
    let kinds = [
        ("/dev", Kind::directory(Source::Nowhere)),
        ("/dev/null", Kind::Device(Device::Null)),
        ("/dev/zero", Kind::Device(Device::Zero)),
        ("/dev/full", Kind::Device(Device::Full)),
        ("/dev/random", Kind::Device(Device::Random)),
        ("/dev/urandom", Kind::Device(Device::Random)),
        ("/dev/fd", link("/proc/self/fd")),
        ("/dev/stdin", link("/proc/self/fd/0")),
        ("/dev/stdout", link("/proc/self/fd/1")),
        ("/dev/stderr", link("/proc/self/fd/2")),
        ("/proc", Kind::directory(Source::Nowhere)),
        ("/proc/self", link("1000")),
        ("/proc/1000/cwd", Kind::Shortcut(Shortcut::WorkingDirectory)),
        ("/proc/1000/exe", Kind::Shortcut(Shortcut::Executable)),
        ("/proc/1000/fd", Kind::directory(Source::Descriptors)),
        ("/proc/1000/task", Kind::directory(Source::Threads)),
        ("/sys", Kind::directory(Source::Nowhere)),
        (PROCESSORS, Kind::directory(Source::Processors)),
    ];
    let scratch = ["/tmp", "/dev/shm"]
        .map(|path| (path, Node::new(Kind::directory(Source::Nowhere), 0o1777, 0)));
    kinds.into_iter().map(|(path, kind)| (path, Node::fixed(kind))).chain(scratch).collect()
}

/// Whether the file at this position among the texts is a thread's name, which may be written.
pub(crate) fn is_thread_name(position: usize) -> bool {
    TEXTS[position].0.ends_with("/comm")
}

impl Process {
    pub(super) fn add_system_files(&mut self) {
        for (path, node) in fixed_nodes() {
            _ = self.files.place(path.as_bytes(), node);
        }
        self.add_texts("/", "/", PROCESS_ID);
    }

    /// Makes the files whose paths in the table have this prefix, with another in its place.
    fn add_texts(&mut self, prefix: &str, directory: &str, number: u64) {
        for (position, (path, _)) in TEXTS.iter().enumerate() {
            if let Some(rest) = path.strip_prefix(prefix) {
                let node = Node::fixed(Kind::Generated(position, number));
                // A file of the user's stays.
                _ = self.files.place(format!("{directory}{rest}").as_bytes(), node);
            }
        }
    }

    /// What a user must hear about a file that takes the place of this one, and whether it may.
    pub fn judge_replacement(path: &str) -> (Option<String>, bool) {
        match path.strip_prefix(PROCESSORS) {
            Some("/online" | "/possible" | "/present") => (
                Some(format!("{path} lists the machine's processors, in place of your file")),
                false,
            ),
            _ if matches!(path, "/proc/cpuinfo" | "/proc/stat") => {
                let risk = "may count fewer processors than the program runs on";
                (Some(format!("{path} is a file of yours, and {risk}")), true)
            }
            _ => (None, true),
        }
    }

    pub fn generate(&mut self, position: usize, number: u64, now_ns: u64) -> Vec<u8> {
        match TEXTS[position].1 {
            Fixed(text) => text.into(),
            Made(make) => make(self, Subject { number, now_ns }),
        }
    }

    /// Brings a directory's entry of this name up to date, or all of them.
    pub fn refresh_directory(&mut self, directory: usize, name: Option<&[u8]>) {
        self.files.list_from_host(directory);
        let Some(listing) = self.files.nodes[directory].as_directory() else { return };
        let source = listing.source.clone();
        let prefix = if source == Source::Processors { "cpu" } else { "" };
        let number_in =
            |name: &[u8]| str::from_utf8(name).ok()?.strip_prefix(prefix)?.parse::<u32>().ok();
        let mut numbers: Vec<u64> = match name {
            _ if source == Source::Nowhere => return,
            Some(name) => number_in(name).map(u64::from).into_iter().collect(),
            None => {
                listing.entries.keys().filter_map(|name| number_in(name)).map(u64::from).collect()
            }
        };
        match source {
            _ if name.is_some() => {}
            Source::Descriptors => numbers.extend(self.descriptors.numbers(0)),
            Source::Threads => numbers.extend(self.threads.iter().map(|(_, thread)| thread.number)),
            _ => numbers.extend(0..self.processors.tell()),
        }
        self.steps += 64 * numbers.len() as u64;
        for number in numbers {
            self.refresh_entry(directory, &source, &format!("{prefix}{number}"), number);
        }
    }

    fn refresh_entry(&mut self, directory: usize, source: &Source, name: &str, number: u64) {
        let should_exist = match source {
            Source::Descriptors => self.descriptors.get(number).is_ok(),
            Source::Threads => self.threads.numbered(number).is_ok(),
            _ => number < self.processors.tell(),
        };
        let path = format!("{}/{name}/", self.files.printable_path(directory));
        match (self.files.child(directory, name.as_bytes()), source) {
            (Some(node), _) if !should_exist => {
                let inner = self.files.nodes[node].as_directory().map(|it| it.order.clone());
                for inner in inner.unwrap_or_default().values() {
                    self.files.unlink(node, inner, 0);
                }
                self.files.unlink(directory, name.as_bytes(), 0);
            }
            (found, _) if found.is_some() || !should_exist => {}
            (_, Source::Descriptors) => {
                _ = self.files.place(
                    path.as_bytes(),
                    Node::fixed(Kind::Shortcut(Shortcut::Descriptor(number))),
                );
            }
            (_, Source::Threads) => self.add_texts("thread/", &path, number),
            _ => self.add_texts("processor/", &path, number),
        }
    }
}
