//! Both explorations find a wrong value under each fault, in a case that passes without it.

use gutenberg_actors::testing::Fault;
use gutenberg_protocol::Consistency;
use gutenberg_protocol_rig::Failure;

use crate::case::{Case, MODES};
use crate::cases;
use crate::explore::{Race, in_every_order, on_threads};

fn assert_wrong_value(name: &str, race: &Race, case: &Case) {
    let (threads, orders) = (on_threads(race, case.preemptions), in_every_order(race));
    println!("{name}: caught in interleaving {}", threads.executions);
    for failure in [threads.failure, orders.failure] {
        assert!(matches!(failure, Some(Failure::Value(_))), "{name}: {failure:?}");
    }
}

fn assert_caught(fault: Fault, case: &Case) {
    for mode in MODES {
        assert_wrong_value(&format!("{fault}, {mode:?}"), &case.race(mode, Some(fault)), case);
    }
}

#[test]
fn drop_dirty() {
    assert_caught(Fault::DropDirty, &cases::write_against_read());
}

#[test]
fn drop_invalidate() {
    assert_caught(Fault::DropInvalidate, &cases::fill_against_invalidation());
}

#[test]
fn keep_prefetch() {
    assert_caught(Fault::KeepPrefetch, &cases::prefetch_against_invalidation());
}

#[test]
fn early_ack() {
    assert_caught(Fault::EarlyAck, &cases::write_against_read());
}

#[test]
fn skip_sync() {
    assert_caught(Fault::SkipSync, &cases::reclamation_against_write());
}

#[test]
fn skip_drain() {
    assert_caught(Fault::SkipDrain, &cases::migration());
}

#[test]
fn skip_writeback() {
    assert_caught(Fault::SkipWriteback, &cases::to_the_cpu_and_back());
}

#[test]
fn drop_invalidate_behind_a_camp() {
    assert_caught(Fault::DropInvalidate, &cases::camp_hit_against_invalidation());
}

#[test]
fn lose_write_back() {
    assert_caught(Fault::LoseWriteBack, &cases::write_back_against_read());
}

#[test]
fn skip_recall() {
    assert_caught(Fault::SkipRecall, &cases::drain_of_an_owned_line());
}

#[test]
fn overtaking_write_back() {
    assert_caught(Fault::OvertakingWriteBack, &cases::write_back_against_read());
}

#[test]
fn drop_byte_mask() {
    assert_caught(Fault::DropByteMask, &cases::neighbouring_bytes_among_helpers());
}

#[test]
fn compare_reservation() {
    assert_caught(Fault::CompareReservation, &cases::conditional_against_the_same_value_at_home());
    assert_caught(Fault::CompareReservation, &cases::conditional_against_the_owners_write());
}

#[test]
fn the_regular_mode_is_not_linearizable() {
    let case = cases::reads_at_two_replicas();
    let mut race = case.race(Consistency::Regular, None);
    race.consistency = Consistency::Linearizable;
    assert_wrong_value("read inversion", &race, &case);
}

#[test]
fn faults_are_named_as_on_the_command_line() {
    for &fault in Fault::ALL {
        assert_eq!(fault.name().parse(), Ok(fault));
    }
    let error = "drop_dirty".parse::<Fault>().unwrap_err().to_string();
    assert!(error.starts_with(r#"unknown fault "drop_dirty"; expected one of drop-dirty, "#));
}
