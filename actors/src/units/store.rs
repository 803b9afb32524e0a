//! The protocol's store, as a stack and the CPU's cache both run it.

use gutenberg_protocol::{
    Access, Effect, Message, Node, PageId, PageWords, Served, Site, Store, StoreConfig, Unexpected,
};

use crate::observe::{Observers, ProtocolStep};
use crate::testing::{Fault, Injector};
use crate::units::HostHints;

/// Pages seldom move in the host's memory, so only one access in this many says where its page is.
const ACCESSES_PER_HINT: u32 = 8;

/// A store that shows the observers each message, and leaves hints of where its pages are.
pub(crate) struct ObservedStore {
    store: Store,
    site: Site,
    /// Stands between the store and its messages in a run with a deliberate bug.
    injector: Option<Box<Injector>>,
    observers: Observers,
    host_hints: HostHints,
}

impl ObservedStore {
    pub fn new(
        config: StoreConfig,
        fault: Option<Fault>,
        observers: Observers,
        host_hints: HostHints,
    ) -> Self {
        let site = config.site;
        let injector = fault.map(|fault| Box::new(Injector::new(fault, Node::Store(site))));
        Self { store: Store::new(config), site, injector, observers, host_hints }
    }

    pub fn protocol(&self) -> &Store {
        &self.store
    }

    pub fn load(&mut self, page: PageId, words: Box<PageWords>) {
        self.store.load(page, words);
    }

    /// Moves the message's bytes at once. Most accesses are served there and then, and come back
    /// with their answer in them. For any other message, what must follow is left in `effects`.
    #[inline(always)]
    pub fn handle(
        &mut self,
        now_ps: u64,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<Option<(Box<Access>, Served)>, Unexpected> {
        self.observers.message_delivered(Node::Store(self.site), &message);
        let message = match message {
            Message::Access(mut access) if self.injector.is_none() => {
                if let Some(served) = self.store.serve_at_once(now_ps, &mut access) {
                    if access.tag.is_multiple_of(ACCESSES_PER_HINT) {
                        self.host_hints.note(access.page, self.store.hint(access.page));
                    }
                    self.observers.served_at_once(&access, served);
                    return Ok(Some((access, served)));
                }
                Message::Access(access)
            }
            message => message,
        };
        self.handle_with_effects(now_ps, message, effects).map(|()| None)
    }

    #[inline(never)]
    fn handle_with_effects(
        &mut self,
        now_ps: u64,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        match &mut self.injector {
            None => self.store.handle(now_ps, message, effects)?,
            Some(faulty) => faulty.reach_store(&mut self.store, now_ps, message, effects)?,
        }
        if self.site == Site::Cpu {
            self.expect_at_cores(effects);
        }
        self.observers.protocol_step(ProtocolStep::Handled { effects });
        Ok(())
    }

    /// The CPU's cache takes single lines from its helpers, whose tags are too many to stay in the
    /// host's cache.
    fn expect_at_cores(&self, effects: &[Effect]) {
        for effect in effects {
            if let Effect::Send(
                Node::Core(core),
                Message::Invalidate { page, lines, .. } | Message::Recall { page, lines, .. },
            ) = *effect
            {
                self.host_hints.expect_at_core(core, page, lines);
            }
        }
    }
}
