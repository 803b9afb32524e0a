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
        image.mark_in_use(constants.clone());
        image.mark_private(0, first.start..first.start + PAGE_BYTES);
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
            memory.write_bytes(self.counter + PAGE_BYTES - 1, &[1]).await;
            memory.release().await;
            self.done.set(self.done.get() + 1);
            Ok(Outcome { reads: 1, writes: 1, scans: 0, inserts: 0, deletes: 0, aborts })
        })
    }
}
