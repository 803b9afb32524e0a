//! Puts a fault between a message's arrival and the node that handles it.

use std::collections::{BTreeMap, BTreeSet};

use gutenberg_protocol::{
    Access, Client, CoreId, Effect, LINE_SLOTS, Message, Node, Operation, PAGE_SLOTS, PageId,
    PageWords, Patch, RESERVED, Site, Store, Unexpected, Version,
};

use super::Fault;

/// No publication has this version, so it tells a late notice's second acknowledgement apart.
const LATE: Version = 0;

/// Delivers one node's messages, with a fault. Call it in place of the node's own `handle`.
#[derive(Clone, Debug)]
pub struct Injector {
    fault: Fault,
    node: Node,
    /// A notice that was acknowledged and not yet acted on.
    late: Option<Message>,
    /// Pages as the CPU received them.
    received: BTreeMap<PageId, Box<PageWords>>,
    /// The pages between their drain and their install.
    draining: BTreeSet<PageId>,
    /// The recalls that have no answer yet.
    recalls: BTreeSet<(PageId, Node)>,
    /// The page and the word of each core's last load-reserved here.
    reserved: BTreeMap<CoreId, (PageId, u64)>,
    /// The cores whose store-conditional the store takes for a swap.
    swapping: BTreeSet<CoreId>,
}

impl Injector {
    /// An injector for the messages that reach `node`.
    pub fn new(fault: Fault, node: Node) -> Self {
        let (received, draining, recalls, reserved, swapping) = Default::default();
        Self { fault, node, late: None, received, draining, recalls, reserved, swapping }
    }

    /// Hands a message to a core.
    pub fn reach_client(
        &self,
        client: &mut Client,
        message: Message,
        result: &mut [u64],
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        if let Message::Invalidate { page, lines, from } = message
            && (self.fault == Fault::DropInvalidate
                || self.fault == Fault::KeepPrefetch && client.prefetching(page) & lines != 0)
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
        let is_from_owner = matches!(message, Message::WriteBack { .. } | Message::Recalled { .. });
        let late = self
            .late
            .take_if(|_| !is_from_owner)
            .filter(|_| !matches!(message, Message::Install(_)));
        for message in self.tamper(store, message, effects).into_iter().chain(late) {
            store.handle(now_ps, message, effects)?;
        }
        self.finish(store, now_ps, effects)
    }

    /// Goes through what the store is about to send.
    fn finish(
        &mut self,
        store: &mut Store,
        now_ps: u64,
        effects: &mut Vec<Effect>,
    ) -> Result<(), Unexpected> {
        let is_skipped = |effect: &Effect| matches!(effect, Effect::Send(_, Message::Recall { page, .. }) if self.draining.contains(page));
        while let Some(position) = effects.iter().position(is_skipped)
            && let Effect::Send(Node::Core(core), Message::Recall { page, .. }) =
                effects.remove(position)
        {
            store.handle(
                now_ps,
                Message::Recalled { page, core, dirty: Box::default() },
                effects,
            )?;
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
            (Fault::SkipRecall, Message::Drain { page, .. }) => _ = self.draining.insert(*page),
            (Fault::SkipRecall, Message::Install(install)) => {
                _ = self.draining.remove(&install.page)
            }
            (Fault::DropByteMask, Message::Access(access)) => widen(&mut access.patch),
            (Fault::DropByteMask, Message::Pulled(delta)) => widen(&mut delta.patch),
            (Fault::DropByteMask, Message::Install(install)) => widen(&mut install.patch),
            (Fault::CompareReservation, Message::Access(access))
                if access.operation == Operation::Conditional =>
            {
                let reserved = self.reserved.remove(&access.core);
                if let Some((_, expected)) = reserved.filter(|&(page, _)| page == access.page) {
                    access.operation = Operation::Swap { expected };
                    self.swapping.insert(access.core);
                }
            }
            (
                Fault::LoseWriteBack | Fault::OvertakingWriteBack,
                Message::WriteBack { page, core, dirty },
            ) => {
                let has_overtaken = self.recalls.contains(&(*page, Node::Core(*core)));
                let is_lost = has_overtaken == (self.fault == Fault::OvertakingWriteBack);
                if let Some(words) = store.words(*page).filter(|_| is_lost) {
                    dirty.words = words.as_chunks::<LINE_SLOTS>().0[usize::from(dirty.line)];
                }
            }
            (_, Message::Recalled { page, core, .. }) => {
                _ = self.recalls.remove(&(*page, Node::Core(*core)))
            }
            _ => {}
        }
        Some(message)
    }

    /// Whether the store's reply leaves, perhaps changed.
    fn lets_out(&mut self, effect: &mut Effect) -> bool {
        let (Effect::Send(to, message) | Effect::SendAfter(_, to, message)) = effect else {
            return true;
        };
        if let Message::Recall { page, .. } = message {
            self.recalls.insert((*page, *to));
        }
        if let Message::Drained { page, image: Some(image) } = message
            && let Some(received) = self.received.remove(page)
        {
            *image = received;
        }
        if let (Fault::CompareReservation, Message::Answer(access, _)) = (self.fault, &mut *message)
        {
            self.follow_reservation(access);
        }
        !matches!(message, Message::Acknowledged { version: LATE, .. })
    }

    /// Remembers what a load-reserved found, and turns a swap's answer back into the one awaited.
    fn follow_reservation(&mut self, answered: &mut Access) {
        if let (Operation::Reserve { .. }, Some(&found)) =
            (&answered.operation, answered.words.first())
        {
            self.reserved.insert(answered.core, (answered.page, found));
        } else if self.swapping.remove(&answered.core) {
            let found = if answered.has_written() { RESERVED } else { 0 };
            answered.operation = Operation::Conditional;
            answered.words.iter_mut().take(1).for_each(|word| *word = found);
        }
    }
}

fn widen(patch: &mut Patch) {
    *patch = patch.iter().collect();
}
