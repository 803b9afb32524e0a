//! Feeds a stream of timed accesses to one controller and measures it.

use gutenberg_protocol::LINE_BYTES;
use hdrhistogram::Histogram;
use serde::Serialize;

use super::device::Device;
use super::model::{DramModel, Line};

/// What a replay measured.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct ReplayResult {
    /// Lines read.
    pub reads: u64,
    /// Lines written.
    pub writes: u64,
    /// From arrival to the end of the data, with the wait for queue space. `None` without reads.
    pub mean_read_ns: Option<f64>,
    /// The 99th percentile of the same time, by nearest rank.
    pub p99_read_ns: Option<f64>,
    /// The bytes that crossed the bus, over the time from the first arrival until the last had.
    pub achieved_gbps: f64,
    /// Throughput as Ramulator and DRAMsim3 are measured: all bytes, until the last read's end or
    /// the last admission. It counts queued writes and forwarded reads, so it can pass the peak.
    pub accepted_gbps: f64,
    /// The share of lines, forwarded reads aside, that found their row open.
    pub row_hit_rate: f64,
}

/// A controller behind one unbounded line of arrivals, in which a refused access blocks the rest.
#[derive(Debug)]
pub struct Replay {
    controller: DramModel,
    cycle_ps: u64,
    cycle_ns: f64,
    now_ps: u64,
    call_back_ps: Option<u64>,
    first_arrival_ps: Option<u64>,
    /// When the last line was admitted or the last read ended, whichever is later.
    accepted_ps: u64,
    /// When the last line ended.
    end_ps: u64,
    /// The arrival of each queued line, by tag.
    arrivals_ps: Vec<u64>,
    free_tags: Vec<u32>,
    latency_cycles: Histogram<u64>,
    latency_sum_ps: u128,
}

impl Replay {
    /// The latest arrival that a replay takes, which keeps picoseconds within 64 bits.
    pub const CYCLE_MAX: u64 = 100_000_000_000_000;

    /// A replay on `device`, with `queue_depth` reads and as many writes queued at most.
    pub fn new(device: &Device, queue_depth: usize) -> Self {
        Self {
            controller: DramModel::new(device, queue_depth),
            cycle_ps: device.cycle_ps(),
            cycle_ns: 1e9 / device.clock.hertz as f64,
            now_ps: 0,
            call_back_ps: None,
            first_arrival_ps: None,
            accepted_ps: 0,
            end_ps: 0,
            arrivals_ps: Vec::new(),
            free_tags: Vec::new(),
            latency_cycles: Histogram::new(4)
                .expect("four digits are within the histogram's range"),
            latency_sum_ps: 0,
        }
    }

    /// Adds the next access, which arrives at `cycle` (at most [`CYCLE_MAX`](Self::CYCLE_MAX)) or,
    /// given none, a cycle after the last and as soon as its queue has room.
    pub fn push(&mut self, address: u64, is_write: bool, cycle: Option<u64>) {
        let next_cycle_ps = self.first_arrival_ps.map_or(0, |_| self.now_ps + self.cycle_ps);
        let offered_ps = cycle.map_or(next_cycle_ps, |cycle| cycle * self.cycle_ps);
        self.first_arrival_ps.get_or_insert(offered_ps);
        while let Some(at_ps) = self.call_back_ps
            && (at_ps < offered_ps || !self.controller.has_room(is_write))
        {
            self.advance(at_ps);
        }
        self.now_ps = self.now_ps.max(offered_ps);
        self.accepted_ps = self.accepted_ps.max(self.now_ps);
        let tag = self.free_tags.pop().unwrap_or_else(|| {
            self.arrivals_ps.push(0);
            self.arrivals_ps.len() as u32 - 1
        });
        self.arrivals_ps[tag as usize] = if cycle.is_some() { offered_ps } else { self.now_ps };
        self.controller.admit(self.now_ps, Line { address, is_write, tag });
        self.call_back_ps = Some(self.now_ps);
    }

    /// Serves what is still queued, and sums up.
    pub fn finish(mut self) -> ReplayResult {
        while let Some(at_ps) = self.call_back_ps {
            self.advance(at_ps);
        }
        let counters = self.controller.counters();
        let ns = |ps: f64| ps / self.cycle_ps as f64 * self.cycle_ns;
        let gbps = |lines: u64, end_ps: u64| {
            let span_ps = (end_ps - self.first_arrival_ps.unwrap_or(0)).max(self.cycle_ps);
            (lines * LINE_BYTES) as f64 / ns(span_ps as f64)
        };
        let lines = counters.reads + counters.writes;
        let lines_on_bus = lines - counters.forwarded;
        let has_reads = counters.reads > 0;
        ReplayResult {
            reads: counters.reads,
            writes: counters.writes,
            mean_read_ns: has_reads.then(|| ns(self.latency_sum_ps as f64 / counters.reads as f64)),
            p99_read_ns: has_reads
                .then(|| self.latency_cycles.value_at_quantile(0.99) as f64 * self.cycle_ns),
            achieved_gbps: gbps(lines_on_bus, self.end_ps),
            accepted_gbps: gbps(lines, self.accepted_ps),
            row_hit_rate: counters.row_hits as f64 / lines_on_bus.max(1) as f64,
        }
    }

    fn advance(&mut self, now_ps: u64) {
        self.now_ps = now_ps;
        self.call_back_ps = self.controller.advance(now_ps, |issued| {
            self.free_tags.push(issued.tag);
            self.end_ps = self.end_ps.max(issued.done_ps);
            if !issued.is_write {
                let latency_ps = issued.done_ps - self.arrivals_ps[issued.tag as usize];
                self.latency_cycles
                    .record(latency_ps / self.cycle_ps)
                    .expect("the histogram grows");
                self.latency_sum_ps += u128::from(latency_ps);
                self.accepted_ps = self.accepted_ps.max(issued.done_ps);
            }
        });
    }
}
