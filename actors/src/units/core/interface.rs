//! What a request calls on its core. Each call goes to the way of running that it belongs to.

use std::hint::cold_path;

use gutenberg_guest::{
    CallCosts, CallPlace, CoreModel, GuestCore, HugeFrames, Issue, OpenLine, ServerCore,
};
use gutenberg_protocol::{Bytes, CoreId, Node, PageId, Site};
use gutenberg_workloads::{
    Address, CallData, ConnectionId, Memory, NearFunction, Program, TimeSpent, WorkloadError,
};

use super::Core;
use super::instructions::Instructions;
use super::operations::Operations;
use crate::fabric::{self, Mail};
use crate::report::TimeCause;

/// A core claims a line by swapping this for itself, which changes nothing and nearly always fails.
const UNLIKELY_WORD: u64 = 0x9e37_79b9_7f4a_7c15;

impl Core {
    /// Releases, and lets the others catch up before an atomic write that no message will delay.
    async fn prepare_atomic(&mut self, address: Address) {
        self.release().await;
        self.reach_word(address).await;
        let memory = &mut self.memory;
        if memory.is_far_ahead() && memory.state.client.owns(address) {
            memory.catch_up().await;
        }
    }

    async fn reach_word(&mut self, address: Address) {
        if !self.memory.reach_at_once(address, 1) {
            Box::pin(self.memory.reach(&[address], 1)).await;
        }
    }

    #[inline(never)]
    fn look_up_and_load(&mut self, address: Address, mask: u8, issue: Issue) -> Option<(u64, u64)> {
        let buffered = self.memory.state.client.gathered_at(address);
        if buffered.mask & mask == mask {
            return Some((buffered.value, 0));
        }
        Instructions(&mut self.memory).load(address, buffered, issue)
    }

    /// Without a bound on the delay, a thread that spins on a plain store might never see it.
    #[inline(always)]
    fn publish_after_ps(&self) -> u64 {
        let state = &self.memory.state;
        match state.client.gathered_lines() {
            0 => u64::MAX,
            _ => state.store_limits.due_ps.saturating_sub(1),
        }
    }
}

impl Memory for Core {
    async fn read(&mut self, address: Address, words: &mut [u64]) {
        if Operations(&mut self.memory).is_store_buffer_full() {
            cold_path();
            Box::pin(self.release()).await;
        }
        if self.memory.is_far_ahead() {
            self.memory.catch_up().await;
        }
        if !self.memory.reach_at_once(address, words.len()) {
            Box::pin(self.memory.reach(&[address], words.len())).await;
        }
        if Operations(&mut self.memory).begin_read(address, words) {
            self.memory.await_answers(words).await;
        }
        Operations(&mut self.memory).end_read(address, words);
    }

    async fn gather(&mut self, addresses: &[Address], words: &mut [u64]) {
        if Operations(&mut self.memory).is_store_buffer_full() {
            cold_path();
            Box::pin(self.release()).await;
        }
        if self.memory.is_far_ahead() {
            self.memory.catch_up().await;
        }
        Box::pin(self.memory.reach(addresses, 1)).await;
        Operations(&mut self.memory).gather(addresses, words).await;
    }

    fn write(&mut self, address: Address, words: &[u64]) {
        Operations(&mut self.memory).write(address, words);
    }

    async fn write_bytes(&mut self, address: Address, bytes: &[u8]) {
        Operations(&mut self.memory).write_bytes(address, bytes);
    }

    async fn release(&mut self) {
        if !self.is_released() {
            self.memory.release().await;
        }
    }

    async fn compare_and_swap(&mut self, address: Address, expected: u64, new: u64) -> u64 {
        self.prepare_atomic(address).await;
        self.memory.swap(address, [expected, new], true).await
    }

    fn prefetch(&mut self, address: Address, words: usize) {
        self.memory.take_hint(address, words, self.now_ps());
    }

    async fn await_code(&mut self, address: Address) {
        self.fetch_code(&[address], self.now_ps()).await;
    }

    #[inline]
    fn compute(&mut self, instructions: u64) {
        let (timing, completion) =
            (&mut self.memory.state.timing, &mut self.memory.account.completion);
        completion.instructions += instructions;
        if timing.is_contended {
            completion.contended_instructions += instructions;
        }
        timing.compute(instructions);
    }

    async fn back_off(&mut self, duration_ns: u64) {
        self.memory.state.timing.spend(TimeCause::Locks, duration_ns * 1000);
        self.memory.catch_up().await;
        self.let_others_run().await;
    }

    async fn near(
        &mut self,
        address: Address,
        function: impl NearFunction,
        data: &[u64],
    ) -> Result<CallData, WorkloadError> {
        self.start_call(address, function, data.to_vec()).await
    }

    async fn join(&mut self) {
        self.join_calls().await;
    }

    fn set_contended(&mut self, contended: bool) {
        self.memory.state.timing.is_contended = contended;
    }

    fn is_contended(&self) -> bool {
        self.memory.state.timing.is_contended
    }

    fn core_index(&self) -> usize {
        self.memory.state.id.0.into()
    }
}

impl GuestCore for Core {
    fn core_model(&self) -> CoreModel {
        *self.memory.state.timing.core_model
    }

    #[inline(always)]
    fn retire(&mut self, instructions: u64, committed_ps: u64) {
        self.memory.account.completion.instructions += instructions;
        self.memory.state.timing.compute_until(committed_ps);
    }

    #[inline(always)]
    fn hit_ps(&self) -> u64 {
        self.memory.state.timing.load_ps
    }

    #[inline(always)]
    fn open_line(&mut self, address: Address, load: Option<Issue>, line: &mut OpenLine) -> bool {
        Instructions(&mut self.memory).open_line(address, load, line)
    }

    #[inline(always)]
    fn close_line(&mut self, line: &OpenLine) {
        Instructions(&mut self.memory).close_line(line);
    }

    #[inline(always)]
    fn load_at_once(&mut self, address: Address, mask: u8, issue: Issue) -> Option<(u64, u64)> {
        let (word, came_ps) = self.look_up_and_load(address, mask, issue)?;
        Some((word, came_ps.max(issue.start_ps() + self.hit_ps())))
    }

    fn hint(&mut self, address: Address, issue: Issue) {
        self.memory.take_hint(address, 1, issue.start_ps());
    }

    fn advise(&mut self, huge: &HugeFrames, base: Address) {
        self.memory.state.tlb.iter_mut().for_each(|tlb| tlb.advised = huge.at(base));
    }

    #[inline]
    fn peek(&mut self, address: Address, mask: u8) -> Option<u64> {
        Instructions(&mut self.memory).peek(address, mask)
    }

    async fn read_lines(&mut self, addresses: &mut [Address], start_ps: u64) -> (u64, u64) {
        let memory = &mut self.memory;
        if memory.is_far_ahead() {
            memory.catch_up().await;
        }
        let (mut start_ps, must_walk) = memory.translate_all(addresses, start_ps);
        if must_walk {
            start_ps = Box::pin(memory.walk(addresses, start_ps)).await;
        }
        let count = Instructions(memory).sift(addresses, start_ps);
        let (addresses, mut prefetched_ps) = (&addresses[..count], 0);
        if memory.is_prefetching(addresses[0], 1) {
            Box::pin(memory.await_prefetches(addresses[0], 1)).await;
            prefetched_ps = memory.use_prefetched(addresses[0], start_ps);
        }
        let (mut words, sent_ps) = Instructions(memory).begin_lines(addresses, start_ps);
        if !memory.state.client.is_idle() {
            memory.await_answers_from(sent_ps, &mut words).await;
        }
        let (word, came_ps) = Instructions(memory).end_loads(addresses, words);
        (word, came_ps.max(prefetched_ps))
    }

    #[inline(always)]
    fn order_loads(&mut self) {
        self.memory.state.fill_buffers.close();
    }

    async fn fetch_code(&mut self, addresses: &[Address], start_ps: u64) -> u64 {
        Instructions(&mut self.memory).fetch(addresses, start_ps).await
    }

    #[inline(always)]
    fn store_at_once(&mut self, address: Address, word: u64, mask: u8) -> bool {
        Instructions(&mut self.memory).store(address, Bytes::new(word, mask))
    }

    #[inline(always)]
    fn is_released(&self) -> bool {
        self.memory.state.client.gathered().is_empty()
    }

    async fn claim(&mut self, address: Address) {
        self.release().await;
        self.reach_word(address).await;
        let memory = &mut self.memory;
        // A core that ran ahead would keep a contended line for dozens of operations.
        memory.catch_up().await;
        let page = PageId::containing(address);
        let authority = memory.handles.placements.read().get(page).layout.write_authority();
        let may_own = memory.accessor().site == Site::Cpu && authority == Node::Store(Site::Cpu);
        if may_own && !memory.state.client.owns(address) {
            memory.state.timing.spend(TimeCause::Swap, memory.state.timing.lookup_ps);
            memory.swap(address, [UNLIKELY_WORD; 2], false).await;
        }
    }

    async fn load_reserved(&mut self, address: Address) -> u64 {
        self.release().await;
        self.reach_word(address).await;
        // For the same reason as in a claim.
        self.memory.catch_up().await;
        self.memory.load_reserved(address).await
    }

    async fn store_conditional(&mut self, address: Address, word: u64, mask: u8) -> bool {
        self.prepare_atomic(address).await;
        self.memory.store_conditional(address, Bytes::new(word, mask)).await
    }

    #[inline(always)]
    fn pause_after_ps(&self) -> u64 {
        self.memory.far_ahead_after_ps().min(self.publish_after_ps())
    }

    #[inline]
    fn pause_at_once(&mut self) -> bool {
        self.now_ps() <= self.publish_after_ps() && self.memory.catch_up_at_once()
    }

    async fn pause(&mut self) {
        if self.now_ps() > self.publish_after_ps() {
            Box::pin(self.release()).await;
        }
        self.memory.catch_up().await;
    }

    async fn park(&mut self, duration_ns: u64) {
        self.sleep(duration_ns * 1000).await;
    }

    async fn give_way(&mut self) {
        self.let_others_run().await;
    }

    async fn place_call(&mut self, call: CallPlace) -> bool {
        self.place(call).await
    }

    fn end_call_in_place(&mut self) {
        self.end_in_place();
    }

    async fn send_call(&mut self, bytes: u64, program: Box<dyn Program<Self>>) {
        self.send(bytes, program).await;
    }

    async fn await_sent_calls(&mut self) {
        self.await_all_calls().await;
    }

    fn decline_call(&mut self) {
        self.caller.is_declined = true;
    }

    fn call_costs(&self) -> CallCosts {
        self.memory.state.call_costs
    }

    fn home_of(&self, address: Address) -> u16 {
        self.memory.handles.placements.read().get(PageId::containing(address)).layout.home.0
    }

    /// The interrupt crosses the fabric like any message.
    fn unpark(&mut self, core_index: usize) {
        let to = fabric::Address::Node(Node::Core(CoreId(core_index as u16)));
        self.memory.handles.port.send(self.now_ps(), to, Mail::Wake);
    }

    fn respond(&mut self) {
        let timing = &self.memory.state.timing;
        self.memory
            .account
            .response
            .get_or_insert_with(|| Box::new((timing.now_ps(), timing.breakdown_ps())));
    }

    #[inline]
    fn now_ps(&self) -> u64 {
        self.memory.state.timing.now_ps()
    }

    #[inline(always)]
    fn time_spent_ps(&self) -> TimeSpent<u64> {
        use TimeCause::*;
        let timing = &self.memory.state.timing;
        let causes =
            [Compute, LocalMemory, RemoteMemory, CpuCache, Pull, Publish, Swap, Transition, Locks];
        let mut spent_ps = TimeSpent::from_array(causes.map(|cause| timing.spent_ps(cause)));
        spent_ps.running +=
            timing.spent_ps(Cache) + timing.spent_ps(Network) + timing.spent_ps(Translation);
        spent_ps
    }

    #[inline(always)]
    fn sharing_ps(&self) -> u64 {
        self.memory.account.sharing_ps
    }

    fn is_measured(&self) -> bool {
        self.memory.account.is_measured
    }

    fn user(&self) -> u32 {
        self.memory.account.completion.user
    }
}

impl ServerCore for Core {
    fn run_network_stack(&mut self, instructions: u64) {
        self.memory.state.timing.compute_for(TimeCause::Network, instructions);
    }

    fn end_lap(&mut self, connection: ConnectionId, requests_read: u64) {
        self.memory.end_lap(connection, requests_read);
    }

    async fn receive_from_client(&mut self, bytes: u64) {
        self.memory.fetch_from_interface(bytes).await;
    }

    fn send_to_client(&mut self, connection: ConnectionId, bytes: u64, asked_ps: Option<u64>) {
        asked_ps.into_iter().for_each(|since_ps| self.memory.note_client(since_ps));
        self.memory.tell_interface(Some((connection, bytes)));
    }

    fn alert_host(&mut self) {
        self.memory.tell_interface(None);
    }
}
