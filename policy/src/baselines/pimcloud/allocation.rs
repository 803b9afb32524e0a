//! Which service has which cores.

use gutenberg_protocol::{CoreId, Origin, Site, StackId, StackSet};

use crate::api::{
    ByCoreKind, CoreKind, MachineModel, PimcloudSettings, Residence, Start, Topology,
};

/// Measured preferences within this factor of each other count as equal.
const RATIO_MARGIN: f64 = 1.1;

/// What decides whether a service must give a core to another.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    pub ratio: f64,
    pub slack: f64,
}

/// Where a core is, as one service sees it. A service grows in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Cpu,
    Resident,
    Remote,
}

#[derive(Clone, Default)]
struct Holding {
    /// Each core, lowest first, with the time from which it works for the service. Never empty.
    cores: Vec<(CoreId, u64)>,
    /// The stacks that its pages live on. Never empty.
    resident: Vec<StackId>,
}

#[derive(Clone)]
pub(super) struct Allocation {
    topology: Topology,
    holdings: Vec<Holding>,
}

impl Allocation {
    /// Services get cores in `order`, helpers first. They share a core only if there are too few.
    pub fn at_start(settings: &PimcloudSettings, model: &MachineModel, order: &[usize]) -> Self {
        let topology = model.topology;
        let mut allocation = Self { topology, holdings: vec![Holding::default(); order.len()] };
        match settings.start {
            Start::WholeMachine => {
                let shares: Vec<_> = order.iter().map(|&s| (s, model.services[s].share)).collect();
                allocation.divide(&topology.cores().collect::<Vec<_>>(), &shares, model);
            }
            Start::Fitted | Start::Published => {
                let cpu = (topology.helpers > 0).then_some(Site::Cpu);
                let sites: Vec<_> =
                    cpu.into_iter().chain(topology.stack_ids().map(Site::Stack)).collect();
                for (&site, group) in
                    sites.iter().zip(order.chunks(order.len().div_ceil(sites.len())))
                {
                    let shares: Vec<_> = group.iter().map(|&service| (service, 1.0)).collect();
                    allocation.divide(&topology.cores_at(site).collect::<Vec<_>>(), &shares, model);
                }
            }
        }
        let mut residents = vec![0; topology.stacks.into()];
        // Those with workers choose first, so that the others can keep out of their way.
        let mut services = order.to_vec();
        services.sort_by_key(|&service| allocation.has_only_helpers(service));
        for service in services {
            let mut stacks: Vec<StackId> = allocation.stacks(service).iter().collect();
            if stacks.is_empty() {
                stacks.extend(topology.stack_ids());
            }
            if settings.residence == Residence::Packed {
                stacks.sort_by_key(|stack| residents[usize::from(stack.0)]);
                stacks.truncate(1);
            }
            stacks.iter().for_each(|stack| residents[usize::from(stack.0)] += 1);
            allocation.holdings[service].resident = stacks;
        }
        allocation
    }

    /// Cuts a row of cores into runs, whose instruction rates are in the proportion of the shares.
    fn divide(&mut self, cores: &[CoreId], shares: &[(usize, f64)], model: &MachineModel) {
        let rate = |core: CoreId| 1.0 / model.costs.instruction_ns(model.topology.kind_of(core));
        let total_rate: f64 = cores.iter().map(|&core| rate(core)).sum();
        let total_share =
            shares.iter().map(|&(_, share)| share).sum::<f64>().max(f64::MIN_POSITIVE);
        let (mut next, mut owed_rate) = (0, 0.0);
        for (position, &(service, share)) in shares.iter().enumerate() {
            let later_services = shares.len() - 1 - position;
            let own = &mut self.holdings[service].cores;
            owed_rate += share / total_share * total_rate;
            while own.is_empty()
                || next + later_services < cores.len() && owed_rate >= rate(cores[next]) / 2.0
            {
                let core = cores[next % cores.len()];
                own.push((core, 0));
                owed_rate -= rate(core);
                next += 1;
            }
        }
    }

    /// The cores that can take a request of the service. There is always one.
    pub fn usable_cores(&self, service: usize, now_ps: u64) -> impl Iterator<Item = CoreId> {
        let cores = &self.holdings[service].cores;
        let first_ready_ps = cores.iter().map(|&(_, ready_ps)| ready_ps).min().unwrap_or(0);
        let ready =
            cores.iter().filter(move |(_, ready_ps)| *ready_ps <= now_ps.max(first_ready_ps));
        ready.map(|&(core, _)| core)
    }

    fn cores(&self, service: usize) -> impl Iterator<Item = CoreId> {
        self.holdings[service].cores.iter().map(|&(core, _)| core)
    }

    /// The stacks on which the service has a core.
    pub fn stacks(&self, service: usize) -> StackSet {
        let stack = |core| match self.topology.site_of(core) {
            Site::Stack(stack) => Some(stack),
            Site::Cpu => None,
        };
        self.cores(service).filter_map(stack).collect()
    }

    /// Its pages are on its resident stacks, and the CPU owns them if it has only helpers.
    pub fn origin(&self, service: usize) -> Origin {
        let stacks = self.holdings[service].resident.clone();
        Origin { stacks, on_cpu: self.has_only_helpers(service) }
    }

    pub fn has_only_helpers(&self, service: usize) -> bool {
        !self.has_kind(service, CoreKind::Worker)
    }

    pub fn core_count(&self, service: usize) -> usize {
        self.holdings[service].cores.len()
    }

    fn has_kind(&self, service: usize, kind: CoreKind) -> bool {
        self.cores(service).any(|core| self.topology.kind_of(core) == kind)
    }

    /// Whether a service with helpers prefers them clearly less than one with workers does.
    pub fn misplaces_helpers(&self, ratios: &[f64]) -> bool {
        let with_kind = |kind| (0..ratios.len()).filter(move |&s| self.has_kind(s, kind));
        let lowest = with_kind(CoreKind::Helper)
            .map(|service| ratios[service])
            .fold(f64::INFINITY, f64::min);
        with_kind(CoreKind::Worker).any(|service| ratios[service] > RATIO_MARGIN * lowest)
    }

    fn place(&self, service: usize, core: CoreId) -> Place {
        match self.topology.site_of(core) {
            Site::Cpu => Place::Cpu,
            Site::Stack(stack) if self.holdings[service].resident.contains(&stack) => {
                Place::Resident
            }
            Site::Stack(_) => Place::Remote,
        }
    }

    /// Only one service should have both kinds of core. We allow another if no other core is left.
    fn is_barred(&self, service: usize, kind: CoreKind) -> bool {
        let has_both = |other| CoreKind::ALL.iter().all(|&kind| self.has_kind(other, kind));
        !self.has_kind(service, kind)
            && (0..self.holdings.len()).any(|other| other != service && has_both(other))
    }

    /// Gives the service the best of these cores, at most `count`, and returns them.
    fn give(
        &mut self,
        service: usize,
        mut offered: Vec<CoreId>,
        count: usize,
        ready_ps: u64,
    ) -> Vec<CoreId> {
        // A donor may share a core with the service, and a core held twice would be dropped twice.
        offered.retain(|&core| self.cores(service).all(|held| held != core));
        let is_barred = ByCoreKind::from_fn(|kind| self.is_barred(service, kind));
        offered.sort_by_cached_key(|&core| {
            (is_barred[self.topology.kind_of(core)], self.place(service, core))
        });
        offered.truncate(count);
        let cores = &mut self.holdings[service].cores;
        cores.extend(offered.iter().map(|&core| (core, ready_ps)));
        cores.sort_unstable();
        offered
    }

    fn spare_cores(&self) -> Vec<CoreId> {
        let mut is_spare = vec![true; self.topology.core_count()];
        for &(core, _) in self.holdings.iter().flat_map(|holding| &holding.cores) {
            is_spare[usize::from(core.0)] = false;
        }
        self.topology.cores().filter(|core| is_spare[usize::from(core.0)]).collect()
    }

    /// Gives the service at most `count` spare cores, and returns how many.
    pub fn take_spare(&mut self, service: usize, count: usize, ready_ps: u64) -> usize {
        self.give(service, self.spare_cores(), count, ready_ps).len()
    }

    /// Gives the service one more core, and tells whether there was one. A helper comes before any
    /// worker. Of each kind it takes a spare core, else one of the service with most slack among
    /// those whose preference is no higher.
    pub fn grow(&mut self, service: usize, standings: &[Standing], ready_ps: u64) -> bool {
        let mut donors: Vec<usize> = (0..self.holdings.len())
            .filter(|&other| {
                other != service
                    && self.core_count(other) > 1
                    && standings[other].slack > 0.0
                    && standings[other].ratio <= RATIO_MARGIN * standings[service].ratio
            })
            .collect();
        donors.sort_by(|&a, &b| standings[b].slack.total_cmp(&standings[a].slack));
        let mut kinds = [CoreKind::Helper, CoreKind::Worker];
        kinds.sort_by_key(|&kind| self.is_barred(service, kind));
        for kind in kinds {
            for donor in [None].into_iter().chain(donors.iter().copied().map(Some)) {
                let mut offered =
                    donor.map_or_else(|| self.spare_cores(), |it| self.cores(it).collect());
                offered.retain(|&core| self.topology.kind_of(core) == kind);
                let Some(&taken) = self.give(service, offered, 1, ready_ps).first() else {
                    continue;
                };
                if let Some(donor) = donor {
                    self.holdings[donor].cores.retain(|&(held, _)| held != taken);
                }
                return true;
            }
        }
        false
    }

    /// Drops a helper, else a remote worker, else a resident one, and tells whether it could.
    pub fn shrink(&mut self, service: usize) -> bool {
        let dropped = self.cores(service).max_by_key(|&core| {
            let place = self.place(service, core);
            (place == Place::Cpu, place)
        });
        let cores = &mut self.holdings[service].cores;
        let keeps_one = cores.len() > 1;
        if keeps_one {
            cores.retain(|&(held, _)| Some(held) != dropped);
        }
        keeps_one
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(cores: &[u16]) -> Holding {
        Holding {
            cores: cores.iter().map(|&core| (CoreId(core), 0)).collect(),
            resident: vec![StackId(0)],
        }
    }

    #[test]
    fn a_service_grows_by_a_spare_helper_then_a_donors_and_only_then_by_a_worker() {
        let mut allocation = Allocation {
            topology: Topology { stacks: 1, workers_per_stack: 2, helpers: 4 },
            holdings: vec![holding(&[0]), holding(&[1, 2])],
        };
        for expected in [&[0, 3][..], &[0, 1, 3], &[0, 1, 3, 4]] {
            assert!(allocation.grow(0, &[Standing { ratio: 1.0, slack: 0.5 }; 2], 0));
            assert_eq!(Vec::from_iter(allocation.cores(0).map(|core| core.0)), expected);
        }
    }

    #[test]
    fn a_service_that_shares_a_core_is_not_given_it_again_and_never_loses_its_last_one() {
        let mut allocation = Allocation {
            topology: Topology { stacks: 1, workers_per_stack: 1, helpers: 1 },
            holdings: vec![holding(&[0]), holding(&[0, 1])],
        };
        assert!(allocation.grow(0, &[Standing { ratio: 1.0, slack: 0.5 }; 2], 0));
        assert_eq!(Vec::from_iter(allocation.cores(0)), [CoreId(0), CoreId(1)]);
        assert!(allocation.shrink(0) && !allocation.shrink(0));
        assert_eq!(allocation.core_count(0), 1);
    }
}
