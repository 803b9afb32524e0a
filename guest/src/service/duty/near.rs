//! `gutenberg_near` and `gutenberg_join`, and a call on the core that it was sent to.
//!
//! A thread runs a call in place itself, when it is told to. A call that is sent runs on one of the
//! threads that the header starts for that, so it has its own stack, thread-local data and identity.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_protocol::LINE_BYTES;
use gutenberg_riscv::Issue;
use gutenberg_workloads::{CallFault, CallStack, Outcome, Program, WorkloadError};

use super::Duty;
use crate::guest_core::{CallPlace, GuestCore};
use crate::header_calls::{HeaderCall, NearCall};
use crate::process::ending::Ending;
use crate::process::mappings::{READ, WRITE};
use crate::process::memory::Fault;
use crate::service::serving::Serving;
use crate::thread::processor::{AtOnce, Processor};
use crate::thread::transfer::{COPIED_BYTES_PER_INSTRUCTION, Copier};
use crate::timed::Timed;

/// In a `gutenberg_work_`, the data follow the function and the pointer to them.
const DATA_OFFSET: u64 = 16;

/// The data that come back. They are missing if the call has found no thread.
type Results = Rc<RefCell<Option<Vec<u8>>>>;

/// A call that has not been joined.
pub(super) struct Started {
    call: NearCall,
    /// `None` if it has run in place.
    results: Option<Results>,
}

/// A call on its way.
struct Sent {
    serving: Rc<Serving>,
    request: u64,
    instructions: Rc<Cell<u64>>,
    calls: CallStack<Started>,
    call: NearCall,
    data: Vec<u8>,
    results: Results,
}

impl Duty {
    /// Answers its thread. `None` if the program has ended.
    pub(super) async fn answer<M: GuestCore>(
        &mut self,
        core: &mut Timed<'_, M>,
        call: HeaderCall,
    ) -> Option<()> {
        let began_ps = core.memory.now_ps();
        let answer = match call {
            HeaderCall::Near(call) => self.start(core, call).await?,
            HeaderCall::Join(work) => self.join(core, work).await?,
            _ if self.calls.is_in_place() => {
                core.memory.end_call_in_place();
                self.leave(core).map(|()| false)?
            }
            _ => false,
        };
        core.book_to_caller(None);
        core.goes_straight_on = core.memory.now_ps() == began_ps;
        core.shared.process.borrow_mut().answer(self.own, answer.into());
        Some(())
    }

    /// The innermost call ends, or the request.
    pub(super) fn leave<M>(&mut self, core: &Timed<'_, M>) -> Option<()> {
        self.calls.leave().map_or(Some(()), |it| fail(core, it.call, CallFault::Unjoined))
    }

    /// Returns whether the call was sent.
    async fn start<M: GuestCore>(
        &mut self,
        core: &mut Timed<'_, M>,
        call: NearCall,
    ) -> Option<bool> {
        self.calls.admit(call.bytes).map_or_else(|fault| fail(core, call, fault), Some)?;
        let is_writable = |offset| {
            let found =
                core.shared.process.borrow_mut().translate(call.data.wrapping_add(offset), WRITE);
            matches!(found, Ok(_) | Err(Fault::Unfilled(_)))
        };
        if call.bytes > 0 && !(is_writable(0) && is_writable(call.bytes - 1)) {
            return fail(core, call, CallFault::UnmappedData(call.data));
        }
        let may_leave = !core.shared.host.borrow().call_threads.is_empty();
        if !self.place(core, call, may_leave).await? {
            return Some(false);
        }
        let (data, results) = (read(core, call, call.data).await?, Results::default());
        self.calls.started().push(Started { call, results: Some(Rc::clone(&results)) });
        let sent = Sent {
            serving: Rc::clone(&self.serving),
            request: self.request,
            instructions: Rc::clone(&self.instructions),
            calls: self.calls.branch(),
            call,
            data,
            results,
        };
        core.memory.send_call(call.bytes, Box::new(sent)).await;
        Some(true)
    }

    /// Returns whether the call must be sent. If not, it has begun in place.
    async fn place<M: GuestCore>(
        &mut self,
        core: &mut Timed<'_, M>,
        call: NearCall,
        may_leave: bool,
    ) -> Option<bool> {
        let physical = Copier::new(&core.shared.process, core).translate(call.address, READ).await;
        let physical =
            physical.map_or_else(|_| fail(core, call, CallFault::Unmapped(call.address)), Some)?;
        let (address, position) = (core.shared.base + physical, self.calls.started().len() as u64);
        core.book_to_caller(None);
        let is_sent = core
            .memory
            .place_call(CallPlace { address, function: call.function, position, may_leave })
            .await;
        core.skip_booking();
        if !is_sent {
            self.calls.started().push(Started { call, results: None });
            self.calls.enter();
        }
        Some(is_sent)
    }

    /// Returns whether the thread must run the call that is now at `work`, and then ask again.
    async fn join<M: GuestCore>(&mut self, core: &mut Timed<'_, M>, work: u64) -> Option<bool> {
        let mut has_waited = false;
        while let Some(Started { call, results }) = self.calls.started().pop() {
            let Some(results) = results else { continue };
            if !std::mem::replace(&mut has_waited, true) {
                core.book_to_caller(None);
                core.memory.await_sent_calls().await;
                core.memory.order_loads();
                core.skip_booking();
            }
            let Some(data) = results.take() else {
                write(
                    core,
                    call,
                    work,
                    [call.function, call.data].map(u64::to_le_bytes).as_flattened(),
                )
                .await?;
                self.place(core, call, false).await?;
                return Some(true);
            };
            write(core, call, call.data, &data).await?;
        }
        Some(false)
    }
}

impl<M: GuestCore> Program<M> for Sent {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let (serving, request) = (Rc::clone(&self.serving), self.request);
            let mut core = Timed::new(memory, &serving.shared, &serving.code);
            self.serve(&mut core).await.ok_or_else(|| serving.failure(request))?;
            Ok(Outcome::default())
        })
    }
}

impl Sent {
    async fn serve<M: GuestCore>(self, core: &mut Timed<'_, M>) -> Option<()> {
        let Self { serving, request, instructions, calls, call, data, results } = self;
        let (shared, index) = (core.shared, core.memory.core_index());
        let thread = shared.host.borrow_mut().call_threads.get_mut(&index).and_then(Vec::pop);
        let Some((own, work)) = thread else {
            core.memory.decline_call();
            return Some(());
        };
        shared.scheduler.borrow_mut().hold(own, index);
        let copy = work.wrapping_add(DATA_OFFSET);
        // Without data, the pointer is only a value.
        let head =
            [call.function, if call.bytes > 0 { copy } else { call.data }].map(u64::to_le_bytes);
        write(core, call, work, &[head.as_flattened(), &data].concat()).await?;
        core.caller = core.functions.at(call.function);
        core.book_to_caller(None);
        shared.process.borrow_mut().answer(own, 1);
        Duty { serving, request, instructions, own, calls }.run(core).await?;
        results.replace(Some(read(core, call, copy).await?));
        core.book_to_caller(None);
        Some(())
    }
}

/// Stops the program.
fn fail<M, T>(core: &Timed<'_, M>, call: NearCall, fault: CallFault) -> Option<T> {
    let process = &mut *core.shared.process.borrow_mut();
    let what = format!("a near call of {} that {fault}", process.objects.describe(call.function));
    process.ending.get_or_insert(Ending::Crash(what));
    None
}

/// Reads a call's data. They were usually just written, and are still in the store buffer.
async fn read<M: GuestCore>(
    core: &mut Timed<'_, M>,
    call: NearCall,
    address: u64,
) -> Option<Vec<u8>> {
    let (mut data, mut done) = (vec![0; call.bytes as usize], 0);
    while done < call.bytes {
        let start = address.wrapping_add(done);
        let bytes = (call.bytes - done).min(LINE_BYTES - start % LINE_BYTES);
        let physical = Copier::new(&core.shared.process, core).translate(start, READ).await;
        let physical =
            physical.map_or_else(|_| fail(core, call, CallFault::UnmappedData(address)), Some)?;
        let part = &mut data[done as usize..][..bytes as usize];
        if core.at_once().load_line(physical, part, Issue::default()).is_none() {
            core.read(physical, part).await;
        }
        done += bytes;
    }
    core.memory.compute(call.bytes / COPIED_BYTES_PER_INSTRUCTION);
    Some(data)
}

async fn write<M: GuestCore>(
    core: &mut Timed<'_, M>,
    call: NearCall,
    address: u64,
    data: &[u8],
) -> Option<()> {
    if !Copier::new(&core.shared.process, core).write_program(address, data).await {
        return fail(core, call, CallFault::UnmappedData(address));
    }
    core.memory.compute(data.len() as u64 / COPIED_BYTES_PER_INSTRUCTION);
    Some(())
}
