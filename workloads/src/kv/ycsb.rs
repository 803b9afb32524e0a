//! Kind `ycsb`: the record store, driven by one of YCSB's workload files.

mod draws;
mod properties;
mod settings;
mod table;
#[cfg(test)]
mod tests;
mod unknown;

use std::path::PathBuf;
use std::rc::Rc;

use gutenberg_input::Count;
use rand::RngExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::{
    Address, Change, Image, Memory, Remarks, Request, SavedWorkload, Workload, WorkloadError,
};
use crate::api::{KeyOperation, KeyRequest, KeyRequests};
use crate::common::checks::{
    OPS_PER_REQUEST_MAX, check_change, footprint_within, in_file, refuse, within,
};
use crate::common::random::{Random, stream};
use draws::{Action, Chooser, Mix};
use settings::{RECORDS_MAX, Settings};
use table::{Batch, Operation, Table};

/// The key-value store, driven by a YCSB workload file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct YcsbSpec {
    /// A YCSB workload file in Java's properties format, such as `workloada`.
    pub file: PathBuf,
    /// Records to load, within 16 GiB. By default the file's `recordcount`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keys: Option<Count>,
    /// YCSB operations in one request, up to 65,536.
    #[serde(default = "one")]
    pub ops_per_request: Count,
}

fn one() -> Count {
    Count(1)
}

impl YcsbSpec {
    /// Checks the settings. A message begins with the key at fault.
    pub fn validate(&self) -> Result<(), WorkloadError> {
        within("ops_per_request", self.ops_per_request.0, 1..=OPS_PER_REQUEST_MAX)?;
        footprint_within("keys", table::footprint_bytes(&self.settings()?))
    }

    /// Checks that it can honour `change`.
    pub fn validate_change(&self, change: &Change) -> Result<(), WorkloadError> {
        changed_mix(&self.settings()?, change).map(drop)
    }

    /// What a user should hear about valid settings.
    pub fn remarks(&self) -> Remarks {
        self.settings().map(|settings| settings.remarks).unwrap_or_default()
    }

    /// An estimate of the data that it starts with.
    pub fn footprint_bytes(&self) -> u64 {
        self.settings().map_or(0, |settings| table::footprint_bytes(&settings))
    }

    /// A phase may raise the share of writes to `later_write_share`.
    pub fn growth_bytes(&self, requests: f64, later_write_share: f64) -> f64 {
        let Ok(settings) = self.settings() else { return 0.0 };
        let insert_share = settings.mix.share(Action::Insert);
        if insert_share == 0.0 {
            return 0.0;
        }
        let operations = requests * self.ops_per_request.0 as f64;
        let inserts = (operations * insert_share.max(later_write_share)) as u64;
        table::bytes_for(&settings, inserts.min(table::inserts_kept(&settings))) as f64
    }

    /// The files whose contents decide what it does.
    pub fn files(&self) -> Vec<PathBuf> {
        let histogram = properties::Properties::read(&self.file)
            .map(|mut properties| settings::histogram_path(&mut properties, &self.file));
        [self.file.clone()]
            .into_iter()
            .chain(histogram.ok().filter(|path| path.is_file()))
            .collect()
    }

    /// Its requests without its data.
    pub fn key_requests(&self, seed: u64) -> Result<Box<dyn KeyRequests>, WorkloadError> {
        let (settings, ops_per_request) = (self.settings()?, self.ops_per_request.0);
        Ok(Box::new(YcsbRequests {
            client: Client::new(&settings, seed),
            settings,
            ops_per_request,
        }))
    }

    fn settings(&self) -> Result<Settings, WorkloadError> {
        let keys = self.keys.map(|keys| keys.0);
        keys.map_or(Ok(()), |keys| within("keys", keys, 1..=RECORDS_MAX))?;
        Settings::read(&self.file, keys).map_err(in_file)
    }

    /// Checks the settings, builds the service's data in `image`, and returns its requests.
    pub fn build<M: Memory + 'static>(
        &self,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        self.validate()?;
        Ok(Box::new(Ycsb::build(self, seed, image)?))
    }
}

/// Checks `change`, and returns the mix that it asks for, if any.
fn changed_mix(settings: &Settings, change: &Change) -> Result<Option<Mix>, WorkloadError> {
    check_change(change)?;
    refuse("zipf", change.zipf, "YCSB fixes its exponent at 0.99; kind masstree takes any")?;
    if !settings.key_choice.has_hot_set() {
        refuse("hot_set", change.hot_set, "expected a requestdistribution of zipfian or hotspot")?;
    }
    let mix = change.write_share.and_then(|share| settings.mix.with_write_share(share));
    if mix.is_none() {
        refuse("write_share", change.write_share, "expected a file with both reads and writes")?;
    }
    Ok(mix)
}

/// Draws YCSB's operations.
#[derive(Clone)]
struct Client {
    random: Random,
    mix: Mix,
    chooser: Chooser,
    /// Later inserts take the numbers of so many earlier ones, in turn.
    inserts_kept: u64,
    stamp: u32,
}

impl Client {
    fn new(settings: &Settings, seed: u64) -> Self {
        let chooser = Chooser::new(settings.key_choice, settings.chosen, settings.records);
        Self {
            random: stream(seed),
            mix: settings.mix,
            chooser,
            inserts_kept: table::inserts_kept(settings),
            stamp: 0,
        }
    }

    /// An operation, and the number of its record.
    fn draw(&mut self, settings: &Settings) -> (Operation, u64) {
        let random = &mut self.random;
        let action = self.mix.draw(random);
        let number = match action {
            Action::Insert => self.chooser.draw_new(),
            _ => self.chooser.draw(random),
        };
        let inserted = number.checked_sub(settings.records);
        let number = inserted.map_or(number, |nth| settings.records + nth % self.inserts_kept);
        let scan_length = match action {
            Action::Scan => settings.scan_length.draw(random) as u32,
            _ => 0,
        };
        let fields = settings.fields as u16;
        let mut field = |all: bool| (!all && fields > 0).then(|| random.random_range(0..fields));
        self.stamp = self.stamp.wrapping_add(1);
        let operation = Operation {
            action,
            key: table::key(settings, number),
            must_exist: number < settings.records && settings.mix.share(Action::Delete) == 0.0,
            read_field: field(settings.reads_all_fields),
            written_field: field(settings.writes_all_fields),
            scan_length,
            stamp: self.stamp,
        };
        (operation, number)
    }

    fn change(&mut self, settings: &Settings, change: &Change) -> Result<(), WorkloadError> {
        self.mix = changed_mix(settings, change)?.unwrap_or(self.mix);
        if let Some(hot_set) = change.hot_set {
            self.chooser.set_hot_set(hot_set);
        }
        Ok(())
    }
}

/// A record's key is its number, and every operation is on the whole record.
#[derive(Clone)]
struct YcsbRequests {
    settings: Settings,
    client: Client,
    ops_per_request: u64,
}

impl KeyRequests for YcsbRequests {
    fn keys(&self) -> u64 {
        self.settings.records
    }

    fn loaded_bytes(&self, key: u64) -> Option<u32> {
        Some(table::field_bytes(&self.settings, table::key(&self.settings, key)).sum::<u64>() as u32)
    }

    fn next_request(&mut self) -> Result<Option<KeyRequest>, WorkloadError> {
        let mut operations = Vec::new();
        for _ in 0..self.ops_per_request {
            let (drawn, key) = self.client.draw(&self.settings);
            let size = match drawn.action {
                Action::Scan => drawn.scan_length,
                _ => table::field_bytes(&self.settings, drawn.key).sum::<u64>() as u32,
            };
            operations.extend(drawn.action.verbs().iter().map(|&verb| KeyOperation {
                key,
                verb,
                size,
            }));
        }
        Ok(Some(KeyRequest { operations, ..KeyRequest::default() }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        self.client.change(&self.settings, change)
    }

    fn fork(&self) -> Option<Box<dyn KeyRequests + Send>> {
        Some(Box::new(self.clone()))
    }
}

pub(crate) struct Ycsb {
    table: Rc<Table>,
    client: Client,
    ops_per_request: u64,
}

impl Ycsb {
    pub(crate) fn build(
        spec: &YcsbSpec,
        seed: u64,
        image: &mut Image,
    ) -> Result<Self, WorkloadError> {
        let settings = spec.settings()?;
        Ok(Self {
            ops_per_request: spec.ops_per_request.0,
            client: Client::new(&settings, seed),
            table: Rc::new(Table::load(settings, image)?),
        })
    }

    fn draw(&mut self) -> Operation {
        self.client.draw(&self.table.settings).0
    }
}

impl<M: Memory> Workload<M> for Ycsb {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let operations: Vec<_> = (0..self.ops_per_request).map(|_| self.draw()).collect();
        let (anchor, anchor_instructions) = self.table.anchor(operations[0].key);
        Ok(Some(Request {
            anchor,
            anchor_instructions,
            recorded_arrival_ps: None,
            recorded_user: None,
            program: Box::new(Batch { table: self.table.clone(), operations }),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        self.client.change(&self.table.settings, change)
    }

    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        self.table.check(word_at)
    }

    fn page_contents(&self, address: Address) -> Option<String> {
        self.table.store.contents_at(address)
    }

    fn save(&self) -> Option<SavedWorkload<M>> {
        let (table, client) = (self.table.fork(), self.client.clone());
        let ops_per_request = self.ops_per_request;
        Some(Box::new(move || {
            Box::new(Self { table: Rc::new(table.fork()), client: client.clone(), ops_per_request })
        }))
    }
}
