//! A service whose requests each add to one of a few counters, and note who did.

use std::cell::Cell;
use std::pin::Pin;
use std::rc::Rc;

use gutenberg::workloads::{
    Address, Change, Image, Memory, Outcome, PAGE_BYTES, Program, Protection, Request, WORD_BYTES,
    Workload, WorkloadError,
};
use gutenberg::{Core, WorkloadBuilder};

const COUNTERS: u64 = 6;

/// Its final check expects each request to have added 1, so any other `step` fails it.
pub fn counters(step: u64) -> WorkloadBuilder {
    Box::new(move |seed: u64, image: &mut Image| {
        let no_room = || WorkloadError::Input("no room".into());
        let first =
            image.reserve(COUNTERS * PAGE_BYTES, Protection::Mutable).ok_or_else(no_room)?;
        let constants = image.reserve(PAGE_BYTES, Protection::ReadOnly).ok_or_else(no_room)?;
        image.write(constants.start, &[step]);
        assert_eq!(image.word(constants.start), step);
        let (first, step) = (first.start, constants.start);
        let counters = Counters { first, step, next: seed % COUNTERS, done: Rc::default() };
        Ok(Box::new(counters) as Box<dyn Workload<Core>>)
    })
}

struct Counters {
    first: Address,
    step: Address,
    next: u64,
    done: Rc<Cell<u64>>,
}

impl<M: Memory> Workload<M> for Counters {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        self.next = (self.next + 1) % COUNTERS;
        let counter = self.first + self.next * PAGE_BYTES;
        Ok(Some(Request {
            anchor: counter,
            anchor_instructions: 10,
            recorded_arrival_ps: None,
            recorded_user: None,
            program: Box::new(Add { counter, step: self.step, done: self.done.clone() }),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        let Change { zipf: None, write_share: None, hot_set } = *change else {
            return Err(WorkloadError::Input("only the hot set can change".into()));
        };
        self.next = hot_set.unwrap_or(self.next);
        Ok(())
    }

    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        let sum: u64 = (0..COUNTERS).map(|page| word_at(self.first + page * PAGE_BYTES)).sum();
        if sum == self.done.get() { Ok(()) } else { Err(WorkloadError::Corrupt(sum.to_string())) }
    }
}

struct Add {
    counter: Address,
    step: Address,
    done: Rc<Cell<u64>>,
}

impl<M: Memory> Program<M> for Add {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> Pin<Box<dyn Future<Output = Result<Outcome, WorkloadError>> + 'a>> {
        Box::pin(async move {
            let mut words = [0; 2];
            memory.read(self.counter, &mut words).await;
            memory.gather(&[self.counter, self.step], &mut words).await;
            let ([mut seen, step], mut aborts) = (words, 0);
            while memory.compare_and_swap(self.counter, seen, seen + step).await != seen {
                memory.set_contended(true);
                memory.back_off(50).await;
                seen = memory.read_word(self.counter).await;
                aborts += 1;
            }
            memory.set_contended(false);
            memory.compute(200);
            let core = memory.core_index() as u64;
            memory.write(self.counter + (1 + core) * WORD_BYTES, &[seen]);
            memory.release().await;
            self.done.set(self.done.get() + 1);
            Ok(Outcome { reads: 1, writes: 1, scans: 0, inserts: 0, deletes: 0, aborts })
        })
    }
}

/// Memory with no machine behind it, as a user would write to test a service.
struct Flat(Vec<u64>);

impl Memory for Flat {
    async fn read(&mut self, address: Address, words: &mut [u64]) {
        words.copy_from_slice(&self.0[(address / WORD_BYTES) as usize..][..words.len()]);
    }

    async fn gather(&mut self, addresses: &[Address], words: &mut [u64]) {
        for (&address, word) in addresses.iter().zip(words) {
            *word = self.0[(address / WORD_BYTES) as usize];
        }
    }

    fn write(&mut self, address: Address, words: &[u64]) {
        self.0[(address / WORD_BYTES) as usize..][..words.len()].copy_from_slice(words);
    }

    async fn release(&mut self) {}

    async fn compare_and_swap(&mut self, address: Address, expected: u64, new: u64) -> u64 {
        let word = &mut self.0[(address / WORD_BYTES) as usize];
        std::mem::replace(word, if *word == expected { new } else { *word })
    }

    fn compute(&mut self, _: u64) {}

    async fn back_off(&mut self, _: u64) {}

    fn set_contended(&mut self, _: bool) {}

    fn core_index(&self) -> usize {
        0
    }
}

#[test]
fn a_built_in_service_runs_on_memory_of_its_own() {
    let mut image = Image::new(0..1 << 32);
    let spec = &crate::scenario().services[0].workload;
    let mut workload = spec.build::<Flat>(1, &mut image).unwrap();
    let mut memory = Flat(vec![0; (image.reserved().end / WORD_BYTES) as usize]);
    image.into_pages().for_each(|(address, words)| memory.write(address, &words[..]));

    let request = workload.next_request().unwrap().unwrap();
    let context = &mut std::task::Context::from_waker(std::task::Waker::noop());
    let ended = request.program.run(&mut memory).as_mut().poll(context);
    assert_eq!(ended.map_ok(|outcome| outcome.reads + outcome.writes), Ok(4).into());
    workload.check(&|address| memory.0[(address / WORD_BYTES) as usize]).unwrap();
}
