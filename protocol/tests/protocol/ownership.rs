//! Lines that a core owns, and how its store gets them back.

use gutenberg_protocol::{Message, Node, Site};
use gutenberg_protocol_rig::{Op, Rig, Setup, delta_replica, home, on_cpu, read_replica};

use crate::script::*;

/// Two helpers and a worker, with `PAGE` on the CPU. Only helper 0's cache has slot 0's value, 2.
fn with_a_dirty_line(cache_lines: usize) -> Rig {
    let cores = vec![Site::Cpu, Site::Cpu, STACK_0];
    let mut rig = Rig::new(&Setup { cores, cache_lines, ..Setup::default() });
    rig.move_to(PAGE, on_cpu());
    rig.run(0, Op::write(at(0), 1));
    rig.forget();
    rig.run(0, Op::write(at(0), 2));
    assert_eq!((stored(&rig, 0), rig.count(is_access)), (1, 0));
    rig
}

fn stored(rig: &Rig, slot: usize) -> u64 {
    rig.store(Site::Cpu).words(PAGE).unwrap()[slot]
}

fn is_write_back(_: Node, message: &Message) -> bool {
    matches!(message, Message::WriteBack { .. })
}

#[test]
fn the_only_reader_of_a_line_may_write_it_at_once() {
    let mut rig = with_a_dirty_line(8);
    rig.read(1, at(8));
    rig.run(1, Op::write(at(8), 1));
    rig.run(1, Op::Swap(at(9), 0, 1));
    assert_eq!((rig.count(is_access), stored(&rig, 8), stored(&rig, 9)), (1, 0, 0));
}

#[test]
fn an_owner_keeps_a_line_that_another_reads_but_must_ask_before_it_writes_again() {
    let mut rig = with_a_dirty_line(8);
    assert_eq!((rig.read(1, at(0)), stored(&rig, 0)), (2, 2));
    assert_eq!((rig.read(0, at(0)), rig.count(is_access)), (2, 1));
    rig.run(0, Op::write(at(0), 3));
    assert_eq!((rig.count(is_access), rig.count(is_invalidate)), (2, 1));
    assert_eq!(rig.read(1, at(0)), 3);
}

#[test]
fn another_cores_write_takes_the_line_with_all_that_its_owner_wrote() {
    for writer in [1, 2] {
        let mut rig = with_a_dirty_line(8);
        rig.run(writer, Op::write(at(1), 7));
        assert_eq!([stored(&rig, 0), stored(&rig, 1), rig.read(0, at(1))], [2, 7, 7]);
    }
}

#[test]
fn a_failed_swap_gives_a_helper_the_line_and_a_worker_nothing() {
    for (core, accesses, in_the_store) in [(1, 1, 2), (2, 2, 3)] {
        let mut rig = with_a_dirty_line(8);
        rig.run(core, Op::Swap(at(0), 9, 8));
        assert_eq!((rig.found_by(core), stored(&rig, 0)), (vec![2], 2));
        rig.run(core, Op::Swap(at(0), 2, 3));
        assert_eq!((rig.count(is_access), stored(&rig, 0)), (accesses, in_the_store));
        assert_eq!(rig.read(0, at(0)), 3);
    }
}

#[test]
fn a_helper_that_has_written_a_line_back_is_no_sharer_of_it() {
    let mut rig = with_a_dirty_line(1);
    rig.read(0, at(8));
    rig.run(1, Op::write(at(0), 3));
    assert_eq!(rig.count(is_invalidate), 0);
}

#[test]
fn a_page_may_become_private_again_after_a_transition() {
    let mut rig = Rig::new(&Setup::default());
    _ = (rig.read(0, at(0)), rig.read(1, at(0)));
    rig.move_to(PAGE, read_replica(&[0, 1]));
    rig.move_to(PAGE, home(0));
    rig.run(0, Op::write(at(0), 1));
    rig.run(0, Op::write(at(0), 2));
    assert_eq!(rig.store(STACK_0).words(PAGE).unwrap()[0], 1);
}

#[test]
fn a_recall_spares_the_owners_other_lines() {
    let mut rig = with_a_dirty_line(8);
    rig.run(1, Op::write(at(8), 7));
    assert_eq!((rig.read(2, at(8)), stored(&rig, 0)), (7, 1));
}

#[test]
fn an_evicted_line_is_written_back_and_needs_no_recall_afterwards() {
    let mut rig = with_a_dirty_line(1);
    rig.read(0, at(8));
    assert_eq!(stored(&rig, 0), 2);
    rig.program(1, [Op::read(at(0))]);
    rig.run_holding(|_, it| matches!(it, Message::Recall { .. } | Message::WriteBack { .. }))
        .unwrap();
    assert_eq!(rig.found_by(1), [2]);
}

#[test]
fn a_core_does_not_ask_for_a_line_that_it_is_still_writing_back() {
    let mut rig = with_a_dirty_line(1);
    rig.program(0, [Op::read(at(8)), Op::read(at(0))]);
    rig.run_holding(is_write_back).unwrap();
    assert_eq!(rig.count(is_access), 1);
    rig.settle().unwrap();
    assert_eq!(rig.found_by(0), [0, 2]);
}

#[test]
fn a_write_back_that_a_recall_overtook_does_not_undo_a_later_write() {
    let mut rig = with_a_dirty_line(1);
    rig.program(0, [Op::read(at(8))]);
    rig.run_holding(is_write_back).unwrap();
    rig.program(1, [Op::Swap(at(0), 2, 3)]);
    rig.run_holding(is_write_back).unwrap();
    assert_eq!((rig.found_by(1), rig.in_flight.len()), (vec![2], 1));
    rig.settle().unwrap();
    assert_eq!(stored(&rig, 0), 3);
}

#[test]
fn every_transition_takes_the_dirty_lines_along() {
    for layout in [home(0), home(1), read_replica(&[0, 1]), delta_replica(&[0, 1])] {
        let mut from_the_cpu = with_a_dirty_line(8);
        from_the_cpu.move_to(PAGE, layout);
        assert_eq!(from_the_cpu.read(2, at(0)), 2);
    }
    for layout in [on_cpu(), home(1), read_replica(&[0, 1]), delta_replica(&[0, 1])] {
        let mut from_a_stack = Rig::new(&Setup::default());
        from_a_stack.run(0, Op::write(at(0), 1));
        from_a_stack.run(0, Op::write(at(0), 2));
        assert_eq!(from_a_stack.store(STACK_0).words(PAGE).unwrap()[0], 1);
        from_a_stack.move_to(PAGE, layout);
        assert_eq!(from_a_stack.read(1, at(0)), 2);
    }
}

#[test]
fn a_second_worker_ends_the_privacy_of_the_whole_page() {
    let mut rig = Rig::new(&Setup::default());
    let on_stack = |rig: &Rig| rig.store(STACK_0).words(PAGE).unwrap()[0];
    rig.run(0, Op::write(at(0), 1));
    rig.run(0, Op::write(at(0), 2));
    rig.read(1, at(100));
    assert_eq!(on_stack(&rig), 2);
    for value in [3, 4] {
        rig.run(0, Op::write(at(0), value));
        assert_eq!(on_stack(&rig), value);
    }
}

#[test]
fn a_write_that_rides_on_a_full_sync_starts_a_quiet_period() {
    let mut rig = replicated(&Setup { quiet_period_ps: 100, buffer_bytes: 0, ..Setup::default() });
    rig.now_ps = 1000;
    rig.run(0, Op::write(at(0), 1));
    assert_eq!(rig.reclaimed(), [PAGE]);
    let accesses_for_two_reads = |rig: &mut Rig| {
        rig.forget();
        _ = (rig.read(1, at(0)), rig.read(1, at(0)));
        rig.count(is_access)
    };
    assert_eq!(accesses_for_two_reads(&mut rig), 2);
    rig.now_ps = 1101;
    assert_eq!(accesses_for_two_reads(&mut rig), 1);
}
