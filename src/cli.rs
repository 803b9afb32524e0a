//! The command line. Each subcommand with arguments has a module with its `Args` and its `execute`.

mod caller;
mod capacity;
mod check;
mod compare;
mod completions;
mod dram;
mod exec;
mod exit;
mod inject;
mod kept_files;
mod lab_args;
mod map;
mod output;
mod progress;
mod protocol_log;
mod recordings;
mod reproduce;
mod run;
mod scenario_args;
mod scenarios;
mod serve;
mod stress;
mod suite;
mod sweep;
mod validate;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use gutenberg_input::printable;

pub use self::caller::{Caller, Said};
pub use self::exit::Exit;
use self::exit::INTERRUPTED;
use self::output::{note, print, print_json};

/// Emulates a cloud server that pairs a CPU with near-data-processing memory stacks.
#[derive(Parser)]
#[command(name = "gutenberg", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  gutenberg run                                  the demo
  gutenberg run masstree --system static --json  the paper's setting, without page actions
  gutenberg compare --systems static,gutenberg   two systems on the demo's requests
  gutenberg run program                          a real program, compiled from C
  gutenberg reproduce --quick --out paper        the paper's evaluation, in a few minutes
  gutenberg scenarios demo > mine.yaml           start a scenario of your own

Exit status: 0 done; 1 an audit violation, a stall or another failure; 2 bad input; 130 interrupted.";

#[derive(Subcommand)]
enum Command {
    /// Run one scenario
    Run(run::Args),
    /// Run a scenario until stopped, with a live page and Prometheus metrics
    Serve(serve::Args),
    /// Change a service's load or behaviour in a live run
    Inject(inject::Args),
    /// Run several systems on the same requests
    Compare(compare::Args),
    /// Find the highest load that meets the SLOs
    Capacity(capacity::Args),
    /// Find each system's highest load on a suite of scenarios
    Suite(suite::Args),
    /// Find the system that holds the most load at each point of a grid
    Map(map::Args),
    /// Run a grid of scenarios, here or on a Slurm cluster
    Sweep(sweep::Args),
    #[command(name = crate::lab::slurm::TASK_COMMAND, hide = true)]
    SweepTask(sweep::TaskArgs),
    /// Run a whole RISC-V program, untimed or on one kind of core
    Exec(exec::Args),
    /// Print gutenberg.h, which a C or C++ service includes
    #[command(
        after_help = "Examples:\n  gutenberg header > gutenberg.h\n  gutenberg header --go > gutenberg/gutenberg.go"
    )]
    Header {
        /// Print the package that a service in Go imports
        #[arg(long)]
        go: bool,
    },
    /// Run the paper's evaluation, and set its numbers beside ours
    Reproduce(reproduce::Args),
    /// Run microbenchmarks, and set their results beside those of real hardware
    Validate(validate::Args),
    /// Validate a scenario, and print it with every default filled in
    Check(check::Args),
    /// Test the protocol on random small machines under hostile schedules
    Stress(stress::Args),
    /// Replay a memory trace on one DRAM controller
    Dram(dram::Args),
    /// List the built-in scenarios, or print one
    Scenarios(scenarios::Args),
    /// Print the JSON Schema of scenarios, for editors
    #[command(after_help = "Example:\n  gutenberg schema > scenario.schema.json")]
    Schema,
    /// Print shell completions
    Completions(completions::Args),
}

/// The `gutenberg` command, on this process's arguments.
pub fn command_line() -> ExitCode {
    command_line_of(&Vec::from_iter(std::env::args_os())).into()
}

/// The same on these arguments, the first of which names the program. It returns the exit status.
pub fn command_line_of(arguments: &[OsString]) -> u8 {
    match parse_arguments(arguments).command {
        Command::Exec(args) => exec::execute(&args).unwrap_or_else(|exit| status_of(Err(exit))),
        command => status_of(execute(command)),
    }
}

/// Runs a command for a caller. Calls from several threads take turns.
pub fn call(arguments: &[String], caller: Caller) -> Result<(), Exit> {
    static TURN: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
    let command =
        Cli::try_parse_from(arguments).map_err(|it| Exit::BadInput(it.to_string()))?.command;
    let _turn = TURN.lock();
    *caller::CALLER.lock() = Some(caller);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| execute(command)));
    *caller::CALLER.lock() = None;
    outcome.unwrap_or_else(|_| Err(Exit::Failed("internal error: the command panicked".into())))
}

fn execute(command: Command) -> Result<(), Exit> {
    match command {
        Command::Run(args) => run::execute(&args),
        Command::Serve(args) => serve::execute(&args),
        Command::Inject(args) => inject::execute(&args),
        Command::Compare(args) => compare::execute(&args),
        Command::Capacity(args) => capacity::execute(&args),
        Command::Suite(args) => suite::execute(&args),
        Command::Map(args) => map::execute(&args),
        Command::Sweep(args) => sweep::execute(&args),
        Command::SweepTask(args) => sweep::execute_task(&args),
        Command::Exec(args) => exec::execute(&args).map(drop),
        Command::Header { go: false } => print(gutenberg_guest::HEADER),
        Command::Header { go: true } => print(gutenberg_guest::GO_PACKAGE),
        Command::Reproduce(args) => reproduce::execute(&args),
        Command::Validate(args) => validate::execute(&args),
        Command::Check(args) => check::execute(&args),
        Command::Stress(args) => stress::execute(&args),
        Command::Dram(args) => dram::execute(&args),
        Command::Scenarios(args) => scenarios::execute(&args),
        Command::Schema => print_json(&crate::Scenario::schema()),
        Command::Completions(args) => completions::execute(&args, Cli::command()),
    }
}

/// The parser quotes a bad argument as it is, so its message is made from printable ones.
fn parse_arguments(arguments: &[OsString]) -> Cli {
    Cli::try_parse_from(arguments).unwrap_or_else(|error| {
        let arguments = arguments.iter().map(|it| printable(&it.to_string_lossy()));
        Cli::try_parse_from(arguments).err().unwrap_or(error).exit()
    })
}

fn status_of(outcome: Result<(), Exit>) -> u8 {
    let (status, message) = match outcome {
        Ok(()) => return 0,
        Err(Exit::Failed(message)) => (1, format!("error: {message}")),
        Err(Exit::BadInput(message)) => (2, format!("error: {message}")),
        Err(Exit::Interrupted) => (INTERRUPTED, "interrupted".into()),
    };
    note(message);
    status
}
