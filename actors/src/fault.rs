//! Deliberate bugs, which show that the checks can fail.
//!
//! Each one acts between a message's arrival and the node that handles it, so the protocol itself
//! has no branch for any of them. Each still gives the answer that its peer awaits: the machine
//! runs on, and only the values that cores read give the fault away.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use gutenberg_protocol::{
    Client, Effect, Message, Node, PAGE_SLOTS, PageId, PageWords, Site, Store, Unexpected, Version,
};

/// No publication has this version, so it tells a late notice's second acknowledgement apart.
const LATE: Version = 0;

/// A way to break the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A copy acknowledges a Dirty and forgets it.
    DropDirty,
    /// A core acknowledges an invalidation and keeps the lines.
    DropInvalidate,
    /// A copy acknowledges a Dirty at once, and acts on it only after its next message.
    EarlyAck,
    /// A copy that stays through a transition does not apply the delta entries.
    SkipSync,
    /// A copy reports that it has drained, and stays open.
    SkipDrain,
    /// The CPU gives a page back as it received it, without the writes in its cache.
    SkipWriteback,
}

impl Fault {
    /// Every fault.
    pub const ALL: [Self; 6] = [
        Self::DropDirty,
        Self::DropInvalidate,
        Self::EarlyAck,
        Self::SkipSync,
        Self::SkipDrain,
        Self::SkipWriteback,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::DropDirty => "drop-dirty",
            Self::DropInvalidate => "drop-invalidate",
            Self::EarlyAck => "early-ack",
            Self::SkipSync => "skip-sync",
            Self::SkipDrain => "skip-drain",
            Self::SkipWriteback => "skip-writeback",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A name that no fault has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown fault {0:?}; expected one of {names}", names = Fault::ALL.map(Fault::name).join(", "))]
pub struct UnknownFault(String);

impl FromStr for Fault {
    type Err = UnknownFault;

    fn from_str(name: &str) -> Result<Self, UnknownFault> {
        let fault = Self::ALL.into_iter().find(|fault| fault.name() == name);
        fault.ok_or_else(|| UnknownFault(name.to_owned()))
    }
}

/// Delivers one node's messages, with a fault. Call it in place of the node's own `handle`.
#[derive(Clone, Debug)]
pub struct Injector {
    fault: Fault,
    node: Node,
    /// A notice that was acknowledged and not yet acted on.
    late: Option<Message>,
    /// Pages as the CPU received them.
    received: BTreeMap<PageId, Box<PageWords>>,
}

impl Injector {
    /// An injector for the messages that reach `node`.
    pub fn new(fault: Fault, node: Node) -> Self {
        Self { fault, node, late: None, received: BTreeMap::new() }
    }

    /// Hands a message to a core.
    pub fn reach_client(
        &self,
        client: &mut Client,
        message: Message,
        result: &mut [u64],
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        if let (Fault::DropInvalidate, &Message::Invalidate { page, from, .. }) =
            (self.fault, &message)
        {
            effects.push(Effect::Send(Node::Store(from), Message::Invalidated { page }));
            return Ok(());
        }
        client.handle(message, result, effects)
    }

    /// Hands a message to a store.
    pub fn reach_store(
        &mut self,
        store: &mut Store,
        now_ps: u64,
        message: Message,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        // An install may take away the page index that a late notice carries.
        let late = self.late.take().filter(|_| !matches!(message, Message::Install(_)));
        for message in self.tamper(store, message, effects).into_iter().chain(late) {
            store.handle(now_ps, message, effects)?;
        }
        effects.retain_mut(|effect| self.lets_out(effect));
        Ok(())
    }

    /// What the store gets to see of a message.
    fn tamper(
        &mut self,
        store: &Store,
        mut message: Message,
        effects: &mut Vec<Effect>,
    ) -> Option<Message> {
        let mut reply = |message| effects.push(Effect::Send(Node::Controller, message));
        match (self.fault, &mut message) {
            (
                Fault::DropDirty,
                Message::Dirty { index, version, .. } | Message::Refresh { index, version, .. },
            ) => {
                reply(Message::Acknowledged { index: *index, version: *version });
                return None;
            }
            (Fault::EarlyAck, Message::Dirty { index, version, .. }) => {
                let version = std::mem::replace(version, LATE);
                reply(Message::Acknowledged { index: *index, version });
                self.late = Some(message);
                return None;
            }
            (Fault::SkipSync, Message::Install(install)) => install.patch.clear(),
            (Fault::SkipDrain, &mut Message::Drain { page, wants_image }) => {
                let words = || Box::new(store.words(page).copied().unwrap_or([0; PAGE_SLOTS]));
                reply(Message::Drained { page, image: wants_image.then(words) });
                return None;
            }
            (Fault::SkipWriteback, Message::Install(install))
                if self.node == Node::Store(Site::Cpu) =>
            {
                self.received.extend(install.image.clone().map(|image| (install.page, image)));
            }
            _ => {}
        }
        Some(message)
    }

    /// Whether the store's reply leaves, perhaps changed.
    fn lets_out(&mut self, effect: &mut Effect) -> bool {
        let (Effect::Send(_, message) | Effect::SendAfter(_, _, message)) = effect else {
            return true;
        };
        if let Message::Drained { page, image: Some(image) } = message
            && let Some(received) = self.received.remove(page)
        {
            *image = received;
        }
        !matches!(message, Message::Acknowledged { version: LATE, .. })
    }
}
