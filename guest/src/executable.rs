//! Reads a RISC-V executable or library from an ELF file.

mod symbols;

use std::ops::Range;
use std::sync::Arc;

use elf::endian::AnyEndian;
use elf::file::Class;
use elf::segment::ProgramHeader;
use elf::{ElfBytes, ParseError, abi};
use gutenberg_protocol::PAGE_BYTES;

pub(crate) use self::symbols::Symbol;
use self::symbols::Symbols;

/// What builds a program that can be run.
const COMPILER_COMMAND: &str = "riscv64-linux-gnu-gcc -O2 -static -pthread service.c -o service";

/// Where a position-independent executable is put.
const PIE_BASE: u64 = 0x10000;
/// Segments and the heap lie below this address.
pub(crate) const SEGMENTS_END_MAX: u64 = 0xe000_0000;
const SEGMENTS_MAX: usize = 64;
const CODE_BYTES_MAX: u64 = 256 << 20;
const NAME_BYTES_MAX: usize = 1024;

/// A part of the file that is mapped into memory.
#[derive(Clone, Debug)]
pub(crate) struct Segment {
    pub addresses: Range<u64>,
    /// Its first bytes, within the file. The rest are zero.
    pub contents: Range<usize>,
    pub is_writable: bool,
    pub is_executable: bool,
}

/// A program that has been checked.
#[derive(Debug)]
pub struct Executable {
    pub(crate) file: Arc<[u8]>,
    pub(crate) entry: u64,
    pub(crate) segments: Vec<Segment>,
    /// The address of the program headers, and their number.
    pub(crate) headers: (u64, u64),
    /// The path of the loader, if it is dynamically linked.
    pub(crate) interpreter: Option<Vec<u8>>,
    pub(crate) has_executable_stack: bool,
    /// Where its instructions lie.
    pub code_addresses: Range<u64>,
    /// Its functions. A stripped file has only those that it exports.
    pub functions: Symbols,
    /// Its global variables and constants.
    pub variables: Symbols,
}

fn damaged(reason: impl std::fmt::Display) -> String {
    format!("the ELF file is cut short or malformed: {reason}")
}

fn unfit(what: &str) -> String {
    format!(
        "expected a 64-bit RISC-V executable for Linux, found {what}; build one with `{COMPILER_COMMAND}`"
    )
}

pub(crate) fn is_elf(file: &[u8]) -> bool {
    file.starts_with(&abi::ELFMAGIC)
}

/// The file's tables, if it is linked for this kind of processor.
fn open(file: &[u8]) -> Result<(ElfBytes<'_, AnyEndian>, Vec<ProgramHeader>), String> {
    if !is_elf(file) {
        return Err(unfit(if file.is_empty() {
            "an empty file"
        } else {
            "a file that is not ELF"
        }));
    }
    let elf = ElfBytes::<AnyEndian>::minimal_parse(file).map_err(damaged)?;
    check_kind(&elf)?;
    let headers = elf.segments().into_iter().flatten().collect();
    Ok((elf, headers))
}

impl Executable {
    /// Checks a file. The error completes a sentence that begins with the file's name.
    pub fn parse(file: Vec<u8>) -> Result<Self, String> {
        Self::program(&file.into(), PIE_BASE..SEGMENTS_END_MAX)
    }

    /// One that can be started. It goes to the start of the `room`, unless it says where it lies.
    pub(crate) fn program(file: &Arc<[u8]>, room: Range<u64>) -> Result<Self, String> {
        let (elf, headers) = open(file)?;
        let has_loader = headers.iter().any(|it| it.p_type == abi::PT_INTERP);
        if elf.ehdr.e_entry == 0 || needs_libraries(&elf) && !has_loader {
            return Err(unfit("a shared library"));
        }
        let base = if elf.ehdr.e_type == abi::ET_DYN { room.start } else { 0 };
        let program = Self::placed(file, base, room.end)?;
        match program.entry {
            entry if program.code_addresses.contains(&entry) && entry.is_multiple_of(2) => {
                Ok(program)
            }
            entry => Err(damaged(format_args!("its entry point {entry:#x} is not in its code"))),
        }
    }

    /// A library whose bytes at these `offsets` are mapped from `address` on, if they hold its code.
    pub(crate) fn library(file: &Arc<[u8]>, offsets: Range<u64>, address: u64) -> Option<Self> {
        let (_, headers) = open(file).ok()?;
        let code =
            headers.iter().find(|it| it.p_type == abi::PT_LOAD && it.p_flags & abi::PF_X != 0)?;
        let code_address =
            offsets.contains(&code.p_offset).then(|| address + (code.p_offset - offsets.start))?;
        Self::placed(file, code_address.checked_sub(code.p_vaddr)?, u64::MAX / 2).ok()
    }

    fn placed(file: &Arc<[u8]>, base: u64, end_max: u64) -> Result<Self, String> {
        let (elf, headers) = open(file)?;
        let of_type = |kind| headers.iter().filter(move |it| it.p_type == kind);
        let loaded = || of_type(abi::PT_LOAD).filter(|it| it.p_memsz > 0);
        if loaded().count() > SEGMENTS_MAX {
            return Err(damaged(format_args!("it has over {SEGMENTS_MAX} segments")));
        }
        let segments: Vec<Segment> = loaded()
            .map(|header| segment_of(header, base, end_max, file.len()))
            .collect::<Result<_, _>>()?;
        let headers_at = elf.ehdr.e_phoff as usize;
        let holder = segments.iter().find(|segment| segment.contents.contains(&headers_at));
        let headers_address =
            holder.map_or(0, |it| it.addresses.start + (headers_at - it.contents.start) as u64);
        let interpreter = of_type(abi::PT_INTERP).next().map(|it| elf.segment_data(it)).transpose();
        let before_zero = |text: &[u8]| {
            text.iter().copied().take_while(|&it| it != 0).take(NAME_BYTES_MAX).collect()
        };
        Ok(Self {
            file: Arc::clone(file),
            entry: elf.ehdr.e_entry.wrapping_add(base),
            code_addresses: code_of(&segments)?,
            segments,
            headers: (headers_address, headers.len() as u64),
            interpreter: interpreter.map_err(damaged)?.map(before_zero),
            has_executable_stack: of_type(abi::PT_GNU_STACK).any(|it| it.p_flags & abi::PF_X != 0),
            functions: symbols_of(&elf, abi::STT_FUNC, base).map_err(damaged)?,
            variables: symbols_of(&elf, abi::STT_OBJECT, base).map_err(damaged)?,
        })
    }

    /// The bytes that it starts with in memory.
    pub fn memory_bytes(&self) -> u64 {
        self.segments.iter().map(|segment| segment.addresses.end - segment.addresses.start).sum()
    }

    /// Whether the instruction before `address` is a call, as it is before a return address.
    pub(crate) fn follows_call(&self, address: u64) -> bool {
        let before = |bytes: u64| {
            let start = address.checked_sub(bytes)?;
            let segment = self.segments.iter().find(|it| it.addresses.contains(&start))?;
            let contents = &self.file[segment.contents.clone()];
            let half = contents.get((start - segment.addresses.start) as usize..)?.first_chunk()?;
            Some(u16::from_le_bytes(*half))
        };
        // `jal ra`, `jalr ra` or `c.jalr`.
        before(4).is_some_and(|half| half & 0xff7 == 0x0e7)
            || before(2).is_some_and(|half| half & 0xf07f == 0x9002)
    }
}

fn check_kind(elf: &ElfBytes<AnyEndian>) -> Result<(), String> {
    let header = &elf.ehdr;
    let found = match header.e_machine {
        abi::EM_RISCV if header.class != Class::ELF64 => "a 32-bit program".into(),
        abi::EM_RISCV if header.endianness != AnyEndian::Little => "a big-endian program".into(),
        abi::EM_RISCV if ![abi::ET_EXEC, abi::ET_DYN].contains(&header.e_type) => {
            "a file that is not linked, such as an object file".into()
        }
        abi::EM_RISCV => return Ok(()),
        abi::EM_X86_64 | abi::EM_386 => "a program for x86".into(),
        abi::EM_AARCH64 | abi::EM_ARM => "a program for Arm".into(),
        other => format!("a program for ELF machine {other}"),
    };
    Err(unfit(&found))
}

fn needs_libraries(elf: &ElfBytes<AnyEndian>) -> bool {
    elf.dynamic().ok().flatten().into_iter().flatten().any(|entry| entry.d_tag == abi::DT_NEEDED)
}

fn segment_of(
    header: &ProgramHeader,
    base: u64,
    end_max: u64,
    file_bytes: usize,
) -> Result<Segment, String> {
    let contents_end = header.p_offset.saturating_add(header.p_filesz);
    if header.p_filesz > header.p_memsz || header.p_filesz > 0 && contents_end > file_bytes as u64 {
        return Err(damaged("a segment has more bytes than the file or its own size allows"));
    }
    let start = header.p_vaddr.saturating_add(base);
    let end = start.saturating_add(header.p_memsz);
    if start < PAGE_BYTES || end > end_max {
        return Err(format!(
            "a segment lies at {start:#x} to {end:#x}, and must lie between {PAGE_BYTES:#x} and \
             {end_max:#x}"
        ));
    }
    if header.p_filesz > 0 && start % PAGE_BYTES != header.p_offset % PAGE_BYTES {
        return Err(damaged("a segment has another place in its page than in the file"));
    }
    Ok(Segment {
        addresses: start..end,
        contents: if header.p_filesz == 0 {
            0..0
        } else {
            header.p_offset as usize..contents_end as usize
        },
        is_writable: header.p_flags & abi::PF_W != 0,
        is_executable: header.p_flags & abi::PF_X != 0,
    })
}

fn code_of(segments: &[Segment]) -> Result<Range<u64>, String> {
    let executable = || segments.iter().filter(|segment| segment.is_executable);
    let ends = executable().map(|it| it.addresses.start + it.contents.len() as u64);
    match (executable().map(|it| it.addresses.start & !1).min(), ends.max()) {
        (Some(start), Some(end)) if end - start <= CODE_BYTES_MAX => Ok(start..end),
        (Some(_), _) => Err(format!("its code must span at most {CODE_BYTES_MAX} bytes")),
        _ => Err(damaged("it has no executable segment")),
    }
}

fn symbols_of(elf: &ElfBytes<AnyEndian>, kind: u8, base: u64) -> Result<Symbols, ParseError> {
    let exported = || elf.dynamic_symbol_table().ok().flatten();
    let Some((table, names)) = elf.symbol_table()?.or_else(exported) else {
        return Ok(Symbols::default());
    };
    let of_kind =
        table.iter().filter(|it| it.st_symtype() == kind && it.st_size > 0 && !it.is_undefined());
    let symbols = of_kind.map(|symbol| {
        let (start, name) =
            (symbol.st_value.wrapping_add(base), names.get_raw(symbol.st_name as usize)?);
        let mangled = String::from_utf8_lossy(&name[..name.len().min(NAME_BYTES_MAX)]).into_owned();
        Ok(Symbol { addresses: start..start.saturating_add(symbol.st_size), mangled })
    });
    symbols.collect::<Result<_, _>>().map(Symbols::new)
}
