//! Systems that a user's program registers. Their names belong to the process, so this is one of its own.

use std::sync::mpsc::channel;

use gutenberg::embedding::{Caller, Exit, Said, call};
use gutenberg::policy::{OwnSystem, Router, Routing, System};
use gutenberg::protocol::CoreId;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// It fails after so many requests.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Beside {
    requests: i64,
}

impl Router for Beside {
    fn route(&mut self, routing: &Routing) -> Option<CoreId> {
        routing.least_loaded(routing.cores_near_anchor()).inspect(|_| self.requests -= 1)
    }

    fn take_error(&mut self) -> Option<String> {
        (self.requests < 0).then(|| "it is tired".into())
    }
}

fn command(line: &str) -> Result<Value, Exit> {
    let words = format!("gutenberg {line} --json --set run.warmup=100 --set run.requests=500");
    let (listener, said) = channel();
    call(
        &Vec::from_iter(words.split(' ').map(String::from)),
        Caller { listener, interrupt: Default::default() },
    )?;
    let output =
        said.iter().find_map(|it| if let Said::Output(text) = it { Some(text) } else { None });
    Ok(serde_json::from_str(&output.unwrap()).unwrap())
}

#[test]
fn a_registered_system_is_taken_like_a_built_in_one_with_keys_of_its_own() {
    let beside =
        OwnSystem::with_keys("My_beside", System::LeastLoaded, Beside { requests: 1 << 40 });
    beside.router(|keys, _| *keys).register().unwrap();
    assert!(OwnSystem::new("static", System::Static).register().is_err());

    let rows = &command("compare --systems static,My_beside --seeds 1").unwrap()["rows"];
    assert!(rows[1]["system"] == "My_beside" && rows[0]["mean_us"] == rows[1]["mean_us"], "{rows}");
    let [own, built_in] = ["My_beside", "static"]
        .map(|it| command(&format!("capacity --precision 30% --system {it}")).unwrap());
    assert!(own["qps"].is_number() && own["qps"] == built_in["qps"]);

    let error = |set: &str| {
        format!(
            "{:?}",
            command(&format!("run --system My_beside --set policy.own.My_beside.{set}"))
                .unwrap_err()
        )
    };
    assert!(error("requests=7").starts_with("Failed(\"the policy failed: it is tired (at "));
    assert!(
        error("requets=7").starts_with("BadInput")
            && error("requests=many").starts_with("BadInput")
    );
}
