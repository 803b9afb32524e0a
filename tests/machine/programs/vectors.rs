//! The time of vector instructions, and their accesses: at a fault, and under the auditor.

use gutenberg::stress::{Fault, Hostility, random_actions};
use gutenberg::{Cores, Failure, Report, RunError, ViolationKind};

use super::{KERNELS, Whole};
use crate::support::{PAGE_FAULTS, Said, assert_near, command};

fn output_of(on: Option<Cores>, overrides: &[&str], arguments: &[&str]) -> String {
    let whole = Whole::new(KERNELS, arguments);
    match on {
        Some(on) => _ = whole.time_ns(on, overrides),
        None => _ = whole.0.run_untimed().unwrap(),
    }
    String::from_utf8(whole.output()).unwrap()
}

fn assert_prints_everywhere(arguments: &[&str], expected: &str) {
    for on in [None, Some(Cores::Helpers), Some(Cores::Workers)] {
        // A store that finds the buffer full goes another way.
        for overrides in [&[][..], &["hardware={store_buffer: 1, ndp_cache: 1KiB}"]] {
            assert_eq!(output_of(on, overrides, arguments), expected, "{on:?}, {overrides:?}");
        }
    }
}

fn numbers(on: Cores, overrides: &[&str], arguments: &[&str]) -> Vec<f64> {
    let output = output_of(Some(on), overrides, arguments);
    output.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

#[test]
fn a_vectorised_distance_is_at_least_three_times_as_fast_as_a_scalar_one() {
    for on in [Cores::Helpers, Cores::Workers] {
        let [scalar, vector, grouped] =
            ["scalar", "vector", "grouped"].map(|kind| numbers(on, &[], &["distance", kind]));
        // The sums are taken in different orders.
        assert_near(vector[1], scalar[1], 1e-5);
        assert_near(grouped[1], scalar[1], 1e-5);
        assert!(3.0 * vector[0] <= scalar[0], "{on:?}: {vector:?} and {scalar:?}");
        assert!(grouped[0] < vector[0], "{on:?}: {grouped:?} and {vector:?}");
    }
}

#[test]
fn vector_arithmetic_takes_the_cycles_that_follow_from_the_cores_keys() {
    for (on, core, cycle_ps, steps_in_register, steps_in_cycle) in
        [(Cores::Helpers, "cpu", 1e3 / 2.4, 1.0, 2.0), (Cores::Workers, "ndp", 500.0, 2.0, 1.0)]
    {
        let cycles = |key: &str, what| {
            numbers(on, &[&format!("hardware.{core}_core.{key}")], &["time", what])[0] / cycle_ps
        };
        // Each waits only for the first step of the one before.
        assert_near(cycles("float_multiply_cycles=50", "dependent"), 50.0, 0.03);
        assert_near(cycles("float_add_cycles=10", "ordered"), 8.0 * 10.0, 0.03);
        assert_near(cycles("vector_units=1", "independent"), 16.0 * steps_in_register, 0.04);
        assert_near(cycles("vector_datapath_bits=32", "independent"), 128.0 / steps_in_cycle, 0.03);
    }
}

#[test]
fn the_lines_of_vector_loads_are_fetched_together_up_to_the_fill_buffers() {
    let far = super::cores::FAR_CACHE;
    let misses = |buffers: u32, what| {
        let buffers = format!("hardware.cpu_fill_buffers={buffers}");
        numbers(Cores::Helpers, &[&far[..], &[&buffers]].concat(), &["time", what])[0] / 1e6
    };
    for what in ["strided", "indexed", "apart"] {
        assert_near(misses(8, what), 1.0, 0.05);
        assert_near(misses(2, what), 4.0, 0.05);
    }
    assert!(misses(8, "masked") < 0.02, "an element that is masked off has been fetched");
}

/// QEMU prints the same.
#[test]
fn an_access_that_faults_stops_at_its_element_and_goes_on_from_there() {
    let expected = "\
        load 1 5 0 8 3c57\n\
        store 1 5 0 8 de40\n\
        misaligned 1 2 0 8 1926\n\
        strided 1 4 8 8 89d8\n\
        indexed 1 4 8 8 ea4f\n\
        segments 1 3 0 8 ed7b\n\
        masked-load 0 0 0 8 3be1\n\
        masked-store 0 0 0 8 6f07\n\
        first-only 0 0 0 5 4cd5\n\
        first-only-misaligned 0 0 0 2 8364\n\
        first-only-at-once 1 0 0 8 f5e6\n";
    assert_prints_everywhere(&["faults"], expected);
}

/// The specification lets a block be managed if it may be read, and a fault names the very address.
#[test]
fn only_zeroing_changes_a_cache_block_and_needs_the_right_to_write() {
    let expected = "\
        cbo.clean 70 0..0, 0 0..0, 0 0..0\n\
        cbo.flush 70 0..0, 0 0..0, 0 0..0\n\
        cbo.inval 70 0..0, 0 0..0, 0 0..0\n\
        cbo.zero 70 64..128, 70 64..128, 0 64..128\n";
    assert_prints_everywhere(&["blocks"], expected);
}

#[test]
fn every_kind_of_access_ignores_a_pointers_tag_once_the_program_has_asked() {
    assert_prints_everywhere(&["tags", "7"], "7\n");
    let error = Whole::new(KERNELS, &["tags", "0"]).0.run_untimed().unwrap_err().to_string();
    assert!(error.contains("address 0xfe000000000"), "{error}");
}

/// Four threads load and store vectors on both kinds of core, while their pages move.
fn share(seed: u64, fault: Option<Fault>) -> Result<Report, RunError> {
    let overrides = [
        "system=least-loaded",
        "policy={window: 10us, profile_sampling: 1}",
        "hardware={stacks: 3, helpers: 1, cpu_l2: 2KiB, delta_buffer: 512B}",
    ];
    let mut setup = Whole::new(KERNELS, &["share", "1500"]).setup(Cores::All, &overrides);
    let hooks = [random_actions(seed, 6)].into_iter().chain(setup.policy_hook.take());
    setup.policy_hook = Some(Box::new(|policy, model| hooks.for_each(|hook| hook(policy, model))));
    setup.hostility = Some(Hostility { delay_ps: 100_000, first_version: 1, fault });
    gutenberg::run(setup)
}

#[test]
fn the_auditor_catches_a_faulty_protocol_through_vector_accesses() {
    (1..=3).for_each(|seed| _ = share(seed, None).unwrap());
    for fault in PAGE_FAULTS {
        // Only vectors read the words that start with this mark.
        let is_caught = |seed| match share(seed, Some(fault)).map_err(|error| error.failure) {
            Err(Failure::Audit(it)) => {
                it.kind == ViolationKind::StaleRead && it.expected >> 48 == 0xfec7
            }
            _ => false,
        };
        assert!((1..=20).any(is_caught), "{fault}");
    }
}

#[test]
fn an_unknown_instruction_is_named_by_its_extension() {
    for (what, extension) in [("clmul", "the extension Zbc"), ("halves", "the extension Zvfh")] {
        let said = Said::from(command(&["exec", KERNELS, "--", "illegal", what]));
        assert_eq!(said.status, Some(1));
        said.assert_has(extension);
    }
}
