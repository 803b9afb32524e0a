//! `gutenberg exec`.

use std::io::{BufRead, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gutenberg_actors::WorkloadSpec;
use gutenberg_guest::{Console, Execution, Finished, GuestFile, ProgramSpec, Stream, Word};
use gutenberg_input::Size;
use gutenberg_workloads::WorkloadError;

use super::exit::Exit;
use super::kept_files::make_empty_folder;
use super::output::note;
use crate::lab::numbers::digits;
use crate::lab::reports::summary::program::brief_tables;
use crate::{Cores, Draft, Failure, Report, RunError, Scenario};

const EXAMPLES: &str = "\
Examples:
  gutenberg exec ./sort -- --count 1000
  gutenberg exec ./sort --on worker --file numbers.txt -- numbers.txt
  gutenberg exec ./sort --on helper --set hardware.helpers=4 --set limits.memory=8GiB

Build the program with: riscv64-linux-gnu-gcc -O2 -static -pthread sort.c -o sort

Standard input and output, and the exit status, are the program's. The exit status is 1 if it
crashes or passes a limit, and 2 if it cannot be started.";

const LISTED_FUNCTIONS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum On {
    /// The CPU's cores. The CPU owns every page
    Helper,
    /// The stacks' cores. The pages are spread over the stacks
    Worker,
    /// No machine, as fast as possible, with four processors
    Untimed,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A RISC-V executable for Linux, up to the profile RVA23U64
    program: PathBuf,
    /// The kind of core that its threads run on
    #[arg(long, value_enum, default_value = "untimed")]
    on: On,
    /// Let it see a copy of this file, under the same path or as GUEST; may be repeated
    #[arg(long, value_name = "FILE[=GUEST]")]
    file: Vec<PathBuf>,
    /// Where a dynamically linked program finds its loader and libraries [default: /usr/riscv64-linux-gnu]
    #[arg(long, value_name = "FOLDER")]
    sysroot: Option<PathBuf>,
    /// Save the files that it writes in this folder, which must be new or empty
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// Give it this variable; may be repeated. It gets no others
    #[arg(long, value_name = "NAME=VALUE")]
    env: Vec<String>,
    /// The source of its random bytes
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Change a key under limits, hardware or policy, or the system; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Its arguments
    #[arg(last = true)]
    args: Vec<String>,
}

/// This process's own streams.
struct StandardStreams;

impl Console for StandardStreams {
    fn write(&self, stream: Stream, bytes: &[u8]) -> bool {
        let pass_on = |to: &mut dyn Write| to.write_all(bytes).and_then(|()| to.flush()).is_ok();
        if stream == Stream::Output {
            pass_on(&mut std::io::stdout())
        } else {
            pass_on(&mut std::io::stderr())
        }
    }

    fn read(&self, bytes: usize) -> Vec<u8> {
        let (stdin, mut read) = (std::io::stdin(), Vec::new());
        let mut wanted = stdin.lock().take(bytes as u64);
        let outcome = if stdin.is_terminal() {
            wanted.read_until(b'\n', &mut read)
        } else {
            wanted.read_to_end(&mut read)
        };
        if let Err(error) = outcome {
            self.warn(&format!("cannot read standard input: {error}"));
        }
        read
    }

    fn warn(&self, text: &str) {
        note(format_args!("warning: {text}"));
    }
}

impl Args {
    /// The machine, with a stand-in for the program that carries its limits.
    fn scenario(&self) -> Result<Scenario, Exit> {
        let system = if self.on == On::Helper { "cpu-only" } else { "static" };
        let text = format!(
            "{{system: {system}, seed: {}, services: [{{workload: {{kind: program, file: 'builtin:kv'}}}}]}}",
            self.seed
        );
        let mut draft = Draft::parse(&text, "--set", Path::new(""))?;
        for assignment in &self.set {
            let refusal =
                |reason: &str| Err(Exit::BadInput(format!("--set {assignment}: {reason}")));
            match assignment.split(['.', '=']).next().unwrap_or_default() {
                "limits" => draft.set(&format!("services.0.workload.{assignment}"))?,
                "hardware" | "policy" | "system" if self.on == On::Untimed => {
                    return refusal(
                        "an untimed run has no machine; add --on helper or --on worker",
                    );
                }
                "hardware" | "policy" | "system" => draft.set(assignment)?,
                _ => return refusal("expected a key under limits, hardware or policy, or system"),
            }
        }
        Ok(draft.resolve()?)
    }

    fn spec(&self, scenario: &Scenario) -> Result<ProgramSpec, Exit> {
        let mut spec = ProgramSpec::new(&self.program);
        if let WorkloadSpec::Program(stand_in) = &scenario.services[0].workload {
            spec.limits = stand_in.limits;
        }
        spec.args = self.args.iter().cloned().map(Word::Text).collect();
        for assignment in &self.env {
            let parts = assignment.split_once('=').filter(|(name, _)| !name.is_empty());
            let (name, value) = parts.ok_or_else(|| {
                Exit::BadInput(format!("--env {assignment}: expected NAME=VALUE"))
            })?;
            spec.env.insert(name.into(), Word::Text(value.into()));
        }
        let guest_file = |path: &PathBuf| match path.to_str().and_then(|text| text.split_once('='))
        {
            Some((file, guest)) if !path.exists() => {
                GuestFile::Renamed { file: file.into(), guest_path: guest.into() }
            }
            _ => GuestFile::Same(path.clone()),
        };
        spec.files = self.file.iter().map(guest_file).collect();
        (spec.sysroot, spec.keep_files_in) = (self.sysroot.clone(), self.keep.clone());
        Ok(spec)
    }
}

/// A message about a scenario's key, in the words of the command line.
fn bad_input(message: &str) -> Exit {
    let message = message.strip_prefix("service program: ").unwrap_or(message);
    Exit::BadInput(match message.split_once(": ") {
        Some(("file", rest)) => rest.into(),
        Some(("sysroot", rest)) => format!("--sysroot {rest}"),
        Some((key, rest)) if key.starts_with("files.") => format!("--file {rest}"),
        _ => message.into(),
    })
}

/// Returns the program's exit status.
pub fn execute(args: &Args) -> Result<u8, Exit> {
    let scenario = args.scenario()?;
    let spec = args.spec(&scenario)?;
    args.keep.as_deref().map(make_empty_folder).transpose()?;
    spec.sysroot_note().inspect(|text| note(format_args!("gutenberg: {text}")));
    let execution = Execution::new(spec, args.seed, Arc::new(StandardStreams));
    let crashed = |what: String| Exit::Failed(format!("{what} (seed {})", args.seed));
    let (cores, kind) = match args.on {
        On::Helper => (Cores::Helpers, "helpers"),
        On::Worker => (Cores::Workers, "workers"),
        On::Untimed => {
            let finished = execution.run_untimed().map_err(|error| match error {
                WorkloadError::Input(message) => bad_input(&message),
                WorkloadError::Corrupt(what) => crashed(what),
            })?;
            note(format_args!("gutenberg: {}, untimed", describe(finished)));
            return Ok(finished.status);
        }
    };
    let setup = scenario
        .setup_for(&execution, cores)
        .ok_or_else(|| Exit::BadInput(format!("--on: this machine has no {kind}")))?;
    let report = crate::run(setup).map_err(|error: RunError| match error.failure {
        Failure::Input(message) => bad_input(&message),
        Failure::Corrupt { what, .. } => crashed(what),
        _ => error.into(),
    })?;
    let finished = execution
        .finished()
        .ok_or_else(|| Exit::Failed("internal error: the run ended before the program".into()))?;
    note_timed(finished, kind, &report);
    Ok(finished.status)
}

fn describe(Finished { status, instructions, memory_bytes, .. }: Finished) -> String {
    let memory = Size { bytes: memory_bytes.next_multiple_of(1 << 20) };
    format!("exit status {status} after {instructions} instructions, within {memory}")
}

fn note_timed(finished: Finished, kind: &str, report: &Report) {
    let time_us = digits(finished.time_ns as f64 / 1e3);
    note(format_args!("gutenberg: {}, in {time_us} us on {kind}", describe(finished)));
    if let Some(profile) = &report.services[0].program {
        let [functions, ..] = brief_tables(profile, LISTED_FUNCTIONS);
        note(&functions);
    }
    note(format_args!(
        "gutenberg: {} reads audited, digest {}",
        report.audit.reads_checked, report.digest
    ));
}
