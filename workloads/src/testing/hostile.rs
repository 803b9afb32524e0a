//! A memory for tests that takes every liberty that the [`Memory`] contract allows.
//!
//! Cores advance in a seeded order and sometimes stall for long. The words of a read, and of a
//! release, move in any order with other cores running in between. A word that is being written
//! reads as new or old at random until its release returns.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::api::{Address, Image, Memory, Outcome, WORD_BYTES, Workload, WorkloadError};
use crate::common::random::{Random, stream};

/// A way to break the contract.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    /// So large a share of published words never arrives.
    LosesWrites(f64),
    /// What is published to this word never arrives.
    LosesWritesTo(Address),
    /// Compare-and-swap reports success whatever the word holds.
    SwapAlwaysSucceeds,
}

/// An empty image in a domain that does not start at 0.
pub(crate) fn image() -> Image {
    Image::new(1 << 40..2 << 40)
}

struct Shared {
    settled: Image,
    /// Each word's writes that are still in flight, oldest first, with their numbers.
    in_flight: BTreeMap<Address, Vec<(u64, u64)>>,
    writes: u64,
    random: Random,
    fault: Option<Fault>,
    pause_ns: u64,
    accesses: u64,
}

impl Shared {
    fn read(&mut self, address: Address) -> u64 {
        let choices = self.in_flight.get(&address).map_or(&[][..], Vec::as_slice);
        let choice =
            if choices.is_empty() { 0 } else { self.random.random_range(0..=choices.len()) };
        choices.get(choice).map_or_else(|| self.settled.word(address), |write| write.1)
    }

    fn newest(&self, address: Address) -> u64 {
        let last = self.in_flight.get(&address).and_then(|writes| writes.last());
        last.map_or_else(|| self.settled.word(address), |write| write.1)
    }

    fn begin(&mut self, address: Address, word: u64) -> u64 {
        let is_mutable = |range: &Range<Address>| range.contains(&address);
        assert!(self.settled.mutable_ranges().iter().any(is_mutable), "wrote {address:#x}");
        self.writes += 1;
        self.in_flight.entry(address).or_default().push((self.writes, word));
        self.writes
    }

    fn complete(&mut self, address: Address, number: u64) {
        let Some(writes) = self.in_flight.get_mut(&address) else { return };
        if let Some(place) = writes.iter().position(|write| write.0 == number) {
            self.settled.write(address, &[writes[place].1]);
            writes.drain(..=place);
        }
        if writes.is_empty() {
            self.in_flight.remove(&address);
        }
    }
}

/// The memory that all cores share. An access outside the image panics.
#[derive(Clone)]
pub(crate) struct Machine(Rc<RefCell<Shared>>);

impl Machine {
    pub(crate) fn new(settled: Image, seed: u64) -> Self {
        let (in_flight, random) = (BTreeMap::new(), stream(seed));
        let shared =
            Shared { settled, in_flight, writes: 0, random, fault: None, pause_ns: 0, accesses: 0 };
        Self(Rc::new(RefCell::new(shared)))
    }

    pub(crate) fn inject(&self, fault: Fault) {
        self.0.borrow_mut().fault = Some(fault);
    }

    pub(crate) fn word(&self, address: Address) -> u64 {
        self.0.borrow().settled.word(address)
    }

    pub(crate) fn set_word(&self, address: Address, word: u64) {
        self.0.borrow_mut().settled.write(address, &[word]);
    }

    /// Reads, gathers, swaps and releases that had something to publish, so far.
    pub(crate) fn accesses(&self) -> u64 {
        self.0.borrow().accesses
    }

    /// Runs `program` on each of `cores` cores, until all end or one fails.
    pub(crate) fn run(
        &self,
        cores: usize,
        program: impl AsyncFn(usize, &mut Core) -> Result<(), WorkloadError>,
    ) -> Result<(), WorkloadError> {
        let on_core = async |index| {
            let mut core = Core {
                machine: self.clone(),
                index,
                gathered: BTreeMap::new(),
                is_contended: false,
            };
            program(index, &mut core).await?;
            assert!(!core.is_contended, "a program ended inside a retry loop");
            core.release().await;
            Ok(())
        };
        let mut programs: Vec<_> = (0..cores).map(|index| Box::pin(on_core(index))).collect();
        let mut ready: BinaryHeap<_> = (0..cores).map(|index| Reverse((0, index))).collect();
        while let Some(Reverse((now_ns, index))) = ready.pop() {
            match programs[index].as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(result) => result?,
                Poll::Pending => ready.push(Reverse((now_ns + self.0.borrow().pause_ns, index))),
            }
        }
        Ok(())
    }

    /// Serves `requests` requests on `cores` cores, checks the data, and adds up the outcomes.
    pub(crate) fn serve(
        &self,
        workload: &mut dyn Workload<Core>,
        cores: usize,
        requests: usize,
    ) -> Result<Outcome, WorkloadError> {
        let queue = RefCell::new((&mut *workload, 0..requests));
        let total = RefCell::new(Outcome::default());
        let next = || {
            let (workload, remaining) = &mut *queue.borrow_mut();
            remaining.next().map_or(Ok(None), |_| workload.next_request())
        };
        self.run(cores, async |_, core| {
            while let Some(request) = next()? {
                assert!(self.0.borrow().settled.reserved().contains(&request.anchor));
                let outcome = request.program.run(core).await?;
                assert!(!core.is_contended, "a request ended inside a retry loop");
                core.release().await;
                let total = &mut *total.borrow_mut();
                total.reads += outcome.reads;
                total.writes += outcome.writes;
                total.scans += outcome.scans;
                total.inserts += outcome.inserts;
                total.deletes += outcome.deletes;
                total.aborts += outcome.aborts;
            }
            Ok(())
        })?;
        workload.check(&|address| self.word(address))?;
        Ok(total.into_inner())
    }
}

/// One core's view of a [`Machine`].
pub(crate) struct Core {
    machine: Machine,
    index: usize,
    gathered: BTreeMap<Address, u64>,
    is_contended: bool,
}

impl Core {
    fn with<T>(&self, act: impl FnOnce(&mut Shared) -> T) -> T {
        act(&mut self.machine.0.borrow_mut())
    }

    async fn pause(&self) {
        let pause_ns = self.with(|shared| {
            let longest_ns = if shared.random.random_ratio(1, 64) { 5000 } else { 50 };
            shared.random.random_range(1..longest_ns)
        });
        self.sleep(pause_ns).await;
    }

    async fn sleep(&self, duration_ns: u64) {
        self.with(|shared| shared.pause_ns = duration_ns);
        let mut has_slept = false;
        let once = |_: &mut Context| match std::mem::replace(&mut has_slept, true) {
            true => Poll::Ready(()),
            false => Poll::Pending,
        };
        std::future::poll_fn(once).await;
    }

    /// Handles `items` in a random order, in a few bursts with other cores running before each.
    async fn in_bursts<T>(&self, mut items: Vec<T>, mut handle: impl FnMut(&mut Shared, T)) {
        self.with(|shared| {
            shared.accesses += 1;
            items.shuffle(&mut shared.random);
        });
        while !items.is_empty() {
            self.pause().await;
            self.with(|shared| {
                let rest = shared.random.random_range(0..items.len());
                items.drain(rest..).for_each(|item| handle(shared, item));
            });
        }
    }
}

impl Memory for Core {
    async fn read(&mut self, address: Address, words: &mut [u64]) {
        let addresses = (0..words.len() as u64).map(|index| address + index * WORD_BYTES);
        self.gather(&addresses.collect::<Vec<_>>(), words).await;
    }

    async fn gather(&mut self, addresses: &[Address], words: &mut [u64]) {
        let read = |shared: &mut Shared, (&address, word): (&Address, &mut u64)| {
            assert!(address.is_multiple_of(WORD_BYTES), "read {address:#x}");
            *word = self.gathered.get(&address).copied().unwrap_or_else(|| shared.read(address));
        };
        self.in_bursts(addresses.iter().zip(words).collect(), read).await;
    }

    fn write(&mut self, address: Address, words: &[u64]) {
        self.gathered.extend((address..).step_by(WORD_BYTES as usize).zip(words.iter().copied()));
    }

    async fn write_bytes(&mut self, _: Address, _: &[u8]) {
        unreachable!("the built-in services write whole words");
    }

    async fn await_code(&mut self, _: Address) {}

    async fn release(&mut self) {
        let gathered: Vec<_> = std::mem::take(&mut self.gathered).into_iter().collect();
        if gathered.is_empty() {
            return;
        }
        let mut begun = Vec::new();
        let begin = |shared: &mut Shared, (address, word)| match shared.fault {
            Some(Fault::LosesWrites(share)) if shared.random.random_bool(share) => {}
            Some(Fault::LosesWritesTo(lost)) if lost == address => {}
            _ => begun.push((address, shared.begin(address, word))),
        };
        self.in_bursts(gathered, begin).await;
        self.pause().await;
        self.with(|shared| begun.iter().for_each(|write| shared.complete(write.0, write.1)));
    }

    async fn compare_and_swap(&mut self, address: Address, expected: u64, new: u64) -> u64 {
        self.release().await;
        self.pause().await;
        let (found, number) = self.with(|shared| {
            shared.accesses += 1;
            let is_broken = shared.fault == Some(Fault::SwapAlwaysSucceeds);
            let found = if is_broken { expected } else { shared.newest(address) };
            (found, (found == expected).then(|| shared.begin(address, new)))
        });
        self.pause().await;
        if let Some(number) = number {
            self.with(|shared| shared.complete(address, number));
        }
        found
    }

    fn core_index(&self) -> usize {
        self.index
    }

    fn compute(&mut self, _: u64) {}

    async fn back_off(&mut self, duration_ns: u64) {
        assert!(self.is_contended, "a pause was not booked as contention");
        self.sleep(duration_ns).await;
    }

    fn is_contended(&self) -> bool {
        self.is_contended
    }

    fn set_contended(&mut self, contended: bool) {
        self.is_contended = contended;
    }
}
