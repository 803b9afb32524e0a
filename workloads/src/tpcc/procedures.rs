//! TPC-C's five transactions, and the loop that runs one until it commits.
//!
//! The real Silo runs OrderStatus and StockLevel on snapshots. We have none, and validate OrderStatus.

use std::rc::Rc;

use futures_core::future::LocalBoxFuture;

use super::database::Database;
use super::inputs::{Input, Line, Who};
use super::schema::*;
use super::transaction::{RowId, Stop, Transaction};
use crate::api::{Memory, Outcome, Program, WorkloadError};
use crate::common::retry::Retry;

/// A row's arithmetic, and its part of the answer.
const LOGIC_INSTRUCTIONS: u64 = 20;
/// One item's part of sorting some 200.
const SORT_INSTRUCTIONS: u64 = 60;
const ABORT_PAUSE_FIRST_NS: u64 = 1024;
/// StockLevel looks at so many recent orders.
const RECENT_ORDERS: u64 = 20;
/// TPC-C's mix places more orders than it delivers. Once half of a district's slots wait, Delivery
/// takes more than one of its orders, rising to this many when three quarters wait.
const CATCH_UP_ORDERS: u64 = 16;

/// One request.
pub(super) struct Call {
    pub(super) database: Rc<Database>,
    pub(super) district: u64,
    pub(super) input: Input,
    /// Stands for the time of day, which programs do not know. Never 0.
    pub(super) date: u64,
    pub(super) seed: u64,
}

impl<M: Memory> Program<M> for Call {
    fn run<'a>(
        self: Box<Self>,
        memory: &'a mut M,
    ) -> LocalBoxFuture<'a, Result<Outcome, WorkloadError>> {
        Box::pin(async move { self.run_until_committed(memory).await.map(|(outcome, _)| outcome) })
    }
}

impl Call {
    /// Also returns the figure that the terminal would show: an order's total in cents, a
    /// customer's balance, the orders delivered, or the items that are low.
    pub(super) async fn run_until_committed(
        &self,
        memory: &mut impl Memory,
    ) -> Result<(Outcome, u64), WorkloadError> {
        let mut retry = Retry::with_first_pause(self.seed, ABORT_PAUSE_FIRST_NS);
        let mut aborts = 0;
        if let Some(surroundings) = &self.database.surroundings {
            Box::pin(surroundings.fetch_code(memory)).await;
        }
        loop {
            let mut transaction = Transaction::begin(&self.database, memory, self.seed);
            match self.attempt(&mut transaction).await {
                Ok(answer) => {
                    let outcome = Outcome { aborts, ..transaction.outcome };
                    drop(transaction);
                    retry.finish(memory);
                    return Ok((outcome, answer));
                }
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::Missing(table, key)) if transaction.is_current().await => {
                    let message = format!("{table:?} row {key:#x} has vanished");
                    return Err(WorkloadError::Corrupt(message));
                }
                Err(Stop::Missing(..) | Stop::Conflict) => aborts += 1,
            }
            drop(transaction);
            retry.wait(memory, self.database.district_rows[self.district as usize]).await?;
        }
    }

    async fn attempt(&self, transaction: &mut Transaction<'_, impl Memory>) -> Result<u64, Stop> {
        let Self { district: home, date, .. } = *self;
        match self.input {
            Input::NewOrder { customer, ref lines } => {
                transaction.new_order(home, customer, lines).await
            }
            Input::Payment { customer_district, customer, cents } => {
                transaction.payment(home, customer_district, customer, cents, date).await
            }
            Input::Delivery { carrier } => transaction.delivery(home, carrier, date).await,
            Input::OrderStatus { customer } => transaction.order_status(home, customer).await,
            Input::StockLevel { threshold } => transaction.stock_level(home, threshold).await,
        }
    }
}

fn warehouse_of(district: u64) -> u64 {
    district / DISTRICTS_PER_WAREHOUSE
}

/// `home` is the district of the terminal that asks.
impl<M: Memory> Transaction<'_, M> {
    async fn new_order(&mut self, home: u64, customer: u64, lines: &[Line]) -> Result<u64, Stop> {
        let buyer_key = customer_key(home, customer);
        let buyer = self.read(Table::Customer, buyer_key).await?;
        let warehouse = self.read(Table::Warehouse, warehouse_of(home)).await?;
        let district = self.read(Table::District, home).await?;
        let order = self.add(district, D_NEXT_O_ID, 1).wrapping_sub(1);
        let key = self.order_key(home, order);
        let Some(old_lines) = self.place_order(home, order, buyer_key, lines.len() as u64).await?
        else {
            return Ok(0);
        };
        let mut cents = 0.0;
        for (line, number) in lines.iter().zip(0..) {
            match self.order_line(home, line_key(key, number), line, number < old_lines).await {
                // TPC-C mistypes one order in a hundred, which rolls back and is not tried again.
                Err(Stop::Missing(Table::Item, item))
                    if item == self.database.population.items.len =>
                {
                    return Ok(0);
                }
                line_cents => cents += line_cents? as f64,
            }
        }
        for number in lines.len() as u64..old_lines {
            let surplus = self.read(Table::OrderLine, line_key(key, number)).await?;
            self.delete(surplus);
        }
        let rate = |row, column| self.columns(row)[column] as f64 / 10_000.0;
        cents *= 1.0 - rate(buyer, C_DISCOUNT);
        cents *= 1.0 + rate(warehouse, W_TAX) + rate(district, D_TAX);
        self.memory.compute(3 * LOGIC_INSTRUCTIONS);
        self.commit().await?;
        self.database.placed_before[home as usize].update(|hint| hint.max(order + 1));
        Ok(cents as u64)
    }

    fn order_key(&self, home: u64, order: u64) -> u64 {
        order_key(home, order % self.database.slots)
    }

    /// Writes an order into its slot, and returns how many lines the slot had. With `None`, the
    /// slot's order is still undelivered, and the transaction rolls back.
    async fn place_order(
        &mut self,
        home: u64,
        order: u64,
        buyer_key: u64,
        lines: u64,
    ) -> Result<Option<u64>, Stop> {
        let (key, columns) =
            (self.order_key(home, order), [customer_of(buyer_key), lines, 0, order]);
        let mut old_lines = 0;
        if order < self.database.slots {
            let index = Some((Table::OrderByCustomer, customer_order_key(buyer_key, order)));
            self.insert(Table::Order, key, &columns, index);
        } else {
            let old = self.read(Table::Order, key).await?;
            if self.columns(old)[O_CARRIER_ID] == 0 {
                return if self.is_current().await { Ok(None) } else { Err(Stop::Conflict) };
            }
            old_lines = self.columns(old)[O_OL_CNT].min(LINE_LAST);
            self.replace(old, &columns);
            self.set_index_entry(Table::OrderByCustomer, newest_order_key(buyer_key), key);
        }
        self.insert(Table::NewOrder, key, &[order], None);
        Ok(Some(old_lines))
    }

    /// Takes one line's goods from stock, and returns their price.
    async fn order_line(
        &mut self,
        home: u64,
        key: u64,
        &Line { item, supplier, quantity }: &Line,
        has_row: bool,
    ) -> Result<u64, Stop> {
        let article = self.read(Table::Item, item).await?;
        let stock = self.read(Table::Stock, stock_key(supplier, item)).await?;
        // TailBench's Silo leaves the stock's text unread, and the line's text blank.
        let mut info = Vec::new();
        if self.database.surroundings.is_none() {
            let text = self.read(Table::StockData, stock_key(supplier, item)).await?;
            let first = (home % DISTRICTS_PER_WAREHOUSE) as usize * DISTRICT_INFO_WORDS;
            info.extend(&self.columns(text)[COLUMNS + first..][..DISTRICT_INFO_WORDS]);
        }
        let is_low = self.columns(stock)[S_QUANTITY] < quantity + 10;
        let restocked: u64 = if is_low { 91 } else { 0 };
        self.add(stock, S_QUANTITY, restocked.wrapping_sub(quantity));
        self.add(stock, S_YTD, quantity);
        self.add(stock, S_ORDER_CNT, 1);
        self.add(stock, S_REMOTE_CNT, (supplier != warehouse_of(home)).into());
        let cents = self.columns(article)[I_PRICE].wrapping_mul(quantity);
        let columns = [&[item, cents, 0, supplier, quantity], &info[..]].concat();
        self.put(Table::OrderLine, key, &columns, has_row).await?;
        self.memory.compute(3 * LOGIC_INSTRUCTIONS);
        Ok(cents)
    }

    async fn payment(
        &mut self,
        home: u64,
        customer_district: u64,
        customer: Who,
        cents: u64,
        date: u64,
    ) -> Result<u64, Stop> {
        let warehouse = self.read(Table::Warehouse, warehouse_of(home)).await?;
        self.add(warehouse, W_YTD, cents);
        let district = self.read(Table::District, home).await?;
        self.add(district, D_YTD, cents);
        let (key, payer) = self.find_customer(customer_district, customer).await?;
        let balance = self.add(payer, C_BALANCE, cents.wrapping_neg());
        self.add(payer, C_YTD_PAYMENT, cents);
        let payments = self.add(payer, C_PAYMENT_CNT, 1);
        let note = [cents, home, date];
        if self.columns(payer)[C_HAS_BAD_CREDIT] != 0 {
            let data = &mut self.update(payer)[C_DATA..];
            data.rotate_right(note.len());
            data[..note.len()].copy_from_slice(&note);
            let moved = data.len() as u64;
            self.memory.compute(2 * moved);
        }
        let Database { slots, population, .. } = *self.database;
        let earlier = self.add(district, D_PAYMENT_CNT, 1).wrapping_sub(1);
        let key = match earlier / slots {
            0 => history_key(key, payments),
            _ => reused_history_key(home, population.customers.len, earlier % slots),
        };
        self.put(Table::History, key, &note, earlier / slots >= 2).await?;
        self.memory.compute(3 * LOGIC_INSTRUCTIONS);
        self.commit().await?;
        Ok(balance)
    }

    async fn delivery(&mut self, home: u64, carrier: u64, date: u64) -> Result<u64, Stop> {
        let first = warehouse_of(home) * DISTRICTS_PER_WAREHOUSE;
        let mut delivered = Vec::new();
        for district in first..first + DISTRICTS_PER_WAREHOUSE {
            let (slots, hint) =
                (self.database.slots, &self.database.delivered_before[district as usize]);
            let (oldest, next) = (hint.get(), self.database.placed_before[district as usize].get());
            let behind = next.saturating_sub(oldest + slots / 2);
            let orders = (1 + behind * CATCH_UP_ORDERS / (slots / 4)).min(CATCH_UP_ORDERS) as usize;
            let waiting = order_key(district, oldest % slots)..=order_key(district, ORDER_LAST);
            for (key, address) in self.scan(Table::NewOrder, waiting, orders).await? {
                let new_order = self.read_at(Table::NewOrder, key, address).await?;
                let order = self.columns(new_order)[NO_O_ID];
                // Since the hint was read, the slot's order was delivered and another has come.
                if order >= oldest + slots {
                    return Err(Stop::Conflict);
                }
                self.delete(new_order);
                self.deliver(key, carrier, date).await?;
                delivered.push((hint, order));
            }
        }
        self.commit().await?;
        delivered.iter().for_each(|(hint, order)| hint.update(|hint| hint.max(order + 1)));
        Ok(delivered.len() as u64)
    }

    async fn deliver(&mut self, key: u64, carrier: u64, date: u64) -> Result<(), Stop> {
        let order = self.read(Table::Order, key).await?;
        self.update(order)[O_CARRIER_ID] = carrier;
        let buyer = customer_key(district_and_slot(key).0, self.columns(order)[O_C_ID]);
        let buyer = self.read(Table::Customer, buyer).await?;
        self.add(buyer, C_DELIVERY_CNT, 1);
        for line in self.read_lines(key, key).await? {
            self.update(line)[OL_DELIVERY_D] = date;
            self.add(buyer, C_BALANCE, self.columns(line)[OL_AMOUNT]);
        }
        self.memory.compute(3 * LOGIC_INSTRUCTIONS);
        Ok(())
    }

    async fn order_status(&mut self, home: u64, customer: Who) -> Result<u64, Stop> {
        let (key, buyer) = self.find_customer(home, customer).await?;
        let orders = newest_order_key(key)..=customer_order_key(key, 0);
        let newest = self.scan(Table::OrderByCustomer, orders, 1).await?;
        let &(entry, value) = newest.first().ok_or(Stop::Missing(Table::OrderByCustomer, key))?;
        let (order_key, order) = if is_newest_order_key(entry) {
            (value, self.read(Table::Order, value).await?)
        } else {
            let order_key = order_key_of_index(entry);
            (order_key, self.read_at(Table::Order, order_key, value).await?)
        };
        // A customer who has long ordered nothing finds the slot reused.
        if self.columns(order)[O_C_ID] == customer_of(key) {
            let lines = self.read_lines(order_key, order_key).await?;
            if lines.len() as u64 != self.columns(order)[O_OL_CNT] {
                return Err(Stop::Missing(Table::OrderLine, line_key(order_key, 0)));
            }
        }
        let balance = self.columns(buyer)[C_BALANCE];
        self.commit().await?;
        Ok(balance)
    }

    /// TPC-C asks only for committed values here, so nothing is validated and it never aborts.
    async fn stock_level(&mut self, home: u64, threshold: u64) -> Result<u64, Stop> {
        let district = self.read(Table::District, home).await?;
        let next = self.columns(district)[D_NEXT_O_ID];
        let [first, last] = [RECENT_ORDERS, 1].map(|age| next.saturating_sub(age));
        let [mut first, last] = [first, last].map(|order| self.order_key(home, order));
        let mut lines = Vec::new();
        if first > last {
            lines = self.read_lines(first, self.order_key(home, self.database.slots - 1)).await?;
            first = self.order_key(home, 0);
        }
        lines.extend(self.read_lines(first, last).await?);
        let mut items: Vec<_> = lines.iter().map(|&line| self.columns(line)[OL_I_ID]).collect();
        self.memory.compute(SORT_INSTRUCTIONS * items.len() as u64);
        items.sort_unstable();
        items.dedup();
        let mut low = 0;
        for item in items {
            let stock = self.read(Table::Stock, stock_key(warehouse_of(home), item)).await?;
            low += u64::from(self.columns(stock)[S_QUANTITY] < threshold);
        }
        Ok(low)
    }

    /// Of several customers with one last name, TPC-C takes the middle one.
    async fn find_customer(&mut self, district: u64, who: Who) -> Result<(u64, RowId), Stop> {
        let customer = match who {
            Who::Number(customer) => customer,
            Who::LastName(name) => {
                let keys = name_key(district, name, 0)..=name_key(district, name, u32::MAX);
                let missing = Stop::Missing(Table::CustomerByName, *keys.start());
                let namesakes = self.scan(Table::CustomerByName, keys, usize::MAX).await?;
                namesakes.get(namesakes.len().saturating_sub(1) / 2).ok_or(missing)?.1
            }
        };
        let key = customer_key(district, customer);
        Ok((key, self.read(Table::Customer, key).await?))
    }

    /// The lines of the orders with keys from `first` to `last`.
    async fn read_lines(&mut self, first: u64, last: u64) -> Result<Vec<RowId>, Stop> {
        let keys = line_key(first, 0)..=line_key(last, LINE_LAST);
        let mut lines = Vec::new();
        for (key, address) in self.scan(Table::OrderLine, keys, usize::MAX).await? {
            lines.push(self.read_at(Table::OrderLine, key, address).await?);
            self.memory.compute(LOGIC_INSTRUCTIONS);
        }
        Ok(lines)
    }
}
