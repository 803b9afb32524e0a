//! YCSB's records in the store, and its operations on them.

use std::rc::Rc;

use futures_core::future::LocalBoxFuture;

use super::draws::{Action, hash};
use super::settings::Settings;
use crate::api::KeyVerb;
use crate::api::{Address, Image, Memory, Outcome, Program, WorkloadError};
use crate::common::random::stream;
use crate::kv::records::{Part, RecordStore, field_words, lost, push_field};

/// Room for the first slab of every size class.
const SPARE_BYTES: u64 = 64 << 20;
/// Once inserts have added about so much, each replaces the oldest, so that they can go on for ever.
const INSERTED_BYTES_KEPT: u64 = 256 << 20;
/// Room for those, whose sizes may vary.
const INSERTED_BYTES_MAX: u64 = 1 << 30;
/// Taking one operation from the request and storing its answer.
const DISPATCH_INSTRUCTIONS: u64 = 30;
/// Finding where one field starts.
const FIELD_INSTRUCTIONS: u64 = 4;

/// The number in the name of record `number`.
pub(super) fn key(settings: &Settings, number: u64) -> u64 {
    if settings.is_hashed { hash(number) } else { number }
}

/// A record's field lengths follow from its key, so an update keeps them and can stay in place.
pub(super) fn field_bytes(settings: &Settings, key: u64) -> impl Iterator<Item = u64> {
    let mut random = stream(key);
    (0..settings.fields).map(move |_| settings.field_bytes.draw(&mut random))
}

/// About the memory that so many records take.
pub(super) fn bytes_for(settings: &Settings, records: u64) -> u64 {
    const SAMPLES: usize = 64;
    let fields = (0..SAMPLES).flat_map(|key| field_bytes(settings, key as u64));
    RecordStore::bytes_for(records, fields.map(field_words).sum::<usize>() / SAMPLES)
}

pub(super) fn footprint_bytes(settings: &Settings) -> u64 {
    bytes_for(settings, settings.records)
}

/// How many of the inserted records are kept.
pub(super) fn inserts_kept(settings: &Settings) -> u64 {
    const RECORDS: u64 = 1 << 16;
    (INSERTED_BYTES_KEPT * RECORDS / bytes_for(settings, RECORDS)).max(1)
}

pub(super) struct Table {
    pub(super) settings: Settings,
    pub(super) store: RecordStore,
    /// The loaded keys in order, each with the record that it was loaded with, if it has one.
    places: Vec<(u64, Address)>,
}

impl Table {
    pub(super) fn load(settings: Settings, image: &mut Image) -> Result<Self, WorkloadError> {
        let mut keys: Vec<_> = (0..settings.records).map(|number| key(&settings, number)).collect();
        keys.sort_unstable();
        keys.dedup();
        let heap_bytes = footprint_bytes(&settings) / 2 * 3
            + SPARE_BYTES
            + if settings.mix.share(Action::Insert) > 0.0 { INSERTED_BYTES_MAX } else { 0 };
        let fill = |place: usize, record: &mut _| push_fields(record, &settings, keys[place], 0);
        let (store, addresses) = RecordStore::load(image, heap_bytes, keys.iter().copied(), fill)?;
        let places = keys.iter().copied().zip(addresses).filter(|_| settings.fields > 0).collect();
        Ok(Self { settings, store, places })
    }

    /// The record of a loaded key, or else its leaf.
    pub(super) fn anchor(&self, key: u64) -> (Address, u64) {
        match self.places.binary_search_by_key(&key, |place| place.0) {
            Ok(place) => (self.places[place].1, 28 + 8 * u64::from(self.places.len().ilog2())),
            Err(_) => self.store.anchor(key),
        }
    }

    pub(super) fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        self.store.check(word_at)
    }

    fn part(&self, key: u64, field: Option<u16>) -> Part {
        let field = usize::from(field?);
        let mut lengths = field_bytes(&self.settings, key).map(field_words);
        let start = lengths.by_ref().take(field).sum();
        Some(start..start + lengths.next()?)
    }

    async fn run(
        &self,
        memory: &mut impl Memory,
        operation: &Operation,
        outcome: &mut Outcome,
    ) -> Result<(), WorkloadError> {
        let &Operation { action, key, read_field, written_field, scan_length, .. } = operation;
        let (mut record, mut is_there) = (Vec::new(), true);
        memory.compute(DISPATCH_INSTRUCTIONS + FIELD_INSTRUCTIONS * self.settings.fields as u64);
        for verb in action.verbs() {
            verb.count_in(outcome);
            if matches!(verb, KeyVerb::Write | KeyVerb::Insert) {
                record.clear();
                push_fields(&mut record, &self.settings, key, operation.stamp);
            }
            let part_to_read = |key| self.part(key, read_field);
            match verb {
                KeyVerb::Read => {
                    is_there &= self.store.get(memory, key, part_to_read(key), &mut record).await?
                }
                KeyVerb::Scan => {
                    let keys = self.store.scan(memory, key, scan_length as usize, part_to_read);
                    is_there &= keys.await?.first() == Some(&key);
                }
                KeyVerb::Write => {
                    let part = self.part(key, written_field).unwrap_or(0..record.len());
                    is_there &=
                        self.store.overwrite(memory, key, part.start, &record[part]).await?;
                }
                KeyVerb::Insert => _ = self.store.put(memory, key, &record).await?,
                KeyVerb::Delete => _ = self.store.delete(memory, key).await?,
            }
        }
        // The insert of a later key may still be queued, or may have been rejected.
        if is_there || !operation.must_exist { Ok(()) } else { Err(lost(key)) }
    }

    pub(super) fn fork(&self) -> Self {
        Self {
            settings: self.settings.clone(),
            store: self.store.fork(),
            places: self.places.clone(),
        }
    }
}

fn push_fields(record: &mut Vec<u64>, settings: &Settings, key: u64, stamp: u32) {
    field_bytes(settings, key).for_each(|bytes| push_field(record, key, bytes, stamp));
}

pub(super) struct Operation {
    pub(super) action: Action,
    pub(super) key: u64,
    /// The key was loaded, and nothing deletes.
    pub(super) must_exist: bool,
    /// `None` is every field.
    pub(super) read_field: Option<u16>,
    pub(super) written_field: Option<u16>,
    pub(super) scan_length: u32,
    pub(super) stamp: u32,
}

pub(super) struct Batch {
    pub(super) table: Rc<Table>,
    pub(super) operations: Vec<Operation>,
}

impl<M: Memory> Program<M> for Batch {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let mut outcome = Outcome::default();
            for operation in &self.operations {
                self.table.run(memory, operation, &mut outcome).await?;
            }
            Ok(outcome)
        })
    }
}
