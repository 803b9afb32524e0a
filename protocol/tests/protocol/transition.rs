//! Moves between layouts.

use gutenberg_protocol::{
    Layout, Message, Node, PAGE_SLOTS, PageState, Refusal, ReplicaWrites, Site, Store,
    TransitionCause, Verdict,
};
use gutenberg_protocol_rig::{
    MUTABLE_PAGES, Op, Rig, Setup, address, delta_replica, home, on_cpu, page, read_replica,
};

use crate::script::*;

#[test]
fn every_move_keeps_the_values_and_leaves_copies_only_where_the_layout_says() {
    let (reads, deltas) = (read_replica(&[1, 2]), delta_replica(&[0, 1]));
    let layouts = [home(1), home(2), on_cpu(), reads, deltas, delta_replica(&[2, 1, 0])];
    for (from, to) in layouts.iter().flat_map(|a| layouts.iter().map(move |b| (a, b))) {
        let mut rig = Rig::new(&Setup { stacks: 3, ..Setup::default() });
        rig.run(0, Op::write(at(0), 1));
        rig.move_to(PAGE, from.clone());
        if from.state != PageState::ReadReplica {
            rig.run(1, Op::write(at(500), 2));
        }
        if from == to {
            assert_eq!(rig.start_transition(PAGE, to.clone()), Err(Refusal::Unchanged));
            continue;
        }
        rig.move_to(PAGE, to.clone());
        for site in [STACK_0, STACK_1, Site::Cpu] {
            let holds = to.holders().any(|holder| holder == site);
            assert_eq!(rig.store(site).words(PAGE).is_some(), holds, "{from:?} to {to:?}");
        }
        assert_eq!(rig.board.placements.get(PAGE).epoch, 2);
        assert_eq!(rig.controller().buffer().used_bytes(), 0);
        rig.finish().unwrap();
    }
}

#[test]
fn only_a_new_copy_gets_the_whole_page_and_only_from_the_primary() {
    let mut rig = replicated(&Setup { stacks: 3, ..Setup::default() });
    rig.run(0, Op::write(at(8), 1));
    rig.move_to(PAGE, delta_replica(&[0, 2]));
    let [at_0, at_2] = [0, 2].map(|stack| Node::Store(home(stack).primary()));
    let expected = [(at_0, u64::MAX, false), (at_0, 1 << 1, true), (at_2, u64::MAX, true)];
    assert_eq!(rig.moved_lines(), expected);
    rig.forget();
    rig.move_to(PAGE, home(2));
    assert_eq!(rig.moved_lines(), []);
}

#[test]
fn a_loaded_page_starts_with_its_contents() {
    let mut store = Store::new(Setup::default().store(STACK_0));
    store.load(PAGE, Box::new([7; PAGE_SLOTS]).into());
    assert_eq!((store.words(PAGE), store.words(page(0, 0))), (Some(&[7; PAGE_SLOTS]), None));
}

#[test]
fn illegal_moves_are_refused_and_send_nothing() {
    let mut rig = Rig::new(&Setup::default());
    let with_replicas = Layout { state: PageState::Home, ..read_replica(&[0, 1]) };
    let illegal = [home(2), read_replica(&[0, 2]), read_replica(&[0]), delta_replica(&[1, 1])];
    for layout in illegal.into_iter().chain([with_replicas]) {
        assert_eq!(rig.start_transition(PAGE, layout), Err(Refusal::IllegalLayout));
    }
    for unmanaged in [page(0, MUTABLE_PAGES + 1), page(2, 0)] {
        assert_eq!(rig.start_transition(unmanaged, home(1)), Err(Refusal::UnmanagedPage));
    }
    assert!(rig.in_flight.is_empty());
    rig.start_transition(PAGE, home(1)).unwrap();
    assert_eq!(rig.start_transition(PAGE, on_cpu()), Err(Refusal::Busy));
}

#[test]
fn a_drain_waits_for_pulls_and_publications() {
    for slow in [is_pulled, is_dirty] {
        let mut rig = replicated(&Setup::default());
        rig.run(0, Op::write(at(0), 1));
        rig.run_until(1, Op::read(at(0)), |_, m| slow(m));
        rig.run_until(0, Op::write(at(0), 2), |_, m| slow(m));
        rig.start_transition(PAGE, home(1)).unwrap();
        rig.run_holding(|_, m| slow(m)).unwrap();
        assert_eq!(rig.count(is_install), 0);
        rig.finish().unwrap();
    }
}

#[test]
fn a_swap_whose_fetch_meets_a_drain_rides_with_the_install() {
    let mut rig = replicated(&Setup::default());
    let slow = |_, m: &Message| matches!(m, Message::Fetch(_));
    rig.run_until(0, Op::Swap(at(0), 0, 1), slow);
    rig.run_until(1, Op::Swap(at(0), 0, 2), slow);
    rig.start_transition(PAGE, on_cpu()).unwrap();
    rig.run_holding(slow).unwrap();
    rig.settle().unwrap();
    assert_eq!((rig.found_by(0), rig.found_by(1)), (vec![0], vec![1]));
    assert_eq!((rig.count(is_dirty), rig.read(1, at(0))), (0, 1));
}

#[test]
fn an_access_routed_before_a_move_is_refused_and_routed_again() {
    for (mut rig, op) in [
        (Rig::new(&Setup::default()), Op::write(at(0), 1)),
        (replicated(&Setup::default()), Op::write(at(0), 1)),
        (replicated(&Setup::default()), Op::read(at(0))),
    ] {
        rig.run_until(0, op, |_, m| is_access(m));
        rig.start_transition(PAGE, home(1)).unwrap();
        rig.run_holding(|_, m| is_access(m)).unwrap();
        rig.settle().unwrap();
        assert_eq!(rig.count(|m| matches!(m, Message::Answer(_, Verdict::Stale))), 1);
        rig.finish().unwrap();
    }
}

#[test]
fn an_access_that_overtakes_an_install_waits_for_it() {
    let mut rig = Rig::new(&Setup::default());
    rig.run(0, Op::write(at(0), 1));
    rig.start_transition(PAGE, home(1)).unwrap();
    assert_eq!(rig.controller().awaited(), Some((PAGE, "the drain of a copy")));
    rig.run_holding(|_, m| is_install(m)).unwrap();
    rig.run_until(1, Op::read(at(0)), |_, m| is_install(m));
    assert_eq!(rig.controller().awaited(), Some((PAGE, "the full-sync barrier")));
    assert_eq!(rig.store(STACK_1).awaited(), Some((PAGE, "the end of a transition")));
    assert_eq!(rig.store(STACK_1).words(PAGE), None);
    rig.settle().unwrap();
    assert!(rig.last_answer().0.waited_for_transition);
    assert_eq!(rig.found_by(1), [1]);
}

#[test]
fn a_written_read_replica_keeps_its_replicas_if_it_can() {
    for (setup, expected) in [
        (Setup::default(), delta_replica(&[0, 1])),
        (Setup { page_indexes: 0, ..Setup::default() }, home(0)),
        (Setup { replica_writes: ReplicaWrites::Never, ..Setup::default() }, home(0)),
    ] {
        let mut rig = Rig::new(&setup);
        rig.move_to(PAGE, read_replica(&[0, 1]));
        rig.run(1, Op::write(at(0), 1));
        let last = rig.transitions().last().unwrap();
        assert_eq!((last.cause, &last.to), (TransitionCause::Write, &expected));
        rig.finish().unwrap();
    }
}

#[test]
fn a_machine_without_writable_replicas_refuses_them() {
    let mut rig = Rig::new(&Setup { replica_writes: ReplicaWrites::Never, ..Setup::default() });
    let refusal = rig.start_transition(PAGE, delta_replica(&[0, 1]));
    assert_eq!(refusal, Err(Refusal::NoWritableReplicas));
}

#[test]
fn a_page_index_passes_to_another_service_only_after_the_barrier() {
    let other = page(1, 0);
    let mut rig = replicated(&Setup { page_indexes: 1, ..Setup::default() });
    rig.run(0, Op::write(at(0), 1));
    rig.start_transition(PAGE, home(0)).unwrap();
    rig.run_holding(|_, m| matches!(m, Message::Installed { .. })).unwrap();
    assert_eq!(rig.start_transition(other, delta_replica(&[0, 1])), Err(Refusal::NoPageIndex));
    rig.settle().unwrap();
    rig.move_to(other, delta_replica(&[0, 1]));
    rig.run(1, Op::write(address(other, 0), 2));
    assert_eq!((rig.read(0, address(other, 0)), rig.read(1, at(0))), (2, 1));
}
