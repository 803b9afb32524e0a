//! What a signal handler finds on its stack: a `siginfo_t`, a `ucontext_t`, and the vector registers if
//! the thread has used them. The layout is Linux's.

use gutenberg_riscv::{CONTEXT_WORDS, Hart};

use super::signals::Signal;

/// Where things lie, in words.
const CONTEXT_WORD: usize = 16;
const STACK_WORD: usize = CONTEXT_WORD + 2;
const MASK_WORD: usize = CONTEXT_WORD + 5;
const REGISTERS_WORD: usize = CONTEXT_WORD + 22;
/// It says what follows: the vector state, or nothing.
const HEADER_WORD: usize = CONTEXT_WORD + 119;
const VECTOR_STATE_WORDS: usize = 6;

pub(crate) const CONTEXT_OFFSET: u64 = 8 * CONTEXT_WORD as u64;
pub(crate) const BASE_BYTES: u64 = 8 * (HEADER_WORD as u64 + 1);
const VECTOR_MAGIC: u32 = 0x5346_5457;

/// The size of a frame with vector registers of so many bytes together.
pub(crate) fn frame_bytes(register_bytes: Option<u64>) -> u64 {
    let vectors = register_bytes.map_or(0, |bytes| 8 * VECTOR_STATE_WORDS as u64 + bytes + 8);
    (BASE_BYTES + vectors).next_multiple_of(16)
}

/// The frame, and its address below `top`.
pub(crate) fn build(
    hart: &Hart,
    signal: Signal,
    blocked: u64,
    stack: [u64; 3],
    top: u64,
) -> (Vec<u8>, u64) {
    let vectors = hart.save_vectors();
    let bytes = frame_bytes(vectors.map(|(_, registers)| registers.len() as u64));
    let start = top.wrapping_sub(bytes) & !15;
    let mut words = vec![0; HEADER_WORD + 1];
    words[..CONTEXT_WORD].copy_from_slice(&signal.to_words());
    words[STACK_WORD..MASK_WORD].copy_from_slice(&stack);
    words[MASK_WORD] = blocked;
    words[REGISTERS_WORD..][..CONTEXT_WORDS].copy_from_slice(&hart.save());
    if let Some((state, registers)) = vectors {
        let state_bytes = 8 * VECTOR_STATE_WORDS as u64;
        words[HEADER_WORD] =
            (8 + state_bytes + registers.len() as u64) << 32 | u64::from(VECTOR_MAGIC);
        words.extend(state.into_iter().chain([start.wrapping_add(BASE_BYTES + state_bytes)]));
    }
    let mut frame: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
    frame.extend(vectors.map_or(&[][..], |(_, registers)| registers));
    frame.resize(bytes as usize, 0);
    (frame, start)
}

fn word_at(bytes: &[u8], word: usize) -> u64 {
    u64::from_le_bytes(bytes.as_chunks().0[word])
}

/// How many bytes of vector state follow the `base` of a frame. `None` if it is damaged.
pub(crate) fn vector_bytes(base: &[u8]) -> Option<u64> {
    match word_at(base, HEADER_WORD) {
        0 => Some(0),
        header if header as u32 == VECTOR_MAGIC && (64..=1 << 16).contains(&(header >> 32)) => {
            Some((header >> 32) - 8)
        }
        _ => None,
    }
}

/// Sets the registers from a frame. Returns its blocked signals and its alternate stack.
pub(crate) fn restore(hart: &mut Hart, base: &[u8], vectors: &[u8]) -> (u64, [u64; 3]) {
    hart.restore(std::array::from_fn(|register| word_at(base, REGISTERS_WORD + register)));
    if let Some(registers) = vectors.get(8 * VECTOR_STATE_WORDS..) {
        hart.restore_vectors(std::array::from_fn(|word| word_at(vectors, word)), registers);
    }
    (word_at(base, MASK_WORD), std::array::from_fn(|word| word_at(base, STACK_WORD + word)))
}
