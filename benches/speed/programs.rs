//! Real programs beside QEMU. It needs Debian's `gcc-riscv64-linux-gnu`, `qemu-user` and `time`.

use std::process::Command;

use super::{GUTENBERG, megabytes, row, run};

pub const PROGRAM: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/compute");
const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs/hosted/compute.c");
/// About a billion instructions.
const PROGRAM_ROUNDS: &str = "600";
/// The commands take turns this often and the best time counts, since noise only ever adds.
const TURNS: usize = 3;

/// A command's CPU time in seconds, and its output.
pub fn timed(command: &[&str]) -> (f64, Vec<u8>) {
    let output = Command::new("time").args(["--format", "%U %S"]).args(command).output();
    let output = output.expect("GNU time");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{errors}");
    let seconds = errors.lines().last().into_iter().flat_map(str::split_whitespace);
    (seconds.map(|part| part.parse::<f64>().expect("a time")).sum(), output.stdout)
}

pub fn compile() -> bool {
    let compiled = Command::new("riscv64-linux-gnu-gcc")
        .args(["-O2", "-static", SOURCE, "-o", PROGRAM])
        .status();
    compiled.is_ok_and(|status| status.success())
}

fn speed() {
    if !compile() {
        return println!("programs: speed was not measured; it needs gcc-riscv64-linux-gnu");
    }
    let mut qemu_s = f64::MAX;
    let mut runs = [("untimed", 2.5), ("helper", 8.0), ("worker", 8.0)].map(|it| (it, f64::MAX));
    for _ in 0..TURNS {
        let (time_s, expected) = timed(&["qemu-riscv64", PROGRAM, PROGRAM_ROUNDS]);
        qemu_s = qemu_s.min(time_s);
        for ((on, _), best_s) in &mut runs {
            let (time_s, output) =
                timed(&[GUTENBERG, "exec", PROGRAM, "--on", on, "--", PROGRAM_ROUNDS]);
            assert_eq!(output, expected, "{on}");
            *best_s = best_s.min(time_s);
        }
    }
    row("programs: QEMU", qemu_s, "s", None);
    for ((on, most), best_s) in runs {
        row(&format!("programs: {on} / QEMU"), best_s / qemu_s, "x", Some(("<=", most)));
    }
}

fn memory() {
    for keys in ["100k", "4M"] {
        let report = run("program", &[&format!("services.0.workload.keys={keys}")]);
        let guest_mb =
            report.services[0].program.as_ref().expect("a profile").memory_bytes as f64 / 1e6;
        row(&format!("programs, {keys} keys: the guest's memory"), guest_mb, "MB", None);
        let target = Some(("<=", 3.0 * guest_mb + 200.0));
        row(&format!("programs, {keys} keys: ours"), megabytes(&report.host), "MB", target);
    }
}

pub fn beside_qemu() {
    speed();
    memory();
}
