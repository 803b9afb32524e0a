//! Private caches, and who may fill them.

use gutenberg_protocol::{CoreId, Message, Node, Site, Verdict};
use gutenberg_protocol_rig::{Op, Rig, Setup, address, on_cpu, page};

use crate::script::*;

#[test]
fn a_second_read_of_a_line_sends_nothing() {
    let mut rig = Rig::new(&Setup::default());
    rig.run(0, Op::write(at(15), 1));
    rig.forget();
    assert_eq!((rig.read(1, at(8)), rig.read(1, at(15))), (0, 1));
    assert_eq!(rig.count(is_access), 1);
}

#[test]
fn a_write_takes_effect_only_when_the_sharers_have_let_go() {
    let mut rig = Rig::new(&Setup::default());
    rig.read(1, at(0));
    rig.run_until(0, Op::write(at(0), 1), |_, m| is_invalidate(m));
    assert_eq!(rig.store(STACK_0).words(PAGE).unwrap()[0], 0);
    let awaited = rig.store(STACK_0).awaited();
    assert_eq!(awaited, Some((PAGE, "a core's acknowledgement of an invalidation")));
    rig.settle().unwrap();
    assert_eq!(rig.read(1, at(0)), 1);
}

#[test]
fn a_core_keeps_the_lines_that_it_writes() {
    let mut rig = Rig::new(&Setup::default());
    rig.read(1, at(9));
    rig.forget();
    rig.run(1, Op::write(at(9), 1));
    assert_eq!(rig.read(1, at(9)), 1);
    rig.run(1, Op::Swap(at(9), 1, 2));
    rig.run(1, Op::Swap(at(9), 1, 3));
    assert_eq!((rig.read(1, at(9)), rig.count(is_access), rig.count(is_invalidate)), (2, 1, 0));
    assert_eq!(rig.store(STACK_0).words(PAGE).unwrap()[9], 1, "the swap stays in the cache");
}

#[test]
fn a_worker_that_shares_a_page_writes_through() {
    let mut rig = Rig::new(&Setup::default());
    rig.read(0, at(100));
    rig.read(1, at(9));
    rig.forget();
    rig.run(1, Op::write(at(9), 1));
    assert_eq!(rig.read(1, at(9)), 1);
    rig.run(1, Op::Swap(at(9), 1, 2));
    rig.run(1, Op::Swap(at(9), 1, 3));
    assert_eq!((rig.read(1, at(9)), rig.count(is_access), rig.count(is_invalidate)), (2, 3, 1));
    let is_write: Vec<bool> = rig.moved_lines().iter().map(|work| work.2).collect();
    assert_eq!(is_write, [true, true, false, false]);
}

#[test]
fn a_failed_swap_invalidates_nobody() {
    let mut rig = Rig::new(&Setup::default());
    rig.read(1, at(0));
    rig.run(0, Op::Swap(at(0), 1, 2));
    assert_eq!((rig.found_by(0), rig.count(is_invalidate)), (vec![0], 0));
}

#[test]
fn an_invalidation_that_overtakes_a_fill_cancels_it() {
    let mut rig = Rig::new(&Setup::default());
    let slow = |to, m: &Message| to == Node::Core(CoreId(1)) && !is_invalidate(m);
    rig.run_until(1, Op::read(at(0)), slow);
    rig.run_until(0, Op::write(at(0), 1), slow);
    rig.settle().unwrap();
    rig.read(1, at(0));
    assert_eq!(rig.found_by(1), [0, 1]);
}

fn two_helpers_and_a_worker() -> Rig {
    let cores = vec![Site::Cpu, Site::Cpu, STACK_0];
    let mut rig = Rig::new(&Setup { cores, quiet_period_ps: u64::MAX, ..Setup::default() });
    rig.move_to(PAGE, on_cpu());
    rig
}

#[test]
fn an_invalidation_spares_the_fills_of_other_lines_and_pages() {
    for wanted in [at(8), address(page(0, 0), 0)] {
        let mut rig = two_helpers_and_a_worker();
        rig.read(1, at(0));
        let slow = |to, m: &Message| to == Node::Core(CoreId(1)) && !is_invalidate(m);
        rig.run_until(1, Op::read(wanted), slow);
        rig.run_until(0, Op::write(at(0), 1), slow);
        rig.settle().unwrap();
        rig.forget();
        rig.read(1, wanted);
        assert_eq!(rig.count(is_access), 0);
    }
}

#[test]
fn helpers_share_a_cpu_page_line_by_line_and_workers_do_not_cache_it() {
    let mut rig = two_helpers_and_a_worker();
    rig.read(1, at(0));
    rig.run(0, Op::write(at(8), 1));
    assert_eq!(rig.count(is_invalidate), 0);
    assert_eq!((rig.read(1, at(8)), rig.last_answer().1), (1, Verdict::Cacheable));
    assert_eq!((rig.read(2, at(8)), rig.last_answer().1), (1, Verdict::Done));
    rig.run(0, Op::write(at(8), 2));
    rig.forget();
    assert_eq!((rig.read(1, at(0)), rig.read(1, at(8)), rig.count(is_access)), (0, 2, 1));
}

#[test]
fn a_written_page_is_cacheable_by_its_sole_writer_and_by_all_once_quiet() {
    let mut rig = Rig::new(&Setup { quiet_period_ps: 100, ..Setup::default() });
    let mut lines = (1..).map(|line| at(line * 8));
    let mut may_cache = |rig: &mut Rig, core| {
        rig.read(core, lines.next().unwrap());
        rig.last_answer().1 == Verdict::Cacheable
    };
    rig.now_ps = 1000;
    rig.run(0, Op::write(at(0), 1));
    assert_eq!([0, 1].map(|core| may_cache(&mut rig, core)), [true, false]);
    rig.run(1, Op::write(at(0), 2));
    rig.now_ps = 1099;
    assert_eq!([0, 1].map(|core| may_cache(&mut rig, core)), [false, false]);
    rig.now_ps = 1100;
    assert_eq!([0, 1].map(|core| may_cache(&mut rig, core)), [true, true]);
}
