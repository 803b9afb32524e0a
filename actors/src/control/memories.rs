//! Which memory has room for each page. The stacks and the host's own DRAM each hold only so many.
//!
//! A page takes room from its first use, at each stack with a copy. One that the CPU owns is backed
//! by the host's memory while that has room, and else by a stack.

mod tiering;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use gutenberg_input::Size;
use gutenberg_policy::{Action, MachineModel};
use gutenberg_protocol::{Layout, PAGE_BYTES, PageId, PageMap, PageState, Site, StackId, StackSet};

use self::tiering::Tiering;
use crate::config::Hardware;
use crate::error::Failure;

pub(crate) type SharedMemories = Rc<RefCell<Memories>>;

/// Where a page's primary copy lies.
#[derive(Clone, Copy)]
struct Backing {
    memory: Site,
    /// Only such a page can change its memory without a transition.
    is_cpu_owned: bool,
}

#[derive(Clone)]
pub(crate) struct Memories {
    model: MachineModel,
    /// By site, the pages that it still has room for.
    free_pages: Vec<u64>,
    /// Of each page that is in use.
    backings: PageMap<Option<Backing>>,
    replicas: BTreeMap<PageId, StackSet>,
    /// The pages that are being moved, each with the memory that its lines still lie in.
    leaving: BTreeMap<PageId, Site>,
    tiering: Option<Tiering>,
    capacities: [Size; 2],
}

impl Memories {
    pub fn new(hardware: &Hardware, model: &MachineModel) -> Self {
        let capacity = |site| match site {
            Site::Stack(_) => hardware.stack_capacity.bytes / PAGE_BYTES,
            Site::Cpu => hardware.host_memory.bytes / PAGE_BYTES,
        };
        Self {
            model: model.clone(),
            free_pages: model.topology.sites().map(capacity).collect(),
            backings: PageMap::default(),
            replicas: BTreeMap::new(),
            leaving: BTreeMap::new(),
            tiering: Tiering::of(hardware),
            capacities: [hardware.stack_capacity, hardware.host_memory],
        }
    }

    /// The memory that has the page's primary copy, unless the page has yet to be used.
    #[inline(always)]
    pub fn backing(&self, page: PageId) -> Option<Site> {
        self.backings.get(page)?.map(|backing| backing.memory)
    }

    /// Gives the page the room of its next layout. Its lines stay where they are [for now](Self::end_move).
    pub fn begin_move(&mut self, page: PageId, to: &Layout) {
        self.leaving.extend(self.backing(page).map(|memory| (page, memory)));
        self.place(page, to);
    }

    pub fn end_move(&mut self, page: PageId) {
        self.leaving.remove(&page);
    }

    #[inline]
    pub fn being_left_by(&self, page: PageId) -> Option<Site> {
        self.leaving.get(&page).copied()
    }

    /// Refuses data that cannot fit, however they are placed.
    pub fn check_room(&self, pages: u64) -> Result<(), Failure> {
        if pages <= self.free_pages.iter().sum() {
            return Ok(());
        }
        let bytes = Size { bytes: (pages * PAGE_BYTES).next_multiple_of(1 << 10) };
        Err(self.too_small(&format!("the services' data take {bytes}")))
    }

    fn too_small(&self, need: &str) -> Failure {
        let ([stack, host], stacks) = (self.capacities, self.model.topology.stacks);
        Failure::Input(format!(
            "hardware.stack_capacity: {need}, and the machine has only {stacks} x {stack} on its \
             stacks and {host} of host_memory"
        ))
    }

    /// Finds room for a page at its first use. Returns the layout nearest to the `wanted` one that
    /// has room: with fewer replicas, on the next stack, or in the host's memory.
    pub fn admit(&mut self, page: PageId, wanted: &Layout) -> Result<Layout, Failure> {
        let has_room = |stack: &StackId| self.has_room(page, Site::Stack(*stack));
        let replicas: StackSet = wanted.replicas.iter().filter(has_room).collect();
        let layout = match self.nearest_with_room(page, wanted.home) {
            _ if wanted.state == PageState::Cpu => wanted.clone(),
            Some(home) if home == wanted.home && !replicas.is_empty() => {
                Layout { replicas, ..*wanted }
            }
            Some(home) => Layout::at_home(home),
            None => Layout::on_cpu(wanted.home),
        };
        if !self.fits(page, &layout) {
            return Err(self.too_small("the services' data have outgrown the memory"));
        }
        self.place(page, &layout);
        Ok(layout)
    }

    /// If every memory is full, frees the replicas of one page, and returns the action that drops them.
    pub fn make_room(&mut self) -> Option<Action> {
        let (&page, _) = self.replicas.first_key_value()?;
        let Some(Site::Stack(home)) = self.backing(page) else { return None };
        self.free_pages.iter().all(|&pages| pages == 0).then(|| {
            self.place(page, &Layout::at_home(home));
            Action { page, to: Layout::at_home(home) }
        })
    }

    /// Whether every memory that the layout needs has room. The page's present room counts as free.
    pub fn fits(&self, page: PageId, layout: &Layout) -> bool {
        match layout.state {
            PageState::Cpu => self.backing_for_cpu(page, layout.home).is_some(),
            _ => layout.holders().all(|site| self.has_room(page, site)),
        }
    }

    /// Gives the page the room of a layout that [fits](Self::fits), and frees what it had.
    pub fn place(&mut self, page: PageId, layout: &Layout) {
        let backing = match layout.state {
            PageState::Cpu => self.backing_for_cpu(page, layout.home),
            _ => Some(layout.primary()),
        };
        let old_replicas = match layout.replicas.is_empty() {
            true => self.replicas.remove(&page),
            false => self.replicas.insert(page, layout.replicas.clone()),
        };
        for stack in old_replicas.unwrap_or_default().iter() {
            self.free_pages[usize::from(stack.0)] += 1;
        }
        let is_cpu_owned = layout.state == PageState::Cpu;
        self.set_backing(page, backing.map(|memory| Backing { memory, is_cpu_owned }));
        layout.replicas.iter().for_each(|stack| self.free_pages[usize::from(stack.0)] -= 1);
    }

    fn set_backing(&mut self, page: PageId, backing: Option<Backing>) {
        let old = std::mem::replace(self.backings.entry(page), backing);
        let topology = self.model.topology;
        old.into_iter().for_each(|it| self.free_pages[topology.row(it.memory)] += 1);
        backing.into_iter().for_each(|it| self.free_pages[topology.row(it.memory)] -= 1);
        if let (Some(tiering), Some(Backing { memory: Site::Cpu, .. })) =
            (&mut self.tiering, backing)
        {
            tiering.add_resident(page);
        }
    }

    fn has_room(&self, page: PageId, site: Site) -> bool {
        let has_replica = |stack| self.replicas.get(&page).is_some_and(|all| all.contains(stack));
        self.free_pages.get(self.model.topology.row(site)).is_some_and(|&pages| pages > 0)
            || self.backing(page) == Some(site)
            || matches!(site, Site::Stack(stack) if has_replica(stack))
    }

    fn backing_for_cpu(&self, page: PageId, home: StackId) -> Option<Site> {
        match self.has_room(page, Site::Cpu) {
            true => Some(Site::Cpu),
            false => self.nearest_with_room(page, home).map(Site::Stack),
        }
    }

    /// Of equally near stacks it takes the emptiest.
    fn nearest_with_room(&self, page: PageId, home: StackId) -> Option<StackId> {
        let MachineModel { topology, costs, .. } = &self.model;
        if home.0 >= topology.stacks {
            return None;
        }
        if self.has_room(page, Site::Stack(home)) {
            return Some(home);
        }
        let with_room = topology.stack_ids().filter(|&it| self.has_room(page, Site::Stack(it)));
        with_room.min_by_key(|&stack| {
            let trip_ps = (costs.trip_ns(Site::Stack(home), Site::Stack(stack)) * 1e3) as u64;
            (trip_ps, u64::MAX - self.free_pages[usize::from(stack.0)])
        })
    }

    /// The CPU's cache has missed a line of the page. If the page changes from its stack to the host's
    /// memory for that, this returns the page that takes its place there, if any.
    #[inline]
    pub fn note_miss(&mut self, now_ps: u64, page: PageId) -> Option<Option<PageId>> {
        let (tiering, backings) = (self.tiering.as_mut()?, &self.backings);
        let old = backings.get(page)?.filter(|backing| backing.is_cpu_owned)?;
        let is_resident =
            |page| matches!(backings.get(page), Some(Some(Backing { memory: Site::Cpu, .. })));
        let has_room = self.free_pages.last() > Some(&0);
        let victim = tiering.note_miss(now_ps, page, has_room, is_resident)?;
        self.set_backing(page, None);
        victim.into_iter().for_each(|victim| self.set_backing(victim, Some(old)));
        self.set_backing(page, Some(Backing { memory: Site::Cpu, ..old }));
        Some(victim)
    }
}
