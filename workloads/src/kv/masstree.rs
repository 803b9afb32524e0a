//! Kind `masstree`: batches of gets and puts of small values, as in TailBench.

mod layers;

use std::collections::BTreeMap;
use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_input::{Count, Number, Share};
use rand::RngExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::layers::Layers;
use crate::api::{
    Address, Change, Image, Memory, NearFunction, Outcome, Program, Remarks, Request,
    SavedWorkload, Workload, WorkloadError,
};
use crate::api::{KeyOperation, KeyRequest, KeyRequests, KeyVerb};
use crate::common::checks::{OPS_PER_REQUEST_MAX, check_change, within};
use crate::common::random::{Random, Scatter, ZIPF_MAX, Zipf, stream};
use crate::common::weight::Weight;
use crate::kv::records::{RecordStore, field_words, lost, push_field};

const KEYS_MAX: u64 = 100_000_000;
/// TailBench's values are decimal integers of up to ten digits.
const VALUE_BYTES: u64 = 10;
/// Room for replaced values that a slow reader keeps from being reused.
const SPARE_BYTES: u64 = 64 << 20;
/// The keys that are near each other: about one page of leaves.
const NEIGHBOURHOOD_KEYS: u64 = 128;
/// Taking one operation from the request and storing its answer.
const DISPATCH_INSTRUCTIONS: u64 = 30;

/// An ordered key-value store that serves batches of gets and puts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MasstreeSpec {
    /// How much work a request does. `light` is quicker to emulate.
    pub weight: Weight,
    /// Keys in the tree, up to 100 million. Each takes about 120 bytes, or 60 at the light weight.
    pub keys: Count,
    /// Gets and puts in one request, up to 65,536.
    pub ops_per_request: Count,
    /// The share of operations that are puts.
    pub write_share: Share,
    /// The exponent of key popularity, from 0 (uniform) to 3. Popular keys are spread over the tree.
    pub zipf: Number,
    /// The share of a request's other keys that are among the 128 around its first. At the light
    /// weight they share a page of leaves; at the real one, leaves and values lie shuffled.
    pub affinity: Share,
    /// Whether each operation is a near call, which may run on the stack that has its leaf.
    pub near_calls: bool,
}

impl Default for MasstreeSpec {
    fn default() -> Self {
        Self {
            weight: Weight::Real,
            keys: Count(1_000_000),
            ops_per_request: Count(256),
            write_share: Share(0.5),
            zipf: Number(0.8),
            affinity: Share(0.0),
            near_calls: false,
        }
    }
}

impl MasstreeSpec {
    /// Checks the settings. A message begins with the key at fault.
    pub fn validate(&self) -> Result<(), WorkloadError> {
        within("keys", self.keys.0, 1..=KEYS_MAX)?;
        within("ops_per_request", self.ops_per_request.0, 1..=OPS_PER_REQUEST_MAX)?;
        within("write_share", self.write_share.0, 0.0..=1.0)?;
        within("zipf", self.zipf.0, 0.0..=ZIPF_MAX)?;
        within("affinity", self.affinity.0, 0.0..=1.0)
    }

    /// What a user should hear about valid settings.
    pub fn remarks(&self) -> Remarks {
        let mut remarks = Remarks::default();
        if self.ops_per_request.0 == 1 {
            remarks.ignore(&["affinity"], "with one operation in a request");
        }
        remarks
    }

    /// An estimate of the data that it starts with.
    pub fn footprint_bytes(&self) -> u64 {
        let keys = self.keys.0.min(KEYS_MAX);
        self.weight
            .choose(RecordStore::bytes_for(keys, field_words(VALUE_BYTES)), Layers::bytes_for(keys))
    }

    /// An estimate of what so many requests add to its data. A phase may raise the share of writes to `later_write_share`.
    pub fn growth_bytes(&self, requests: f64, later_write_share: f64) -> f64 {
        let write_share = self.write_share.0.max(later_write_share);
        self.weight.choose(
            0.0,
            Layers::growth_bytes(requests * self.ops_per_request.0 as f64 * write_share),
        )
    }

    /// Its requests without its data. The settings are valid.
    pub fn key_requests(&self, seed: u64, value_bytes: u32) -> Box<dyn KeyRequests> {
        Box::new(DrawnRequests { draws: Draws::new(self, seed), value_bytes })
    }

    /// Checks the settings, builds the service's data in `image`, and returns its requests.
    pub fn build<M: Memory + 'static>(
        &self,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        self.validate()?;
        Ok(Box::new(Masstree::build(self, seed, image)?))
    }
}

/// Draws the keys of requests, and whether each is read or written.
#[derive(Clone)]
struct Draws {
    spec: MasstreeSpec,
    random: Random,
    popularity: Zipf,
    scatter: Scatter,
}

impl Draws {
    fn new(spec: &MasstreeSpec, seed: u64) -> Self {
        Self {
            spec: spec.clone(),
            random: stream(seed),
            popularity: Zipf::new(spec.keys.0, spec.zipf.0),
            scatter: Scatter::new(spec.keys.0, 0),
        }
    }

    fn draw(&mut self, first: Option<u64>) -> Operation {
        let key = match first {
            Some(first) if self.random.random_bool(self.spec.affinity.0) => {
                let start = first - first % NEIGHBOURHOOD_KEYS;
                self.random.random_range(start..self.spec.keys.0.min(start + NEIGHBOURHOOD_KEYS))
            }
            _ => self.scatter.place(self.popularity.draw(&mut self.random)),
        };
        let is_put = self.random.random::<f64>() < self.spec.write_share.0;
        Operation { key: key as u32, is_put }
    }

    fn draw_request(&mut self) -> Vec<Operation> {
        let first = self.draw(None);
        let others = (1..self.spec.ops_per_request.0).map(|_| self.draw(Some(first.key.into())));
        std::iter::once(first).chain(others).collect()
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        check_change(change)?;
        if let Some(zipf) = change.zipf {
            self.popularity = Zipf::new(self.spec.keys.0, zipf);
        }
        if let Some(share) = change.write_share {
            self.spec.write_share = Share(share);
        }
        if let Some(hot_set) = change.hot_set {
            self.scatter = Scatter::new(self.spec.keys.0, hot_set);
        }
        Ok(())
    }
}

#[derive(Clone)]
struct DrawnRequests {
    draws: Draws,
    value_bytes: u32,
}

impl KeyRequests for DrawnRequests {
    fn keys(&self) -> u64 {
        self.draws.spec.keys.0
    }

    fn loaded_bytes(&self, _: u64) -> Option<u32> {
        Some(self.value_bytes)
    }

    fn next_request(&mut self) -> Result<Option<KeyRequest>, WorkloadError> {
        let operations = self.draws.draw_request().into_iter().map(|Operation { key, is_put }| {
            let verb = if is_put { KeyVerb::Write } else { KeyVerb::Read };
            KeyOperation { key: key.into(), verb, size: self.value_bytes }
        });
        Ok(Some(KeyRequest { operations: operations.collect(), ..KeyRequest::default() }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        self.draws.change(change)
    }

    fn fork(&self) -> Option<Box<dyn KeyRequests + Send>> {
        Some(Box::new(self.clone()))
    }
}

enum Store {
    Light(RecordStore),
    Real(Layers),
}

impl Store {
    /// The key's leaf, and the instructions for finding it.
    fn anchor(&self, key: u64) -> (Address, u64) {
        match self {
            Self::Light(store) => store.anchor(key),
            Self::Real(layers) => layers.anchor(key),
        }
    }

    fn fork(&self) -> Self {
        match self {
            Self::Light(store) => Self::Light(store.fork()),
            Self::Real(layers) => Self::Real(layers.fork()),
        }
    }
}

pub(crate) struct Masstree {
    draws: Draws,
    store: Rc<Store>,
    puts: u32,
}

impl Masstree {
    pub(crate) fn build(
        spec: &MasstreeSpec,
        seed: u64,
        image: &mut Image,
    ) -> Result<Self, WorkloadError> {
        let store = if spec.weight.is_light() {
            let fill = |key, record: &mut _| push_field(record, key as u64, VALUE_BYTES, 0);
            let heap_bytes = spec.footprint_bytes() + SPARE_BYTES;
            Store::Light(RecordStore::load(image, heap_bytes, 0..spec.keys.0, fill)?.0)
        } else {
            Store::Real(Layers::load(image, spec.keys.0, &mut stream(!seed))?)
        };
        Ok(Self { draws: Draws::new(spec, seed), store: Rc::new(store), puts: 0 })
    }
}

impl<M: Memory> Workload<M> for Masstree {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let (operations, stamp) = (self.draws.draw_request(), self.puts);
        let puts = operations.iter().filter(|operation| operation.is_put).count();
        self.puts = stamp.wrapping_add(puts as u32);
        let (anchor, anchor_instructions) = self.store.anchor(operations[0].key.into());
        Ok(Some(Request {
            anchor,
            anchor_instructions,
            recorded_arrival_ps: None,
            recorded_user: None,
            program: Box::new(Batch {
                store: self.store.clone(),
                operations,
                stamp,
                near_calls: self.draws.spec.near_calls,
            }),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        self.draws.change(change)
    }

    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        match &*self.store {
            Store::Light(store) => store.check(word_at),
            Store::Real(layers) => layers.check(word_at),
        }
    }

    fn page_contents(&self, address: Address) -> Option<String> {
        match &*self.store {
            Store::Light(store) => store.contents_at(address),
            Store::Real(layers) => layers.contents_at(address),
        }
    }

    fn save(&self) -> Option<SavedWorkload<M>> {
        let (draws, store, puts) = (self.draws.clone(), self.store.fork(), self.puts);
        Some(Box::new(move || {
            Box::new(Self { draws: draws.clone(), store: Rc::new(store.fork()), puts })
        }))
    }
}

/// Kept small, because an overloaded run queues many requests.
#[derive(Clone, Copy)]
struct Operation {
    key: u32,
    is_put: bool,
}

struct Batch {
    store: Rc<Store>,
    operations: Vec<Operation>,
    stamp: u32,
    near_calls: bool,
}

/// One operation as a near call. Its data are the key, and the stamp of the new value if it is put.
struct OneKey(Rc<Store>);

impl NearFunction for OneKey {
    async fn run(self, memory: &mut impl Memory, data: &mut [u64]) -> Result<(), WorkloadError> {
        let operations = vec![Operation { key: data[0] as u32, is_put: data.len() > 1 }];
        let stamp = data.get(1).map_or(0, |&stamp| (stamp as u32).wrapping_sub(1));
        let batch = Batch { store: self.0, operations, stamp, near_calls: false };
        batch.run_in_place(memory).await
    }
}

impl<M: Memory> Program<M> for Batch {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            if let Store::Real(layers) = &*self.store {
                let keys: Vec<u64> = self.steps().map(|(key, _)| key).collect();
                Box::pin(layers.receive(memory, &keys)).await?;
            }
            match self.near_calls {
                true => Box::pin(self.run_near_leaves(memory)).await?,
                false => self.run_in_place(memory).await?,
            }
            let writes = self.operations.iter().filter(|operation| operation.is_put).count() as u64;
            Ok(Outcome {
                reads: self.operations.len() as u64 - writes,
                writes,
                ..Outcome::default()
            })
        })
    }
}

impl Batch {
    /// Each key, with the stamp of its new value if it is put.
    fn steps(&self) -> impl Iterator<Item = (u64, Option<u32>)> {
        self.operations.iter().scan(self.stamp, |stamp, operation| {
            *stamp = stamp.wrapping_add(operation.is_put.into());
            Some((operation.key.into(), operation.is_put.then_some(*stamp)))
        })
    }

    /// Each key, with what `write` returned for it if it is put. No lock guards a new value, so all
    /// are written before the first put, whose lock then publishes them together.
    fn with_values_written<T>(
        &self,
        mut write: impl FnMut(u64, u32) -> Result<T, WorkloadError>,
    ) -> Result<Vec<(u64, Option<T>)>, WorkloadError> {
        self.steps()
            .map(|(key, stamp)| Ok((key, stamp.map(|it| write(key, it)).transpose()?)))
            .collect()
    }

    async fn run_in_place(&self, memory: &mut impl Memory) -> Result<(), WorkloadError> {
        match &*self.store {
            Store::Light(store) => self.run_on_records(store, memory).await,
            Store::Real(layers) => Box::pin(self.run_on_layers(layers, memory)).await,
        }
    }

    /// The caller finds each leaf as an orchestration core would, at the same cost. Operations on one
    /// key keep their order.
    async fn run_near_leaves(&self, memory: &mut impl Memory) -> Result<(), WorkloadError> {
        let mut rounds: Vec<Vec<(u64, Option<u32>)>> = Vec::new();
        // By key: the round of its last operation, and whether that was a put.
        let mut latest = BTreeMap::new();
        for (key, stamp) in self.steps() {
            let after =
                |&(round, was_put): &(usize, bool)| round + usize::from(was_put || stamp.is_some());
            let round = latest.get(&key).map_or(0, after);
            latest.insert(key, (round, stamp.is_some()));
            rounds.resize(rounds.len().max(round + 1), Vec::new());
            rounds[round].push((key, stamp));
        }
        for round in rounds {
            for (key, stamp) in round {
                let (leaf, instructions) = self.store.anchor(key);
                memory.compute(instructions);
                let data: Vec<u64> = [key].into_iter().chain(stamp.map(u64::from)).collect();
                memory.near(leaf, OneKey(Rc::clone(&self.store)), &data).await?;
            }
            memory.join().await;
        }
        Ok(())
    }

    async fn run_on_records(
        &self,
        store: &RecordStore,
        memory: &mut impl Memory,
    ) -> Result<(), WorkloadError> {
        let mut record = Vec::new();
        let steps = self.with_values_written(|key, stamp| {
            record.clear();
            push_field(&mut record, key, VALUE_BYTES, stamp);
            store.store(memory, &record)
        })?;
        for (key, value) in steps {
            memory.compute(DISPATCH_INSTRUCTIONS);
            let was_there = if let Some(pointer) = value {
                !store.link(memory, key, pointer).await?
            } else {
                store.get(memory, key, None, &mut record).await?
            };
            if !was_there {
                return Err(lost(key));
            }
        }
        Ok(())
    }

    async fn run_on_layers(
        &self,
        layers: &Layers,
        memory: &mut impl Memory,
    ) -> Result<(), WorkloadError> {
        let steps = self.with_values_written(|key, stamp| layers.store(memory, key, stamp))?;
        let mut retired = Vec::new();
        for (key, value) in steps {
            memory.compute(DISPATCH_INSTRUCTIONS);
            match value {
                Some((address, limbo)) => {
                    retired.push((limbo, layers.link(memory, key, address).await?))
                }
                None => layers.get(memory, key).await?,
            }
        }
        retired.into_iter().for_each(|(limbo, old)| layers.list_in_limbo(memory, limbo, old));
        memory.release().await;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::hostile::{Core, Machine, image};

    const WEIGHTS: [Weight; 2] = [Weight::Light, Weight::Real];

    fn build(keys: u64, zipf: f64, affinity: f64) -> (Masstree, Image) {
        build_at(Weight::Light, keys, zipf, affinity)
    }

    fn build_at(weight: Weight, keys: u64, zipf: f64, affinity: f64) -> (Masstree, Image) {
        let (keys, zipf, affinity) = (Count(keys), Number(zipf), Share(affinity));
        let spec = MasstreeSpec {
            weight,
            keys,
            zipf,
            affinity,
            ops_per_request: Count(8),
            ..Default::default()
        };
        let mut image = image();
        (Masstree::build(&spec, 1, &mut image).unwrap(), image)
    }

    fn hottest(masstree: &mut Masstree, hot_set: u64) -> Vec<u32> {
        let change = Change { hot_set: Some(hot_set), ..Change::default() };
        Workload::<Core>::change(masstree, &change).unwrap();
        let mut counts = BTreeMap::<_, i32>::new();
        (0..20_000).for_each(|_| *counts.entry(masstree.draws.draw(None).key).or_default() += 1);
        let mut keys: Vec<_> = counts.keys().copied().collect();
        keys.sort_by_key(|key| -counts[key]);
        keys[..4].to_vec()
    }

    #[test]
    fn serves_148_cores_at_any_skew() {
        let settings = |weight| [(weight, 1, 0.0), (weight, 5000, 0.8), (weight, 5000, 3.0)];
        for (weight, keys, zipf) in WEIGHTS.into_iter().flat_map(settings) {
            let (mut masstree, image) = build_at(weight, keys, zipf, 0.2);
            let outcome = Machine::new(image, 1).serve(&mut masstree, 148, 200).unwrap();
            assert_eq!(outcome.reads + outcome.writes, 1600);
            assert!(outcome.writes.abs_diff(800) < 60, "{outcome:?}");
        }
    }

    #[test]
    fn a_hot_set_always_names_the_same_scattered_keys() {
        let (mut masstree, _) = build(10_000, 1.5, 0.0);
        let [mut first, second, again] = [0, 1, 0].map(|set| hottest(&mut masstree, set));
        assert_eq!(first, again);
        assert!(first.iter().all(|key| !second.contains(key)));
        first.sort_unstable();
        assert!(first.windows(2).all(|pair| pair[1] - pair[0] > 1000), "{first:?}");
    }

    #[test]
    fn affinity_is_the_share_of_keys_near_the_first() {
        let (mut masstree, _) = build(50_000, 0.0, 0.3);
        let near =
            (0..10_000).filter(|_| masstree.draws.draw(Some(700)).key.abs_diff(700) < 128).count();
        assert!(near.abs_diff(3000) < 200, "{near}");
    }

    #[test]
    fn the_footprint_estimate_is_close() {
        for weight in WEIGHTS {
            let (masstree, image) = build_at(weight, 50_000, 0.0, 0.0);
            let loaded_bytes = image.into_pages().count() as f64 * crate::PAGE_BYTES as f64;
            let ratio = masstree.draws.spec.footprint_bytes() as f64 / loaded_bytes;
            assert!((ratio - 1.0).abs() < 0.05, "{weight:?}: {ratio}");
        }
    }

    #[test]
    fn settings_have_defaults_and_are_checked() {
        let parse = |text: &str| serde_json::from_str::<MasstreeSpec>(text);
        let spec = parse(r#"{"keys": "1M"}"#).unwrap();
        assert_eq!(spec, MasstreeSpec::default());
        assert_eq!(parse(&serde_json::to_string(&spec).unwrap()).unwrap(), spec);
        assert!(parse(r#"{"kyes": 5}"#).is_err());
        let error = parse(r#"{"zipf": 4}"#).unwrap().validate().unwrap_err();
        assert_eq!(error.to_string(), "zipf: expected 0 to 3, found 4");
        assert!(check_change(&Change { zipf: Some(f64::NAN), ..Change::default() }).is_err());
    }
}
