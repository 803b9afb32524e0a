//! An output is whole or absent, and costs the user nothing that they had.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Child, Command, Stdio};

use crate::desk::Desk;

const SERVE: [&str; 7] =
    ["serve", "small.yaml", "--paused", "--listen", "localhost:0", "--save", "saved.yaml"];

/// Starts a command, and waits for a line with `sign` on its standard error.
fn started(desk: &Desk, arguments: &[&str], sign: &str) -> Child {
    let mut child =
        desk.command(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains(sign)), "{arguments:?} did not start");
    child
}

fn stopped(child: Child) -> crate::support::Said {
    Command::new("sh").args(["-c", &format!("kill {}", child.id())]).status().unwrap();
    child.wait_with_output().unwrap().into()
}

fn names(desk: &Desk, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(desk.path(folder)).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_killed_command_leaves_no_file_and_starts_again() {
    let desk = Desk::new();
    desk.write("older.csv", "older");
    let run = "run small.yaml --set run.requests=1e9 --out out --requests-csv older.csv \
               --lats a --timeline b --decisions c --protocol-log d";
    for (arguments, sign) in [(run.split(' ').collect(), " requests"), (SERVE.to_vec(), "serving")]
    {
        let mut child = started(&desk, &arguments, sign);
        child.kill().unwrap();
        child.wait().unwrap();
        assert_eq!(names(&desk, ""), ["older.csv", "out", "small.yaml"]);
    }
    assert_eq!((desk.read("older.csv"), names(&desk, "out")), ("older".into(), vec![]));
    assert_eq!(stopped(started(&desk, &SERVE, "serving")).status, Some(0));
    assert!(desk.read("saved.yaml").contains("services:"));
}

#[test]
fn a_file_that_appears_during_a_live_run_is_kept_and_so_is_the_replay() {
    let desk = Desk::new();
    let server = started(&desk, &SERVE, "serving");
    desk.write("saved.yaml", "mine");
    let said = stopped(server);
    assert_eq!((said.status, desk.read("saved.yaml")), (Some(1), "mine".into()));
    let kept = said.stderr.split_once("its contents are in ").unwrap().1.trim();
    assert!(desk.read(kept).contains("services:"));
}

#[test]
fn links_permissions_and_redirections_stay() {
    let desk = Desk::new();
    desk.write("private.csv", "older");
    fs::set_permissions(desk.path("private.csv"), Permissions::from_mode(0o600)).unwrap();
    symlink("private.csv", desk.path("link.csv")).unwrap();
    desk.run(&["run", "small.yaml", "--json", "--requests-csv", "link.csv"]).result();
    assert!(desk.path("link.csv").is_symlink() && desk.read("private.csv").starts_with("id,"));
    assert_eq!(desk.path("private.csv").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    desk.write("log", "older\n");
    desk.run_after("exec 3>>log", &["run", "small.yaml", "--json", "--requests-csv", "/dev/fd/3"])
        .result();
    assert!(desk.read("log").starts_with("older\nid,"));
}
