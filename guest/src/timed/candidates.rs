//! Finds the functions that would gain from being near calls, and estimates by how much.
//!
//! An invocation is a function's reads from one entry until the next, or until another function waits
//! for a stack. As a call it would run on the stack that it waits for longest.

use std::collections::BTreeMap;

use gutenberg_workloads::{CallCandidate, TimeSpent};
use smallvec::SmallVec;

use super::profiler::Profiler;
use crate::guest_core::CallCosts;

const LISTED_MAX: usize = 5;
/// A function with fewer reads in each invocation has them on one stack by chance.
const READS_MIN: f64 = 2.0;
/// The estimate is too rough to promise less than this part of the function's time.
const SAVING_SHARE_MIN: f64 = 0.2;

#[derive(Clone, Copy, Default)]
struct Reads {
    count: u64,
    local_ps: u64,
    remote_ps: u64,
}

#[derive(Default)]
pub(super) struct Invocation {
    pub function: u32,
    by_stack: SmallVec<[(u16, Reads); 4]>,
}

impl Invocation {
    pub fn note_read(&mut self, stack: u16, waited_ps: TimeSpent<u64>) {
        let position = self.by_stack.iter().position(|it| it.0 == stack).unwrap_or_else(|| {
            self.by_stack.push((stack, Reads::default()));
            self.by_stack.len() - 1
        });
        let reads = &mut self.by_stack[position].1;
        reads.count += 1;
        reads.local_ps += waited_ps.local_memory;
        reads.remote_ps += waited_ps.remote_memory;
    }
}

/// Sums over one function's invocations.
#[derive(Clone, Copy, Default)]
struct Sums {
    invocations: f64,
    remote_ns: f64,
    /// Of the reads of each invocation's favourite stack: their number, their time, its remote part,
    /// and their time if they were local.
    reads: f64,
    favourite_ns: f64,
    favourite_remote_ns: f64,
    as_local_ns: f64,
    caller_ns: f64,
    way_ns: f64,
}

#[derive(Clone, Default)]
pub(super) struct Candidates {
    by_function: BTreeMap<u32, Sums>,
    worker_instruction_ns: f64,
}

impl Candidates {
    /// Empties the invocation.
    pub fn add(&mut self, invocation: &mut Invocation, costs: CallCosts) {
        let all = invocation.by_stack.iter().map(|&(_, reads)| reads);
        let Some(favourite) = all.clone().max_by_key(|it| it.local_ps + it.remote_ps) else {
            return;
        };
        let sums = self.by_function.entry(invocation.function).or_default();
        sums.invocations += 1.0;
        sums.remote_ns += all.map(|it| it.remote_ps).sum::<u64>() as f64 / 1e3;
        sums.reads += favourite.count as f64;
        sums.favourite_ns += (favourite.local_ps + favourite.remote_ps) as f64 / 1e3;
        sums.favourite_remote_ns += favourite.remote_ps as f64 / 1e3;
        sums.as_local_ns += favourite.count as f64 * costs.local_read_ns;
        sums.caller_ns += costs.caller_ns;
        sums.way_ns += costs.way_ns;
        self.worker_instruction_ns = costs.worker_instruction_ns;
        invocation.by_stack.clear();
    }

    pub fn report(&self, profiler: &Profiler) -> Vec<CallCandidate> {
        let requests = profiler.measured_requests.get().max(1) as f64;
        let estimate = |(&function, sums): (&u32, &Sums)| {
            let cost = profiler.functions(true).nth(function);
            let spent_ns =
                TimeSpent::from_array(cost.time_ps.each_ref().map(|it| it.get() as f64 / 1e3));
            let running_ns =
                spent_ns.running.max(cost.instructions.get() as f64 * self.worker_instruction_ns);
            let other_waits_ns = spent_ns.total() - spent_ns.running - sums.favourite_ns;
            let calls_ns = running_ns + other_waits_ns + sums.as_local_ns + sums.way_ns;
            let saving_us =
                |calls_ns: f64| (spent_ns.total() - sums.caller_ns - calls_ns) / requests / 1e3;
            let mut it = CallCandidate::default();
            it.invocations = sums.invocations / requests;
            it.one_stack_share = sums.favourite_remote_ns / sums.remote_ns;
            it.one_by_one_saving_us = saving_us(calls_ns);
            it.overlapped_saving_us = saving_us(calls_ns / it.invocations.max(1.0));
            let is_promising = sums.reads >= READS_MIN * sums.invocations
                && it.one_stack_share > 0.5
                && it.overlapped_saving_us > SAVING_SHARE_MIN * spent_ns.total() / requests / 1e3
                && !cost.addresses.is_empty();
            is_promising.then(|| {
                it.name = profiler.function_name(function as usize);
                it
            })
        };
        let mut all: Vec<CallCandidate> = self.by_function.iter().filter_map(estimate).collect();
        all.sort_by(|a, b| b.overlapped_saving_us.total_cmp(&a.overlapped_saving_us));
        all.truncate(LISTED_MAX);
        all
    }
}
