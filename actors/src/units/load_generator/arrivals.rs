//! The door of the machine: it takes each service's requests, and hands them to an orchestration core.

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg_protocol::ServiceId;

use super::source::Source;
use super::stopping::Stopping;
use crate::config::{Extent, Phase};
use crate::control::{ControlPlane, SealedProgram, Ticket};
use crate::error::Failure;
use crate::fabric::{Address, Mail, Port};
use crate::observe::Observers;
use crate::report::{Convergence, RequestRecord};

/// How far the arrivals have come, and where they end.
#[derive(Clone)]
pub(crate) struct Progress {
    pub extent: Extent,
    pub stopping: Stopping,
    /// Whether the machine is to come to rest when the warm-up ends.
    pub is_prelude: bool,
    /// How many requests arrived in the prelude, once that is over.
    pub prelude_requests: u64,
    /// How many requests have arrived.
    pub offered: u64,
}

pub(crate) struct Arrivals {
    pub progress: Progress,
    /// By service.
    pub sources: Vec<Source>,
    pub port: Port,
    pub control: Rc<RefCell<ControlPlane>>,
    pub observers: Observers,
}

impl Arrivals {
    /// Draws the time of each service's first request.
    pub(super) fn begin(&mut self) -> Result<(), Failure> {
        self.sources.iter_mut().try_for_each(|source| source.schedule(0))
    }

    /// Whether the prelude's requests have all arrived, and the others must wait for the machine to
    /// come to rest.
    pub(super) fn are_held(&self) -> bool {
        self.progress.is_prelude && self.progress.offered >= self.progress.extent.warmup
    }

    /// Lets the rest arrive, so much later than they were due.
    pub(super) fn resume(&mut self, delay_ps: u64) {
        self.sources.iter_mut().for_each(|source| source.delay(delay_ps));
        let duration_ps = &mut self.progress.extent.duration_ps;
        *duration_ps = duration_ps.map(|it| it.saturating_add(delay_ps));
    }

    /// How long the warm-up was, and what ended it and the measurement.
    pub fn convergence(&self) -> Convergence {
        let Stopping { warmup_ended_by, ended_by, .. } = self.progress.stopping;
        Convergence {
            warmup_requests: self.progress.extent.warmup.min(self.progress.offered),
            fast_forwarded_requests: self.progress.prelude_requests,
            warmup_ended_by,
            ended_by,
            ..Convergence::default()
        }
    }

    /// No more requests will arrive.
    pub(super) fn end(&self) {
        self.observers.arrivals_ended(self.control.borrow().waiting());
    }

    /// When the next request arrives, if any is expected.
    pub(super) fn next_ps(&self) -> Option<u64> {
        self.sources.iter().filter_map(|source| source.stream.next_ps).min()
    }

    /// Whether the run has had all its requests.
    pub(super) fn are_over(&self) -> bool {
        let mut finite = self.sources.iter().filter(|source| source.ends).peekable();
        self.progress
            .extent
            .requests
            .is_some_and(|requests| self.progress.offered >= self.progress.extent.warmup + requests)
            || finite.peek().is_some() && finite.all(|source| source.stream.has_ended)
    }

    /// Lets in every request that is due.
    pub(super) fn offer_due(&mut self) -> Result<(), Failure> {
        let now_ps = self.port.now_ps();
        for service in 0..self.sources.len() {
            while self.sources[service].stream.next_ps.is_some_and(|next_ps| next_ps <= now_ps)
                && !self.are_over()
                && !self.are_held()
            {
                self.offer(service)?;
                self.sources[service].schedule(now_ps)?;
            }
        }
        Ok(())
    }

    pub(super) fn apply(&mut self, phase: &Phase) -> Result<(), Failure> {
        let no_service = || {
            Failure::Input(format!("a phase names service {}, which does not exist", phase.service))
        };
        let source = self.sources.get_mut(phase.service).ok_or_else(no_service)?;
        source.apply(phase, self.port.now_ps())?;
        if self.port.now_ps() > 0 {
            self.observers.inspect().trends.conditions_change();
        }
        for _ in 0..phase.burst {
            if !self.are_over() {
                self.offer(phase.service)?;
            }
        }
        Ok(())
    }

    fn offer(&mut self, position: usize) -> Result<(), Failure> {
        let Some((request, user)) = self.sources[position].take()? else { return Ok(()) };
        if self.progress.offered == self.progress.extent.warmup {
            self.observers.measuring_began(self.control.borrow().scheduler());
        }
        let (now_ps, service) = (self.port.now_ps(), ServiceId(position as u8));
        let Progress { offered, extent, .. } = self.progress;
        let record =
            RequestRecord::arriving(offered, position, user, offered >= extent.warmup, now_ps);
        self.progress.offered += 1;
        self.observers.request_offered(&record);
        self.progress.stopping.steer(
            &mut self.progress.extent,
            self.progress.offered,
            now_ps,
            &mut self.observers.inspect(),
        );

        let source = &self.sources[position];
        let to = match source.server {
            Some(_) => Some(Address::NetworkInterface),
            None => {
                self.control.borrow_mut().request_arrived(service, user).map(Address::Orchestrator)
            }
        };
        let Some(to) = to else {
            self.observers.request_rejected(&record);
            return Ok(());
        };
        let ticket = Ticket::new(
            record,
            Rc::clone(&source.name),
            request.anchor,
            SealedProgram::new(request.program),
        );
        let ticket = Ticket { anchor_instructions: request.anchor_instructions, ..ticket };
        self.port.hand_over(to, Mail::Arrival(Box::new(ticket)));
        Ok(())
    }

    /// Lets the servers come to rest once they have answered. Their timers would keep a run going.
    pub(super) fn pause_servers(&self) {
        if self.sources.iter().any(|source| source.server.is_some()) {
            self.port.hand_over(Address::NetworkInterface, Mail::Pause);
        }
    }
}
