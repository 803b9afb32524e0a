//! Any word runs or traps, in any state, and an illegal one changes nothing.

use gutenberg_protocol::{LINE_BYTES, PAGE_BYTES};
use gutenberg_riscv::{Bus, Code, CoreModel, Hart, Issue, Lines, Pipeline, Trap};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// `ld zero, 64(zero)`, which misses, so that the hart also runs ahead through the word after it.
const MISS: u32 = 0x0400_3003;
const EBREAK: u32 = 0x10_0073;
const SLOT_BYTES: usize = 16;

/// Every other line is there at once, and holds ones.
struct Patchy;

fn is_there(address: u64) -> bool {
    address & LINE_BYTES == 0
}

impl Bus for Patchy {
    fn load<const BYTES: usize>(&mut self, address: u64, _: Issue) -> Option<(u64, u64)> {
        is_there(address).then_some((u64::MAX, 0))
    }

    fn store<const BYTES: usize>(&mut self, address: u64, _: u64) -> bool {
        is_there(address)
    }

    fn order_loads(&mut self) {}

    fn is_released(&mut self) -> bool {
        false
    }

    fn retire(&mut self, _: u64, _: u64, _: u64) -> bool {
        false
    }
}

impl Lines for Patchy {
    fn load_line(&mut self, address: u64, bytes: &mut [u8], _: Issue) -> Option<u64> {
        bytes.fill(0xff);
        self.store_line(address, bytes).then_some(0)
    }

    fn store_line(&mut self, address: u64, bytes: &[u8]) -> bool {
        assert!((1..=LINE_BYTES - address % LINE_BYTES).contains(&(bytes.len() as u64)));
        is_there(address)
    }
}

fn number(random: &mut Pcg64Mcg) -> u64 {
    let any = random.random::<u64>();
    [0, 1, any % 300, any, any | u64::MAX << 32, !(any % 300), 1 << 63][any as usize % 7]
}

fn pipeline(random: &mut Pcg64Mcg) -> Pipeline {
    let mut model = CoreModel::default();
    (model.window, model.predictor_entries, model.instruction_cache_bytes) = (8, 16, 4096);
    model.vector_datapath_bits = 32 << random.random_range(0..6);
    Pipeline::new(model)
}

/// Runs the miss at the `pc` and the word after it, and returns whether that is legal.
fn run(hart: &mut Hart, code: &mut Code, pipeline: &mut Pipeline) -> bool {
    let state = |hart: &Hart| (hart.save(), hart.save_vectors().map(|it| (it.0, it.1.to_vec())));
    assert!(matches!(hart.run_timed(code, &mut Patchy, pipeline), Trap::Load { .. }));
    hart.run_ahead(code, pipeline, |_, _| None);
    hart.complete(0);
    let (before, pc) = (state(hart), hart.pc);
    match hart.run_timed(code, &mut Patchy, pipeline) {
        Trap::Illegal(bits) if hart.pc == pc => {
            hart.missing_extension(bits);
            assert!(state(hart) == before, "{bits:#x} has changed {before:x?}");
            return false;
        }
        Trap::VectorAccess { .. } => {
            hart.run_ahead(code, pipeline, |_, _| None);
            while let Some(&piece) = hart.remaining_pieces().first() {
                assert_eq!(hart.bytes_of_piece().len(), piece.bytes);
                if !hart.shorten_load() {
                    hart.skip_piece();
                }
                hart.move_pieces(&mut Patchy);
            }
            hart.time_vector_access(pipeline);
        }
        _ => {}
    }
    true
}

/// Runs each word once, from a random state. Returns the share of them that was legal.
fn legal_share(seed: u64, words: &[u32]) -> f64 {
    let (mut random, mut legal) = (Pcg64Mcg::seed_from_u64(seed), 0);
    for words in words.chunks(PAGE_BYTES as usize / SLOT_BYTES) {
        let (mut code, mut hart, mut pipeline) =
            (Code::default(), Hart::new(0), pipeline(&mut random));
        let page =
            words.iter().flat_map(|&word| [MISS, word, EBREAK, 0]).flat_map(u32::to_le_bytes);
        code.add_page(0, page.collect(), false);
        hart.set_vector_bits(128 << random.random_range(0..4));
        hart.set_ignored_address_bits(*[0, 7, 16].choose(&mut random).unwrap());
        let bytes: Vec<u8> = (0..1024).flat_map(|_| number(&mut random).to_le_bytes()).collect();
        for pc in (0..).step_by(SLOT_BYTES).take(words.len()) {
            let mut context = std::array::from_fn(|_| number(&mut random));
            context[0] = pc;
            hart.restore(context);
            let start = if random.random_ratio(1, 4) { number(&mut random) } else { 0 };
            let [length, status] = [(); 2].map(|()| number(&mut random));
            let vtype = random.random::<u64>() & [0xdf, 0xdb, 0x1ff].choose(&mut random).unwrap();
            let registers = &bytes[random.random_range(0..4096)..];
            hart.restore_vectors([start, length, vtype, status], registers);
            legal += u32::from(run(&mut hart, &mut code, &mut pipeline));
        }
    }
    f64::from(legal) / words.len() as f64
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("GUTENBERG_SEEDS").map_or(4, |seeds| seeds.parse().unwrap())
}

#[test]
fn every_vector_operation_runs_or_traps_in_any_vtype() {
    for seed in seeds() {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        // All values of the bits that choose the operation, with registers that can often start a group.
        let mut word = |opcode: u32, choice: u32| {
            let [vd, other] = [(); 2].map(|()| random.random_range(0..32) & !0 << (seed % 2 * 3));
            let (variant, other) =
                if opcode == 0x57 { (15, other << 20) } else { (20, other << 15) };
            let operation = choice >> 8 << 25 | (choice >> 5 & 7) << 12 | (choice & 31) << variant;
            operation | other | vd << 7 | opcode
        };
        let choices = [0x57, 0x07, 0x27].map(|it| (0..1 << 15).map(move |choice| (it, choice)));
        let words: Vec<u32> = choices.into_iter().flatten().map(|it| word(it.0, it.1)).collect();
        let share = legal_share(seed, &words);
        assert!((0.3..0.7).contains(&share), "seed {seed}: {share}");
    }
}

#[test]
fn random_words_run_or_trap() {
    for seed in seeds() {
        let words: Vec<u32> = Pcg64Mcg::seed_from_u64(!seed).random_iter().take(1 << 16).collect();
        let share = legal_share(seed, &words);
        assert!((0.7..0.9).contains(&share), "seed {seed}: {share}");
    }
}
