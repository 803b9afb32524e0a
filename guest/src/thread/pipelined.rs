//! Runs a thread under a pipeline, whose misses overlap and whose code must be fetched.

use std::cell::RefCell;

use gutenberg_protocol::LINE_BYTES;
use gutenberg_riscv::{Pipeline, Trap};

use super::open_lines::with_open_lines;
use super::processor::{AtOnce, OutOfOrder};
use super::{Running, Stop};
use crate::process::Process;
use crate::process::mappings::READ;
use crate::process::threads::ThreadId;

/// The most lines that one miss brings with it. The processor limits how many are in flight.
const LINES_MAX: usize = 64;

/// Does what [`run_thread`](super::run_thread) does, in the time that the pipeline takes.
pub(crate) async fn run_thread_timed(
    process: &RefCell<Process>,
    id: ThreadId,
    processor: &mut impl OutOfOrder,
    pipeline: &mut Pipeline,
) -> (Stop, u64) {
    let (mut running, mut lines) = (Running::start(process, id, processor), Vec::new());
    let stop = loop {
        if let Some(stop) = running.prepare().await {
            break stop;
        }
        let (trap, pc) = running.run_until_trap(|thread, code, table, processor, left| {
            with_open_lines(table, processor, left, |bus| {
                thread.hart.run_timed(code, bus, pipeline)
            })
        });
        if !pipeline.missing_code().is_empty() {
            Box::pin(running.fetch_code(pipeline)).await;
        }
        let stop = match trap {
            Trap::Load { address, bytes } if is_in_one_word(address, bytes) => {
                running.load_with_others(pipeline, address, &mut lines).await;
                running.processor.waited(&process.borrow(), pc, Some(address));
                None
            }
            Trap::VectorAccess { address, is_store } => {
                Box::pin(running.access_vector_with_others(pipeline, is_store, &mut lines)).await;
                running.processor.waited(&process.borrow(), pc, Some(address));
                None
            }
            _ => running.carry_out_in_order(pipeline, trap, pc).await,
        };
        if let Some(stop) = stop {
            break stop;
        }
    };
    (stop, running.finish())
}

fn is_in_one_word(address: u64, bytes: usize) -> bool {
    address as usize % 8 + bytes <= 8
}

impl<P: OutOfOrder> Running<'_, P> {
    /// If the trap takes any time, it waits for all earlier instructions, and all later ones for it.
    async fn carry_out_in_order(
        &mut self,
        pipeline: &mut Pipeline,
        trap: Trap,
        pc: u64,
    ) -> Option<Stop> {
        let (began_ps, is_instruction) =
            (self.processor.now_ps(), !matches!(trap, Trap::Paused | Trap::NoCode));
        if is_instruction {
            self.processor.at_once().order_loads();
            pipeline.complete(0);
        }
        let stop = self.carry_out(trap, pc).await;
        if self.processor.now_ps() > began_ps {
            pipeline.stall_until(self.processor.now_ps());
        }
        stop
    }

    /// Does a load that has missed, and starts the later ones in the window that do not depend on it.
    async fn load_with_others(
        &mut self,
        pipeline: &mut Pipeline,
        address: u64,
        lines: &mut Vec<u64>,
    ) {
        let Some(first) = self.translate(address, READ).await else { return };
        self.find_misses(pipeline, first, lines);
        let (word, ready_ps) = self.processor.read_lines(lines, pipeline.held().start_ps()).await;
        pipeline.complete(ready_ps);
        self.complete(word >> (first % 8 * 8));
    }

    /// Does the rest of a vector access. A load's misses overlap with each other, and with later ones.
    async fn access_vector_with_others(
        &mut self,
        pipeline: &mut Pipeline,
        is_store: bool,
        lines: &mut Vec<u64>,
    ) {
        let count = |running: &Self| running.with_hart(|hart| hart.remaining_pieces().len());
        let mut next = self.with_hart(|hart| hart.remaining_pieces().first().copied());
        while let Some(piece) = next {
            let translate = || self.process.borrow_mut().translate(piece.address, READ).ok();
            if let Some(first) = (!is_store && piece.is_in_one_line()).then(translate).flatten() {
                let count_before = count(self);
                self.find_misses(pipeline, first, lines);
                self.processor.read_lines(lines, pipeline.held().start_ps()).await;
                next = self.move_pieces_at_once();
                if count(self) < count_before {
                    continue;
                }
            }
            let began_ps = self.processor.now_ps();
            self.processor.at_once().order_loads();
            let goes_on = self.move_piece(piece, is_store).await;
            if self.processor.now_ps() > began_ps {
                pipeline.stall_until(self.processor.now_ps());
            }
            if !goes_on {
                return pipeline.complete(0);
            }
            next = self.move_pieces_at_once();
        }
        self.with_hart(|hart| hart.time_vector_access(pipeline));
        self.complete(0);
    }

    /// Lists the word at `first`, and one in each other line that the loads in the window miss.
    #[inline(always)]
    fn find_misses(&mut self, pipeline: &mut Pipeline, first: u64, lines: &mut Vec<u64>) {
        lines.clear();
        lines.push(first - first % 8);
        let Process { threads, code, space, .. } = &mut *self.process.borrow_mut();
        let (hart, table) = (&mut threads.get(self.id).hart, space.table.translation());
        if !pipeline.searches.is_due(hart.pc) {
            return;
        }
        // Neighbouring loads mostly miss the same line.
        let mut last_missed = first / LINE_BYTES;
        hart.run_ahead(code, pipeline, |address, bytes| {
            let address = table.translate(address, READ)?;
            if address / LINE_BYTES == last_missed || !is_in_one_word(address, bytes) {
                return None;
            }
            let value = self.processor.peek(address, bytes);
            if value.is_none() {
                last_missed = address / LINE_BYTES;
                let is_new = lines.iter().all(|line| line / LINE_BYTES != last_missed);
                lines.extend((is_new && lines.len() < LINES_MAX).then_some(address - address % 8));
            }
            value
        });
        if lines.len() > 1 {
            pipeline.searches.note_found(hart.pc);
        }
    }

    /// Stalls the front end for the lines of code that it missed. Hardware would stall before their
    /// instructions and not after them, for the same time.
    async fn fetch_code(&mut self, pipeline: &mut Pipeline) {
        let missing = std::mem::take(pipeline.missing_code());
        let translate = |&address: &u64| self.process.borrow_mut().translate(address, READ).ok();
        let mut lines: Vec<u64> = missing.iter().filter_map(translate).collect();
        let ready_ps = self.processor.fetch_code(&mut lines, pipeline.dispatched_ps()).await;
        pipeline.stall_until(ready_ps);
        self.processor.waited(&self.process.borrow(), missing[missing.len() - 1], Some(missing[0]));
    }
}
