//! Runs a machine to its end, and checks what it leaves behind.

use std::rc::Rc;

use cpu_time::ThreadTime;
use gutenberg_protocol::{Camp, CoreId, Node, PAGE_SLOTS, Site};
use tokio::task::{JoinError, JoinHandle};

use crate::assembly::{Units, assemble};
use crate::auditor::{Auditor, Violation, ViolationKind};
use crate::error::{Failure, RunError};
use crate::kernel;
use crate::machine::Machine;
use crate::report::Report;
use crate::setup::{Extent, Setup};
use crate::units::{Core, Unit};

/// Runs one machine on the calling thread, which must not be inside another tokio runtime.
pub fn run(setup: Setup) -> Result<Report, RunError> {
    let started = ThreadTime::now();
    let Setup { system, seed, extent: Extent { warmup, is_live, .. }, .. } = setup;
    let (machine, units) =
        assemble(setup).map_err(|failure| RunError { failure, at_ps: 0, seed })?;
    let startup = started.elapsed();

    let error = |failure| RunError { failure, at_ps: machine.now_ps(), seed };
    let runtime = kernel::runtime().map_err(|cause| error(Failure::Internal(cause.to_string())))?;
    let units = runtime
        .block_on(run_units(&machine, units))
        .map_err(|cause| error(Failure::Internal(cause.to_string())))?;
    machine.tell_monitors(|monitor| {
        monitor.end(machine.now_ps(), &|| units.arrivals.snapshot(&machine))
    });
    match machine.failure.take() {
        Some((Failure::Stall(_), _)) => return Err(error(stall(&machine, &units))),
        Some((failure, at_ps)) => return Err(RunError { failure, at_ps, seed }),
        None if units.arrivals.is_interrupted => {}
        None => check_end(&machine, &units).map_err(error)?,
    }
    let offered = machine.recorder.borrow().offered();
    if offered <= warmup && !is_live && !units.arrivals.is_interrupted {
        let advice = if offered == 0 { "there is nothing to measure" } else { "lower run.warmup" };
        let message =
            format!("only {offered} requests arrived, and run.warmup is {warmup}; {advice}");
        return Err(error(Failure::Input(message)));
    }
    for decision in
        machine.control.borrow().planner.iter().flat_map(|planner| planner.open_decisions())
    {
        machine.tell_monitors(|monitor| monitor.decision(&decision));
    }
    let mut report = Report::of(&machine, system, seed, units.arrivals.is_interrupted);
    report.host.cpu_seconds = started.elapsed().as_secs_f64();
    report.host.startup_cpu_seconds = startup.as_secs_f64();
    report.host.peak_memory_bytes = peak_memory_bytes();
    Ok(report)
}

fn peak_memory_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}

fn spawn<U: Unit>(machine: &Rc<Machine>, mut unit: U) -> JoinHandle<U> {
    let machine = Rc::clone(machine);
    tokio::task::spawn_local(async move {
        machine.kernel.until_closed(unit.run(&machine)).await;
        unit
    })
}

fn spawn_all<U: Unit>(machine: &Rc<Machine>, units: Vec<U>) -> Vec<JoinHandle<U>> {
    units.into_iter().map(|unit| spawn(machine, unit)).collect()
}

async fn try_join_all<U>(tasks: Vec<JoinHandle<U>>) -> Result<Vec<U>, JoinError> {
    let mut units = Vec::new();
    for task in tasks {
        units.push(task.await?);
    }
    Ok(units)
}

/// Every task is joined, so that a panic in one fails the run.
async fn run_units(machine: &Rc<Machine>, units: Units) -> Result<Units, JoinError> {
    let orchestrators = spawn_all(machine, units.orchestrators);
    let cores = spawn_all(machine, units.cores);
    let stacks = spawn_all(machine, units.stacks);
    let ddr_controllers = spawn_all(machine, units.ddr_controllers);
    let cpu_cache = spawn(machine, units.cpu_cache);
    let delta_controller = spawn(machine, units.delta_controller);
    Ok(Units {
        arrivals: spawn(machine, units.arrivals).await?,
        orchestrators: try_join_all(orchestrators).await?,
        cores: try_join_all(cores).await?,
        stacks: try_join_all(stacks).await?,
        ddr_controllers: try_join_all(ddr_controllers).await?,
        cpu_cache: cpu_cache.await?,
        delta_controller: delta_controller.await?,
    })
}

/// Who awaits what: one core, and every node that may be holding it up.
fn awaited(machine: &Machine, units: &Units) -> Vec<String> {
    let stores =
        machine.topology().sites().map(|site| (Node::Store(site), units.store(site).awaited()));
    let nodes = stores.chain([(Node::Controller, units.delta_controller.controller.awaited())]);
    let nodes = nodes.filter_map(|(node, awaited)| {
        awaited.map(|(page, what)| format!("{node} awaits {what} for {page}"))
    });
    let camps = units.stacks.iter().filter_map(|stack| {
        let (page, what) = stack.camp.as_ref()?.awaited()?;
        Some(format!("the camp on {} awaits {what} for {page}", Site::Stack(stack.id)))
    });
    let nodes = nodes.chain(camps);
    let longest_waiting = (machine.waiting_since_ps.iter().zip(&units.cores))
        .filter_map(|(since_ps, core)| Some((since_ps.get()?, core)))
        .min_by_key(|&(since_ps, _)| since_ps);
    longest_waiting.and_then(|(_, core)| Core::awaited(core)).into_iter().chain(nodes).collect()
}

fn stall(machine: &Machine, units: &Units) -> Failure {
    let awaited = awaited(machine, units);
    if awaited.is_empty() {
        let waiting = machine.control.borrow().scheduler.waiting();
        return Failure::Stall(format!(
            "{waiting} requests await a core, and the router gives them none"
        ));
    }
    Failure::Stall(awaited.join("; "))
}

/// No camp may be left with a word that was overwritten.
fn check_camps(auditor: &Auditor, units: &Units) -> Result<(), Failure> {
    for stack in &units.stacks {
        let words = stack.camp.iter().flat_map(Camp::words);
        if let Some((address, found)) = words.filter(|&(at, word)| word != auditor.word(at)).min() {
            let units = format!("in the final memory of the camp on {}", Site::Stack(stack.id));
            let violation = auditor.violation(ViolationKind::LostWrite, address, found);
            return Err(Failure::Audit(Violation { units, ..violation }));
        }
    }
    Ok(())
}

/// Nothing may be unfinished, every copy must hold what was written, and each service must find
/// its own data sound.
fn check_end(machine: &Machine, units: &Units) -> Result<(), Failure> {
    let is_empty = machine.recorder.borrow().offered() == machine.recorder.borrow().departed();
    if !is_empty || !awaited(machine, units).is_empty() {
        return Err(stall(machine, units));
    }
    let (mut auditor, placements) = (machine.auditor.borrow_mut(), machine.placements.borrow());
    for page in auditor.pages() {
        let mut words = [0; PAGE_SLOTS];
        for site in placements.get(page).layout.holders() {
            words = units.store(site).words(page).copied().unwrap_or([0; PAGE_SLOTS]);
            units.delta_controller.controller.overlay_buffered(page, &mut words);
            auditor.check_final(page, &words).map_err(|violation| {
                let writer = violation
                    .writer
                    .map(|core| format!(", last written by {}", machine.core_name(CoreId(core))));
                let units = format!("in the final memory at {site}{}", writer.unwrap_or_default());
                Failure::Audit(Violation { units, ..violation })
            })?;
        }
        let digest = &mut machine.recorder.borrow_mut().digest;
        digest.update(&page.0.to_le_bytes());
        digest.update(words.map(u64::to_le_bytes).as_flattened());
    }
    check_camps(&auditor, units)?;
    for (source, name) in units.arrivals.sources.iter().zip(&machine.service_names) {
        source
            .workload
            .check(&|address| auditor.word(address))
            .map_err(|error| Failure::of_service(name, error))?;
    }
    Ok(())
}
