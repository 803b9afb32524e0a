//! Random instructions give what QEMU gives.

use std::path::Path;

use gutenberg::Cores;

use super::Whole;
use super::random_program::{Recipe, generate};

/// Each with its name, and the seeds whose digests are recorded.
const RECIPES: [(&str, Recipe, u64); 6] = [
    ("scalar", Recipe::SCALAR, 12),
    ("vector", Recipe::VECTOR, 8),
    ("newer-scalar", Recipe { has_newer: true, ..Recipe::SCALAR }, 6),
    ("newer-vector", Recipe { has_newer: true, ..Recipe::VECTOR }, 6),
    ("shortest-vector", Recipe { has_newer: true, vector_bytes: 16 }, 2),
    ("longest-vector", Recipe { has_newer: true, vector_bytes: 128 }, 2),
];

/// An exit status and what was printed.
type Ending = (u8, Vec<u8>);

fn vector_bits(recipe: Recipe) -> u32 {
    8 * if recipe.vector_bytes == 0 { Recipe::VECTOR.vector_bytes } else { recipe.vector_bytes }
}

/// Its ending on each kind of core, and untimed if its vectors have the usual length.
fn emulate(path: &Path, recipe: Recipe) -> Vec<(Option<Cores>, Ending)> {
    let length = format!("hardware.vector_bits={}", vector_bits(recipe));
    let ending = |on| {
        let whole = Whole::new(path, &[]);
        let finished = match on {
            None => whole.0.run_untimed().unwrap(),
            Some(on) => {
                whole.time_ns(on, &[&length, "hardware.ndp_cache=4KiB", "hardware.cpu_l2=32KiB"]);
                whole.0.finished().unwrap()
            }
        };
        (on, (finished.status, whole.output()))
    };
    let untimed = (vector_bits(recipe) == vector_bits(Recipe::VECTOR)).then_some(None);
    untimed.into_iter().chain([Some(Cores::Helpers), Some(Cores::Workers)]).map(ending).collect()
}

fn line_of(name: &str, seed: u64, (status, output): &Ending) -> String {
    format!("{name} {seed} {status} {:016x}\n", xxhash_rust::xxh3::xxh3_64(output))
}

const RECORDED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/digests/qemu.txt");

#[test]
fn random_instructions_give_what_qemu_gave_untimed_and_on_both_kinds_of_core() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let recorded = std::fs::read_to_string(RECORDED).unwrap();
    let mut lines = recorded.split_inclusive('\n');
    for (name, recipe, seeds) in RECIPES {
        for seed in 1..=seeds {
            std::fs::write(&file, generate(recipe, seed).0).unwrap();
            let expected = lines.next().unwrap();
            for (on, ending) in emulate(file.path(), recipe) {
                assert_eq!(line_of(name, seed, &ending), expected, "{on:?}");
            }
        }
    }
}

/// QEMU's name for a processor with these instructions and no others.
#[cfg(unix)]
fn processor_for(recipe: Recipe) -> String {
    let bits = vector_bits(recipe);
    match recipe.has_newer {
        true => format!("rva23u64,vlen={bits}"),
        false => format!("rv64,zbc=false,Zfhmin=true,v=true,vext_spec=v1.0,vlen={bits}"),
    }
}

/// Compares one program step by step. Returns QEMU's ending, and how many steps were illegal.
#[cfg(unix)]
fn compare_with_qemu(recipe: Recipe, seed: u64) -> (Ending, usize) {
    use std::os::unix::fs::PermissionsExt;

    use super::random_program::LOG_START;

    let folder = tempfile::tempdir().unwrap();
    let (path, (file, steps)) = (folder.path().join("random"), generate(recipe, seed));
    std::fs::write(&path, file).unwrap();
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o700)).unwrap();
    let mut command = std::process::Command::new("qemu-riscv64");
    let qemu = command.args(["-cpu", &processor_for(recipe)]).arg(&path).output().unwrap();
    let status = qemu.status.code().unwrap_or_else(|| panic!("{seed}: {}", qemu.status));
    assert!(qemu.stdout.len() > LOG_START, "{}", String::from_utf8_lossy(&qemu.stderr));
    let expected = (status as u8, qemu.stdout);
    let logs = || expected.1[LOG_START..].chunks(recipe.step_log_bytes()).zip(&steps);
    for (on, found) in emulate(&path, recipe) {
        let place = format!("{recipe:?}, seed {seed}, {on:?}");
        for ((expected, bits), found) in
            logs().zip(found.1[LOG_START..].chunks(recipe.step_log_bytes()))
        {
            assert!(found == expected, "{place}, {bits:#x}:\n{found:02x?}\n{expected:02x?}");
        }
        assert!(found == expected, "{place}: the data or the last registers differ");
    }
    let illegal = logs().filter(|(log, _)| log[24] != 0).count();
    (expected, illegal)
}

/// QEMU 7 checks the older instructions, and QEMU 10 or later all of them. Each keeps the digests
/// that the other has recorded.
#[cfg(unix)]
#[test]
#[ignore = "it needs qemu-riscv64"]
fn many_more_random_instructions_give_what_qemu_gives() {
    let known = std::process::Command::new("qemu-riscv64").args(["-cpu", "help"]).output().unwrap();
    let has_newer = String::from_utf8_lossy(&known.stdout).contains("rva23u64");
    let seeds = std::env::var("GUTENBERG_SEEDS").map_or(100, |seeds| seeds.parse().unwrap());
    let (before, mut recorded) = (std::fs::read_to_string(RECORDED).unwrap(), String::new());
    for (name, recipe, recorded_seeds) in RECIPES {
        if recipe.has_newer != has_newer {
            let kept = before.split_inclusive('\n');
            recorded.extend(kept.filter(|line| line.split(' ').next() == Some(name)));
            continue;
        }
        let (seeds, mut illegal) = (recorded_seeds.max(seeds), 0);
        for seed in 1..=seeds {
            let (expected, illegal_steps) = compare_with_qemu(recipe, seed);
            illegal += illegal_steps;
            if seed <= recorded_seeds {
                recorded += &line_of(name, seed, &expected);
            }
        }
        let illegal_share = illegal as f64 / (seeds as usize * recipe.steps()) as f64;
        let share_max = if recipe.vector_bytes == 0 { 0.4 } else { 0.6 };
        assert!((0.05..share_max).contains(&illegal_share), "{name}: {illegal_share}");
    }
    if std::env::var_os("GUTENBERG_RECORD").is_some() {
        std::fs::write(RECORDED, &recorded).unwrap();
    }
    assert_eq!(recorded, std::fs::read_to_string(RECORDED).unwrap());
}
