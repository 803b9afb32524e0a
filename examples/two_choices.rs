//! A router of one's own, in a crate of one's own: `cargo run --release --example two_choices`.
//!
//! It looks at two random cores and takes the less loaded one, and is compared with `static`.

use gutenberg::Draft;
use gutenberg::policy::{Router, Routing};
use gutenberg::protocol::CoreId;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

struct TwoChoices(Pcg32);

impl Router for TwoChoices {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        let cores = routing.topology.core_count() as u16;
        let drawn = [(); 2].map(|()| CoreId(self.0.random_range(0..cores)));
        routing.least_loaded(drawn.into_iter())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut draft = Draft::built_in("demo")?;
    draft.set("system=static")?;
    draft.set("run={warmup: 500, requests: 2000}")?;
    let scenario = draft.resolve()?;

    let mut own = scenario.setup();
    let router = TwoChoices(Pcg32::seed_from_u64(own.seed));
    own.policy_hook = Some(Box::new(|policy, _| policy.router = Box::new(router)));

    for (name, setup) in [("static", scenario.setup()), ("two choices", own)] {
        let p99_us =
            gutenberg::run(setup)?.services[0].latency_us.p99.ok_or("no request completed")?;
        println!("{name:<12} p99 {p99_us:.1} us");
    }
    Ok(())
}
