//! Writes of less than a slot.

use gutenberg_protocol::{Bytes, Client, Message, Patch};
use gutenberg_protocol_rig::{Op, Setup, home};

use crate::script::*;

#[test]
fn a_patch_keeps_the_latest_value_of_each_byte() {
    let mut patch = Patch::default();
    patch.push_bytes(3, Bytes::new(0xaaaa_aaaa, 0b0011));
    patch.push_bytes(3, Bytes::new(0xbbbb_bbbb, 0b0110));
    assert_eq!(patch.bytes_of(3), Bytes::new(0x00bb_bbaa, 0b0111));
    assert_eq!((patch.bytes_of(3).over(u64::MAX), patch.get(3)), (!0x0044_4455, None));
    patch.push_bytes(3, Bytes::new(0, !0b0111));
    assert_eq!(patch.get(3), Some(0x00bb_bbaa));
}

#[test]
fn only_a_partly_written_slot_needs_room_for_its_mask() {
    assert_eq!([0, 1, 0xff].map(|mask| Bytes::new(7, mask).size_bytes()), [0, 9, 8]);
}

#[test]
fn a_core_reads_its_own_unpublished_bytes_over_the_others() {
    let mut client = Client::new(Setup::default().client(0));
    client.write_bytes(at(1), Bytes::new(0x11, 0b01));
    client.write_bytes(at(1), Bytes::new(0x2200, 0b10));
    client.write(at(8), 5);
    client.write(at(7), 6);
    let mut words = [0xcc_cccc; 2];
    client.overlay_gathered(at(0), &mut words);
    assert_eq!((words, client.gathered_lines()), ([0xcc_cccc, 0xcc_2211], 2));
}

#[test]
fn bytes_from_two_replicas_reach_both_and_survive_the_full_sync() {
    let mut rig = replicated(&Setup::default());
    rig.run(0, Op::write(at(0), 0xcc_cccc));
    assert_eq!(rig.read(1, at(0)), 0xcc_cccc);
    rig.run(0, Op::WriteBytes(at(0), 0x11, 0b01));
    rig.run(1, Op::WriteBytes(at(0), 0x2200, 0b10));
    assert_eq!([rig.read(0, at(0)), rig.read(1, at(0))], [0xcc_2211; 2]);
    rig.run(1, Op::WriteBytes(at(0), 0x33, 0b01));
    rig.move_to(PAGE, home(0));
    assert_eq!(rig.store(STACK_0).words(PAGE).unwrap()[0], 0xcc_2233);
}

#[test]
fn the_controller_fetches_the_rest_of_a_slot_before_it_compares() {
    let mut rig = replicated(&Setup::default());
    rig.run(0, Op::write(at(0), 0xcccc));
    rig.move_to(PAGE, home(0));
    rig.move_to(PAGE, gutenberg_protocol_rig::delta_replica(&[0, 1]));
    rig.run(0, Op::WriteBytes(at(0), 0x11, 0b01));
    rig.forget();
    rig.run(1, Op::Swap(at(0), 0xcc11, 9));
    assert_eq!(rig.count(|message| matches!(message, Message::Fetch { .. })), 1);
    assert_eq!((rig.found_by(1), rig.read(0, at(0))), (vec![0xcc11], 9));
}
