//! An NDP stack's front end. It moves the bytes at once; its DDR controllers add the time.

use gutenberg_protocol::{
    Access, Effect, MemoryWork, Message, Node, Operation, PageId, Served, Site, StackId,
};

use super::Unit;
use super::store::ObservedStore;
use crate::fabric::{Mail, Port};
use crate::observe::Observers;

pub(crate) struct Stack {
    pub store: ObservedStore,
    pub memory: StackMemory,
    pub extension: Option<Box<dyn StackExtension>>,
}

/// A part that some system adds to every stack, and that shares its mailbox and its DRAM.
pub(crate) trait StackExtension {
    /// Handles the message, or returns it if it is for the stack's store.
    fn intercept(&mut self, message: Message, memory: &StackMemory) -> Option<Message>;

    /// What to call it in a message to the user.
    fn name(&self) -> String;

    /// A page for which something is unfinished here, and what it waits for.
    fn awaited(&self) -> Option<(PageId, &'static str)>;

    /// The address and value of each word that it holds a copy of.
    fn words(&self) -> Box<dyn Iterator<Item = (u64, u64)> + '_>;
}

/// The way from a stack's front end to its DRAM and to the network.
pub(crate) struct StackMemory {
    pub id: StackId,
    pub port: Port,
    pub observers: Observers,
}

impl StackMemory {
    /// Has DRAM do the work of an access, and then send its answer.
    #[inline(always)]
    fn answer_after_dram(&self, access: Box<Access>, served: Served) {
        let (work, requester) =
            (served.work(access.page), self.port.site_of(Node::Core(access.core)));
        if let Some(background) = served.background(access.page) {
            self.access(background, None);
        }
        self.observers.dram_requested(work, self.id, requester);
        self.port.send_to_dram(
            self.id,
            work,
            Some(self.port.pending_answer(access, served.verdict)),
        );
    }

    /// Has DRAM do any work, and then send any message.
    #[inline(never)]
    pub fn access(&self, work: MemoryWork, then: Option<(Node, Message)>) {
        let requester = match then {
            Some((core @ Node::Core(_), _)) => self.port.site_of(core),
            _ => Site::Stack(self.id),
        };
        self.observers.dram_requested(work, self.id, requester);
        let reply = then.map(|(to, message)| self.port.pending_message(to, message));
        self.port.send_to_dram(self.id, work, reply);
    }

    #[inline(never)]
    fn carry_out(&self, effects: &mut Vec<Effect>) {
        for effect in effects.drain(..) {
            match effect {
                Effect::SendAfter(work, to, message) if work.lines != 0 => {
                    self.access(work, Some((to, message)));
                }
                Effect::Send(to, message) | Effect::SendAfter(_, to, message) => {
                    self.port.reply(to, message);
                }
                Effect::Background(work) => self.access(work, None),
                Effect::Place(..) | Effect::Transitioned(_) => {}
            }
        }
    }
}

impl Unit for Stack {
    async fn run(&mut self) {
        let (memory, port, mut effects) = (&self.memory, &self.memory.port, Vec::new());
        loop {
            let Mail::Protocol(mut message) = port.receive().await else { return };
            if let Some(extension) = &mut self.extension {
                let Some(passed_on) = extension.intercept(message, memory) else { continue };
                message = passed_on;
            }
            if let Message::Access(access) = &message
                && let Operation::Read { lines } = &access.operation
            {
                port.expect_dram(memory.id, access.page, lines.start);
            }
            match self.store.handle(port.now_ps(), message, &mut effects) {
                Ok(Some((access, served))) => memory.answer_after_dram(access, served),
                Ok(None) => memory.carry_out(&mut effects),
                Err(unexpected) => return port.halt(unexpected),
            }
        }
    }
}
