//! Reads a static RV64GC executable from an ELF file.

mod symbols;

use std::ops::Range;
use std::sync::Arc;

use elf::endian::AnyEndian;
use elf::file::Class;
use elf::segment::ProgramHeader;
use elf::{ElfBytes, ParseError, abi};
use gutenberg_protocol::PAGE_BYTES;

use self::symbols::{Symbol, Symbols};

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
    is_executable: bool,
}

/// A program that has been checked.
#[derive(Debug)]
pub struct Executable {
    pub(crate) file: Vec<u8>,
    pub(crate) entry: u64,
    pub(crate) segments: Vec<Segment>,
    /// The address of the program headers, and their number.
    pub(crate) headers: (u64, u64),
    /// Where its instructions lie.
    pub code_addresses: Range<u64>,
    /// Its functions. A stripped file has none.
    pub functions: Symbols,
    /// Its global variables and constants.
    pub variables: Symbols,
}

fn damaged(reason: impl std::fmt::Display) -> String {
    format!("the ELF file is cut short or malformed: {reason}")
}

fn unfit(what: &str) -> String {
    format!(
        "expected a static RV64GC executable, found {what}; build one with `{COMPILER_COMMAND}`"
    )
}

impl Executable {
    /// Checks a file. The error completes a sentence that begins with the file's name.
    pub fn parse(file: Vec<u8>) -> Result<Self, String> {
        if !file.starts_with(&abi::ELFMAGIC) {
            return Err(unfit(if file.is_empty() {
                "an empty file"
            } else {
                "a file that is not ELF"
            }));
        }
        let elf = ElfBytes::<AnyEndian>::minimal_parse(&file).map_err(damaged)?;
        let headers: Vec<ProgramHeader> = elf.segments().into_iter().flatten().collect();
        check_kind(&elf, &headers)?;
        let base = if elf.ehdr.e_type == abi::ET_DYN { PIE_BASE } else { 0 };
        let loaded = || headers.iter().filter(|it| it.p_type == abi::PT_LOAD && it.p_memsz > 0);
        if loaded().count() > SEGMENTS_MAX {
            return Err(damaged(format_args!("it has over {SEGMENTS_MAX} segments")));
        }
        let segments: Vec<Segment> = loaded()
            .map(|header| segment_of(header, base, file.len()))
            .collect::<Result<_, _>>()?;
        let code_addresses = code_of(&segments)?;
        let entry = elf.ehdr.e_entry.wrapping_add(base);
        if !code_addresses.contains(&entry) || !entry.is_multiple_of(2) {
            return Err(damaged(format_args!("its entry point {entry:#x} is not in its code")));
        }
        let headers_at = elf.ehdr.e_phoff as usize;
        let holder = segments.iter().find(|segment| segment.contents.contains(&headers_at));
        let headers_address =
            holder.map_or(0, |it| it.addresses.start + (headers_at - it.contents.start) as u64);
        Ok(Self {
            entry,
            segments,
            headers: (headers_address, headers.len() as u64),
            code_addresses,
            functions: symbols_of(&elf, abi::STT_FUNC, base).map_err(damaged)?,
            variables: symbols_of(&elf, abi::STT_OBJECT, base).map_err(damaged)?,
            file,
        })
    }

    /// The bytes of a page that holds code.
    pub(crate) fn code_page(&self, page: u64) -> Option<Arc<[u8]>> {
        let start = page * PAGE_BYTES;
        let holds =
            |it: &&Segment| it.addresses.start / PAGE_BYTES <= page && start < it.addresses.end;
        let segment = self.segments.iter().filter(|it| it.is_executable).find(holds)?;
        let byte_at = |address: u64| {
            self.file[segment.contents.clone()]
                .get(address.checked_sub(segment.addresses.start)? as usize)
        };
        Some((start..start + PAGE_BYTES).map(|address| *byte_at(address).unwrap_or(&0)).collect())
    }

    /// The bytes that it starts with in memory.
    pub fn memory_bytes(&self) -> u64 {
        self.segments.iter().map(|segment| segment.addresses.end - segment.addresses.start).sum()
    }

    /// Such as "lookup at 0x10a2c".
    pub fn describe(&self, pc: u64) -> String {
        match self.functions.at(pc) {
            Some(function) => format!("{} at {pc:#x}", function.name()),
            None => format!("no known function at {pc:#x}"),
        }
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

fn check_kind(elf: &ElfBytes<AnyEndian>, headers: &[ProgramHeader]) -> Result<(), String> {
    let header = &elf.ehdr;
    let found = match header.e_machine {
        abi::EM_RISCV if header.class != Class::ELF64 => "a 32-bit program".into(),
        abi::EM_RISCV if header.endianness != AnyEndian::Little => "a big-endian program".into(),
        abi::EM_RISCV if ![abi::ET_EXEC, abi::ET_DYN].contains(&header.e_type) => {
            "a file that is not linked, such as an object file".into()
        }
        abi::EM_RISCV if headers.iter().any(|it| it.p_type == abi::PT_INTERP) => {
            "a dynamically linked program".into()
        }
        abi::EM_RISCV if needs_libraries(elf) || header.e_entry == 0 => "a shared library".into(),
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

fn segment_of(header: &ProgramHeader, base: u64, file_bytes: usize) -> Result<Segment, String> {
    let contents_end = header.p_offset.saturating_add(header.p_filesz);
    if header.p_filesz > header.p_memsz || header.p_filesz > 0 && contents_end > file_bytes as u64 {
        return Err(damaged("a segment has more bytes than the file or its own size allows"));
    }
    let start = header.p_vaddr.saturating_add(base);
    let end = start.saturating_add(header.p_memsz);
    if start < PAGE_BYTES || end > SEGMENTS_END_MAX {
        return Err(format!(
            "a segment lies at {start:#x} to {end:#x}, and must lie between {PAGE_BYTES:#x} and \
             {SEGMENTS_END_MAX:#x}"
        ));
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
    let Some((table, names)) = elf.symbol_table()? else { return Ok(Symbols::default()) };
    let of_kind = table.iter().filter(|symbol| symbol.st_symtype() == kind && symbol.st_size > 0);
    let symbols = of_kind.map(|symbol| {
        let (start, name) =
            (symbol.st_value.wrapping_add(base), names.get_raw(symbol.st_name as usize)?);
        let mangled = String::from_utf8_lossy(&name[..name.len().min(NAME_BYTES_MAX)]).into_owned();
        Ok(Symbol { addresses: start..start.saturating_add(symbol.st_size), mangled })
    });
    symbols.collect::<Result<_, _>>().map(Symbols::new)
}
