//! The start from which both planners begin.

use gutenberg_protocol::Site;

use crate::api::{FirstPlacement, LoadedData, MachineModel, Part, PolicySettings, StartSite};

/// The start that PIMCloud and `cpu-only` have too: a warm cache, and private pages beside their cores.
pub(crate) fn warm_if_it_fits(
    data: &LoadedData,
    settings: &PolicySettings,
    model: &MachineModel,
) -> FirstPlacement {
    let mut first = FirstPlacement::default();
    if settings.has(Part::FirstPlacement) {
        let cache_pages =
            settings.share_of(data.service, model) * settings.cpu_pages_max(model) as f64;
        first.on_cpu = settings.has_cpu(model)
            && match settings.start {
                StartSite::Auto => data.shared_pages as f64 <= cache_pages,
                StartSite::Cpu => true,
                StartSite::Stacks => false,
            };
        first.pages.extend(data.beside_their_cores(model).filter(|&(_, site)| match site {
            Site::Cpu => settings.has_cpu(model),
            Site::Stack(_) => settings.has(Part::Migration),
        }));
    }
    first
}
