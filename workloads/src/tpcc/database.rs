//! The tables, and TPC-C's initial population.

use std::cell::Cell;
use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::inputs::Population;
use super::instructions::Instructions;
use super::schema::*;
use super::surroundings::Surroundings;
use crate::api::{Address, Image, PAGE_WORDS, Protection, WorkloadError};
use crate::common::heap::{Class, Heap};
use crate::common::random::Random;
use crate::common::weight::Weight;
use crate::kv::tree::{Style, Tree};

/// TPC-C's tables only grow. Here a district has at least so many slots for orders and for history,
/// and reuses the oldest, so that it can serve without end.
const SLOTS_MIN: u64 = 1024;
/// Room for what one slot holds, with its part of the trees.
const SLOT_BYTES: u64 = 3 << 10;
/// The least and the most room for all of them. It takes no memory until it is used.
const GROWTH_BYTES: [u64; 2] = [2 << 30, 40 << 30];
const DISTRICT_YTD_CENTS: u64 = 3_000_000;
/// Whole lines, so that no two of the hottest rows share one.
const HOME_ROW_BYTES: u64 = 128;

fn slots_of(population: &Population) -> u64 {
    SLOTS_MIN.max(2 * population.customers.len)
}

/// What so many transactions add to the tables. Just under half of them fill a slot.
pub(super) fn growth_bytes(population: &Population, transactions: f64) -> f64 {
    let slots = population.districts() * slots_of(population);
    (transactions / 2.0).min(slots as f64) * SLOT_BYTES as f64
}

/// The host's handle on the tables, shared by all requests.
pub(super) struct Database {
    pub(super) population: Population,
    /// Only at the real weight.
    pub(super) surroundings: Option<Surroundings>,
    pub(super) instructions: Instructions,
    trees: Vec<Tree>,
    /// Holds every table that transactions write.
    pub(super) heap: Arc<Heap>,
    constant_heap: Arc<Heap>,
    pub(super) district_rows: Vec<Address>,
    /// Order number `n` of a district lies in slot `n % slots`.
    pub(super) slots: u64,
    /// For each district, an order before which all are placed.
    pub(super) placed_before: Vec<Cell<u64>>,
    /// For each district, an order before which all are delivered. Silo keeps the same hint, so
    /// that Delivery does not scan emptied leaves.
    pub(super) delivered_before: Vec<Cell<u64>>,
}

/// About the memory that the constant, or the other, tables start with.
pub(super) fn table_bytes(population: &Population, is_constant: bool) -> u64 {
    let customers = population.districts() * population.customers.len;
    let bytes = |table: Table| {
        let keys = match table {
            Table::Warehouse => population.warehouses,
            Table::District => population.districts(),
            Table::Item => population.items.len,
            Table::Stock | Table::StockData => population.warehouses * population.items.len,
            Table::OrderLine => customers * 10,
            Table::NewOrder => customers * 3 / 10,
            _ => customers,
        };
        let has_rows = !matches!(table, Table::CustomerByName | Table::OrderByCustomer);
        Tree::bytes_for(keys) + Class::Words(table.row_words()).bytes_for(keys * has_rows as u64)
    };
    Table::ALL.into_iter().filter(|table| table.is_constant() == is_constant).map(bytes).sum()
}

/// How many of each district's first orders are already delivered.
fn loaded_delivered(population: &Population) -> u64 {
    population.customers.len * 7 / 10
}

impl Database {
    pub(super) fn contents_at(&self, address: Address) -> Option<String> {
        let constant = self.constant_heap.contents_at(address).map(|it| format!("read-only {it}"));
        constant.or_else(|| self.heap.contents_at(address))
    }

    pub(super) fn load(
        population: Population,
        weight: Weight,
        random: &mut Random,
        image: &mut Image,
    ) -> Result<Self, WorkloadError> {
        // Before the heap, most of which stays unused, so that the machine's tables of pages stay short.
        let surroundings = (!weight.is_light()).then(|| Surroundings::load(image)).transpose()?;
        let constant_bytes = table_bytes(&population, true) / 8 * 9 + (1 << 20);
        let constant_heap = Arc::new(Heap::reserve(image, constant_bytes, Protection::ReadOnly)?);
        let slots = slots_of(&population);
        let growth_bytes =
            (population.districts() * slots * SLOT_BYTES).clamp(GROWTH_BYTES[0], GROWTH_BYTES[1]);
        let bytes = table_bytes(&population, false) + growth_bytes;
        let heap = Arc::new(Heap::reserve(image, bytes, Protection::Mutable)?);
        let mut database = Self {
            population,
            surroundings,
            instructions: Instructions::at(weight),
            trees: Vec::new(),
            heap,
            constant_heap,
            district_rows: Vec::new(),
            slots,
            placed_before: vec![Cell::new(0); population.districts() as usize],
            delivered_before: vec![
                Cell::new(loaded_delivered(&population));
                population.districts() as usize
            ],
        };
        let mut loader = Loader { database: &database, image, random, entries: Default::default() };
        loader.homes()?;
        loader.items_and_stock()?;
        for district in 0..population.districts() {
            loader.customers(district)?;
            loader.orders(district)?;
        }
        let entries = loader.entries;
        database.district_rows = entries[Table::District as usize].iter().map(|e| e.1).collect();
        for (table, mut entries) in Table::ALL.into_iter().zip(entries) {
            entries.sort_unstable();
            let style = weight.choose(Style::Whole, Style::ByLine);
            let tree = Tree::load(image, database.heap_of(table).clone(), style, &entries)?;
            database.trees.push(tree);
        }
        Ok(database)
    }

    pub(super) fn tree(&self, table: Table) -> &Tree {
        &self.trees[table as usize]
    }

    pub(super) fn heap_of(&self, table: Table) -> &Arc<Heap> {
        if table.is_constant() { &self.constant_heap } else { &self.heap }
    }

    /// Nothing changes the constant heap, so the copy shares it.
    pub(super) fn fork(&self) -> Self {
        let heap = self.heap.fork();
        let fork = |tree: &Tree| {
            tree.fork(if tree.is_in(&self.heap) { &heap } else { &self.constant_heap })
        };
        Self {
            surroundings: self.surroundings.clone(),
            trees: self.trees.iter().map(fork).collect(),
            instructions: self.instructions.clone(),
            heap,
            constant_heap: Arc::clone(&self.constant_heap),
            district_rows: self.district_rows.clone(),
            placed_before: self.placed_before.clone(),
            delivered_before: self.delivered_before.clone(),
            ..*self
        }
    }
}

struct Loader<'a> {
    database: &'a Database,
    image: &'a mut Image,
    random: &'a mut Random,
    entries: [Vec<(u64, u64)>; Table::ALL.len()],
}

impl Loader<'_> {
    fn add(&mut self, table: Table, key: u64, columns: &[u64]) -> Result<Address, WorkloadError> {
        let address = self.database.heap_of(table).allocate(Class::Words(table.row_words()))?;
        self.place(address, table, key, columns);
        Ok(address)
    }

    fn place(&mut self, address: Address, table: Table, key: u64, columns: &[u64]) {
        self.image.write(address, &table.row(key, columns));
        self.entries[table as usize].push((key, address));
    }

    /// A warehouse and its districts get a page of their own. Packed together, the anchors of all
    /// requests would lie on a handful of pages.
    fn homes(&mut self) -> Result<(), WorkloadError> {
        let population = self.database.population;
        for warehouse in 0..population.warehouses {
            let page = Class::Words(PAGE_WORDS);
            let page = self.database.heap.allocate(page)?;
            let tax = self.random.random_range(0..=2000);
            let columns = [DISTRICTS_PER_WAREHOUSE * DISTRICT_YTD_CENTS, tax];
            self.place(page, Table::Warehouse, warehouse, &columns);
            for number in 0..DISTRICTS_PER_WAREHOUSE {
                let tax = self.random.random_range(0..=2000);
                let columns = [DISTRICT_YTD_CENTS, tax, population.customers.len, 0];
                let district = warehouse * DISTRICTS_PER_WAREHOUSE + number;
                self.place(
                    page + (number + 1) * HOME_ROW_BYTES,
                    Table::District,
                    district,
                    &columns,
                );
            }
        }
        Ok(())
    }

    fn items_and_stock(&mut self) -> Result<(), WorkloadError> {
        let Population { warehouses, items, .. } = self.database.population;
        for item in 0..items.len {
            let price = self.random.random_range(100..=10_000);
            self.add(Table::Item, item, &[price])?;
        }
        for warehouse in 0..warehouses {
            for key in (0..items.len).map(|item| stock_key(warehouse, item)) {
                let quantity = self.random.random_range(10..=100);
                self.add(Table::Stock, key, &[quantity, 0, 0, 0])?;
                self.add(Table::StockData, key, &[])?;
            }
        }
        Ok(())
    }

    fn customers(&mut self, district: u64) -> Result<(), WorkloadError> {
        const PAID_CENTS: u64 = 1000;
        let Population { customers, loaded_last_names: last_names, .. } = self.database.population;
        for customer in 0..customers.len {
            let key = customer_key(district, customer);
            let discount = self.random.random_range(0..=5000);
            let has_bad_credit = self.random.random_ratio(1, 10).into();
            let columns = [PAID_CENTS.wrapping_neg(), PAID_CENTS, 1, 0, discount, has_bad_credit];
            self.add(Table::Customer, key, &columns)?;
            self.add(Table::History, history_key(key, 1), &[PAID_CENTS, district, 0])?;
            let is_first = customer < last_names.len;
            let last_name = if is_first { customer } else { last_names.draw(self.random) };
            let first_name = self.random.random::<u32>() << 12 | customer as u32;
            let entry = (name_key(district, last_name, first_name), customer);
            self.entries[Table::CustomerByName as usize].push(entry);
        }
        Ok(())
    }

    fn orders(&mut self, district: u64) -> Result<(), WorkloadError> {
        let Population { customers, items, .. } = self.database.population;
        let mut buyers: Vec<_> = (0..customers.len).collect();
        buyers.shuffle(self.random);
        for (customer, order) in buyers.into_iter().zip(0..) {
            let key = order_key(district, order);
            let is_delivered = order < loaded_delivered(&self.database.population);
            let lines = self.random.random_range(5..=15);
            let carrier = if is_delivered { self.random.random_range(1..=10) } else { 0 };
            let row = self.add(Table::Order, key, &[customer, lines, carrier, order])?;
            let entry = (customer_order_key(customer_key(district, customer), order), row);
            self.entries[Table::OrderByCustomer as usize].push(entry);
            if !is_delivered {
                self.add(Table::NewOrder, key, &[order])?;
            }
            for line in 0..lines {
                let item = self.random.random_range(0..items.len);
                let cents = if is_delivered { 0 } else { self.random.random_range(1..=999_999) };
                let supplier = district / DISTRICTS_PER_WAREHOUSE;
                let columns = [item, cents, is_delivered.into(), supplier, 5];
                self.add(Table::OrderLine, line_key(key, line), &columns)?;
            }
        }
        Ok(())
    }
}
