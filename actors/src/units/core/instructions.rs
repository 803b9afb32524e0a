//! The loads, stores and waits of a real program, which come one instruction at a time.
//!
//! A hit, and a store to a line that the core owns, take no message, no wait and no allocation.

use gutenberg_guest::Issue;
use gutenberg_policy::SampleKind;
use gutenberg_protocol::{
    ByteMask, Bytes, CoreId, HeldLine, LINE_SLOTS, Node, PageId, line_of, slot_of,
};
use gutenberg_workloads::{Memory, TimeSpent};

use super::Core;
use crate::fabric::{Address, Mail};
use crate::observe::Accessor;
use crate::report::TimeCause;

impl Core {
    /// The word, and when the core has it.
    #[inline(always)]
    pub(super) fn load(
        &mut self,
        address: u64,
        mask: ByteMask,
        issue: Issue,
    ) -> Option<(u64, u64)> {
        let (word, came_ps) = match self.recent_lines.get(address) {
            Some((line, came_ps)) => (self.load_from(line, address), came_ps),
            None => self.look_up_and_load(address, mask, issue)?,
        };
        Some((word, came_ps.max(issue.start_ps() + self.timing.load_ps)))
    }

    #[inline(always)]
    fn load_from(&mut self, line: HeldLine, address: u64) -> u64 {
        let word = self.client.word_in(line, address);
        let sample = || self.sample_of_hit(address, 1);
        self.observers.word_hit(self.accessor(), address, word, &sample);
        word
    }

    #[inline(never)]
    fn look_up_and_load(
        &mut self,
        address: u64,
        mask: ByteMask,
        issue: Issue,
    ) -> Option<(u64, u64)> {
        let buffered = self.client.gathered_at(address);
        if buffered.mask & mask == mask {
            return Some((buffered.value, 0));
        }
        if let Some(ideal) = self.ideal.clone() {
            let (word, time_ps) = self.load_ideally(&ideal, address);
            return Some((buffered.over(word), issue.start_ps() + time_ps));
        }
        let Some(line) = self.client.held_line(address) else {
            return self.fill_buffers.load(address, issue);
        };
        let came_ps =
            self.timing.hit(address, issue).max(self.fill_buffers.arrival_ps(address, issue));
        self.remember(address, line, came_ps);
        Some((buffered.over(self.load_from(line, address)), came_ps))
    }

    /// A line with gathered writes is not remembered, so that each access to it sees them.
    #[inline(always)]
    fn remember(&mut self, address: u64, line: HeldLine, came_ps: u64) {
        let is_gathered = self.client.gathers_line_of(address);
        self.recent_lines.set(address, (!is_gathered).then_some((line, came_ps)));
    }

    /// A load that only the search for independent misses makes.
    #[inline]
    pub(super) fn load_unseen(&mut self, address: u64, mask: ByteMask) -> Option<u64> {
        if let Some((line, _)) = self.recent_lines.get(address) {
            return Some(self.client.word_in(line, address));
        }
        let buffered = self.client.gathered_at(address);
        if buffered.mask & mask == mask {
            return Some(buffered.value);
        }
        self.recent_lines.set(address, None);
        let line = self.client.held_line(address)?;
        Some(buffered.over(self.client.word_in(line, address)))
    }

    #[inline(always)]
    pub(super) fn store(&mut self, address: u64, bytes: Bytes) -> bool {
        match self.recent_lines.get(address) {
            Some((line, _)) if line.is_owned => self.store_in(line, address, bytes),
            _ => return self.look_up_and_store(address, bytes),
        }
        true
    }

    /// It takes no time beyond its instruction's.
    #[inline(always)]
    fn store_in(&mut self, line: HeldLine, address: u64, bytes: Bytes) {
        let page = PageId::containing(address);
        self.client.write_in(line, address, bytes);
        let sample = || self.sample_of_owned(SampleKind::Write, page, line_of(address), 1);
        self.observers.word_written(self.accessor(), address, bytes, &sample);
        self.stored_ahead[slot_of(address) / LINE_SLOTS] = (page, self.timing.now_ps());
    }

    #[inline(always)]
    fn accessor(&self) -> Accessor {
        Accessor { core: self.id, site: self.port.site(), service: self.completion.service }
    }

    #[inline(never)]
    fn look_up_and_store(&mut self, address: u64, bytes: Bytes) -> bool {
        let owned = self.client.held_line(address).filter(|line| line.is_owned);
        if let Some(line) = owned.filter(|_| self.client.gathered_at(address).mask == 0) {
            self.timing.bring_to_first_level(address);
            self.remember(address, line, self.fill_buffers.arrival_ps(address, Issue::default()));
            self.store_in(line, address, bytes);
            return true;
        }
        self.recent_lines.set(address, None);
        let lines = self.client.gathered_lines();
        if lines >= self.store_buffer_lines && !self.client.gathers_line_of(address) {
            return false;
        }
        if lines == 0 {
            self.publish_by_ps = self.timing.now_ps() + self.store_delay_ps;
        }
        self.host_hints.prepare(PageId::containing(address));
        self.client.write_bytes(address, bytes);
        self.fill_buffers.store(address, bytes);
        true
    }

    /// Without a bound on the delay, a thread that spins on a plain store might never see it.
    #[inline(always)]
    pub(super) fn is_publication_due(&self) -> bool {
        self.client.gathered_lines() > 0 && self.timing.now_ps() >= self.publish_by_ps
    }

    pub(super) async fn publish_and_catch_up(&mut self) {
        if self.is_publication_due() {
            Box::pin(self.release()).await;
        }
        self.catch_up().await;
    }

    pub(super) async fn idle_until_woken(&mut self, duration_ps: u64) {
        let until_ps = self.timing.now_ps() + duration_ps;
        self.port.set_timer(until_ps);
        while !std::mem::take(&mut self.is_woken) && self.port.now_ps() < until_ps {
            let mail = self.port.receive().await;
            self.take(mail);
        }
        self.timing
            .spend(TimeCause::Locks, self.port.now_ps().saturating_sub(self.timing.now_ps()));
    }

    /// The interrupt crosses the network like any message.
    pub(super) fn wake(&self, core: CoreId) {
        self.port.send(self.timing.now_ps(), Address::Node(Node::Core(core)), Mail::Wake);
    }

    #[inline(always)]
    pub(super) fn time_spent(&self) -> TimeSpent<u64> {
        use TimeCause::*;
        let causes =
            [Compute, LocalMemory, RemoteMemory, CpuCache, Pull, Publish, Swap, Transition, Locks];
        let mut spent_ps = TimeSpent::from_array(causes.map(|cause| self.timing.spent_ps(cause)));
        spent_ps.running += self.timing.spent_ps(Cache);
        spent_ps
    }
}
