//! The rig's own judge must refuse what it is there to refuse.

use gutenberg_protocol::{Consistency, Message, Node, PAGE_SLOTS, RESERVED};
use gutenberg_protocol_rig::{Failure, Input, Op, Rig, Setup};

use crate::script::*;

#[test]
fn a_read_that_misses_a_completed_write_is_refused() {
    let mut rig = Rig::new(&Setup::default());
    rig.run(0, Op::write(at(0), 1));
    rig.run_until(1, Op::read(at(0)), |_, message| matches!(message, Message::Answer(..)));
    let (_, Input::Message(Message::Answer(access, _))) = &mut rig.in_flight[0] else { panic!() };
    access.words[0] = 0;
    assert!(matches!(rig.finish(), Err(Failure::Value(_))));
}

#[test]
fn a_write_that_no_copy_holds_is_refused() {
    let mut rig = Rig::new(&Setup::default());
    rig.run_until(0, Op::write(at(0), 1), |_, message| is_access(message));
    let (_, Input::Message(Message::Access(access))) = &mut rig.in_flight[0] else { panic!() };
    access.patch = [(PAGE_SLOTS - 1, 1)].into_iter().collect();
    assert!(matches!(rig.finish(), Err(Failure::Value(_))));
}

#[test]
fn a_store_conditional_over_a_store_of_the_same_value_is_refused() {
    let mut rig = Rig::new(&Setup::default());
    rig.run(0, Op::Reserve(at(0)));
    rig.run(1, Op::write(at(0), 0));
    rig.run_until(0, Op::Conditional(at(0), 0), |_, message| {
        matches!(message, Message::Answer(..))
    });
    let (_, Input::Message(Message::Answer(access, _))) = &mut rig.in_flight[0] else { panic!() };
    access.words[0] = RESERVED;
    assert!(matches!(rig.finish(), Err(Failure::Value(_))));
}

#[test]
fn a_lost_message_is_a_stall() {
    let mut rig = Rig::new(&Setup::default());
    rig.run_until(1, Op::read(at(0)), |_, _| true);
    rig.in_flight.clear();
    let failure = rig.finish().unwrap_err().to_string();
    assert_eq!(failure, "stalled: core 1 awaits an answer for page 1 of service 0");
}

#[test]
fn a_read_inversion_is_regular_and_not_linearizable() {
    let mut rig = replicated(&Setup { cores: vec![STACK_0, STACK_1, STACK_0], ..Setup::default() });
    let late = |to, message: &Message| to == Node::Store(STACK_1) && is_dirty(message);
    rig.run_until(2, Op::write(at(0), 1), late);
    rig.run_until(0, Op::read(at(0)), late);
    rig.run_until(1, Op::read(at(0)), late);
    assert_eq!((rig.found_by(0), rig.found_by(1)), (vec![1], vec![0]));
    rig.finish().unwrap();
    assert!(rig.board.history.check(Consistency::Linearizable).is_err());
}
