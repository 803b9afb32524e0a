//! How many processors a program is told of. It is one number for the program's whole life.

/// A `cpu_set_t` has room for no more. Given a larger machine, some C libraries count one processor.
const PROCESSORS_MAX: u64 = 1024;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ProcessorCount {
    count: u64,
    is_told: bool,
}

impl ProcessorCount {
    pub fn new(cores: u64) -> Self {
        Self { count: cores.clamp(1, PROCESSORS_MAX), is_told: false }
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

    /// The processors' numbers, as the files of `/sys` list them.
    pub fn list(&mut self) -> String {
        match self.tell() {
            1 => "0".into(),
            count => format!("0-{}", count - 1),
        }
    }
}
