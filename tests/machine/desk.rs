//! A folder of files, in which the command runs.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{SMALL, Said};

const PROGRAM: &str = env!("CARGO_BIN_EXE_gutenberg");

pub struct Desk(TempDir);

impl Desk {
    /// It starts with `small.yaml`.
    pub fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("small.yaml", SMALL);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(&self.0).args(arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Said {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs it after a line of shell, such as a `ulimit`.
    #[cfg(unix)]
    pub fn run_after(&self, line: &str, arguments: &[&str]) -> Said {
        let script = format!("ulimit -c 0; {line}; exec \"$@\"");
        let mut shell = Command::new("sh");
        shell.current_dir(&self.0).args(["-c", &script, "sh", PROGRAM]).args(arguments);
        shell.output().unwrap().into()
    }
}
