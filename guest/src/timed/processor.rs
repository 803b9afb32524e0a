//! A core of the machine, as a processor for a program's threads.

use std::ops::Range;

use gutenberg_protocol::{LINE_BYTES, LINE_SLOTS, PAGE_BYTES};
use gutenberg_riscv::Issue;
use gutenberg_workloads::{Address, TimeSpent, WORD_BYTES};

use super::Timed;
use super::profiler::{FunctionCost, Picoseconds};
use crate::guest_core::{GuestCore, OpenLine};
use crate::process::Process;
use crate::process::mappings::READ;
use crate::thread::processor::{AtOnce, OutOfOrder, Processor};

const WORD: usize = WORD_BYTES as usize;

/// The bits that stand for so many `bytes` of a word, from `position` on.
#[inline(always)]
fn mask_of(position: usize, bytes: usize) -> u8 {
    u8::MAX >> (WORD - bytes) << position
}

/// The words that so many bytes within a line lie in: the position of each in the line, and the
/// bits that stand for its bytes.
#[inline(always)]
fn words_in_line(address: u64, bytes: usize) -> impl Iterator<Item = (usize, u8)> {
    let start = (address % LINE_BYTES) as usize;
    let masks = (u64::MAX >> (LINE_BYTES as usize - bytes) << start).to_le_bytes();
    (start / WORD..(start + bytes).div_ceil(WORD)).map(move |word| (word, masks[word]))
}

impl<M: GuestCore> Timed<'_, M> {
    /// Books the time since the last booking to the function that asked for what the runtime did.
    pub fn book_to_caller(&mut self, address: Option<u64>) {
        self.book_running();
        self.book(&self.shared.process.borrow(), self.caller, address);
    }

    /// Books it to the function whose system call has just ended before `pc`.
    pub fn book_network(&mut self, pc: u64) {
        self.book(&self.shared.process.borrow(), self.functions.at(pc.wrapping_sub(4)), None);
    }

    /// Returns the waits among it.
    #[inline]
    fn book(
        &mut self,
        process: &Process,
        function: &FunctionCost,
        address: Option<u64>,
    ) -> Picoseconds {
        if !self.functions.is_measured {
            return [0; _];
        }
        let spent_ps = self.memory.time_spent_ps().to_array();
        let mut new_ps: Picoseconds =
            std::array::from_fn(|cause| spent_ps[cause] - self.booked_ps[cause]);
        self.booked_ps = spent_ps;
        function.time_ps.iter().zip(new_ps).for_each(|(sum, new)| sum.update(|sum| sum + new));
        new_ps[0] = 0;
        if let Some(address) = address.filter(|_| new_ps != [0; _]) {
            self.code.profiler.book_data(
                process,
                &self.shared.host.borrow().names,
                address,
                new_ps,
            );
        }
        new_ps
    }

    /// The function at `pc` has waited for this address of the program.
    #[inline(never)]
    fn note_wait(&mut self, process: &Process, pc: u64, address: u64, waited_ps: TimeSpent<u64>) {
        let sharing_ps = self.memory.sharing_ps();
        let sharing_ps = sharing_ps - std::mem::replace(&mut self.booked_sharing_ps, sharing_ps);
        let Some(physical) = process.space.table.translation().translate(address, READ) else {
            return;
        };
        let (function, profiler) = (self.functions.position_at(pc), &self.code.profiler);
        if sharing_ps > 0 {
            profiler.book_sharing(
                process,
                &self.shared.host.borrow().names,
                [address, physical],
                sharing_ps,
            );
        }
        if waited_ps.swap > 0 {
            profiler.note_write(physical, function);
        }
        if waited_ps.local_memory + waited_ps.remote_memory == 0 {
            return;
        }
        if function != self.invocation.function {
            self.end_invocation();
            self.invocation.function = function;
        }
        self.invocation.note_read(self.memory.home_of(self.base + physical), waited_ps);
    }

    /// Counts instructions that the core is about to spend its time on. Most blocks lie in the same
    /// function as the last, so they are booked together.
    #[inline(always)]
    fn count(&mut self, pc: u64, instructions: u64) {
        if let Some(physical) = self.unbooked_write.take() {
            self.code.profiler.note_write(physical, self.functions.position_at(pc));
        }
        if self.functions.is_measured
            && let function = self.functions.position_at(pc)
            && function != self.running.0
        {
            self.book_running();
            self.running.0 = function;
            if function == self.invocation.function
                && pc == self.functions.nth(function).addresses.start
            {
                self.end_invocation();
            }
        }
        self.instructions += instructions;
    }

    #[inline(never)]
    fn book_running(&mut self) {
        let (position, booked_instructions) = self.running;
        if self.instructions == booked_instructions || !self.functions.is_measured {
            return;
        }
        let (function, running_ps) =
            (self.functions.nth(position), self.memory.time_spent_ps().running);
        function.instructions.update(|sum| sum + self.instructions - booked_instructions);
        function.time_ps[0].update(|sum| sum + running_ps - self.booked_ps[0]);
        (self.booked_ps[0], self.running.1) = (running_ps, self.instructions);
        if !function.is_plumbing {
            self.caller = function;
        }
    }

    #[inline(always)]
    fn in_machine<'b>(&self, addresses: &'b mut [u64]) -> &'b mut [Address] {
        addresses.iter_mut().for_each(|address| *address += self.base);
        addresses
    }

    #[inline(always)]
    fn touch(&mut self, address: u64) {
        if let Some(touches) = &mut self.touches {
            touches.note(address, self.instructions);
        }
    }
}

impl<M: GuestCore> AtOnce for &mut Timed<'_, M> {
    #[inline(always)]
    fn load<const BYTES: usize>(&mut self, address: u64, issue: Issue) -> Option<(u64, u64)> {
        let position = address % WORD_BYTES;
        if position as usize + BYTES > WORD {
            return None;
        }
        self.touch(address);
        let mask = mask_of(position as usize, BYTES);
        let (word, ready_ps) =
            self.memory.load_at_once(self.base + address - position, mask, issue)?;
        Some((word >> (8 * position), ready_ps))
    }

    #[inline(always)]
    fn store<const BYTES: usize>(&mut self, address: u64, value: u64) -> bool {
        let position = address % WORD_BYTES;
        self.touch(address);
        self.unbooked_write = Some(address);
        position as usize + BYTES <= WORD && {
            let mask = mask_of(position as usize, BYTES);
            self.memory.store_at_once(self.base + address - position, value << (8 * position), mask)
        }
    }

    #[inline]
    fn load_line(&mut self, address: u64, bytes: &mut [u8], issue: Issue) -> Option<u64> {
        let (start, mut line, mut last_ps) = (address % LINE_BYTES, [[0; WORD]; LINE_SLOTS], 0);
        self.touch(address);
        for (position, mask) in words_in_line(address, bytes.len()) {
            let word_address = self.base + address - start + position as u64 * WORD_BYTES;
            let (word, ready_ps) = self.memory.load_at_once(word_address, mask, issue)?;
            (line[position], last_ps) = (word.to_le_bytes(), ready_ps.max(last_ps));
        }
        bytes.copy_from_slice(&line.as_flattened()[start as usize..][..bytes.len()]);
        Some(last_ps)
    }

    /// The store buffer is counted in lines, so it takes all the words if it takes the first.
    #[inline]
    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool {
        let (start, mut line) = (address % LINE_BYTES, [[0; WORD]; LINE_SLOTS]);
        line.as_flattened_mut()[start as usize..][..bytes.len()].copy_from_slice(bytes);
        self.touch(address);
        words_in_line(address, bytes.len()).all(|(position, mask)| {
            let word_address = self.base + address - start + position as u64 * WORD_BYTES;
            self.memory.store_at_once(word_address, u64::from_le_bytes(line[position]), mask)
        })
    }

    #[inline(always)]
    fn is_released(&mut self) -> bool {
        self.memory.is_released()
    }

    #[inline(always)]
    fn retire(&mut self, pc: u64, instructions: u64, committed_ps: u64) -> bool {
        self.count(pc, instructions);
        self.memory.retire(instructions, committed_ps);
        self.memory.now_ps() <= self.memory.pause_after_ps() || self.memory.pause_at_once()
    }

    #[inline(never)]
    fn prefetch(&mut self, address: u64, issue: Issue) {
        self.memory.hint(self.base + address, issue);
    }

    #[inline(always)]
    fn order_loads(&mut self) {
        self.memory.order_loads();
    }
}

impl<M: GuestCore> Processor for Timed<'_, M> {
    #[inline(always)]
    fn at_once(&mut self) -> impl AtOnce {
        self
    }

    fn charge(&mut self, pc: u64, instructions: u64) {
        self.count(pc, instructions);
        self.memory.compute(instructions);
    }

    async fn pause(&mut self) {
        self.memory.pause().await;
    }

    async fn read(&mut self, address: u64, bytes: &mut [u8]) {
        let position = address as usize % WORD;
        let (start, count) =
            (self.base + address - position as u64, (position + bytes.len()).div_ceil(WORD));
        self.touch(address);
        if count <= 2 {
            let mut words = [0; 2];
            self.memory.read(start, &mut words[..count]).await;
            bytes.copy_from_slice(
                &words.map(u64::to_le_bytes).as_flattened()[position..][..bytes.len()],
            );
        } else {
            let mut words = vec![0; count.min((PAGE_BYTES / WORD_BYTES) as usize)];
            Box::pin(self.memory.read(start, &mut words)).await;
            let all = words.into_iter().flat_map(u64::to_le_bytes).skip(position);
            bytes.iter_mut().zip(all).for_each(|(byte, read)| *byte = read);
        }
    }

    async fn write(&mut self, mut address: u64, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let position = address as usize % WORD;
            let (here, rest) = bytes.split_at(bytes.len().min(WORD - position));
            let (mut word, mask) = ([0; WORD], mask_of(position, here.len()));
            word[position..][..here.len()].copy_from_slice(here);
            let (word_address, word) =
                (self.base + address - position as u64, u64::from_le_bytes(word));
            if !self.memory.store_at_once(word_address, word, mask) {
                // The core's store buffer is full.
                self.memory.release().await;
                if !self.memory.store_at_once(word_address, word, mask) {
                    Box::pin(self.memory.write_bytes(self.base + address, here)).await;
                }
            }
            (address, bytes) = (address + here.len() as u64, rest);
        }
    }

    async fn release(&mut self) {
        self.memory.release().await;
    }

    async fn claim(&mut self, address: u64) {
        self.memory.claim(self.base + address).await;
    }

    async fn compare_and_swap(&mut self, address: u64, expected: u64, new: u64) -> u64 {
        self.memory.compare_and_swap(self.base + address, expected, new).await
    }

    async fn load_reserved(&mut self, address: u64) -> u64 {
        self.touch(address);
        self.memory.load_reserved(self.base + address).await
    }

    async fn store_conditional(&mut self, address: u64, bytes: usize, value: u64) -> bool {
        let position = address % WORD_BYTES;
        let (word, mask) = (value << (8 * position), mask_of(position as usize, bytes));
        self.memory.store_conditional(self.base + address - position, word, mask).await
    }

    #[inline]
    fn now_ns(&self) -> u64 {
        self.shared.start_ns + self.memory.now_ps() / 1000
    }

    fn cycles(&self) -> u64 {
        let now_ps = u128::from(self.shared.start_ns) * 1000 + u128::from(self.memory.now_ps());
        (now_ps / u128::from(self.memory.core_model().cycle_ps)) as u64
    }

    fn core(&self) -> Option<usize> {
        Some(self.memory.core_index())
    }

    fn called(&mut self, process: &Process) {
        self.wake_cores(process);
    }

    #[inline]
    fn waited(&mut self, process: &Process, pc: u64, address: Option<u64>) {
        if self.functions.is_measured {
            self.book_running();
            let waited_ps =
                TimeSpent::from_array(self.book(process, self.functions.at(pc), address));
            match address {
                Some(address) => self.note_wait(process, pc, address, waited_ps),
                None => self.booked_sharing_ps = self.memory.sharing_ps(),
            }
        }
    }
}

impl<M: GuestCore> OutOfOrder for Timed<'_, M> {
    #[inline]
    fn now_ps(&self) -> u64 {
        self.memory.now_ps()
    }

    #[inline(always)]
    fn hit_ps(&self) -> u64 {
        self.memory.hit_ps()
    }

    #[inline(always)]
    fn leeway(&self) -> (Range<u64>, u64) {
        let pcs = match self.functions.is_measured {
            true => self.functions.nth(self.running.0).addresses.clone(),
            false => 0..u64::MAX,
        };
        (pcs, self.memory.pause_after_ps())
    }

    #[inline(always)]
    fn open_line(&mut self, address: u64, load: Option<Issue>, line: &mut OpenLine) -> bool {
        self.touch(address);
        if load.is_none() {
            self.unbooked_write = Some(address);
        }
        self.memory.open_line(self.base + address, load, line)
    }

    #[inline(always)]
    fn close_line(&mut self, line: &OpenLine) {
        self.memory.close_line(line);
    }

    #[inline(never)]
    fn peek(&mut self, address: u64, bytes: usize) -> Option<u64> {
        let position = address % WORD_BYTES;
        let mask = mask_of(position as usize, bytes);
        Some(self.memory.peek(self.base + address - position, mask)? >> (8 * position))
    }

    #[inline(always)]
    fn read_lines(
        &mut self,
        addresses: &mut [u64],
        start_ps: u64,
    ) -> impl Future<Output = (u64, u64)> {
        self.touch(addresses[0]);
        self.memory.read_lines(self.in_machine(addresses), start_ps)
    }

    fn fetch_code(&mut self, addresses: &mut [u64], start_ps: u64) -> impl Future<Output = u64> {
        self.memory.fetch_code(self.in_machine(addresses), start_ps)
    }
}
