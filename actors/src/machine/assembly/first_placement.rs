//! Shows the planner the loaded data, and lets it choose where the pages start.

use std::collections::BTreeMap;

use gutenberg_policy::{FirstPlacement, LoadedData, MachineModel, Planner};
use gutenberg_protocol::{
    CoreId, Layout, Origin, PAGE_BYTES, PageId, Placement, Placements, Site, StackId,
};
use gutenberg_workloads::{Advice, Image};

use crate::control::Memories;
use crate::error::Failure;

/// `pages_in_use` has the addresses of each image's pages.
pub(super) fn first_placements(
    mut origins: Vec<Origin>,
    mut planner: Option<&mut Box<dyn Planner>>,
    images: &[Image],
    pages_in_use: &[Vec<u64>],
    model: &MachineModel,
) -> Result<Placements, Failure> {
    let at_origins =
        |origins| Placements::new(origins).with_instances(images.iter().map(Image::instances));
    let (mut chosen, mut homes) = (Vec::new(), BTreeMap::new());
    for ((image, in_use), origin) in images.iter().zip(pages_in_use).zip(&mut origins) {
        homes.append(&mut advised_homes(image, origin));
        let Some(planner) = &mut planner else { continue };
        let data = loaded_data(image, in_use);
        let first = planner.first_placement(&data);
        if !is_legal(&first, &data, image, model) {
            let message = "the policy must start a service's own pages at sites that exist, and \
                           replicate only read-only ones and those that are wanted everywhere";
            return Err(Failure::Input(message.into()));
        }
        origin.on_cpu |= first.on_cpu;
        chosen.push(first);
    }
    let mut usual = at_origins(origins);
    for (page, home) in homes {
        let layout = Layout { home, ..usual.get(page).into_owned().layout };
        usual.set(page, Placement { layout, epoch: 0 });
    }
    let mut placements = usual.clone();
    let usual_layout = |page| usual.get(page).into_owned().layout;
    for (page, layout) in chosen.iter().flat_map(|first| first.layouts(model, &usual_layout)) {
        if layout != usual_layout(page) {
            placements.set(page, Placement { layout, epoch: 0 });
        }
    }
    Ok(placements)
}

/// Each advised page, with the position of the last piece of advice on it.
fn last_advice(image: &Image) -> BTreeMap<PageId, usize> {
    let pieces = image.advised().iter().enumerate();
    pieces
        .flat_map(|(position, (_, pages))| {
            pages.iter().map(move |&it| (PageId::containing(it), position))
        })
        .collect()
}

/// Each group that is wanted together goes to the stack that has fewest such pages, under any system.
fn advised_homes(image: &Image, origin: &Origin) -> BTreeMap<PageId, StackId> {
    let mut filled: Vec<(usize, StackId)> = origin.stacks.iter().map(|&stack| (0, stack)).collect();
    let home_of = |(advice, pages): &(Advice, Vec<u64>)| {
        let (count, stack) = filled.iter_mut().min().filter(|_| *advice == Advice::Together)?;
        *count += pages.len();
        Some(*stack)
    };
    let homes: Vec<Option<StackId>> = image.advised().iter().map(home_of).collect();
    last_advice(image).into_iter().filter_map(|(page, piece)| Some((page, homes[piece]?))).collect()
}

/// Gives each page in use its room, and moves those that find none where they were to start. Every
/// page has one copy before any gets a replica.
pub(super) fn fit_into(
    memories: &mut Memories,
    mut placements: Placements,
    pages_in_use: &[Vec<u64>],
) -> Result<Placements, Failure> {
    let pages = pages_in_use.iter().flatten().map(|&address| PageId::containing(address));
    memories.check_room(pages.clone().count() as u64)?;
    let is_replicated = |&page: &PageId| placements.get(page).layout.state.is_replicated();
    let (replicated, single): (Vec<PageId>, Vec<PageId>) = pages.partition(is_replicated);
    for &page in &replicated {
        memories.admit(page, &Layout::at_home(placements.get(page).layout.home))?;
    }
    for page in single.into_iter().chain(replicated) {
        let wanted = placements.get(page).into_owned().layout;
        let layout = memories.admit(page, &wanted)?;
        if layout != wanted {
            placements.set(page, Placement { layout, epoch: 0 });
        }
    }
    Ok(placements)
}

fn loaded_data(image: &Image, in_use: &[u64]) -> LoadedData {
    let mut data = LoadedData::default();
    data.service = PageId::containing(image.reserved().start).owner();
    data.instances = image.instances().map(|it| it.instances.into());
    for (core, range) in image.private_ranges() {
        let pages = range.clone().step_by(PAGE_BYTES as usize).map(PageId::containing);
        data.private.extend(pages.map(|page| (CoreId(*core as u16), page)));
    }
    let mut private: Vec<PageId> = data.private.iter().map(|&(_, page)| page).collect();
    private.sort_unstable();
    for &address in in_use {
        let page = PageId::containing(address);
        if private.binary_search(&page).is_err() {
            data.shared_pages += 1;
            if !image.mutable_ranges().iter().any(|range| range.contains(&address)) {
                data.read_only.push(page);
            }
        }
    }
    for (page, piece) in last_advice(image) {
        match image.advised()[piece].0 {
            Advice::Everywhere => data.everywhere.push(page),
            Advice::OnCpu => data.on_cpu.push(page),
            _ => data.together.push(page),
        }
    }
    data
}

fn is_legal(
    first: &FirstPlacement,
    data: &LoadedData,
    image: &Image,
    model: &MachineModel,
) -> bool {
    let topology = &model.topology;
    let exists = |site| match site {
        Site::Stack(stack) => stack.0 < topology.stacks,
        Site::Cpu => topology.helpers > 0,
    };
    let is_own = |page: PageId| image.reserved().contains(&page.address());
    let may_replicate = |page| {
        let lists = [&data.read_only, &data.everywhere];
        topology.stacks > 1 && lists.iter().any(|pages| pages.binary_search(page).is_ok())
    };
    (!first.on_cpu || exists(Site::Cpu))
        && first.pages.iter().all(|&(page, site)| is_own(page) && exists(site))
        && first.at_home.iter().all(|&page| is_own(page))
        && first.replicated.iter().all(may_replicate)
}
