//! Starts a program: its segments, its files, and the stack that a C library expects.

use std::path::Path;
use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::Hart;
use gutenberg_workloads::WorkloadError;
use rand::RngExt;

use super::Untimed;
use super::plain::PlainMachine;
use crate::executable::Executable;
use crate::process::Process;
use crate::process::console::Console;
use crate::process::files::absolute;
use crate::process::frames::frame_address;
use crate::process::mappings::{Area, MAPPINGS_START, READ, STACK_BYTES, WRITE, pages_of};
use crate::process::memory::{Fault, spread_over};
use crate::process::threads::{SP, Thread, USER_ID};
use crate::spec::ProgramSpec;

const ARGUMENT_BYTES_MAX: usize = 1 << 20;
const PROGRAM_HEADER_BYTES: u64 = 56;

impl Untimed {
    /// The program before its first instruction, on a machine with so many `cores`. It starts in
    /// the directory `/`, and takes its random bytes from `seed`.
    pub fn launch(
        spec: &ProgramSpec,
        console: Arc<dyn Console>,
        seed: u64,
        cores: u64,
    ) -> Result<Self, WorkloadError> {
        spec.limits.validate()?;
        let mut process = Process::new(spec.executable()?, spec.limits, console, seed, cores);
        let machine = load(&mut process, spec, spec.read_files()?).map_err(WorkloadError::Input)?;
        Ok(Self::new((process, machine)))
    }
}

fn load(
    process: &mut Process,
    spec: &ProgramSpec,
    files: Vec<(&Path, Vec<u8>)>,
) -> Result<PlainMachine, String> {
    let mut memory = PlainMachine::default();
    let too_large = format!("the program and its files need {}", process.describe_memory_limit());
    load_segments(process, &mut memory).map_err(|_| &too_large)?;
    let stack = first_stack(process, spec)?;
    let stack_pointer = MAPPINGS_START - stack.len() as u64;
    let stack_pages = pages_of(&(MAPPINGS_START - STACK_BYTES..MAPPINGS_START));
    process.space.map(stack_pages, READ | WRITE, Area::Stack, 0);
    fill(process, &mut memory, stack_pointer, &stack).map_err(|_| &too_large)?;
    for (path, bytes) in files {
        let taken = |_| {
            format!("the path {:?} is taken by another file or directory", path.to_string_lossy())
        };
        let whole_path = absolute(b"", path.as_os_str().as_encoded_bytes());
        let file = process.files.create_with_parents(&whole_path).map_err(taken)?;
        let contents = &mut process.files.nodes[file].contents;
        contents.bytes = bytes.len() as u64;
        for (page, bytes) in (0..).zip(bytes.chunks(PAGE_BYTES as usize)) {
            let frame = contents.frame_to_write(page, &mut process.frames).ok_or(&too_large)?;
            memory.set(frame_address(frame), bytes);
        }
    }
    let mut hart = Hart::new(process.executable.entry);
    hart.set_register(SP, stack_pointer);
    process.threads.add(Thread::new(hart, 0));
    Ok(memory)
}

/// The count of the arguments, the lists of arguments, variables and auxiliary values, and then
/// the bytes that those point to.
fn first_stack(process: &mut Process, spec: &ProgramSpec) -> Result<Vec<u8>, String> {
    // Its folder is left out, so that a result does not depend on where the file lies.
    let mut arguments = vec![spec.file.file_name().unwrap_or_default().as_encoded_bytes().to_vec()];
    arguments.extend(spec.args.iter().map(|word| word.to_string().into_bytes()));
    let environment: Vec<Vec<u8>> =
        spec.env.iter().map(|(name, value)| format!("{name}={value}").into()).collect();
    let texts = || arguments.iter().chain(&environment);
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

    let (mut words, mut address) = (vec![arguments.len() as u64], random_address + 16);
    for list in [&arguments, &environment] {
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
fn load_segments(process: &mut Process, memory: &mut PlainMachine) -> Result<(), Fault> {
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
    for page in executable.segments.iter().flat_map(|it| pages_of(&it.addresses)) {
        if process.area_at(page * PAGE_BYTES) == Some(Area::Constants) {
            process.translate(page * PAGE_BYTES, READ)?;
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

fn fill(
    process: &mut Process,
    memory: &mut PlainMachine,
    address: u64,
    bytes: &[u8],
) -> Result<(), Fault> {
    let pieces = process.pieces(address, bytes.len() as u64, READ)?;
    spread_over(pieces, bytes).for_each(|(address, part)| memory.set(address, part));
    Ok(())
}
