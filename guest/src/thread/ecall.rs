//! Makes a system call, with the reads before it and the writes after it.

use syscalls::Errno;

use super::processor::Processor;
use super::transfer::{COPIED_BYTES_PER_INSTRUCTION, Copier};
use super::{Running, Stop};
use crate::header_calls::HeaderCall;
use crate::process::ending::Ending;
use crate::process::threads::{A0, A7, Channel, Progress, Readiness, Thread, negated};
use crate::system_calls::{Answer, Call, Effect, Interruption, Sequel, is_in_vdso};

/// What the kernel's own code is taken to cost for any call, and what the vDSO's is. Both are assumptions.
const CALL_INSTRUCTIONS: u64 = 200;
const VDSO_INSTRUCTIONS: u64 = 50;

impl<P: Processor> Running<'_, P> {
    pub(super) async fn system_call(&mut self, pc: u64) -> Option<Stop> {
        let (number, arguments, earlier) = {
            let mut process = self.process.borrow_mut();
            let Thread { hart, reservation, call, .. } = process.threads.get(self.id);
            *reservation = None;
            let arguments = std::array::from_fn(|position| hart.register(A0 + position));
            (hart.register(A7), arguments, call.take().filter(|call| call.pc == pc))
        };
        if let Some(call) = HeaderCall::of(number, arguments) {
            return self.host_call(call);
        }
        let enters_kernel = !is_in_vdso(number, arguments);
        if enters_kernel {
            self.processor.release().await;
        }
        if earlier.is_none() {
            self.charge(pc, if enters_kernel { CALL_INSTRUCTIONS } else { VDSO_INSTRUCTIONS });
        }
        let (mut progress, mut fetched) =
            (earlier.unwrap_or(Progress { pc, ..Progress::default() }), Vec::new());
        let mut is_out_of_memory = false;
        let (answer, effects, sequel) = loop {
            let (answer, effects, sequel) =
                self.attempt(number, arguments, &fetched, &mut progress);
            let (mut copier, mut bytes) = (Copier::new(self.process, self.processor), Vec::new());
            match answer {
                Err(Interruption::Needs(sources)) => {
                    for source in sources {
                        copier.read(source, &mut bytes).await;
                    }
                }
                Err(Interruption::Swaps { address, expected, new }) => {
                    bytes.extend(
                        copier
                            .swap(address, expected, new)
                            .await
                            .into_iter()
                            .flat_map(u32::to_le_bytes),
                    );
                }
                Err(Interruption::Fatal(what)) => return self.stop_for(what).await,
                answer => break (answer, effects, sequel),
            }
            is_out_of_memory |= copier.is_out_of_memory;
            fetched.push(bytes);
        };
        let is_waiting = matches!(answer, Err(Interruption::Waits));
        self.conclude(answer, progress, &sequel);
        let mut copier = Copier::new(self.process, self.processor);
        copier.apply(effects, enters_kernel).await;
        let copied_bytes =
            copier.copied_bytes + fetched.iter().map(|it| it.len() as u64).sum::<u64>();
        if is_out_of_memory || copier.is_out_of_memory {
            let what = self.process.borrow().describe_memory_limit();
            return self.stop_for(what).await;
        }
        // The cost of any call covers its first steps.
        let steps =
            std::mem::take(&mut self.process.borrow_mut().steps).saturating_sub(CALL_INSTRUCTIONS);
        self.charge(pc, copied_bytes / COPIED_BYTES_PER_INSTRUCTION + steps);
        let must_stop = enters_kernel && self.process.borrow().is_server;
        self.go_on(sequel)
            .or(is_waiting.then_some(Stop::Waits))
            .or(must_stop.then_some(Stop::Called))
    }

    async fn stop_for(&mut self, what: String) -> Option<Stop> {
        Box::pin(self.crash(what)).await;
        Some(Stop::Ended)
    }

    fn host_call(&mut self, call: HeaderCall) -> Option<Stop> {
        if !self.process.borrow().takes_header_calls {
            self.complete(negated(Errno::ENOSYS));
            return None;
        }
        self.process.borrow_mut().threads.set_readiness(self.id, Readiness::Hosted);
        Some(Stop::HeaderCall(call))
    }

    fn attempt(
        &mut self,
        number: u64,
        arguments: [u64; 6],
        fetched: &[Vec<u8>],
        progress: &mut Progress,
    ) -> (Answer, Vec<Effect>, Sequel) {
        let (process, now_ns) = (&mut *self.process.borrow_mut(), self.processor.now_ns());
        process.count_time(self.id, now_ns);
        process.ring_timers(now_ns);
        // Each attempt goes through all that the earlier ones have read.
        process.steps += 4 * fetched.len() as u64;
        let (id, core, effects, sequel) =
            (self.id, self.processor.core(), Vec::new(), Sequel::GoOn);
        let mut call =
            Call { process, id, number, now_ns, core, fetched, progress, effects, sequel };
        (call.dispatch(arguments), call.effects, call.sequel)
    }

    /// Gives the thread its result, or keeps its progress. No time passes between the attempt and
    /// this, so no wake is missed.
    fn conclude(&mut self, answer: Answer, mut progress: Progress, sequel: &Sequel) {
        let process = &mut *self.process.borrow_mut();
        process.threads.stop_watching(self.id);
        if let Some((_, open)) =
            progress.held.take_if(|_| !matches!(answer, Err(Interruption::Waits)))
            && process.descriptors.release(open)
        {
            // No call waits for a regular file, so there is no frame to free.
            process.close_open(open, self.processor.now_ns());
        }
        let thread = process.threads.get(self.id);
        thread.exchanges.append(&mut process.descriptors.exchanges);
        match answer {
            Ok(_) if *sequel == Sequel::Resume => {}
            Ok(result) => thread.hart.complete(result),
            Err(Interruption::Error(errno)) => thread.hart.complete(negated(errno)),
            Err(wait) => {
                let interruption =
                    if let Interruption::Signalled(restart) = wait { Some(restart) } else { None };
                thread.call =
                    Some(Progress { has_waited: true, is_woken: false, interruption, ..progress });
                return;
            }
        }
        if let Some(blocked) = thread.signals.usually_blocked.take() {
            process.set_blocked(self.id, blocked, self.processor.now_ns());
        }
    }

    /// The kernel has run so many instructions for the one at `pc`.
    pub(super) fn charge(&mut self, pc: u64, instructions: u64) {
        self.instructions_left -= instructions as i64;
        self.processor.charge(pc, instructions);
    }

    pub(super) fn charge_copy(&mut self, pc: u64, bytes: u64) {
        self.charge(pc, CALL_INSTRUCTIONS + bytes / COPIED_BYTES_PER_INSTRUCTION);
    }

    fn go_on(&mut self, sequel: Sequel) -> Option<Stop> {
        let (process, now_ns) = (&mut *self.process.borrow_mut(), self.processor.now_ns());
        match sequel {
            Sequel::GoOn | Sequel::Resume => None,
            Sequel::Yield => Some(Stop::Preempted),
            Sequel::Start(child) => {
                process.threads.set_readiness(child, Readiness::At(now_ns));
                None
            }
            Sequel::Exit(status, keys) => {
                process.count_time(self.id, now_ns);
                process.threads.remove(self.id);
                keys.into_iter()
                    .for_each(|key| process.threads.wake_all(Channel::Futex(key), now_ns));
                process.pass_on_signals(u64::MAX, now_ns);
                if process.threads.count() == 0 {
                    process.ending.get_or_insert(Ending::Exit(status));
                }
                Some(Stop::Exited)
            }
        }
    }
}
