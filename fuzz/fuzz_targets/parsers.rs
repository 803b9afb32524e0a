//! Every parser of users' input. The first byte picks one. None may panic or hang.

#![no_main]

use std::fmt::{Debug, Display};
use std::path::Path;
use std::str::FromStr;
use std::sync::LazyLock;

use gutenberg::Draft;
use gutenberg::input::{Bandwidth, Count, Frequency, Number, Rate, Share, Size, Time};
use gutenberg::protocol::ServiceId;
use gutenberg::workloads::Image;
use tempfile::TempDir;

/// Reading more requests than this finds nothing new, and a row may repeat itself very often.
const REQUESTS_MAX: usize = 200;

static FOLDER: LazyLock<TempDir> =
    LazyLock::new(|| tempfile::tempdir().expect("a temporary folder"));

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
}

fn overrides(text: &str) {
    let mut draft = Draft::built_in("demo").expect("the demo exists");
    // A path could name any file on this computer, such as one that never ends.
    if !text.contains("file") && text.lines().all(|assignment| draft.set(assignment).is_ok()) {
        _ = draft.resolve().map(|scenario| (scenario.warnings(), scenario.to_yaml()));
    }
}

fn file(workload: &str, contents: &[u8]) {
    std::fs::write(FOLDER.path().join("input"), contents).expect("room for a small file");
    let yaml = format!("services: [{{workload: {{file: input, {workload}}}}}]");
    let Ok(scenario) =
        Draft::parse(&yaml, "fuzz", Path::new(FOLDER.path())).and_then(|draft| draft.resolve())
    else {
        return;
    };
    let mut image = Image::new(ServiceId(0).addresses());
    if let Ok(mut workload) = (scenario.setup().services.remove(0).workload)(1, &mut image) {
        _ = (0..REQUESTS_MAX).try_for_each(|_| workload.next_request().map(drop));
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((parser, bytes)) = input.split_first() else { return };
    match parser % 5 {
        0 => quantities(&String::from_utf8_lossy(bytes)),
        1 => overrides(&String::from_utf8_lossy(bytes)),
        2 => file("kind: ycsb, keys: 20", bytes),
        3 => file("kind: trace", bytes),
        _ => file("kind: trace, format: csv, columns: {key: k, op: o}, write_ops: [w]", bytes),
    }
});
