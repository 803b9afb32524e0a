//! The folder of `--keep`, which gets the files that programs write.

use std::path::Path;

use gutenberg_actors::WorkloadSpec;

use super::exit::Exit;
use crate::Scenario;

/// A program chooses its files' names, so it must find none of the user's there.
pub fn make_empty_folder(folder: &Path) -> Result<(), Exit> {
    let refusal = |reason: String| Exit::BadInput(format!("--keep {}: {reason}", folder.display()));
    let entries = std::fs::create_dir_all(folder).and_then(|()| folder.read_dir());
    match entries.map_err(|error| refusal(error.to_string()))?.next() {
        Some(_) => Err(refusal("expected a new or empty folder".into())),
        None => Ok(()),
    }
}

/// Among several programs, each has the folder of its service's position.
pub fn keep_files_of_programs(scenario: &mut Scenario, folder: &Path) -> Result<(), Exit> {
    let programs =
        scenario.services.iter_mut().enumerate().filter_map(
            |(position, service)| match &mut service.workload {
                WorkloadSpec::Program(spec) => Some((position, &mut spec.keep_files_in)),
                WorkloadSpec::Server(spec) => Some((position, &mut spec.keep_files_in)),
                _ => None,
            },
        );
    match &mut programs.collect::<Vec<_>>()[..] {
        [] => {
            return Err(Exit::BadInput(
                "--keep: this scenario has no real program, and so no files".into(),
            ));
        }
        [(_, kept)] => **kept = Some(folder.into()),
        several => several
            .iter_mut()
            .for_each(|(position, kept)| **kept = Some(folder.join(position.to_string()))),
    }
    make_empty_folder(folder)
}
