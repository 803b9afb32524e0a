//! The ring on SystemC.

use std::path::Path;
use std::process::Command;

use super::MESSAGES;

/// Builds `ring.cpp`, and returns a way to run it. `None` without a C++ compiler and SystemC.
pub fn systemc(build_folder: &Path) -> Option<impl Fn() -> f64 + use<>> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/ring.cpp");
    let binary = build_folder.join("systemc-ring");
    let built = Command::new("c++")
        .args(["-O2", "-std=c++17", "-o"])
        .args([&binary, &source])
        .arg("-lsystemc")
        .output();
    built.ok().filter(|output| output.status.success())?;
    Some(move || {
        let output =
            Command::new(&binary).arg(MESSAGES.to_string()).output().expect("it was just built");
        let text = String::from_utf8_lossy(&output.stdout);
        text.lines().last().and_then(|line| line.parse().ok()).expect("its last line is the time")
    })
}
