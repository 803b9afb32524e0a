//! The protocol's store, as a stack and the CPU's cache both run it.

use gutenberg_protocol::{
    Access, Effect, Message, Node, Served, Site, Store, StoreConfig, Unexpected,
};

use super::handles::Handles;
use crate::observe::ProtocolStep;
use crate::testing::{Fault, Injector};

/// Pages seldom move in the host's memory, so only one access in this many says where its page is.
const ACCESSES_PER_HINT: u32 = 8;

/// A store that shows the observers each message, and leaves hints of where its pages are.
#[derive(Clone)]
pub(crate) struct StoreState {
    pub protocol: Store,
    /// Stands between the store and its messages in a run with a deliberate bug.
    injector: Option<Box<Injector>>,
}

impl StoreState {
    pub fn new(config: StoreConfig, fault: Option<Fault>) -> Self {
        let injector = fault.map(|fault| Box::new(Injector::new(fault, Node::Store(config.site))));
        Self { protocol: Store::new(config), injector }
    }

    /// Moves the message's bytes at once. Most accesses are served there and then, and come back
    /// with their answer in them. For any other message, what must follow is left in `effects`.
    #[inline(always)]
    pub fn handle(
        &mut self,
        handles: &Handles,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<Option<(Box<Access>, Served)>, Unexpected> {
        let Handles { port, observers, host_hints, .. } = handles;
        observers.message_delivered(Node::Store(port.site()), &message);
        let message = match message {
            Message::Access(mut access) if self.injector.is_none() => {
                if let Some(served) = self.protocol.serve_at_once(port.now_ps(), &mut access) {
                    if access.tag.is_multiple_of(ACCESSES_PER_HINT) {
                        host_hints.note(port.site(), access.page, self.protocol.hint(access.page));
                    }
                    observers.served_at_once(&access, served);
                    return Ok(Some((access, served)));
                }
                Message::Access(access)
            }
            message => message,
        };
        self.handle_with_effects(handles, message, effects).map(|()| None)
    }

    #[inline(never)]
    fn handle_with_effects(
        &mut self,
        Handles { port, observers, host_hints, .. }: &Handles,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        match &mut self.injector {
            None => self.protocol.handle(port.now_ps(), message, effects)?,
            Some(faulty) => {
                faulty.reach_store(&mut self.protocol, port.now_ps(), message, effects)?
            }
        }
        // The CPU's cache takes single lines from its helpers, whose tags are too many to stay in
        // the host's cache.
        for effect in effects.iter().filter(|_| port.site() == Site::Cpu) {
            if let Effect::Send(
                Node::Core(core),
                Message::Invalidate { page, lines, .. } | Message::Recall { page, lines, .. },
            ) = *effect
            {
                host_hints.expect_at_core(core, page, lines);
            }
        }
        observers.protocol_step(ProtocolStep::Handled { effects });
        Ok(())
    }
}
