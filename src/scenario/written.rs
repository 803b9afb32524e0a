//! A scenario as its file has it, where one section holds both the run's length and its goals.

use std::borrow::Cow;

use gutenberg_actors::Hardware;
use gutenberg_input::{Count, Share, Time};
use gutenberg_policy::{PolicySettings, System};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::goals::RunGoals;
use super::{PhaseChange, RunLength, SCENARIO_VERSION, Scenario, Service};

/// One run. In a resolved scenario, an absent value means that there is no such limit or change.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Written {
    /// The format's version.
    #[serde(default = "current_version")]
    version: u32,
    /// The router and planner.
    #[serde(default)]
    system: System,
    /// The source of all randomness.
    #[serde(default = "first_seed")]
    seed: Count,
    /// The machine. Every key but `profile` overrides the profile's value.
    hardware: Hardware,
    /// The control plane.
    #[serde(default)]
    policy: PolicySettings,
    /// When to measure and when to stop.
    #[serde(default)]
    run: Run,
    /// The tenants.
    services: Vec<Service>,
    /// Changes in mid-run.
    #[serde(default)]
    phases: Vec<PhaseChange>,
}

fn current_version() -> u32 {
    SCENARIO_VERSION
}

fn first_seed() -> Count {
    Count(1)
}

/// Requests are counted over all services, in order of arrival.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "RunLength")]
struct Run {
    /// Requests before the measured ones, or `auto`. By default `auto`, or none with a trace that ends.
    warmup: Option<Warmup>,
    /// Measured requests. By default 10,000, or no limit with `duration` or a trace that ends. With
    /// a precision they are the fewest, and by default 2,000.
    requests: Option<Count>,
    /// The virtual time at which arrivals stop.
    duration: Option<Time>,
    /// Measure until the 95% interval of each service's mean lies within this part of the mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    precision: Option<Share>,
    /// The same for p99.
    #[serde(skip_serializing_if = "Option::is_none")]
    p99_precision: Option<Share>,
    /// The longest automatic warm-up. By default 1,000,000 requests or 100 million reads, or half
    /// of the requests if they run out.
    #[serde(skip_serializing_if = "Option::is_none")]
    warmup_limit: Option<Count>,
    /// The most requests that are measured for a precision. By default 1,000,000.
    #[serde(skip_serializing_if = "Option::is_none")]
    requests_limit: Option<Count>,
    /// So many of the warm-up's first requests run on an ideal memory, which is quicker to emulate.
    #[serde(skip_serializing_if = "Option::is_none")]
    fast_forward: Option<Count>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Warmup {
    Auto,
    Requests(Count),
}

impl Serialize for Warmup {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Auto => serializer.serialize_str("auto"),
            Self::Requests(count) => count.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Warmup {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_yaml::Value::deserialize(deserializer)?;
        if value.as_str().is_some_and(|text| text.trim().eq_ignore_ascii_case("auto")) {
            return Ok(Self::Auto);
        }
        let or_auto = |error: serde_yaml::Error| {
            error.to_string().replacen("expected ", "expected auto or ", 1)
        };
        Count::deserialize(value)
            .map(Self::Requests)
            .map_err(|error| de::Error::custom(or_auto(error)))
    }
}

impl JsonSchema for Warmup {
    fn schema_name() -> Cow<'static, str> {
        "Warmup".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [{"const": "auto"}, generator.subschema_for::<Count>()]})
    }
}

impl JsonSchema for Scenario {
    fn schema_name() -> Cow<'static, str> {
        "Scenario".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Written::json_schema(generator)
    }
}

impl From<Written> for Scenario {
    fn from(
        Written { version, system, seed, hardware, policy, run, services, phases }: Written,
    ) -> Self {
        let Run {
            requests,
            duration,
            precision,
            p99_precision,
            warmup_limit,
            requests_limit,
            fast_forward,
            ..
        } = run;
        let has_auto_warmup = run.warmup == Some(Warmup::Auto);
        let warmup =
            if let Some(Warmup::Requests(count)) = run.warmup { Some(count) } else { None };
        let run = RunLength { warmup, requests, duration };
        let goals = RunGoals {
            has_auto_warmup,
            precision,
            p99_precision,
            warmup_limit,
            requests_limit,
            fast_forward,
        };
        Self { version, system, seed, hardware, policy, run, goals, services, phases }
    }
}

impl From<Scenario> for Written {
    fn from(scenario: Scenario) -> Self {
        let Scenario { version, system, seed, hardware, policy, run, goals, services, phases } =
            scenario;
        let RunGoals {
            precision, p99_precision, warmup_limit, requests_limit, fast_forward, ..
        } = goals;
        let RunLength { warmup, requests, duration } = run;
        let warmup = warmup.map(Warmup::Requests).or(goals.has_auto_warmup.then_some(Warmup::Auto));
        let run = Run {
            warmup,
            requests,
            duration,
            precision,
            p99_precision,
            warmup_limit,
            requests_limit,
            fast_forward,
        };
        Self { version, system, seed, hardware, policy, run, services, phases }
    }
}
