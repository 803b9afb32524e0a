//! The world outside the machine: requests, phase changes and the beat of the policy windows.

mod source;

use std::collections::VecDeque;

use gutenberg_policy::Completion;
use gutenberg_protocol::{CoreId, PageId, ServiceId, Site};
use gutenberg_workloads::{Outcome, WorkloadError};
use tokio_util::sync::CancellationToken;

pub(crate) use self::source::Source;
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

pub(crate) struct Arrivals {
    pub sources: Vec<Source>,
    pub is_interrupted: bool,
    /// In order of time.
    phases: VecDeque<Phase>,
    extent: Extent,
    interrupt: CancellationToken,
    offered: u64,
    /// How many had arrived, and how many had left, when the last window ended.
    at_last_window: (u64, u64),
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
        mut phases: Vec<Phase>,
        extent: Extent,
        interrupt: CancellationToken,
    ) -> Self {
        phases.sort_by_key(|phase| phase.at_ps);
        Self {
            sources,
            is_interrupted: false,
            phases: phases.into(),
            extent,
            interrupt,
            offered: 0,
            at_last_window: (0, 0),
        }
    }

    /// Whatever is due at one time happens in one turn: the window's end, phases, then arrivals. So
    /// a phase that a monitor injects acts exactly as it does when a scenario gives it.
    async fn offer_all(&mut self, machine: &Machine) -> Result<(), Failure> {
        let window_ps = machine.control.borrow().window_ps;
        let mut window_end_ps = window_ps;
        for service in 0..self.sources.len() {
            self.sources[service].schedule(0).map_err(blame(machine, service))?;
        }
        while !self.is_over() {
            let arrivals = self.sources.iter().filter_map(|source| source.next_ps);
            let due_ps = arrivals
                .chain(self.phases.front().map(|phase| phase.at_ps))
                .chain(self.extent.duration_ps)
                .min();
            let due_ps = match due_ps {
                _ if self.extent.is_live => due_ps.unwrap_or(u64::MAX),
                None => break,
                Some(due_ps) if due_ps / 86_400_000_000_000_000 >= VIRTUAL_DAYS_MAX => {
                    return Err(Failure::Input(format!(
                        "the run would last over {VIRTUAL_DAYS_MAX} virtual days; raise qps"
                    )));
                }
                Some(due_ps) => {
                    // Windows in which nothing can happen are skipped.
                    if self.at_last_window == (self.offered, self.offered) {
                        window_end_ps = window_end_ps.max(due_ps - due_ps % window_ps);
                    }
                    due_ps
                }
            };
            let now_ps = due_ps.min(window_end_ps);
            machine.kernel.sleep_until(machine.wiring.arrivals, now_ps).await;
            self.is_interrupted = self.interrupt.is_cancelled();
            if self.is_interrupted || self.extent.duration_ps.is_some_and(|end_ps| now_ps >= end_ps)
            {
                break;
            }
            if now_ps == window_end_ps {
                window_end_ps += window_ps;
                self.end_window(machine)?;
            }
            self.apply_phases(machine)?;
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

    fn is_over(&self) -> bool {
        let mut finite = self.sources.iter().filter(|source| source.ends).peekable();
        self.extent.requests.is_some_and(|requests| self.offered >= self.extent.warmup + requests)
            || finite.peek().is_some() && finite.all(|source| source.has_ended)
    }

    fn apply_phases(&mut self, machine: &Machine) -> Result<(), Failure> {
        while let Some(phase) = self.phases.pop_front_if(|phase| phase.at_ps <= machine.now_ps()) {
            let no_service = || {
                Failure::Input(format!(
                    "a phase names service {}, which does not exist",
                    phase.service
                ))
            };
            let source = self.sources.get_mut(phase.service).ok_or_else(no_service)?;
            source.apply(&phase, machine.now_ps()).map_err(blame(machine, phase.service))?;
            for _ in 0..phase.burst {
                if !self.is_over() {
                    self.offer(machine, phase.service)?;
                }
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
        let was_idle = self.at_last_window == (self.offered, self.offered);
        self.at_last_window = (self.offered, machine.recorder.borrow().departed());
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
        let qps: Vec<Option<f64>> = self.sources.iter().map(|source| source.qps).collect();
        let mut injected = Vec::new();
        machine.tell_monitors(|monitor| {
            injected.extend(monitor.window(now_ps, &|| Snapshot::take(machine, &qps)))
        });
        for phase in injected {
            let position = self.phases.partition_point(|other| other.at_ps <= now_ps);
            self.phases.insert(position, Phase { at_ps: now_ps, ..phase });
        }
        Ok(())
    }
}

fn blame(machine: &Machine, service: usize) -> impl Fn(WorkloadError) -> Failure {
    move |error| Failure::of_service(&machine.service_names[service], error)
}
