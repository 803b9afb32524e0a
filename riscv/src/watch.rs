//! Notes the calls of chosen functions as they return. The program cannot tell, and no time passes.

use std::sync::Arc;

/// Calls that are nested more deeply than this are not noted.
const DEPTH_MAX: usize = 16;
const FILTER_WORDS: usize = 1024;
const RA: usize = 1;
const SP: usize = 2;
const A0: usize = 10;

/// The first addresses of the watched functions.
#[derive(Clone, Debug)]
pub(crate) struct Watched {
    /// A bit for the low bits of each, which spares most jumps the search.
    filter: Arc<[u64; FILTER_WORDS]>,
    sorted: Arc<[u64]>,
}

fn word_and_bit(address: u64) -> (usize, u64) {
    ((address / 128) as usize % FILTER_WORDS, 1 << (address / 2 % 64))
}

impl Watched {
    pub fn new(mut addresses: Vec<u64>) -> Self {
        addresses.sort_unstable();
        let mut filter = [0; _];
        addresses.iter().map(|&it| word_and_bit(it)).for_each(|(word, bit)| filter[word] |= bit);
        Self { filter: Arc::new(filter), sorted: addresses.into() }
    }

    #[inline(always)]
    fn may_have(&self, address: u64) -> bool {
        let (word, bit) = word_and_bit(address);
        self.filter[word] & bit != 0
    }
}

impl Default for Watched {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

/// A call of a watched function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WatchedCall {
    /// The function's first address.
    pub function: u64,
    /// Its first arguments.
    pub arguments: [u64; 3],
    /// What it returned.
    pub result: u64,
    /// Where the outermost of the watched calls that led to it returns to.
    pub origin: u64,
    return_address: u64,
    stack_pointer: u64,
}

/// One thread's watched calls.
#[derive(Clone, Debug, Default)]
pub(crate) struct Calls {
    /// The return address of the innermost open one, or 0.
    awaited: u64,
    open: Vec<WatchedCall>,
    pub returned: Vec<WatchedCall>,
}

impl Calls {
    #[inline(always)]
    pub fn note_jump(&mut self, target: u64, registers: &[u64; 256], watched: &Watched) {
        if target == self.awaited || watched.may_have(target) {
            self.look_into(target, registers, watched);
        }
    }

    #[cold]
    #[inline(never)]
    fn look_into(&mut self, target: u64, registers: &[u64; 256], watched: &Watched) {
        let (return_address, stack_pointer) = (registers[RA], registers[SP]);
        // Tail calls end together.
        while let Some(call) = self.open.pop_if(|it| it.return_address == target) {
            self.returned.push(WatchedCall { result: registers[A0], ..call });
        }
        if watched.sorted.binary_search(&target).is_ok() {
            // An exception or a `longjmp` has left those whose frames are gone.
            self.open.retain(|it| {
                it.stack_pointer > stack_pointer
                    || (it.stack_pointer, it.return_address) == (stack_pointer, return_address)
            });
            self.open.truncate(DEPTH_MAX - 1);
            self.open.push(WatchedCall {
                function: target,
                arguments: std::array::from_fn(|position| registers[A0 + position]),
                result: 0,
                origin: self.open.first().map_or(return_address, |it| it.return_address),
                return_address,
                stack_pointer,
            });
        }
        self.awaited = self.open.last().map_or(0, |it| it.return_address);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_is_traced_through_its_wrappers_but_not_through_one_that_was_abandoned() {
        let (watched, mut calls) = (Watched::new(vec![0x100, 0x200]), Calls::default());
        let mut jump = |target, [ra, sp, a0]: [u64; 3]| {
            let mut registers = [0; 256];
            (registers[RA], registers[SP], registers[A0]) = (ra, sp, a0);
            calls.note_jump(target, &registers, &watched);
        };
        jump(0x100, [0x900, 64, 1]);
        jump(0x100, [0x800, 64, 2]);
        jump(0x200, [0x110, 32, 3]);
        jump(0x110, [0x110, 32, 77]);
        let [WatchedCall { function: 0x200, arguments: [3, ..], result: 77, origin: 0x800, .. }] =
            calls.returned[..]
        else {
            panic!("{:?}", calls.returned)
        };
    }
}
