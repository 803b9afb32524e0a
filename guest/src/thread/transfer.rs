//! Moves bytes between the kernel and a processor's memory.

use std::cell::RefCell;
use std::ops::Range;

use gutenberg_protocol::PAGE_BYTES;

use super::processor::Processor;
use crate::process::Process;
use crate::process::frames::frame_address;
use crate::process::mappings::{READ, WRITE};
use crate::process::memory::spread_over;
use crate::system_calls::Effect;

/// Carries out the effects, and returns how many bytes they wrote.
pub(crate) async fn apply(
    process: &RefCell<Process>,
    processor: &mut impl Processor,
    effects: Vec<Effect>,
) -> u64 {
    const ZEROS: &[u8] = &[0; PAGE_BYTES as usize];
    let mut written_bytes = 0;
    for effect in &effects {
        let copied;
        let (address, bytes): (u64, &[u8]) = match effect {
            Effect::Write(address, bytes) => (*address, bytes),
            Effect::Copy { from, to } => {
                copied = read_pieces(processor, std::slice::from_ref(from)).await;
                (*to, &copied)
            }
            Effect::Zero(range) => (range.start, &ZEROS[..(range.end - range.start) as usize]),
            Effect::Free(frame) => (frame_address(*frame), ZEROS),
        };
        processor.write(address, bytes).await;
        written_bytes += bytes.len() as u64;
    }
    processor.release().await;
    for effect in effects {
        if let Effect::Free(frame) = effect {
            process.borrow_mut().frames.free(frame);
        }
    }
    written_bytes
}

pub(crate) async fn read_pieces(processor: &mut impl Processor, pieces: &[Range<u64>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for piece in pieces {
        let start = bytes.len();
        bytes.resize(start + (piece.end - piece.start) as usize, 0);
        processor.read(piece.start, &mut bytes[start..]).await;
    }
    bytes
}

/// So many bytes from one of the program's addresses on, unless it may not read them all.
pub(crate) async fn copy_from_guest(
    process: &RefCell<Process>,
    processor: &mut impl Processor,
    address: u64,
    bytes: u64,
) -> Option<Vec<u8>> {
    let pieces = process.borrow_mut().pieces(address, bytes, READ).ok()?;
    Some(read_pieces(processor, &pieces).await)
}

/// Writes from one of the program's addresses on, or returns false if it may not write there.
pub(crate) async fn copy_to_guest(
    process: &RefCell<Process>,
    processor: &mut impl Processor,
    address: u64,
    bytes: &[u8],
) -> bool {
    let pieces = process.borrow_mut().pieces(address, bytes.len() as u64, WRITE);
    let Ok(pieces) = pieces else { return false };
    for (address, part) in spread_over(pieces, bytes) {
        processor.write(address, part).await;
    }
    true
}
