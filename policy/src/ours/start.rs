//! Where our planner starts a service's pages, by what is known when it has loaded them.

use gutenberg_protocol::{PAGE_BYTES, Site, StackId};

use crate::api::{ByCoreKind, CoreKind, FirstPlacement, LoadedData, MachineModel, Part, StartSite};
use crate::ledger::Ledger;

/// Data that overflow the cache still start on the CPU if that keeps this part of the throughput at
/// the worst. Most services use a small part of their data, and then gain much.
const WORST_THROUGHPUT_SHARE: f64 = 0.95;

/// A worker's cache still saves a quarter of the reads of data that are so many times its size.
const TINY_WORKER_CACHES: u64 = 4;

/// Workers that together compute less than this part of what the helpers do are of no account.
const WORKERS_SPEED_SHARE: f64 = 0.25;

/// Follows the service's own advice as far as there is room, and judges the other pages itself.
pub(super) fn first_placement(data: &LoadedData, ledger: &Ledger) -> FirstPlacement {
    let (Ledger { settings, model, .. }, mut first) = (ledger, by_size_and_use(data, ledger));
    if !settings.has(Part::FirstPlacement) {
        return first;
    }
    let share = settings.share_of(data.service, model);
    let cache_pages = (share * settings.cpu_pages_max(model) as f64) as usize;
    if first.on_cpu && data.together.len() > cache_pages && settings.start == StartSite::Auto {
        first.at_home.extend(&data.together);
    }
    if settings.has_cpu(model) {
        first.pages.extend(data.on_cpu.iter().take(cache_pages).map(|&page| (page, Site::Cpu)));
        first.at_home.retain(|page| data.on_cpu.binary_search(page).is_err());
        first.replicated.retain(|page| data.on_cpu.binary_search(page).is_err());
    }
    if settings.has(Part::ReadReplicas) && model.topology.stacks > 1 {
        let pages_max = (share * (settings.replica_space.bytes / PAGE_BYTES) as f64) as usize;
        let room = pages_max.saturating_sub(first.replicated.len());
        first.replicated.extend(data.everywhere.iter().take(room));
        first.replicated.sort_unstable();
        first.replicated.dedup();
    }
    first
}

/// Improves on the warm start by telling read-only data from writable.
fn by_size_and_use(data: &LoadedData, ledger: &Ledger) -> FirstPlacement {
    let Ledger { settings, model, .. } = ledger;
    let mut first = ledger.warm_start(data);
    if !settings.has(Part::FirstPlacement) || settings.start != StartSite::Auto {
        return first;
    }
    let (share, read_only_pages) =
        (settings.share_of(data.service, model), data.read_only.len() as f64);
    // Workers cannot cache the CPU's pages, and a small table would live in their caches.
    let replicated_bytes_max =
        (model.helper_cache_bytes as f64).min(share * settings.replica_space.bytes as f64);
    if settings.has(Part::ReadReplicas)
        && model.topology.stacks > 1
        && read_only_pages * PAGE_BYTES as f64 <= replicated_bytes_max
    {
        first.replicated.clone_from(&data.read_only);
    }
    let cores = model.topology.cores_by_kind();
    let speeds = ByCoreKind::from_fn(|kind: CoreKind| {
        f64::from(cores[kind]) / model.costs.instruction_ns(kind)
    });
    // Whether it will be written is not known, and on the stacks every core can cache it until then.
    let is_tiny = data.shared_pages * PAGE_BYTES <= TINY_WORKER_CACHES * model.worker_cache_bytes;
    if is_tiny && speeds.workers > speeds.helpers {
        first.on_cpu = false;
        return first;
    }
    // Beside a neighbour, more than fits would push the neighbour's lines out.
    if first.on_cpu || !settings.has_cpu(model) || !settings.has_sole_tenant(model) {
        return first;
    }
    let cache_pages = settings.cpu_pages_max(model) as f64;
    let writable_pages = data.shared_pages as f64 - read_only_pages;
    let cached_pages =
        writable_pages + if read_only_pages > cache_pages { 0.0 } else { read_only_pages };
    first.on_cpu = speeds.helpers >= speeds.workers
        || worst_throughput_share(cached_pages, model) >= WORST_THROUGHPUT_SHARE;
    // Cores can cache read-only pages wherever they are, so those give way first.
    let workers_matter = speeds.workers >= WORKERS_SPEED_SHARE * speeds.helpers;
    if first.on_cpu
        && workers_matter
        && first.replicated.is_empty()
        && read_only_pages > cache_pages
    {
        first.at_home.clone_from(&data.read_only);
    }
    first
}

/// The reads that all cores make in a given time if the CPU owns so many pages, over those that they
/// make if the stacks do. At the worst they do nothing else, and read every line alike.
fn worst_throughput_share(pages: f64, model: &MachineModel) -> f64 {
    let (costs, cores) = (&model.costs, model.topology.cores_by_kind());
    let [own, other] = [0, 1].map(|stack| Site::Stack(StackId(stack)));
    let miss_share = 1.0 - (model.cpu_cache_bytes as f64 / (pages * PAGE_BYTES as f64)).min(1.0);
    let fetch_ns = costs.read_ns(Site::Cpu, other, 1.0);
    let local_share = 1.0 / f64::from(model.topology.stacks);
    let worker_ns = local_share * costs.read_ns(own, own, 1.0)
        + (1.0 - local_share) * costs.read_ns(own, other, 1.0);
    let cached_ns = |from| costs.read_ns(from, Site::Cpu, 1.0) + miss_share * fetch_ns;
    let reads_per_ns = |worker_ns: f64, helper_ns: f64| {
        f64::from(cores.workers) / worker_ns + f64::from(cores.helpers) / helper_ns
    };
    reads_per_ns(cached_ns(own), cached_ns(Site::Cpu)) / reads_per_ns(worker_ns, fetch_ns)
}
