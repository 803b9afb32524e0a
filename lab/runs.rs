//! Runs scenarios in parallel, each at most once.

mod folder;
mod identity;
mod record;
mod warm_machines;

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use gutenberg_guest::LoadedPrograms;
use gutenberg_workloads::TraceSummaries;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

pub use self::folder::Folder;
use self::identity::Identities;
pub use self::record::Record;
use self::warm_machines::WarmMachines;
use super::ExperimentError;
use super::sweep::Point;
use crate::report::ServiceReport;
use crate::scenario::host_memory::{HostMemory, STACK_BYTES};
use crate::{Scenario, Setup, WarmMachine};

pub(super) type Outcome = Result<Arc<Record>, ExperimentError>;

/// A point and what came of it.
#[derive(Clone, Debug)]
pub struct Entry {
    pub point: Point,
    /// Its record, or why it has none.
    pub outcome: Outcome,
}

impl Entry {
    /// Its record, unless it failed.
    pub fn record(&self) -> Option<&Record> {
        self.outcome.as_deref().ok()
    }

    /// The results of the service at this position, unless the run failed.
    pub fn service(&self, position: usize) -> Option<&ServiceReport> {
        self.record()?.report.services.get(position)
    }
}

/// Hears how far a [`Lab`] has come.
pub trait Progress: Sync {
    /// Work on so many `things` begins. `kept` more were already there.
    fn begin(&self, _things: &str, _missing: usize, _kept: usize) {}

    /// It now looks as if so many `more` are left.
    fn expect(&self, _more: usize) {}

    /// One of them is finished.
    fn advance(&self) {}

    /// Something has happened that the user may want to know.
    fn note(&self, _text: &str) {}
}

#[cfg(test)]
impl Progress for () {}

/// What is left to do for some points. Points with the same scenario count once.
pub(super) struct Missing<'a> {
    /// The scenarios that have no outcome yet, with their identities.
    pub runs: Vec<(String, &'a Scenario)>,
    /// How many have one.
    pub kept: usize,
}

/// Runs scenarios, and remembers them.
pub struct Lab {
    pub(super) folder: Option<Folder>,
    pub(super) identities: Identities,
    pub(crate) interrupt: CancellationToken,
    pub(super) progress: Box<dyn Progress>,
    jobs: usize,
    /// For the memory that runs need.
    traces: TraceSummaries,
    programs: LoadedPrograms,
    warm_machines: WarmMachines,
    outcomes: DashMap<String, Arc<OnceLock<Outcome>>>,
    /// A result that could not be saved. It stops the other runs, which would fare no better.
    disk_error: Mutex<Option<ExperimentError>>,
}

impl Lab {
    /// A lab that keeps its runs in `folder`, and makes `jobs` at once: by default one a core.
    pub fn new(
        folder: Option<Folder>,
        jobs: Option<NonZeroUsize>,
        interrupt: &CancellationToken,
        progress: Box<dyn Progress>,
    ) -> Result<Self, ExperimentError> {
        let jobs = jobs.or_else(|| std::thread::available_parallelism().ok());
        Ok(Self {
            folder,
            identities: Identities::new()?,
            interrupt: interrupt.child_token(),
            progress,
            jobs: jobs.map_or(1, NonZeroUsize::get),
            traces: TraceSummaries::default(),
            programs: LoadedPrograms::default(),
            warm_machines: WarmMachines::default(),
            outcomes: DashMap::new(),
            disk_error: Mutex::new(None),
        })
    }

    /// Runs the points that it does not have yet. One that fails does not stop the others.
    pub fn run_all(&self, points: Vec<Point>) -> Result<Vec<Entry>, ExperimentError> {
        let Missing { runs: missing, kept } = self.missing(&points)?;
        let scenarios: Vec<&Scenario> = missing.iter().map(|&(_, scenario)| scenario).collect();
        self.progress.begin("runs", missing.len(), kept);
        self.each(&scenarios, |scenario| drop(self.run(scenario)))?;
        let entry = |point: Point| Entry { outcome: self.run(&point.scenario), point };
        Ok(points.into_iter().map(entry).collect())
    }

    /// Runs one scenario on the calling thread, unless it has been run before.
    pub fn run(&self, scenario: &Scenario) -> Result<Arc<Record>, ExperimentError> {
        let identity = self.identities.of(scenario)?;
        let slot = Arc::clone(&self.outcomes.entry(identity.clone()).or_default());
        let fresh = || self.load(&identity).map_or_else(|| self.emulate(&identity, scenario), Ok);
        slot.get_or_init(fresh).clone()
    }

    /// Runs a few scenarios in parallel, as a part of the work that `Progress` has heard of.
    pub(super) fn run_together(
        &self,
        scenarios: &[Scenario],
    ) -> Result<Vec<Outcome>, ExperimentError> {
        self.each(&Vec::from_iter(scenarios), |scenario| self.run(scenario))
    }

    /// No more runs with this one's prelude are expected.
    pub(super) fn free_warm_machine(&self, scenario: &Scenario) {
        if let Ok(identity) = self.identities.of(&scenario.at_prelude()) {
            self.warm_machines.free(&identity);
        }
    }

    /// The CPU time of all the runs that it has used, saved ones included, and their number.
    pub fn cost(&self) -> (f64, usize) {
        let records = self.outcomes.iter().filter_map(|slot| slot.get()?.clone().ok());
        records.fold((self.warm_machines.cpu_seconds(), 0), |(seconds, runs), record| {
            (seconds + record.report.host.cpu_seconds, runs + 1)
        })
    }

    /// Does some `things` in parallel, each of which runs scenarios like the one it is given.
    pub(crate) fn map<'a, R: Send>(
        &self,
        things: &str,
        scenarios: impl IntoIterator<Item = &'a Scenario>,
        work: impl Fn(&Scenario) -> R + Sync,
    ) -> Result<Vec<R>, ExperimentError> {
        let scenarios = Vec::from_iter(scenarios);
        self.progress.begin(things, scenarios.len(), 0);
        self.each(&scenarios, work)
    }

    pub(super) fn missing<'a>(&self, points: &'a [Point]) -> Result<Missing<'a>, ExperimentError> {
        let (mut missing, mut seen) = (Vec::new(), std::collections::HashSet::new());
        for Point { scenario, .. } in points {
            let identity = self.identities.of(scenario)?;
            if seen.insert(identity.clone()) && self.known(&identity).is_none() {
                missing.push((identity, scenario));
            }
        }
        Ok(Missing { kept: seen.len() - missing.len(), runs: missing })
    }

    /// The outcome that is in memory or in the folder.
    pub(super) fn known(&self, identity: &str) -> Option<Outcome> {
        let slot = Arc::clone(&self.outcomes.entry(identity.into()).or_default());
        slot.get().cloned().or_else(|| {
            let record = self.load(identity)?;
            Some(slot.get_or_init(|| Ok(record)).clone())
        })
    }

    fn load(&self, identity: &str) -> Option<Arc<Record>> {
        self.folder.as_ref()?.load(identity).map(Arc::new)
    }

    fn emulate(&self, identity: &str, scenario: &Scenario) -> Outcome {
        if self.interrupt.is_cancelled() {
            return Err(ExperimentError::Interrupted);
        }
        let record = catch_unwind(AssertUnwindSafe(|| self.run_or_fork(scenario)))
            .map_err(|_| ExperimentError::Run("internal error: the run panicked".into()))??;
        if record.report.interrupted {
            return Err(ExperimentError::Interrupted);
        }
        if let Some(Err(error)) = self.folder.as_ref().map(|f| f.save(identity, scenario, &record))
        {
            *self.disk_error.lock() = Some(error.clone());
            self.interrupt.cancel();
            return Err(error);
        }
        Ok(Arc::new(record))
    }

    /// A fork gives the same result as a whole run, so it is made only if there is memory for it.
    fn run_or_fork(&self, scenario: &Scenario) -> Result<Record, ExperimentError> {
        let setup = || Setup {
            interrupt: self.interrupt.clone(),
            ..scenario.setup_from(Some(&self.programs))
        };
        let kept_max = match scenario.prelude_qps() {
            Some(_) if scenario.can_be_forked() && setup().has_policy_that_forks() => {
                self.room_for_warm_machines(scenario)
            }
            _ => 0,
        };
        if kept_max == 0 {
            return Ok(Record::run(scenario, setup())?);
        }
        let warm = || WarmMachine::new(setup())?.map(Arc::new).ok_or(ExperimentError::Interrupted);
        let identity = self.identities.of(&scenario.at_prelude())?;
        let machine = self.warm_machines.get_or_warm(identity, kept_max, warm)?;
        Ok(Record::of(scenario, setup(), |setup| machine.run(setup))?)
    }

    /// Each job needs its search's best so far and a newer one, and a lone search one for another seed.
    /// They take at most half of the memory that the jobs leave.
    fn room_for_warm_machines(&self, scenario: &Scenario) -> usize {
        let fitting = HostMemory::get().runs_that_fit(scenario.footprint_bytes(&self.traces));
        (fitting.saturating_sub(self.jobs as u64) as usize / 2).min(2 * self.jobs + 1)
    }

    fn each<R: Send>(
        &self,
        scenarios: &[&Scenario],
        work: impl Fn(&Scenario) -> R + Sync,
    ) -> Result<Vec<R>, ExperimentError> {
        let (waiting, done) = (Mutex::new(scenarios.iter().enumerate()), Mutex::new(Vec::new()));
        let next = || waiting.lock().next().filter(|_| !self.interrupt.is_cancelled());
        let serve = || {
            while let Some((position, scenario)) = next() {
                let result = work(scenario);
                done.lock().push((position, result));
                if !self.interrupt.is_cancelled() {
                    self.progress.advance();
                }
            }
        };
        std::thread::scope(|scope| {
            let spawn =
                |_| std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, serve);
            let threads: Result<Vec<_>, _> = (0..self.jobs_for(scenarios)).map(spawn).collect();
            let threads = threads.inspect_err(|_| self.interrupt.cancel()).map_err(|error| {
                ExperimentError::Host(format!("cannot start a thread: {error}; lower --jobs"))
            })?;
            threads
                .into_iter()
                .for_each(|thread| thread.join().unwrap_or_else(|p| resume_unwind(p)));
            Ok::<(), ExperimentError>(())
        })?;
        if self.interrupt.is_cancelled() {
            return Err(self.disk_error.lock().clone().unwrap_or(ExperimentError::Interrupted));
        }
        let mut done = done.into_inner();
        done.sort_by_key(|&(position, _)| position);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }

    /// No more than fit in memory together.
    fn jobs_for(&self, scenarios: &[&Scenario]) -> usize {
        let wanted = self.jobs.min(scenarios.len());
        let largest = scenarios.iter().map(|scenario| scenario.footprint_bytes(&self.traces)).max();
        let memory = HostMemory::get();
        let fitting = memory.runs_that_fit(largest.unwrap_or(1));
        let jobs = (wanted as u64).min(fitting.max(1)) as usize;
        if jobs < wanted {
            self.progress.note(&format!("only {jobs} runs at once fit in memory, since {memory}"));
        }
        jobs
    }
}
