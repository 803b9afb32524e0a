//! A store-conditional fails after another core's store to its slot, and hardly ever otherwise.

use gutenberg_protocol::{Layout, Message, Node, ReplicaWrites, Site};
use gutenberg_protocol_rig::Op::{self, Conditional, Reserve, Swap, WriteBytes};
use gutenberg_protocol_rig::{Rig, Setup, delta_replica, home, on_cpu, read_replica};

use crate::script::*;

const HELPERS: [u16; 2] = [0, 1];
const WORKERS: [u16; 2] = [2, 3];

fn rig(setup: Setup, layout: Layout) -> Rig {
    let cores = vec![Site::Cpu, Site::Cpu, STACK_0, STACK_1];
    let mut rig = Rig::new(&Setup { cores, ..setup });
    rig.move_to(PAGE, layout);
    rig
}

/// Every write authority, and every way in which the controller publishes.
fn rigs() -> Vec<Rig> {
    let modes = [Setup::default(), linearizable()];
    let variants = |setup: Setup| {
        let writes = |replica_writes| Setup { replica_writes, ..setup.clone() };
        [
            rig(setup.clone(), home(1)),
            rig(Setup { has_camp: true, ..setup.clone() }, home(1)),
            rig(setup.clone(), on_cpu()),
            rig(Setup { cache_lines: 1, ..setup.clone() }, on_cpu()),
            rig(setup.clone(), read_replica(&[0, 1])),
            rig(setup.clone(), delta_replica(&[0, 1])),
            rig(Setup { buffer_bytes: 0, ..setup.clone() }, delta_replica(&[0, 1])),
            rig(writes(ReplicaWrites::FullPage), delta_replica(&[0, 1])),
            rig(writes(ReplicaWrites::Never), read_replica(&[0, 1])),
        ]
    };
    modes.into_iter().flat_map(variants).collect()
}

/// Whether a store-conditional to slot 0 stores.
fn stores(rig: &mut Rig, core: u16) -> bool {
    rig.run(core, Conditional(at(0), 7));
    rig.found_by(core).pop() == Some(0)
}

/// On every rig, and for every kind of core in each part, another core does these in between.
fn assert_stores_after(between: &[Op], expected: bool) {
    for (position, rig) in rigs().iter().enumerate() {
        for (core, other) in [(0, 1), (0, 2), (2, 0), (2, 3), (3, 2)] {
            let mut rig = rig.clone();
            rig.run(core, Reserve(at(0)));
            between.iter().for_each(|op| rig.run(other, op.clone()));
            let case = format!("rig {position}, cores {core} and {other}, {between:?}");
            assert_eq!(stores(&mut rig, core), expected, "{case}");
            assert_eq!(rig.read(other, at(0)), if expected { 7 } else { 0 }, "{case}");
            rig.finish().unwrap();
        }
    }
}

#[test]
fn any_store_ends_a_reservation_even_if_it_leaves_the_value() {
    for store in [
        vec![Op::write(at(0), 0)],
        vec![Op::write(at(0), 1), Op::write(at(0), 0)],
        vec![WriteBytes(at(0), 0, 0x80)],
        vec![Swap(at(0), 0, 0)],
        vec![Reserve(at(0)), Conditional(at(0), 0)],
    ] {
        assert_stores_after(&store, false);
        // A helper then owns the line before it stores, and may evict it afterwards.
        let in_own_cache = [vec![Op::write(at(1), 1)], store].concat();
        assert_stores_after(&in_own_cache, false);
        assert_stores_after(&[in_own_cache, vec![Op::read(at(8))]].concat(), false);
    }
}

#[test]
fn nothing_else_that_another_core_does_ends_a_reservation() {
    for between in [
        vec![],
        vec![Op::read(at(0))],
        vec![Reserve(at(0))],
        vec![Swap(at(0), 1, 2)],
        vec![Conditional(at(0), 1)],
        vec![Op::write(at(1), 1), Op::write(at(1), 2)],
        vec![Op::write(at(1), 1), Op::write(at(1), 2), Op::read(at(8))],
    ] {
        assert_stores_after(&between, true);
    }
}

#[test]
fn only_the_first_store_conditional_to_the_latest_reserved_slot_stores() {
    for mut rig in rigs() {
        for core in [HELPERS[0], WORKERS[0]] {
            assert!(!stores(&mut rig, core));
            rig.run(core, Reserve(at(0)));
            assert_eq!([stores(&mut rig, core), stores(&mut rig, core)], [true, false]);
            for displacing in [Reserve(at(1)), Conditional(at(1), 1)] {
                rig.run(core, Reserve(at(0)));
                rig.run(core, displacing);
                assert!(!stores(&mut rig, core));
            }
        }
    }
}

#[test]
fn a_cores_own_store_leaves_its_reservation() {
    for layout in [on_cpu(), delta_replica(&[0, 1])] {
        for core in [HELPERS[0], WORKERS[0]] {
            let mut rig = rig(Setup::default(), layout.clone());
            rig.run(core, Reserve(at(0)));
            rig.run(core, Op::write(at(0), 1));
            assert!(stores(&mut rig, core), "core {core}, {layout:?}");
        }
    }
}

#[test]
fn owning_the_line_again_does_not_revive_a_reservation() {
    let mut rig = rig(Setup::default(), on_cpu());
    rig.run(HELPERS[0], Reserve(at(0)));
    rig.run(HELPERS[1], Op::write(at(0), 0));
    rig.run(HELPERS[0], Op::write(at(1), 1));
    assert!(!stores(&mut rig, HELPERS[0]));
}

#[test]
fn a_write_while_the_page_was_elsewhere_is_not_missed() {
    let layouts = [home(1), on_cpu(), delta_replica(&[0, 1])];
    for (first, second) in [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)] {
        for core in [HELPERS[0], WORKERS[0]] {
            let mut rig = rig(Setup::default(), layouts[first].clone());
            rig.run(core, Reserve(at(0)));
            rig.move_to(PAGE, layouts[second].clone());
            rig.run(WORKERS[1], Op::write(at(0), 0));
            rig.move_to(PAGE, layouts[first].clone());
            assert!(!stores(&mut rig, core), "core {core}, layouts {first} and {second}");
        }
    }
}

#[test]
fn an_owner_needs_no_message_and_loses_at_most_one_try_to_a_reader() {
    let (mut rig, [owner, reader]) = (rig(Setup::default(), on_cpu()), HELPERS);
    rig.run(owner, Reserve(at(0)));
    rig.forget();
    assert!(stores(&mut rig, owner));
    rig.run(owner, Reserve(at(0)));
    assert_eq!(rig.count(is_access), 0);
    rig.read(reader, at(0));
    assert!(!stores(&mut rig, owner));
    rig.run(owner, Reserve(at(0)));
    rig.read(reader, at(0));
    assert!(stores(&mut rig, owner));
}

#[test]
fn a_load_reserved_shows_no_write_that_a_copy_could_still_miss() {
    for replica_writes in [ReplicaWrites::Delta, ReplicaWrites::FullPage] {
        let mut rig = replicated(&Setup { replica_writes, ..Setup::default() });
        let is_notice = |to, message: &Message| {
            to == Node::Store(STACK_1)
                && matches!(message, Message::Dirty { .. } | Message::Refresh { .. })
        };
        rig.run_until(0, Op::write(at(0), 1), is_notice);
        rig.run_until(1, Reserve(at(0)), is_notice);
        assert_eq!(rig.found_by(1), []);
        rig.settle().unwrap();
        assert_eq!(rig.found_by(1), [1]);
    }
}
