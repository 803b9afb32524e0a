//! What each kind of core is expected to ask of one page in each window.

use gutenberg_protocol::{Layout, PAGE_BYTES, PageId, PageState, StackId};

use super::habits::Habits;
use crate::api::{ByCoreKind, CoreKind, Window};
use crate::ledger::{Ledger, Profile, Traffic};

/// A page is used as its service's others are, unless its samples differ by so many standard errors.
const STANDARD_ERRORS: f64 = 2.5;

/// A page is written at least as its service's others are, until so many writes should have shown.
const TELLING_WRITES: f64 = 3.0;

/// A page needs more samples than this to count as private.
const PRIVATE_SAMPLES: f64 = 4.0;

/// A page is private if one site makes this part of its accesses.
const PRIVATE_SHARE: f64 = 0.9;

/// One kind of core's accesses in each window.
#[derive(Clone, Copy, Default)]
pub(super) struct Flow {
    /// Cache hits included.
    pub reads: f64,
    pub writes: f64,
    /// The part of the reads that hit now, and the part that would if the page could be cached.
    pub hit_share: f64,
    pub reuse_share: f64,
    /// The part of the writes that now go into owned lines.
    pub owned_share: f64,
}

pub(super) struct Demand<'a> {
    pub page: PageId,
    pub profile: &'a Profile,
    /// Accesses in each window for one sample.
    pub scale: f64,
    /// Its layout when the traffic was seen.
    pub present: Layout,
    pub flows: ByCoreKind<Flow>,
    /// The chance that a stack lets a core cache it, which a recent write forbids.
    pub quiet_share: f64,
    pub is_private: bool,
    /// The part of the workers' accesses that come from requests anchored on it.
    pub anchored_share: f64,
    /// The samples of the other requests on workers, and how far their spread is to be believed.
    unanchored_samples: f64,
    trust: f64,
}

fn share(part: f32, whole: f32) -> f64 {
    f64::from(part / whole.max(1e-6))
}

/// The usual share, moved towards the one seen in so many samples as far as chance cannot explain.
fn beyond_chance(seen: f64, usual: f64, samples: f64) -> f64 {
    let chance = STANDARD_ERRORS * ((usual * (1.0 - usual)).max(0.0) / samples.max(1e-6)).sqrt();
    usual.clamp(seen - chance, seen + chance)
}

/// A few windows' samples can miss rare writes, which still keep a page out of the caches.
fn write_share(profile: &Profile, usual: f64) -> f64 {
    let (total, ever) = (profile.total, profile.samples_ever.max(1.0));
    let seen = share(total.writes, total.total()).max(0.5 * profile.writes_ever / ever);
    if ever * usual < TELLING_WRITES { seen.max(usual) } else { seen }
}

impl<'a> Demand<'a> {
    /// `helper_share` is the part of a shared page's accesses to expect of helpers, if not what was seen.
    pub fn of(
        page: PageId,
        ledger: &'a Ledger,
        window: &Window,
        habits: &Habits,
        helper_share: Option<f64>,
    ) -> Option<Self> {
        let Ledger { model, profiles, .. } = ledger;
        let (profile, scale) = profiles.get(page)?;
        let weight = f64::from(profiles.weight(page)).max(1e-6);
        // A page is weighed because it was sampled often, which is partly luck.
        let expected = if profiles.has_evidence(page) {
            weight - weight.sqrt()
        } else {
            habits.rare_samples()
        };
        let scale = scale * expected / weight;
        let (seen, total) = (profile.by_kind(), profile.total);
        let stacks = &profile.sites[..profile.sites.len() - 1];
        let unanchored: f32 = stacks.iter().map(Traffic::total).sum();
        let eagerest = profile.sites.iter().map(Traffic::total).fold(0.0, f32::max);
        let samples = f64::from(total.total());
        // Helpers alone are no sign of privacy while they run most requests.
        let is_of_helpers = seen.helpers.total() >= eagerest;
        let is_private = samples > PRIVATE_SAMPLES
            && f64::from(eagerest) > PRIVATE_SHARE * samples
            && if is_of_helpers {
                habits.sample_share(CoreKind::Helper) < 0.5
            } else {
                stacks.len() > 1
            };

        let present = window.placements.get(page).into_owned().layout;
        let write_share = write_share(profile, habits.write_share());
        let quiet_share = if is_private {
            1.0
        } else if write_share == 0.0 && present.state != PageState::ReadReplica {
            habits.unwritten_share()
        } else {
            libm::exp(-samples * scale * write_share * ledger.quiet_windows())
        };
        let hit_share_of = |traffic: Traffic| share(traffic.hits, traffic.hits + traffic.reads);
        let seen_share = share(seen.helpers.total(), total.total()).min(1.0);
        let helper_share = match (is_private, helper_share) {
            (true, _) => seen_share,
            (false, Some(expected)) => expected,
            (false, None) => {
                beyond_chance(seen_share, habits.sample_share(CoreKind::Helper), samples)
            }
        };
        let service_samples = profiles.services[usize::from(page.owner().0)].samples;
        let access_share = (expected / f64::from(service_samples).max(1.0)).max(0.0);
        let cache_bytes =
            ByCoreKind { workers: model.worker_cache_bytes, helpers: model.helper_cache_bytes };
        let flow = |kind| {
            let accesses = scale
                * samples
                * ByCoreKind { workers: 1.0 - helper_share, helpers: helper_share }[kind];
            let lately = profile.since_switch;
            let helpers_reuse = if lately.helpers.total() >= 1.0 && present.state == PageState::Cpu
            {
                hit_share_of(lately.helpers)
            } else {
                habits.helper_hit_share()
            };
            let guessed = if kind == CoreKind::Helper {
                helpers_reuse
            } else {
                habits.worker_reuse_share() * helpers_reuse
            };
            // What the present layout hides is guessed.
            let shown = if present.state == PageState::Cpu {
                f64::from(kind == CoreKind::Helper)
            } else {
                quiet_share
            };
            // Cold caches miss even a page that is read so often that it will stay in them.
            let cache_pages = (cache_bytes[kind] / PAGE_BYTES) as f64;
            let warm_share = f64::from(write_share == 0.0) * (access_share * cache_pages).min(1.0);
            let hit_share = hit_share_of(lately[kind]).max(shown * warm_share);
            Flow {
                reads: accesses * (1.0 - write_share),
                writes: accesses * write_share,
                hit_share,
                reuse_share: (hit_share + (1.0 - shown) * guessed).clamp(warm_share, 1.0),
                owned_share: share(lately[kind].owned, lately[kind].writes),
            }
        };
        let unanchored_samples = f64::from(unanchored);
        Some(Self {
            page,
            profile,
            scale,
            flows: ByCoreKind::from_fn(flow),
            present,
            quiet_share,
            is_private,
            anchored_share: share(profile.anchored.workers.total(), seen.workers.total()),
            unanchored_samples,
            trust: if is_private {
                1.0
            } else {
                unanchored_samples / (unanchored_samples + 2.0 * stacks.len() as f64)
            },
        })
    }

    pub fn writes(&self) -> f64 {
        self.flows.workers.writes + self.flows.helpers.writes
    }

    /// The part of the unanchored accesses of workers that this stack makes.
    pub fn share_of(&self, stack: StackId) -> f64 {
        let own = f64::from(self.profile.sites[usize::from(stack.0)].total())
            / self.unanchored_samples.max(1e-6);
        self.trust * own + (1.0 - self.trust) / (self.profile.sites.len() - 1) as f64
    }
}
