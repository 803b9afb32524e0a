//! Kind `silo`: TPC-C, one transaction to a request, under Silo's optimistic commit.

mod conditions;
mod database;
mod inputs;
mod instructions;
mod procedures;
mod schema;
mod surroundings;
#[cfg(test)]
mod tests;
mod transaction;

use std::rc::Rc;

use gutenberg_input::{Count, Number, Share};
use rand::RngExt;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_yaml::{Mapping, Value};

use crate::api::{Address, Change, Image, Memory, Request, SavedWorkload, Workload, WorkloadError};
use crate::common::checks::{check_change, footprint_within, refuse, within};
use crate::common::random::{Random, Scatter, ZIPF_MAX, Zipf, stream};
use crate::common::weight::Weight;
use database::{Database, table_bytes};
use inputs::Population;
use procedures::Call;

const WAREHOUSES_MAX: u64 = 10_000;
/// Below this, a district has fewer orders than StockLevel reads.
const SCALE_MIN: f64 = 0.01;
/// Reading the district's number from the request and looking its row up in an array.
const ANCHOR_INSTRUCTIONS: u64 = 20;

/// An in-memory database that runs TPC-C.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SiloSpec {
    /// How much work a request does. `light` is quicker to emulate.
    pub weight: Weight,
    /// Warehouses of ten districts each, within 16 GiB. At the light weight the default is 16.
    pub warehouses: Count,
    /// The exponent of the districts' popularity, from 0 (uniform, as in TPC-C) to 3.
    pub zipf: Number,
    /// The share to load of TPC-C's 100,000 items, and of each district's 3,000 customers and
    /// orders, from 0.01 to 1. At the light weight the default is 0.1.
    pub scale: Share,
}

/// The sizes of TailBench's Silo.
impl Default for SiloSpec {
    fn default() -> Self {
        Self { weight: Weight::Real, warehouses: Count(1), zipf: Number(0.0), scale: Share(1.0) }
    }
}

impl SiloSpec {
    /// Reads settings, and fills in the sizes that go with their weight.
    pub fn read<'de, D: Deserializer<'de>>(given: D) -> Result<Self, D::Error> {
        let mut given = Mapping::deserialize(given)?;
        if given.get("weight").is_some_and(|weight| weight == "light") {
            given.entry("warehouses".into()).or_insert(16.into());
            given.entry("scale".into()).or_insert(0.1.into());
        }
        Self::deserialize(Value::Mapping(given)).map_err(serde::de::Error::custom)
    }

    /// Checks the settings. A message begins with the key at fault.
    pub fn validate(&self) -> Result<(), WorkloadError> {
        within("warehouses", self.warehouses.0, 1..=WAREHOUSES_MAX)?;
        within("zipf", self.zipf.0, 0.0..=ZIPF_MAX)?;
        within("scale", self.scale.0, SCALE_MIN..=1.0)?;
        footprint_within("warehouses", self.footprint_bytes())
    }

    /// Checks that it can honour `change`.
    pub fn validate_change(change: &Change) -> Result<(), WorkloadError> {
        check_change(change)?;
        refuse("write_share", change.write_share, "TPC-C fixes its mix of transactions")
    }

    /// An estimate of the data that it starts with.
    pub fn footprint_bytes(&self) -> u64 {
        let population =
            Population::new(self.warehouses.0.min(WAREHOUSES_MAX), self.scale.0.min(1.0));
        table_bytes(&population, true) + table_bytes(&population, false)
    }

    /// An estimate of what so many requests add to its data.
    pub fn growth_bytes(&self, requests: f64) -> f64 {
        database::growth_bytes(&Population::new(self.warehouses.0, self.scale.0), requests)
    }

    /// Checks the settings, builds the service's data in `image`, and returns its requests.
    pub fn build<M: Memory + 'static>(
        &self,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        self.validate()?;
        Ok(Box::new(Silo::build(self, seed, image)?))
    }
}

pub(crate) struct Silo {
    database: Rc<Database>,
    random: Random,
    popularity: Zipf,
    scatter: Scatter,
    date: u64,
}

impl Silo {
    pub(crate) fn build(
        spec: &SiloSpec,
        seed: u64,
        image: &mut Image,
    ) -> Result<Self, WorkloadError> {
        let population = Population::new(spec.warehouses.0, spec.scale.0);
        let mut random = stream(seed);
        Ok(Self {
            database: Rc::new(Database::load(population, spec.weight, &mut random, image)?),
            random,
            popularity: Zipf::new(population.districts(), spec.zipf.0),
            scatter: Scatter::new(population.districts(), 0),
            date: 1,
        })
    }

    fn draw(&mut self) -> Call {
        let district = self.scatter.place(self.popularity.draw(&mut self.random));
        let input = self.database.population.draw(district, &mut self.random);
        self.date += 1;
        let (date, seed) = (self.date, self.random.random());
        Call { database: self.database.clone(), district, input, date, seed }
    }
}

impl<M: Memory> Workload<M> for Silo {
    fn next_request(&mut self) -> Result<Option<Request<M>>, WorkloadError> {
        let call = self.draw();
        Ok(Some(Request {
            anchor: self.database.district_rows[call.district as usize],
            anchor_instructions: ANCHOR_INSTRUCTIONS,
            recorded_arrival_ps: None,
            recorded_user: None,
            program: Box::new(call),
        }))
    }

    fn change(&mut self, change: &Change) -> Result<(), WorkloadError> {
        SiloSpec::validate_change(change)?;
        let districts = self.database.population.districts();
        if let Some(zipf) = change.zipf {
            self.popularity = Zipf::new(districts, zipf);
        }
        if let Some(hot_set) = change.hot_set {
            self.scatter = Scatter::new(districts, hot_set);
        }
        Ok(())
    }

    fn check(&self, word_at: &dyn Fn(Address) -> u64) -> Result<(), WorkloadError> {
        conditions::check(&self.database, word_at)
    }

    fn page_contents(&self, address: Address) -> Option<String> {
        self.database.contents_at(address)
    }

    fn save(&self) -> Option<SavedWorkload<M>> {
        let (database, random) = (self.database.fork(), self.random.clone());
        let Self { popularity, scatter, date, .. } = *self;
        Some(Box::new(move || {
            Box::new(Self {
                database: Rc::new(database.fork()),
                random: random.clone(),
                popularity,
                scatter,
                date,
            })
        }))
    }
}
