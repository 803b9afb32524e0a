use std::cell::RefCell;
use std::path::Path;
use std::pin::Pin;
use std::process::{Command, Output};
use std::rc::Rc;

use gutenberg::stress::Fault;
use gutenberg::workloads::{
    Address, Change, Outcome, PAGE_BYTES, Program, Protection, Request, Workload, WorkloadError,
};
use gutenberg::{Core, Draft, Monitor, Report, RequestRecord, Scenario, Setup};

/// Four stacks and four helpers, with a little data and a little load.
pub const SMALL: &str = "
hardware: {stacks: 4, workers_per_stack: 2, controllers_per_stack: 2, helpers: 4,
           orchestration_cores: 2, llc_per_core: 128KiB, cpu_l2: 64KiB, cpu_l1: 8KiB, delta_buffer: 64KiB}
policy: {window: 100us}
run: {warmup: 50, requests: 400}
services:
  - name: kv
    workload: {kind: masstree, weight: light, keys: 4000, ops_per_request: 8, write_share: 0.2, zipf: 0.9}
    qps: 200k
";

/// The paper's policy as the paper starts it, with every page on a stack.
pub const PAPER: [&str; 2] = ["system=gutenberg-paper", "policy.without=[first-placement]"];

/// The faults that any service with shared data meets, once its pages move at random.
pub const PAGE_FAULTS: [Fault; 6] = [
    Fault::DropDirty,
    Fault::DropInvalidate,
    Fault::EarlyAck,
    Fault::SkipSync,
    Fault::SkipDrain,
    Fault::SkipWriteback,
];

pub fn scenario(yaml: &str, overrides: &[&str]) -> Scenario {
    let mut draft = Draft::parse(yaml, "test.yaml", Path::new(".")).unwrap();
    overrides.iter().for_each(|assignment| draft.set(assignment).unwrap());
    draft.resolve().unwrap()
}

pub fn run(yaml: &str, overrides: &[&str]) -> Report {
    gutenberg::run(scenario(yaml, overrides).setup())
        .unwrap_or_else(|error| panic!("{overrides:?}: {error}"))
}

pub fn mean_us(report: &Report) -> f64 {
    report.services[0].latency_us.mean.unwrap()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected, "found {found}, expected {expected}");
}

pub fn command(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_gutenberg")).args(arguments).output().unwrap()
}

/// What a command printed.
pub struct Said {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Said {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: status.code(), stdout, stderr }
    }
}

impl Said {
    #[track_caller]
    pub fn result(&self) -> serde_json::Value {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        serde_json::from_str(&self.stdout).unwrap()
    }

    pub fn warnings(&self) -> Vec<&str> {
        self.stderr.lines().filter_map(|line| line.strip_prefix("warning: ")).collect()
    }

    #[track_caller]
    pub fn assert_has(&self, part: &str) {
        assert!(self.stderr.contains(part), "{part:?} is not in {:?}", self.stderr);
    }

    #[track_caller]
    pub fn assert_refused(&self, part: &str) {
        assert_eq!(self.status, Some(2), "{}", self.stderr);
        self.assert_has(part);
    }
}

/// Has the command run one service, given its keys, on a tiny machine.
pub fn run_service(service: &str, overrides: &[&str]) -> Said {
    let file = tempfile::NamedTempFile::new().unwrap();
    let hardware = "{stacks: 2, workers_per_stack: 2, helpers: 1, orchestration_cores: 1}";
    std::fs::write(&file, format!("hardware: {hardware}\nservices: [{{{service}}}]")).unwrap();
    let mut arguments = vec!["run", file.path().to_str().unwrap(), "--json"];
    arguments.extend(overrides.iter().flat_map(|&assignment| ["--set", assignment]));
    command(&arguments).into()
}

#[derive(Default)]
pub struct Records(pub Vec<RequestRecord>);

impl Monitor for Records {
    fn request(&mut self, record: &RequestRecord) {
        self.0.push(*record);
    }
}

pub fn run_with_records(mut setup: Setup) -> (Report, Vec<RequestRecord>) {
    let records = Rc::new(RefCell::new(Records::default()));
    setup.monitors.push(records.clone());
    (gutenberg::run(setup).unwrap(), records.take().0)
}

/// What a scripted request knows: where its service's pages start, and its own number.
#[derive(Clone, Copy)]
pub struct Turn {
    pub base: Address,
    pub number: u64,
}

pub type Script = for<'a> fn(&'a mut Core, Turn) -> Pin<Box<dyn Future<Output = ()> + 'a>>;

#[derive(Clone, Copy)]
struct Scripted(Script, Turn);

/// Replaces a service by one that runs `script` over so many mutable pages, whose every word is 1,
/// and one read-only page after them. Its anchor is its first page.
pub fn script_service(setup: &mut Setup, service: usize, pages: u64, script: Script) {
    setup.services[service].workload = Box::new(move |_, image| {
        let base = image.reserve(pages * PAGE_BYTES, Protection::Mutable).unwrap().start;
        image.reserve(PAGE_BYTES, Protection::ReadOnly).unwrap();
        image.write(base, &vec![1; (pages as usize + 1) * 512]);
        Ok(Box::new(Scripted(script, Turn { base, number: 0 })))
    });
}

impl Workload<Core> for Scripted {
    fn next_request(&mut self) -> Result<Option<Request<Core>>, WorkloadError> {
        let program = Box::new(*self);
        self.1.number += 1;
        let anchor = self.1.base;
        Ok(Some(Request {
            anchor,
            anchor_instructions: 0,
            recorded_arrival_ps: None,
            recorded_user: None,
            program,
        }))
    }

    fn change(&mut self, _: &Change) -> Result<(), WorkloadError> {
        Err(WorkloadError::Input("a script has no settings".into()))
    }

    fn check(&self, _: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        Ok(())
    }
}

impl Program<Core> for Scripted {
    fn run<'a>(
        self: Box<Self>,
        core: &'a mut Core,
    ) -> Pin<Box<dyn Future<Output = Result<Outcome, WorkloadError>> + 'a>> {
        Box::pin(async move {
            self.0(core, self.1).await;
            Ok(Outcome::default())
        })
    }
}
