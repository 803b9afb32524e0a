//! Which function has allocated each part of the heap, going by the calls of known allocators.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use gutenberg_protocol::PAGE_BYTES;
use gutenberg_riscv::WatchedCall;

use super::objects::Objects;
use crate::executable::Symbol;

/// Of two blocks that share so many bytes, the later names them all.
const GRAIN_BYTES: u64 = 32;
/// A larger block is kept as a range, so that it costs the same whatever its size.
const SMALL_BYTES_MAX: u64 = 4 * PAGE_BYTES;

/// For each grain of a page, the position of its origin plus 1, or 0.
type Grains = [u16; (PAGE_BYTES / GRAIN_BYTES) as usize];

/// Gives the bytes that an allocator's arguments ask for.
type Request = fn([u64; 3]) -> u64;

/// Other allocators put a prefix before the usual names, as in `je_malloc`.
fn request_of(function: &Symbol) -> Option<Request> {
    let prefixes = ["__libc_", "_mid_", "je_", "_rjem_", "mi_", "tc_"];
    let name = function.mangled.split('.').next()?;
    match prefixes.iter().find_map(|it| name.strip_prefix(it)).unwrap_or(name) {
        "malloc" | "mallocx" | "valloc" | "sbrk" => Some(|[bytes, ..]| bytes),
        "calloc" => Some(|[count, bytes, _]| count.saturating_mul(bytes)),
        "realloc" | "rallocx" | "memalign" | "aligned_alloc" | "mmap" | "mmap64" => {
            Some(|[_, bytes, _]| bytes)
        }
        _ => None,
    }
}

/// Whether it only passes a request on, as `xmalloc` and `operator new` do, so that its caller says more.
fn is_wrapper(function: &Symbol) -> bool {
    let name = function.mangled.as_str();
    name.contains("alloc")
        || name.contains("Alloc")
        || ["_Znw", "_Zna", "strdup", "posix_memalign"].iter().any(|it| name.starts_with(it))
}

#[derive(Clone, Default)]
pub(crate) struct Allocations {
    /// By their first addresses.
    allocators: Arc<BTreeMap<u64, Request>>,
    /// The return addresses of the calls that have allocated, and the position of each.
    origins: Vec<u64>,
    positions: BTreeMap<u64, u16>,
    /// By page. These lie on top of the large blocks, from which allocators cut them.
    small: BTreeMap<u64, Arc<Grains>>,
    /// By start: the end, and the origin.
    large: BTreeMap<u64, (u64, u64)>,
}

impl Allocations {
    /// Returns the functions whose calls it must be shown.
    pub fn find_allocators(&mut self, objects: &Objects) -> Vec<u64> {
        let functions = || objects.all().iter().flat_map(|it| it.executable.functions.all());
        let allocators = functions().filter_map(|it| Some((it.addresses.start, request_of(it)?)));
        self.allocators = Arc::new(allocators.collect());
        let wrappers = functions().filter(|it| is_wrapper(it)).map(|it| it.addresses.start);
        wrappers.chain(self.allocators.keys().copied()).collect()
    }

    pub fn note(&mut self, call: WatchedCall) {
        let bytes = self.allocators.get(&call.function).map_or(0, |bytes| bytes(call.arguments));
        // A failure is 0 or -1.
        if let Some(end) = call.result.checked_add(bytes).filter(|_| call.result > 0 && bytes > 0) {
            self.add(call.result..end, call.origin);
        }
    }

    fn add(&mut self, block: Range<u64>, origin: u64) {
        if block.end - block.start > SMALL_BYTES_MAX {
            self.forget(block.clone());
            self.large.insert(block.start, (block.end, origin));
            return;
        }
        if self.origins.len() < usize::from(u16::MAX) && !self.positions.contains_key(&origin) {
            self.origins.push(origin);
            self.positions.insert(origin, self.origins.len() as u16);
        }
        let position = self.positions.get(&origin).copied().unwrap_or(0);
        for page in block.start / PAGE_BYTES..block.end.div_ceil(PAGE_BYTES) {
            let grains = self.small.entry(page).or_insert_with(|| Arc::new([0; _]));
            Arc::make_mut(grains)[grains_in(page, &block)].fill(position);
        }
    }

    /// Nothing is known of these addresses any more.
    pub fn forget(&mut self, gone: Range<u64>) {
        let pages = gone.start / PAGE_BYTES..gone.end.div_ceil(PAGE_BYTES);
        let is_empty_now = |&page: &u64, grains: &mut Arc<Grains>| {
            Arc::make_mut(grains)[grains_in(page, &gone)].fill(0);
            **grains == [0; _]
        };
        self.small.extract_if(pages, is_empty_now).for_each(drop);
        let before = self.large.range(..gone.start).next_back().map_or(gone.start, |it| *it.0);
        let overlaps = |_: &u64, (end, _): &mut (u64, u64)| *end > gone.start;
        for (start, (end, origin)) in
            Vec::from_iter(self.large.extract_if(before..gone.end, overlaps))
        {
            let rests = [start..gone.start, gone.end..end].into_iter().filter(|it| !it.is_empty());
            self.large.extend(rests.map(|rest| (rest.start, (rest.end, origin))));
        }
    }

    /// The return address of the call that allocated this address.
    pub fn origin_at(&self, address: u64) -> Option<u64> {
        let grain = (address % PAGE_BYTES / GRAIN_BYTES) as usize;
        let position = self.small.get(&(address / PAGE_BYTES)).map_or(0, |grains| grains[grain]);
        position.checked_sub(1).map(|position| self.origins[usize::from(position)]).or_else(|| {
            let (_, &(end, origin)) = self.large.range(..=address).next_back()?;
            (address < end).then_some(origin)
        })
    }
}

/// The grains of a page that some of the block lies in.
fn grains_in(page: u64, block: &Range<u64>) -> Range<usize> {
    let within = |address: u64| address.saturating_sub(page * PAGE_BYTES).min(PAGE_BYTES);
    (within(block.start) / GRAIN_BYTES) as usize..within(block.end).div_ceil(GRAIN_BYTES) as usize
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn each_address_has_the_origin_of_the_last_block_over_it() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let (mut allocations, mut expected) = (Allocations::default(), [None; 4000]);
        for origin in 0..300 {
            let grains = random.random_range(1..[8, 1500][origin as usize % 2]);
            let first = random.random_range(0..expected.len() - grains);
            let block = first as u64 * GRAIN_BYTES..(first + grains) as u64 * GRAIN_BYTES;
            let origin = (origin % 7 > 0).then_some(origin);
            match origin {
                Some(origin) => allocations.add(block, origin),
                None => allocations.forget(block),
            }
            expected[first..][..grains].fill(origin);
            for (grain, &origin) in (0..).zip(&expected) {
                assert_eq!(allocations.origin_at(grain * GRAIN_BYTES + 5), origin);
            }
        }
    }
}
