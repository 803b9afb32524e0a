//! Random small machines under hostile schedules, each checked by the auditor.
//!
//! A seed gives one machine, its services, its page actions and the delay of every message. So a
//! failure comes back whenever its seed runs, alone or among others.

mod actions;
mod machine;
mod paths;
mod traffic;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;
use std::rc::Rc;
use std::sync::Mutex;

use gutenberg_actors::report::Audit;
pub use gutenberg_actors::testing::{Fault, Hostility};
use gutenberg_actors::{Failure, RunError};
use serde::Serialize;
use tokio_util::sync::CancellationToken;

pub use self::actions::random_actions;
use self::paths::{PATHS, PathCounter};
use crate::lab::table::Table;
use crate::{Draft, Scenario, Setup};

/// More failures than this are counted and not listed.
const LISTED_FAILURES_MAX: usize = 5;

/// What a range of seeds showed. It does not depend on how many threads ran them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct StressReport {
    /// The first seed.
    pub first_seed: u64,
    /// How many seeds ran.
    pub seeds: u64,
    /// The deliberate bug, if any.
    pub fault: Option<&'static str>,
    /// Whether it was stopped before the last seed.
    pub interrupted: bool,
    /// Seeds that failed.
    pub failed: u64,
    /// Those of them in which the auditor saw a wrong value.
    pub audit_violations: u64,
    /// The reads of a wrong value that it saw in them.
    pub stale_reads: u64,
    /// The writes that it found lost.
    pub lost_writes: u64,
    /// The accesses outside a service's domain that it saw succeed.
    pub cross_service: u64,
    /// The first few, audit violations before others.
    pub failures: Vec<SeedFailure>,
    /// Reads that the auditor checked, in the seeds that passed.
    pub reads_checked: u64,
    /// How many seeds drew each system.
    pub systems: BTreeMap<&'static str, u64>,
    /// How often each rare path was reached, in the seeds that passed.
    pub rare_paths: BTreeMap<&'static str, PathCount>,
}

/// How often a path was reached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct PathCount {
    /// In all.
    pub times: u64,
    /// In how many seeds.
    pub seeds: u64,
}

/// A seed that failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct SeedFailure {
    /// The seed.
    pub seed: u64,
    /// Whether the auditor saw a wrong value, as opposed to a stall or a refused message.
    pub is_audit_violation: bool,
    /// The machine that it drew.
    pub machine: String,
    /// What went wrong.
    pub error: String,
    /// The command that runs it again.
    pub replay: String,
}

/// Runs every seed, on all of the host's cores. `after_seed` is called from any of the threads.
pub fn stress(
    seeds: RangeInclusive<u64>,
    fault: Option<Fault>,
    interrupt: &CancellationToken,
    after_seed: impl Fn() + Sync,
) -> StressReport {
    let base = base_scenario();
    let report = Mutex::new(StressReport {
        first_seed: *seeds.start(),
        fault: fault.map(Fault::name),
        rare_paths: PATHS.iter().map(|&path| (path, PathCount::default())).collect(),
        ..StressReport::default()
    });
    let seeds = Mutex::new(seeds);
    let next_seed = || seeds.lock().ok().filter(|_| !interrupt.is_cancelled())?.next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    let outcome = run_seed(&base, seed, fault);
                    report.lock().expect("no thread panics while it adds").add(outcome);
                    after_seed();
                }
            });
        }
    });
    let interrupted = seeds.into_inner().is_ok_and(|unrun| !unrun.is_empty());
    StressReport { interrupted, ..report.into_inner().expect("no thread panics while it adds") }
}

/// The machine that [`stress`] runs for a seed, for a caller who wants to watch it.
pub fn seed_setup(seed: u64, fault: Option<Fault>) -> Setup {
    machine::draw(&base_scenario(), seed, fault)
}

fn base_scenario() -> Scenario {
    let draft = Draft::parse("services: [{workload: {kind: masstree}}]", "stress", Path::new(""));
    draft.and_then(|draft| draft.resolve()).expect("the defaults are valid")
}

struct SeedOutcome {
    system: &'static str,
    audit: Audit,
    /// The paths reached.
    result: Result<BTreeMap<&'static str, u64>, SeedFailure>,
}

fn run_seed(base: &Scenario, seed: u64, fault: Option<Fault>) -> SeedOutcome {
    let mut setup = machine::draw(base, seed, fault);
    let (system, machine) = (setup.system.name(), machine::describe(&setup));
    let paths = Rc::new(RefCell::new(PathCounter::new(&setup)));
    setup.monitors.push(paths.clone());
    let failure = |error: RunError| {
        let fault = fault.map_or(String::new(), |fault| format!(" --fault {fault}"));
        SeedFailure {
            seed,
            is_audit_violation: matches!(error.failure, Failure::Audit(_)),
            machine,
            error: error.to_string(),
            replay: format!("gutenberg stress --seed {seed} --seeds 1{fault}"),
        }
    };
    let (audit, result) = match crate::run(setup) {
        Ok(report) => (report.audit, Ok(paths.take().finish(&report))),
        Err(error) => (error.audit, Err(failure(error))),
    };
    SeedOutcome { system, audit, result }
}

impl StressReport {
    fn add(&mut self, SeedOutcome { system, audit, result }: SeedOutcome) {
        self.seeds += 1;
        self.stale_reads += audit.stale_reads;
        self.lost_writes += audit.lost_writes;
        self.cross_service += audit.cross_service;
        *self.systems.entry(system).or_default() += 1;
        match result {
            Ok(paths) => {
                self.reads_checked += audit.reads_checked;
                for (path, times) in paths {
                    let count = self.rare_paths.entry(path).or_default();
                    count.times += times;
                    count.seeds += u64::from(times > 0);
                }
            }
            Err(failure) => {
                self.failed += 1;
                self.audit_violations += u64::from(failure.is_audit_violation);
                self.failures.push(failure);
                self.failures.sort_by_key(|failure| (!failure.is_audit_violation, failure.seed));
                self.failures.truncate(LISTED_FAILURES_MAX);
            }
        }
    }
}

impl fmt::Display for StressReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seeds, first_seed, failed, audit_violations, reads_checked, .. } = self;
        let fault = self.fault.map_or(String::new(), |fault| format!(" with the fault {fault}"));
        write!(f, "{seeds} seeds from {first_seed}{fault}: {} passed", seeds - failed)?;
        if *failed > 0 {
            writeln!(f, ", {failed} failed ({audit_violations} by a wrong value)")?;
            let Self { stale_reads, lost_writes, cross_service, .. } = self;
            writeln!(
                f,
                "audit: {stale_reads} stale, {lost_writes} writes lost, {cross_service} across services"
            )?;
            for SeedFailure { seed, machine, error, replay, .. } in &self.failures {
                writeln!(f, "\nseed {seed}: {machine}\n  {error}\n  replay: {replay}")?;
            }
            return Ok(());
        }
        writeln!(f, ", {reads_checked} reads checked\n")?;
        let rows = self.rare_paths.iter().map(|(path, PathCount { times, seeds })| {
            let remark = if *times == 0 { "not reached" } else { "" };
            [path.to_string(), times.to_string(), seeds.to_string(), remark.into()]
        });
        let table = Table::new(["rare path", "times", "seeds", ""], rows);
        table.with_numbers_in(1..3).indented(0).fmt(f)
    }
}
