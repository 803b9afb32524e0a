//! Replays a key-value trace on the tree.

mod arrivals;
pub(super) mod fields;
pub(super) mod layout;
pub(super) mod row;
pub(super) mod table;
pub(super) mod ycsb_log;

use std::collections::BTreeMap;
use std::rc::Rc;

use futures_core::future::LocalBoxFuture;
use gutenberg_input::InputError;

use self::arrivals::Arrivals;
use self::row::{Operation, Row, SPAN_PS_MAX};
use self::table::Rows;
use self::ycsb_log::YcsbLog;
use super::passes::{Opened, Passes, Reader};
use super::spec::TraceSpec;
use super::summary::Summary;
use crate::api::{
    Address, Change, Image, Memory, Outcome, Program, Request, TraceContents, TraceFormat,
    WORD_BYTES, Workload, WorkloadError,
};
use crate::api::{KeyOperation, KeyRequest, KeyRequests, KeyVerb};
use crate::common::checks::in_file;
use crate::kv::records::{RecordStore, field_words, push_field};

/// Parsing one operation, hashing its key and storing its answer.
const DISPATCH_INSTRUCTIONS: u64 = 60;
/// Room for every size of block, and for replaced values that a slow reader keeps from being reused.
const SPARE_BYTES: u64 = 256 << 20;

struct Batch {
    operations: Vec<Operation>,
    /// The number of the first operation within the file.
    first: u64,
    /// The sender of the first operation.
    user: Option<u64>,
    /// The latest that the last operation may have arrived.
    end_ps: u64,
}

struct Batches {
    rows: Box<dyn Reader<Row>>,
    /// With the count that is left of it.
    row: Option<Row>,
    operations_read: u64,
    ops_per_request: usize,
}

fn open(spec: &TraceSpec) -> Opened<Batch> {
    let rows: Box<dyn Reader<Row>> = match spec.format {
        Some(TraceFormat::YcsbLog) => Box::new(YcsbLog::open(spec)?),
        _ => Box::new(Rows::open(spec)?),
    };
    let ops_per_request = spec.ops_in_request();
    Ok(Box::new(Batches { rows, row: None, operations_read: 0, ops_per_request }))
}

impl Reader<Batch> for Batches {
    fn next(&mut self) -> Result<Option<Batch>, InputError> {
        let mut batch =
            Batch { operations: Vec::new(), first: self.operations_read, user: None, end_ps: 0 };
        while batch.operations.len() < self.ops_per_request {
            if self.row.is_none_or(|row| row.count == 0) {
                self.row = self.rows.next()?;
            }
            let Some(row) = &mut self.row else { break };
            row.count -= 1;
            self.operations_read += 1;
            batch.operations.push(row.operation);
            batch.user = batch.user.or(row.user);
            batch.end_ps = batch.end_ps.max(row.moment.ps + row.moment.uncertainty_ps);
        }
        Ok((!batch.operations.is_empty()).then_some(batch))
    }

    fn remark(&self, summary: &mut Summary) {
        self.rows.remark(summary);
    }
}

/// What the rows say of the size of one key's fields. Zero is a miss, or a row that gives no size.
#[derive(Default)]
struct Sizes {
    first_bytes: u32,
    largest_bytes: u32,
}

pub(super) struct KeySurvey {
    pub summary: Summary,
    keys: BTreeMap<u64, Sizes>,
    fields: u16,
    player: Player,
}

impl KeySurvey {
    pub fn of(spec: TraceSpec) -> Result<Self, InputError> {
        let (mut keys, mut fields, mut duration_ps) = (BTreeMap::<u64, Sizes>::new(), 1, 0);
        let (passes, mut summary) = Passes::survey(spec, open, |batch, contents| {
            duration_ps = batch.end_ps.max(duration_ps);
            fields = batch.operations[0].fields;
            for Operation { key, field_bytes, verb, .. } in batch.operations {
                let is_write = matches!(verb, KeyVerb::Write | KeyVerb::Delete);
                *if is_write { &mut contents.writes } else { &mut contents.reads } += 1;
                contents.scans += u64::from(verb == KeyVerb::Scan);
                contents.deletes += u64::from(verb == KeyVerb::Delete);
                let sizes = keys.entry(key).or_default();
                sizes.largest_bytes = sizes.largest_bytes.max(field_bytes);
                if sizes.first_bytes == 0 {
                    sizes.first_bytes = field_bytes;
                }
            }
        })?;
        let spec = &passes.spec;
        if duration_ps as f64 * spec.repeat.0 as f64 / spec.speed.0 > SPAN_PS_MAX as f64 {
            let message = "the replay would last over 100 days; raise speed or lower repeat";
            return Err(InputError::in_file(&spec.file, message));
        }
        if keys.values().all(|sizes| sizes.largest_bytes == 0) {
            summary.remarks.warnings.push("gives no key a size, so no value is loaded".into());
        }
        let words = keys.values().map(|sizes| field_words(sizes.largest_bytes.into()) as u64);
        let value_bytes = words.sum::<u64>() * u64::from(fields) * WORD_BYTES;
        summary.footprint_bytes = RecordStore::bytes_for(keys.len() as u64, 1) + value_bytes;
        summary.contents.keys = Some(keys.len() as u64);
        let (contents, users) = (summary.contents, BTreeMap::new());
        let player = Player { contents, passes, arrivals: None, duration_ps, users };
        Ok(Self { summary, keys, fields, player })
    }

    /// Stores every key that ever has a value, at the first size that it is seen with.
    pub fn load(self, image: &mut Image) -> Result<KeyedTrace, WorkloadError> {
        // A freed block only serves values of its own size, so values that grow leave blocks behind.
        let heap_bytes = 4 * self.summary.footprint_bytes + SPARE_BYTES;
        let sizes = self.keys.into_iter().map(|(key, sizes)| (key, sizes.first_bytes));
        let stored: Vec<_> = sizes.filter(|&(_, bytes)| bytes > 0).collect();
        let fill = |place: usize, record: &mut _| {
            push_fields(record, stored[place].0, self.fields, stored[place].1, 0)
        };
        let (store, _) =
            RecordStore::load(image, heap_bytes, stored.iter().map(|&(key, _)| key), fill)?;
        Ok(KeyedTrace { store: Rc::new(store), player: self.player, operations: 0 })
    }

    /// Its requests without its data.
    pub fn into_key_requests(self) -> Box<dyn KeyRequests> {
        let first_bytes = self
            .keys
            .values()
            .map(|it| it.first_bytes.saturating_mul(self.fields.into()))
            .collect();
        Box::new(NumberedTrace {
            keys: self.keys.into_keys().collect(),
            first_bytes,
            player: self.player,
        })
    }
}

fn push_fields(record: &mut Vec<u64>, key: u64, fields: u16, field_bytes: u32, stamp: u32) {
    (0..fields).for_each(|_| push_field(record, key, field_bytes.into(), stamp));
}

/// Reads the requests, each with its time and its user.
struct Player {
    contents: TraceContents,
    passes: Passes<Batch>,
    arrivals: Option<Arrivals>,
    duration_ps: u64,
    users: BTreeMap<u64, u32>,
}

struct Played {
    operations: Vec<Operation>,
    arrival_ps: Option<u64>,
    user: Option<u32>,
}

impl Player {
    fn next_request(&mut self) -> Result<Option<Played>, WorkloadError> {
        let Some(batch) = self.passes.next_request()? else { return Ok(None) };
        let next_user = self.users.len() as u32;
        Ok(Some(Played {
            arrival_ps: self.arrival_ps(batch.first).map_err(in_file)?,
            user: batch.user.map(|user| *self.users.entry(user).or_insert(next_user)),
            operations: batch.operations,
        }))
    }

    fn arrival_ps(&mut self, operation: u64) -> Result<Option<u64>, InputError> {
        if operation == 0 {
            self.arrivals = Arrivals::open(&self.passes.spec)?;
        }
        let Some(arrivals) = &mut self.arrivals else { return Ok(None) };
        let pass_start_ps = u128::from(self.passes.finished) * u128::from(self.duration_ps);
        let recorded_ps = pass_start_ps + u128::from(arrivals.arrival_ps(operation)?);
        Ok(Some((recorded_ps as f64 / self.passes.spec.speed.0) as u64))
    }
}

/// A key's number is its place among all the keys of the trace.
struct NumberedTrace {
    keys: Vec<u64>,
    first_bytes: Vec<u32>,
    player: Player,
}

impl KeyRequests for NumberedTrace {
    fn keys(&self) -> u64 {
        self.keys.len() as u64
    }

    fn loaded_bytes(&self, key: u64) -> Option<u32> {
        self.first_bytes.get(key as usize).copied().filter(|&bytes| bytes > 0)
    }

    fn next_request(&mut self) -> Result<Option<KeyRequest>, WorkloadError> {
        let Some(played) = self.player.next_request()? else { return Ok(None) };
        let numbered = |operation: &Operation| {
            let Operation { key, fields, field_bytes, verb, scan_length, .. } = *operation;
            let record_bytes = field_bytes.saturating_mul(fields.into());
            let size = if verb == KeyVerb::Scan { scan_length } else { record_bytes };
            KeyOperation { key: self.keys.partition_point(|&other| other < key) as u64, verb, size }
        };
        Ok(Some(KeyRequest {
            operations: played.operations.iter().map(numbered).collect(),
            recorded_arrival_ps: played.arrival_ps,
            recorded_user: played.user,
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        TraceSpec::validate_change(change)
    }

    fn trace_contents(&self) -> Option<TraceContents> {
        Some(self.player.contents)
    }
}

pub(super) struct KeyedTrace {
    store: Rc<RecordStore>,
    player: Player,
    /// Counts, and wraps, to tell writes apart.
    operations: u32,
}

impl<M: Memory> Workload<M> for KeyedTrace {
    fn page_contents(&self, address: Address) -> Option<String> {
        self.store.contents_at(address)
    }

    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let Some(Played { operations, arrival_ps, user }) = self.player.next_request()? else {
            return Ok(None);
        };
        let (anchor, anchor_instructions) = self.store.anchor(operations[0].key);
        let stamp = self.operations;
        self.operations = stamp.wrapping_add(operations.len() as u32);
        Ok(Some(Request {
            anchor,
            anchor_instructions,
            recorded_arrival_ps: arrival_ps,
            recorded_user: user,
            program: Box::new(Replay { store: self.store.clone(), operations, stamp }),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        TraceSpec::validate_change(change)
    }

    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        self.store.check(word_at)
    }

    fn trace_contents(&self) -> Option<TraceContents> {
        Some(self.player.contents)
    }
}

struct Replay {
    store: Rc<RecordStore>,
    operations: Vec<Operation>,
    stamp: u32,
}

impl<M: Memory> Program<M> for Replay {
    fn run<'a>(
        mut self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move {
            let (mut outcome, mut record) = (Outcome::default(), Vec::new());
            for &operation in &self.operations {
                let Operation { key, fields, field_bytes, field, verb, scan_length } = operation;
                memory.compute(DISPATCH_INSTRUCTIONS);
                self.stamp = self.stamp.wrapping_add(1);
                let words = field_words(field_bytes.into());
                let part = field.map(usize::from).map(|field| field * words..(field + 1) * words);
                record.clear();
                verb.count_in(&mut outcome);
                match verb {
                    KeyVerb::Read => _ = self.store.get(memory, key, part, &mut record).await?,
                    KeyVerb::Scan => {
                        let limit = scan_length as usize;
                        self.store.scan(memory, key, limit, |_| part.clone()).await?;
                    }
                    KeyVerb::Write if let Some(part) = part => {
                        push_fields(&mut record, key, 1, field_bytes, self.stamp);
                        self.store.overwrite(memory, key, part.start, &record).await?;
                    }
                    KeyVerb::Write | KeyVerb::Insert => {
                        push_fields(&mut record, key, fields, field_bytes, self.stamp);
                        outcome.inserts += u64::from(self.store.put(memory, key, &record).await?);
                    }
                    KeyVerb::Delete => _ = self.store.delete(memory, key).await?,
                }
            }
            Ok(outcome)
        })
    }
}
