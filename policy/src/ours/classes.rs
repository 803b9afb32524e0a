//! Sorts a service's pages into classes by their use so far, and measures what each class does next.
//!
//! A page's own few samples are mostly chance. A sample counts for the class that its page had
//! before it came, so a class's figures show what to expect of its pages.

use gutenberg_protocol::{PageId, PageState};
use rustc_hash::{FxHashMap, FxHashSet};

use super::mean::Mean;
use crate::api::{ByCoreKind, CoreKind, LoadedData, Sample, SampleKind};

/// A page is seldom written if that happens in fewer of its visits than this.
const SELDOM_SHARE: f32 = 0.125;
/// A class's figures rest on the latest window, and on at most so many samples from before it.
const REMEMBERED_SAMPLES: f64 = 512.0;

/// Where a page can be. Tables with an entry for each are in this order.
pub(super) const PLACES: [PageState; 3] = [PageState::Home, PageState::ReadReplica, PageState::Cpu];
pub(super) type ByPlace<T> = [ByCoreKind<T>; PLACES.len()];

pub(super) fn place_of(state: PageState) -> usize {
    usize::from(state.is_replicated()) + 2 * usize::from(state == PageState::Cpu)
}

/// A page's class is this, plus four times a logarithm of its part of the visits.
const READ_ONLY: u8 = 0;
const UNWRITTEN: u8 = 1;
const SELDOM_WRITTEN: u8 = 2;
const OFTEN_WRITTEN: u8 = 3;

pub(super) fn is_written(class: usize) -> bool {
    class % 4 > UNWRITTEN.into()
}

/// A visit is one core's samples of a page in one window, until another core comes.
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    pub visits: f32,
    writes: f32,
    pub class: u8,
    /// The class that the present visit counts for.
    visited_as: u8,
    /// The core and the window of the last visit, and how many in a row that core has made.
    pub visitor: (u16, u32),
    pub streak: u8,
    /// Until this window it stays, and its times do not count, since a move leaves caches cold.
    pub settled_in_window: u32,
}

/// What one class has done lately.
#[derive(Clone, Default)]
pub(super) struct Usage {
    pub pages: f64,
    counted_until: f64,
    /// A page's part of the service's samples.
    pub page_share: Mean,
    pub write_share: Mean,
    pub lines: Mean,
    /// Its samples at each place, and in each request.
    pub at: [f64; PLACES.len()],
    pub samples: ByCoreKind<Mean>,
    pub misses: ByPlace<Mean>,
    /// An access's time is kept in trips, which take longer when the fabric is busy.
    pub trips: ByPlace<Mean>,
}

#[derive(Clone, Default)]
pub(super) struct Classes {
    pub records: FxHashMap<PageId, Record>,
    pub usages: Vec<Usage>,
    read_only: FxHashSet<PageId>,
    /// These stay where they are, and have no class.
    pub pinned: FxHashSet<PageId>,
    samples: f64,
    visits: f64,
    next_sweep_visits: f64,
}

impl Classes {
    pub fn new(data: &LoadedData) -> Self {
        let read_only = data.read_only.iter().copied().collect();
        let mut classes = Self { read_only, ..Self::default() };
        classes.count(READ_ONLY, data.read_only.len() as f64);
        classes.count(UNWRITTEN, data.shared_pages as f64 - data.read_only.len() as f64);
        classes
    }

    fn count(&mut self, class: u8, more_pages: f64) {
        self.usages.resize_with(self.usages.len().max(usize::from(class) + 1), Usage::default);
        let usage = &mut self.usages[usize::from(class)];
        usage.page_share.add(0.0, usage.pages.max(0.0) * (self.samples - usage.counted_until));
        (usage.pages, usage.counted_until) = (usage.pages + more_pages, self.samples);
    }

    fn reclassify(&mut self, record: &mut Record) {
        let share = (f64::from(record.visits) - 1.0) / self.visits;
        let heat = u32::from(record.visits >= 0.5)
            + ((share * f64::from(u32::MAX)) as u32 | 1).ilog2() / 2;
        let writes = match record.writes / record.visits {
            _ if record.class % 4 == READ_ONLY => READ_ONLY,
            share if share == 0.0 || heat == 0 => UNWRITTEN,
            ..SELDOM_SHARE => SELDOM_WRITTEN,
            _ => OFTEN_WRITTEN,
        };
        if record.class != 4 * heat as u8 + writes {
            self.count(std::mem::replace(&mut record.class, 4 * heat as u8 + writes), -1.0);
            self.count(record.class, 1.0);
        }
    }

    /// Fades the past.
    pub fn begin_window(&mut self) {
        for Usage { page_share, write_share, lines, at, samples, misses, trips, .. } in
            &mut self.usages
        {
            let by_kind = misses.iter_mut().chain(trips).chain([samples]);
            let means = by_kind
                .flat_map(|it| [&mut it.workers, &mut it.helpers])
                .chain([write_share, lines]);
            means.for_each(|mean| mean.fade(REMEMBERED_SAMPLES / mean.weight));
            page_share.fade(REMEMBERED_SAMPLES / page_share.sum);
            // Pages may have moved since, so their places are known from the latest samples alone.
            let total = at.iter().sum::<f64>().max(1.0);
            *at = at.map(|samples| samples / total);
        }
    }

    /// Takes in some samples of one page. True if they are its first in the window.
    pub fn observe(&mut self, samples: &[Sample], window: u32, trip_ns: &ByPlace<f64>) -> bool {
        let page = samples[0].page;
        if self.pinned.contains(&page) {
            return false;
        }
        let unseen =
            || Record { class: u8::from(!self.read_only.contains(&page)), ..Record::default() };
        let mut record = self.records.get(&page).copied().unwrap_or_else(unseen);
        let is_first = record.visitor.1 != window;
        for sample in samples {
            (self.samples, record.writes) =
                (self.samples + 1.0, record.writes + f32::from(sample.is_write()));
            if record.visitor != (sample.core.0, window) {
                record.streak = if record.visitor.0 == sample.core.0 {
                    record.streak.saturating_add(1)
                } else {
                    1
                };
                record.visitor = (sample.core.0, window);
                (record.visited_as, record.visits, self.visits) =
                    (record.class, record.visits + 1.0, self.visits + 1.0);
                self.reclassify(&mut record);
            }
            let (place, kind) = (place_of(sample.state), CoreKind::at(sample.from));
            let usage = &mut self.usages[usize::from(record.visited_as)];
            usage.page_share.sum += 1.0;
            usage.samples[kind].sum += 1.0;
            usage.at[place] += 1.0;
            usage.write_share.add(sample.is_write().into(), 1.0);
            if let Some(time_ns) = sample.latency_ns.filter(|_| window >= record.settled_in_window)
            {
                let reads = f64::from(!sample.is_write());
                usage.trips[place][kind].add(f64::from(time_ns) / trip_ns[place][kind], 1.0);
                usage.misses[place][kind]
                    .add(reads * f64::from(sample.kind != SampleKind::Hit), reads);
                usage.lines.add(reads * f64::from(sample.lines), reads);
            }
        }
        self.records.insert(page, record);
        is_first
    }

    /// Brings the classes up to date. After so many visits it forgets half of the past, so that
    /// pages cool, and a place that did badly is tried again at last.
    pub fn end_window(&mut self, requests: ByCoreKind<f64>, visits_max: f64) {
        if self.visits >= visits_max.min(self.next_sweep_visits) {
            let factor = if self.visits >= visits_max { 0.5 } else { 1.0 };
            let mut records = std::mem::take(&mut self.records);
            self.visits *= f64::from(factor);
            self.next_sweep_visits = 2.0 * self.visits;
            // Counts of pages are whole numbers, so their order does not matter.
            records.retain(|_, record| {
                (record.visits, record.writes) = (factor * record.visits, factor * record.writes);
                self.reclassify(record);
                record.class > OFTEN_WRITTEN
            });
            self.records = records;
            for trips in self.usages.iter_mut().flat_map(|usage| &mut usage.trips) {
                CoreKind::ALL.into_iter().for_each(|kind| trips[kind].fade(factor.into()));
            }
        }
        for class in 0..self.usages.len() {
            self.count(class as u8, 0.0);
            CoreKind::ALL
                .into_iter()
                .for_each(|it| self.usages[class].samples[it].weight += requests[it]);
        }
    }
}

#[cfg(test)]
mod tests {
    use gutenberg_protocol::{CoreId, Site};

    use super::*;

    /// One page has every other sample, and the rest go evenly to 4,096 more.
    #[test]
    fn pages_that_chance_has_made_look_busy_are_not_expected_to_be() {
        let mut classes = Classes::new(&LoadedData { shared_pages: 4097, ..LoadedData::default() });
        let mut random = 1_u64;
        for number in 0..20_000_u16 {
            random = random.wrapping_mul(6364136223846793005).wrapping_add(1);
            let sample = Sample {
                page: PageId(if number % 2 == 0 { 4096 } else { (random >> 52) as u32 }),
                state: PageState::Home,
                core: CoreId(number),
                from: Site::Cpu,
                kind: SampleKind::Read,
                is_anchor: false,
                regions: 1,
                lines: 1,
                written_slots: 0,
                latency_ns: None,
            };
            classes.observe(&[sample], 1, &Default::default());
        }
        classes.end_window(ByCoreKind::default(), f64::MAX);
        let share_of =
            |record: &Record| classes.usages[usize::from(record.class)].page_share.value();
        let (busy, others): (Vec<&Record>, Vec<_>) =
            classes.records.values().partition(|it| it.visits > 99.0);
        assert!((share_of(busy[0]) - 0.5).abs() < 0.05);
        let luckiest = others.into_iter().max_by(|a, b| a.visits.total_cmp(&b.visits)).unwrap();
        assert!(luckiest.visits >= 8.0 && share_of(luckiest) < 1.5 * 0.5 / 4096.0);
    }
}
