//! Moves bytes between the kernel and a processor's memory.

use std::cell::RefCell;
use std::ops::Range;

use crate::linux::address_space::{READ, WRITE};
use crate::linux::frames::{Frame, PAGE_BYTES, frame_address};
use crate::linux::process::Process;
use crate::linux::processor::Processor;

/// Something that the kernel does to memory. Each range keeps to one page.
#[derive(Debug)]
pub(crate) enum Effect {
    Write(u64, Vec<u8>),
    Copy {
        from: Range<u64>,
        to: u64,
    },
    Zero(Range<u64>),
    /// Zeroes a frame, and only then lets it be used again.
    Free(Frame),
}

pub(crate) fn length_of(pieces: &[Range<u64>]) -> u64 {
    pieces.iter().map(|piece| piece.end - piece.start).sum()
}

/// The writes that put `bytes` into `pieces`, as far as both reach.
pub(crate) fn writes_to(pieces: Vec<Range<u64>>, mut bytes: &[u8]) -> impl Iterator<Item = Effect> {
    pieces.into_iter().map_while(move |piece| {
        let here = bytes.split_off(..bytes.len().min((piece.end - piece.start) as usize))?;
        (!here.is_empty()).then(|| Effect::Write(piece.start, here.to_vec()))
    })
}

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
pub async fn copy_from_guest(
    process: &RefCell<Process>,
    processor: &mut impl Processor,
    address: u64,
    bytes: u64,
) -> Option<Vec<u8>> {
    let pieces = process.borrow_mut().pieces(address, bytes, READ).ok()?;
    Some(read_pieces(processor, &pieces).await)
}

/// Writes from one of the program's addresses on, or returns false if it may not write there.
pub async fn copy_to_guest(
    process: &RefCell<Process>,
    processor: &mut impl Processor,
    address: u64,
    mut bytes: &[u8],
) -> bool {
    let pieces = process.borrow_mut().pieces(address, bytes.len() as u64, WRITE);
    let Ok(pieces) = pieces else { return false };
    for piece in pieces {
        let (here, rest) = bytes.split_at((piece.end - piece.start) as usize);
        processor.write(piece.start, here).await;
        bytes = rest;
    }
    true
}
