//! A service that does everything that memory allows, on a few hot words.
//!
//! Few words are written twice, so the auditor can tell which write most reads saw. Those few are
//! the stores that only a reservation can notice. Single bytes are random, and seldom repeat.

use futures_core::future::LocalBoxFuture;
use gutenberg_guest::GuestCore;
use gutenberg_protocol::{PAGE_BYTES, PAGE_SLOTS, PageId, SLOT_BYTES, ServiceId};
use gutenberg_workloads::{
    Address, Change, Image, Memory, NearFunction, Outcome, Program, Protection, Request, Workload,
    WorkloadError,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// Neighbours within a line, across lines, across regions, and before the next page.
const HOT_SLOTS: [u64; 8] = [0, 1, 7, 8, 31, 32, 300, 511];
/// Long enough to span three regions.
const RUN_SLOTS_MAX: usize = 70;

enum Step {
    Read(Address, usize),
    Gather(Vec<Address>),
    Prefetch(Address, usize),
    Write(Address, Vec<u64>),
    /// At any address.
    WriteBytes(Address, Vec<u8>),
    Release,
    /// Reads the word, and swaps what it saw for the value.
    Swap(Address, u64),
    /// Reads the word, and writes what it saw.
    Rewrite(Address),
    /// A load-reserved, a pause, and a store-conditional of some bytes of the value or of what it saw.
    Conditional {
        address: Address,
        pause_ns: u64,
        value: Option<u64>,
        mask: u8,
    },
    Idle {
        duration_ns: u64,
    },
    /// A near call. No other step uses the word at `token`.
    Call {
        near: Address,
        steps: Vec<Step>,
        token: Address,
    },
    Join,
}

/// Cores have one of so many private pages, so that most have theirs to themselves for a while.
const PRIVATE_PAGES: u64 = 8;

/// The most pages that one service uses, with two of its page table.
pub(super) const PAGES_MAX: u64 = 3 + 1 + PRIVATE_PAGES + 1 + 2;

/// The steps, and where the private pages start. An address in the first stands for the core's own.
struct Steps(Vec<Step>, Address);

impl<M: GuestCore> Program<M> for Steps {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let mut walk = Walk::new(self.1, memory);
            for step in self.0 {
                if let Step::Conditional { address, pause_ns, value, mask } = step {
                    let seen = memory.load_reserved(walk.own(address)).await;
                    memory.back_off(pause_ns).await;
                    memory.store_conditional(walk.own(address), value.unwrap_or(seen), mask).await;
                } else {
                    walk.take(step, memory).await?;
                }
            }
            walk.take(Step::Join, memory).await.map(|()| Outcome::default())
        })
    }
}

/// A call finds its token as its caller wrote it, and the caller finds it as the call did. Neither
/// releases, so only the start and the end of the call order those writes.
impl NearFunction for Steps {
    async fn run(self, memory: &mut impl Memory, data: &mut [u64]) -> Result<(), WorkloadError> {
        let (mut walk, token) = (Walk::new(self.1, memory), data[0]);
        expect(memory, token, token).await?;
        for step in self.0.into_iter().chain([Step::Join]) {
            walk.take(step, memory).await?;
        }
        memory.write(token, &[!token]);
        Ok(())
    }
}

async fn expect(memory: &mut impl Memory, token: Address, value: u64) -> Result<(), WorkloadError> {
    let is_missed = memory.read_word(token).await != value;
    let message = || format!("a write to {token:#x} was not ordered by a near call");
    if is_missed { Err(WorkloadError::Corrupt(message())) } else { Ok(()) }
}

/// One request or call, while it takes its steps.
struct Walk {
    private_pages: Address,
    own_offset: u64,
    /// Those of the calls that it has not joined.
    tokens: Vec<Address>,
}

impl Walk {
    fn new(private_pages: Address, memory: &impl Memory) -> Self {
        let own_offset = memory.core_index() as u64 % PRIVATE_PAGES * PAGE_BYTES;
        Self { private_pages, own_offset, tokens: Vec::new() }
    }

    fn own(&self, address: Address) -> Address {
        let is_private = (self.private_pages..self.private_pages + PAGE_BYTES).contains(&address);
        address + if is_private { self.own_offset } else { 0 }
    }

    async fn take(&mut self, step: Step, memory: &mut impl Memory) -> Result<(), WorkloadError> {
        let mut words = [0; RUN_SLOTS_MAX];
        match step {
            Step::Read(address, slots) => memory.read(self.own(address), &mut words[..slots]).await,
            Step::Gather(all) => {
                let all: Vec<Address> = all.into_iter().map(|it| self.own(it)).collect();
                memory.gather(&all, &mut words[..all.len()]).await;
            }
            Step::Prefetch(address, slots) => memory.prefetch(self.own(address), slots),
            Step::Write(address, values) => memory.write(self.own(address), &values),
            Step::WriteBytes(address, bytes) => memory.write_bytes(self.own(address), &bytes).await,
            Step::Release => memory.release().await,
            Step::Swap(address, new) => {
                let seen = memory.read_word(self.own(address)).await;
                memory.compare_and_swap(self.own(address), seen, new).await;
            }
            // A call has no reservations.
            Step::Rewrite(address) | Step::Conditional { address, .. } => {
                let seen = memory.read_word(self.own(address)).await;
                memory.write(self.own(address), &[seen]);
            }
            Step::Idle { duration_ns } => memory.back_off(duration_ns).await,
            Step::Call { near, steps, token } => {
                memory.write(token, &[token]);
                self.tokens.push(token);
                memory.near(near, Steps(steps, self.private_pages), &[token]).await?;
            }
            Step::Join => {
                memory.join().await;
                for token in self.tokens.drain(..) {
                    expect(memory, token, !token).await?;
                }
            }
        }
        Ok(())
    }
}

pub(super) struct Traffic {
    random: Pcg64Mcg,
    hot_words: Vec<Address>,
    /// A page that may only be read, a page of another service, and a page of nobody's.
    forbidden: [Address; 3],
    private_pages: Address,
    private_share: f64,
    write_share: f64,
    call_share: f64,
    /// The words that are left for calls.
    tokens: std::ops::Range<Address>,
    last_value: u64,
}

impl Traffic {
    pub fn new(seed: u64, image: &mut Image) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let pages = random.random_range(1..=3);
        let mut reserve = |pages, protection| {
            image
                .reserve(pages * PAGE_BYTES, protection)
                .expect("a domain has room for a dozen pages")
        };
        let (mutable, fixed) =
            (reserve(pages, Protection::Mutable), reserve(1, Protection::ReadOnly));
        let private = reserve(PRIVATE_PAGES, Protection::Mutable);
        let tokens = reserve(1, Protection::Mutable);
        // The first page is left untouched, since a store makes such pages up as it needs them.
        for page in (mutable.start..fixed.end).step_by(PAGE_BYTES as usize).skip(1) {
            image.write(page, &[!page; PAGE_SLOTS]);
        }
        let hot_words = (0..random.random_range(2..=10)).map(|_| {
            let slot = HOT_SLOTS[random.random_range(0..HOT_SLOTS.len())];
            mutable.start + random.random_range(0..pages) * PAGE_BYTES + slot * SLOT_BYTES
        });
        let hot_words = hot_words.collect();
        let neighbour = ServiceId(PageId::containing(mutable.start).owner().0 ^ 1);
        Self {
            hot_words,
            forbidden: [fixed.start, neighbour.addresses().start, tokens.end],
            private_pages: private.start,
            private_share: [0.0, 0.0, 0.2, 0.6][random.random_range(0..4)],
            write_share: [0.05, 0.2, 0.5][random.random_range(0..3)],
            call_share: [0.0, 0.0, 0.05, 0.15][random.random_range(0..4)],
            tokens,
            last_value: mutable.start,
            random,
        }
    }

    fn address(&mut self) -> Address {
        if self.random.random_ratio(1, 50) {
            self.forbidden[self.random.random_range(0..self.forbidden.len())]
        } else if self.random.random_bool(self.private_share) {
            // Now and then in another core's, which must then be recalled.
            let page = if self.random.random_ratio(1, 60) {
                self.random.random_range(0..PRIVATE_PAGES)
            } else {
                0
            };
            self.private_pages
                + page * PAGE_BYTES
                + HOT_SLOTS[self.random.random_range(0..7)] * SLOT_BYTES
        } else {
            self.hot_words[self.random.random_range(0..self.hot_words.len())]
        }
    }

    fn value(&mut self) -> u64 {
        self.last_value += 1;
        self.last_value
    }

    fn steps(&mut self, most: usize) -> Vec<Step> {
        (0..self.random.random_range(1..=most)).map(|_| self.step()).collect()
    }

    fn step(&mut self) -> Step {
        if self.random.random_bool(self.call_share) && !self.tokens.is_empty() {
            let (near, token) = (self.hot_words[0], self.tokens.start);
            self.tokens.start += SLOT_BYTES;
            return Step::Call { near, steps: self.steps(6), token };
        } else if self.random.random_bool(self.call_share / 2.0) {
            return Step::Join;
        }
        let (address, run) = (self.address(), self.random.random_range(2..=RUN_SLOTS_MAX));
        match (self.random.random_bool(self.write_share), self.random.random_range(0..16)) {
            (true, 0) => Step::Write(address, (0..run).map(|_| self.value()).collect()),
            (true, 1..6) => Step::Swap(address, self.value()),
            (true, 6..9) => {
                let offset = self.random.random_range(0..SLOT_BYTES);
                Step::WriteBytes(
                    address + offset,
                    (0..run % 9 + 1).map(|_| self.random.random()).collect(),
                )
            }
            (true, 9) => Step::Rewrite(address),
            (true, 10..12) => Step::Conditional {
                address,
                pause_ns: [0, 100, 1000][run % 3],
                value: self.random.random_bool(0.5).then(|| self.value()),
                mask: [0x0f, 0xf0, 0xff, 0xff][self.random.random_range(0..4)],
            },
            (true, _) => Step::Write(address, vec![self.value()]),
            (false, 0) => Step::Idle { duration_ns: self.random.random_range(0..300) },
            (false, 1..3) => Step::Read(address, run),
            (false, 3..5) => Step::Gather((0..3).map(|_| self.address()).collect()),
            (false, 5..8) => Step::Release,
            (false, 8..10) => Step::Prefetch(address, run % 3 * 8),
            (false, _) => Step::Read(address, 1),
        }
    }
}

impl<M: GuestCore> Workload<M> for Traffic {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let steps = self.steps(16);
        Ok(Some(Request {
            anchor: self.hot_words[self.random.random_range(0..self.hot_words.len())],
            anchor_instructions: 0,
            recorded_arrival_ps: None,
            recorded_user: None,
            program: Box::new(Steps(steps, self.private_pages)),
        }))
    }

    fn change(&mut self, _change: &Change) -> Result<(), WorkloadError> {
        Err(WorkloadError::Input("stress traffic has no phases".into()))
    }

    /// Its words mean nothing together, and the auditor has checked each of them.
    fn check(&self, _word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        Ok(())
    }
}
