//! Names a run by everything that its result depends on: the scenario, its files and the build.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use dashmap::DashMap;
use gutenberg_policy::System;
use xxhash_rust::xxh3::Xxh3;

use crate::Scenario;
use crate::lab::{ExperimentError, executable};

pub struct Identities {
    build: u128,
    files: DashMap<PathBuf, u128>,
}

impl Identities {
    pub fn new() -> Result<Self, ExperimentError> {
        // On Linux the link still leads to this process's program after a rebuild has replaced it.
        let build = hash_of(executable::library().map_or(Path::new("/proc/self/exe"), |it| it))
            .or_else(|_| hash_of(&std::env::current_exe()?))
            .map_err(|error| ExperimentError::Host(format!("cannot read this program: {error}")))?;
        Ok(Self { build, files: DashMap::new() })
    }

    /// 32 hexadecimal digits.
    pub fn of(&self, scenario: &Scenario) -> Result<String, ExperimentError> {
        let mut hash = Xxh3::new();
        hash.update(&self.build.to_le_bytes());
        hash.update(scenario.to_yaml().as_bytes());
        if let System::Own(own) = scenario.system {
            hash.update(own.source());
        }
        for path in scenario.services.iter().flat_map(|service| service.workload.files()) {
            let contents = self.files.entry(path.clone()).or_try_insert_with(|| hash_of(&path));
            let unreadable = |error| ExperimentError::Input(format!("{}: {error}", path.display()));
            hash.update(&contents.map_err(unreadable)?.to_le_bytes());
        }
        Ok(format!("{:032x}", hash.digest128()))
    }
}

fn hash_of(path: &Path) -> io::Result<u128> {
    let (mut file, mut hash, mut buffer) = (File::open(path)?, Xxh3::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hash.digest128()),
            bytes => hash.update(&buffer[..bytes]),
        }
    }
}
