//! Files that are no program, and programs that do what they should not.

use gutenberg::workloads::WorkloadError;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Whole, fixture};
use crate::support::{Said, command, run_service};

const EVERYWHERE: [&str; 3] = ["untimed", "helper", "worker"];

const LIMITS: &str = "{memory: 2MiB, threads: 20, output: 4KiB, instructions: 2M, request_instructions: 500k, wait: 1ms}";

/// Each deed of `misbehave`, and what the error says of it.
const CRASHES: [(&str, &[&str]); 11] = [
    ("illegal", &["illegal instruction 0xffffffff, in misbehave at 0x1"]),
    ("load", &["a load from unmapped address 0x8, in misbehave at 0x1"]),
    ("store", &["a store to protected address 0x1", "in misbehave at 0x1"]),
    ("jump", &["a jump to 0x8, where there is no code", "called from misbehave at 0x1"]),
    ("abort", &["an abort, in abort at 0x1", "reached from misbehave at 0x1"]),
    ("recurse", &["in recurse at 0x1"]),
    ("loop", &["instructions than limits.", "in misbehave at 0x1"]),
    ("memory", &["more memory than limits.memory, which is 2MiB"]),
    ("output", &["more output than limits.output, which is 4KiB"]),
    ("threads", &["more threads than limits.threads, which is 20"]),
    ("deadlock", &["deadlock", "_lock)", "in pthread_mutex_lock at 0x1", "reached from"]),
];

fn exec(on: &str, options: &[&str], arguments: &[&str]) -> Said {
    let small: &[&str] =
        if on == "untimed" { &[] } else { &["--set", "hardware={stacks: 2, helpers: 2}"] };
    command(
        &[&["exec", &fixture("misbehave"), "--on", on], small, options, &["--"], arguments]
            .concat(),
    )
    .into()
}

fn serve(deed: &str, phase: &str) -> Said {
    let workload = format!(
        "kind: program, file: '{}', args: [{deed}, {phase}], limits: {LIMITS}",
        fixture("misbehave")
    );
    run_service(&format!("workload: {{{workload}}}"), &["run={warmup: 0, requests: 20}", "seed=77"])
}

#[track_caller]
fn assert_failed(said: &Said, parts: &[&str]) {
    assert_eq!(said.status, Some(1), "{}", said.stderr);
    parts.iter().for_each(|part| said.assert_has(part));
}

#[test]
fn a_whole_program_that_crashes_or_passes_a_limit_gets_status_1_and_its_place() {
    for on in EVERYWHERE {
        for (deed, parts) in CRASHES {
            let said = exec(on, &["--set", &format!("limits={LIMITS}"), "--seed", "77"], &[deed]);
            assert_failed(&said, &[parts, &["seed 77"]].concat());
            assert!(said.stdout.len() <= 4096);
        }
        assert_eq!(exec(on, &[], &["exit"]).status, Some(7));
    }
    assert_failed(&exec("untimed", &[], &["recurse"]), &["a stack overflow"]);
    assert_failed(
        &exec("untimed", &[], &["unchecked", "words.txt"]),
        &["before that it failed to open \"words.txt\", which is not among its files"],
    );
    let unrelated = exec("untimed", &[], &["unrelated", "words.txt"]);
    assert_failed(&unrelated, &["a load from unmapped address"]);
    assert!(!unrelated.stderr.contains("words.txt"), "{}", unrelated.stderr);
}

#[test]
fn a_service_that_does_so_fails_its_run_with_the_phase_and_the_seed() {
    for (phase, when) in [
        ("loading", "while it loaded"),
        ("serving", "in request 5"),
        ("after", "after its last request"),
    ] {
        for (deed, parts) in CRASHES.into_iter().chain([("exit", &["exited with status 7"][..])]) {
            let said = serve(deed, phase);
            assert_failed(&said, &[parts, &[when, "seed 77"]].concat());
            assert_eq!(said.stdout, "");
        }
    }
    serve("nothing", "loading").assert_refused("ended without calling gutenberg_serve");
}

#[test]
fn a_call_that_is_not_provided_gets_enosys_and_one_warning() {
    let said = exec("untimed", &[], &["ring"]);
    assert_eq!((said.status, said.stdout.as_str()), (Some(0), &*"error 38\n".repeat(3)));
    assert_eq!(
        said.warnings(),
        ["system call 425 (io_uring_setup) is not provided, so it fails with ENOSYS"]
    );
    assert_eq!(serve("ring", "serving").warnings().len(), 1);
    assert_eq!(exec("worker", &[], &["fork"]).stdout, "error 38\n");
}

#[test]
fn a_program_sees_only_the_files_that_are_listed_and_changes_none() {
    let folder = tempfile::tempdir().unwrap();
    let path_of = |name: &str| folder.path().join(name).to_str().unwrap().to_owned();
    let (listed, secret, new) = (path_of("listed"), path_of("secret"), path_of("new"));
    std::fs::write(&listed, "open").unwrap();
    std::fs::write(&secret, "hidden").unwrap();
    for on in EVERYWHERE {
        let said = |deed, path: &str| exec(on, &["--file", &listed], &[deed, path]).stdout;
        assert_eq!(said("open", &listed), "read 'open', wrote 7\n");
        for path in [&secret, &format!("../../..{secret}")] {
            assert_eq!(said("open", path), "error 2\n");
        }
        assert_eq!(said("open", &format!("{listed}/../secret")), "error 20\n");
        assert_eq!([&secret, &new].map(|path| said("create", path)), ["read '', wrote 7\n"; 2]);
    }
    let renamed = exec("untimed", &["--file", &format!("{listed}=data/x")], &["open", "/data/x"]);
    assert_eq!(renamed.stdout, "read 'open', wrote 7\n");
    assert_eq!(
        [listed, secret].map(|path| std::fs::read_to_string(path).unwrap()),
        ["open", "hidden"]
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    exec("untimed", &["--file", &new], &["exit"]).assert_refused(&format!("--file {new}: "));
}

#[test]
fn the_files_that_a_program_writes_are_kept_in_an_empty_folder_or_named() {
    let folder = tempfile::tempdir().unwrap();
    let check = |kept: &str| {
        let logs = std::path::Path::new(kept).join("logs");
        assert_eq!(std::fs::read(logs.join("first")).unwrap(), [&[0; 5000][..], b"late"].concat());
        assert_eq!(
            [kept.as_ref(), logs.as_path()].map(|it| it.read_dir().unwrap().count()),
            [1, 1]
        );
    };
    for on in EVERYWHERE {
        let kept = &format!("{}/{on}", folder.path().display());
        assert_eq!(exec(on, &["--keep", kept], &["write"]).warnings(), [""; 0]);
        check(kept);
        exec(on, &["--keep", kept], &["write"]).assert_refused("expected a new or empty folder");
        exec(on, &[], &["write"]).assert_has("are dropped (\"logs/first\")");
    }
    serve("write", "serving").assert_has("are dropped (\"logs/first\")");
    let (kept, file) = (&format!("{}/service", folder.path().display()), fixture("misbehave"));
    let workload =
        format!("services.0.workload={{kind: program, file: '{file}', args: [write, serving]}}");
    command(&[
        "run",
        "program",
        "--set",
        &workload,
        "--set",
        "run={warmup: 0, requests: 20}",
        "--keep",
        kept,
    ]);
    check(kept);
}

#[test]
fn a_file_that_is_no_risc_v_program_gets_status_2_and_the_command_that_builds_one() {
    const COMMAND: &str = "riscv64-linux-gnu-gcc -O2 -static -pthread";
    let (good, file) =
        (std::fs::read(fixture("misbehave")).unwrap(), tempfile::NamedTempFile::new().unwrap());
    let changed =
        |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    for (bytes, parts) in [
        (changed(18, &[62]), ["a program for x86", COMMAND]),
        (changed(64, &[3, 0, 0, 0]), ["dynamically linked, and its loader", "--sysroot"]),
        (changed(16, &[1]), ["not linked", COMMAND]),
        (b"int main() {}".to_vec(), ["not ELF", COMMAND]),
        (Vec::new(), ["an empty file", COMMAND]),
        (changed(24, &[0, 0, 0x77]), ["malformed", "entry point 0x770000"]),
        (good[..30].to_vec(), ["cut short", "ELF"]),
        (good[..good.len() - 1].to_vec(), ["cut short", "ELF"]),
    ] {
        std::fs::write(&file, bytes).unwrap();
        let path = file.path().to_str().unwrap();
        for said in [
            command(&["exec", path]).into(),
            run_service(&format!("workload: {{kind: program, file: '{path}'}}"), &[]),
        ] {
            [path].iter().chain(&parts).for_each(|part| said.assert_refused(part));
        }
    }
    run_service("workload: {kind: program, file: 'builtin:kw'}", &[])
        .assert_refused("did you mean builtin:kv?");
}

#[test]
fn no_damage_to_an_executable_makes_the_emulator_panic() {
    let (good, file) =
        (std::fs::read(fixture("litmus")).unwrap(), tempfile::NamedTempFile::new().unwrap());
    let (mut random, mut endings) = (Pcg64Mcg::seed_from_u64(1), [0; 3]);
    for _ in 0..1500 {
        let mut bytes = good.clone();
        for _ in 0..random.random_range(1..4) {
            let among_first = if random.random() { 300 } else { bytes.len() };
            bytes[random.random_range(0..among_first)] =
                [0, 0xff, random.random()][random.random_range(0..3)];
        }
        std::fs::write(&file, bytes).unwrap();
        let whole = Whole::limited(file.path(), &["0"], 400_000);
        endings[match whole.0.run_untimed() {
            Ok(_) => 0,
            Err(WorkloadError::Input(_)) => 1,
            Err(WorkloadError::Corrupt(_)) => 2,
        }] += 1;
    }
    assert!(endings.iter().all(|&count| count > 50), "{endings:?}");
}
