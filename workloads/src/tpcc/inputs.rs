//! What TPC-C's terminals ask for.

use rand::RngExt;

use super::schema::DISTRICTS_PER_WAREHOUSE;
use crate::common::random::Random;

/// TPC-C's NURand over `0..len`.
#[derive(Clone, Copy)]
pub(super) struct NonUniform {
    pub(super) len: u64,
    a: u64,
    c: u64,
}

impl NonUniform {
    /// `a` shrinks with the table and stays one below a power of two, which keeps the skew's shape.
    fn scaled(len: u64, a: u64, c: u64, scale: f64) -> Self {
        let scaled = |count: u64| (count as f64 * scale).round() as u64;
        Self { len: scaled(len), a: scaled(a + 1).next_power_of_two() - 1, c }
    }

    /// The same skew, around other values. In a table so small that `c` comes to the present
    /// constant, the next one is taken.
    fn with_other_constant(self, c: u64) -> Self {
        Self { c: c + u64::from(c % self.len == self.c % self.len), ..self }
    }

    pub(super) fn draw(self, random: &mut Random) -> u64 {
        ((random.random_range(0..=self.a) | random.random_range(0..self.len)) + self.c) % self.len
    }
}

/// How many there are of everything.
#[derive(Clone, Copy)]
pub(super) struct Population {
    pub(super) warehouses: u64,
    pub(super) items: NonUniform,
    /// In each district, which starts with as many orders.
    pub(super) customers: NonUniform,
    pub(super) last_names: NonUniform,
    /// TPC-C's clause 2.1.6.1: the names that are most asked for are not the commonest ones.
    pub(super) loaded_last_names: NonUniform,
}

impl Population {
    /// The constants C are Silo's.
    pub(super) fn new(warehouses: u64, scale: f64) -> Self {
        let last_names = NonUniform::scaled(1000, 255, 223, scale);
        Self {
            warehouses,
            items: NonUniform::scaled(100_000, 8191, 7911, scale),
            customers: NonUniform::scaled(3000, 1023, 259, scale),
            last_names,
            loaded_last_names: last_names.with_other_constant(157),
        }
    }

    pub(super) fn districts(&self) -> u64 {
        self.warehouses * DISTRICTS_PER_WAREHOUSE
    }

    /// One transaction for the terminal of `district`.
    pub(super) fn draw(&self, district: u64, random: &mut Random) -> Input {
        let warehouse = district / DISTRICTS_PER_WAREHOUSE;
        match random.random_range(0..100) {
            0..45 => Input::NewOrder {
                customer: self.customers.draw(random),
                lines: self.draw_lines(warehouse, random),
            },
            45..88 => {
                let customer_district = match self.draw_remote(warehouse, 15, random) {
                    Some(remote) => {
                        remote * DISTRICTS_PER_WAREHOUSE
                            + random.random_range(0..DISTRICTS_PER_WAREHOUSE)
                    }
                    None => district,
                };
                let (customer, cents) = (self.draw_who(random), random.random_range(100..=500_000));
                Input::Payment { customer_district, customer, cents }
            }
            88..92 => Input::Delivery { carrier: random.random_range(1..=10) },
            92..96 => Input::OrderStatus { customer: self.draw_who(random) },
            _ => Input::StockLevel { threshold: random.random_range(10..=20) },
        }
    }

    fn draw_lines(&self, warehouse: u64, random: &mut Random) -> Vec<Line> {
        let count = random.random_range(5..=15);
        let is_mistyped = random.random_ratio(1, 100);
        let line = |number| Line {
            item: match is_mistyped && number == count {
                true => self.items.len,
                false => self.items.draw(random),
            },
            supplier: self.draw_remote(warehouse, 1, random).unwrap_or(warehouse),
            quantity: random.random_range(1..=10),
        };
        (1..=count).map(line).collect()
    }

    fn draw_remote(&self, home: u64, percent: u32, random: &mut Random) -> Option<u64> {
        (self.warehouses > 1 && random.random_ratio(percent, 100))
            .then(|| (home + random.random_range(1..self.warehouses)) % self.warehouses)
    }

    fn draw_who(&self, random: &mut Random) -> Who {
        match random.random_ratio(60, 100) {
            true => Who::LastName(self.last_names.draw(random)),
            false => Who::Number(self.customers.draw(random)),
        }
    }
}

pub(super) enum Input {
    NewOrder { customer: u64, lines: Vec<Line> },
    Payment { customer_district: u64, customer: Who, cents: u64 },
    Delivery { carrier: u64 },
    OrderStatus { customer: Who },
    StockLevel { threshold: u64 },
}

pub(super) struct Line {
    pub(super) item: u64,
    pub(super) supplier: u64,
    pub(super) quantity: u64,
}

#[derive(Clone, Copy)]
pub(super) enum Who {
    Number(u64),
    LastName(u64),
}
