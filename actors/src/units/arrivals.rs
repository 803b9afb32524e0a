//! The world outside the machine: requests, phase changes and the beat of the policy windows.

mod source;
mod timetable;

use gutenberg_policy::Completion;
use gutenberg_protocol::{CoreId, PageId, ServiceId, Site};
use gutenberg_workloads::{Outcome, WorkloadError};
use tokio_util::sync::CancellationToken;

pub(crate) use self::source::Source;
use self::timetable::Timetable;
use super::Unit;
use crate::error::Failure;
use crate::machine::Machine;
use crate::mail::{Mail, Ticket};
use crate::monitor::RequestRecord;
use crate::report::{Breakdown, Reading, Snapshot};
use crate::setup::{Extent, Phase};

/// Well within the 213 days that 64 bits of picoseconds hold.
const VIRTUAL_DAYS_MAX: u64 = 100;

/// An access that takes this many times as long as an idle remote read will never be answered.
const STALL_FACTOR: f64 = 1e6;

/// A live run has no end at which to find that requests are left over. It has stalled when they
/// wait, and nothing is under way, at the end of this many windows in a row.
const STILL_WINDOWS_MAX: u32 = 100;

pub(crate) struct Arrivals {
    pub sources: Vec<Source>,
    pub is_interrupted: bool,
    phases: Timetable,
    extent: Extent,
    interrupt: CancellationToken,
    offered: u64,
    /// How many had arrived, and how many had left, when the last window ended.
    at_last_window: (u64, u64),
    still_windows: u32,
}

impl Unit for Arrivals {
    async fn run(&mut self, machine: &Machine) {
        let (kernel, actor) = (&machine.kernel, machine.wiring.arrivals);
        if let Err(failure) = self.offer_all(machine).await {
            return machine.fail(failure);
        }
        if !self.is_interrupted {
            let waiting = machine.control.borrow().scheduler.waiting();
            machine.recorder.borrow_mut().end_arrivals(waiting);
        }
        // The run ends by itself when no event is left, so it is watched only while there are some.
        while !self.is_interrupted && kernel.has_events() {
            let window_ps = machine.control.borrow().window_ps;
            kernel.sleep_until(actor, kernel.now_ps() + window_ps).await;
            self.is_interrupted = self.interrupt.is_cancelled();
        }
    }
}

impl Arrivals {
    pub fn new(
        sources: Vec<Source>,
        phases: Vec<Phase>,
        extent: Extent,
        interrupt: CancellationToken,
    ) -> Self {
        Self {
            sources,
            is_interrupted: false,
            phases: Timetable::new(phases),
            extent,
            interrupt,
            offered: 0,
            at_last_window: (0, 0),
            still_windows: 0,
        }
    }

    /// Whatever is due at one time happens in one turn: the window's end, phases, then arrivals. So
    /// a phase that a monitor injects acts exactly as it does when a scenario gives it.
    async fn offer_all(&mut self, machine: &Machine) -> Result<(), Failure> {
        let window_ps = machine.control.borrow().window_ps;
        let mut window_end_ps = if self.extent.is_live { 0 } else { window_ps };
        for service in 0..self.sources.len() {
            self.sources[service].schedule(0).map_err(blame(machine, service))?;
        }
        while !self.is_over() {
            let Some(due_ps) = self.next_due_ps(window_end_ps) else { break };
            if due_ps / 86_400_000_000_000_000 >= VIRTUAL_DAYS_MAX {
                return Err(Failure::Input(format!(
                    "the run would last over {VIRTUAL_DAYS_MAX} virtual days; raise qps"
                )));
            }
            // Windows in which nothing can happen are skipped.
            if self.at_last_window == (self.offered, self.offered) {
                window_end_ps = window_end_ps.max(due_ps - due_ps % window_ps);
            }
            let now_ps = due_ps.min(window_end_ps);
            machine.kernel.sleep_until(machine.wiring.arrivals, now_ps).await;
            self.is_interrupted = self.interrupt.is_cancelled();
            if self.is_interrupted || self.extent.duration_ps.is_some_and(|end_ps| now_ps >= end_ps)
            {
                break;
            }
            let ends_window = now_ps == window_end_ps;
            if ends_window {
                if machine.monitors.iter().any(|monitor| monitor.borrow_mut().ends_arrivals(now_ps))
                {
                    break;
                }
                window_end_ps += window_ps;
                self.end_window(machine)?;
            }
            while let Some((position, phase)) = self.phases.take_due(now_ps) {
                self.apply(machine, &phase)?;
                machine.tell_monitors(|monitor| monitor.phase(now_ps, position));
            }
            if ends_window {
                self.ask_monitors(machine)?;
            }
            for service in 0..self.sources.len() {
                while self.sources[service].next_ps.is_some_and(|next_ps| next_ps <= now_ps)
                    && !self.is_over()
                {
                    self.offer(machine, service)?;
                    self.sources[service].schedule(now_ps).map_err(blame(machine, service))?;
                }
            }
        }
        Ok(())
    }

    /// When there is next something to do, unless there never will be.
    fn next_due_ps(&self, window_end_ps: u64) -> Option<u64> {
        let arrivals = self.sources.iter().filter_map(|source| source.next_ps);
        let window = self.extent.is_live.then_some(window_end_ps);
        let due_ps = arrivals.chain(self.extent.duration_ps).chain(window).min();
        // Phases may repeat for ever, so they keep a run going only if they bring requests.
        let phase =
            self.phases.next_ps().filter(|_| due_ps.is_some() || self.phases.brings_requests());
        due_ps.into_iter().chain(phase).min()
    }

    fn is_over(&self) -> bool {
        let mut finite = self.sources.iter().filter(|source| source.ends).peekable();
        self.extent.requests.is_some_and(|requests| self.offered >= self.extent.warmup + requests)
            || finite.peek().is_some() && finite.all(|source| source.has_ended)
    }

    fn apply(&mut self, machine: &Machine, phase: &Phase) -> Result<(), Failure> {
        let no_service = || {
            Failure::Input(format!("a phase names service {}, which does not exist", phase.service))
        };
        let source = self.sources.get_mut(phase.service).ok_or_else(no_service)?;
        source.apply(phase, machine.now_ps()).map_err(blame(machine, phase.service))?;
        for _ in 0..phase.burst {
            if !self.is_over() {
                self.offer(machine, phase.service)?;
            }
        }
        Ok(())
    }

    fn offer(&mut self, machine: &Machine, service: usize) -> Result<(), Failure> {
        let Some((request, user)) =
            self.sources[service].take().map_err(blame(machine, service))?
        else {
            return Ok(());
        };
        let now_ps = machine.now_ps();
        if self.offered == self.extent.warmup {
            let starvation = machine.control.borrow().scheduler.starvation_windows();
            let reading = Reading::take(machine);
            machine.recorder.borrow_mut().begin_measuring(reading, starvation);
            machine.page_profiler.borrow_mut().is_on = true;
        }
        let record = RequestRecord {
            id: self.offered,
            service,
            user,
            is_measured: self.offered >= self.extent.warmup,
            core: CoreId(0),
            site: Site::Cpu,
            arrived_ps: now_ps,
            started_ps: now_ps,
            ended_ps: now_ps,
            breakdown_ps: Breakdown::default(),
        };
        self.offered += 1;
        machine.recorder.borrow_mut().count_offered(&record);

        let (service, control) = (ServiceId(service as u8), &mut *machine.control.borrow_mut());
        let (orchestrator, outstanding) = control.idlest();
        // Open-loop senders do not wait, so what finds no room is lost at the door.
        if outstanding >= machine.hardware.orchestration_queue.0
            || !control.scheduler.reserve(service, user)
        {
            control.scheduler.count_rejected(service);
            machine.recorder.borrow_mut().count_rejected(&record);
            return Ok(());
        }
        control.outstanding[orchestrator] += 1;
        let ticket = Ticket {
            record,
            completion: Completion {
                service,
                user,
                anchor: PageId::containing(request.anchor),
                ..Completion::default()
            },
            outcome: Outcome::default(),
            anchor_instructions: request.anchor_instructions,
            queued_ps: now_ps,
            refused_accesses: 0,
            program: Some(request.program),
        };
        machine.kernel.send(
            now_ps,
            machine.wiring.orchestrators[orchestrator].slot(),
            Mail::Arrival(Box::new(ticket)),
        );
        Ok(())
    }

    fn end_window(&mut self, machine: &Machine) -> Result<(), Failure> {
        let now_ps = machine.now_ps();
        let limit_ns = STALL_FACTOR
            * machine.model.costs.read_ns(Site::Cpu, Site::Stack(Default::default()), 1.0);
        let oldest_ps = machine.waiting_since_ps.iter().filter_map(|since| since.get()).min();
        if oldest_ps.is_some_and(|since_ps| now_ps.saturating_sub(since_ps) as f64 > limit_ns * 1e3)
        {
            return Err(Failure::Stall(String::new()));
        }
        let departed = machine.recorder.borrow().departed();
        let is_still =
            self.extent.is_live && departed < self.offered && !machine.kernel.has_events();
        self.still_windows = if is_still { self.still_windows + 1 } else { 0 };
        if self.still_windows == STILL_WINDOWS_MAX {
            return Err(Failure::Stall(String::new()));
        }
        let was_idle = self.at_last_window == (self.offered, self.offered);
        self.at_last_window = (self.offered, departed);
        if !was_idle {
            let counts = Reading::take(machine).total();
            machine.recorder.borrow_mut().end_window(
                now_ps,
                &counts,
                machine.delta_buffer_bytes.get(),
            );
            let control = &mut *machine.control.borrow_mut();
            if !std::mem::replace(&mut control.is_planning, true) {
                let planner = control.outstanding.len() - 1;
                control.outstanding[planner] += 1;
                machine.kernel.send(
                    now_ps,
                    machine.wiring.orchestrators[planner].replies(),
                    Mail::Plan,
                );
            }
        }
        Ok(())
    }

    fn ask_monitors(&mut self, machine: &Machine) -> Result<(), Failure> {
        let mut injected = Vec::new();
        machine.tell_monitors(|monitor| {
            injected.extend(monitor.window(machine.now_ps(), &|| self.snapshot(machine)))
        });
        injected.iter().try_for_each(|phase| self.apply(machine, phase))
    }

    pub fn snapshot(&self, machine: &Machine) -> Snapshot {
        let qps: Vec<Option<f64>> = self.sources.iter().map(|source| source.qps).collect();
        Snapshot::take(machine, &qps)
    }
}

fn blame(machine: &Machine, service: usize) -> impl Fn(WorkloadError) -> Failure {
    move |error| Failure::of_service(&machine.service_names[service], error)
}
