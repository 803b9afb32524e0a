//! Runs a machine to its end.

use std::rc::Rc;
use std::time::Duration;

use cpu_time::ThreadTime;
use gutenberg_protocol::{PageId, ServiceId};
use tokio::task::{JoinError, JoinHandle};

use crate::config::Extent;
use crate::error::{Failure, RunError};
use crate::fabric::Fabric;
use crate::machine::assembly::{Shared, assemble};
use crate::machine::final_check::{check_end, stall};
use crate::machine::setup::Setup;
use crate::report::{Convergence, Report};
use crate::units::{Progress, Sequel, Unit, Units};

/// At most this part of the warm-up's length, or of its limit, is left for after a prelude.
const SECOND_WARMUP_DIVISOR: u64 = 4;

/// So many requests for each core fill the queues again.
const REFILL_REQUESTS_PER_CORE: u64 = 8;
const REFILL_REQUESTS_MIN: u64 = 1000;

/// Runs one machine on the calling thread, which must not be inside another tokio runtime.
pub fn run(mut setup: Setup) -> Result<Report, RunError> {
    let sequel = setup.prelude_qps.is_some().then(|| split_prelude(&mut setup));
    let (machine, mut units) = Machine::start(setup.seed, || assemble(setup))?;
    units = machine.run_until_rest(units)?;
    if let Some(sequel) = sequel.filter(|_| machine.is_held(&units)) {
        machine.shared.fabric.kernel.reopen();
        units = machine.go_on(units, sequel)?;
    }
    machine.finish(units)
}

pub(super) fn sequel_of(setup: &Setup) -> Sequel {
    Sequel {
        qps: setup.services.iter().map(|service| service.qps).collect(),
        extent: setup.extent,
        phases: setup.phases.clone(),
        ends_at_verdict: setup.ends_at_verdict,
    }
}

/// Leaves only the prelude in `setup`, and returns what follows it.
pub(super) fn split_prelude(setup: &mut Setup) -> Sequel {
    let sequel = sequel_of(setup);
    for (service, &qps) in setup.services.iter_mut().zip(setup.prelude_qps.iter().flatten()) {
        service.qps = Some(qps);
    }
    let Extent { warmup, fast_forward, has_auto_warmup, .. } = setup.extent;
    let needed = if has_auto_warmup { warmup } else { second_warmup(setup) };
    setup.extent.warmup = match fast_forward {
        0 => warmup - needed.min(warmup / SECOND_WARMUP_DIVISOR),
        given => given.min(warmup),
    };
    setup.extent.has_auto_warmup &= fast_forward == 0;
    (setup.phases, setup.extent.duration_ps) = (Vec::new(), None);
    sequel
}

/// The requests in which the queues fill again, and a planner can answer the new load.
fn second_warmup(setup: &Setup) -> u64 {
    let cores = setup.hardware.topology(true).core_count() as u64;
    let qps: f64 = setup.prelude_qps.iter().flatten().sum();
    let windows = if setup.system.has_planner() { Convergence::RELIEF_WINDOWS } else { 0 };
    let in_windows = qps * (windows * setup.policy.window.ps) as f64 / 1e12;
    REFILL_REQUESTS_MIN.max(REFILL_REQUESTS_PER_CORE * cores).max(in_windows as u64)
}

/// A machine between the times at which its units run.
pub(super) struct Machine {
    pub shared: Shared,
    seed: u64,
    started: ThreadTime,
    startup: Duration,
}

impl Machine {
    pub fn start(
        seed: u64,
        build: impl FnOnce() -> Result<(Shared, Units), Failure>,
    ) -> Result<(Self, Units), RunError> {
        let started = ThreadTime::now();
        let (shared, units) = build().map_err(|failure| RunError::at_start(failure, seed))?;
        Ok((Self { shared, seed, started, startup: started.elapsed() }, units))
    }

    pub fn cpu_seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Whether it has come to rest soundly, with requests still to come.
    pub fn is_held(&self, units: &Units) -> bool {
        let generator = &units.load_generator;
        generator.schedule.held_since_ps.is_some()
            && !generator.is_interrupted
            && !self.shared.fabric.is_halted()
            && self.shared.observers.departed() == generator.arrivals.progress.offered
    }

    /// Runs to the end, or to that of the prelude.
    pub fn run_until_rest(&self, units: Units) -> Result<Units, RunError> {
        let internal = |cause: &dyn ToString| self.error(Failure::Internal(cause.to_string()));
        let runtime = gutenberg_kernel::runtime().map_err(|cause| internal(&cause))?;
        runtime.block_on(run_units(&self.shared.fabric, units)).map_err(|cause| internal(&cause))
    }

    /// Runs from the end of the prelude.
    pub fn go_on(&self, mut units: Units, sequel: Sequel) -> Result<Units, RunError> {
        units.load_generator.end_prelude(sequel).map_err(|failure| self.error(failure))?;
        self.run_until_rest(units)
    }

    pub fn error(&self, failure: Failure) -> RunError {
        self.error_at(failure, self.shared.fabric.now_ps())
    }

    fn error_at(&self, failure: Failure, at_ps: u64) -> RunError {
        let audit = self.shared.observers.inspect().audit.auditor.counts;
        RunError { failure, at_ps, seed: self.seed, audit }
    }

    /// Checks what the run has left, and reports it.
    pub fn finish(&self, units: Units) -> Result<Report, RunError> {
        let (shared, error) = (&self.shared, |failure| self.error(failure));
        let load_generator = &units.load_generator;
        let verdict = match shared.fabric.take_failure() {
            Some((Failure::Stall(_), _)) => Err(error(stall(shared, &units))),
            Some((failure, at_ps)) => Err(self.error_at(failure, at_ps)),
            None if load_generator.is_interrupted => Ok(()),
            None => check_end(shared, &units).map_err(error),
        };
        // Only now does the snapshot count what the final check has found.
        load_generator.monitors.show_end(&|| load_generator.snapshot());
        verdict?;
        let (offered, convergence) =
            (load_generator.arrivals.progress.offered, load_generator.arrivals.convergence());
        let is_live = load_generator.arrivals.progress.extent.is_live;
        if offered <= convergence.warmup_requests && !is_live && !load_generator.is_interrupted {
            return Err(error(Failure::Input(nothing_measured(&load_generator.arrivals.progress))));
        }
        for decision in shared.control.borrow().open_decisions() {
            shared.observers.decision_left_open(&decision);
        }
        let mut report = shared.reporter.report(load_generator.is_interrupted, convergence);
        for (service, source) in report.services.iter_mut().zip(&load_generator.arrivals.sources) {
            service.trace = source.workload.trace_contents();
            let pages = &shared.observers.inspect().page_profiler;
            service.program = source.workload.program_profile(&|address| pages.moves_of(address));
        }
        for choice in &mut report.policy.busiest_pages {
            let address = PageId::new(ServiceId(choice.service), choice.page).address();
            let source = load_generator.arrivals.sources.get(usize::from(choice.service));
            choice.contents = source.and_then(|it| it.workload.page_contents(address));
        }
        report.host.cpu_seconds = self.cpu_seconds();
        report.host.startup_cpu_seconds = self.startup.as_secs_f64();
        report.host.peak_memory_bytes = peak_memory_bytes();
        Ok(report)
    }
}

fn nothing_measured(Progress { offered, extent, .. }: &Progress) -> String {
    let key = if extent.has_auto_warmup { "run.warmup_limit" } else { "run.warmup" };
    let advice =
        if *offered == 0 { "there is nothing to measure".into() } else { format!("lower {key}") };
    format!("only {offered} requests arrived, and {key} is {}; {advice}", extent.warmup)
}

fn peak_memory_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}

/// Every task is joined, so that a panic in one fails the run.
async fn run_units(fabric: &Rc<Fabric>, units: Units) -> Result<Units, JoinError> {
    let orchestrators = spawn_all(fabric, units.orchestrators);
    let cores = spawn_all(fabric, units.cores);
    let stacks = spawn_all(fabric, units.stacks);
    let ddr_controllers = spawn_all(fabric, units.ddr_controllers);
    let slices = spawn_all(fabric, units.slices);
    let delta_controller = spawn(fabric, units.delta_controller);
    let network_interface = spawn(fabric, units.network_interface);
    Ok(Units {
        load_generator: spawn(fabric, units.load_generator).await?,
        network_interface: network_interface.await?,
        orchestrators: join_all(orchestrators).await?,
        cores: join_all(cores).await?,
        stacks: join_all(stacks).await?,
        ddr_controllers: join_all(ddr_controllers).await?,
        slices: join_all(slices).await?,
        delta_controller: delta_controller.await?,
    })
}

fn spawn<U: Unit>(fabric: &Rc<Fabric>, mut unit: U) -> JoinHandle<U> {
    let fabric = Rc::clone(fabric);
    tokio::task::spawn_local(async move {
        fabric.kernel.until_closed(unit.run()).await;
        unit
    })
}

fn spawn_all<U: Unit>(fabric: &Rc<Fabric>, units: Vec<U>) -> Vec<JoinHandle<U>> {
    units.into_iter().map(|unit| spawn(fabric, unit)).collect()
}

async fn join_all<U>(tasks: Vec<JoinHandle<U>>) -> Result<Vec<U>, JoinError> {
    let mut units = Vec::with_capacity(tasks.len());
    for task in tasks {
        units.push(task.await?);
    }
    Ok(units)
}
