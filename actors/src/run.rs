//! Runs a machine to its end.

use std::rc::Rc;

use cpu_time::ThreadTime;
use tokio::task::{JoinError, JoinHandle};

use crate::assembly::{Shared, assemble, leave_ideal_memory};
use crate::error::{Failure, RunError};
use crate::final_check::{check_end, stall};
use crate::kernel;
use crate::network::Network;
use crate::phase::Extent;
use crate::report::Report;
use crate::setup::Setup;
use crate::units::{Arrivals, Unit, Units};

/// Runs one machine on the calling thread, which must not be inside another tokio runtime.
pub fn run(setup: Setup) -> Result<Report, RunError> {
    let started = ThreadTime::now();
    let Setup { seed, extent: Extent { is_live, .. }, .. } = setup;
    let (shared, units) = assemble(setup).map_err(|failure| RunError::at_start(failure, seed))?;
    let startup = started.elapsed();

    let error_at = |failure, at_ps| RunError {
        failure,
        at_ps,
        seed,
        audit: shared.observers.inspect().audit.auditor.counts,
    };
    let error = |failure| error_at(failure, shared.network.now_ps());
    let runtime = kernel::runtime().map_err(|cause| error(Failure::Internal(cause.to_string())))?;
    let units = runtime
        .block_on(run_machine(&shared, units))
        .map_err(|cause| error(Failure::Internal(cause.to_string())))?;
    let clock = &units.clock;
    let verdict = match shared.network.take_failure() {
        Some((Failure::Stall(_), _)) => Err(error(stall(&shared, &units))),
        Some((failure, at_ps)) => Err(error_at(failure, at_ps)),
        None if clock.is_interrupted => Ok(()),
        None => check_end(&shared, &units).map_err(error),
    };
    // Only now does the snapshot count what the final check has found.
    clock.monitors.show_end(&|| clock.snapshot());
    verdict?;
    let (offered, convergence) = (clock.arrivals.offered, clock.arrivals.convergence());
    if offered <= convergence.warmup_requests && !is_live && !clock.is_interrupted {
        return Err(error(Failure::Input(nothing_measured(&clock.arrivals))));
    }
    for decision in shared.control.borrow().open_decisions() {
        shared.observers.decision_left_open(&decision);
    }
    let mut report = shared.reporter.report(clock.is_interrupted, convergence);
    for (service, source) in report.services.iter_mut().zip(&clock.arrivals.sources) {
        service.trace = source.workload.trace_contents();
        let pages = &shared.observers.inspect().page_profiler;
        service.program = source.workload.program_profile(&|address| pages.moves_of(address));
    }
    report.host.cpu_seconds = started.elapsed().as_secs_f64();
    report.host.startup_cpu_seconds = startup.as_secs_f64();
    report.host.peak_memory_bytes = peak_memory_bytes();
    Ok(report)
}

fn nothing_measured(Arrivals { offered, extent, .. }: &Arrivals) -> String {
    let key = if extent.has_auto_warmup { "run.warmup_limit" } else { "run.warmup" };
    let advice =
        if *offered == 0 { "there is nothing to measure".into() } else { format!("lower {key}") };
    format!("only {offered} requests arrived, and {key} is {}; {advice}", extent.warmup)
}

/// A run with an ideal memory comes to rest once, for the real one to take over.
async fn run_machine(shared: &Shared, units: Units) -> Result<Units, JoinError> {
    let Shared { network, observers, placements, .. } = shared;
    let mut units = run_units(network, units).await?;
    if network.is_halted() || units.clock.is_interrupted {
        return Ok(units);
    }
    leave_ideal_memory(observers, placements, &mut units);
    if units.clock.held_since_ps.is_none() {
        return Ok(units);
    }
    network.kernel.reopen();
    run_units(network, units).await
}

fn peak_memory_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}

/// Every task is joined, so that a panic in one fails the run.
async fn run_units(network: &Rc<Network>, units: Units) -> Result<Units, JoinError> {
    let orchestrators = spawn_all(network, units.orchestrators);
    let cores = spawn_all(network, units.cores);
    let stacks = spawn_all(network, units.stacks);
    let ddr_controllers = spawn_all(network, units.ddr_controllers);
    let slices = spawn_all(network, units.slices);
    let delta_controller = spawn(network, units.delta_controller);
    Ok(Units {
        clock: spawn(network, units.clock).await?,
        orchestrators: join_all(orchestrators).await?,
        cores: join_all(cores).await?,
        stacks: join_all(stacks).await?,
        ddr_controllers: join_all(ddr_controllers).await?,
        slices: join_all(slices).await?,
        delta_controller: delta_controller.await?,
    })
}

fn spawn<U: Unit>(network: &Rc<Network>, mut unit: U) -> JoinHandle<U> {
    let network = Rc::clone(network);
    tokio::task::spawn_local(async move {
        network.kernel.until_closed(unit.run()).await;
        unit
    })
}

fn spawn_all<U: Unit>(network: &Rc<Network>, units: Vec<U>) -> Vec<JoinHandle<U>> {
    units.into_iter().map(|unit| spawn(network, unit)).collect()
}

async fn join_all<U>(tasks: Vec<JoinHandle<U>>) -> Result<Vec<U>, JoinError> {
    let mut units = Vec::with_capacity(tasks.len());
    for task in tasks {
        units.push(task.await?);
    }
    Ok(units)
}
