//! Weighs a service as a whole, with all its pages placed for helpers or all for workers.
//!
//! One page at a time, a planner stays with whichever kind of core is fast now, since that kind
//! serves the most requests and so has the most to lose. Where the other extreme is better, pages
//! are priced as if the service were halfway there.

use gutenberg_protocol::{PageId, PageState, ServiceId};

use super::cost::{SITES, Valuation, Weigher};
use crate::api::{ByCoreKind, CoreKind, Part};
use crate::ledger::Ledger;

/// So many of a service's samples stand for all its pages.
pub(super) const PAGES_SAMPLED: usize = 64;

/// A service runs on helpers if they get this part of its requests.
const ON_HELPERS_SHARE: f64 = 0.75;

/// Accesses overlap, which their prices ignore. So no running time is expected to change by more.
const CHANGE_MAX: f64 = 4.0;

/// A service is weighed at so many times its load, which bursts reach.
const HEADROOM: f64 = 1.15;

/// How a service fares with certain running times.
struct Regime {
    times_ns: ByCoreKind<f64>,
    helper_share: f64,
    /// The mean. When all cores are busy, the throughput is in inverse proportion to it.
    running_ns: f64,
}

impl Regime {
    /// The faster kind of core takes all the requests that it can, and the other the rest.
    fn new(times_ns: ByCoreKind<f64>, cores: ByCoreKind<f64>, requests_per_ns: f64) -> Self {
        let capacities = ByCoreKind::from_fn(|kind| cores[kind] / times_ns[kind]);
        let load = requests_per_ns / (capacities.workers + capacities.helpers);
        let served_per_ns = requests_per_ns / load.max(1.0);
        let helper_share = if times_ns.helpers <= times_ns.workers {
            (capacities.helpers / served_per_ns).min(1.0)
        } else {
            1.0 - (capacities.workers / served_per_ns).min(1.0)
        };
        let running_ns = helper_share * times_ns.helpers + (1.0 - helper_share) * times_ns.workers;
        Self { times_ns, helper_share, running_ns }
    }
}

/// Whether a service's pages may move together.
pub(super) fn consolidates(ledger: &Ledger) -> bool {
    ledger.settings.has(Part::Consolidation) && ledger.model.topology.helpers > 0
}

/// The service's running times now.
pub(super) fn times_ns(weigher: &Weigher, service: ServiceId) -> ByCoreKind<f64> {
    ByCoreKind::from_fn(|kind| weigher.ledger.load.request_ns(service, SITES[kind]).0.max(1.0))
}

/// The valuation that leads to a better extreme, if there is one. `pages` are those of random accesses.
pub(super) fn towards_better_extreme(
    weigher: &Weigher,
    service: ServiceId,
    pages: &[PageId],
) -> Option<Valuation> {
    let Weigher { ledger: Ledger { settings, model, load, .. }, habits, .. } = *weigher;
    if !consolidates(weigher.ledger) || pages.is_empty() || weigher.ledger.windows < 2 {
        return None;
    }
    let share = settings.share_of(service, model);
    let cores = ByCoreKind::from_fn(|kind| {
        (share * f64::from(model.topology.cores_by_kind()[kind])).max(0.5)
    });
    let requests_per_ns = HEADROOM * habits.arrivals_per_window() / load.window_ns;
    let now = Regime::new(times_ns(weigher, service), cores, requests_per_ns);
    // Workers' times cannot be told from helpers', and the router may have cause to avoid them.
    let is_credible = |&kind: &CoreKind| {
        kind == CoreKind::Helper || habits.helper_request_share() < ON_HELPERS_SHARE
    };
    let extremes = CoreKind::ALL.into_iter().filter(is_credible).map(|favoured| {
        let changes_ns = change_per_access_ns(weigher, pages, favoured);
        let time_ns = |kind| {
            let now_ns = now.times_ns[kind];
            (now_ns + changes_ns[kind] * habits.accesses_per_request())
                .clamp(now_ns / CHANGE_MAX, now_ns * CHANGE_MAX)
        };
        Regime::new(ByCoreKind::from_fn(time_ns), cores, requests_per_ns)
    });
    let best = extremes.min_by(|a, b| a.running_ns.total_cmp(&b.running_ns))?;
    let helper_share = (habits.helper_request_share() + best.helper_share) / 2.0;
    let halfway_ns = ByCoreKind::from_fn(|kind| (now.times_ns[kind] * best.times_ns[kind]).sqrt());
    // Half the usual margin, since much of a request's time is beyond any page's reach.
    (best.running_ns < (1.0 - settings.hysteresis.0 / 2.0) * now.running_ns).then(|| Valuation {
        helper_share: Some(helper_share),
        ..Valuation::new(halfway_ns, helper_share)
    })
}

/// What a mean access would take more, if every shared page lay as suits one kind of core.
fn change_per_access_ns(
    weigher: &Weigher,
    pages: &[PageId],
    favoured: CoreKind,
) -> ByCoreKind<f64> {
    let values = ByCoreKind::from_fn(|kind| 2.0 * f64::from(kind == favoured));
    let even = Weigher { valuation: Valuation { values, helper_share: Some(0.5) }, ..*weigher };
    let mut changes_ns = ByCoreKind::<f64>::default();
    for demand in pages.iter().filter_map(|&page| even.demand(page)).filter(|it| !it.is_private) {
        let has_cpu_space = weigher.ledger.has_cpu_space(demand.page.owner());
        let now = even.cost(&demand, &demand.present);
        let others = even
            .layouts(&demand)
            .into_iter()
            .filter(|to| to.state != PageState::Cpu || has_cpu_space)
            .map(|to| {
                let cost = even.cost(&demand, &to);
                (cost.weighted_ns + even.amortised_ns(&demand, &to), cost.cores_ns)
            });
        let best = others.filter(|it| it.0 < now.weighted_ns).min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, cores_ns)) = best else { continue };
        for kind in CoreKind::ALL {
            let accesses = demand.flows[kind].reads + demand.flows[kind].writes;
            changes_ns[kind] +=
                (cores_ns[kind] - now.cores_ns[kind]) / accesses.max(1e-9) / pages.len() as f64;
        }
    }
    changes_ns
}
