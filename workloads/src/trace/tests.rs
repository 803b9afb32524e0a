use std::process::Command;

use tempfile::TempDir;

use super::key_value::ycsb_log::YcsbLog;
use super::passes::Reader;
use crate::testing::hostile::{self, Core, Machine};
use crate::{Outcome, TraceSpec};

const TWITTER: &str = "\
100,a:1,3,20,7,get,0
100,a:2,3,0,9,gets,0
101,a:2,3,9000,7,set,60
103,a:1,3,0,8,delete,0
";

const CACHELIB: &str = "\
op_time,key,op,op_count,size,usecase
5,k1,GET,3,40,11
5,k2,SET,1,100,12
6,k1,DELETE,1,0,11
";

const BLOCKS: &str = "time,op,size,lbn\n0.5,2a,512,9\n0.75,28,512,9\n2,28,1024,10\n";
const BLOCK_SETTINGS: &str = "columns: {key: lbn, time: time}, time_unit: 1ms, write_ops: [2A]";

const LACKEY: &str = "\
==7== Lackey, an example Valgrind tool
I  00400000,3
 L 00600000,8
**7** REQ_BEGIN 1 0
I  00400003,3
 M 00600ffc,8
--7--   SCHED[2]:  acquired lock (VG_(vg_yield))
**7** REQ_BEGIN 2 0
I  00400006,3
 S 1fff0006f8,8
**7** REQ_END
--7--   SCHED[1]:  acquired lock (VG_(vg_yield))
**7** REQ_END
";

struct Trace {
    spec: TraceSpec,
    _folder: TempDir,
}

impl Trace {
    fn new(text: &str, settings: &str) -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("sample"), text).unwrap();
        let mut spec: TraceSpec =
            serde_yaml::from_str(&format!("{{file: sample, {settings}}}")).unwrap();
        spec.file = folder.path().join(&spec.file);
        Self { spec, _folder: folder }
    }

    fn validate(&self) -> Result<(), crate::WorkloadError> {
        self.spec.measure(&Default::default()).map(drop)
    }

    /// Each request's arrival in microseconds, and its user.
    fn requests(&self) -> Vec<(Option<u64>, Option<u32>)> {
        let mut service = self.spec.build::<Core>(&mut hostile::image()).unwrap();
        let requests = std::iter::from_fn(|| service.next_request().unwrap());
        requests
            .map(|request| {
                (request.recorded_arrival_ps.map(|ps| ps / 1_000_000), request.recorded_user)
            })
            .collect()
    }

    fn arrivals_us(&self) -> Vec<u64> {
        self.requests().into_iter().map(|(arrival_us, _)| arrival_us.unwrap()).collect()
    }

    fn outcome(&self, cores: usize) -> Outcome {
        let mut image = hostile::image();
        let mut service = self.spec.build(&mut image).unwrap();
        Machine::new(image, 1).serve(&mut *service, cores, usize::MAX).unwrap()
    }

    fn reads_and_writes(&self) -> (u64, u64) {
        let outcome = self.outcome(4);
        (outcome.reads, outcome.writes)
    }
}

#[test]
fn twitter_trace_keeps_its_times_and_clients() {
    let trace = Trace::new(TWITTER, "");
    assert!(trace.spec.has_own_arrivals());
    let expected = [(0, 0), (500_000, 1), (1_000_000, 0), (3_000_000, 2)];
    assert_eq!(trace.requests(), expected.map(|(us, user)| (Some(us), Some(user))));
    assert_eq!(trace.outcome(1), Outcome { reads: 2, writes: 2, deletes: 1, ..Outcome::default() });
}

#[test]
fn cachelib_rows_repeat_by_their_count() {
    let trace = Trace::new(CACHELIB, "");
    assert_eq!(trace.reads_and_writes(), (3, 2));
    assert_eq!(trace.arrivals_us(), [0, 250_000, 500_000, 750_000, 1_000_000]);
    assert_eq!(Trace::new(CACHELIB, "ops_per_request: 2").arrivals_us(), [0, 500_000, 1_000_000]);
}

#[test]
fn any_table_runs_given_its_columns() {
    let trace = Trace::new(BLOCKS, BLOCK_SETTINGS);
    assert_eq!((trace.reads_and_writes(), trace.arrivals_us()), ((2, 1), vec![0, 250, 1500]));
    let headerless = Trace::new("7 1\n8 0\n9 0\n", "columns: {key: 1, op: 2}, write_ops: [1]");
    assert_eq!(headerless.reads_and_writes(), (2, 1));
    assert!(!headerless.spec.has_own_arrivals());
}

#[test]
fn trace_repeats_stops_and_speeds_up_only_when_asked() {
    let trace = Trace::new(TWITTER, "repeat: 2, requests_max: 3, speed: 1000");
    assert_eq!(trace.arrivals_us(), [0, 500, 1000, 2000, 2500, 3000]);
    assert_eq!(trace.spec.measure(&Default::default()).unwrap().1, Some(6));
}

#[test]
fn saved_forms_read_as_the_clean_one() {
    let reordered = "Usecase,SIZE,Op Count,op,Key,op-time\n11,4e1,3,get,k1,0.5E+01\n12,100.0,1,Set,k2,5\n11,,1,delete,k1,6";
    let forms = |clean: &str| {
        [
            format!("\u{feff}{}", clean.replace('\n', "\r\n\r\n")),
            format!("Cache trace, one host\n\n{}", clean.replace(',', ";")),
            format!("Export,,,\n{},,,,\n", clean.replace('\n', ",,\n")),
            clean.replace(',', "\t"),
            clean.lines().map(|line| format!(" \"{}\" \n", line.replace(',', "\" , \""))).collect(),
        ]
    };
    let cachelib =
        forms(CACHELIB).into_iter().chain([reordered.into()]).map(|form| (CACHELIB, form));
    for (clean, form) in cachelib.chain(forms(TWITTER).map(|form| (TWITTER, form))) {
        let (clean, saved) = (Trace::new(clean, ""), Trace::new(&form, ""));
        assert_eq!(saved.validate(), Ok(()), "{form}");
        assert_eq!(
            (saved.requests(), saved.outcome(1)),
            (clean.requests(), clean.outcome(1)),
            "{form}"
        );
    }
}

#[test]
fn broken_traces_name_the_line_and_the_expected_form() {
    for (text, settings, expected) in [
        (TWITTER.replace("gets", "fetch"), "", "sample:2: expected an operation"),
        (TWITTER.replace(",3,20,", ",3,"), "", "sample:1: expected time, key"),
        (TWITTER.replacen("100", "#N/A", 1), "", "sample:1: expected time, key"),
        (TWITTER.replace(",60", ""), "", "sample:3: expected 7 fields, found 6"),
        (TWITTER.replace("103", "90"), "", "sample:4: time 90 is well before"),
        (CACHELIB.replace("k2", "\"k2"), "", "sample:3: expected a closing quote"),
        (CACHELIB.replace("100", "1.000"), "", "sample:3: expected a size"),
        (CACHELIB.replace("usecase", "Key"), "", "sample:1: two columns are named"),
        (format!("5,k0,GET,1,8,11\n{CACHELIB}"), "", "sample:1: expected a table"),
        (BLOCKS.into(), "", "sample:1: cannot tell the format"),
        (
            BLOCKS.into(),
            "columns: {key: lba}",
            "sample:1: expected a table that starts with the columns \"lba\"",
        ),
        (BLOCKS.into(), "columns: {key: lbn, time: time}", "time_unit: "),
        (BLOCKS.into(), "columns: {key: lbn}", "sample:2: expected an operation"),
        ("key,op\n".into(), "", "holds no operation"),
        (String::new(), "", "is empty"),
        ("3 4096\n1 x\n".into(), "", "sample:2: expected a count of instructions"),
        ("0x40 R\n".into(), "", "gutenberg dram"),
        (LACKEY.replace("SCHED[2]", "other"), "", "sample:8: expected a REQ_END for line 4"),
        (
            LACKEY.replace("BEGIN 1 0\n", "BEGIN"),
            "",
            "sample:4: expected the text given to VALGRIND_PRINTF",
        ),
        (format!("{LACKEY}**7** REQ_BEGIN\n"), "", "sample:14: this request has no REQ_END"),
    ] {
        let message = Trace::new(&text, settings).validate().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn values_that_change_size_survive_many_cores() {
    let row = |index: usize| {
        format!(
            "{},{},{}\n",
            index % 37,
            ["get", "set", "set", "delete"][index / 3 % 4],
            index * 7 % 900
        )
    };
    let text = format!("key,op,size\n{}", (0..1200).map(row).collect::<String>());
    assert_eq!(Trace::new(&text, "ops_per_request: 4").reads_and_writes(), (300, 900));
}

#[test]
fn ramulator_trace_reads_and_writes_back() {
    let trace =
        Trace::new("3 20734016\n8 0x13e0340 140733836203136\n0 64 W\n", "ops_per_request: 2");
    assert_eq!((trace.requests().len(), trace.reads_and_writes()), (2, (2, 2)));
}

#[test]
fn lackey_log_is_cut_at_its_marks_or_else_by_length() {
    let marked = Trace::new(LACKEY, "");
    assert_eq!((marked.requests().len(), marked.reads_and_writes()), (2, (2, 3)));
    let unmarked = Trace::new(&LACKEY.replace("REQ_", ""), "ops_per_request: 1");
    assert_eq!((unmarked.requests().len(), unmarked.reads_and_writes()), (3, (3, 3)));
}

#[test]
fn real_capture_of_two_threads_gives_their_requests() {
    if Command::new("valgrind").arg("--version").output().is_err() {
        return eprintln!("skipped: valgrind is not installed");
    }
    let folder = TempDir::new().unwrap();
    let run = |program: &str, arguments: &[&str]| {
        assert!(
            Command::new(program).args(arguments).current_dir(&folder).status().unwrap().success()
        );
    };
    run(
        "cc",
        &[
            "-O1",
            "-pthread",
            concat!(env!("CARGO_MANIFEST_DIR"), "/examples/marked.c"),
            "-o",
            "marked",
        ],
    );
    run(
        "valgrind",
        &["--tool=lackey", "--trace-mem=yes", "--trace-sched=yes", "--log-file=log", "./marked"],
    );
    let trace = Trace::new(&std::fs::read_to_string(folder.path().join("log")).unwrap(), "");
    assert_eq!(trace.requests().len(), 20);
    // Each request updates 100 counters; the marks themselves add a few accesses.
    let (reads, writes) = trace.reads_and_writes();
    assert!((2000..4000).contains(&reads) && (2000..4000).contains(&writes), "{reads} {writes}");
}

impl Trace {
    fn warnings(&self) -> Vec<String> {
        assert_eq!(self.validate(), Ok(()));
        self.spec.remarks(&Default::default()).warnings
    }
}

#[test]
fn plain_numbers_are_a_ramulator_trace_only_if_they_can_be_no_table() {
    for proven in [
        "3 20971520\n1 20975616\n",
        "0 20971520\n0 20975616\n",
        "1 20971521\n2 20975617 20971523\n",
        "5 0x40\n3 0x81\n",
        "# made by hand\n1 140733836203137 R\n0 140733836203139 W\n",
    ] {
        assert_eq!(Trace::new(proven, "").warnings(), [""; 0]);
    }
    let rising: String =
        (0..50).map(|time| format!("{} 0x40 R\n", time ^ (u32::from(time == 30) * 2))).collect();
    for (table, doubt) in [
        ("1 7 5120\n2 8 64\n", "keys or sizes"),
        ("17 4096\n3 512\n", "keys or sizes"),
        ("100 88172645463\n64 9120033711\n", "keys or sizes"),
        ("1 20971520 20971520\n2 41943040 20971520\n", "rises as a time"),
        (&rising, "rises as a time"),
        ("1 0x7ff0\n0 0x7ff8\n2 0x4000\n0 0x7ff8\n", "could be the operation"),
    ] {
        let message = Trace::new(table, "").validate().unwrap_err().to_string();
        assert!(message.contains(doubt) && message.contains("`format: ramulator`"), "{message}");
        assert!(Trace::new(table, "format: ramulator").warnings()[0].contains(doubt));
    }
}

#[test]
fn a_row_needs_only_the_fields_that_matter() {
    let sized = Trace::new("GET a\nSET b 100\nGET b\n", "columns: {op: 1, key: 2, size: 3}");
    assert_eq!((sized.reads_and_writes(), sized.warnings()), ((2, 1), vec![]));
    let valued = Trace::new("GET a\nSET b some text\n", "columns: {op: 1, key: 2}");
    assert!(valued.warnings()[0].contains("1 row with more fields than the first, from line 2"));
    let gaps = Trace::new("key,op,size,op_count,op_time\na,GET,8,,5\nb,SET,8\nc,GET,8,1,6\n", "");
    assert_eq!(gaps.arrivals_us(), [0, 500_000, 1_000_000]);
    let shifted = Trace::new("key,op,size\na,SET,1,024\n", "").validate().unwrap_err();
    assert!(shifted.to_string().contains("sample:2: expected 3 fields, found 4"));
    let first_has_commas = Trace::new("1,a,,b,4,9,1,get,0\n1,a,b,3,9,1,get,0\n", "");
    let notes = first_has_commas.spec.remarks(&Default::default()).notes;
    assert!(notes[0].contains("format twitter: 2 reads and 0 writes of 2 keys"), "{notes:?}");
}

#[test]
fn a_scan_takes_its_length_from_the_row() {
    for (text, settings) in [
        ("SET 1\nSCAN 1 30\n", "columns: {op: 1, key: 2}"),
        ("1,set\n1,scan,30\n", "columns: {op: 2, key: 1}"),
        ("SET 1 8\nSCAN 1 30\n", "columns: {op: 1, key: 2, size: 3}"),
        ("op,key\nset,1\nscan,1,30\n", ""),
        ("op,Scan Length,key\nset,,1\nscan,30,1\n", ""),
    ] {
        let trace = Trace::new(text, settings);
        assert_eq!((trace.outcome(1).scans, trace.warnings()), (1, vec![]), "{text}");
    }
    let lengthless = |settings| Trace::new("op,key,ttl\nscan,1,30\n", settings);
    assert!(lengthless("").validate().unwrap_err().to_string().contains("a scan's length"));
    assert_eq!(
        lengthless("read_ops: [scan]").outcome(1),
        Outcome { reads: 1, ..Outcome::default() }
    );
}

#[test]
fn ycsbs_log_gives_records_their_fields() {
    let banner = "***************** properties *****************\n\"fieldcount\"=\"4\"\n";
    let calls = "INSERT t user02 [ field1=a field0=b ]\nUPDATE t user2 [ field3=[x] ]\n\
                 READ t user2 [ field1 ]\nREAD other user2 [ <all fields>]\nSCAN t user1 9 [ field0 ]\n\
                 DELETE t user2\nUPDATE t user2 [ field0=y ]\n[READ], Operations, 2\n";
    let trace = Trace::new(&format!("Loading workload...\n{banner}{calls}"), "");
    let spec = &trace.spec;
    let mut log = YcsbLog::open(spec).unwrap();
    let rows: Vec<_> = std::iter::from_fn(|| log.next().unwrap()).collect();
    let found: Vec<_> =
        rows.iter().map(|row| (row.operation.key == 2, row.operation.field)).collect();
    assert_eq!(found[..4], [(true, None), (true, Some(3)), (true, Some(1)), (false, None)]);
    assert!(rows.iter().all(|row| row.operation.fields == 4));
    let expected = Outcome { reads: 3, scans: 1, writes: 4, deletes: 1, ..Outcome::default() };
    assert_eq!(trace.outcome(1), expected);
    assert_eq!(Trace::new(calls, "").reads_and_writes(), (3, 4));
    let cut = Trace::new(&format!("{calls}SCAN t user1"), "").validate().unwrap_err();
    assert!(cut.to_string().contains("sample:9: expected READ"), "{cut}");
}

#[test]
fn a_lackey_log_keeps_its_marks_among_stamps_and_output() {
    let stamped = ["==", "**", "--"].iter().fold(LACKEY.to_string(), |log, fence| {
        log.replace(&format!("{fence}7{fence}"), &format!("{fence}00:00:00:01.250 7{fence}"))
    });
    let noisy = stamped.replace(" S 1f", "I am here\nno newline... S 1f");
    let trace = Trace::new(&noisy, "");
    assert_eq!((trace.requests().len(), trace.reads_and_writes()), (2, (2, 3)));
    assert!(trace.warnings()[0].contains("2 lines that Valgrind did not write"));
    for (log, expected) in [
        (LACKEY.replace("ffc,8", "ffc,"), "sample:6: expected I, L, S or M"),
        ("**7** REQ_BEGIN\n**7** REQ_END\n".into(), "--trace-mem=yes"),
    ] {
        let message = Trace::new(&log, "").validate().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn both_of_pins_tools_are_read() {
    let sized = "#\n# Memory Access Trace Generated By Pin\n#\n0x40a1: W     0x7ffc0ff8 16 0x1\n0x40a5: R (nil)\n#eof\n";
    assert_eq!(Trace::new(sized, "").reads_and_writes(), (1, 2));
}
