//! What the files of `/proc` and `/sys` say, in Linux's layouts.

use std::fmt::Write;

use gutenberg_protocol::PAGE_BYTES;

use super::Subject;
use crate::process::Process;
use crate::process::extensions::isa;
use crate::process::mappings::{EXECUTE, MAPPINGS_START, READ, WRITE, pages_of};
use crate::process::resources::{RLIMIT_STACK, UNLIMITED};
use crate::process::threads::{PROCESS_ID, Thread, USER_ID};
use crate::process::timers::{SECOND_NS, START_NS};

const TICK_NS: u64 = SECOND_NS / 100;
const PAGE_KIB: u64 = PAGE_BYTES / 1024;

fn thread_of(process: &Process, subject: Subject) -> Option<&Thread> {
    process.threads.find(process.threads.numbered(subject.number).ok()?)
}

fn name_of(process: &Process, subject: Subject) -> String {
    String::from_utf8_lossy(thread_of(process, subject).map_or(b"", |it| &it.name)).into()
}

fn state_of(process: &Process, subject: Subject) -> &'static str {
    match thread_of(process, subject) {
        Some(thread) if thread.wait().is_some() => "S (sleeping)",
        Some(_) => "R (running)",
        None => "Z (zombie)",
    }
}

fn resident_pages(process: &mut Process) -> u64 {
    process.steps += process.space.steps_over(0..u64::MAX);
    process.pages().count() as u64
}

pub(super) fn own_number(_: &mut Process, subject: Subject) -> Vec<u8> {
    format!("{}\n", subject.number).into()
}

pub(super) fn processor_list(process: &mut Process, _: Subject) -> Vec<u8> {
    format!("{}\n", process.processors.list()).into()
}

pub(super) fn thread_name(process: &mut Process, subject: Subject) -> Vec<u8> {
    format!("{}\n", name_of(process, subject)).into()
}

pub(super) fn thread_counts(process: &mut Process, subject: Subject) -> Vec<u8> {
    counts(process, subject, thread_of(process, subject).map_or(0, |thread| thread.cpu_ns))
}

pub(super) fn process_counts(process: &mut Process, subject: Subject) -> Vec<u8> {
    counts(process, subject, process.cpu_ns)
}

/// The fields are numbered as in proc_pid_stat(5).
fn counts(process: &Process, subject: Subject, cpu_ns: u64) -> Vec<u8> {
    let code = &process.objects.main().code_addresses;
    let field = |number| match number {
        4 => 1,
        5 | 6 => PROCESS_ID,
        14 => cpu_ns / TICK_NS,
        18 => 20,
        20 => process.threads.count(),
        23 => process.space.pages * PAGE_BYTES,
        24 => process.frames.in_use(),
        25 => UNLIMITED,
        26 => code.start,
        27 => code.end,
        28 => process.command.stack_pointer,
        47 => process.space.heap.start,
        _ => 0,
    };
    let (name, state) = (name_of(process, subject), &state_of(process, subject)[..1]);
    let fields: Vec<String> = (4..=52).map(|number| field(number).to_string()).collect();
    format!("{} ({name}) {state} {}\n", subject.number, fields.join(" ")).into()
}

fn describe_run(numbers: &[u16]) -> String {
    match numbers {
        [first, .., last] => format!("{first}-{last}"),
        _ => numbers[0].to_string(),
    }
}

pub(super) fn thread_status(process: &mut Process, subject: Subject) -> Vec<u8> {
    let chosen = thread_of(process, subject).map_or(&[][..], |it| &it.scheduling.processors);
    let processors = match chosen
        .chunk_by(|low, high| low + 1 == *high)
        .map(describe_run)
        .reduce(|list, run| list + "," + &run)
    {
        Some(list) => list,
        None => process.processors.list(),
    };
    let (name, state, number) =
        (name_of(process, subject), state_of(process, subject), subject.number);
    let ids = format!("{USER_ID}\t").repeat(4);
    let mut text = format!(
        "Name:\t{name}\nUmask:\t{:04o}\nState:\t{state}\nTgid:\t{PROCESS_ID}\nPid:\t{number}\nPPid:\t1\n\
         TracerPid:\t0\nUid:\t{ids}\nGid:\t{ids}\n",
        process.files.umask
    );
    for (label, pages) in [
        ("VmPeak", process.space.pages),
        ("VmSize", process.space.pages),
        ("VmHWM", process.frames.used.into()),
        ("VmRSS", resident_pages(process)),
        ("VmData", process.space.data_pages),
        ("VmStk", process.resources.limit(RLIMIT_STACK) / PAGE_BYTES),
        ("VmSwap", 0),
    ] {
        _ = writeln!(text, "{label}:\t{:8} kB", pages * PAGE_KIB);
    }
    let signals = thread_of(process, subject)
        .map_or([0; 2], |it| [it.signals.pending.set, it.signals.blocked]);
    for (label, set) in
        [("SigPnd", signals[0]), ("ShdPnd", process.pending_signals.set), ("SigBlk", signals[1])]
    {
        _ = writeln!(text, "{label}:\t{set:016x}");
    }
    let threads = process.threads.count();
    format!("{text}Threads:\t{threads}\nCpus_allowed_list:\t{processors}\nMems_allowed_list:\t0\n")
        .into()
}

pub(super) fn memory_counts(process: &mut Process, _: Subject) -> Vec<u8> {
    let code = pages_of(&process.objects.main().code_addresses);
    let (mapped, resident, data) =
        (process.space.pages, resident_pages(process), process.space.data_pages);
    format!("{mapped} {resident} 0 {} 0 {data} 0\n", code.end - code.start).into()
}

pub(super) fn maps(process: &mut Process, _: Subject) -> Vec<u8> {
    list_regions(process, false)
}

pub(super) fn sized_maps(process: &mut Process, _: Subject) -> Vec<u8> {
    process.steps += process.space.steps_over(0..u64::MAX);
    list_regions(process, true)
}

fn list_regions(process: &Process, has_sizes: bool) -> Vec<u8> {
    let mut text = String::new();
    for (pages, region) in process.space.regions() {
        let (start, end) = (pages.start * PAGE_BYTES, pages.end * PAGE_BYTES);
        let letter = |(bit, letter)| if region.protection & bit != 0 { letter } else { '-' };
        let letters = String::from_iter([(READ, 'r'), (WRITE, 'w'), (EXECUTE, 'x')].map(letter));
        let sharing = if region.is_shared() { 's' } else { 'p' };
        let (offset, inode, name) = match region.backing {
            Some(it) => {
                let (node, path) =
                    (&process.files.nodes[it.node], process.files.printable_path(it.node));
                let name = if path.starts_with("/[") { path[1..].into() } else { path };
                (it.file_page(pages.start) * PAGE_BYTES, node.number, name)
            }
            None if end == MAPPINGS_START => (0, 0, "[stack]".into()),
            None if (start..end).contains(&process.space.heap.start) => (0, 0, "[heap]".into()),
            None => (0, 0, String::new()),
        };
        let device = u8::from(inode != 0);
        let head =
            format!("{start:08x}-{end:08x} {letters}{sharing} {offset:08x} 00:0{device} {inode} ");
        _ = writeln!(text, "{head:width$}{name}", width = if name.is_empty() { 0 } else { 73 });
        if has_sizes {
            let entries = || process.space.table.present(pages.clone());
            let (present, owned) =
                (entries().count(), entries().filter(|(_, it)| it.is_owned).count());
            let sizes = [
                ("Size:", pages.clone().count()),
                ("Rss:", present),
                ("Pss:", present),
                ("Private_Dirty:", owned),
            ];
            for (label, pages) in sizes {
                _ = writeln!(text, "{label:16}{:8} kB", pages as u64 * PAGE_KIB);
            }
        }
    }
    text.into()
}

pub(super) fn limits(process: &mut Process, _: Subject) -> Vec<u8> {
    const NAMES: &str = "cpu time,file size,data size,stack size,core file size,resident set,processes,\
        open files,locked memory,address space,file locks,pending signals,msgqueue size,nice priority,\
        realtime priority,realtime timeout";
    let mut text = format!("{:26}{:21}{:21}\n", "Limit", "Soft Limit", "Hard Limit");
    for (name, limits) in NAMES.split(',').zip(process.resources.0) {
        let [soft, hard] =
            limits.map(|it| if it == UNLIMITED { "unlimited".into() } else { it.to_string() });
        _ = writeln!(text, "Max {name:22}{soft:21}{hard:21}");
    }
    text.into()
}

pub(super) fn processors(process: &mut Process, _: Subject) -> Vec<u8> {
    let describe = |number| {
        format!("processor\t: {number}\nhart\t\t: {number}\nisa\t\t: {}\nmmu\t\t: sv39\n\n", isa())
    };
    (0..process.processors.tell()).map(describe).collect::<String>().into()
}

pub(super) fn load(process: &mut Process, _: Subject) -> Vec<u8> {
    let running = process.threads.iter().filter(|(_, thread)| thread.wait().is_none()).count();
    format!("0.00 0.00 0.00 {running}/{} {PROCESS_ID}\n", process.threads.count()).into()
}

pub(super) fn memory(process: &mut Process, _: Subject) -> Vec<u8> {
    let total_kib = process.limits.memory.bytes / 1024;
    let free_kib = total_kib - process.frames.in_use() * PAGE_KIB;
    let sizes = [("MemTotal:", total_kib), ("MemFree:", free_kib), ("MemAvailable:", free_kib)];
    let unused = ["Buffers:", "Cached:", "SwapTotal:", "SwapFree:"].map(|label| (label, 0));
    let lines: String = sizes
        .into_iter()
        .chain(unused)
        .map(|(label, kib)| format!("{label:16}{kib:8} kB\n"))
        .collect();
    format!(
        "{lines}HugePages_Total:       0\nHugePages_Free:        0\nHugepagesize:       2048 kB\n"
    )
    .into()
}

/// The program's time is shown as spread evenly over the processors.
pub(super) fn machine_counts(process: &mut Process, subject: Subject) -> Vec<u8> {
    let (count, busy) = (process.processors.tell(), process.cpu_ns / TICK_NS);
    let idle = (count * (subject.now_ns / TICK_NS)).saturating_sub(busy);
    let mut text = format!("cpu  {busy} 0 0 {idle} 0 0 0 0 0 0\n");
    for number in 0..count {
        _ = writeln!(text, "cpu{number} {} 0 0 {} 0 0 0 0 0 0", busy / count, idle / count);
    }
    format!("{text}btime {}\n", START_NS / SECOND_NS).into()
}

pub(super) fn uptime(_: &mut Process, subject: Subject) -> Vec<u8> {
    let ticks = subject.now_ns / TICK_NS;
    format!("{}.{:02} 0.00\n", ticks / 100, ticks % 100).into()
}
