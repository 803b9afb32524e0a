use std::collections::BTreeMap;

use super::draws::hash;
use super::*;
use crate::api::Outcome;
use crate::testing::hostile::{Core, Machine, image};

const DRAWS: usize = 50_000;

fn spec(text: &[u8]) -> (YcsbSpec, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("load");
    std::fs::write(&file, text).unwrap();
    std::fs::write(folder.path().join("hist.txt"), "BlockSize\t16\n0\t1\n1\t0\n2\t3\n").unwrap();
    (YcsbSpec { file, keys: None, ops_per_request: Count(2) }, folder)
}

fn build(text: &str) -> (Ycsb, Machine) {
    let ((spec, _folder), mut image) = (spec(text.as_bytes()), image());
    (Ycsb::build(&spec, 1, &mut image).unwrap(), Machine::new(image, 1))
}

fn error(text: &str) -> String {
    let (spec, folder) = spec(text.as_bytes());
    let folder = format!("{}{}", folder.path().display(), std::path::MAIN_SEPARATOR);
    spec.validate().unwrap_err().to_string().replace(&folder, "")
}

fn shares<T: Ord>(ycsb: &mut Ycsb, of: impl Fn(Operation) -> T) -> BTreeMap<T, f64> {
    let mut shares = BTreeMap::new();
    for _ in 0..DRAWS {
        *shares.entry(of(ycsb.draw())).or_default() += 1.0 / DRAWS as f64;
    }
    shares
}

fn by_popularity(ycsb: &mut Ycsb) -> Vec<(u64, f64)> {
    let mut keys: Vec<_> = shares(ycsb, |operation| operation.key).into_iter().collect();
    keys.sort_by(|a, b| b.1.total_cmp(&a.1));
    keys
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 0.08 * expected, "{found} is not about {expected}");
}

#[test]
fn inserts_replace_the_oldest_inserted_records_once_they_fill_their_room() {
    let file = "recordcount=10\nfieldcount=1\nfieldlength=131000\ninsertorder=ordered\n\
                insertproportion=1\nreadproportion=1\nupdateproportion=0\nrequestdistribution=latest";
    let (mut ycsb, _) = build(file);
    let keys: Vec<_> = shares(&mut ycsb, |operation| operation.key).into_keys().collect();
    // 256 MiB hold about 2,048 of these.
    assert!((2040..2060).contains(&keys[keys.len() - 1]), "{:?}", keys.last());
    let inserts = std::iter::repeat_with(|| ycsb.draw()).filter(|it| it.action == Action::Insert);
    assert!(inserts.take(5000).all(|insert| insert.key >= 10));
}

#[test]
fn zipfian_makes_the_same_keys_hot_as_ycsb() {
    assert_eq!(hash(0), 6284781860667377211);
    let (mut ycsb, _) = build("recordcount=10000\nfieldcount=1\nrequestdistribution=zipfian");
    let keys = by_popularity(&mut ycsb);
    assert_eq!((keys[0].0, keys[1].0), (2029249960847121105, 356684817142765603));
    assert_near(keys[0].1, 1.0 / 26.46902820178302);

    let change = Change { hot_set: Some(1), ..Change::default() };
    Workload::<Core>::change(&mut ycsb, &change).unwrap();
    assert_ne!(by_popularity(&mut ycsb)[0].0, keys[0].0);
}

#[test]
fn each_request_distribution_has_its_shape() {
    let share = |settings: &str, keys: std::ops::Range<u64>| {
        let (mut ycsb, _) = build(&format!("recordcount=100\ninsertorder=ordered\n{settings}"));
        shares(&mut ycsb, |operation| keys.contains(&operation.key))[&true]
    };
    assert_near(share("", 0..25), 0.25);
    assert_near(share("insertstart=50\ninsertcount=10", 50..55), 0.5);
    assert_near(share("requestdistribution=sequential", 7..8), 0.01);
    assert_near(share("requestdistribution=hotspot", 20..100), 0.2);
    assert_near(share("requestdistribution=hotspot\nhotspotdatafraction=0", 0..50), 0.5);
    assert_near(share("requestdistribution=latest", 99..100), 1.0 / 5.2946);
    assert_near(share("requestdistribution=exponential\nexponential.frac=0.1", 0..90), 0.05);
}

#[test]
fn lengths_follow_their_distributions() {
    let mean = |settings: &str| {
        let (ycsb, _) = build(&format!("recordcount=1\nfieldlengthdistribution={settings}"));
        let (lengths, mut random) = (&ycsb.table.settings.field_bytes, stream(1));
        (0..DRAWS).map(|_| lengths.draw(&mut random) as f64).sum::<f64>() / DRAWS as f64
    };
    assert_eq!(mean("constant"), 100.0);
    assert_near(mean("uniform\nminfieldlength=60"), 80.0);
    assert_near(mean("zipfian"), 19.59);
    assert_near(mean("histogram"), 40.0);
    let (mut ycsb, _) = build("recordcount=1\nscanproportion=1e6\nmaxscanlength=4");
    assert_near(shares(&mut ycsb, |operation| operation.scan_length)[&4], 0.25);
}

#[test]
fn the_default_mix_is_ycsbs_and_a_phase_rescales_it() {
    let (mut ycsb, _) = build("recordcount=10");
    let updates = |ycsb: &mut Ycsb| shares(ycsb, |o| o.action == Action::Update)[&true];
    assert_near(updates(&mut ycsb), 0.05);
    let change = Change { write_share: Some(0.6), ..Change::default() };
    Workload::<Core>::change(&mut ycsb, &change).unwrap();
    assert_near(updates(&mut ycsb), 0.6);

    let (read_only, _folder) = spec(b"recordcount=10\nupdateproportion=0");
    for change in [change, Change { zipf: Some(1.0), ..Change::default() }] {
        assert!(read_only.validate_change(&change).is_err());
    }
}

#[test]
fn every_operation_runs_under_contention() {
    let mix = "recordcount=60\noperationcount=100\nfieldcount=3\nmaxscanlength=20\n\
               readproportion=1\nupdateproportion=1\ninsertproportion=1\nscanproportion=1\n\
               readmodifywriteproportion=1\n";
    for settings in [
        "requestdistribution=zipfian\nwriteallfields=true",
        "requestdistribution=latest\nreadallfields=false\nfieldlengthdistribution=uniform",
        "insertorder=ordered\nfieldlengthdistribution=histogram",
        "fieldcount=0\nreadallfields=false",
    ] {
        let (mut ycsb, machine) = build(&format!("{mix}{settings}"));
        let Outcome { reads, writes, scans, inserts, .. } =
            machine.serve(&mut ycsb, 16, 500).unwrap();
        for (found, expected) in [(reads, 600), (writes, 600), (scans, 200), (inserts, 200)] {
            assert!(found.abs_diff(expected) < 50, "{found} of 1000 is not about {expected}");
        }
    }
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let messy =
        "! note\r\n\r\n  RecordCount : 7\r\nrecordcount 1\\\r\n  2 \r\nfieldcount\t=\t\\u0033";
    let utf16: Vec<_> =
        "\u{feff}".encode_utf16().chain(messy.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let latin1 = [b"# caf\xe9\r", messy.as_bytes()].concat();
    for bytes in [messy.as_bytes(), format!("\u{feff}{messy}").as_bytes(), &utf16, &latin1] {
        let settings = spec(bytes).0.settings().unwrap();
        assert_eq!((settings.records, settings.fields), (12, 3));
    }
}

#[test]
fn bad_files_name_the_line_and_what_was_expected() {
    for (line, expected) in [
        ("readproprtion=1", "unknown property \"readproprtion\"; did you mean \"readproportion\"?"),
        ("readproportion=0,5", "readproportion: expected a number such as 0.8, found \"0,5\""),
        ("readproportion=0\nupdateproportion=0", "readproportion: expected some proportion"),
        ("fieldcount=1001", "fieldcount: expected 0 to 1000, found 1001"),
        ("fieldlength=100000", "fieldlength: expected records of at most 256KiB"),
        ("minscanlength=2000", "minscanlength: expected 1 to 1000, found 2000"),
        ("readallfields=yes", "readallfields: expected true or false, found \"yes\""),
        ("requestdistribution=zipf", "requestdistribution: expected uniform or zipfian or"),
        ("workload=site.ycsb.workloads.TimeSeriesWorkload", "workload: expected site.ycsb"),
        ("maxscanrate=5", "maxscanrate: only 0 is supported"),
        ("recordcount=0", "recordcount: expected at least 1"),
    ] {
        let error = error(&format!("recordcount=10\n{line}"));
        assert!(error.starts_with(&format!("file: load:2: {expected}")), "{error}");
    }
    assert!(error("# nothing").starts_with("file: load: expected YCSB properties"));
    assert!(error("recordcount=100M").starts_with("keys: expected data of at most 16GiB"));
    let histogram = "recordcount=1\nfieldlengthdistribution=histogram\nfieldlengthhistogram=load";
    assert!(error(histogram).starts_with("file: load:1: expected `BlockSize`"));
}

#[test]
fn deleted_keys_are_missed_by_later_operations_without_an_error() {
    for fields in [0, 2] {
        let mix = "deleteproportion=0.3\nscanproportion=0.2\nmaxscanlength=5\ninsertproportion=0.2";
        let (mut ycsb, machine) = build(&format!("recordcount=60\nfieldcount={fields}\n{mix}"));
        let Outcome { deletes, .. } = machine.serve(&mut ycsb, 16, 850).unwrap();
        assert!(deletes.abs_diff(300) < 50, "{deletes}");
    }
}

#[test]
fn the_spellings_of_ports_and_forks_are_understood() {
    let text =
        b"recordcount=2m\nfield_len_dist=uniform\nscanlengthdistribution=constant\nmaxscanlength=7";
    let settings = spec(text).0.settings().unwrap();
    assert_eq!(settings.records, 2_000_000);
    assert!(matches!(settings.field_bytes, draws::Lengths::Uniform(_)));
    assert!(matches!(settings.scan_length, draws::Lengths::Constant(7)));
}

#[test]
fn a_file_that_is_scaled_down_keeps_its_proportions() {
    let text = "recordcount=1G\noperationcount=5G\ninsertproportion=1\nreadproportion=9\n\
                updateproportion=0\nrequestdistribution=zipfian\ninsertstart=500M\ninsertcount=250M";
    let (spec, _folder) = spec(text.as_bytes());
    let settings = YcsbSpec { keys: Some(Count(1000)), ..spec }.settings().unwrap();
    assert_eq!(settings.chosen, (500, 250));
    assert!(matches!(settings.key_choice, draws::KeyChoice::Zipfian { modulus: 1250..=1251, .. }));
    assert!(error(text).contains("set `keys`"));
}
