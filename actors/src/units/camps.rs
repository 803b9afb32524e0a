//! ABNDP's Traveller cache at work. Its tags take no time, and its lines are in the stack's DRAM.
//!
//! This is the only part of the machine that knows of camps. It adds one to each stack, and a
//! detour to each core.

use std::rc::Rc;

use gutenberg_policy::{AbndpSettings, Topology};
use gutenberg_protocol::{
    Access, Camp, CampConfig, CampEvent, CampMap, CoreId, Effect, LINE_BYTES, Message, Node,
    Operation, PageId, Placements, Site, StackId,
};

use crate::config::{Hardware, stream_seed};
use crate::control::PlacementView;
use crate::fabric::Wiring;
use crate::report::counters::Counter;
use crate::units::{Detour, StackExtension, StackMemory, Units};

/// The camps of a machine that is being built.
pub(crate) struct Camps {
    map: CampMap,
    /// By stack.
    configs: Vec<CampConfig>,
}

impl Camps {
    /// Homes take a camp for one more core that caches, so each is wired under a core's id.
    pub fn wire(
        settings: &AbndpSettings,
        (hardware, seed): (&Hardware, u64),
        topology: Topology,
        wiring: &mut Wiring,
    ) -> Self {
        let config = |stack: StackId| CampConfig {
            stack,
            id: wiring.add_core_id(Node::Store(Site::Stack(stack))),
            lines: settings.cache.bytes / LINE_BYTES,
            ways: settings.ways.0 as usize,
            skipped_fills: settings.skipped_fills.0,
            quiet_period_ps: hardware.quiet_period.ps,
            seed: stream_seed(seed, &Site::Stack(stack).to_string(), "the camp"),
        };
        Self {
            map: settings.camp_map(&topology),
            configs: topology.stack_ids().map(config).collect(),
        }
    }

    pub fn install(self, units: &mut Units, placements: &PlacementView) {
        let detour: Rc<dyn Detour> = Rc::new(self.map);
        units.cores.iter_mut().for_each(|core| core.set_detour(Rc::clone(&detour)));
        for (stack, config) in units.stacks.iter_mut().zip(self.configs) {
            stack.extension = Some(Box::new(StackCamp {
                camp: Camp::new(config),
                id: config.id,
                site: Site::Stack(config.stack),
                placements: placements.clone(),
                effects: Vec::new(),
            }));
        }
    }
}

impl Detour for CampMap {
    fn divert(&self, from: Site, access: &mut Access, placements: &Placements) -> Option<Node> {
        let Operation::Read { .. } = access.operation else { return None };
        let camp = self.camp_for(access.page, &placements.get(access.page).layout, from)?;
        access.camp = Some(camp);
        Some(Node::Store(Site::Stack(camp)))
    }

    fn server_of(&self, answered: &Access) -> Option<Site> {
        answered.camp.map(Site::Stack)
    }
}

struct StackCamp {
    camp: Camp,
    id: CoreId,
    site: Site,
    placements: PlacementView,
    effects: Vec<Effect>,
}

impl StackCamp {
    fn count(&self, event: CampEvent, StackMemory { observers, .. }: &StackMemory) {
        let counter = match event {
            CampEvent::Hit => Counter::CampHits,
            CampEvent::Miss => Counter::CampMisses,
            CampEvent::Fill { evictions } => {
                observers.count(self.site, Counter::CampEvictions, evictions.into());
                Counter::CampFills
            }
            CampEvent::CancelledFill => Counter::CampCancelledFills,
            CampEvent::Invalidation => Counter::CampInvalidations,
        };
        observers.count(self.site, counter, 1);
    }
}

impl StackExtension for StackCamp {
    fn intercept(&mut self, message: Message, memory: &StackMemory) -> Option<Message> {
        if !self.camp.is_addressee(&message) {
            return Some(message);
        }
        let (port, now_ps) = (&memory.port, memory.port.now_ps());
        memory.observers.message_delivered(Node::Core(self.id), &message);
        let holds_credit = matches!(message, Message::Access(_));
        let handled = self.camp.handle(now_ps, message, &self.placements.read(), &mut self.effects);
        let event = handled.map_err(|unexpected| port.halt(unexpected)).ok()?;
        // A miss that kept its credit here while it awaited one at the home could close a cycle.
        if holds_credit && event != Some(CampEvent::Hit) {
            port.release_credit();
        }
        event.into_iter().for_each(|event| self.count(event, memory));
        for effect in self.effects.drain(..) {
            match effect {
                Effect::Send(to, message) => port.post(now_ps, to, message),
                Effect::SendAfter(work, to, message) => memory.access(work, Some((to, message))),
                Effect::Background(work) => memory.access(work, None),
                Effect::Place(..) | Effect::Transitioned(_) => {}
            }
        }
        None
    }

    fn name(&self) -> String {
        format!("the camp on {}", self.site)
    }

    fn awaited(&self) -> Option<(PageId, &'static str)> {
        self.camp.awaited()
    }

    fn words(&self) -> Box<dyn Iterator<Item = (u64, u64)> + '_> {
        Box::new(self.camp.words())
    }
}
