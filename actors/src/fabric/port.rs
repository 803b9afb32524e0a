//! One unit's connection to the fabric.

use std::rc::Rc;
use std::task::{Context, Poll};

use gutenberg_kernel::{Entry, Letter, QueueId};
use gutenberg_protocol::{Access, Message, Node, PAGE_BYTES, Site, Verdict};

use super::Fabric;
use super::mail::Mail;
use super::network::Hop;
use super::wiring::{Address, Mailbox};
use crate::error::Failure;
use crate::testing::Delays;

/// Lets a unit tell the time, take its own mail and send to any other unit.
#[derive(Clone)]
pub(crate) struct Port {
    pub(super) fabric: Rc<Fabric>,
    pub(super) own: Mailbox,
}

impl Port {
    pub fn new(fabric: &Rc<Fabric>, own: Mailbox) -> Self {
        Self { fabric: Rc::clone(fabric), own }
    }

    #[inline]
    pub fn now_ps(&self) -> u64 {
        self.fabric.now_ps()
    }

    #[inline]
    pub fn site(&self) -> Site {
        self.own.site
    }

    #[inline]
    pub fn site_of(&self, node: Node) -> Site {
        self.fabric.wiring.mailbox(Address::Node(node)).site
    }

    #[inline]
    pub fn receive(&self) -> impl Future<Output = Mail> {
        self.fabric.kernel.receive(self.own.queue.owner())
    }

    /// The same for a future that is written by hand, with the time at which the mail came. The
    /// unit sleeps through so many answers that need nothing of it at once.
    #[inline(always)]
    pub fn poll_patiently(&self, context: &Context, answers: u32) -> Poll<(Mail, u64)> {
        self.fabric.kernel.poll_patiently(self.own.queue.owner(), context, answers)
    }

    /// Moves the clock on, if nothing else would happen until then.
    #[inline]
    pub fn skip_to(&self, at_ps: u64) -> bool {
        self.fabric.kernel.skip_to(self.own.queue.owner(), at_ps)
    }

    /// Keeps the unit busy. Its mail waits.
    pub fn sleep_until(&self, until_ps: u64) -> impl Future<Output = ()> {
        self.fabric.kernel.sleep_until(self.own.queue.owner(), until_ps)
    }

    /// Has [`Mail::Timer`] arrive then. Other mail goes on arriving meanwhile.
    pub fn set_timer(&self, at_ps: u64) {
        self.fabric.kernel.send(at_ps, self.own.entry(false), Mail::Timer);
    }

    /// Gives back the credit of one piece of work that the unit has finished with.
    #[inline]
    pub fn release_credit(&self) {
        self.release_credits(self.own.queue, 1);
    }

    #[inline]
    pub fn release_credits(&self, queue: QueueId, credits: u32) {
        self.fabric.kernel.release(queue, credits);
    }

    /// Sends a protocol message that leaves at `at_ps`.
    pub fn post(&self, at_ps: u64, to: Node, message: Message) {
        self.dispatch(at_ps, self.write_message(to, message));
    }

    /// The same for an access, which with its answer makes up most of a run's messages.
    #[inline]
    pub fn post_access(&self, at_ps: u64, to: Node, access: Box<Access>) {
        let mail = |access| Mail::Protocol(Message::Access(access));
        let to = self.fabric.wiring.address(to, || access.page);
        let letter = self.write(to, access.request_bytes(), true, || mail(access));
        self.dispatch(at_ps, letter);
    }

    /// Sends a store's message now. One that answers an access or a write-back gives back its credit.
    pub fn reply(&self, to: Node, message: Message) {
        self.reply_at(self.now_ps(), to, message);
    }

    /// The same for one that leaves at `at_ps`.
    pub fn reply_at(&self, at_ps: u64, to: Node, message: Message) {
        match message {
            Message::Answer(access, verdict) => self.answer(at_ps, access, verdict),
            Message::WrittenBack { .. } => {
                self.release_credit();
                self.post(at_ps, to, message);
            }
            message => self.post(at_ps, to, message),
        }
    }

    #[inline]
    pub fn answer(&self, at_ps: u64, access: Box<Access>, verdict: Verdict) {
        self.release_credit();
        self.dispatch(at_ps, self.write_answer(access, verdict));
    }

    /// Sends mail that needs no more than a packet's header, to leave at `at_ps`.
    pub fn send(&self, at_ps: u64, to: Address, mail: Mail) {
        self.leave(at_ps, self.write(to, 0, mail.takes_credit(), || mail));
    }

    /// The same, behind so many bytes. They travel in packets of at most a page.
    pub fn send_behind(&self, mut bytes: u64, at_ps: u64, to: Address, mail: Mail) {
        while bytes > PAGE_BYTES {
            self.leave(at_ps, self.write(to, PAGE_BYTES, false, || Mail::Payload));
            bytes -= PAGE_BYTES;
        }
        self.leave(at_ps, self.write(to, bytes, mail.takes_credit(), || mail));
    }

    /// Puts mail into a mailbox at once, as one host core does for another through memory.
    pub fn hand_over(&self, to: Address, mail: Mail) {
        let entry = self.fabric.wiring.mailbox(to).entry(mail.takes_credit());
        self.fabric.kernel.send(self.now_ps(), entry, mail);
    }

    /// Whether anything is still due to happen, anywhere.
    pub fn has_events(&self) -> bool {
        self.fabric.kernel.has_events()
    }

    /// Ends the run.
    pub fn halt(&self, failure: impl Into<Failure>) {
        self.fabric.halt(failure.into());
    }

    #[inline(always)]
    fn write(
        &self,
        to: Address,
        payload_bytes: u64,
        takes_credit: bool,
        mail: impl FnOnce() -> Mail,
    ) -> Letter {
        let to = self.fabric.wiring.mailbox(to);
        self.fabric.kernel.write(
            self.hop(&self.own, to, payload_bytes),
            to.entry(takes_credit),
            mail,
        )
    }

    pub(super) fn write_message(&self, to: Node, message: Message) -> Letter {
        // A message that names its page by an index is never for the CPU's cache.
        let to = self.fabric.wiring.address(to, || message.page().unwrap_or_default());
        let (payload_bytes, mail) = (message.payload_bytes(), Mail::Protocol(message));
        self.write(to, payload_bytes, mail.takes_credit(), || mail)
    }

    #[inline(always)]
    pub(super) fn write_answer(&self, access: Box<Access>, verdict: Verdict) -> Letter {
        let to = self.fabric.wiring.mailbox(Address::Node(Node::Core(access.core)));
        let hop = self.hop(&self.own, to, access.answer_bytes());
        // A stale access must be sent again at once.
        let entry = match verdict {
            Verdict::Stale => to.entry(false),
            _ => Entry::quiet_reply(to.queue.owner()),
        };
        self.fabric.kernel.write(hop, entry, || Mail::Protocol(Message::Answer(access, verdict)))
    }

    #[inline(always)]
    pub(super) fn hop(&self, from: &Mailbox, to: &Mailbox, payload_bytes: u64) -> Hop {
        from.hop_to(to, self.fabric.header_bytes + payload_bytes)
    }

    /// Sends a protocol message, which a hostile run delays at random.
    #[inline(always)]
    pub(super) fn dispatch(&self, at_ps: u64, letter: Letter) {
        self.leave(at_ps + self.fabric.delays.as_ref().map_or(0, Delays::next_ps), letter);
    }

    /// Sends mail across this site's own network, and on from there.
    #[inline(always)]
    pub(super) fn leave(&self, at_ps: u64, letter: Letter) {
        self.fabric.kernel.mail(at_ps + u64::from(self.own.edge_ps), letter);
    }
}
