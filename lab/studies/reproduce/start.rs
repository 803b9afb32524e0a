//! Equal starts: the paper's policy and PIMCloud may each begin on the CPU or on the stacks.

use gutenberg_policy::{Part, Residence, Start, StartSite, System};

use crate::Scenario;

/// The keys that choose a start.
pub(super) const KEYS: [&str; 3] =
    ["policy.start", "policy.pimcloud.start", "policy.pimcloud.residence"];

/// Where the pages of the paper's policy and of PIMCloud start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Starts {
    /// Each tries the CPU and the stacks, and keeps its better one
    #[default]
    Best,
    /// Both start on the CPU
    Cpu,
    /// Both start spread over the stacks
    Stacks,
    /// Each starts as it does under `gutenberg run`
    Own,
}

impl Starts {
    /// The scenario from each start that is open to it. There is at least one.
    pub(super) fn of(self, scenario: &Scenario) -> Vec<Scenario> {
        let has_cpu = scenario.hardware.helpers.0 > 0 && scenario.policy.has(Part::Cpu);
        let sites: &[StartSite] = match self {
            Self::Own => &[StartSite::Auto],
            Self::Best if has_cpu => &[StartSite::Cpu, StartSite::Stacks],
            Self::Cpu if has_cpu => &[StartSite::Cpu],
            Self::Best | Self::Cpu | Self::Stacks => &[StartSite::Stacks],
        };
        let mut scenarios: Vec<_> = sites.iter().map(|&site| from_site(scenario, site)).collect();
        scenarios.dedup();
        scenarios
    }
}

/// The other systems have one start, or choose their own.
fn from_site(scenario: &Scenario, site: StartSite) -> Scenario {
    let mut started = scenario.clone();
    match scenario.system {
        _ if site == StartSite::Auto => {}
        System::GutenbergPaper => started.policy.start = site,
        System::Pimcloud => {
            let settings = &mut started.policy.pimcloud;
            settings.residence = Residence::Spread;
            settings.start =
                if site == StartSite::Cpu { Start::Fitted } else { Start::WholeMachine };
        }
        _ => {}
    }
    started
}

/// What a table calls the start of this scenario.
pub(super) fn name_of(scenario: &Scenario) -> &'static str {
    let (policy, pimcloud) = (&scenario.policy, &scenario.policy.pimcloud);
    match (scenario.system, pimcloud.residence, pimcloud.start) {
        (System::Pimcloud, Residence::Spread, Start::Fitted) => "cpu",
        (System::Pimcloud, Residence::Spread, Start::WholeMachine) => "stacks",
        (system, ..) if system.is_gutenberg() && policy.start == StartSite::Cpu => "cpu",
        (system, ..) if system.is_gutenberg() && policy.start == StartSite::Stacks => "stacks",
        _ => "own",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Draft;

    fn names(starts: Starts, overrides: &[&str]) -> Vec<&'static str> {
        let mut draft = Draft::built_in("masstree").unwrap();
        overrides.iter().for_each(|assignment| draft.set(assignment).unwrap());
        starts.of(&draft.resolve().unwrap()).iter().map(name_of).collect()
    }

    #[test]
    fn the_papers_policy_and_pimcloud_have_the_same_starts() {
        for system in ["system=gutenberg-paper", "system=pimcloud"] {
            assert_eq!(names(Starts::Best, &[system]), ["cpu", "stacks"]);
            assert_eq!(names(Starts::Cpu, &[system]), ["cpu"]);
            assert_eq!(names(Starts::Own, &[system]), ["own"]);
            assert_eq!(names(Starts::Best, &[system, "hardware.helpers=0"]), ["stacks"]);
        }
        assert_eq!(names(Starts::Best, &["system=gutenberg"]), ["own"]);
    }
}
