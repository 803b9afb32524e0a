use super::*;

const WORD: u64 = 64;

fn auditor(is_linearizable: bool) -> Auditor {
    let mut auditor = Auditor::new(4, is_linearizable);
    let first_page = 0..4096;
    auditor.register(Registration { readable: 0..8192, writable: vec![first_page] });
    auditor
}

fn start_write(auditor: &mut Auditor, core: u16, value: u64) {
    auditor.begin(core);
    auditor.begin_write(core, 0, WORD, Bytes::whole(value));
}

fn finish_write(auditor: &mut Auditor, core: u16) {
    auditor.end_write(core, WORD, true);
    auditor.end(core);
}

fn read(auditor: &mut Auditor, value: u64) -> Result<(), ViolationKind> {
    auditor.begin(3);
    let checked = auditor.check_read(3, 0, WORD, &[value]);
    auditor.end(3);
    checked.map_err(|violation| violation.kind)
}

fn page_with(value: u64) -> PageWords {
    std::array::from_fn(|slot| if slot == slot_of(WORD) { value } else { 0 })
}

#[test]
fn a_write_in_flight_allows_both_values_and_a_completed_one_only_its_own() {
    let mut auditor = auditor(false);
    start_write(&mut auditor, 0, 7);
    assert_eq!(
        [7, 0, 9].map(|value| read(&mut auditor, value)),
        [Ok(()), Ok(()), Err(ViolationKind::StaleRead)]
    );
    finish_write(&mut auditor, 0);
    assert_eq!(
        [7, 0].map(|value| read(&mut auditor, value)),
        [Ok(()), Err(ViolationKind::StaleRead)]
    );
}

#[test]
fn only_linearizable_mode_rejects_the_old_value_after_the_new() {
    let mut auditor = auditor(true);
    start_write(&mut auditor, 0, 7);
    assert_eq!(
        [0, 7, 0].map(|value| read(&mut auditor, value)),
        [Ok(()), Ok(()), Err(ViolationKind::StaleRead)]
    );
}

#[test]
fn a_slow_read_may_return_what_was_current_when_it_began() {
    let mut auditor = auditor(false);
    auditor.begin(1);
    for value in 1..1000 {
        start_write(&mut auditor, 0, value);
        finish_write(&mut auditor, 0);
    }
    assert_eq!(auditor.check_read(1, 0, WORD, &[0]), Ok(()));
    auditor.end(1);
    auditor.prune();
    assert!(auditor.histories.is_empty());
    assert_eq!(read(&mut auditor, 998), Err(ViolationKind::StaleRead));
}

#[test]
fn two_swaps_of_one_value_are_a_lost_write() {
    let mut auditor = auditor(false);
    start_write(&mut auditor, 0, 1);
    start_write(&mut auditor, 1, 2);
    assert_eq!(auditor.check_swapped(0, WORD, 0), Ok(()));
    finish_write(&mut auditor, 0);
    assert_eq!(auditor.check_swapped(1, WORD, 0).unwrap_err().kind, ViolationKind::LostWrite);
}

#[test]
fn either_of_two_overlapping_writes_may_be_final_but_all_copies_must_agree() {
    let mut auditor = auditor(false);
    start_write(&mut auditor, 0, 1);
    start_write(&mut auditor, 1, 2);
    finish_write(&mut auditor, 0);
    finish_write(&mut auditor, 1);
    assert_eq!(auditor.check_final(PageId(0), &page_with(1)), Ok(()));
    assert_eq!(
        auditor.check_final(PageId(0), &page_with(2)).unwrap_err().kind,
        ViolationKind::LostWrite
    );
}

#[test]
fn data_from_outside_the_domain_is_a_violation() {
    let mut auditor = auditor(false);
    assert_eq!(auditor.check_read(0, 0, 8192, &[0]), Ok(()));
    assert_eq!(
        auditor.check_read(0, 0, 8184, &[0, 5]).unwrap_err().kind,
        ViolationKind::CrossService
    );
}

#[test]
fn copies_may_not_keep_different_winners_of_two_writes_that_overlapped() {
    let mut auditor = auditor(false);
    start_write(&mut auditor, 0, 7);
    start_write(&mut auditor, 1, 8);
    finish_write(&mut auditor, 0);
    finish_write(&mut auditor, 1);
    assert_eq!(
        [7, 7, 8].map(|value| read(&mut auditor, value)),
        [Ok(()), Ok(()), Err(ViolationKind::StaleRead)]
    );
    assert!(auditor.check_final(PageId(0), &page_with(8)).is_err());
}

#[test]
fn linearizable_mode_rejects_an_inversion_between_two_writes_in_flight() {
    for (is_linearizable, verdict) in [(false, Ok(())), (true, Err(ViolationKind::StaleRead))] {
        let mut auditor = auditor(is_linearizable);
        start_write(&mut auditor, 0, 7);
        start_write(&mut auditor, 1, 8);
        assert_eq!([7, 8, 7].map(|value| read(&mut auditor, value)), [Ok(()), Ok(()), verdict]);
    }
}

#[test]
fn only_a_read_that_was_under_way_may_miss_an_instant_write() {
    for is_linearizable in [false, true] {
        let mut auditor = auditor(is_linearizable);
        auditor.write_instantly(0, 0, WORD, Bytes::whole(1));
        auditor.write_instantly(0, 0, WORD, Bytes::whole(2));
        auditor.begin(1);
        (3..2000).for_each(|value| auditor.write_instantly(0, 0, WORD, Bytes::whole(value)));
        let under_way =
            [1, 2, 1500, 2000].map(|value| auditor.check_read(1, 0, WORD, &[value]).is_ok());
        assert_eq!(under_way, [false, true, true, false]);
        assert_eq!([1998, 1999].map(|value| read(&mut auditor, value).is_ok()), [false, true]);
        assert_eq!(
            [1998, 1999].map(|value| auditor.check_instant_read(2, 0, WORD, &[value]).is_ok()),
            [false, true]
        );
    }
}

#[test]
fn every_word_of_a_held_line_is_checked_and_counts_as_read() {
    let last = WORD + LINE_BYTES - SLOT_BYTES;
    let hold = |auditor: &mut Auditor, value| {
        let line: [u64; LINE_SLOTS] = std::array::from_fn(|slot| if slot == 7 { value } else { 0 });
        auditor.check_instant_read(2, 0, WORD, &line).map_err(|violation| violation.address)
    };
    let mut auditor = auditor(true);
    auditor.write_instantly(0, 0, last, Bytes::whole(1));
    assert_eq!([1, 0].map(|value| hold(&mut auditor, value)), [Ok(()), Err(last)]);
    auditor.begin(0);
    auditor.begin_write(0, 0, last, Bytes::whole(2));
    assert_eq!([1, 2, 1].map(|value| hold(&mut auditor, value)), [Ok(()), Ok(()), Err(last)]);
}

#[test]
fn an_instant_write_replaces_the_writes_that_ended_before_it() {
    let mut auditor = auditor(false);
    start_write(&mut auditor, 0, 0x700);
    finish_write(&mut auditor, 0);
    auditor.write_instantly(0, 0, WORD, Bytes::new(8, 1));
    assert_eq!([0x700, 0x708].map(|value| read(&mut auditor, value).is_ok()), [false, true]);
}

fn reserve(auditor: &mut Auditor, core: u16, found: u64) {
    auditor.begin(core);
    auditor.reserve(core, WORD, found);
    auditor.end(core);
}

/// Whether the core's write of 9, which has begun, may be a store-conditional that succeeds.
fn may_succeed(auditor: &mut Auditor, core: u16) -> bool {
    let checked = auditor.check_conditional(core, (WORD, Bytes::whole(9)), true);
    finish_write(auditor, core);
    checked.is_ok()
}

#[test]
fn a_store_conditional_may_not_succeed_over_any_write_of_another_core() {
    let writes: [fn(&mut Auditor, u16); 3] = [
        |auditor, core| auditor.write_instantly(core, 0, WORD, Bytes::whole(0)),
        |auditor, core| auditor.write_instantly(core, 0, WORD, Bytes::new(0, 0x80)),
        |auditor, core| {
            start_write(auditor, core, 0);
            finish_write(auditor, core);
        },
    ];
    for write in writes {
        for writer in [0, 1] {
            let mut auditor = auditor(false);
            reserve(&mut auditor, 0, 0);
            write(&mut auditor, writer);
            start_write(&mut auditor, 0, 9);
            assert_eq!(may_succeed(&mut auditor, 0), writer == 0);
        }
    }
}

#[test]
fn a_write_that_overlaps_either_half_may_lie_outside_the_pair() {
    let mut auditor = auditor(false);
    start_write(&mut auditor, 1, 0);
    reserve(&mut auditor, 0, 0);
    finish_write(&mut auditor, 1);
    start_write(&mut auditor, 2, 5);
    start_write(&mut auditor, 0, 9);
    finish_write(&mut auditor, 2);
    assert!(may_succeed(&mut auditor, 0));
}

#[test]
fn only_one_store_conditional_may_follow_a_value_or_a_reservation() {
    let mut auditor = auditor(false);
    (0..2).for_each(|core| reserve(&mut auditor, core, 0));
    (0..2).for_each(|core| start_write(&mut auditor, core, 9));
    assert_eq!([0, 1].map(|core| may_succeed(&mut auditor, core)), [true, false]);
    start_write(&mut auditor, 0, 9);
    assert!(!may_succeed(&mut auditor, 0));
}

#[test]
fn each_violation_is_counted_under_its_kind() {
    let mut auditor = auditor(false);
    let counts = |Auditor { counts, .. }: &Auditor| {
        [counts.stale_reads, counts.lost_writes, counts.cross_service]
    };
    read(&mut auditor, 0).unwrap();
    assert_eq!(counts(&auditor), [0, 0, 0]);
    read(&mut auditor, 1).unwrap_err();
    assert_eq!(counts(&auditor), [1, 0, 0]);
    auditor.check_final(PageId(0), &page_with(1)).unwrap_err();
    assert_eq!(counts(&auditor), [1, 1, 0]);
    auditor.check_read(0, 0, 8192, &[5]).unwrap_err();
    assert_eq!(counts(&auditor), [1, 1, 1]);
}
