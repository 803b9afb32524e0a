//! Runs a machine to its end.

use std::rc::Rc;

use cpu_time::ThreadTime;
use tokio::task::{JoinError, JoinHandle};

use crate::config::Extent;
use crate::error::{Failure, RunError};
use crate::fabric::Fabric;
use crate::machine::assembly::{Shared, assemble, leave_ideal_memory};
use crate::machine::final_check::{check_end, stall};
use crate::machine::setup::Setup;
use crate::report::Report;
use crate::units::{Progress, Unit, Units};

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
    let error = |failure| error_at(failure, shared.fabric.now_ps());
    let runtime =
        gutenberg_kernel::runtime().map_err(|cause| error(Failure::Internal(cause.to_string())))?;
    let units = runtime
        .block_on(run_machine(&shared, units))
        .map_err(|cause| error(Failure::Internal(cause.to_string())))?;
    let load_generator = &units.load_generator;
    let verdict = match shared.fabric.take_failure() {
        Some((Failure::Stall(_), _)) => Err(error(stall(&shared, &units))),
        Some((failure, at_ps)) => Err(error_at(failure, at_ps)),
        None if load_generator.is_interrupted => Ok(()),
        None => check_end(&shared, &units).map_err(error),
    };
    // Only now does the snapshot count what the final check has found.
    load_generator.monitors.show_end(&|| load_generator.snapshot());
    verdict?;
    let (offered, convergence) =
        (load_generator.arrivals.progress.offered, load_generator.arrivals.convergence());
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
    report.host.cpu_seconds = started.elapsed().as_secs_f64();
    report.host.startup_cpu_seconds = startup.as_secs_f64();
    report.host.peak_memory_bytes = peak_memory_bytes();
    Ok(report)
}

fn nothing_measured(Progress { offered, extent, .. }: &Progress) -> String {
    let key = if extent.has_auto_warmup { "run.warmup_limit" } else { "run.warmup" };
    let advice =
        if *offered == 0 { "there is nothing to measure".into() } else { format!("lower {key}") };
    format!("only {offered} requests arrived, and {key} is {}; {advice}", extent.warmup)
}

/// A run with an ideal memory comes to rest once, for the real one to take over.
async fn run_machine(shared: &Shared, units: Units) -> Result<Units, JoinError> {
    let Shared { fabric, observers, placements, .. } = shared;
    let mut units = run_units(fabric, units).await?;
    if fabric.is_halted() || units.load_generator.is_interrupted {
        return Ok(units);
    }
    leave_ideal_memory(observers, placements, &mut units);
    if units.load_generator.schedule.held_since_ps.is_none() {
        return Ok(units);
    }
    fabric.kernel.reopen();
    run_units(fabric, units).await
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
