//! Files as people really have them: each in `tests/fixtures/field` stands for one kind.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Said, command, run_service};

fn field(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/field").join(name)
}

fn trace(path: &Path, settings: &str) -> Said {
    run_service(&format!("qps: 100k, workload: {{kind: trace, file: {path:?}, {settings}}}"), &[])
}

fn ycsb(path: &Path, settings: &str) -> Said {
    let service = format!("workload: {{kind: ycsb, file: {path:?}, {settings}}}");
    run_service(&service, &["run={warmup: 0, requests: 200}"])
}

fn written(text: &str) -> tempfile::TempPath {
    let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&file, text).unwrap();
    file
}

#[test]
fn traces_give_their_counts_and_say_how_they_were_read() {
    for (name, settings, format, [reads, scans, writes], keys) in [
        ("time-id-size.tr", "columns: {key: 2, size: 3}", "csv", [5, 0, 0], Some(3)),
        ("ycsb-log.txt", "", "ycsb-log", [3, 1, 2], Some(3)),
        ("ops-with-scans.txt", "columns: {op: 1, key: 2}", "csv", [3, 1, 2], Some(3)),
        ("twitter-commas.csv", "", "twitter", [3, 0, 1], Some(2)),
        ("cachelib-gaps.csv", "", "cachelib", [4, 0, 1], Some(2)),
        ("lackey-superblocks.log", "", "lackey", [2, 0, 1], None),
        ("lackey-time-stamps.log", "", "lackey", [2, 0, 1], None),
        ("lackey-with-output.log", "", "lackey", [2, 0, 1], None),
        ("pinatrace.out", "", "pinatrace", [2, 0, 1], None),
        ("loads-and-stores.trace", "", "load-store", [2, 0, 1], None),
    ] {
        let said = trace(&field(name), settings);
        let service = &said.result()["services"][0];
        for counts in [&service["operations"], &service["trace"]] {
            let found = ["reads", "scans", "writes"].map(|what| counts[what].as_u64().unwrap());
            assert_eq!(found, [reads, scans, writes], "{name}");
        }
        assert_eq!(service["trace"]["format"], format);
        assert_eq!(service["trace"]["keys"].as_u64(), keys, "{name}");
        said.assert_has(&format!("{name} is read as format {format}: {reads} reads"));
        assert_eq!(said.warnings().len(), usize::from(name == "lackey-with-output.log"), "{name}");
    }
}

#[test]
fn a_programs_output_in_a_lackey_log_is_counted() {
    let said = trace(&field("lackey-with-output.log"), "");
    said.assert_has(
        "2 lines that Valgrind did not write, from line 3 on; capture it with --log-file",
    );
}

#[test]
fn what_cannot_be_read_names_the_likely_cause() {
    let both = trace(&field("time-id-size.tr"), "");
    both.assert_refused("`format: ramulator`");
    both.assert_refused("`columns: {key: 2, size: 3}`");
    trace(&field("lackey-no-records.log"), "").assert_refused("--trace-mem=yes");
    trace(&field("ops-with-scans.txt"), "").assert_refused("`columns: {op: 1, key: 2}`");
    trace(&field("dram-writes.trace"), "").assert_refused("`gutenberg dram`");
    trace(&field("ycsb-go.properties"), "").assert_refused("`kind: ycsb`");
    ycsb(&field("ycsb-log.txt"), "keys: 10").assert_refused("`kind: trace`");
    let tar = written(&format!("{:\0<257}ustar{:\0<762}", "traces/a", ""));
    trace(&tar, "").assert_refused("tar archive; unpack it");
    ycsb(&tar, "").assert_refused("tar archive; unpack it");

    for (yaml, line) in [
        ("services:\n\t- workload: {kind: silo}\n", 2),
        ("services:\n  - qps: 5\n\tworkload: {kind: silo}\n", 3),
        ("seed: 1\npolicy:\n  window: 1ms\n  \tlending: true\n", 4),
    ] {
        let file = written(yaml);
        let path = file.to_str().unwrap();
        let expected = format!(":{line}: expected spaces to indent, found a tab");
        for arguments in [
            &["check", path][..],
            &["sweep", path, "--out", path],
            &["dram", path, "--device", path],
        ] {
            let said = Said::from(command(arguments));
            // A device has other keys, which it may miss first.
            said.assert_refused(if arguments[0] == "dram" && line > 2 { "" } else { &expected });
        }
    }
}

#[test]
fn ycsb_files_run_with_a_note_of_what_is_ignored() {
    for (name, settings, ignored) in [
        ("binding", "", "redis.host, redis.port, as.namespace, jdbc.batchupdateapi\n"),
        ("measurement", "", "measurement.histogram.verbose, measurement.raw.no_summary\n"),
        ("go", "", ""),
        ("delete-zero", "", ""),
        ("no-fields", "", ""),
        ("huge", "keys: 10000", ""),
    ] {
        let said = ycsb(&field(&format!("ycsb-{name}.properties")), settings);
        assert_eq!(said.result()["services"][0]["completed"], 200);
        assert_eq!(
            said.stderr.matches("note: ").count(),
            usize::from(!ignored.is_empty()),
            "{name}"
        );
        assert_eq!(said.warnings(), [""; 0]);
        said.assert_has(ignored);
    }
}

#[test]
fn a_forks_deletes_delete_and_a_misspelt_property_is_refused() {
    let base = std::fs::read_to_string(field("ycsb-binding.properties")).unwrap();
    let with = |line: &str| ycsb(&written(&format!("{base}{line}\n")), "");
    let deletes =
        with("deleteproportion=1").result()["services"][0]["operations"]["deletes"].clone();
    assert!((75..125).contains(&deletes.as_u64().unwrap()), "{deletes}");
    with("mergeproportion=0.2").assert_has("warning: ");
    for (line, meant) in [
        ("readproportoin=0.9", "readproportion"),
        ("read_proportion=0.9", "readproportion"),
        ("readallfiles=true", "readallfields"),
        ("requestdist=latest", "requestdistribution"),
    ] {
        with(line).assert_refused(&format!("did you mean {meant:?}?"));
    }
}

#[test]
fn dram_counts_only_what_crosses_the_bus() {
    for name in ["dram-writes.trace", "dram-forwarded.trace"] {
        let output = command(&["dram", field(name).to_str().unwrap(), "--device", "hbm", "--json"]);
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(result["achieved_gbps"].as_f64().unwrap() <= 16.0, "{result}");
        assert!(result["accepted_gbps"].as_f64().unwrap() > 29.0, "{result}");
        assert_eq!(result["format"], "ramulator-memory");
    }
}

/// Each reader meets each other format's sample, and must refuse it or warn.
#[test]
fn no_reader_takes_another_formats_sample_in_silence() {
    let ramulator = written("3 20971520\n0 20975616 20971520\n9 20979712\n");
    let dramsim3 = written("0x40 READ 3\n0x80 WRITE 9\n");
    let named_table = written("key,op\na,get\nb,set\n");
    let samples = [
        (field("twitter-commas.csv"), &["twitter"][..]),
        (field("cachelib-gaps.csv"), &["cachelib"]),
        (named_table.to_path_buf(), &["csv"]),
        (field("time-id-size.tr"), &["sizes"]),
        (field("ops-with-scans.txt"), &["operations"]),
        (field("ycsb-log.txt"), &["ycsb-log"]),
        (field("lackey-superblocks.log"), &["lackey"]),
        (field("pinatrace.out"), &["pinatrace"]),
        (ramulator.to_path_buf(), &["ramulator"]),
        (field("loads-and-stores.trace"), &["load-store", "dram"]),
        (field("dram-writes.trace"), &["dram"]),
        (dramsim3.to_path_buf(), &["dram"]),
        (field("ycsb-go.properties"), &["ycsb"]),
    ];
    let schema = gutenberg::Scenario::schema();
    let formats = schema["$defs"]["TraceFormat"]["oneOf"].as_array().unwrap();
    let formats = formats.iter().map(|format| format["const"].as_str().unwrap());
    for reader in formats.chain(["sizes", "operations", "ycsb", "dram"]) {
        let mut own_samples = 0;
        for (path, owners) in &samples {
            let said = match reader {
                "dram" => command(&["dram", path.to_str().unwrap()]).into(),
                "ycsb" => ycsb(path, "keys: 10"),
                "sizes" => trace(path, "columns: {key: 2, size: 3}"),
                "operations" => trace(path, "columns: {op: 1, key: 2}"),
                format => trace(path, &format!("format: {format}")),
            };
            let is_silent = said.status == Some(0) && said.warnings().is_empty();
            assert!(matches!(said.status, Some(0 | 2)), "{reader} on {path:?}: {}", said.stderr);
            assert_eq!(
                is_silent,
                owners.contains(&reader),
                "{reader} on {path:?}: {}",
                said.stderr
            );
            own_samples += usize::from(is_silent);
        }
        assert!(own_samples > 0, "{reader} has no sample");
    }
}
