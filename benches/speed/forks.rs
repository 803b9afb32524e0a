//! What a fork of a warm machine costs in memory before it runs.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, Barrier};

use gutenberg::{Draft, Monitor, RequestRecord, WarmMachine};

use super::row;

/// One alone would mostly reuse memory that the prelude has freed.
const FORKS: usize = 8;

/// Holds a run at its first request until the barrier has opened twice.
struct Hold(Option<Arc<Barrier>>);

impl Monitor for Hold {
    fn request(&mut self, _: &RequestRecord) {
        self.0.take().iter().for_each(|barrier| _ = [barrier.wait(), barrier.wait()]);
    }
}

fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("Linux");
    let kibibytes =
        status.split_once("VmRSS:").and_then(|(_, rest)| rest.split_whitespace().next());
    kibibytes.and_then(|it| it.parse::<f64>().ok()).expect("a size") * 1024.0 / 1e6
}

pub fn memory() {
    let mut draft = Draft::built_in("masstree").expect("it is built in");
    draft.set("run={warmup: 2000, requests: 1}").expect("these keys exist");
    let scenario = draft.resolve().expect("it is valid");
    let before_mb = resident_megabytes();
    let machine = WarmMachine::new(scenario.setup()).expect("a prelude").expect("no interrupt");
    let (warm_mb, barrier) = (resident_megabytes(), Arc::new(Barrier::new(FORKS + 1)));
    let fork = || {
        let mut setup = scenario.setup();
        setup.monitors.push(Rc::new(RefCell::new(Hold(Some(Arc::clone(&barrier))))));
        machine.run(setup).expect("a fork")
    };
    let fork_mb = std::thread::scope(|scope| {
        (0..FORKS).for_each(|_| _ = scope.spawn(fork));
        barrier.wait();
        let fork_mb = (resident_megabytes() - warm_mb) / FORKS as f64;
        barrier.wait();
        fork_mb
    });
    row("forks: warm masstree, memory", warm_mb - before_mb, "MB", None);
    row(
        "forks: a fork / its parent, memory",
        fork_mb / (warm_mb - before_mb),
        "x",
        Some(("<=", 0.2)),
    );
}
