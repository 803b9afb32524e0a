//! How many processors a program is told of. It is one number for the program's whole life.

use super::files::{Files, Kind};

/// A `cpu_set_t` has room for no more. Given a larger machine, some C libraries count one processor.
const PROCESSORS_MAX: u64 = 1024;
const DIRECTORY: &str = "/sys/devices/system/cpu";
const LISTS: [&str; 3] = ["online", "possible", "present"];
/// Programs count processors in these too, but they exist only if the user lists them.
const USERS_FILES: [&[u8]; 2] = [b"/proc/cpuinfo", b"/proc/stat"];

#[derive(Clone, Copy, Debug)]
pub(crate) struct ProcessorCount {
    count: u64,
    is_told: bool,
    has_files: bool,
}

impl ProcessorCount {
    pub fn new(cores: u64) -> Self {
        Self { count: cores.clamp(1, PROCESSORS_MAX), is_told: false, has_files: false }
    }

    /// The count, for an answer that depends on it.
    pub fn tell(&mut self) -> u64 {
        self.is_told = true;
        self.count
    }

    /// False if the program has already been told of another number, which then stays.
    #[must_use]
    pub fn set(&mut self, cores: u64) -> bool {
        let count = Self::new(cores).count;
        if !self.is_told {
            self.count = count;
        }
        self.count == count
    }

    /// The text of a [`Kind::ProcessorList`].
    pub fn list(&mut self) -> String {
        match self.tell() {
            1 => "0\n".into(),
            count => format!("0-{}\n", count - 1),
        }
    }

    /// Makes the files that count the processors when a path first leads to them, so that the count
    /// may change until then. Returns warnings about the user's own files.
    pub fn prepare_files(&mut self, files: &mut Files, path: &[u8]) -> Vec<String> {
        if USERS_FILES.contains(&path) && files.find(path).is_ok() {
            let path = String::from_utf8_lossy(path);
            return vec![format!(
                "{path} is a file of yours, and may count fewer processors than the program runs on"
            )];
        }
        let mut warnings = Vec::new();
        if !path.starts_with(DIRECTORY.as_bytes()) || std::mem::replace(&mut self.has_files, true) {
            return warnings;
        }
        for path in LISTS.map(|list| format!("{DIRECTORY}/{list}")) {
            let listed = files.find(path.as_bytes());
            if listed.is_ok() {
                warnings
                    .push(format!("{path} lists the machine's processors, in place of your file"));
            }
            if let Ok(node) = listed.or_else(|_| files.create_with_parents(path.as_bytes())) {
                files.nodes[node].kind = Kind::ProcessorList;
            }
        }
        for number in 0..self.tell() {
            // It exists already if the user has listed a file below it.
            let _ = files.create(format!("{DIRECTORY}/cpu{number}").as_bytes(), Kind::Directory);
        }
        warnings
    }
}
