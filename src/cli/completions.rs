//! `gutenberg completions`.

use clap_complete::Shell;

use super::exit::Exit;
use super::output::print;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(gutenberg completions bash)")]
pub struct Args {
    /// The shell to print them for
    shell: Shell,
}

pub fn execute(args: &Args, mut command: clap::Command) -> Result<(), Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "gutenberg", &mut script);
    print(String::from_utf8_lossy(&script))
}
