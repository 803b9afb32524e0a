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
            Said::from(command(arguments)).assert_refused(&expected);
        }
    }
}

#[test]
fn advice_names_a_key_only_where_no_other_column_could_be_it() {
    for (rows, advice) in [
        ("9001,web,0,Read,8192,512,70\n9002,web,0,Write,4096,512,81\n", "{op: 4, key: N}"),
        ("3,R,8192,512,17\n3,W,4096,512,18\n", "{op: 2, key: N}"),
        ("Read;0;8192\nWrite;0;4096\n", "{op: 1, key: N}"),
        ("web 1,,\"get\",a\n", "{op: 3, key: N}"),
        ("a b,get\n", "{op: 2, key: 1}"),
        ("1 0 8192\n2 0 4096\n3 0 512\n", "{key: N}"),
        ("1 512 77\n2 64 78\n3 512 79\n", "{key: N}"),
        ("1 0x7ff0\n0 0x7ff8\n1 0x4000\n0 0x7ff8\n", "{key: N}"),
    ] {
        trace(&written(rows), "").assert_refused(&format!("`columns: {advice}`"));
    }
}

#[test]
fn a_tables_writes_write_although_no_setting_names_their_column() {
    let rows = "9001,web,0,Read,8192\n9002,web,0,Write,4096\n9003,web,0,Write,512\n";
    for (text, settings) in [
        (rows.to_string(), "columns: {key: 5}"),
        (format!("time,host,disk,type,offset\n{rows}"), "columns: {key: offset}"),
    ] {
        let said = trace(&written(&text), settings);
        let found = &said.result()["services"][0]["trace"];
        assert_eq!(["reads", "writes", "keys"].map(|it| found[it].clone()), [1, 2, 3]);
        assert_eq!(said.warnings(), [""; 0]);
        let odd = written(&format!("{text}9004,web,0,Trim,512\n"));
        trace(&odd, settings).assert_refused("expected an operation");
    }
    trace(&written("a,get\nb,store\nc,store\n"), "columns: {key: 1}").assert_refused("\"store\"");
}

#[test]
fn numeric_keys_survive_a_data_frame_or_are_refused() {
    let with = |a: &str, b: &str| trace(&written(&format!("key,op\n{a},set\n{b},get\n")), "");
    assert_eq!(with("810", "810.0").result()["services"][0]["trace"]["keys"], 1);
    assert_eq!(with("v1", "v1.0").result()["services"][0]["trace"]["keys"], 2);
    with("7", "1.28166E+17").assert_refused(":3: expected a key that no spreadsheet has rounded");
}

#[test]
fn large_values_keep_their_size_unless_a_warning_counts_them() {
    let file = written("key,op,size\na,get,65536\nb,get,8\n");
    let lines = |said: &Said| said.result()["memory"]["dram_accesses"].as_u64().unwrap();
    let from_dram = |settings: &str| {
        let service =
            format!("qps: 100k, workload: {{kind: trace, file: {:?}, {settings}}}", &*file);
        run_service(&service, &["system=static"])
    };
    let (whole, cut) = (from_dram(""), from_dram("value_size_max: 4KiB"));
    assert!(lines(&whole) >= 1024 && whole.warnings().is_empty());
    assert!(lines(&cut) < 512);
    cut.assert_has("has 1 value cut to value_size_max, 4KiB");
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
fn latin_1_matters_in_a_ycsb_files_values_and_not_in_its_comments() {
    let header = ycsb(&field("ycsb-latin-1-header.properties"), "");
    assert_eq!(header.result()["services"][0]["completed"], 200);
    ycsb(&field("ycsb-latin-1-value.properties"), "").assert_refused(
        "value.properties:2: the line is not UTF-8; it may be Latin-1 or Windows-1252, so save",
    );
}

#[test]
fn a_forks_deletes_delete_and_a_misspelt_property_is_refused() {
    let base = std::fs::read_to_string(field("ycsb-binding.properties")).unwrap();
    let with = |line: &str| ycsb(&written(&format!("{base}{line}\n")), "");
    let deletes =
        with("deleteproportion=1").result()["services"][0]["operations"]["deletes"].clone();
    assert!((75..125).contains(&deletes.as_u64().unwrap()), "{deletes}");
    with("mergeproportion=0.2").assert_refused("mergeproportion: expected 0");
    with("field_len_dist=pareto").assert_refused("field_len_dist: expected constant or");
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
