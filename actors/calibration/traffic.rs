//! The seeded open-loop traces that `reference.csv` was measured on.
//!
//! Every pattern stays within 128 MiB. Arrivals, addresses and directions have a generator each, so
//! another load only rescales time.

use gutenberg_actors::dram::Device;
use gutenberg_protocol::LINE_BYTES;

const LINES: u64 = (128 << 20) / LINE_BYTES;
const LINES_PER_PAGE: u64 = 64;
const STREAMS: usize = 4;

/// A byte address, whether it is written, and the cycle of arrival.
pub type Access = (u64, bool, u64);

/// One trace, in the columns of `reference.csv`.
#[derive(Clone, Debug, PartialEq)]
pub struct Traffic {
    /// `random`; `zipf` over 4 KiB pages, with exponent 0.8; or four streams that advance by a
    /// line (`seq`) or by N bytes (`strideN`).
    pub pattern: String,
    pub write_share: f64,
    pub offered_gbps: f64,
    pub seed: u64,
    pub requests: usize,
}

impl Traffic {
    pub fn accesses(&self, device: &Device) -> impl Iterator<Item = Access> {
        let mut root = SplitMix64(self.seed);
        let [mut arrivals, addresses, mut directions] = [(); 3].map(|()| SplitMix64(root.next()));
        let millionths = |decimal: f64| (decimal * 1e6).round() as u128;
        let bytes_per_second = millionths(self.offered_gbps) * 1000;
        let line_cycles = u128::from(LINE_BYTES * device.clock.hertz);
        let write_bound = millionths(self.write_share) << 64;
        let mut next_line = lines(&self.pattern, addresses);
        let mut clock = 0;
        (0..self.requests).map(move |_| {
            clock += u128::from(arrivals.exponential());
            let is_write = u128::from(directions.next()) * 1_000_000 < write_bound;
            (
                next_line() * LINE_BYTES,
                is_write,
                (clock * line_cycles / (bytes_per_second << 32)) as u64,
            )
        })
    }
}

fn lines(pattern: &str, mut random: SplitMix64) -> Box<dyn FnMut() -> u64> {
    let step = match pattern {
        "random" => return Box::new(move || random.below(LINES)),
        "zipf" => return zipf_lines(random),
        "seq" => 1,
        _ => {
            let bytes = pattern.strip_prefix("stride").and_then(|bytes| bytes.parse::<u64>().ok());
            bytes.expect("a pattern is random, zipf, seq or strideN") / LINE_BYTES
        }
    };
    let mut streams = [(); STREAMS].map(|()| random.below(LINES));
    Box::new(move || {
        let stream = &mut streams[random.below(STREAMS as u64) as usize];
        std::mem::replace(stream, (*stream + step) % LINES)
    })
}

fn zipf_lines(mut random: SplitMix64) -> Box<dyn FnMut() -> u64> {
    let mut pages: Vec<u64> = (0..LINES / LINES_PER_PAGE).collect();
    for index in (1..pages.len()).rev() {
        pages.swap(index, random.below(index as u64 + 1) as usize);
    }
    let mut total = 0;
    let running_sum = |rank: u128| {
        total += (1 << 53) / fifth_root(rank.pow(4) << 65);
        total
    };
    let sums: Vec<u64> = (1..=pages.len() as u128).map(running_sum).collect();
    Box::new(move || {
        let point = random.below(total);
        pages[sums.partition_point(|&sum| sum <= point)] * LINES_PER_PAGE
            + random.below(LINES_PER_PAGE)
    })
}

fn fifth_root(value: u128) -> u64 {
    let fits = |root: u64| u128::from(root).checked_pow(5).is_some_and(|power| power <= value);
    (0..26).rev().fold(0, |root, bit| if fits(root | 1 << bit) { root | 1 << bit } else { root })
}

struct SplitMix64(u64);

impl SplitMix64 {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(bound)) >> 64) as u64
    }

    /// Exp(1) in units of 2^-32, by von Neumann's comparison method, which needs no logarithm.
    fn exponential(&mut self) -> u64 {
        let mut whole = 0;
        loop {
            let first = self.next();
            let (mut last, mut is_run_odd) = (first, true);
            while let Some(lower) = Some(self.next()).filter(|&next| next < last) {
                (last, is_run_odd) = (lower, !is_run_odd);
            }
            if is_run_odd {
                return (whole << 32) | (first >> 32);
            }
            whole += 1;
        }
    }
}
