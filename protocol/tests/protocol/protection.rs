//! Accesses outside a service's domain, and messages that no correct peer sends.

use gutenberg_protocol::{
    Access, Client, Controller, Effect, Message, Node, Operation, PageId, PageIndex, ServiceId,
    Store, Verdict,
};
use gutenberg_protocol_rig::{Input, MUTABLE_PAGES, Op, Rig, Setup, home, page};

use crate::script::*;

fn access(service: u8, page: PageId, operation: Operation) -> Box<Access> {
    let patch = [(0, 1)].into_iter().collect();
    Box::new(Access { service: ServiceId(service), page, operation, patch, ..Access::default() })
}

#[test]
fn stores_and_the_controller_deny_what_a_service_did_not_register() {
    let (setup, read) = (Setup::default(), Operation::Read { lines: 0..1 });
    for access in [
        access(1, PAGE, read.clone()),
        access(1, PAGE, Operation::Write),
        access(0, page(0, MUTABLE_PAGES), Operation::Write),
        access(0, page(0, MUTABLE_PAGES), Operation::Swap { expected: 0 }),
        access(0, page(0, MUTABLE_PAGES + 1), read.clone()),
        access(2, page(2, 0), read),
    ] {
        let (message, mut effects) = (Message::Access(access.clone()), Vec::new());
        let mut store = Store::new(setup.store(STACK_0));
        store.handle(0, message.clone(), &mut effects).unwrap();
        assert_eq!(store.words(access.page), None);
        let mut controller = Controller::new(setup.controller(), setup.placements());
        controller.handle(message, &mut effects).unwrap();
        let denied =
            Effect::Send(Node::Core(access.core), Message::Answer(access, Verdict::Denied));
        assert_eq!(effects, [denied.clone(), denied]);
    }
}

#[test]
fn an_immutable_page_can_be_read() {
    let mut rig = Rig::new(&Setup::default());
    rig.run(0, Op::read(page(0, MUTABLE_PAGES).address()));
    assert_eq!(rig.last_answer().1, Verdict::Cacheable);
}

fn refusal(rig: &Rig, to: Node, message: Message) -> String {
    let mut rig = rig.clone();
    rig.in_flight.insert(0, (to, Input::Message(message)));
    rig.deliver(0).unwrap_err().to_string()
}

fn dirty(index: u16, owner: u8) -> Message {
    Message::Dirty { index: PageIndex(index), owner: ServiceId(owner), regions: 1, version: 1 }
}

#[test]
fn a_page_index_works_only_for_its_owner_and_only_while_it_is_held() {
    let mut rig = replicated(&Setup::default());
    let pull = |owner| {
        let (index, owner) = (PageIndex(0), ServiceId(owner));
        Message::Pull { index, owner, region: 0, have: 0, from: STACK_1 }
    };
    let unknown = "stack 1 received a page index that names none of that service's pages here";
    assert_eq!(refusal(&rig, Node::Store(STACK_1), dirty(0, 1)), unknown);
    assert_eq!(refusal(&rig, Node::Store(STACK_1), dirty(1, 0)), unknown);
    let foreign = refusal(&rig, Node::Controller, pull(1));
    assert_eq!(foreign, "the delta controller received a Pull of another service's page");
    rig.move_to(PAGE, home(1));
    assert_eq!(refusal(&rig, Node::Store(STACK_1), dirty(0, 0)), unknown);
    assert!(refusal(&rig, Node::Controller, pull(0)).ends_with("not in use"));
}

#[test]
fn the_controller_refuses_answers_to_questions_that_it_did_not_ask() {
    let mut rig = replicated(&Setup::default());
    let (drained, installed) =
        (Message::Drained { page: PAGE, image: None }, Message::Installed { page: PAGE });
    let acknowledged = Message::Acknowledged { index: PageIndex(0), version: 1 };
    let fetched = Message::Fetched(access(0, PAGE, Operation::Swap { expected: 0 }));
    for message in [drained.clone(), installed.clone(), acknowledged, fetched, dirty(0, 0)] {
        assert!(refusal(&rig, Node::Controller, message).starts_with("the delta controller"));
    }
    rig.start_transition(PAGE, home(1)).unwrap();
    assert!(refusal(&rig, Node::Controller, installed).contains("an install"));
    rig.run_holding(|_, m| is_install(m)).unwrap();
    assert!(refusal(&rig, Node::Controller, drained).contains("a drain"));
}

#[test]
fn cores_and_stores_refuse_what_is_not_for_them() {
    let setup = Setup::default();
    let answer = Message::Answer(access(0, PAGE, Operation::Write), Verdict::Done);
    let mut client = Client::new(setup.client(1));
    let mut refusal = |message| client.handle(message, &mut [], &mut Vec::new()).unwrap_err();
    assert_eq!(
        refusal(answer.clone()).to_string(),
        "core 1 received an answer that it did not await"
    );
    assert_eq!(refusal(dirty(0, 0)).what, "a message that is not for a core");
    let mut store = Store::new(setup.store(gutenberg_protocol::Site::Cpu));
    let refusal = store.handle(0, answer, &mut Vec::new()).unwrap_err().to_string();
    assert_eq!(refusal, "the CPU's cache received a message that is not for a store");
}
