//! Which pages draw the DRAM traffic, as in the paper's motivation.

use gutenberg_protocol::{IdSet, MemoryWork, PageMap, StackId};
use serde::{Deserialize, Serialize};

use super::Reading;
use crate::counts::{Counts, ratio};

/// The hot set is the fewest pages that have this part of the DRAM accesses.
const HOT_SHARE: f64 = 0.8;

/// The upper ends of the bins of write share.
const WRITE_BINS: [(&str, f64); 5] =
    [("read-only", 0.0), ("0-10%", 0.1), ("10-20%", 0.2), ("20-40%", 0.4), ("over 40%", 1.0)];

/// A group of hot pages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShareBin {
    /// What they have in common.
    pub label: String,
    /// Their part of the accesses to hot pages.
    pub share: f64,
}

/// DRAM traffic by page. The hot pages are the fewest that have 80% of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PageProfile {
    /// The most pages that a stack served over the fewest. Absent if some stack served none.
    pub footprint_imbalance: Option<f64>,
    /// The same for accesses.
    pub access_imbalance: Option<f64>,
    /// How many pages are hot.
    pub hot_pages: u64,
    /// Hot pages by how many sites asked for them: the stacks and the CPU.
    pub by_requesting_stacks: Vec<ShareBin>,
    /// Hot pages by the part of their lines that were written.
    pub by_write_share: Vec<ShareBin>,
}

#[derive(Default)]
struct PageUse {
    lines: u64,
    written_lines: u64,
    requesters: IdSet<1>,
    servers: IdSet<1>,
}

#[derive(Default)]
pub(crate) struct PageProfiler {
    pub is_on: bool,
    pages: PageMap<PageUse>,
}

impl PageProfiler {
    #[inline]
    pub fn count(&mut self, work: MemoryWork, server: StackId, requester_row: usize) {
        if self.is_on {
            let (page, lines) = (self.pages.entry(work.page), u64::from(work.lines.count_ones()));
            page.lines += lines;
            page.written_lines += if work.is_write { lines } else { 0 };
            page.requesters.insert(requester_row as u16);
            page.servers.insert(server.0);
        }
    }

    pub(super) fn footprints(&self, stacks: u16) -> Vec<u64> {
        let mut footprints = vec![0; stacks.into()];
        self.pages
            .iter()
            .flat_map(|(_, page)| page.servers.iter())
            .for_each(|stack| footprints[usize::from(stack)] += 1);
        footprints
    }

    pub(super) fn profile(&self, period: &Reading) -> PageProfile {
        let (stacks, _) = period.stacks_and_cpu();
        let hot = self.hot_pages();
        let hot_lines = hot.iter().map(|page| page.lines).sum();
        let mut by_requesters = vec![0; period.sites.len()];
        let mut by_writes = [0; WRITE_BINS.len()];
        for page in &hot {
            by_requesters[page.requesters.iter().count() - 1] += page.lines;
            let write_share = ratio(page.written_lines, page.lines);
            by_writes[WRITE_BINS.partition_point(|&(_, most)| most < write_share)] += page.lines;
        }
        let bin = |label: String, lines: u64| ShareBin { label, share: ratio(lines, hot_lines) };
        PageProfile {
            footprint_imbalance: imbalance(&self.footprints(stacks.len() as u16)),
            access_imbalance: imbalance(&stacks.iter().map(Counts::dram_lines).collect::<Vec<_>>()),
            hot_pages: hot.len() as u64,
            by_requesting_stacks: (1..)
                .zip(by_requesters)
                .map(|(sites, lines): (u32, _)| bin(sites.to_string(), lines))
                .collect(),
            by_write_share: WRITE_BINS
                .iter()
                .zip(by_writes)
                .map(|(&(label, _), lines)| bin(label.into(), lines))
                .collect(),
        }
    }

    fn hot_pages(&self) -> Vec<&PageUse> {
        let mut pages: Vec<&PageUse> =
            self.pages.iter().map(|(_, page)| page).filter(|page| page.lines > 0).collect();
        pages.sort_by_key(|page| std::cmp::Reverse(page.lines));
        let mut wanted_lines = HOT_SHARE * pages.iter().map(|page| page.lines).sum::<u64>() as f64;
        pages.retain(|page| {
            let is_wanted = wanted_lines > 0.0;
            wanted_lines -= page.lines as f64;
            is_wanted
        });
        pages
    }
}

fn imbalance(counts: &[u64]) -> Option<f64> {
    let least = counts.iter().copied().min().filter(|&least| least > 0)?;
    Some(ratio(counts.iter().copied().max()?, least))
}
