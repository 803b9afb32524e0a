use super::*;

/// Each message that a lone, patient actor takes, with when it came and when it was taken.
fn taken(mail: &[(u64, bool)], patience: &[u32]) -> Vec<(usize, u64, u64)> {
    let mut kernel = Kernel::new(());
    let me = kernel.add_actor();
    for (number, &(at_ps, is_quiet)) in mail.iter().enumerate() {
        kernel.send(
            at_ps,
            if is_quiet { Entry::quiet_reply(me) } else { Entry::reply(me) },
            number,
        );
    }
    let take = |&patience| match kernel.poll_patiently(
        me,
        &Context::from_waker(Waker::noop()),
        patience,
    ) {
        Poll::Ready((number, came_ps)) => (number, came_ps, kernel.now_ps()),
        Poll::Pending => panic!("no message was left"),
    };
    patience.iter().map(take).collect()
}

#[test]
fn a_patient_actor_wakes_for_the_last_quiet_reply_or_for_any_other_message() {
    let quiet = [(10, true), (20, true), (30, true)];
    assert_eq!(taken(&quiet, &[2, 1, 0]), [(0, 10, 30), (1, 20, 30), (2, 30, 30)]);
    assert_eq!(taken(&quiet, &[0, 0, 0]), [(0, 10, 10), (1, 20, 20), (2, 30, 30)]);
    let mixed = [(10, true), (20, false), (30, true), (40, true)];
    assert_eq!(taken(&mixed, &[2, 1, 1, 0]), [(0, 10, 20), (1, 20, 20), (2, 30, 40), (3, 40, 40)]);
}

#[test]
fn the_clock_skips_only_time_in_which_nothing_happens() {
    let mut kernel = Kernel::new(());
    let me = kernel.add_actor();
    kernel.send(5000, Entry::reply(me), ());
    assert_eq!([4000, 5000].map(|to_ps| kernel.skip_to(me, to_ps)), [true, false]);
    assert_eq!(kernel.now_ps(), 4000);
    kernel.close();
    assert!(!kernel.skip_to(me, 4500));
}
