//! Chooses what the helpers' time counts for, beside the workers'.
//!
//! The places that suit helpers are not those that suit workers, and whichever kind is fast now gets
//! the requests. So several balances are tried on paper, and the best one is kept.

use super::mean::Mean;
use crate::api::{ByCoreKind, CoreKind};

pub(super) const BALANCES: [f64; 6] = [0.02, 0.2, 0.5, 0.8, 0.95, 0.999];
/// The position of the one that favours neither.
pub(super) const EVEN: usize = 2;
/// A service is weighed at so many times its load, which it may soon reach.
const HEADROOM: f64 = 1.45;
/// A neighbour floods if it would load the whole machine so much. No service gives way to it.
const FLOOD_LOAD: f64 = 3.0;
/// Another balance must be better by this part for each step to it, and for each recent change.
const DOUBT: f64 = 0.06;
/// What a window leaves of the weight of earlier scores, and of earlier changes.
const FADING: [f64; 2] = [0.6, 0.98];

/// What one service asks of the cores.
#[derive(Clone, Copy, Default)]
pub(super) struct Demand {
    pub requests_per_ns: f64,
    pub running_ns: ByCoreKind<f64>,
    /// The part of a worker's time that is a forecast, since it depends on the pages.
    pub forecast_share: f64,
    /// The most cores that are of use to it.
    pub cores_max: ByCoreKind<f64>,
}

impl Demand {
    /// Its mean running time, if the faster kind of these cores takes all the requests that it can.
    fn mean_ns(&self, cores: ByCoreKind<f64>) -> f64 {
        let [mut fast, mut slow] = CoreKind::ALL;
        if self.running_ns[slow] < self.running_ns[fast] {
            (fast, slow) = (slow, fast);
        }
        let served = cores[fast].min(self.cores_max[fast]) / self.running_ns[fast];
        let fast_share = (served / (HEADROOM * self.requests_per_ns)).min(1.0);
        fast_share * self.running_ns[fast] + (1.0 - fast_share) * self.running_ns[slow]
    }
}

/// The demands over the most that the cores can serve of them in the same proportions.
fn load(demands: &mut [Demand], cores: ByCoreKind<f64>) -> f64 {
    // Helpers go first to whoever gains most from them.
    let gain = |it: &Demand| it.running_ns.workers / it.running_ns.helpers;
    demands.sort_by(|a, b| gain(b).total_cmp(&gain(a)));
    let fits = |load: f64| {
        let wanted = |it: &Demand| HEADROOM * it.requests_per_ns / load * it.running_ns.helpers;
        let needed = |it: &Demand| (wanted(it) - it.cores_max.workers / gain(it)).max(0.0);
        let mut free = ByCoreKind {
            helpers: cores.helpers - demands.iter().map(needed).sum::<f64>(),
            ..cores
        };
        free.helpers >= 0.0
            && demands.iter().all(|it| {
                let helpers = wanted(it).min(it.cores_max.helpers).min(needed(it) + free.helpers);
                free.helpers -= helpers - needed(it);
                free.workers -= (wanted(it) - helpers) * gain(it);
                helpers >= needed(it) && free.workers >= 0.0
            })
    };
    let mut bounds = [1e-4, 1e4];
    for _ in 0..u16::BITS {
        let middle = f64::sqrt(bounds[0] * bounds[1]);
        bounds[usize::from(fits(middle))] = middle;
    }
    bounds[1]
}

#[derive(Clone, Default)]
pub(super) struct Balance {
    pub position: usize,
    pub demand: Option<Demand>,
    changes: f64,
    /// For each balance, the logarithms of the machine's load and of the service's running time.
    scores: [[Mean; 2]; BALANCES.len()],
}

impl Balance {
    /// Takes the balance under which the machine would serve most, or if that is ample, the service
    /// be quickest. `demands` are its own under each, and it has this `share` of the `cores`.
    pub fn choose(
        &mut self,
        demands: [Demand; BALANCES.len()],
        others: &[Demand],
        (cores, share): (ByCoreKind<f64>, f64),
        more_doubt: f64,
    ) {
        let own_cores = ByCoreKind::from_fn(|kind| share * cores[kind]);
        let has_flood = others.iter().any(|&other| load(&mut [other], cores) > FLOOD_LOAD);
        let (others, cores) = if has_flood { (&[][..], own_cores) } else { (others, cores) };
        for (demand, scores) in demands.into_iter().zip(&mut self.scores) {
            let values =
                [load(&mut [others, &[demand]].concat(), cores), demand.mean_ns(own_cores)];
            for (score, value) in scores.iter_mut().zip(values) {
                score.fade(FADING[0]);
                score.add(libm::log(value), 1.0);
            }
        }
        let unsure = demands[self.position].forecast_share;
        let rank = |position: usize| {
            let ([load, time], steps) =
                (self.scores[position].map(Mean::value), position.abs_diff(self.position));
            let doubt = if steps == 0 {
                0.0
            } else {
                more_doubt + DOUBT * (unsure * (steps as f64 / 2.0 + 1.0) + self.changes)
            };
            let is_overloaded =
                load > if steps == 0 { 2.0 * DOUBT } else { -2.0 * DOUBT - more_doubt };
            (is_overloaded, doubt + if is_overloaded { load } else { time })
        };
        let best =
            (0..BALANCES.len()).reduce(|a, b| if rank(b) < rank(a) { b } else { a }).unwrap_or(0);
        self.changes = FADING[1] * self.changes + 2.0 * f64::from(best != self.position);
        (self.position, self.demand) = (best, Some(demands[best]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CORES: ByCoreKind<f64> = ByCoreKind { workers: 16.0, helpers: 2.0 };

    fn demand(requests_per_us: f64, workers: f64, helpers: f64) -> Demand {
        let (requests_per_ns, running_ns) =
            (requests_per_us / 1e3, ByCoreKind { workers, helpers });
        Demand { requests_per_ns, running_ns, forecast_share: 1.0, cores_max: CORES }
    }

    /// Pages for workers make it 2 us on either kind, and pages for helpers 8 us and 0.5.
    fn chosen(from: usize, requests_per_us: f64, others: &[Demand]) -> usize {
        let under = |it| {
            if it < 0.5 {
                demand(requests_per_us, 2e3, 2e3)
            } else {
                demand(requests_per_us, 8e3, 500.0)
            }
        };
        let mut balance = Balance { position: from, ..Balance::default() };
        balance.choose(BALANCES.map(under), others, (CORES, 1.0 / (1 + others.len()) as f64), 0.0);
        balance.position
    }

    #[test]
    fn the_load_is_over_what_both_kinds_serve() {
        let found = load(&mut [demand(6.0, 8e3, 500.0)], CORES);
        assert!((found / HEADROOM - 1.0).abs() < 0.001, "{found}");
    }

    #[test]
    fn a_light_load_favours_the_quickest_kind_and_a_heavy_one_the_most_throughput() {
        assert!(chosen(0, 1.0, &[]) >= EVEN && chosen(5, 8.0, &[]) < EVEN);
    }

    #[test]
    fn it_gives_way_to_a_neighbour_that_needs_the_helpers_but_not_to_a_flood() {
        let neighbour = |requests_per_us| Demand {
            cores_max: ByCoreKind { workers: 0.0, ..CORES },
            ..demand(requests_per_us, 9e3, 1e3)
        };
        assert!(chosen(5, 2.5, &[neighbour(1.1)]) < EVEN);
        assert!(chosen(5, 1.0, &[neighbour(50.0)]) >= EVEN);
    }
}
