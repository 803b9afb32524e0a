use futures_executor::block_on;

use crate::testing::hostile::{self, Machine};
use crate::{Address, Change, Memory, PAGE_BYTES, SyntheticSpec, Workload, WorkloadError, presets};

fn spec(yaml: &str) -> SyntheticSpec {
    serde_yaml::from_str(yaml).unwrap()
}

/// A core that only takes notes.
#[derive(Default)]
struct Tally {
    index: usize,
    instructions: u64,
    read_pages: Vec<u64>,
    written_pages: Vec<u64>,
}

impl Memory for Tally {
    async fn read(&mut self, address: Address, words: &mut [u64]) {
        self.read_pages.push(address / PAGE_BYTES);
        words.fill(0);
    }

    async fn gather(&mut self, _: &[Address], _: &mut [u64]) {
        unreachable!("a synthetic service reads adjacent words");
    }

    fn write(&mut self, address: Address, _: &[u64]) {
        self.written_pages.push(address / PAGE_BYTES);
    }

    async fn release(&mut self) {}

    async fn compare_and_swap(&mut self, _: Address, _: u64, _: u64) -> u64 {
        unreachable!("a synthetic service takes no locks");
    }

    fn compute(&mut self, instructions: u64) {
        self.instructions += instructions;
    }

    async fn back_off(&mut self, _: u64) {}

    async fn write_bytes(&mut self, _: Address, _: &[u8]) {
        unreachable!("the built-in services write whole words");
    }

    async fn await_code(&mut self, _: Address) {}

    fn set_contended(&mut self, _: bool) {}

    fn is_contended(&self) -> bool {
        false
    }

    fn core_index(&self) -> usize {
        self.index
    }
}

fn service(settings: &str) -> Box<dyn Workload<Tally>> {
    spec(&format!("{{{settings}}}")).build(1, &mut hostile::image()).unwrap()
}

fn run_one(service: &mut dyn Workload<Tally>, index: usize) -> Tally {
    let mut tally = Tally { index, ..Tally::default() };
    block_on(service.next_request().unwrap().unwrap().program.run(&mut tally)).unwrap();
    tally
}

#[test]
fn spreads_have_the_stated_mean_and_variation() {
    for (spread, variation) in [("constant", 0.0), ("exponential", 1.0), ("lognormal", 0.7)] {
        let mut service = service(&format!(
            "instructions: 20k, scale: 0.5, accesses: 6, spread: {spread}, variation: 0.7"
        ));
        let sizes: Vec<_> =
            (0..40_000).map(|_| run_one(&mut *service, 0).instructions as f64 / 1e4).collect();
        let mean = sizes.iter().sum::<f64>() / 4e4;
        let deviation =
            (sizes.iter().map(|size| (size - mean) * (size - mean)).sum::<f64>() / 4e4).sqrt();
        assert!(
            (mean - 1.0).abs() < 0.02 && (deviation - variation).abs() < 0.03,
            "{spread}: {mean} {deviation}"
        );
    }
}

#[test]
fn cores_share_no_private_page() {
    let mut service = service("accesses: 2000, private: 1, private_writable: 0.5");
    let (one, other) = (run_one(&mut *service, 0), run_one(&mut *service, 147));
    assert!(!one.read_pages.iter().any(|page| other.read_pages.contains(page)));
    assert!(run_one(&mut *service, 0).read_pages.iter().any(|page| one.read_pages.contains(page)));
}

#[test]
fn phases_change_the_writes_and_the_popular_pages() {
    let mut service = service("accesses: 10k, shared_writable: 50%, write_share: 0.4, zipf: 3");
    let mut before = run_one(&mut *service, 0);
    assert!(before.written_pages.len().abs_diff(2000) < 150);
    service.change(&Change { write_share: Some(1.0), hot_set: Some(1), zipf: None }).unwrap();
    let mut after = run_one(&mut *service, 0);
    assert!(after.written_pages.len().abs_diff(5000) < 200);
    let median = |pages: &mut [u64]| *pages.select_nth_unstable(pages.len() / 2).1;
    assert_ne!(median(&mut before.written_pages), median(&mut after.written_pages));
}

#[test]
fn presets_run_and_take_overrides() {
    use presets::{img_dnn, moses, shore, sphinx, xapian};
    for read in [xapian, moses, sphinx, img_dnn, shore] {
        let preset = read(serde_json::json!({"scale": 0.0001})).unwrap();
        assert_ne!(preset, read(serde_json::json!({})).unwrap());
        let mut image = hostile::image();
        let mut service = preset.build(1, &mut image).unwrap();
        let outcome = Machine::new(image, 1).serve(&mut *service, 4, 100).unwrap();
        assert!(outcome.reads > 0 && outcome.writes > 0, "{preset:?}");
    }
}

#[test]
fn misplaced_word_is_noticed() {
    let mut image = hostile::image();
    let mut service = spec("{footprint: 4KiB, shared_writable: 0}").build(1, &mut image).unwrap();
    image.write(image.reserved().start, &[0xbad; 512]);
    assert!(matches!(
        Machine::new(image, 1).serve(&mut *service, 1, 1),
        Err(WorkloadError::Corrupt(_))
    ));
}

#[test]
fn impossible_settings_name_the_key() {
    for setting in
        ["write_size: 12B", "read_size: 8KiB", "footprint: 0", "scale: 0", "private_areas: 0"]
    {
        let message = spec(&format!("{{{setting}}}")).validate().unwrap_err().to_string();
        assert_eq!(message.split(':').next(), setting.split(':').next());
    }
}
