//! How many processors a program is told of. It is one number for the program's whole life.

use crate::files::Kind;
use crate::process::Process;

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
    pub const ONE: Self = Self { count: 1, is_told: false, has_files: false };

    /// The count, for an answer that depends on it.
    pub fn tell(&mut self) -> u64 {
        self.is_told = true;
        self.count
    }
}

impl Process {
    /// Puts the program on a machine with so many cores. That is refused, and changes nothing, if
    /// the program has already been told of another number.
    #[must_use]
    pub fn move_to_machine(&mut self, cores: u64) -> bool {
        let (processors, count) = (&mut self.processors, cores.clamp(1, PROCESSORS_MAX));
        if !processors.is_told {
            processors.count = count;
        }
        processors.count == count
    }

    /// The text of a [`Kind::ProcessorList`].
    pub(crate) fn processor_list(&mut self) -> String {
        match self.processors.tell() {
            1 => "0\n".into(),
            count => format!("0-{}\n", count - 1),
        }
    }

    /// Makes the files that count the processors, when a path first leads to them. Until then the
    /// program may still move to another machine.
    pub(crate) fn prepare_processor_files(&mut self, path: &[u8]) {
        if USERS_FILES.contains(&path) && self.files.find(path).is_ok() {
            let path = String::from_utf8_lossy(path);
            self.warn_once(format!(
                "{path} is a file of yours, and may count fewer processors than the program runs on"
            ));
        }
        if !path.starts_with(DIRECTORY.as_bytes())
            || std::mem::replace(&mut self.processors.has_files, true)
        {
            return;
        }
        for list in LISTS {
            let path = format!("{DIRECTORY}/{list}");
            match self.files.create_with_parents(path.as_bytes()) {
                Ok(node) => self.files.nodes[node].kind = Kind::ProcessorList,
                Err(_) => self.replace_by_list(&path),
            }
        }
        for number in 0..self.processors.tell() {
            // It exists already if the user has listed a file below it.
            let _ =
                self.files.create(format!("{DIRECTORY}/cpu{number}").as_bytes(), Kind::Directory);
        }
    }

    fn replace_by_list(&mut self, path: &str) {
        if let Ok(node) = self.files.find(path.as_bytes()) {
            self.files.nodes[node].kind = Kind::ProcessorList;
            self.warn_once(format!("{path} lists the machine's processors, in place of your file"));
        }
    }
}
