//! Starts a program: its segments, its files, and the stack that a C library expects.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use gutenberg_riscv::Hart;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::linux::address_space::{
    AddressSpace, Area, MAPPINGS_START, READ, STACK_BYTES, WRITE, pages_of,
};
use crate::linux::console::Console;
use crate::linux::descriptors::Descriptors;
use crate::linux::executable::Executable;
use crate::linux::files::{Files, absolute};
use crate::linux::frames::{Frames, PAGE_BYTES, frame_address};
use crate::linux::limits::Limits;
use crate::linux::process::{Fault, Process};
use crate::linux::processor_count::ProcessorCount;
use crate::linux::signals::Action;
use crate::linux::threads::{SP, Thread, Threads, USER_ID};
use crate::linux::untimed::Untimed;

const ARGUMENT_BYTES_MAX: usize = 1 << 20;
const PROGRAM_HEADER_BYTES: u64 = 56;

/// All that a program is given.
pub struct Launch {
    /// Its arguments, its own name first.
    pub arguments: Vec<Vec<u8>>,
    /// Its environment, as `NAME=value`.
    pub environment: Vec<Vec<u8>>,
    /// The path and the contents of each file that it can see. It starts in the directory `/`.
    pub files: Vec<(Vec<u8>, Vec<u8>)>,
    /// How much it may take.
    pub limits: Limits,
    /// The source of its random bytes.
    pub seed: u64,
    /// Its standard streams.
    pub console: Arc<dyn Console>,
}

impl Launch {
    /// The program before its first instruction, and its memory.
    pub fn start(self, executable: Arc<Executable>) -> Result<(Process, Untimed), String> {
        let mut process = Process {
            code: executable.code.clone(),
            executable,
            console: Arc::clone(&self.console),
            processors: ProcessorCount::ONE,
            takes_host_calls: false,
            space: AddressSpace::default(),
            frames: Frames::new(self.limits.memory_bytes),
            files: Files::new(),
            descriptors: Descriptors::standard(),
            threads: Threads::default(),
            actions: [Action::default(); _],
            alarm_ns: None,
            random: Pcg64Mcg::seed_from_u64(self.seed),
            limits: self.limits,
            output_bytes: 0,
            warnings: BTreeSet::new(),
            missing_path: None,
            ending: None,
        };
        let mut memory = Untimed::default();
        let too_large =
            format!("the program and its files need {}", process.describe_memory_limit());
        load_segments(&mut process, &mut memory).map_err(|_| &too_large)?;
        let stack = self.first_stack(&mut process)?;
        let stack_pointer = MAPPINGS_START - stack.len() as u64;
        process.space.map(
            pages_of(&(MAPPINGS_START - STACK_BYTES..MAPPINGS_START)),
            READ | WRITE,
            Area::Stack,
            0,
        );
        fill(&mut process, &mut memory, stack_pointer, &stack).map_err(|_| &too_large)?;
        for (path, bytes) in self.files {
            let file = process.files.create_with_parents(&absolute(b"", &path)).map_err(|_| {
                format!(
                    "the path {:?} is taken by another file or directory",
                    String::from_utf8_lossy(&path)
                )
            })?;
            let contents = &mut process.files.nodes[file].contents;
            contents.bytes = bytes.len() as u64;
            for (page, bytes) in (0..).zip(bytes.chunks(PAGE_BYTES as usize)) {
                let frame =
                    contents.frame_to_write(page, &mut process.frames).map_err(|_| &too_large)?;
                memory.set(frame_address(frame), bytes);
            }
        }
        let mut hart = Hart::new(process.executable.entry);
        hart.set_register(SP, stack_pointer);
        process.threads.add(Thread::new(hart, 0));
        Ok((process, memory))
    }

    /// The count of the arguments, the lists of arguments, variables and auxiliary values, and then
    /// the bytes that those point to.
    fn first_stack(&self, process: &mut Process) -> Result<Vec<u8>, String> {
        let texts = || self.arguments.iter().chain(&self.environment);
        if texts().any(|text| text.contains(&0)) {
            return Err("an argument or a variable holds a zero byte".into());
        }
        if texts().map(|text| text.len() + 9).sum::<usize>() > ARGUMENT_BYTES_MAX {
            return Err("the arguments and the environment take over 1MiB".into());
        }
        let mut bytes = process.random.random::<[u8; 16]>().to_vec();
        texts().for_each(|text| bytes.extend(text.iter().chain(&[0])));
        bytes.resize(bytes.len().next_multiple_of(16), 0);
        let random_address = MAPPINGS_START - bytes.len() as u64;

        let (mut words, mut address) = (vec![self.arguments.len() as u64], random_address + 16);
        for list in [&self.arguments, &self.environment] {
            for text in list {
                words.push(address);
                address += text.len() as u64 + 1;
            }
            words.push(0);
        }
        words.extend(auxiliary_values(&process.executable, random_address).as_flattened());
        words.resize(words.len().next_multiple_of(2), 0);
        Ok(words.into_iter().flat_map(u64::to_le_bytes).chain(bytes).collect())
    }
}

fn auxiliary_values(executable: &Executable, random_address: u64) -> [[u64; 2]; 14] {
    let extensions = b"imafdc".iter().map(|letter| 1 << (letter - b'a')).sum();
    [
        [3, executable.headers.0], // AT_PHDR
        [4, PROGRAM_HEADER_BYTES], // AT_PHENT
        [5, executable.headers.1], // AT_PHNUM
        [6, PAGE_BYTES],           // AT_PAGESZ
        [9, executable.entry],     // AT_ENTRY
        [11, USER_ID],             // AT_UID
        [12, USER_ID],             // AT_EUID
        [13, USER_ID],             // AT_GID
        [14, USER_ID],             // AT_EGID
        [16, extensions],          // AT_HWCAP
        [17, 100],                 // AT_CLKTCK
        [23, 0],                   // AT_SECURE
        [25, random_address],      // AT_RANDOM
        [0, 0],                    // AT_NULL
    ]
}

/// Code and constants get the first frames, so that a machine can protect them as one range.
fn load_segments(process: &mut Process, memory: &mut Untimed) -> Result<(), Fault> {
    let executable = Arc::clone(&process.executable);
    // A page that two segments share is writable if either is.
    for (is_writable, protection, area) in
        [(false, READ, Area::Constants), (true, READ | WRITE, Area::Variables)]
    {
        for segment in executable.segments.iter().filter(|it| it.is_writable == is_writable) {
            process.space.unmap(pages_of(&segment.addresses));
            process.space.map(pages_of(&segment.addresses), protection, area, 0);
        }
    }
    for address in executable.segments.iter().flat_map(|it| page_addresses(&it.addresses)) {
        if process.area_at(address) == Some(Area::Constants) {
            process.translate(address, READ)?;
        }
    }
    process.frames.read_only = process.frames.used;
    for segment in &executable.segments {
        fill(process, memory, segment.addresses.start, &executable.file[segment.contents.clone()])?;
    }
    let ends = executable.segments.iter().map(|it| it.addresses.end.next_multiple_of(PAGE_BYTES));
    let heap_start = ends.max().unwrap_or(0);
    process.space.heap = heap_start..heap_start;
    Ok(())
}

fn page_addresses(addresses: &Range<u64>) -> impl Iterator<Item = u64> + use<> {
    pages_of(addresses).map(|page| page * PAGE_BYTES)
}

fn fill(
    process: &mut Process,
    memory: &mut Untimed,
    address: u64,
    mut bytes: &[u8],
) -> Result<(), Fault> {
    for piece in process.pieces(address, bytes.len() as u64, READ)? {
        let (here, rest) = bytes.split_at((piece.end - piece.start) as usize);
        memory.set(piece.start, here);
        bytes = rest;
    }
    Ok(())
}
