//! A near call's two ends: the core that starts and joins it, and the one that runs it.

use std::pin::Pin;
use std::rc::Rc;

use gutenberg_guest::CallPlace;
use gutenberg_policy::{AskedCall, CALL_INSTRUCTIONS, RoutedCall};
use gutenberg_protocol::{Node, PageId};
use gutenberg_workloads::{
    Address, CallData, CallFault, CallStack, Memory, NearFunction, Outcome, Program, WORD_BYTES,
    WorkloadError,
};
use xxhash_rust::xxh3::xxh3_64;

use super::Core;
use crate::control::{Call, Joiner, Path, SealedProgram};
use crate::error::Failure;
use crate::fabric::{self, Mail};
use crate::report::counters::Counter;
use crate::report::{CallRecord, TimeCause};

/// A caller that has waited about this long for room in flight runs its call in place. Its earlier
/// calls may be waiting for a lock that it holds.
const PATIENCE_PS: u64 = 200_000_000;

/// What a seat knows of its request or call, as a caller.
#[derive(Default)]
pub(super) struct Caller {
    request: u64,
    service_name: Rc<str>,
    /// That of the innermost call which runs in place, or else its own, once that has sent a call.
    joiner: Option<Rc<Joiner>>,
    /// When the timer rings that ends a wait for room in flight.
    patience_ps: u64,
    /// The names of a Rust service's functions. A real program keeps such a stack itself.
    stack: CallStack<&'static str>,
    /// The calls that run in place, the innermost last. Each has how far the request was when it
    /// began, and its caller's joiner.
    in_place: Vec<(RoutedCall, Path, Option<Rc<Joiner>>)>,
    /// The call that has been given a core, and is about to leave.
    routed: Option<RoutedCall>,
    /// Whether the call in this seat has found no thread.
    pub is_declined: bool,
}

impl Caller {
    pub fn begin(&mut self, request: u64, service_name: &Rc<str>, stack: CallStack<&'static str>) {
        (self.request, self.service_name, self.stack) = (request, Rc::clone(service_name), stack);
        self.in_place.clear();
        self.is_declined = false;
    }

    /// The innermost call ends, or the request.
    pub fn leave(&mut self) -> Result<(), WorkloadError> {
        self.stack.leave().map_or(Ok(()), |name| Err(self.failure(name, CallFault::Unjoined)))
    }

    fn failure(&self, name: &str, fault: CallFault) -> WorkloadError {
        WorkloadError::Corrupt(format!(
            "a near call of {name} that {fault}, in request {}",
            self.request
        ))
    }
}

/// The time between two points of a request, and the part of it that went to reads.
fn times_ns(from: &Path, to: &Path) -> [f64; 2] {
    use TimeCause::*;
    // A join may have put another call's causes in the place of these.
    let spent_ps =
        |it: TimeCause| to.spent_ps[it as usize].saturating_sub(from.spent_ps[it as usize]);
    let reading_ps = [LocalMemory, RemoteMemory, CpuCache, Pull].map(spent_ps).iter().sum();
    [to.now_ps - from.now_ps, reading_ps].map(|ps: u64| ps as f64 / 1e3)
}

impl Core {
    /// Has the router place a call. One that stays has then begun, and any other must be sent.
    pub(super) async fn place(&mut self, mut call: CallPlace) -> bool {
        let most = self.memory.state.calls_in_flight - 1;
        let full =
            self.caller.joiner.as_ref().filter(|it| call.may_leave && it.in_flight.get() > most);
        if let Some(joiner) = full.cloned() {
            let now_ps = self.memory.state.timing.now_ps();
            if self.caller.patience_ps < now_ps + PATIENCE_PS / 2 {
                self.caller.patience_ps = now_ps + PATIENCE_PS;
                self.memory.handles.port.set_timer(self.caller.patience_ps);
            }
            Box::pin(self.await_calls(&joiner, most, self.caller.patience_ps)).await;
            call.may_leave = joiner.in_flight.get() <= most;
        }
        let (CallPlace { address, function, position, may_leave }, by) =
            (call, self.memory.accessor());
        let page = PageId::containing(address);
        let asked =
            AskedCall { service: by.service, function, caller: by.core, page, position, may_leave };
        let path = self.memory.state.timing.path();
        let routed = self.control.borrow_mut().route_call(path.now_ps, asked);
        match routed.core {
            Some(_) => self.caller.routed = Some(routed),
            None => self.caller.in_place.push((routed, path, self.caller.joiner.take())),
        }
        routed.core.is_some()
    }

    pub(super) fn end_in_place(&mut self) {
        if let Some((routed, began, joiner)) = self.caller.in_place.pop() {
            self.caller.joiner = joiner;
            let times_ns = times_ns(&began, &self.memory.state.timing.path());
            self.control.borrow_mut().call_finished(&routed, Some(times_ns));
            self.memory.account.count(Counter::CallsInPlace, 1);
        }
    }

    pub(super) async fn send(&mut self, bytes: u64, program: Box<dyn Program<Self>>) {
        let routed = self.caller.routed.take().expect("a call is sent once it has a core");
        self.memory.account.completion.sent_calls += 1;
        self.compute(CALL_INSTRUCTIONS);
        self.release().await;
        if self.memory.is_far_ahead() {
            self.memory.catch_up().await;
        }
        let (seat, path, account) =
            (self.seat(), self.memory.state.timing.path(), &self.memory.account);
        let record = CallRecord {
            request: self.caller.request,
            service: routed.asked.service.0.into(),
            is_measured: account.is_measured,
            from: seat,
            to: seat,
            sent_ps: path.now_ps,
            started_ps: 0,
            ended_ps: 0,
        };
        let call = Call {
            record,
            routed,
            service_name: Rc::clone(&self.caller.service_name),
            user: account.completion.user,
            bytes,
            program: SealedProgram::new(program),
            stack: self.caller.stack.branch(),
            path,
            instructions: 0,
            refused_accesses: 0,
            joiner: Rc::clone(self.caller.joiner.get_or_insert_default()),
        };
        call.joiner.in_flight.update(|count| count + 1);
        // Taking its result is charged now, since its return interrupts nothing.
        self.compute(CALL_INSTRUCTIONS);
        let to = fabric::Address::Node(Node::Core(routed.core.unwrap_or(seat.core)));
        self.memory.handles.port.send_behind(bytes, path.now_ps, to, Mail::Call(Box::new(call)));
    }

    /// Waits for all the calls that it has sent.
    pub(super) async fn await_all_calls(&mut self) {
        let Some(joiner) = self.caller.joiner.take() else { return };
        if joiner.in_flight.get() > 0 {
            Box::pin(self.await_calls(&joiner, 0, u64::MAX)).await;
        }
        self.memory.account.completion.instructions += joiner.instructions.take();
        self.memory.account.refused_accesses += joiner.refused_accesses.take();
    }

    /// Runs a call that has come to this core, and sends it back.
    pub(super) async fn serve_call(&mut self, mut call: Box<Call>) {
        self.memory.begin_call(&call);
        self.caller.begin(call.record.request, &call.service_name, std::mem::take(&mut call.stack));
        let began = self.memory.state.timing.path();
        self.compute(CALL_INSTRUCTIONS);
        if let Err(error) = call.program.open().run(self).await.and_then(|_| self.caller.leave()) {
            return self.memory.handles.port.halt(Failure::of_service(&call.service_name, error));
        }
        self.release().await;
        self.memory.catch_up().await;

        let (account, handles) = (&self.memory.account, &self.memory.handles);
        call.path = self.memory.state.timing.path();
        (call.instructions, call.refused_accesses) =
            (account.completion.instructions, account.refused_accesses);
        let times_ns = (!self.caller.is_declined).then(|| times_ns(&began, &call.path));
        self.control.borrow_mut().call_finished(&call.routed, times_ns);
        let ended_ps = call.path.now_ps;
        if self.caller.is_declined {
            account.count(Counter::DeclinedCalls, 1);
        } else {
            account.count(Counter::SentCalls, 1);
            account.count(Counter::SentCallPs, ended_ps - began.now_ps);
            account.count(Counter::ForgoneCallPs, (call.routed.in_place_ns * 1e3) as u64);
            let (to, started_ps) = (self.seat(), began.now_ps);
            handles.observers.call_ended(&CallRecord { to, started_ps, ended_ps, ..call.record });
        }
        let to = fabric::Address::Node(Node::Core(call.routed.asked.caller));
        handles.port.send_behind(call.bytes, ended_ps, to, Mail::Returned(call));
    }
}

/// The calls of a service that is written in Rust.
impl Core {
    pub(super) async fn start_call<F: NearFunction>(
        &mut self,
        address: Address,
        function: F,
        mut words: Vec<u64>,
    ) -> Result<CallData, WorkloadError> {
        let (name, bytes) = (std::any::type_name::<F>(), words.len() as u64 * WORD_BYTES);
        let is_own = self.memory.accessor().service.addresses().contains(&address);
        let admitted =
            if is_own { self.caller.stack.admit(bytes) } else { Err(CallFault::Unmapped(address)) };
        admitted.map_err(|fault| self.caller.failure(name, fault))?;
        let (started, results) = (self.caller.stack.started(), CallData::default());
        let position = started.len() as u64;
        started.push(name);
        let place =
            CallPlace { address, function: xxh3_64(name.as_bytes()), position, may_leave: true };
        if self.place(place).await {
            let sent = Sent { function, words, results: results.clone() };
            self.send(bytes, Box::new(sent)).await;
        } else {
            self.caller.stack.enter();
            Box::pin(function.run(self, &mut words)).await?;
            self.caller.leave()?;
            self.end_in_place();
            results.set(words);
        }
        Ok(results)
    }

    pub(super) async fn join_calls(&mut self) {
        if !std::mem::take(self.caller.stack.started()).is_empty() {
            self.await_all_calls().await;
        }
    }
}

struct Sent<F> {
    function: F,
    words: Vec<u64>,
    results: CallData,
}

impl<F: NearFunction> Program<Core> for Sent<F> {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut Core,
    ) -> Pin<Box<dyn Future<Output = Result<Outcome, WorkloadError>> + 'a>> {
        let Self { function, mut words, results, .. } = *self;
        Box::pin(async move {
            function.run(memory, &mut words).await?;
            results.set(words);
            Ok(Outcome::default())
        })
    }
}
