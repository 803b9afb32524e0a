//! What a unit that speaks the protocol can reach beyond its own state.

use gutenberg_policy::Action;
use gutenberg_protocol::{Node, PageId, Site};

use super::host_hints::HostHints;
use crate::control::{PlacementView, SharedMemories};
use crate::fabric::{Address, Mail, Port};
use crate::observe::Observers;

#[derive(Clone)]
pub(crate) struct Handles {
    pub port: Port,
    pub placements: PlacementView,
    pub memories: SharedMemories,
    pub observers: Observers,
    pub host_hints: HostHints,
}

impl Handles {
    /// The memory that has the page's primary copy. The page gets its room if this is its first use.
    #[inline(always)]
    pub fn memory_of(&self, page: PageId) -> Site {
        let known = self.memories.borrow().backing(page);
        known.unwrap_or_else(|| self.find_room(page))
    }

    /// A page that is first used while its stack is full moves on at once.
    #[cold]
    fn find_room(&self, page: PageId) -> Site {
        let wanted = self.placements.read().get(page).into_owned().layout;
        let memories = &mut *self.memories.borrow_mut();
        let mut actions = Vec::from_iter(memories.make_room());
        match memories.admit(page, &wanted) {
            Ok(to) => actions.extend((to != wanted).then_some(Action { page, to })),
            Err(failure) => self.port.halt(failure),
        }
        for action in actions {
            let (to, action) = (Address::Node(Node::Controller), Mail::Action(Box::new(action)));
            self.port.send(self.port.now_ps(), to, action);
        }
        memories.backing(page).unwrap_or(Site::Stack(wanted.home))
    }
}
