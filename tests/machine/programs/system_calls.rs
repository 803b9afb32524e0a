//! The emulated Linux answers as the real one does, and no call can harm the emulator.

use std::sync::Arc;

use gutenberg::Cores;
use gutenberg::workloads::{Execution, ProgramSpec, Word};

use super::{Captured, Whole, fixture};

/// Untimed, and on each kind of core.
const EVERYWHERE: [Option<Cores>; 3] = [None, Some(Cores::Helpers), Some(Cores::Workers)];

/// The exit status or the reason for a stop, and the output, within 8 MiB and so many instructions.
fn outcome(
    name: &str,
    arguments: &[&str],
    instructions: u64,
    on: Option<Cores>,
) -> (Result<u8, String>, String) {
    let (mut spec, console) = (ProgramSpec::new(fixture(name)), Arc::new(Captured::default()));
    (spec.limits.instructions.0, spec.limits.memory.bytes) = (instructions, 8 << 20);
    spec.args = arguments.iter().map(|&text| Word::Text(text.into())).collect();
    let whole = Whole(Execution::new(spec, 1, console.clone()), console);
    let finished = match on {
        None => whole.0.run_untimed().map_err(|error| error.to_string()),
        Some(on) => gutenberg::run(whole.setup(on, &[]))
            .map(|_| whole.0.finished().unwrap())
            .map_err(|error| error.to_string()),
    };
    (finished.map(|it| it.status), String::from_utf8_lossy(&whole.output()).into())
}

#[test]
fn calls_on_files_signals_sockets_and_threads_do_what_linux_does() {
    for on in EVERYWHERE {
        let (ending, output) = outcome("kernel", &[], 100_000_000, on);
        assert_eq!(ending, Ok(0), "on {on:?}: {output}");
    }
}

#[test]
fn random_calls_from_several_threads_harm_only_the_program() {
    for (on, seeds) in EVERYWHERE.into_iter().zip([40, 3, 3]) {
        let mut most_successes = 0;
        for seed in (0..seeds).map(|seed| seed.to_string()) {
            let arguments = [&seed, "3000", "reckless"];
            for arguments in [&arguments[..2], &arguments] {
                println!("on {on:?}: {arguments:?}");
                match outcome("random_calls", arguments, 10_000_000, on).0 {
                    Ok(successes) if arguments.len() == 2 => {
                        most_successes = successes.max(most_successes)
                    }
                    Ok(_) => {}
                    Err(error) => assert!(error.contains("the program was stopped"), "{error}"),
                }
            }
        }
        assert!(most_successes >= 70, "on {on:?}, only {most_successes} different calls succeeded");
    }
}

#[test]
fn code_that_rewrites_itself_for_ever_runs_as_written_until_its_limit() {
    for on in EVERYWHERE {
        let (ending, output) = outcome("kernel", &["rewrite"], 1_000_000, on);
        assert!(ending.unwrap_err().contains("limits.instructions"), "on {on:?}");
        assert_eq!(output, "");
    }
}

#[test]
fn a_call_that_goes_through_many_regions_counts_an_instruction_or_more_for_each() {
    let (ending, dots) = outcome("kernel", &["walk"], 2_000_000, None);
    assert!(ending.unwrap_err().contains("limits.instructions"));
    assert!((1..1000).contains(&dots.len()), "{} calls over 2000 regions", dots.len());
}

#[test]
fn the_texts_of_open_files_keep_to_the_limit_on_memory() {
    let error = outcome("kernel", &["hoard"], 100_000_000, None).0.unwrap_err();
    assert!(error.contains("limits.memory"), "{error}");
}
