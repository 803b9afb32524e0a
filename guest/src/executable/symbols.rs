//! The names of a program's functions and variables.

use std::ops::Range;

use cpp_demangle::DemangleOptions;

/// Longer names are shown as the linker has them, since demangling can make one explode.
const MANGLED_BYTES_MAX: usize = 400;

/// A function or a variable.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    /// Where it lies.
    pub addresses: Range<u64>,
    /// As the linker knows it.
    pub(crate) mangled: String,
}

impl Symbol {
    /// Its name as the source has it, without parameters.
    pub fn name(&self) -> String {
        // A compiler marks its variants of a function, and static variables, after a dot.
        let is_rust = self.mangled.starts_with("_ZN") && self.mangled.contains("17h");
        let mangled = self
            .mangled
            .split('.')
            .next()
            .filter(|stem| !stem.is_empty() && !is_rust)
            .unwrap_or(&self.mangled);
        let as_rust = || rustc_demangle::try_demangle(mangled).ok().map(|name| format!("{name:#}"));
        let as_cpp = || {
            let options = DemangleOptions::new().no_params().no_return_type();
            cpp_demangle::Symbol::new(mangled).ok()?.demangle_with_options(&options).ok()
        };
        let is_mangled = ["_Z", "_R"].iter().any(|prefix| mangled.starts_with(prefix));
        let demangled = (is_mangled && mangled.len() <= MANGLED_BYTES_MAX)
            .then(|| as_rust().or_else(as_cpp))
            .flatten();
        // A name goes to a terminal, and the file is not trusted.
        demangled.as_deref().unwrap_or(mangled).replace(char::is_control, "?")
    }

    /// Whether it is one of the runtime's ways to wait or to die, whose caller says more than it does.
    pub fn is_plumbing(&self) -> bool {
        const NAMES: [&str; 5] = ["abort", "gsignal", "raise", "sched_yield", "syscall"];
        const PREFIXES: [&str; 9] = [
            "pthread_",
            "sem_",
            "futex",
            "nanosleep",
            "clock_nanosleep",
            "usleep",
            "_ZNSt",
            "_ZSt",
            "_ZN9__gnu_cxx",
        ];
        let name = self.mangled.as_str();
        let is_reserved =
            name.starts_with('_') && !name.starts_with("_Z") && !name.starts_with("_R");
        is_reserved || NAMES.contains(&name) || PREFIXES.iter().any(|it| name.starts_with(it))
    }
}

/// Symbols of one kind, in the order of their addresses. None overlaps another.
#[derive(Clone, Debug, Default)]
pub struct Symbols(Vec<Symbol>);

impl Symbols {
    /// Of several names for one address, the one that a programmer would have written is kept.
    pub(crate) fn new(mut symbols: Vec<Symbol>) -> Self {
        let underscores = |name: &str| name.len() - name.trim_start_matches('_').len();
        symbols.sort_by_key(|it| (it.addresses.start, underscores(&it.mangled), it.mangled.len()));
        symbols.dedup_by(|later, earlier| later.addresses.start < earlier.addresses.end);
        Self(symbols)
    }

    /// All of them.
    pub fn all(&self) -> &[Symbol] {
        &self.0
    }

    /// The position among [`all`](Self::all) of the one that covers `address`.
    pub fn position_at(&self, address: u64) -> Option<usize> {
        let position = self.0.partition_point(|it| it.addresses.start <= address).checked_sub(1)?;
        self.0[position].addresses.contains(&address).then_some(position)
    }

    /// The one that covers `address`.
    pub fn at(&self, address: u64) -> Option<&Symbol> {
        self.position_at(address).map(|position| &self.0[position])
    }
}
