//! One run of one microbenchmark.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use gutenberg_actors::WorkloadSpec;
use gutenberg_guest::{Console, Execution, Stream};
use gutenberg_policy::System;
use parking_lot::Mutex;

use crate::lab::ExperimentError;
use crate::lab::runs::Lab;
use crate::{Cores, Draft, Scenario};

const PROGRAM: &str = "builtin:validate";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Probe {
    /// Those of `validate.c`.
    arguments: String,
    is_on_helpers: bool,
    /// Assignments to keys under `hardware`.
    hardware: &'static [&'static str],
}

impl Probe {
    pub fn on_helpers(hardware: &'static [&'static str], arguments: impl Into<String>) -> Self {
        Self { arguments: arguments.into(), is_on_helpers: true, hardware }
    }

    pub fn on_workers(hardware: &'static [&'static str], arguments: impl Into<String>) -> Self {
        Self { is_on_helpers: false, ..Self::on_helpers(hardware, arguments) }
    }

    fn assignments<'a>(&self, more: &'a [String]) -> impl Iterator<Item = String> + use<'a> {
        let own = self.hardware.iter().map(|assignment| format!("hardware.{assignment}"));
        own.chain(more.iter().cloned())
    }

    fn scenario(&self, more: &[String]) -> Result<Scenario, crate::ScenarioError> {
        let system = if self.is_on_helpers { System::CpuOnly } else { System::Static };
        let arguments = self.arguments.replace(' ', ", ");
        let workload = format!("{{kind: program, file: '{PROGRAM}', args: [{arguments}]}}");
        let text = format!("{{system: {system}, services: [{{workload: {workload}}}]}}");
        let mut draft = Draft::parse(&text, "validate", Path::new(""))?;
        self.assignments(more).try_for_each(|assignment| draft.set(&assignment))?;
        draft.resolve()
    }
}

/// What a microbenchmark has printed.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub time_ns: f64,
    pub gbps: f64,
    /// The same time in the cycles of its core.
    pub cycles: f64,
}

#[derive(Default)]
struct Printed(Mutex<String>);

impl Console for Printed {
    fn write(&self, _: Stream, bytes: &[u8]) -> bool {
        *self.0.lock() += &String::from_utf8_lossy(bytes);
        true
    }

    fn warn(&self, text: &str) {
        *self.0.lock() += text;
    }
}

fn read(lab: &Lab, scenario: &Scenario) -> Result<Reading, String> {
    let WorkloadSpec::Program(spec) = &scenario.services[0].workload else {
        unreachable!("a probe's scenario has one program");
    };
    let (on, clock) = match scenario.system {
        System::CpuOnly => (Cores::Helpers, scenario.hardware.cpu_clock),
        _ => (Cores::Workers, scenario.hardware.ndp_clock),
    };
    let printed = Arc::new(Printed::default());
    let execution = Execution::new((**spec).clone(), scenario.seed.0, printed.clone());
    let setup = scenario.setup_for(&execution, on).ok_or("the machine has no such cores")?;
    let setup = crate::Setup { interrupt: lab.interrupt.clone(), ..setup };
    crate::run(setup).map_err(|error| error.to_string())?;
    let text = printed.0.lock();
    let numbers: Result<Vec<f64>, _> = text.split_whitespace().map(str::parse).collect();
    let Ok(&[time_ps, mbps]) = numbers.as_deref() else {
        return Err(format!("expected two numbers, found {text:?}"));
    };
    let cycles = time_ps * clock.hertz as f64 / 1e12;
    Ok(Reading { time_ns: time_ps / 1e3, gbps: mbps / 1e3, cycles })
}

pub(super) struct Readings {
    by_probe: BTreeMap<Probe, Reading>,
    assignments: Vec<String>,
}

impl Readings {
    /// Runs each of the probes once, on its machine with these further assignments.
    pub fn take(
        lab: &Lab,
        probes: impl Iterator<Item = Probe>,
        assignments: &[String],
    ) -> Result<Self, ExperimentError> {
        let mut probes: Vec<Probe> = probes.collect();
        probes.sort();
        probes.dedup();
        let scenarios: Vec<_> =
            probes.iter().map(|it| it.scenario(assignments)).collect::<Result<_, _>>()?;
        let outcomes = lab.map("microbenchmarks", &scenarios, |scenario| read(lab, scenario))?;
        let mut readings = Self { by_probe: BTreeMap::new(), assignments: assignments.into() };
        for (probe, outcome) in probes.into_iter().zip(outcomes) {
            let failed =
                |what| ExperimentError::Run(format!("{}: {what}", readings.command(&probe)));
            let reading = outcome.map_err(failed)?;
            readings.by_probe.insert(probe, reading);
        }
        Ok(readings)
    }

    pub fn of(&self, probe: &Probe) -> Reading {
        self.by_probe[probe]
    }

    /// The command line that makes the same run.
    pub fn command(&self, probe: &Probe) -> String {
        let on = if probe.is_on_helpers { "helper" } else { "worker" };
        let sets: String =
            probe.assignments(&self.assignments).map(|it| format!(" --set '{it}'")).collect();
        format!("gutenberg exec {PROGRAM} --on {on}{sets} -- {}", probe.arguments)
    }
}
