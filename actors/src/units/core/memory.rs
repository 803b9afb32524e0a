//! A program's operations on a core. The observers see each of them begin and end.

use std::hint::cold_path;
use std::ops::Range;

use gutenberg_guest::{CoreModel, GuestCore, Issue};
use gutenberg_protocol::{Bytes, CoreId, Lookup, Node, PageId, SLOT_BYTES, Site};
use gutenberg_workloads::{Address, Memory, TimeSpent};

use super::Core;
use crate::observe::ProtocolStep;
use crate::report::TimeCause;

/// A core this far ahead waits for the kernel before it reads, so a cache hit can miss an
/// invalidation by at most this much.
pub(super) const RUN_AHEAD_MAX_PS: u64 = 250_000;

/// A core claims a line by swapping this for itself, which changes nothing and nearly always fails.
const UNLIKELY_WORD: u64 = 0x9e37_79b9_7f4a_7c15;

/// The steps of a read that need no message, and so neither wait nor allocate.
impl Core {
    #[inline]
    pub(super) fn is_far_ahead(&self) -> bool {
        self.timing.now_ps() > self.port.now_ps() + self.run_ahead_ps
    }

    /// A write cannot wait for a release, so the buffer overflows until the next read makes one.
    #[inline]
    fn is_store_buffer_full(&self) -> bool {
        self.client.gathered_lines() > self.store_buffer_lines
    }

    /// Copies to `result[part]` what the private cache has, and starts accesses for the rest.
    fn start_read(&mut self, address: Address, result: &mut [u64], part: Range<usize>) {
        let lookup = self.look_up_and_start(address, result, part);
        self.timing.look_up(address, lookup);
    }

    /// The same, but it takes no time.
    #[inline(always)]
    pub(super) fn look_up_and_start(
        &mut self,
        address: Address,
        result: &mut [u64],
        part: Range<usize>,
    ) -> Lookup {
        self.expect(address, part.len());
        let lookup = self.client.read(address, result, part.clone());
        if lookup.misses == 0 {
            let (core, service, words) = (self.id, self.completion.service, &result[part]);
            self.observers.protocol_step(ProtocolStep::Hit { core, service, address, words });
        }
        self.account_lookup(address, lookup);
        lookup
    }

    /// Has the host load the page's entries in several tables side by side, and not one by one.
    #[inline(always)]
    fn expect(&self, address: Address, words: usize) {
        let page = PageId::containing(address);
        self.observers.words_wanted(address, words);
        self.placements.read().prefetch(page);
        self.host_hints.prepare(page);
    }

    /// Shows what the machine returned, and only then lays the core's own writes over it.
    pub(super) fn finish_read(&self, address: Address, words: &mut [u64]) {
        self.observers.words_read(self.id, self.completion.service, address, words);
        self.client.overlay_gathered(address, words);
    }
}

impl Core {
    /// Releases, and lets the others catch up before an atomic write that no message will delay.
    #[inline(always)]
    pub(super) async fn prepare_atomic(&mut self, address: Address) {
        self.release().await;
        if self.is_far_ahead() && (self.ideal.is_some() || self.client.owns(address)) {
            self.catch_up().await;
        }
    }

    /// Returns the word that it found. Unless it `is_charged`, only its messages take time.
    #[inline(always)]
    async fn swap(&mut self, address: Address, [expected, new]: [u64; 2], is_charged: bool) -> u64 {
        self.observers.operation_began(self.id);
        self.observers.writes_began(
            self.id,
            self.completion.service,
            &[(address, Bytes::whole(new))],
        );
        self.completion.swaps += 1;
        let in_own_cache = self.client.swap(address, expected, new);
        if is_charged {
            self.timing.swap(in_own_cache.is_some());
        }
        let found = if let Some(found) = in_own_cache {
            let step = ProtocolStep::Swapped { core: self.id, address, expected, new, found };
            self.account_owned_atomic(address, step);
            found
        } else {
            let (mut result, refused_before) = ([0], self.refused_accesses);
            self.await_answers(&mut result).await;
            if self.refused_accesses > refused_before { !expected } else { result[0] }
        };
        self.observers.swap_ended(self.id, self.completion.service, address, expected, found);
        self.observers.operation_ended(self.id);
        found
    }
}

impl Memory for Core {
    async fn read(&mut self, address: Address, words: &mut [u64]) {
        if self.is_store_buffer_full() {
            cold_path();
            Box::pin(self.release()).await;
        }
        if self.is_far_ahead() {
            self.catch_up().await;
        }
        if let Some(ideal) = self.ideal.clone() {
            return self.read_ideally(&ideal, &[address], words);
        }
        self.observers.operation_began(self.id);
        self.start_read(address, words, 0..words.len());
        if !self.client.is_idle() {
            self.await_answers(words).await;
        }
        self.finish_read(address, words);
        self.observers.operation_ended(self.id);
    }

    async fn gather(&mut self, addresses: &[Address], words: &mut [u64]) {
        if self.is_store_buffer_full() {
            cold_path();
            Box::pin(self.release()).await;
        }
        if self.is_far_ahead() {
            self.catch_up().await;
        }
        if let Some(ideal) = self.ideal.clone() {
            return self.read_ideally(&ideal, addresses, &mut words[..addresses.len()]);
        }
        self.observers.operation_began(self.id);
        for (index, &address) in addresses.iter().enumerate() {
            self.start_read(address, words, index..index + 1);
        }
        if !self.client.is_idle() {
            self.await_answers(words).await;
        }
        for (&address, word) in addresses.iter().zip(words) {
            self.finish_read(address, std::slice::from_mut(word));
        }
        self.observers.operation_ended(self.id);
    }

    fn write(&mut self, address: Address, words: &[u64]) {
        self.expect(address, words.len());
        self.recent_lines.forget_all();
        self.client.write_words(address, words);
    }

    async fn write_bytes(&mut self, mut address: Address, mut bytes: &[u8]) {
        self.recent_lines.forget_all();
        while !bytes.is_empty() {
            let first = (address % SLOT_BYTES) as usize;
            let (here, rest) = bytes.split_at(bytes.len().min(SLOT_BYTES as usize - first));
            let mut word = [0; SLOT_BYTES as usize];
            word[first..][..here.len()].copy_from_slice(here);
            let mask = u8::MAX >> (word.len() - here.len()) << first;
            self.client
                .write_bytes(address - first as u64, Bytes::new(u64::from_le_bytes(word), mask));
            (address, bytes) = (address.saturating_add(here.len() as u64), rest);
        }
    }

    async fn release(&mut self) {
        if self.client.gathered().is_empty() {
            return;
        }
        if let Some(ideal) = self.ideal.clone() {
            return self.release_ideally(&ideal);
        }
        self.client.gathered().clone_into(&mut self.releasing);
        if self.is_far_ahead() && self.releasing.iter().any(|store| self.client.owns(store.0)) {
            self.catch_up().await;
        }
        self.observers.operation_began(self.id);
        self.observers.writes_began(self.id, self.completion.service, &self.releasing);
        self.client.release();
        if !self.client.absorbed().is_empty() {
            self.account_absorbed();
        }
        if !self.client.is_idle() {
            self.await_answers(&mut []).await;
        }
        self.observers.writes_ended(self.id, self.completion.service, &self.releasing);
        self.observers.operation_ended(self.id);
    }

    async fn compare_and_swap(&mut self, address: Address, expected: u64, new: u64) -> u64 {
        self.prepare_atomic(address).await;
        if let Some(ideal) = self.ideal.clone() {
            return self.swap_ideally(&ideal, address, [expected, new]);
        }
        self.swap(address, [expected, new], true).await
    }

    #[inline]
    fn compute(&mut self, instructions: u64) {
        self.completion.instructions += instructions;
        if self.timing.is_contended {
            self.completion.contended_instructions += instructions;
        }
        self.timing.compute(instructions);
    }

    async fn await_code(&mut self, address: Address) {
        self.fetch_code(&[address], self.timing.now_ps()).await;
    }

    async fn back_off(&mut self, duration_ns: u64) {
        self.timing.spend(TimeCause::Locks, duration_ns * 1000);
        self.catch_up().await;
    }

    fn set_contended(&mut self, contended: bool) {
        self.timing.is_contended = contended;
    }

    fn is_contended(&self) -> bool {
        self.timing.is_contended
    }

    fn core_index(&self) -> usize {
        self.id.0.into()
    }
}

impl GuestCore for Core {
    fn core_model(&self) -> CoreModel {
        *self.timing.core_model
    }

    #[inline(always)]
    fn retire(&mut self, instructions: u64, committed_ps: u64) {
        self.completion.instructions += instructions;
        self.timing.compute_until(committed_ps);
    }

    #[inline(always)]
    fn load_at_once(&mut self, address: Address, mask: u8, issue: Issue) -> Option<(u64, u64)> {
        self.load(address, mask, issue)
    }

    #[inline]
    fn peek(&mut self, address: Address, mask: u8) -> Option<u64> {
        self.load_unseen(address, mask)
    }

    async fn read_lines(&mut self, addresses: &[Address], start_ps: u64) -> (u64, u64) {
        if let Some(ideal) = self.ideal.clone() {
            let (word, time_ps) = self.load_ideally(&ideal, addresses[0]);
            return (self.client.gathered_at(addresses[0]).over(word), start_ps + time_ps);
        }
        self.read_together(addresses, start_ps).await
    }

    #[inline(always)]
    fn order_loads(&mut self) {
        self.fill_buffers.close();
    }

    async fn fetch_code(&mut self, addresses: &[Address], start_ps: u64) -> u64 {
        if let Some(ideal) = self.ideal.clone() {
            return self.fetch_ideally(&ideal, addresses, start_ps);
        }
        self.fetch(addresses, start_ps).await
    }

    #[inline(always)]
    fn store_at_once(&mut self, address: Address, word: u64, mask: u8) -> bool {
        self.store(address, Bytes::new(word, mask))
    }

    async fn claim(&mut self, address: Address) {
        self.release().await;
        // A core that ran ahead would keep a contended line for dozens of operations.
        self.catch_up().await;
        let page = PageId::containing(address);
        let authority = self.placements.read().get(page).layout.write_authority();
        let may_own = self.port.site() == Site::Cpu && authority == Node::Store(Site::Cpu);
        if may_own && self.ideal.is_none() && !self.client.owns(address) {
            self.timing.spend(TimeCause::Swap, self.timing.lookup_ps);
            self.swap(address, [UNLIKELY_WORD; 2], false).await;
        }
    }

    async fn load_reserved(&mut self, address: Address) -> u64 {
        self.reserve(address).await
    }

    async fn store_conditional(&mut self, address: Address, word: u64, mask: u8) -> bool {
        self.store_if_reserved(address, Bytes::new(word, mask)).await
    }

    #[inline(always)]
    fn should_pause(&self) -> bool {
        self.is_far_ahead() || self.is_publication_due()
    }

    async fn pause(&mut self) {
        self.publish_and_catch_up().await;
    }

    async fn park(&mut self, duration_ns: u64) {
        self.idle_until_woken(duration_ns * 1000).await;
    }

    fn unpark(&mut self, core_index: usize) {
        self.wake(CoreId(core_index as u16));
    }

    #[inline]
    fn now_ps(&self) -> u64 {
        self.timing.now_ps()
    }

    #[inline(always)]
    fn time_spent_ps(&self) -> TimeSpent<u64> {
        self.time_spent()
    }

    fn is_measured(&self) -> bool {
        self.sender.1
    }

    fn user(&self) -> u32 {
        self.sender.0
    }
}
