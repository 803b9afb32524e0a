//! The protocol survives every case.

use std::collections::BTreeSet;

use gutenberg_protocol::Consistency;

use crate::case::{Case, MODES};
use crate::cases;
use crate::explore::{in_every_order, on_threads};

/// Explores the case both ways. Each way must find no failure, and exactly the
/// expected outcomes, which shows that the race was run from both sides.
fn explore(name: &str, case: &Case) {
    // The modes differ only for pages with replicas.
    let mut layouts = case.layouts.iter().chain(&case.plan);
    let modes = if layouts.any(|(_, layout)| layout.state.is_replicated()) { 2 } else { 1 };
    for mode in MODES.into_iter().take(modes) {
        let race = case.race(mode, None);
        let inversions = case.regular_outcomes.iter().filter(|_| mode == Consistency::Regular);
        let expected: BTreeSet<_> = case.outcomes.iter().chain(inversions).cloned().collect();
        let (threads, orders) = (on_threads(&race, case.preemptions), in_every_order(&race));
        let bound = case.preemptions.map_or("none".to_owned(), |bound| bound.to_string());
        println!(
            "{name}, {mode:?}: {} interleavings (preemption bound: {bound}), {} delivery orders",
            threads.executions, orders.executions
        );
        for findings in [threads, orders] {
            assert_eq!(findings.failure, None, "{mode:?}");
            assert_eq!(findings.outcomes, expected, "{mode:?}");
        }
    }
}

macro_rules! explore {
    ($($name:ident,)*) => {
        $(#[test] fn $name() { explore(stringify!($name), &cases::$name()); })*
    };
}

explore! {
    write_against_read,
    dirty_during_pull,
    two_writers_on_one_region,
    two_readers_behind_one_pull,
    writer_reads_behind_an_older_pull,
    reads_at_two_replicas,
    read_after_a_failed_swap,
    swaps_from_two_replicas,
    reclamation_against_write,
    reclamation_against_pull,
    full_buffer,
    last_version,
    adding_a_replica_under_writes,
    removing_a_replica_under_writes,
    write_to_a_read_replica,
    migration,
    to_the_cpu_and_back,
    reuse_of_a_page_index,
    fill_against_invalidation,
    fill_against_invalidation_among_helpers,
    prefetch_against_invalidation,
    prefetch_against_its_own_write,
    prefetch_against_migration,
    stale_epoch,
    whole_pages_from_two_writers,
    message_passing,
    store_buffering,
    transfer_against_the_owners_write,
    swap_in_the_cache_against_a_swap_from_outside,
    failed_swap_against_the_owners_write,
    grant_against_recall,
    write_back_against_read,
    write_back_against_write,
    second_worker_on_a_private_page,
    drain_of_an_owned_line,
    write_back_against_drain,
    neighbouring_bytes_at_two_replicas,
    neighbouring_bytes_among_helpers,
    swap_over_a_partly_written_slot,
    conditional_against_the_same_value_at_home,
    conditional_against_the_same_value_at_replicas,
    conditional_against_the_owners_write,
    conditional_against_migration,
    reservations_of_two_helpers,
    reservation_against_reclamation,
    camp_fill_against_invalidation,
    camp_hit_against_invalidation,
}
