//! Programs that use the library as the released manual shows it.
//!
//! If one stops building, users' programs do too. Change it only together with an upgrade step in
//! `CHANGELOG.md`. Cargo also builds the released `two_choices.rs`, as the example `released`.

mod policy;
mod service;

use std::cell::RefCell;
use std::rc::Rc;

use gutenberg::policy::Policy;
use gutenberg::{Draft, Failure, Monitor, RequestRecord, Setup};

#[test]
fn the_example_on_the_front_page_runs() -> Result<(), Box<dyn std::error::Error>> {
    let mut draft = gutenberg::Draft::open("demo")?;
    draft.set("system=static")?;
    draft.set("run={warmup: 0, requests: 100}")?;
    let report = gutenberg::run(draft.resolve()?.setup())?;
    assert_eq!(report.services[0].completed, 100);
    Ok(())
}

fn own_setup(step: u64) -> Setup {
    let mut draft = Draft::built_in("demo").unwrap();
    for assignment in [
        "system=gutenberg-paper",
        "hardware={stacks: 4, workers_per_stack: 2, helpers: 2, orchestration_cores: 2}",
        "policy={window: 50us, profile_sampling: 1}",
        "run={warmup: 50, requests: 250}",
        "services.0.qps=400k",
    ] {
        draft.set(assignment).unwrap();
    }
    let mut setup = draft.resolve().unwrap().setup();
    setup.services[0].workload = service::counters(step);
    setup.policy_hook = Some(Box::new(|own: &mut Policy, model| {
        own.router = Box::new(policy::Near);
        own.planner = Some(Box::new(policy::Rotation(model.topology)));
    }));
    setup
}

struct Measured(u64);

impl Monitor for Measured {
    fn request(&mut self, record: &RequestRecord) {
        self.0 += u64::from(record.is_measured);
    }
}

#[test]
fn an_own_service_runs_under_an_own_router_planner_and_monitor() {
    let (mut setup, measured) = (own_setup(1), Rc::new(RefCell::new(Measured(0))));
    setup.monitors.push(measured.clone());
    let report = gutenberg::run(setup).unwrap();

    let service = &report.services[0];
    assert_eq!((service.completed, service.operations.writes), (250, 250));
    assert_eq!((measured.borrow().0, report.policy.refused_routes), (250, 0));
    assert!(report.actions.to_cpu > 0 && report.actions.add_delta_replica > 0);
}

#[test]
fn an_own_service_can_fail_a_run() {
    let failure = gutenberg::run(own_setup(2)).unwrap_err().failure;
    assert!(matches!(failure, Failure::Corrupt { service, .. } if service == "kv"));
}
