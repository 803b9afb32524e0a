//! Writes, Pulls and swaps on a page in the delta-replica state.

use gutenberg_protocol::{Message, Node, PAGE_SLOTS, ReplicaWrites, Verdict};
use gutenberg_protocol_rig::{Op, Rig, Setup, delta_replica, home};

use crate::script::*;

const AT_0: Node = Node::Store(STACK_0);
const AT_1: Node = Node::Store(STACK_1);

/// Core 0 is on the home, and the others on the replica.
fn crowded() -> Setup {
    Setup { cores: vec![STACK_0, STACK_1, STACK_1, STACK_1], ..Setup::default() }
}

#[test]
fn a_write_completes_only_when_every_copy_has_acknowledged() {
    let mut rig = replicated(&Setup::default());
    rig.run_until(0, Op::write(at(0), 1), |to, _| to == AT_1);
    assert_eq!(rig.board.history.cores().count(), 0);
    assert_eq!(rig.controller().awaited(), Some((PAGE, "a copy's answer about a write")));
    rig.settle().unwrap();
    assert_eq!((rig.board.history.cores().count(), rig.count(is_dirty)), (1, 2));
}

#[test]
fn a_read_of_a_dirty_region_pulls_once_even_at_the_home() {
    let mut rig = replicated(&Setup::default());
    rig.run(1, Op::write(at(40), 7));
    assert_eq!(rig.store(STACK_0).words(PAGE).unwrap()[40], 0);
    assert_eq!(rig.read(0, at(40)), 7);
    assert!(rig.last_answer().0.waited_for_pull);
    assert_eq!(rig.moved_lines(), [(AT_0, 1 << 5, true), (AT_0, 1 << 5, false)]);
    assert_eq!(rig.read(0, at(63)), 0);
    assert!(!rig.last_answer().0.waited_for_pull);
    assert_eq!(rig.count(is_pull), 1);
}

#[test]
fn a_read_pulls_only_its_own_dirty_regions() {
    let mut rig = replicated(&Setup::default());
    rig.run(0, Op::Write(vec![(at(32), 1), (at(100), 2)]));
    rig.run(1, Op::Read(at(0), 32));
    assert_eq!(rig.count(is_pull), 0);
    rig.run(1, Op::Read(at(32), 64));
    assert_eq!(rig.count(is_pull), 1);
    rig.finish().unwrap();
}

#[test]
fn a_read_waits_for_no_pull_of_another_region() {
    let mut rig = replicated(&crowded());
    rig.run(0, Op::Write(vec![(at(0), 1), (at(32), 2)]));
    let slow = |_, m: &Message| matches!(m, Message::Pulled(delta) if delta.region == 0);
    rig.run_until(1, Op::read(at(0)), slow);
    rig.run_until(2, Op::read(at(32)), slow);
    rig.run_until(3, Op::read(at(64)), slow);
    assert_eq!([1, 2, 3].map(|core| rig.found_by(core)), [vec![], vec![2], vec![0]]);
    assert_eq!(rig.store(STACK_1).awaited(), Some((PAGE, "the answer to a Pull")));
    rig.finish().unwrap();
}

#[test]
fn two_readers_share_one_pull() {
    let mut rig = replicated(&crowded());
    rig.run(0, Op::write(at(0), 1));
    rig.run_until(1, Op::read(at(0)), |_, m| is_pulled(m));
    rig.run_until(2, Op::read(at(0)), |_, m| is_pulled(m));
    rig.settle().unwrap();
    assert_eq!((rig.found_by(1), rig.found_by(2), rig.count(is_pull)), (vec![1], vec![1], 1));
}

#[test]
fn a_dirty_during_a_pull_delays_only_later_reads() {
    let mut rig = replicated(&crowded());
    rig.run(0, Op::write(at(32), 1));
    rig.run_until(1, Op::read(at(32)), |_, m| is_pulled(m));
    rig.run_until(0, Op::write(at(32), 2), |_, m| is_pulled(m));
    rig.run_until(2, Op::read(at(32)), |_, m| is_pulled(m));
    assert_eq!(rig.count(is_pull), 1);
    rig.run_holding(|_, m| is_pull(m)).unwrap();
    assert_eq!((rig.found_by(1), rig.found_by(2)), (vec![1], vec![]));
    assert_eq!(rig.last_answer().1, Verdict::Done, "the old value must not be cached");
    rig.settle().unwrap();
    assert_eq!((rig.found_by(2), rig.count(is_pull)), (vec![2], 2));
}

#[test]
fn a_pull_of_a_version_that_the_copy_has_carries_no_data() {
    let mut rig = replicated(&crowded());
    rig.run(0, Op::write(at(0), 1));
    let late = |to, m: &Message| to == AT_1 && is_dirty(m);
    rig.run_until(0, Op::write(at(0), 2), late);
    rig.run_until(1, Op::read(at(0)), late);
    rig.settle().unwrap();
    rig.forget();
    assert_eq!(rig.read(1, at(0)), 2);
    assert_eq!(rig.count(|m| is_pulled(m) && m.payload_bytes() == 0), 1);
    assert_eq!(rig.moved_lines(), [(AT_1, 1, false)]);
}

#[test]
fn linearizable_holds_a_pull_until_every_copy_has_acknowledged() {
    let mut rig = replicated(&linearizable());
    let late = |to, m: &Message| to == AT_0 && is_dirty(m);
    rig.run_until(0, Op::write(at(0), 1), late);
    rig.run_until(1, Op::read(at(0)), late);
    assert_eq!((rig.count(is_pull), rig.count(is_pulled)), (1, 0));
    rig.settle().unwrap();
    assert_eq!(rig.found_by(1), [1]);
}

#[test]
fn linearizable_holds_a_failed_swap_of_that_region_only() {
    let mut rig = replicated(&Setup { cores: crowded().cores, ..linearizable() });
    rig.run_until(0, Op::write(at(70), 1), |_, m| is_dirty(m));
    rig.run_until(1, Op::Swap(at(70), 9, 2), |_, m| is_dirty(m));
    rig.run_until(2, Op::Swap(at(0), 9, 3), |_, m| is_dirty(m));
    assert_eq!((rig.found_by(1), rig.found_by(2)), (vec![], vec![0]));
    rig.settle().unwrap();
    assert_eq!(rig.found_by(1), [1]);
}

#[test]
fn a_swap_fetches_from_the_home_only_what_the_buffer_lacks() {
    let mut rig = Rig::new(&Setup::default());
    rig.run(0, Op::write(at(9), 5));
    rig.move_to(PAGE, delta_replica(&[0, 1]));
    rig.forget();
    rig.run(1, Op::Swap(at(9), 5, 6));
    rig.run(0, Op::Swap(at(9), 5, 7));
    assert_eq!((rig.found_by(1), rig.found_by(0)), (vec![5], vec![6]));
    assert_eq!((rig.count(|m| matches!(m, Message::Fetch(_))), rig.count(is_dirty)), (1, 2));
    assert_eq!(rig.moved_lines(), [(AT_0, 1 << 1, false)]);
}

#[test]
fn a_swap_sees_a_write_that_overtook_its_fetch() {
    let mut rig = replicated(&Setup::default());
    let slow = |_, m: &Message| matches!(m, Message::Fetched(_));
    rig.run_until(1, Op::Swap(at(0), 0, 2), slow);
    rig.run_until(0, Op::write(at(0), 1), slow);
    rig.settle().unwrap();
    assert_eq!((rig.found_by(1), rig.read(0, at(0))), (vec![1], 1));
}

#[test]
fn the_buffer_brings_a_copy_up_to_date() {
    let mut rig = replicated(&Setup::default());
    rig.run(0, Op::write(at(511), 3));
    let mut words = [1; PAGE_SLOTS];
    rig.controller().overlay_buffered(PAGE, &mut words);
    assert_eq!(words[510..], [1, 3]);
}

fn full_page() -> Setup {
    Setup { replica_writes: ReplicaWrites::FullPage, ..crowded() }
}

#[test]
fn a_whole_page_that_was_overtaken_is_ignored() {
    let mut rig = replicated(&full_page());
    let slow = |_, m: &Message| matches!(m, Message::Refresh { version: 1, .. });
    rig.run_until(0, Op::write(at(0), 1), slow);
    rig.run_until(1, Op::write(at(1), 2), slow);
    rig.settle().unwrap();
    assert_eq!(rig.store(STACK_1).words(PAGE).unwrap()[..2], [1, 2]);
    assert_eq!(rig.controller().buffer().used_bytes(), 0);
    assert!(rig.moved_lines().contains(&(AT_1, u64::MAX, true)));
}

#[test]
fn with_whole_pages_the_controller_asks_the_copies_for_nothing() {
    let mut rig = replicated(&full_page());
    rig.run(0, Op::Swap(at(0), 0, 1));
    rig.move_to(PAGE, delta_replica(&[1, 0]));
    rig.move_to(PAGE, gutenberg_protocol_rig::on_cpu());
    let asks =
        |m: &Message| matches!(m, Message::Fetch(_) | Message::Drain { wants_image: true, .. });
    assert_eq!(rig.count(asks), 0);
    assert_eq!(rig.count(|m| is_install(m) && m.payload_bytes() > 0), 1);
    rig.move_to(PAGE, home(1));
    assert_eq!(rig.read(0, at(0)), 1);
}

#[test]
fn linearizable_whole_pages_go_to_closed_copies() {
    let mut rig = replicated(&Setup { replica_writes: ReplicaWrites::FullPage, ..linearizable() });
    rig.run(0, Op::write(at(0), 1));
    assert_eq!(rig.reclaimed(), [PAGE]);
    assert_eq!(rig.count(|m| is_install(m) && m.payload_bytes() == 4096), 2);
    assert_eq!(rig.read(1, at(0)), 1);
}
