//! The protocol's store, as a stack and the CPU's cache both run it.

use gutenberg_protocol::{
    Effect, Message, Node, PageId, PageWords, Site, Store, StoreConfig, Unexpected,
};

use crate::fault::{Fault, Injector};
use crate::monitor::ProtocolStep;
use crate::observers::Observers;
use crate::prefetcher::Prefetcher;

/// A store that shows the observers each message, and tells the prefetcher where its pages are.
pub(crate) struct ObservedStore {
    store: Store,
    site: Site,
    /// Stands between the store and its messages in a run with a deliberate bug.
    injector: Option<Box<Injector>>,
    observers: Observers,
    prefetcher: Prefetcher,
}

impl ObservedStore {
    pub fn new(
        config: StoreConfig,
        fault: Option<Fault>,
        observers: Observers,
        prefetcher: Prefetcher,
    ) -> Self {
        let site = config.site;
        let injector = fault.map(|fault| Box::new(Injector::new(fault, Node::Store(site))));
        Self { store: Store::new(config), site, injector, observers, prefetcher }
    }

    pub fn protocol(&self) -> &Store {
        &self.store
    }

    pub fn load(&mut self, page: PageId, words: Box<PageWords>) {
        self.store.load(page, words);
    }

    /// Moves the message's bytes at once, and leaves in `effects` what must follow.
    #[inline]
    pub fn handle(
        &mut self,
        now_ps: u64,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        self.observers.message_delivered(Node::Store(self.site), &message);
        let accessed =
            if let Message::Access(access) = &message { Some(access.page) } else { None };
        match &mut self.injector {
            None => self.store.handle(now_ps, message, effects)?,
            Some(faulty) => faulty.reach_store(&mut self.store, now_ps, message, effects)?,
        }
        if let Some(page) = accessed
            && let Some(hint) = self.store.hint(page)
        {
            self.prefetcher.note(page, hint);
        }
        self.observers.protocol_step(ProtocolStep::Handled { effects });
        Ok(())
    }
}
