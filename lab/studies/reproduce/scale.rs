//! Smaller runs that keep the proportions of the paper's.

use gutenberg_input::Count;
use gutenberg_policy::System;

use super::basis::Basis;
use crate::Scenario;
use crate::scenario::Service;

/// A policy window holds at most so many arrivals, as at the paper's highest load. At our knees a
/// warm-up would otherwise end after a few windows, before any planner has settled.
const WINDOW_ARRIVALS_MAX: f64 = 125.0;

/// Beside another service, TPC-C's tables shrink too, but cannot be made much smaller than this part.
const SILO_DIVISOR_MAX: u64 = 8;

/// The paper measures 10,000 requests, and does not give its warm-up.
const PAPER_LENGTHS: [u64; 2] = [2500, 10_000];

/// A warm-up that was too short is made so many times as long.
const WARMUP_GROWTH: u64 = 4;

/// How much of the evaluation to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scale {
    /// A first look.
    Quick,
    /// A reduced grid of smaller runs.
    #[default]
    Reduced,
    /// The whole grid, at the paper's sizes.
    Paper,
}

/// The numbers that make a scale.
struct Sizes {
    /// What data, caches and requests are divided by.
    divisor: u64,
    /// Warm-up and measured requests, where requests are divided.
    lengths: [u64; 2],
    /// The same where they stay whole, and so take several times as long to emulate.
    whole_lengths: [u64; 2],
    /// The same where also no page moves, so that a run settles as soon as its cores are busy.
    static_lengths: [u64; 2],
    /// The warm-up in which the paper's planner can spread a service over the stacks, page by page.
    /// It has to near a knee, except for Silo, whose knee is set by its locks.
    long_warmup: u64,
    seeds: u64,
}

impl Scale {
    fn sizes(self) -> Sizes {
        match self {
            Self::Quick => Sizes {
                divisor: 16,
                lengths: [2500, 1200],
                whole_lengths: [500, 600],
                static_lengths: [120, 200],
                long_warmup: 6000,
                seeds: 4,
            },
            Self::Reduced => Sizes {
                divisor: 16,
                lengths: [3500, 2500],
                whole_lengths: [1000, 1500],
                static_lengths: [250, 750],
                long_warmup: 14_000,
                seeds: 4,
            },
            Self::Paper => Sizes {
                divisor: 1,
                lengths: PAPER_LENGTHS,
                whole_lengths: PAPER_LENGTHS,
                static_lengths: PAPER_LENGTHS,
                long_warmup: 10_000,
                seeds: 3,
            },
        }
    }

    pub(super) fn seeds(self) -> u64 {
        self.sizes().seeds
    }

    /// The warm-up with which a run that has not settled is made again, if it is.
    pub(super) fn second_warmup(self, Count(first): Count) -> Option<Count> {
        let is_worth_it = self != Self::Quick && first < self.sizes().long_warmup;
        is_worth_it.then_some(Count(WARMUP_GROWTH * first))
    }

    /// The warm-up and the measured requests that `system` needs in this scenario.
    pub(super) fn lengths(
        self,
        scenario: &Scenario,
        system: System,
        basis: Basis,
        is_shrunk: bool,
    ) -> [Count; 2] {
        let sizes = self.sizes();
        let is_usual = (is_shrunk || self == Self::Paper) && !scenario.services.iter().any(is_silo);
        let lengths = match (system, basis) {
            (System::GutenbergPaper, Basis::Knee) if is_usual => {
                [sizes.long_warmup, sizes.lengths[1]]
            }
            _ if is_usual => sizes.lengths,
            (System::Static, _) => sizes.static_lengths,
            _ => sizes.whole_lengths,
        };
        lengths.map(Count)
    }

    pub(super) fn describe(self) -> String {
        let Sizes { divisor, lengths: [warmup, requests], whole_lengths, .. } = self.sizes();
        let runs = format!(
            "Runs have at least {warmup} requests of warm-up and {requests} measured ones."
        );
        if self == Self::Paper {
            return format!("The runs have the paper's sizes. {runs}");
        }
        let [whole_warmup, whole_requests] = whole_lengths;
        format!(
            "The runs are at 1/{divisor} scale: data, caches, buffers, policy times and the work of \
             a request are divided by {divisor}, and loads are multiplied by it. {runs} Silo alone \
             keeps the paper's size, and has {whole_warmup} and {whole_requests} requests. The \
             experiment motivation keeps the paper's size too."
        )
    }

    /// Scales the scenario down as far as its services allow.
    pub(super) fn shrink(self, scenario: &mut Scenario) {
        // A transaction cannot be divided, so in smaller tables it would revisit each page sooner.
        if scenario.services.iter().all(is_silo) {
            return;
        }
        let divisor = self.sizes().divisor;
        let has_silo = scenario.services.iter().any(is_silo);
        scenario.scale_down(if has_silo { divisor.min(SILO_DIVISOR_MAX) } else { divisor });
    }
}

fn is_silo(service: &Service) -> bool {
    service.workload.kind() == "silo"
}

/// The least that `policy.window` may be.
const WINDOW_MIN_PS: u64 = 1_000_000;

/// Shortens the policy window of a scenario whose load has been raised.
pub(super) fn fit_window(scenario: &mut Scenario) {
    let longest_ps = (WINDOW_ARRIVALS_MAX / scenario.total_qps() * 1e9).ceil() as u64 * 1000;
    scenario.policy.window.ps = scenario.policy.window.ps.min(longest_ps.max(WINDOW_MIN_PS));
}

#[cfg(test)]
mod tests {
    use gutenberg_actors::WorkloadSpec;

    use super::*;
    use crate::Draft;

    #[test]
    fn a_window_is_still_valid_at_any_load() {
        let mut scenario = Draft::built_in("demo").unwrap().resolve().unwrap();
        scenario.services[0].qps = Some(gutenberg_input::Rate(1e9));
        fit_window(&mut scenario);
        assert_eq!((scenario.policy.validate(), scenario.policy.window.ps), (Ok(()), 1_000_000));
    }

    #[test]
    fn shrinking_keeps_the_proportions_and_the_speeds() {
        let full = Draft::built_in("masstree").unwrap().resolve().unwrap();
        let proportions = |scenario: &Scenario| {
            let WorkloadSpec::Masstree(spec) = &scenario.services[0].workload else { panic!() };
            let keys_per_cache_byte =
                spec.keys.0 as f64 / scenario.hardware.cpu_cache_bytes() as f64;
            let operations_per_second = scenario.total_qps() * spec.ops_per_request.0 as f64;
            (keys_per_cache_byte, operations_per_second, scenario.hardware.link_bandwidth)
        };
        for scale in [Scale::Quick, Scale::Reduced, Scale::Paper] {
            let mut small = full.clone();
            scale.shrink(&mut small);
            assert_eq!(proportions(&small), proportions(&full));
            assert_eq!(small == full, scale == Scale::Paper);
        }
    }

    #[test]
    fn silo_alone_keeps_its_size() {
        let mut draft = Draft::built_in("masstree").unwrap();
        draft.set("services.0.workload={kind: silo, weight: real}").unwrap();
        let mut scenario = draft.resolve().unwrap();
        Scale::Quick.shrink(&mut scenario);
        assert_eq!(scenario, draft.resolve().unwrap());
    }

    #[test]
    fn a_shrunk_request_of_pimcloud_waits_at_no_busy_core_as_a_whole_one_does_not() {
        let mut draft = Draft::built_in("masstree").unwrap();
        for assignment in
            ["system=pimcloud", "services.0.qps=120k", "run={warmup: 200, requests: 300}"]
        {
            draft.set(assignment).unwrap();
        }
        let mut small = draft.resolve().unwrap();
        Scale::Quick.shrink(&mut small);
        let report = crate::run(small.setup()).unwrap();
        assert_eq!(report.services[0].breakdown_us.worker_queue, 0.0);
    }
}
