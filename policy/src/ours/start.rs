//! Where our planner starts a service's pages, by what is known when it has loaded them.

use gutenberg_protocol::{PAGE_BYTES, Site, StackId};

use crate::api::{
    ByCoreKind, FirstPlacement, LoadedData, MachineModel, Part, PolicySettings, StartSite,
};
use crate::prices::Prices;

/// Data that overflow its cache start on the CPU only if that is expected to be so many times better.
const CLEAR_FACTOR: f64 = 2.0;

/// Follows the service's own advice as far as there is room, and judges the other pages itself.
pub(super) fn first_placement(
    data: &LoadedData,
    settings: &PolicySettings,
    model: &MachineModel,
) -> FirstPlacement {
    let mut first = FirstPlacement::warm(data, settings, model);
    if !settings.has(Part::FirstPlacement) {
        return first;
    }
    let (share, has_cpu) = (settings.share_of(data.service, model), settings.has_cpu(model));
    let cache_pages = (share * settings.cpu_pages_max(model) as f64) as usize;
    let may_replicate = settings.has(Part::ReadReplicas) && model.topology.stacks > 1;
    let replica_bytes = f64::from(may_replicate) * share * settings.replica_space.bytes as f64;
    if settings.start == StartSite::Auto {
        let speeds = ByCoreKind::from_fn(|kind| {
            let cores = share * f64::from(model.topology.cores_by_kind()[kind]);
            cores.min(data.instances.unwrap_or(u64::MAX) as f64) / model.costs.instruction_ns(kind)
        });
        first.on_cpu = has_cpu
            && match data.instances {
                Some(_) => speeds.helpers >= speeds.workers,
                None => {
                    first.on_cpu
                        || speeds.helpers >= speeds.workers * CLEAR_FACTOR
                        || is_cpu_the_better_bet(data.shared_pages as f64 / share, model)
                }
            };
        // Whether tiny data will be written is not known, and on the stacks every core can cache them until then.
        first.on_cpu &= data.shared_pages * PAGE_BYTES > model.worker_cache_bytes
            || speeds.helpers >= speeds.workers;
        // Workers cannot cache the CPU's pages, and a small table would live in every core's cache.
        let small_bytes =
            if model.topology.helpers > 0 { model.helper_cache_bytes } else { u64::MAX };
        if (data.read_only.len() as u64 * PAGE_BYTES) as f64
            <= replica_bytes.min(small_bytes as f64)
        {
            first.replicated.clone_from(&data.read_only);
        }
        if first.on_cpu && data.together.len() > cache_pages {
            first.at_home.extend(&data.together);
        }
    }
    if has_cpu {
        first.pages.extend(data.on_cpu.iter().take(cache_pages).map(|&page| (page, Site::Cpu)));
        first.at_home.retain(|page| data.on_cpu.binary_search(page).is_err());
        first.replicated.retain(|page| data.on_cpu.binary_search(page).is_err());
    }
    let room =
        (replica_bytes as usize / PAGE_BYTES as usize).saturating_sub(first.replicated.len());
    first.replicated.extend(data.everywhere.iter().take(room));
    first.replicated.sort_unstable();
    first.replicated.dedup();
    first
}

/// Whether the CPU's cache could gain clearly more for so many pages than it could lose.
///
/// At best the requests use only lines that fit it, and at worst they read every line alike.
fn is_cpu_the_better_bet(pages: f64, model: &MachineModel) -> bool {
    let (costs, cores) = (&model.costs, model.topology.cores_by_kind());
    let [own, other] = [0, 1].map(|stack| Site::Stack(StackId(stack)));
    let local_share = 1.0 / f64::from(model.topology.stacks);
    let worker_ns = local_share * costs.read_ns(own, own, 1.0)
        + (1.0 - local_share) * costs.read_ns(own, other, 1.0);
    let reads_per_ns = |worker_ns: f64, helper_ns: f64| {
        f64::from(cores.workers) / worker_ns + f64::from(cores.helpers) / helper_ns
    };
    let gain = |miss_share: f64| {
        let cached_ns = |from| {
            costs.read_ns(from, Site::Cpu, 1.0) + miss_share * Prices::idle(costs).llc_miss_ns(1.0)
        };
        reads_per_ns(cached_ns(own), cached_ns(Site::Cpu))
            / reads_per_ns(worker_ns, costs.read_ns(Site::Cpu, other, 1.0))
    };
    gain(0.0) * gain(1.0 - (model.cpu_cache_bytes as f64 / (pages * PAGE_BYTES as f64)).min(1.0))
        >= CLEAR_FACTOR
}
