//! Random programs and page actions on random rigs, with messages delivered in random order.

use gutenberg_protocol::{Consistency, Layout, PageId, ReplicaWrites, Site, StackId, Version};
use gutenberg_protocol_rig::{
    Failure, Op, Rig, Setup, address, delta_replica, home, on_cpu, page, read_replica,
};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const PAGES: [PageId; 3] = [page(0, 0), page(0, 1), page(1, 0)];
/// Neighbours in a line, in a region and in a page, and the slot before the next page.
const SLOTS: [usize; 6] = [0, 1, 8, 31, 32, 511];
const STACKS: u16 = 3;
const OPS_PER_CORE: usize = 14;
const STEPS_MAX: usize = 20_000;

fn pick<T: Copy>(random: &mut Pcg64, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

fn setup(random: &mut Pcg64) -> Setup {
    use ReplicaWrites::{Delta, FullPage, Never};
    let mut cores = vec![Site::Cpu; random.random_range(0..5)];
    cores.resize_with(5, || Site::Stack(StackId(random.random_range(0..STACKS))));
    Setup {
        has_camp: false,
        stacks: STACKS,
        cores,
        consistency: pick(random, &[Consistency::Regular, Consistency::Linearizable]),
        replica_writes: pick(random, &[Delta, Delta, Delta, Delta, FullPage, Never]),
        buffer_bytes: pick(random, &[0, 48, 96, 4096, 4096]),
        entitled_bytes: [random.random_range(0..64), random.random_range(0..64)],
        page_indexes: random.random_range(1..4),
        first_version: pick(random, &[1, 1, Version::MAX - 2]),
        quiet_period_ps: pick(random, &[0, 0, 30, u64::MAX]),
        cache_lines: pick(random, &[1, 2, 6, 16]),
        overlap: random.random_range(1..4),
        fill_buffers: pick(random, &[1, 2, 64]),
    }
}

fn layout(random: &mut Pcg64) -> Layout {
    let mut stacks: Vec<u16> = (0..STACKS).collect();
    stacks.shuffle(random);
    stacks.truncate(random.random_range(2..=3));
    match random.random_range(0..7) {
        0 => home(stacks[0]),
        1 | 6 => on_cpu(),
        2 => read_replica(&stacks),
        _ => delta_replica(&stacks),
    }
}

/// Every value written is new, so that a wrong one cannot pass for the right one.
fn op(random: &mut Pcg64, pages: &[PageId], slots: &[usize], stored: &mut Vec<(u64, u64)>) -> Op {
    let page = pick(random, pages);
    let target = address(page, pick(random, slots));
    let value = stored.len() as u64 + 1;
    match random.random_range(0..14) {
        12..14 => Op::Prefetch(target),
        10 => {
            Op::WriteBytes(target, value * 0x0101_0101_0101_0101, pick(random, &[1, 2, 0xf0, 0x0f]))
        }
        11 => Op::Read(address(page, 0), 40),
        0..4 => Op::read(target),
        4 => Op::Read(target, 2),
        5..7 => {
            stored.push((target, value));
            Op::write(target, value)
        }
        7 => {
            let sibling = PageId::new(page.owner(), random.random_range(0..2));
            let other = address(sibling, pick(random, slots));
            stored.push((target, value));
            let mut writes = vec![(target, value), (other, value)];
            writes.dedup();
            Op::Write(writes)
        }
        _ => {
            let latest = stored.iter().rev().find(|&&(at, _)| at == target);
            let expected = latest.map_or(0, |&(_, value)| value);
            stored.push((target, value));
            Op::Swap(target, expected, value)
        }
    }
}

fn run(seed: u64) -> Result<(), Failure> {
    let random = &mut Pcg64::seed_from_u64(seed);
    let setup = setup(random);
    let mut rig = Rig::new(&setup);
    let pages = &PAGES[..random.random_range(1..=PAGES.len())];
    let slots = &SLOTS[..random.random_range(1..=SLOTS.len())];
    let mut stored = Vec::new();
    for _ in 0..OPS_PER_CORE {
        for core in 0..setup.cores.len() as u16 {
            let op = op(random, pages, slots, &mut stored);
            match op {
                Op::Swap(target, _, value) if random.random_bool(0.5) => {
                    rig.program(core, [Op::Reserve(target), Op::Conditional(target, value)]);
                }
                // Only a reservation can tell that this one has stored.
                Op::Swap(target, value, _) if random.random_bool(0.3) => {
                    rig.program(core, [Op::Swap(target, value, value)]);
                }
                _ => rig.program(core, [op]),
            }
        }
    }
    let action_share = pick(random, &[0.003, 0.01, 0.04]);
    // Favouring the newest messages leaves some old ones far behind.
    let newest_share = pick(random, &[0.0, 0.5, 0.9]);
    for step in 0..STEPS_MAX {
        if rig.in_flight.is_empty() {
            break;
        }
        if step < 3 || random.random_bool(action_share) {
            // A refusal changes nothing.
            let _ = rig.start_transition(pick(random, pages), layout(random));
        }
        let count = rig.in_flight.len();
        let oldest = if random.random_bool(newest_share) { count.saturating_sub(2) } else { 0 };
        rig.now_ps += 1;
        rig.deliver(random.random_range(oldest..count))?;
    }
    rig.finish()
}

/// `GUTENBERG_PROTOCOL_SEEDS` asks for a longer search.
#[test]
fn any_order_of_delivery_gives_the_values_of_plain_registers() {
    let seeds = std::env::var("GUTENBERG_PROTOCOL_SEEDS").map_or(300, |text| text.parse().unwrap());
    for seed in 0..seeds {
        run(seed).unwrap_or_else(|failure| panic!("seed {seed}: {failure}"));
    }
}
