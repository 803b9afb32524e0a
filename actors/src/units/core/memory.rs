//! A program's operations on a core. The auditor sees each of them begin and end.

use gutenberg_policy::{Sample, SampleKind};
use gutenberg_protocol::{
    LINE_BYTES, LINE_SLOTS, Lookup, PAGE_LINES, PageId, SLOT_BYTES, regions_of, slot_of,
};
use gutenberg_workloads::{Address, Memory};

use super::Core;
use crate::auditor::Violation;
use crate::counts::Counter;
use crate::monitor::ProtocolStep;
use crate::report::Cause;

/// A core this far ahead waits for the kernel before it reads, so a cache hit can miss an
/// invalidation by at most this much.
const RUN_AHEAD_MAX_PS: u64 = 250_000;

impl Core {
    fn is_far_ahead(&self) -> bool {
        self.clock_ps > self.machine.now_ps() + RUN_AHEAD_MAX_PS
    }

    fn service(&self) -> usize {
        self.completion.service.0.into()
    }

    /// Spends the time of a look into the private caches. Lines after the first are pipelined.
    fn account_lookup(&mut self, address: Address, Lookup { hits, misses }: Lookup) {
        let machine = &*self.machine;
        machine.count(self.site, Counter::CacheHits, hits.into());
        machine.count(self.site, Counter::CacheMisses, misses.into());
        if misses == 0 && hits > 0 {
            machine.profiler.borrow_mut().offer(|| {
                let (page, first_line) =
                    (PageId::containing(address), slot_of(address) / LINE_SLOTS);
                let lines = first_line..PAGE_LINES.min(first_line + hits as usize);
                Sample {
                    page,
                    core: self.id,
                    from: self.site,
                    kind: SampleKind::Hit,
                    is_anchor: page == self.completion.anchor,
                    lines: lines.len() as u8,
                    regions: regions_of(lines),
                    latency_ns: Some(0.0),
                }
            });
        }
        let line = address / LINE_BYTES;
        let in_first_level =
            self.first_level.as_mut().is_some_and(|tags| tags.bring(line).1 == Some(line));
        let first_ps = if in_first_level && misses == 0 {
            self.speed.first_level_ps
        } else {
            self.speed.last_level_ps
        };
        self.spend(
            Cause::Cache,
            first_ps + u64::from((hits + misses).saturating_sub(1)) * self.speed.cycle_ps,
        );
    }

    #[inline]
    fn note_hit(&self, address: Address, lookup: Lookup, words: &[u64]) {
        if self.machine.wants_messages && lookup.misses == 0 {
            let (core, service) = (self.id, self.completion.service);
            self.machine.note_step(ProtocolStep::Hit { core, service, address, words });
        }
    }

    fn audit(&self, checked: Result<(), Violation>) {
        if let Err(violation) = checked {
            self.report(violation);
        }
    }

    /// Checks what the machine returned, and only then lays the core's own writes over it.
    fn finish_read(&self, address: Address, words: &mut [u64]) {
        let checked =
            self.machine.auditor.borrow_mut().check_read(self.id.0, self.service(), address, words);
        self.audit(checked);
        self.client.overlay_gathered(address, words);
    }
}

impl Memory for Core {
    async fn read(&mut self, address: Address, words: &mut [u64]) {
        if self.is_far_ahead() {
            self.catch_up().await;
        }
        self.machine.auditor.borrow_mut().begin(self.id.0);
        let lookup = self.client.read(address, words, 0..words.len());
        self.note_hit(address, lookup, words);
        self.account_lookup(address, lookup);
        if !self.client.is_idle() {
            self.complete(words).await;
        }
        self.finish_read(address, words);
        self.machine.auditor.borrow_mut().end(self.id.0);
    }

    async fn gather(&mut self, addresses: &[Address], words: &mut [u64]) {
        if self.is_far_ahead() {
            self.catch_up().await;
        }
        self.machine.auditor.borrow_mut().begin(self.id.0);
        for (index, &address) in addresses.iter().enumerate() {
            let lookup = self.client.read(address, words, index..index + 1);
            self.note_hit(address, lookup, &words[index..=index]);
            self.account_lookup(address, lookup);
        }
        self.complete(words).await;
        for (&address, word) in addresses.iter().zip(words) {
            self.finish_read(address, std::slice::from_mut(word));
        }
        self.machine.auditor.borrow_mut().end(self.id.0);
    }

    fn write(&mut self, address: Address, words: &[u64]) {
        for (index, &word) in (0..).zip(words) {
            self.client.write(address.saturating_add(index * SLOT_BYTES), word);
        }
    }

    async fn release(&mut self) {
        if self.client.gathered().is_empty() {
            return;
        }
        {
            let auditor = &mut *self.machine.auditor.borrow_mut();
            auditor.begin(self.id.0);
            for &(address, value) in self.client.gathered() {
                auditor.begin_write(self.id.0, self.completion.service.0.into(), address, value);
                self.releasing.push(address);
            }
        }
        self.client.release();
        self.complete(&mut []).await;
        let auditor = &mut *self.machine.auditor.borrow_mut();
        self.releasing.drain(..).for_each(|address| auditor.end_write(self.id.0, address, true));
        auditor.end(self.id.0);
    }

    async fn compare_and_swap(&mut self, address: Address, expected: u64, new: u64) -> u64 {
        self.release().await;
        let (core, service) = (self.id.0, self.service());
        self.machine.auditor.borrow_mut().begin(core);
        self.machine.auditor.borrow_mut().begin_write(core, service, address, new);
        self.client.swap(address, expected, new);
        let (mut found, refused_before) = ([0], self.refused_accesses);
        self.complete(&mut found).await;
        if self.refused_accesses > refused_before {
            found = [!expected];
        }

        let auditor = &mut *self.machine.auditor.borrow_mut();
        if auditor.may_write(service, address) {
            self.audit(auditor.check_read(core, service, address, &found));
            if found == [expected] {
                self.audit(auditor.check_swapped(core, address, expected));
            }
            auditor.end_write(core, address, found == [expected]);
        }
        auditor.end(core);
        found[0]
    }

    fn compute(&mut self, instructions: u64) {
        self.completion.instructions += instructions;
        self.spend(Cause::Compute, (instructions as f64 * self.speed.instruction_ps + 0.5) as u64);
    }

    async fn back_off(&mut self, duration_ns: u64) {
        self.spend(Cause::Locks, duration_ns * 1000);
        self.catch_up().await;
    }

    fn set_contended(&mut self, contended: bool) {
        self.is_contended = contended;
    }

    fn core_index(&self) -> usize {
        self.id.0.into()
    }
}
