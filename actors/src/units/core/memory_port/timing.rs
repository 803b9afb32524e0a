//! How a core spends its time.
//!
//! It keeps a clock of its own that runs ahead of the kernel's while it computes or hits in its
//! cache, so neither costs a message. An access leaves at the core's own time.

use gutenberg_guest::{CoreModel, Issue};
use gutenberg_input::Frequency;
use gutenberg_policy::Costs;
use gutenberg_protocol::{Held, LINE_BYTES, LINE_SLOTS, Lookup, PageId, Tags, slot_of};

use crate::config::{CoreSpec, Hardware};
use crate::control::Path;
use crate::report::{Breakdown, TimeCause};

/// A helper's first level. It only chooses the time of a hit in the second, which has the bytes.
#[derive(Clone)]
struct FirstLevel {
    tags: Tags,
    hit_ps: u64,
    /// The second level's time for each line that it passes up, and when it has passed the last.
    line_ps: u64,
    busy_until_ps: u64,
}

#[derive(Clone)]
pub(crate) struct Timing {
    now_ps: u64,
    /// While set, all time is booked to locks.
    pub is_contended: bool,
    /// The running request's time so far, in the order of [`TimeCause`].
    spent_ps: [u64; TimeCause::ALL.len()],
    /// When the last translation ends.
    translated_ps: u64,
    instruction_ps: f64,
    pub core_model: Box<CoreModel>,
    pub cycle_ps: u64,
    /// A look into the cache that has the bytes.
    pub lookup_ps: u64,
    /// A real program's load that hits in the first level.
    pub load_ps: u64,
    first_level: Option<FirstLevel>,
    /// A swap in a line that the core owns.
    owned_swap_ps: u64,
    /// What the core adds to a swap that is done elsewhere.
    distant_swap_ps: u64,
}

/// The width of the path out of a private cache.
const BYTES_PER_CYCLE: u64 = 32;

impl Timing {
    pub fn of_worker(hardware: &Hardware, costs: &Costs) -> Self {
        Self::new(
            hardware.ndp_core,
            hardware.ndp_clock,
            costs.ndp_instruction_ns,
            hardware.ndp_cache_latency.ps,
        )
    }

    pub fn of_helper(hardware: &Hardware, costs: &Costs) -> Self {
        let lines = (hardware.cpu_l1.bytes / LINE_BYTES) as usize;
        let tags = Tags::new(lines, hardware.cache_ways.0 as usize);
        Self {
            first_level: Some(FirstLevel {
                tags,
                hit_ps: hardware.cpu_l1_latency.ps,
                line_ps: hardware.cpu_l2_line_time.ps,
                busy_until_ps: 0,
            }),
            load_ps: hardware.cpu_l1_latency.ps,
            owned_swap_ps: hardware.cpu_swap_time.ps,
            distant_swap_ps: hardware.cpu_swap_time.ps,
            ..Self::new(
                hardware.cpu_core,
                hardware.cpu_clock,
                costs.cpu_instruction_ns,
                hardware.cpu_l2_latency.ps,
            )
        }
    }

    fn new(core: CoreSpec, clock: Frequency, instruction_ns: f64, lookup_ps: u64) -> Self {
        Self {
            now_ps: 0,
            is_contended: false,
            spent_ps: [0; _],
            translated_ps: 0,
            instruction_ps: instruction_ns * 1e3,
            core_model: Box::new(core.model(clock)),
            cycle_ps: 1_000_000_000_000 / clock.hertz,
            lookup_ps,
            load_ps: lookup_ps,
            first_level: None,
            // A read and a write.
            owned_swap_ps: 2 * lookup_ps,
            distant_swap_ps: 0,
        }
    }

    /// The core's own time.
    #[inline]
    pub fn now_ps(&self) -> u64 {
        self.now_ps
    }

    /// Starts the account of a request that reached this core's mailbox at `queued_ps`, after so long a
    /// wait in its service's queue.
    pub fn begin_request(&mut self, [arrived_ps, queued_ps, now_ps]: [u64; 3], waited_ps: u64) {
        (self.now_ps, self.is_contended, self.spent_ps) = (arrived_ps, false, [0; _]);
        self.spend(TimeCause::Admission, queued_ps - arrived_ps - waited_ps);
        self.spend(TimeCause::ServiceQueue, waited_ps);
        self.spend(TimeCause::WorkerQueue, now_ps - queued_ps);
    }

    pub fn path(&self) -> Path {
        Path { now_ps: self.now_ps, spent_ps: self.spent_ps, is_contended: self.is_contended }
    }

    /// Goes on from there, as the core does when it turns to another request or call.
    pub fn follow(&mut self, Path { now_ps, spent_ps, is_contended }: Path) {
        (self.now_ps, self.spent_ps, self.is_contended) = (now_ps, spent_ps, is_contended);
    }

    /// The same clock without a first level of cache.
    pub fn stand_in(&self) -> Self {
        Self { first_level: None, core_model: self.core_model.clone(), ..*self }
    }

    pub fn breakdown_ps(&self) -> Breakdown<u64> {
        let mut breakdown_ps = Breakdown::default();
        for (cause, _) in TimeCause::ALL {
            breakdown_ps[cause] = self.spent_ps[cause as usize];
        }
        breakdown_ps
    }

    #[inline]
    pub fn spend(&mut self, cause: TimeCause, duration_ps: u64) {
        let cause = if self.is_contended { TimeCause::Locks } else { cause };
        self.now_ps += duration_ps;
        self.spent_ps[cause as usize] += duration_ps;
    }

    #[inline]
    pub fn compute(&mut self, instructions: u64) {
        self.compute_for(TimeCause::Compute, instructions);
    }

    #[inline]
    pub fn compute_for(&mut self, cause: TimeCause, instructions: u64) {
        self.spend(cause, (instructions as f64 * self.instruction_ps + 0.5) as u64);
    }

    /// The clock is later still if the core has meanwhile waited for an answer.
    #[inline(always)]
    pub fn compute_until(&mut self, time_ps: u64) {
        let duration_ps = time_ps.saturating_sub(self.now_ps);
        self.now_ps += duration_ps;
        self.spent_ps[TimeCause::Compute as usize] += duration_ps;
    }

    /// A translation takes so long from `start_ps` on, and this returns when it ends. Only what lies
    /// beyond the core's clock is spent, since earlier instructions hide the rest.
    pub fn translate(&mut self, start_ps: u64, duration_ps: u64) -> u64 {
        let end_ps = start_ps + duration_ps;
        let unhidden_ps = end_ps.saturating_sub(start_ps.max(self.now_ps).max(self.translated_ps));
        self.translated_ps = self.translated_ps.max(end_ps);
        self.spend(TimeCause::Translation, unhidden_ps);
        end_ps
    }

    /// The time of a hit in whichever level has the line.
    pub fn hit_ps(&mut self, address: u64) -> u64 {
        if self.bring_to_first_level(address) { self.load_ps } else { self.lookup_ps }
    }

    /// Each line takes a cycle to leave the store buffer.
    pub fn write_owned(&mut self, lines: u32) {
        self.spend(TimeCause::Publish, u64::from(lines) * self.cycle_ps);
    }

    pub fn swap(&mut self, is_owned: bool) {
        self.spend(
            TimeCause::Swap,
            if is_owned { self.owned_swap_ps } else { self.distant_swap_ps },
        );
    }

    /// The cache's time to answer a recall with so many bytes. The core's program goes on meanwhile.
    pub fn snoop_ps(&self, bytes: u64) -> u64 {
        self.lookup_ps + bytes.div_ceil(BYTES_PER_CYCLE) * self.cycle_ps
    }

    /// Spends the time of a look into the private caches. Lines after the first are pipelined.
    #[inline(always)]
    pub fn look_up(&mut self, address: u64, Lookup { hits, misses }: Lookup) {
        let is_in_first_level = self.bring_to_first_level(address) && misses == 0;
        let first_ps = match &self.first_level {
            Some(first_level) if is_in_first_level => first_level.hit_ps,
            _ => self.lookup_ps,
        };
        let later_lines = u64::from((hits + misses).saturating_sub(1));
        self.spend(TimeCause::Cache, first_ps + later_lines * self.cycle_ps);
    }

    pub fn has_second_level(&self) -> bool {
        self.first_level.is_some()
    }

    /// For a real program's load that hits: when its line comes to the first level, or 0 if it is there.
    #[inline(always)]
    pub fn hit(&mut self, address: u64, issue: Issue) -> u64 {
        let is_absent = !self.bring_to_first_level(address);
        let Some(level) = self.first_level.as_mut().filter(|_| is_absent) else { return 0 };
        // Its turn counts from its dispatch, so that a load which waits holds up no later one.
        level.busy_until_ps = (level.busy_until_ps + level.line_ps).max(issue.dispatched_ps);
        level.busy_until_ps.max(issue.start_ps()) + self.lookup_ps
    }

    /// Returns whether the line was there already, as it is for a core with one level.
    #[inline(always)]
    pub fn bring_to_first_level(&mut self, address: u64) -> bool {
        let (line, mut was_there) = (slot_of(address) / LINE_SLOTS, true);
        if let Some(FirstLevel { tags, .. }) = &mut self.first_level {
            tags.bring(
                PageId::containing(address),
                line..line + 1,
                #[inline(always)]
                |_, _, held| was_there = held == Held::Same,
            );
        }
        was_there
    }

    #[inline(always)]
    pub fn spent_ps(&self, cause: TimeCause) -> u64 {
        self.spent_ps[cause as usize]
    }
}
