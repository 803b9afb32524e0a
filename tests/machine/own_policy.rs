//! A policy from outside can be wrong without breaking the machine.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;

use gutenberg::policy::{Action, CoreKind, Plan, Planner, Router, Routing, System, Window};
use gutenberg::protocol::{CoreId, Layout, PageId, PageState, StackId};
use gutenberg::workloads::{Memory, PAGE_BYTES};
use gutenberg::{Failure, Report, RunError};

use crate::support::{SMALL, scenario, script_service};

struct Fixed(Option<CoreId>);

impl Router for Fixed {
    fn route(&mut self, _: &Routing) -> Option<CoreId> {
        self.0
    }
}

fn run_with_router(router: Fixed) -> Result<Report, RunError> {
    let mut setup = scenario(SMALL, &[]).setup();
    setup.policy_hook = Some(Box::new(|policy, _| policy.router = Box::new(router)));
    gutenberg::run(setup)
}

#[test]
fn a_core_that_does_not_exist_is_refused_and_the_request_still_runs() {
    let report = run_with_router(Fixed(Some(CoreId(999)))).unwrap();
    assert_eq!((report.policy.refused_routes, report.services[0].completed), (450, 400));
}

#[test]
fn a_router_that_never_routes_is_a_stall_that_says_so() {
    let error = run_with_router(Fixed(None)).unwrap_err().to_string();
    assert!(
        error.starts_with("stalled: 450 requests await a core") && error.ends_with("seed 1)"),
        "{error}"
    );
}

/// One legal action for every sampled page, to another state each window, and four illegal ones.
struct Reckless(u16);

impl Planner for Reckless {
    fn plan(&mut self, window: &Window) -> Plan {
        self.0 += 1;
        let home = StackId(self.0 % 4);
        let replicas = |state, stacks: &[u16]| Layout {
            state,
            home,
            replicas: stacks.iter().map(|&s| StackId(s % 5)).collect(),
        };
        let other = [(self.0 + 1) % 4];
        let legal = [
            Layout::at_home(home),
            replicas(PageState::ReadReplica, &other),
            Layout::on_cpu(home),
            replicas(PageState::DeltaReplica, &other),
        ];
        let illegal = [
            Layout::at_home(StackId(4)),
            replicas(PageState::Cpu, &other),
            replicas(PageState::ReadReplica, &[]),
        ];
        let mut actions: Vec<Action> = illegal.map(|to| Action { page: PageId(0), to }).into();
        actions.push(Action { page: PageId(u32::MAX), to: Layout::on_cpu(home) });
        actions.extend(window.samples.iter().map(|sample| Action {
            page: sample.page,
            to: legal[usize::from(self.0) % 4].clone(),
        }));
        Plan { actions, ..Plan::default() }
    }
}

#[test]
fn illegal_page_actions_are_refused_and_reckless_ones_keep_the_audit_clean() {
    let mut setup = scenario(SMALL, &[]).setup();
    setup.policy_hook = Some(Box::new(|policy, _| policy.planner = Some(Box::new(Reckless(0)))));
    let report = gutenberg::run(setup).unwrap();
    assert!(report.policy.refused_actions >= 4 * 20);
    let actions = report.actions;
    assert!(
        [
            actions.migrate,
            actions.add_replica,
            actions.remove_replica,
            actions.to_cpu,
            actions.to_ndp
        ]
        .iter()
        .all(|&count| count > 50)
    );
    assert!(report.protocol.promotions > 0 && report.protocol.stale_accesses > 0);
}

#[test]
fn a_panic_in_a_unit_fails_the_run_instead_of_hanging_it() {
    let mut setup = scenario(SMALL, &[]).setup();
    script_service(&mut setup, 0, 1, |core, turn| {
        Box::pin(async move { assert_ne!(core.read_word(turn.base).await, 1) })
    });
    assert!(matches!(gutenberg::run(setup).unwrap_err().failure, Failure::Internal(_)));
}

#[test]
fn a_router_may_wrap_the_built_in_one_and_overrule_it() {
    struct Overruling(Box<dyn Router>, u32);
    impl Router for Overruling {
        fn route(&mut self, routing: &Routing) -> Option<CoreId> {
            self.1 += 1;
            let own = routing.least_loaded(routing.topology.cores().skip(4));
            match self.1 % 3 {
                0 => own,
                1 => self.0.route(routing).and(own),
                _ => self.0.route(routing),
            }
        }
    }
    let mut setup = scenario(SMALL, &["services.0.qps=2M"]).setup();
    setup.policy_hook = Some(Box::new(|policy, _| {
        let built_in = std::mem::replace(&mut policy.router, Box::new(Fixed(None)));
        policy.router = Box::new(Overruling(built_in, 0));
    }));
    let report = gutenberg::run(setup).unwrap();
    assert_eq!((report.services[0].completed, report.policy.refused_routes), (400, 0));
}

/// Keeps the longest latency of any sample.
struct Slowest(Rc<Cell<f32>>);

impl Planner for Slowest {
    fn plan(&mut self, window: &Window) -> Plan {
        let latencies_ns = window.samples.iter().filter_map(|sample| sample.latency_ns);
        self.0.set(latencies_ns.fold(self.0.get(), f32::max));
        Plan::default()
    }
}

#[test]
fn a_samples_latency_leaves_out_its_wait_behind_the_rest_of_a_batch() {
    const PAGES: u64 = 256;
    let overrides =
        ["services.0.qps=100", "hardware.cpu_overlap=1", "run={warmup: 0, requests: 3}"];
    let mut setup = scenario(SMALL, &overrides).setup();
    script_service(&mut setup, 0, PAGES, |core, turn| {
        Box::pin(async move {
            let addresses: Vec<_> = (0..PAGES).map(|page| turn.base + page * PAGE_BYTES).collect();
            core.gather(&addresses, &mut [0; PAGES as usize]).await;
        })
    });
    let slowest_ns = Rc::new(Cell::new(0.0));
    let planner = Box::new(Slowest(slowest_ns.clone()));
    setup.policy_hook = Some(Box::new(|policy, _| {
        policy.planner = Some(planner);
        policy.router = Box::new(Fixed(Some(CoreId(0))));
    }));
    let batch_ns = gutenberg::run(setup).unwrap().services[0].service_us.max.unwrap() * 1e3;
    // The helper has one access in flight at a time, so each takes about a 256th of the batch.
    let share = f64::from(slowest_ns.get()) / batch_ns;
    assert!((1.0 / 256.0..1.0 / 32.0).contains(&share), "{share}");
}

/// The text of every Rust file in a module of the policy crate, its children included.
fn source_of(module: &str) -> String {
    fn read(stem: &Path) -> String {
        let children = std::fs::read_dir(stem).into_iter().flatten().map(|it| it.unwrap().path());
        let children =
            children.filter(|path| path.is_file()).map(|it| read(&it.with_extension("")));
        std::fs::read_to_string(stem.with_extension("rs")).unwrap() + &children.collect::<String>()
    }
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("policy/src").join(module))
}

#[test]
fn the_built_in_policies_can_see_nothing_that_a_users_cannot() {
    let api = source_of("api");
    assert!(!api.contains("pub(crate)") && !api.contains("pub(in"));
    let words = |text: &'static str| text.split(|c: char| !c.is_alphanumeric());
    let exported: Vec<&str> = words(include_str!("../../src/lib.rs")).collect();
    let kinds = ["pub struct ", "pub enum ", "pub trait "];
    let declared = api.lines().filter_map(|line| kinds.iter().find_map(|it| line.strip_prefix(it)));
    let mut missing: Vec<&str> =
        declared.filter_map(|rest| rest.split([' ', '<', '(']).next()).collect();
    missing.retain(|name| !exported.contains(name));
    missing.sort_unstable();
    // Only the machine has a scheduler.
    assert_eq!(missing, ["AskedCall", "Queued", "RoutedCall", "Scheduler", "Starvation"]);
}

#[test]
fn a_router_is_shown_the_queue_and_its_services_cores() {
    /// Keeps the first of each queue waiting, while there is another behind it.
    struct Second(Rc<Cell<u32>>);
    impl Router for Second {
        fn route(&mut self, routing: &Routing) -> Option<CoreId> {
            let cores = routing.topology.cores();
            assert_eq!(
                routing.held.total(),
                cores.clone().map(|it| routing.assigned(it)).sum::<u32>()
            );
            assert!(routing.may_take(CoreKind::Worker));
            assert_eq!(routing.is_first, routing.passed_over == 0);
            if routing.is_first && !routing.homes_behind().is_empty() {
                self.0.set(self.0.get() + 1);
                return None;
            }
            routing.least_loaded(cores)
        }
    }
    let mut setup = scenario(SMALL, &["system=static", "services.0.qps=20M"]).setup();
    let kept = Rc::new(Cell::new(0));
    let router = Box::new(Second(kept.clone()));
    setup.policy_hook = Some(Box::new(|policy, _| policy.router = router));
    assert_eq!(gutenberg::run(setup).unwrap().services[0].completed, 400);
    assert!(kept.get() > 0);
}

#[test]
fn each_system_is_named_and_described_in_the_schema_as_in_its_definition() {
    let schema = gutenberg::Scenario::schema();
    let listed = schema["$defs"]["System"]["oneOf"].as_array().unwrap();
    assert_eq!(listed.len(), System::ALL.len());
    for (entry, &system) in listed.iter().zip(System::ALL) {
        assert_eq!(entry["description"], system.definition().description);
        // Of two systems with one name, the second would be read as the first.
        assert_eq!(serde_json::from_value::<System>(entry["const"].clone()).unwrap(), system);
    }
}
