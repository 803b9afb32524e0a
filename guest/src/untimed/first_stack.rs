//! The stack that a C library expects at its start.

use gutenberg_protocol::{LINE_BYTES, PAGE_BYTES};
use rand::RngExt;

use crate::process::extensions::letter_bits;
use crate::process::mappings::MAPPINGS_START;
use crate::process::signal_frame::frame_bytes;
use crate::process::threads::USER_ID;
use crate::process::{Command, Process};
use crate::spec::ProgramSpec;
use crate::system_calls::bytes_of;

const ARGUMENT_BYTES_MAX: usize = 1 << 20;
const PROGRAM_HEADER_BYTES: u64 = 56;

/// The count of the arguments, the lists of arguments, variables and auxiliary values, and then
/// the bytes that those point to. The process remembers them as its command.
pub(super) fn first_stack(
    process: &mut Process,
    spec: &ProgramSpec,
    name: &[u8],
    vector_bits: usize,
) -> Result<Vec<u8>, String> {
    let mut arguments = vec![name.to_vec()];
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
    let terminated =
        |list: &[Vec<u8>]| list.iter().flat_map(|text| text.iter().copied().chain([0])).collect();
    let mut command = Command {
        arguments: terminated(&arguments),
        environment: terminated(&environment),
        ..Command::default()
    };
    let mut bytes =
        [&process.random.random::<[u8; 16]>()[..], &command.arguments, &command.environment]
            .concat();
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
    command.auxiliary_values =
        bytes_of(auxiliary_values(process, random_address, vector_bits).as_flattened());
    let mut stack = [&bytes_of(&words)[..], &command.auxiliary_values].concat();
    stack.resize(stack.len().next_multiple_of(16), 0);
    stack.extend(bytes);
    process.command = Command { stack_pointer: MAPPINGS_START - stack.len() as u64, ..command };
    Ok(stack)
}

fn auxiliary_values(process: &Process, random_address: u64, vector_bits: usize) -> [[u64; 2]; 19] {
    let executable = process.objects.main();
    let loader_base = if executable.interpreter.is_some() { MAPPINGS_START } else { 0 };
    let frame_bytes = frame_bytes(Some(32 * vector_bits as u64 / 8));
    [
        [3, executable.headers.0], // AT_PHDR
        [4, PROGRAM_HEADER_BYTES], // AT_PHENT
        [5, executable.headers.1], // AT_PHNUM
        [6, PAGE_BYTES],           // AT_PAGESZ
        [7, loader_base],          // AT_BASE
        [9, executable.entry],     // AT_ENTRY
        [11, USER_ID],             // AT_UID
        [12, USER_ID],             // AT_EUID
        [13, USER_ID],             // AT_GID
        [14, USER_ID],             // AT_EGID
        [16, letter_bits()],       // AT_HWCAP
        [17, 100],                 // AT_CLKTCK
        [23, 0],                   // AT_SECURE
        [25, random_address],      // AT_RANDOM
        [31, random_address + 16], // AT_EXECFN
        [41, LINE_BYTES],          // AT_L1I_CACHEGEOMETRY
        [43, LINE_BYTES],          // AT_L1D_CACHEGEOMETRY
        [51, frame_bytes],         // AT_MINSIGSTKSZ
        [0, 0],                    // AT_NULL
    ]
}
