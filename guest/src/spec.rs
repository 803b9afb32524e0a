//! The settings of a real program.

pub(crate) mod limits;
mod source;
mod sysroot;

use std::collections::BTreeMap;
use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

use gutenberg_input::{Count, Number, Share, Size, suggest};
use gutenberg_protocol::LINE_BYTES;
use gutenberg_workloads::{TraceSpec, TraceSummaries, WorkloadError};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::limits::ProgramLimits;
use self::source::Source;
use crate::executable::Executable;

const BUILT_IN: [(&str, &[u8]); 5] = [
    ("builtin:kv", include_bytes!("../programs/kv.elf")),
    ("builtin:server", include_bytes!("../programs/server.elf")),
    ("builtin:shapes", include_bytes!("../programs/shapes.elf")),
    ("builtin:invariants", include_bytes!("../programs/invariants.elf")),
    ("builtin:validate", include_bytes!("../programs/validate.elf")),
];
const EXECUTABLE_BYTES_MAX: u64 = 1 << 30;

/// Declares the settings of one kind of real program: its own keys, after those that all kinds have.
macro_rules! program_keys {
    ($(#[$doc:meta])* $name:ident { $($own:tt)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            /// The executable, or `builtin:kv` or `builtin:server` for the example of its kind.
            pub file: PathBuf,
            /// Its arguments.
            #[serde(default)]
            pub args: Vec<Word>,
            /// Its whole environment.
            #[serde(default)]
            pub env: BTreeMap<String, Word>,
            /// The files of your computer that it can see. Each is a path, or `{file: HOST, as:
            /// GUEST}` to rename it. What it writes never changes them.
            #[serde(default)]
            pub files: Vec<GuestFile>,
            /// The folder that holds the loader and the libraries of a dynamically linked program, as
            /// `lib/libc.so.6` and so on. It can read all of that folder. By default it is
            /// `/usr/riscv64-linux-gnu`, where Debian's and Ubuntu's cross compilers keep them.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub sysroot: Option<PathBuf>,
            /// How many keys are loaded, up to 100 million: by default 100,000, or a YCSB file's records.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub keys: Option<Count>,
            /// Operations in one request, up to 65,536.
            #[serde(default = "one")]
            pub ops_per_request: Count,
            /// The share of operations that write.
            #[serde(default = "half")]
            pub write_share: Share,
            /// The exponent of key popularity, from 0 (uniform) to 3.
            #[serde(default = "usual_skew")]
            pub zipf: Number,
            /// The share of a request's other keys that are drawn from the 128 keys around its first.
            #[serde(default)]
            pub affinity: Share,
            /// The size of every value.
            #[serde(default = "one_line")]
            pub value_size: Size,
            /// A YCSB workload file that the requests come from, in place of the settings above.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub ycsb: Option<PathBuf>,
            /// A key-value trace that the requests come from instead, with the keys of kind `trace`.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            pub trace: Option<TraceSpec>,
            /// The source of its random bytes while it loads, so that runs with any seed start from the same data.
            #[serde(default = "one")]
            pub data_seed: Count,
            /// How much it may take before it is stopped.
            #[serde(default)]
            pub limits: ProgramLimits,
            /// The folder that gets the files which it has written, at its end. It is no key of a
            /// scenario, since many runs may share one.
            #[serde(skip)]
            pub keep_files_in: Option<PathBuf>,
            $($own)*
        }

        impl $name {
            /// The keys that all kinds have.
            pub fn program(&self) -> ProgramSpec {
                let Self {
                    file, args, env, files, sysroot, keys, ops_per_request, write_share, zipf, affinity,
                    value_size, ycsb, trace, data_seed, limits, keep_files_in, ..
                } = self.clone();
                ProgramSpec {
                    file, args, env, files, sysroot, keys, ops_per_request, write_share, zipf, affinity,
                    value_size, ycsb, trace, data_seed, limits, keep_files_in,
                }
            }

            /// Makes every relative path start from `base`.
            pub fn resolve_paths(&mut self, base: &Path) {
                if built_in_name(&self.file).is_none() {
                    self.file = base.join(&self.file);
                }
                for file in &mut self.files {
                    let (host_path, guest_path) = file.paths();
                    *file =
                        GuestFile::Renamed { file: base.join(host_path), guest_path: guest_path.into() };
                }
                let sources =
                    self.ycsb.iter_mut().chain(self.trace.iter_mut().map(|trace| &mut trace.file));
                sources.chain(&mut self.sysroot).for_each(|path| *path = base.join(&*path));
            }
        }
    };
}

program_keys! {
    /// A real program: a RISC-V executable for Linux that calls `gutenberg_serve`.
    ProgramSpec {}
}

// It uses the macro.
pub(crate) mod server;

/// An argument, or the value of a variable.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a whole number or text; put anything else in quotes")]
#[non_exhaustive]
pub enum Word {
    /// Written in decimal.
    Number(i64),
    /// Passed as it is.
    Text(String),
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// A file of the host that a program can read a copy of.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, deny_unknown_fields, expecting = "expected a path, or the keys `file` and `as`")]
#[non_exhaustive]
pub enum GuestFile {
    /// The program finds it under the same path.
    Same(PathBuf),
    /// The program finds it under another.
    Renamed {
        /// The path on the host.
        file: PathBuf,
        /// The path that the program opens.
        #[serde(rename = "as")]
        guest_path: PathBuf,
    },
}

impl GuestFile {
    /// On the host, and for the program.
    fn paths(&self) -> (&Path, &Path) {
        match self {
            Self::Same(path) => (path, path),
            Self::Renamed { file, guest_path } => (file, guest_path),
        }
    }
}

fn built_in_name(file: &Path) -> Option<&str> {
    file.to_str().filter(|name| name.starts_with("builtin:"))
}

fn one() -> Count {
    Count(1)
}

fn half() -> Share {
    Share(0.5)
}

fn usual_skew() -> Number {
    Number(0.8)
}

fn one_line() -> Size {
    Size { bytes: LINE_BYTES }
}

/// The length of a regular file of at most so many bytes.
fn length_of(key: &str, path: &Path, most_bytes: u64) -> Result<u64, WorkloadError> {
    let most = Size { bytes: most_bytes };
    match path.metadata() {
        Ok(file) if !file.is_file() => Err("expected a regular file".into()),
        Ok(file) if file.len() > most_bytes => Err(format!("expected at most {most}")),
        found => found.map(|file| file.len()).map_err(|error| error.to_string()),
    }
    .map_err(|reason| WorkloadError::Input(format!("{key}: {}: {reason}", path.display())))
}

fn read(key: &str, path: &Path, most_bytes: u64) -> Result<Vec<u8>, WorkloadError> {
    let mut bytes = Vec::with_capacity(length_of(key, path, most_bytes)? as usize);
    let read =
        std::fs::File::open(path).and_then(|file| file.take(most_bytes).read_to_end(&mut bytes));
    read.map_err(|error| WorkloadError::Input(format!("{key}: {}: {error}", path.display())))?;
    Ok(bytes)
}

impl ProgramSpec {
    /// The program in `file`, with every other setting at its default.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self {
            file: file.into(),
            args: Vec::new(),
            env: BTreeMap::new(),
            files: Vec::new(),
            sysroot: None,
            keys: None,
            ops_per_request: one(),
            write_share: half(),
            zipf: usual_skew(),
            affinity: Share(0.0),
            value_size: one_line(),
            ycsb: None,
            trace: None,
            data_seed: one(),
            limits: ProgramLimits::default(),
            keep_files_in: None,
        }
    }

    /// The files that its settings name.
    pub(crate) fn named_files(&self) -> Vec<PathBuf> {
        let mut paths = match self.source() {
            Source::Drawn(_) => Vec::new(),
            Source::Ycsb(ycsb) => ycsb.files(),
            Source::Trace(trace) => vec![trace.file],
        };
        paths.extend(built_in_name(&self.file).is_none().then(|| self.file.clone()));
        paths.extend(self.files.iter().map(|file| file.paths().0.into()));
        paths
    }

    /// Checks the settings and the files. Returns the bytes that it starts with, which say nothing
    /// of what it will allocate, and how many requests there are, if they run out.
    pub fn measure(&self, known: &TraceSummaries) -> Result<(u64, Option<u64>), WorkloadError> {
        let requests = self.count_requests(known)?;
        self.limits.validate()?;
        let executable = self.executable()?;
        self.sysroot_for(&executable)?;
        let mut bytes = executable.memory_bytes();
        for (position, file) in self.files.iter().enumerate() {
            bytes +=
                length_of(&format!("files.{position}"), file.paths().0, self.limits.memory.bytes)?;
        }
        Ok((bytes, requests))
    }

    /// Only the settings that decide what its loading does, given the number of keys.
    pub(crate) fn for_loading(&self, keys: u64) -> Self {
        let Self { file, args, env, files, sysroot, data_seed, limits, .. } = self.clone();
        Self {
            args,
            env,
            files,
            sysroot,
            data_seed,
            limits,
            keys: Some(Count(keys)),
            ..Self::new(file)
        }
    }

    pub(crate) fn executable(&self) -> Result<Executable, WorkloadError> {
        let bytes = match built_in_name(&self.file) {
            None => read("file", &self.file, EXECUTABLE_BYTES_MAX)?,
            Some(name) => BUILT_IN
                .iter()
                .find(|it| it.0 == name)
                .map(|it| it.1.to_vec())
                .ok_or_else(|| {
                    let likely = suggest(name, BUILT_IN.map(|it| it.0)).unwrap_or(BUILT_IN[0].0);
                    WorkloadError::Input(format!(
                        "file: there is no program {name}; did you mean {likely}?"
                    ))
                })?,
        };
        Executable::parse(bytes).map_err(|reason| {
            WorkloadError::Input(format!("file: {}: {reason}", self.file.display()))
        })
    }

    /// The path and the contents of each file that it can see.
    pub(crate) fn read_files(&self) -> Result<Vec<(&Path, Vec<u8>)>, WorkloadError> {
        let paths = self.files.iter().map(GuestFile::paths).enumerate();
        let files = paths.map(|(position, (host, guest))| {
            Ok((guest, read(&format!("files.{position}"), host, self.limits.memory.bytes)?))
        });
        files.collect()
    }
}
