//! Builds a tree in an image, bottom up.

use std::cell::Cell;
use std::sync::Arc;

use super::by_line::{suffix_address, suffix_of};
use super::node::{Interior, LEAF_TAG, Leaf, WIDTH};
use super::{Style, Tree};
use crate::api::{Address, Image, WorkloadError};
use crate::common::heap::{Class, Heap};
use crate::common::random::mix;

/// Node sizes as random inserts leave them: mostly just over half full, and 70% on average.
const FILLS: [usize; 14] = [8, 8, 8, 9, 9, 9, 10, 10, 11, 11, 12, 13, 14, 15];

impl Tree {
    /// About the memory that the nodes of a loaded tree of `keys` keys take.
    pub(crate) fn bytes_for(keys: u64) -> u64 {
        Class::Leaf.bytes_for(keys / 10 + 1) + Class::Interior.bytes_for(keys / 100 + 1)
    }

    /// A tree of `entries`, whose keys are strictly ascending.
    pub(crate) fn load(
        image: &mut Image,
        heap: Arc<Heap>,
        style: Style,
        entries: &[(u64, u64)],
    ) -> Result<Self, WorkloadError> {
        assert!(entries.is_sorted_by(|a, b| a.0 < b.0), "a tree is loaded in key order");
        let has_suffixes = style == Style::ByLineWithSuffixes;
        let class = if has_suffixes { Class::LeafWithSuffixes } else { Class::Leaf };
        let mut directory = load_level(&heap, class, entries, |node| {
            let leaf = Leaf::new(node.address, node.lowest..=node.highest, node.next, node.entries);
            image.write(node.address, &leaf.words);
            for (slot, &(key, _)) in node.entries.iter().enumerate().filter(|_| has_suffixes) {
                image.write(suffix_address(node.address, slot), &[suffix_of(key)]);
            }
        })?;
        directory.iter_mut().for_each(|(_, leaf)| *leaf |= LEAF_TAG);
        let mut nodes = directory.clone();
        for level in 1.. {
            nodes = load_level(&heap, Class::Interior, &nodes, |node| {
                let interior = Interior::new(level, node.entries, node.highest, node.next);
                image.write(node.address, &interior.words);
            })?;
            if nodes.len() == 1 {
                break;
            }
        }
        let len = Cell::new(entries.len() as u64);
        Ok(Self {
            root: nodes[0].1,
            style,
            heap,
            directory,
            len,
            retry_seed: Cell::new(nodes[0].1),
        })
    }
}

struct Planned<'a> {
    address: Address,
    lowest: u64,
    highest: u64,
    next: Address,
    entries: &'a [(u64, u64)],
}

/// Cuts `rest` into linked nodes, and returns each node's lowest key and address.
fn load_level(
    heap: &Heap,
    class: Class,
    mut rest: &[(u64, u64)],
    mut write: impl FnMut(Planned),
) -> Result<Vec<(u64, Address)>, WorkloadError> {
    let mut nodes = Vec::new();
    let (mut lowest, mut address) = (0, heap.allocate(class)?);
    while rest.len() > WIDTH {
        let entries;
        (entries, rest) =
            rest.split_at(FILLS[mix(rest.len() as u64) as u16 as usize % FILLS.len()]);
        let next = heap.allocate(class)?;
        write(Planned { address, lowest, highest: rest[0].0 - 1, next, entries });
        nodes.push((lowest, address));
        (lowest, address) = (rest[0].0, next);
    }
    write(Planned { address, lowest, highest: u64::MAX, next: 0, entries: rest });
    nodes.push((lowest, address));
    Ok(nodes)
}
