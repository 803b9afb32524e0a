//! The real weight beside TailBench's x86-64 binaries, as Valgrind's cache simulation counted them.
//! The real Masstree's footprint includes its generator's table of keys.
//! Run with `--nocapture` to see the figures.

use std::task::{Context, Poll, Waker};

use gutenberg_protocol::LINE_BYTES;

use crate::api::{
    Address, Image, Memory, Outcome, PAGE_BYTES, WORD_BYTES, Workload, WorkloadError,
};
use crate::testing::hostile::image;
use crate::{MasstreeSpec, SiloSpec};

/// Each set has its most recently used line first.
struct Cache {
    lines: Vec<u64>,
    ways: usize,
}

impl Cache {
    fn new(bytes: u64, ways: usize) -> Self {
        Self { lines: vec![u64::MAX; (bytes / LINE_BYTES) as usize], ways }
    }

    fn misses(&mut self, line: u64) -> bool {
        let sets = self.lines.len() / self.ways;
        let set = &mut self.lines[line as usize % sets * self.ways..][..self.ways];
        let way = set.iter().position(|&held| held == line);
        set[..=way.unwrap_or(self.ways - 1)].rotate_right(1);
        set[0] = line;
        way.is_none()
    }
}

/// One core, whose accesses take no time and are counted.
struct Counting {
    image: Image,
    caches: [Cache; 3],
    /// Instructions, and the misses of each cache.
    counts: [u64; 4],
}

impl Counting {
    fn touch(&mut self, address: Address, words: usize) {
        for line in address / LINE_BYTES..(address + words as u64 * WORD_BYTES).div_ceil(LINE_BYTES)
        {
            for (cache, misses) in self.caches.iter_mut().zip(&mut self.counts[1..]) {
                *misses += u64::from(cache.misses(line));
            }
        }
    }
}

impl Memory for Counting {
    async fn read(&mut self, address: Address, words: &mut [u64]) {
        self.touch(address, words.len());
        for (word, position) in words.iter_mut().zip(0..) {
            *word = self.image.word(address + position * WORD_BYTES);
        }
    }

    async fn gather(&mut self, addresses: &[Address], words: &mut [u64]) {
        for (&address, word) in addresses.iter().zip(words) {
            *word = self.read_word(address).await;
        }
    }

    fn write(&mut self, address: Address, words: &[u64]) {
        self.touch(address, words.len());
        self.image.write(address, words);
    }

    async fn release(&mut self) {}

    async fn compare_and_swap(&mut self, address: Address, expected: u64, new: u64) -> u64 {
        let found = self.read_word(address).await;
        self.write(address, &[if found == expected { new } else { found }]);
        found
    }

    fn compute(&mut self, instructions: u64) {
        self.counts[0] += instructions;
    }

    async fn back_off(&mut self, _: u64) {
        unreachable!("one core waits for no other");
    }

    async fn write_bytes(&mut self, _: Address, _: &[u8]) {
        unreachable!("the built-in services write whole words");
    }

    async fn await_code(&mut self, _: Address) {}

    fn set_contended(&mut self, _: bool) {}

    fn is_contended(&self) -> bool {
        false
    }

    fn core_index(&self) -> usize {
        0
    }
}

/// The mebibytes that were loaded, and the counts of each request after as many have warmed up.
fn measure(
    service: impl Fn(&mut Image) -> Result<Box<dyn Workload<Counting>>, WorkloadError>,
    requests: usize,
) -> (f64, Vec<(Outcome, [u64; 4])>) {
    let build = || {
        let mut image = image();
        (service(&mut image).unwrap(), image)
    };
    let loaded_bytes = build().1.into_pages().count() as u64 * PAGE_BYTES;
    let (mut workload, image) = build();
    let caches = [Cache::new(32 << 10, 8), Cache::new(8 << 20, 16), Cache::new(80 << 20, 20)];
    let mut memory = Counting { image, caches, counts: [0; 4] };
    let serve = |_| {
        let program = workload.next_request().unwrap().unwrap().program;
        let polled =
            program.run(&mut memory).as_mut().poll(&mut Context::from_waker(Waker::noop()));
        let Poll::Ready(outcome) = polled else { unreachable!("nothing waits") };
        (outcome.unwrap(), std::mem::take(&mut memory.counts))
    };
    let measured = (0..2 * requests).map(serve).collect::<Vec<_>>().split_off(requests);
    (loaded_bytes as f64 / f64::from(1 << 20), measured)
}

fn mean<'a>(requests: impl IntoIterator<Item = &'a (Outcome, [u64; 4])>, count: usize) -> f64 {
    let values: Vec<u64> = requests.into_iter().map(|(_, counts)| counts[count]).collect();
    values.iter().sum::<u64>() as f64 / values.len() as f64
}

/// Each is a name, ours, the real one, and the share by which they may differ.
fn assert_close(figures: &[(&str, f64, f64, f64)]) {
    for (name, found, real, _) in figures {
        println!("{name}: {found:.0}, real {real}, {:+.0}%", 100.0 * (found / real - 1.0));
    }
    for (name, found, real, tolerance) in figures {
        assert!((found / real - 1.0).abs() <= *tolerance, "{name}");
    }
}

#[test]
fn masstree_has_the_real_ones_instructions_misses_and_footprint() {
    // TailBench's generator takes every key in turn, so none is more popular than another.
    let uniform = MasstreeSpec { zipf: gutenberg_input::Number(0.0), ..MasstreeSpec::default() };
    let (mebibytes, requests) = measure(|image| uniform.build(1, image), 2500);
    assert_close(&[
        ("instructions", mean(&requests, 0), 215_100.0, 0.15),
        ("misses of 32 KiB", mean(&requests, 1), 3812.0, 0.3),
        ("misses of 8 MiB", mean(&requests, 2), 1555.0, 0.3),
        ("misses of 80 MiB", mean(&requests, 3), 597.0, 0.3),
        ("MiB", mebibytes, 165.0, 0.3),
    ]);
}

#[test]
fn silo_has_the_real_ones_instructions_misses_and_footprint() {
    let (mebibytes, requests) = measure(|image| SiloSpec::default().build(1, image), 10_000);
    let of = |picks: fn(&Outcome) -> bool| mean(requests.iter().filter(|it| picks(&it.0)), 0);
    assert_close(&[
        ("instructions", mean(&requests, 0), 57_218.0, 0.15),
        ("of NewOrder", of(|it| it.inserts > 1), 56_109.0, 0.3),
        ("of Payment", of(|it| it.inserts == 1), 15_828.0, 0.3),
        ("of Delivery", of(|it| it.deletes > 0), 375_789.0, 0.3),
        ("of OrderStatus", of(|it| it.writes == 0 && it.scans > 1), 10_624.0, 0.3),
        ("of StockLevel", of(|it| it.writes == 0 && it.scans == 1), 233_996.0, 0.3),
        ("misses of 32 KiB", mean(&requests, 1), 583.0, 0.3),
        ("misses of 8 MiB", mean(&requests, 2), 60.0, 0.3),
        ("MiB", mebibytes, 129.0, 0.3),
    ]);
}
