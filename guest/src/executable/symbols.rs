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
        // A C compiler marks its variants of a function, and static variables, after a dot. Go and
        // Rust have dots within their names.
        const MARKS: [&str; 7] =
            ["cold", "constprop.", "isra.", "llvm.", "localalias", "lto_priv.", "part."];
        let is_mark = |rest: &str| {
            rest.starts_with(|it: char| it.is_ascii_digit())
                || MARKS.iter().any(|it| rest.starts_with(it))
        };
        let mut dots = self.mangled.match_indices('.').map(|(position, _)| position);
        let end = dots.find(|&dot| dot > 0 && is_mark(&self.mangled[dot + 1..]));
        let mangled = &self.mangled[..end.unwrap_or(self.mangled.len())];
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
        const NAMES: &str =
            "abort gsignal raise sched_yield syscall gcWriteBarrier gogo gosave_systemstack_switch";
        const PREFIXES: [&str; 15] = [
            "pthread_",
            "sem_",
            "futex",
            "nanosleep",
            "clock_nanosleep",
            "usleep",
            "_ZNSt",
            "_ZSt",
            "_ZN9__gnu_cxx",
            "_ZN3std",
            "_ZN4core9panicking",
            "runtime.",
            "internal/",
            "sync.",
            "syscall.",
        ];
        let name = self.mangled.as_str();
        let is_reserved =
            name.starts_with('_') && !name.starts_with("_Z") && !name.starts_with("_R");
        is_reserved
            || NAMES.split(' ').any(|it| it == name)
            || PREFIXES.iter().any(|it| name.starts_with(it))
    }

    /// Whether it is one of the C library's functions that take an open stream or directory.
    pub(crate) fn takes_stream(&self) -> bool {
        const NAMES: &str = "closedir fclose feof ferror fflush fgetc fgets fileno fputc fputs fread fseek \
            fseeko ftell ftello fwrite getc getdelim putc readdir readdir64 rewind setvbuf vfprintf vfscanf";
        let name = self.mangled.trim_start_matches('_').trim_start_matches("IO_");
        let name = name.trim_end_matches("_internal").trim_end_matches("_unlocked");
        NAMES.split_whitespace().any(|it| it == name)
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
