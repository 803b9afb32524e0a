//! What happens when the buffer or a page's versions run out.

use gutenberg_protocol::{Message, PageId, Version};
use gutenberg_protocol_rig::{Op, Rig, Setup, address, delta_replica, page};

use crate::script::*;

fn with_buffer(buffer_bytes: u64) -> Setup {
    Setup { buffer_bytes, ..Setup::default() }
}

fn replicating(setup: &Setup, pages: &[PageId]) -> Rig {
    let mut rig = Rig::new(setup);
    pages.iter().for_each(|&page| rig.move_to(page, delta_replica(&[0, 1])));
    rig
}

/// Takes 16 bytes of the buffer and 8 for each slot, up to 32 slots.
fn fill(page: PageId, slots: usize) -> Op {
    Op::Write((0..slots).map(|slot| (address(page, slot), 1 + slot as u64)).collect())
}

#[test]
fn reclamation_starts_when_less_than_an_eighth_is_free() {
    let mut rig = replicated(&with_buffer(128));
    rig.run(0, fill(PAGE, 12));
    assert_eq!((rig.controller().buffer().used_bytes(), rig.reclaimed()), (112, vec![]));
    rig.run(0, fill(PAGE, 13));
    assert_eq!((rig.controller().buffer().used_bytes(), rig.reclaimed()), (0, vec![PAGE]));
    assert_eq!(rig.board.placements.get(PAGE).epoch, 1, "the layout stays");
    assert_eq!((rig.read(1, at(12)), rig.count(is_pull)), (13, 0));
}

#[test]
fn a_write_larger_than_the_buffer_rides_with_a_full_sync() {
    let mut rig = replicated(&with_buffer(128));
    rig.run(0, fill(PAGE, 100));
    assert!(rig.last_answer().0.waited_for_transition);
    assert_eq!((rig.count(is_dirty), rig.reclaimed()), (0, vec![PAGE]));
    assert_eq!(rig.read(1, at(99)), 100);
}

#[test]
fn the_oldest_pages_go_until_the_headroom_is_back_and_no_more() {
    let pages = [2, 0, 3, 1].map(|number| page(0, number));
    let mut rig = replicating(&with_buffer(512), &pages);
    for (page, slots) in pages.into_iter().zip([1, 1, 24, 28]) {
        rig.run(0, fill(page, slots));
    }
    assert_eq!(rig.reclaimed(), pages[..2]);
    assert_eq!(rig.controller().buffer().used_bytes(), 448);
}

#[test]
fn room_that_is_already_being_freed_counts() {
    let pages = [page(0, 0), page(0, 1)];
    let mut rig = replicating(&with_buffer(256), &pages);
    let slow = |_, m: &Message| matches!(m, Message::Drain { .. });
    rig.run(0, fill(pages[0], 2));
    rig.run_until(0, fill(pages[1], 23), slow);
    rig.run_until(0, fill(pages[1], 25), slow);
    rig.settle().unwrap();
    assert_eq!(rig.reclaimed(), pages[..1]);
}

#[test]
fn the_service_that_borrowed_most_gives_first() {
    let pages = [page(0, 0), page(1, 0)];
    // They use 96 and 136 bytes.
    for (entitled_bytes, giver) in [([8, 64], 0), ([64, 100], 1), ([200, 100], 1), ([90, 200], 0)] {
        let mut rig = replicating(&Setup { entitled_bytes, ..with_buffer(256) }, &pages);
        rig.run(0, fill(pages[0], 10));
        rig.run(1, fill(pages[1], 15));
        assert_eq!(rig.reclaimed(), [pages[giver]], "{entitled_bytes:?}");
    }
}

#[test]
fn versions_start_again_in_place_of_wrapping() {
    let mut rig = replicated(&Setup { first_version: Version::MAX - 1, ..Setup::default() });
    for value in 1..=4 {
        rig.run(0, Op::write(at(0), value));
        assert_eq!(rig.read(1, at(0)), value);
    }
    assert_eq!(rig.reclaimed(), [PAGE]);
    assert_eq!(rig.controller().buffer().version(PAGE, 0), Version::MAX - 1);
}
