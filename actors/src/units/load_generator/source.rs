//! One service's open-loop stream of requests.

use std::rc::Rc;

use gutenberg_workloads::{Request, SavedWorkload, Server, Workload, WorkloadError};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::config::Phase;
use crate::error::Failure;
use crate::units::core::Core;

/// A trace's clients are folded onto this many users.
const RECORDED_USERS_MAX: u32 = 64;

pub(crate) struct Source {
    pub name: Rc<str>,
    pub workload: Box<dyn Workload<Core>>,
    pub server: Option<Rc<dyn Server<Core>>>,
    pub ends: bool,
    /// A recorded request has to be read before its time is known.
    upcoming: Option<Request<Core>>,
    pub stream: Stream,
}

/// Arrival times, users and request contents each have a random stream of their own, and none
/// depends on the machine, so every system sees the same requests.
#[derive(Clone)]
pub(crate) struct Stream {
    /// `None` while the trace's own times hold.
    pub qps: Option<f64>,
    pub has_ended: bool,
    pub next_ps: Option<u64>,
    /// What is added to the recorded times.
    delay_ps: u64,
    /// Running sums of the users' weights.
    user_bounds: Vec<f64>,
    gaps: Pcg64Mcg,
    senders: Pcg64Mcg,
}

/// A source at rest.
pub(crate) struct SavedSource {
    name: String,
    workload: SavedWorkload<Core>,
    ends: bool,
    stream: Stream,
}

impl SavedSource {
    pub fn fork(&self) -> Source {
        let (workload, stream) = ((self.workload)(), self.stream.clone());
        let (name, server) = (self.name.as_str().into(), workload.server());
        Source { name, workload, server, ends: self.ends, upcoming: None, stream }
    }
}

impl Source {
    pub fn save(&self) -> Result<SavedSource, Failure> {
        let workload =
            self.workload.save().filter(|_| self.upcoming.is_none()).ok_or_else(|| {
                let cause = "it cannot be forked, as it replays a trace or lacks Workload::save";
                self.blame(WorkloadError::Input(cause.into()))
            })?;
        let (name, stream) = (self.name.to_string(), self.stream.clone());
        Ok(SavedSource { name, workload, ends: self.ends, stream })
    }

    pub fn new(
        name: &str,
        workload: Box<dyn Workload<Core>>,
        qps: Option<f64>,
        ends: bool,
        users: &[f64],
        seeds: [u64; 2],
    ) -> Self {
        let running_sum = |sum: &mut f64, weight: &f64| {
            *sum += weight;
            Some(*sum)
        };
        let [gaps, senders] = seeds.map(Pcg64Mcg::seed_from_u64);
        let user_bounds = users.iter().scan(0.0, running_sum).collect();
        let stream = Stream {
            qps,
            has_ended: false,
            next_ps: None,
            delay_ps: 0,
            user_bounds,
            gaps,
            senders,
        };
        Self {
            name: name.into(),
            server: workload.server(),
            workload,
            ends,
            upcoming: None,
            stream,
        }
    }

    /// Sets the time of the next arrival after `now_ps`.
    pub fn schedule(&mut self, now_ps: u64) -> Result<(), Failure> {
        self.stream.next_ps = match self.stream.qps {
            Some(qps) if qps > 0.0 && !self.stream.has_ended => {
                let gap_s = -libm::log(1.0 - self.stream.gaps.random::<f64>()) / qps;
                Some(now_ps.saturating_add((gap_s * 1e12) as u64))
            }
            Some(_) => None,
            None => {
                self.upcoming = self.read()?;
                self.upcoming.as_ref().map(|request| {
                    request
                        .recorded_arrival_ps
                        .unwrap_or(0)
                        .saturating_add(self.stream.delay_ps)
                        .max(now_ps)
                })
            }
        };
        Ok(())
    }

    /// Makes all the requests that are still to come so much later.
    pub fn delay(&mut self, delay_ps: u64) {
        self.stream.delay_ps += delay_ps;
        self.stream.next_ps = self.stream.next_ps.map(|next_ps| next_ps.saturating_add(delay_ps));
    }

    /// The next request and its user, unless the requests have run out.
    pub fn take(&mut self) -> Result<Option<(Request<Core>, u32)>, Failure> {
        let Some(request) = self.read()? else { return Ok(None) };
        let user = match self.stream.user_bounds.last() {
            Some(total) => {
                let drawn = self.stream.senders.random::<f64>() * total;
                self.stream
                    .user_bounds
                    .partition_point(|&bound| bound <= drawn)
                    .min(self.stream.user_bounds.len() - 1) as u32
            }
            None => request.recorded_user.unwrap_or(0) % RECORDED_USERS_MAX,
        };
        Ok(Some((request, user)))
    }

    /// The failure of the run for an error of this service.
    pub fn blame(&self, error: WorkloadError) -> Failure {
        Failure::of_service(&self.name, error)
    }

    fn read(&mut self) -> Result<Option<Request<Core>>, Failure> {
        if self.upcoming.is_some() || self.stream.has_ended {
            return Ok(self.upcoming.take());
        }
        let request = self.workload.next_request().map_err(|error| self.blame(error))?;
        self.stream.has_ended = request.is_none();
        Ok(request)
    }

    pub fn apply(&mut self, phase: &Phase, now_ps: u64) -> Result<(), Failure> {
        if phase.change != Default::default() {
            self.workload.change(&phase.change).map_err(|error| self.blame(error))?;
        }
        if phase.qps.is_some() {
            // Poisson arrivals have no memory, so the pending gap can be drawn again.
            self.stream.qps = phase.qps;
            self.schedule(now_ps)?;
        }
        Ok(())
    }
}
