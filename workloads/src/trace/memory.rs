//! Replays a memory trace. The pages that it touches are packed, in order, into the service's domain.

pub(super) mod lackey;
pub(super) mod line_records;
pub(super) mod ramulator;

use std::collections::BTreeMap;
use std::ops::Range;

use futures_core::future::LocalBoxFuture;
use gutenberg_input::InputError;

use self::lackey::Lackey;
use self::line_records::{LOAD_STORE, LineRecords, PINATRACE, RAMULATOR};
use super::passes::{Opened, Passes};
use super::spec::TraceSpec;
use super::summary::Summary;
use crate::api::{
    Address, Change, Image, Memory, Outcome, PAGE_BYTES, Program, Protection, Request,
    TraceContents, TraceFormat, WORD_BYTES, Workload, WorkloadError,
};
use crate::common::checks::{in_file, reserve};
use crate::common::stamped::Stamper;

/// Reading the request's header to learn its first page.
const ANCHOR_INSTRUCTIONS: u64 = 20;
/// So many cores get a stack of their own. Further cores reuse those of the first.
const STACKS: u64 = 256;

/// One access within one page, and the instructions before it.
#[derive(Clone, Copy, Debug)]
struct Step {
    address: Address,
    instructions: u32,
    words: u16,
    is_write: bool,
    is_on_stack: bool,
}

/// What one recorded request did.
#[derive(Debug, Default)]
pub(super) struct Recording {
    steps: Vec<Step>,
    /// Those since the last step.
    pub instructions: u64,
}

impl Recording {
    /// Adds an access of some bytes, widened to whole words. It splits at the end of a page.
    pub fn push(&mut self, bytes: Range<Address>, is_write: bool, is_on_stack: bool) {
        let mut address = bytes.start - bytes.start % WORD_BYTES;
        while address < bytes.end {
            let length = (bytes.end - address).min(PAGE_BYTES - address % PAGE_BYTES);
            let instructions = u32::try_from(self.instructions).unwrap_or(u32::MAX);
            self.instructions -= u64::from(instructions);
            let words = length.div_ceil(WORD_BYTES) as u16;
            self.steps.push(Step { address, instructions, words, is_write, is_on_stack });
            address += length;
        }
    }

    pub fn accesses(&self) -> usize {
        self.steps.len()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Read,
    Written,
    Stack,
}

fn open(spec: &TraceSpec) -> Opened<Recording> {
    Ok(match spec.format {
        Some(TraceFormat::Ramulator) => Box::new(LineRecords::open(spec, RAMULATOR)?),
        Some(TraceFormat::Pinatrace) => Box::new(LineRecords::open(spec, PINATRACE)?),
        Some(TraceFormat::LoadStore) => Box::new(LineRecords::open(spec, LOAD_STORE)?),
        _ => Box::new(Lackey::open(spec)?),
    })
}

pub(super) struct PageSurvey {
    pub summary: Summary,
    /// By the recorded page number.
    pages: BTreeMap<u64, Use>,
    passes: Passes<Recording>,
}

impl PageSurvey {
    pub fn of(spec: TraceSpec) -> Result<Self, InputError> {
        let mut pages = BTreeMap::new();
        let (passes, mut summary) = Passes::survey(spec, open, |recording, contents| {
            for step in recording.steps {
                *if step.is_write { &mut contents.writes } else { &mut contents.reads } += 1;
                let written_or_read = if step.is_write { Use::Written } else { Use::Read };
                let used = if step.is_on_stack { Use::Stack } else { written_or_read };
                let known = pages.entry(step.address / PAGE_BYTES).or_insert(used);
                *known = used.max(*known);
            }
        })?;
        let copies = pages.values().map(|&used| if used == Use::Stack { STACKS } else { 1 });
        summary.footprint_bytes = copies.sum::<u64>() * PAGE_BYTES;
        summary.contents.pages = Some(pages.len() as u64);
        Ok(Self { summary, pages, passes })
    }

    pub fn load(self, image: &mut Image) -> Result<MemoryTrace, WorkloadError> {
        let mut places = BTreeMap::new();
        let mut pack = |kind: Use, copies: u64, protection| {
            let pages = self.pages.iter().filter(|&(_, &used)| used == kind).map(|(&page, _)| page);
            let bytes = pages.clone().count().max(1) as u64 * PAGE_BYTES;
            let start = reserve(image, copies * bytes, protection)?;
            places.extend(pages.zip((start..).step_by(PAGE_BYTES as usize)));
            Ok::<_, WorkloadError>(start..start + bytes)
        };
        let first_page = pack(Use::Read, 1, Protection::ReadOnly)?.start;
        pack(Use::Written, 1, Protection::Mutable)?;
        let stack = pack(Use::Stack, STACKS, Protection::Mutable)?;
        Ok(MemoryTrace {
            contents: self.summary.contents,
            passes: self.passes,
            places,
            first_page,
            stack_bytes: stack.end - stack.start,
            requests: 0,
        })
    }
}

pub(super) struct MemoryTrace {
    contents: TraceContents,
    passes: Passes<Recording>,
    /// Where each recorded page now is; for the stack, core 0's copy.
    places: BTreeMap<u64, Address>,
    first_page: Address,
    stack_bytes: u64,
    requests: u64,
}

impl<M: Memory> Workload<M> for MemoryTrace {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let Some(mut recording) = self.passes.next_request()? else {
            return Ok(None);
        };
        let file = &self.passes.spec.file;
        let changed = || in_file(InputError::in_file(file, "the file changed during the run"));
        for step in &mut recording.steps {
            let page = self.places.get(&(step.address / PAGE_BYTES)).ok_or_else(changed)?;
            step.address = page + step.address % PAGE_BYTES;
        }
        self.requests += 1;
        let first_shared = recording.steps.iter().find(|step| !step.is_on_stack);
        Ok(Some(Request {
            anchor: first_shared.map_or(self.first_page, |step| step.address),
            anchor_instructions: ANCHOR_INSTRUCTIONS,
            recorded_arrival_ps: None,
            recorded_user: None,
            program: Box::new(Replay {
                recording,
                stack_bytes: self.stack_bytes,
                number: self.requests,
            }),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        TraceSpec::validate_change(change)
    }

    /// A trace records no values and so no invariant. The machine's auditor checks each word.
    fn check(&self, _: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        Ok(())
    }

    fn trace_contents(&self) -> Option<TraceContents> {
        Some(self.contents)
    }
}

struct Replay {
    recording: Recording,
    stack_bytes: u64,
    number: u64,
}

impl<M: Memory> Program<M> for Replay {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let mut stamper = Stamper::new(self.number);
            let own_stack = memory.core_index() as u64 % STACKS * self.stack_bytes;
            for step in &self.recording.steps {
                memory.compute(step.instructions.into());
                let address = step.address + if step.is_on_stack { own_stack } else { 0 };
                if step.is_write {
                    stamper.write(memory, address, step.words.into());
                } else {
                    stamper.read(memory, address, step.words.into()).await?;
                }
            }
            memory.compute(self.recording.instructions);
            Ok(stamper.outcome)
        })
    }
}
