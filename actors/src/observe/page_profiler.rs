//! Counts the DRAM traffic of each page in the measured period, and its moves over the whole run.

use gutenberg_policy::{Scheduler, Topology};
use gutenberg_protocol::{IdSet, MemoryWork, PageId, PageMap, Site, Transitioned};

use super::Observer;
use crate::control::Ticket;
use crate::report::counters::{Counts, ratio};
use crate::report::reading::Reading;
use crate::report::{PageProfile, ShareBin};

const BATCH: usize = 64;

/// The hot set is the fewest pages that have this part of the DRAM accesses.
const HOT_SHARE: f64 = 0.8;

/// The upper ends of the bins of write share.
const WRITE_BINS: [(&str, f64); 5] =
    [("read-only", 0.0), ("0-10%", 0.1), ("10-20%", 0.2), ("20-40%", 0.4), ("over 40%", 1.0)];

#[derive(Clone, Default)]
struct PageTraffic {
    lines: u64,
    written_lines: u64,
    requesters: IdSet<1>,
    servers: IdSet<1>,
}

/// Lines that went to a site's DRAM for a requester.
#[derive(Clone)]
struct Traffic {
    work: MemoryWork,
    server: Site,
    requester: Site,
}

#[derive(Clone)]
pub(crate) struct PageProfiler {
    topology: Topology,
    is_measuring: bool,
    pages: PageMap<PageTraffic>,
    /// Counted in batches, in which the host's misses on the table overlap.
    uncounted: Vec<Traffic>,
    moves: PageMap<u32>,
}

impl Observer for PageProfiler {
    fn measuring_began(&mut self, _: &Scheduler<Box<Ticket>>) {
        self.is_measuring = true;
    }

    fn transitioned(&mut self, Transitioned { page, from, to, .. }: &Transitioned) {
        let moves = self.moves.entry(*page);
        *moves = moves.saturating_add((from != to).into());
    }

    #[inline]
    fn dram_requested(&mut self, work: MemoryWork, server: Site, requester: Site) {
        if self.is_measuring {
            self.uncounted.push(Traffic { work, server, requester });
            if self.uncounted.len() == BATCH {
                self.count_batch();
            }
        }
    }
}

impl PageProfiler {
    pub fn new(topology: Topology) -> Self {
        Self {
            topology,
            is_measuring: false,
            pages: PageMap::default(),
            uncounted: Vec::new(),
            moves: PageMap::default(),
        }
    }

    /// How often the page at an address has changed its place or state.
    pub fn moves_of(&self, address: u64) -> u64 {
        self.moves.get(PageId::containing(address)).map_or(0, |&moves| moves.into())
    }

    fn count_batch(&mut self) {
        self.uncounted.iter().for_each(|traffic| self.pages.prefetch(traffic.work.page));
        for Traffic { work, server, requester } in self.uncounted.drain(..) {
            let (page, lines) = (self.pages.entry(work.page), u64::from(work.lines.count_ones()));
            page.lines += lines;
            page.written_lines += if work.is_write { lines } else { 0 };
            page.requesters.insert(self.topology.row(requester) as u16);
            if let Site::Stack(stack) = server {
                page.servers.insert(stack.0);
            }
        }
    }

    /// How many pages each stack served.
    pub fn footprints(&mut self) -> Vec<u64> {
        self.count_batch();
        let mut footprints = vec![0; self.topology.stacks.into()];
        self.pages
            .iter()
            .flat_map(|(_, page)| page.servers.iter())
            .for_each(|stack| footprints[usize::from(stack)] += 1);
        footprints
    }

    pub fn profile(&mut self, period: &Reading) -> PageProfile {
        let footprints = self.footprints();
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
            footprint_imbalance: imbalance(&footprints),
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

    fn hot_pages(&self) -> Vec<&PageTraffic> {
        let mut pages: Vec<&PageTraffic> =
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
