//! One unit's connection to the network.

use std::rc::Rc;

use gutenberg_protocol::{Message, Node, Site};

use super::Network;
use super::mail::Mail;
use super::wiring::{Address, Mailbox};
use crate::error::Failure;
use crate::hostility::Delays;
use crate::kernel::{Entry, Hop, QueueId};

/// Lets a unit tell the time, take its own mail and send to any other unit.
#[derive(Clone)]
pub(crate) struct Port {
    pub(super) network: Rc<Network>,
    pub(super) own: Mailbox,
}

impl Port {
    pub fn new(network: &Rc<Network>, own: Mailbox) -> Self {
        Self { network: Rc::clone(network), own }
    }

    #[inline]
    pub fn now_ps(&self) -> u64 {
        self.network.now_ps()
    }

    #[inline]
    pub fn site(&self) -> Site {
        self.own.site
    }

    #[inline]
    pub fn site_of(&self, node: Node) -> Site {
        self.network.wiring.mailbox(Address::Node(node)).site
    }

    #[inline]
    pub fn receive(&self) -> impl Future<Output = Mail> {
        self.network.kernel.receive(self.own.queue.owner())
    }

    /// Keeps the unit busy. Its mail waits.
    pub fn sleep_until(&self, until_ps: u64) -> impl Future<Output = ()> {
        self.network.kernel.sleep_until(self.own.queue.owner(), until_ps)
    }

    /// Has [`Mail::Timer`] arrive then. Other mail goes on arriving meanwhile.
    pub fn set_timer(&self, at_ps: u64) {
        self.network.kernel.send(at_ps, Entry::Reply(self.own.queue.owner()), Mail::Timer);
    }

    /// Gives back the credit of one piece of work that the unit has finished with.
    #[inline]
    pub fn release_credit(&self) {
        self.release_credits(self.own.queue, 1);
    }

    #[inline]
    pub fn release_credits(&self, queue: QueueId, credits: u16) {
        self.network.kernel.release(queue, credits);
    }

    /// Sends a protocol message that leaves at `at_ps`.
    #[inline]
    pub fn post(&self, at_ps: u64, to: Node, message: Message) {
        let at_ps = at_ps + self.network.delays.as_ref().map_or(0, Delays::next_ps);
        let to = self.network.wiring.mailbox(Address::Node(to));
        let hop = self.hop_to(to, || message.payload_bytes());
        let mail = Mail::Protocol(message);
        self.carry(at_ps, hop, entry_for(&mail, to), mail);
    }

    /// Sends a store's message now. An answer gives back the credit that its access took.
    #[inline]
    pub fn reply(&self, to: Node, message: Message) {
        if matches!(message, Message::Answer(..)) {
            self.release_credit();
        }
        self.post(self.now_ps(), to, message);
    }

    /// Sends mail that needs no more than a packet's header, to leave at `at_ps`.
    pub fn send(&self, at_ps: u64, to: Address, mail: Mail) {
        let to = self.network.wiring.mailbox(to);
        self.carry(at_ps, self.hop_to(to, || 0), entry_for(&mail, to), mail);
    }

    /// Puts mail into a mailbox at once, as one host core does for another through memory.
    pub fn hand_over(&self, to: Address, mail: Mail) {
        let to = self.network.wiring.mailbox(to);
        self.network.kernel.send(self.now_ps(), entry_for(&mail, to), mail);
    }

    /// Whether anything is still due to happen, anywhere.
    pub fn has_events(&self) -> bool {
        self.network.kernel.has_events()
    }

    /// Ends the run.
    pub fn halt(&self, failure: impl Into<Failure>) {
        self.network.halt(failure.into());
    }

    /// Sends mail across this site's own network and then, with a hop, over the link.
    #[inline(always)]
    pub(super) fn carry(&self, at_ps: u64, hop: Option<Hop>, entry: Entry, mail: Mail) {
        self.network.kernel.send_over(hop, at_ps + u64::from(self.own.edge_ps), entry, mail);
    }

    /// The way over the link, unless the receiver is at this site.
    #[inline(always)]
    pub(super) fn hop_to(&self, to: &Mailbox, payload_bytes: impl FnOnce() -> u64) -> Option<Hop> {
        let port_channel = match (self.own.site, to.site) {
            (from, to) if from == to => return None,
            (_, Site::Cpu) => Some(2 * self.own.host_port),
            (Site::Cpu, _) => Some(2 * to.host_port + 1),
            _ => None,
        };
        let bytes = (self.network.header_bytes + payload_bytes()) as u16;
        Some(Hop { bytes, port_channel, onward_ps: to.edge_ps })
    }
}

#[inline(always)]
fn entry_for(mail: &Mail, to: &Mailbox) -> Entry {
    if mail.takes_credit() { Entry::Credits(to.queue, 1) } else { Entry::Reply(to.queue.owner()) }
}
