//! Every parser of users' input. The first byte picks one. None may panic or hang.

#![no_main]

#[path = "../../src/cli/dram/trace.rs"]
mod dram_trace;

use std::fmt::{Debug, Display};
use std::str::FromStr;
use std::sync::{Arc, LazyLock};

use gutenberg::experiment::{Experiment, Record};
use gutenberg::input::{Bandwidth, Count, Frequency, Number, Rate, Share, Size, Time};
use gutenberg::live::Speed;
use gutenberg::protocol::ServiceId;
use gutenberg::workloads::{Console, Execution, Image, ProgramSpec, Stream};
use gutenberg::{Draft, Report, Scenario, Summary};
use gutenberg_actors::dram::{Device, Replay};
use gutenberg_guest::Executable;
use gutenberg_input::Lines;
use tempfile::TempDir;

/// Reading more requests than this finds nothing new, and a row may repeat itself very often.
const REQUESTS_MAX: usize = 200;

/// Longer texts only slow the search down.
const TEXT_BYTES_MAX: usize = 400;

/// The parsers whose valid inputs are longer: of executables, saved runs and DRAM devices.
const LONG_PARSERS: &[u8] = b"xrv";

const TRACE_FORMATS: [&str; 8] =
    ["twitter", "cachelib", "csv", "ycsb-log", "lackey", "pinatrace", "ramulator", "load-store"];

static FOLDER: LazyLock<TempDir> =
    LazyLock::new(|| tempfile::tempdir().expect("a temporary folder"));

static LIVE: LazyLock<Scenario> = LazyLock::new(|| {
    Draft::built_in("live").and_then(|draft| draft.resolve()).expect("a built-in scenario")
});

/// What parses must print as something that parses to the same.
fn quantity<T: FromStr + Display + PartialEq + Debug>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert_eq!(value.to_string().parse::<T>().ok(), Some(value));
    }
}

fn quantities(text: &str) {
    quantity::<Time>(text);
    quantity::<Size>(text);
    quantity::<Bandwidth>(text);
    quantity::<Frequency>(text);
    quantity::<Count>(text);
    quantity::<Rate>(text);
    quantity::<Share>(text);
    quantity::<Number>(text);
    _ = text.parse::<Speed>();
}

/// A path could name any file on this computer, such as one that never ends.
fn may_name_a_file(text: &str) -> bool {
    let text = text.replace("profile", "");
    ["file", "/", "\\"].iter().any(|part| text.contains(part))
}

fn overrides(text: &str) {
    let mut draft = Draft::built_in("demo").expect("the demo exists");
    if !may_name_a_file(text) && text.lines().all(|assignment| draft.set(assignment).is_ok()) {
        resolve(&draft);
    }
}

fn scenario(text: &str) {
    if let (false, Ok(draft)) = (may_name_a_file(text), Draft::parse(text, "fuzz", FOLDER.path())) {
        resolve(&draft);
    }
}

fn resolve(draft: &Draft) {
    let Ok(scenario) = draft.resolve() else { return };
    _ = scenario.warnings();
    assert_reads_back(scenario);
}

/// A scenario must print as a file that resolves to the same.
fn assert_reads_back(scenario: Scenario) {
    let again = Draft::parse(&scenario.to_yaml(), "again", FOLDER.path());
    assert_eq!(again.and_then(|draft| draft.resolve()), Ok(scenario));
}

/// The body of `POST /api/phase`, by the steps of `src/live/requests.rs`, and the replay that logs it.
fn injection(bytes: &[u8]) {
    let Ok(mut object) = serde_json::from_slice::<serde_yaml::Mapping>(bytes) else { return };
    object.insert("at".into(), 0.into());
    if let Ok(phase) = LIVE.read_phase(object.into()) {
        let mut replay = LIVE.clone();
        replay.phases.push(phase);
        assert_reads_back(replay);
    }
}

/// A file of an output folder's `runs/`, or a `result.json`.
fn saved_run(bytes: &[u8]) {
    let Ok(json) = serde_json::from_slice::<serde_json::Value>(bytes) else { return };
    let report = serde_json::from_value::<Record>(json["record"].clone())
        .map(|record| record.report)
        .or_else(|_| serde_json::from_value::<Report>(json));
    if let Ok(report) = report {
        _ = Summary(&report).to_string();
    }
}

fn experiment(text: &str) {
    // A grid may be large, and checking it then takes long without finding anything new.
    if !may_name_a_file(text) && text.matches(',').count() < 16 {
        _ = Experiment::parse(text, "fuzz", FOLDER.path()).and_then(|file| file.points());
    }
}

fn dram(bytes: &[u8]) {
    let mut replay = Replay::new(&Device::named("ddr4").expect("a built-in device"), 2);
    let push =
        |access: dram_trace::Access| replay.push(access.address, access.is_write, access.cycle);
    let lines = Lines::from_reader("fuzz", std::io::Cursor::new(bytes.to_vec()));
    if lines.and_then(|lines| dram_trace::read(lines, push)).is_ok() {
        replay.finish();
    }
}

/// A device that passes its checks must also serve accesses.
fn dram_device(text: &str) {
    let Ok(device) = serde_yaml::from_str::<Device>(text) else { return };
    if device.validate().is_ok() {
        let mut replay = Replay::new(&device, 2);
        (0..8).for_each(|step| replay.push(64 << (3 * step), step % 3 == 0, None));
        replay.finish();
    }
}

fn file(workload: &str, contents: &[u8]) {
    std::fs::write(FOLDER.path().join("input"), contents).expect("room for a small file");
    let yaml = format!("services: [{{workload: {{file: input, {workload}}}}}]");
    let Ok(scenario) = Draft::parse(&yaml, "fuzz", FOLDER.path()).and_then(|draft| draft.resolve())
    else {
        return;
    };
    let mut image = Image::new(ServiceId(0).addresses());
    if let Ok(mut workload) = (scenario.setup().services.remove(0).workload)(1, &mut image) {
        _ = (0..REQUESTS_MAX).try_for_each(|_| workload.next_request().map(drop));
    }
}

/// The first byte states the format, so its reader also gets files that detection would refuse.
fn trace_of_format(bytes: &[u8]) {
    let Some((&format, contents)) = bytes.split_first() else { return };
    let format = TRACE_FORMATS[usize::from(format) % TRACE_FORMATS.len()];
    file(&format!("kind: trace, format: {format}"), contents);
}

fn ycsb_histogram(contents: &[u8]) {
    std::fs::write(FOLDER.path().join("buckets"), contents).expect("room for a small file");
    let properties =
        b"fieldcount=2\nfieldlengthdistribution=histogram\nfieldlengthhistogram=buckets";
    file("kind: ycsb, keys: 20", properties);
}

/// It takes a program's output and drops it.
struct Silent;

impl Console for Silent {
    fn write(&self, _: Stream, _: &[u8]) -> bool {
        true
    }

    fn warn(&self, _: &str) {}
}

/// What loads also runs for a moment, so its instructions and system calls are fuzzed too.
fn executable(contents: &[u8]) {
    let Ok(Executable { functions, variables, .. }) = Executable::parse(contents.to_vec()) else {
        return;
    };
    // A run demangles only the names that it has to show.
    functions.all().iter().chain(variables.all()).for_each(|symbol| drop(symbol.name()));

    let mut spec = ProgramSpec::new(FOLDER.path().join("input"));
    std::fs::write(&spec.file, contents).expect("room for a small file");
    (spec.limits.instructions, spec.limits.memory) = (Count(20_000), Size { bytes: 1 << 20 });
    _ = Execution::new(spec, 1, Arc::new(Silent)).run_untimed();
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((parser, bytes)) = input.split_first() else { return };
    if bytes.len() > TEXT_BYTES_MAX && !LONG_PARSERS.contains(parser) {
        return;
    }
    let text = String::from_utf8_lossy(bytes);
    match parser {
        b'q' => quantities(&text),
        b'o' => overrides(&text),
        b's' => scenario(&text),
        b'e' => experiment(&text),
        b'i' => injection(bytes),
        b'r' => saved_run(bytes),
        b'x' => executable(bytes),
        b'a' => {
            let lengths = gutenberg_guest::read_any_answer(bytes).into_iter().flatten();
            lengths.for_each(|length| assert!((1..=bytes.len()).contains(&length)));
        }
        b'd' => dram(bytes),
        b'v' => dram_device(&text),
        b'y' => file("kind: ycsb, keys: 20", bytes),
        b'h' => ycsb_histogram(bytes),
        b'f' => trace_of_format(bytes),
        b't' => file("kind: trace", bytes),
        b'c' => {
            file("kind: trace, columns: {key: k, op: o, time: t, user: u}, time_unit: 1us", bytes)
        }
        _ => {}
    }
});
