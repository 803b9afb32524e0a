//! Every name that version 1 exports.

#![allow(unused_imports, reason = "that the names resolve is the check")]

use gutenberg::experiment::{Experiment, ExperimentError, POINTS_MAX, Point, Record, Tails};
use gutenberg::input::{
    Bandwidth, Count, Frequency, Number, QuantityError, Rate, Share, Size, Time,
};
use gutenberg::live::{Access, Ending, INJECTIONS_MAX, Live, Options, Speed};
use gutenberg::policy::{
    AbndpSettings, Action, ActionClass, Coefficient, Completion, ConsistencyMode, Costs, Decision,
    Estimate, MachineModel, Part, PimcloudSettings, Plan, Planner, Policy, PolicySettings, Probe,
    Router, Routing, Sample, SampleKind, SchedulerKind, ServiceTerms, SiteLoad, Start, System,
    Topology, Window,
};
use gutenberg::protocol::{
    Cause, CoreId, Effect, Layout, Message, Node, Origin, PageId, PageState, Placement, Placements,
    ServiceId, Site, StackId, StackSet, Transitioned,
};
use gutenberg::report::{
    ActionCounts, Audit, Breakdown, CampCounts, Cause as TimeCause, Energy, Host, Latency,
    MailboxReport, MemoryCounts, Operations, PageCounts, PageProfile, PolicyReport, ProtocolCounts,
    REPORT_VERSION, Report as ReportInModule, Resource, SeriesPoint, ServicePoint, ServiceReport,
    ServiceSnapshot, ShareBin, SiteSnapshot, Snapshot, StackReport, UserReport,
};
use gutenberg::scenario::{
    BuiltIn, Draft as DraftInModule, EXPERIMENTS, PROFILES, PhaseChange, RunLength,
    SCENARIO_VERSION, SCENARIOS, Scenario as ScenarioInModule, ScenarioError as ErrorInModule,
    Service, Slo,
};
use gutenberg::stress::{
    Fault, Hostility, PathCount, SeedFailure, StressReport, random_actions, seed_setup, stress,
};
use gutenberg::workloads::{
    Address, Change, Columns, Image, Label, MasstreeSpec, Memory, Outcome, PAGE_BYTES, Program,
    Protection, Request, SiloSpec, Spread, SyntheticSpec, TraceFormat, TraceSpec, WORD_BYTES,
    Workload, WorkloadError, WorkloadSpec, YcsbSpec,
};
use gutenberg::{
    Core, Draft, Extent, Failure, Hardware, Monitor, Phase, PolicyHook, ProtocolStep, Report,
    RequestRecord, RunError, Scenario, ScenarioError, ServiceSetup, Setup, Summary, Violation,
    ViolationKind, WorkloadBuilder, command_line, run,
};

/// Users hand these to their own threads.
#[test]
fn what_crosses_threads_still_can() {
    fn crosses<T: Clone + Send + Sync + std::fmt::Debug + 'static>(value: &T) -> T {
        let value = value.clone();
        std::thread::spawn(move || value).join().unwrap()
    }
    let scenario = crosses(&Draft::built_in("demo").unwrap()).resolve().unwrap();
    assert_eq!(crosses(&scenario), scenario);
    assert!(!crosses(&Experiment::built_in("tail").unwrap()).points().unwrap().is_empty());

    let hostility = Hostility { delay_ps: 1000, first_version: 1, fault: None::<Fault> };
    let setup = Setup { hostility: Some(hostility), ..seed_setup(1, None) };
    let result: Result<Report, RunError> = run(setup);
    assert_eq!(crosses(&result), result);
}
