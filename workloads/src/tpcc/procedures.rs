//! TPC-C's five transactions, and the loop that runs one until it commits.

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
        match self.input {
            Input::NewOrder { customer, ref lines } => {
                self.new_order(transaction, customer, lines).await
            }
            Input::Payment { customer_district, customer, cents } => {
                self.payment(transaction, customer_district, customer, cents).await
            }
            Input::Delivery { carrier } => self.delivery(transaction, carrier).await,
            Input::OrderStatus { customer } => self.order_status(transaction, customer).await,
            Input::StockLevel { threshold } => self.stock_level(transaction, threshold).await,
        }
    }

    fn warehouse(&self) -> u64 {
        self.district / DISTRICTS_PER_WAREHOUSE
    }

    async fn new_order(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        customer: u64,
        lines: &[Line],
    ) -> Result<u64, Stop> {
        let buyer_key = customer_key(self.district, customer);
        let buyer = transaction.read(Table::Customer, buyer_key).await?;
        let warehouse = transaction.read(Table::Warehouse, self.warehouse()).await?;
        let district = transaction.read(Table::District, self.district).await?;
        let order = transaction.add(district, D_NEXT_O_ID, 1).wrapping_sub(1);
        let key = self.order_key(order);
        let Some(old_lines) =
            self.place_order(transaction, order, buyer_key, lines.len() as u64).await?
        else {
            return Ok(0);
        };
        let mut cents = 0.0;
        for (line, number) in lines.iter().zip(0..) {
            match self
                .order_line(transaction, line_key(key, number), line, number < old_lines)
                .await
            {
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
            let surplus = transaction.read(Table::OrderLine, line_key(key, number)).await?;
            transaction.delete(surplus);
        }
        let rate = |row, column| transaction.columns(row)[column] as f64 / 10_000.0;
        cents *= 1.0 - rate(buyer, C_DISCOUNT);
        cents *= 1.0 + rate(warehouse, W_TAX) + rate(district, D_TAX);
        transaction.memory.compute(3 * LOGIC_INSTRUCTIONS);
        transaction.commit().await?;
        self.database.placed_before[self.district as usize].update(|hint| hint.max(order + 1));
        Ok(cents as u64)
    }

    fn order_key(&self, order: u64) -> u64 {
        order_key(self.district, order % self.database.slots)
    }

    /// Writes an order into its slot, and returns how many lines the slot had. With `None`, the
    /// slot's order is still undelivered, and the transaction rolls back.
    async fn place_order(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        order: u64,
        buyer_key: u64,
        lines: u64,
    ) -> Result<Option<u64>, Stop> {
        let (key, columns) = (self.order_key(order), [customer_of(buyer_key), lines, 0, order]);
        let mut old_lines = 0;
        if order < self.database.slots {
            let index = Some((Table::OrderByCustomer, customer_order_key(buyer_key, order)));
            transaction.insert(Table::Order, key, &columns, index);
        } else {
            let old = transaction.read(Table::Order, key).await?;
            if transaction.columns(old)[O_CARRIER_ID] == 0 {
                return if transaction.is_current().await { Ok(None) } else { Err(Stop::Conflict) };
            }
            old_lines = transaction.columns(old)[O_OL_CNT].min(LINE_LAST);
            transaction.replace(old, &columns);
            transaction.set_index_entry(Table::OrderByCustomer, newest_order_key(buyer_key), key);
        }
        transaction.insert(Table::NewOrder, key, &[order], None);
        Ok(Some(old_lines))
    }

    /// Takes one line's goods from stock, and returns their price.
    async fn order_line(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        key: u64,
        &Line { item, supplier, quantity }: &Line,
        has_row: bool,
    ) -> Result<u64, Stop> {
        let article = transaction.read(Table::Item, item).await?;
        let stock = transaction.read(Table::Stock, stock_key(supplier, item)).await?;
        // TailBench's Silo leaves the stock's text unread, and the line's text blank.
        let mut info = Vec::new();
        if self.database.surroundings.is_none() {
            let text = transaction.read(Table::StockData, stock_key(supplier, item)).await?;
            let first = (self.district % DISTRICTS_PER_WAREHOUSE) as usize * DISTRICT_INFO_WORDS;
            info.extend(&transaction.columns(text)[COLUMNS + first..][..DISTRICT_INFO_WORDS]);
        }
        let is_low = transaction.columns(stock)[S_QUANTITY] < quantity + 10;
        let restocked: u64 = if is_low { 91 } else { 0 };
        transaction.add(stock, S_QUANTITY, restocked.wrapping_sub(quantity));
        transaction.add(stock, S_YTD, quantity);
        transaction.add(stock, S_ORDER_CNT, 1);
        transaction.add(stock, S_REMOTE_CNT, (supplier != self.warehouse()).into());
        let cents = transaction.columns(article)[I_PRICE].wrapping_mul(quantity);
        let columns = [&[item, cents, 0, supplier, quantity], &info[..]].concat();
        transaction.put(Table::OrderLine, key, &columns, has_row).await?;
        transaction.memory.compute(3 * LOGIC_INSTRUCTIONS);
        Ok(cents)
    }

    async fn payment(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        customer_district: u64,
        customer: Who,
        cents: u64,
    ) -> Result<u64, Stop> {
        let warehouse = transaction.read(Table::Warehouse, self.warehouse()).await?;
        transaction.add(warehouse, W_YTD, cents);
        let district = transaction.read(Table::District, self.district).await?;
        transaction.add(district, D_YTD, cents);
        let (key, payer) = find_customer(transaction, customer_district, customer).await?;
        let balance = transaction.add(payer, C_BALANCE, cents.wrapping_neg());
        transaction.add(payer, C_YTD_PAYMENT, cents);
        let payments = transaction.add(payer, C_PAYMENT_CNT, 1);
        let note = [cents, self.district, self.date];
        if transaction.columns(payer)[C_HAS_BAD_CREDIT] != 0 {
            let data = &mut transaction.update(payer)[C_DATA..];
            data.rotate_right(note.len());
            data[..note.len()].copy_from_slice(&note);
            let moved = data.len() as u64;
            transaction.memory.compute(2 * moved);
        }
        let Database { slots, population, .. } = *self.database;
        let earlier = transaction.add(district, D_PAYMENT_CNT, 1).wrapping_sub(1);
        let key = match earlier / slots {
            0 => history_key(key, payments),
            _ => reused_history_key(self.district, population.customers.len, earlier % slots),
        };
        transaction.put(Table::History, key, &note, earlier / slots >= 2).await?;
        transaction.memory.compute(3 * LOGIC_INSTRUCTIONS);
        transaction.commit().await?;
        Ok(balance)
    }

    async fn delivery(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        carrier: u64,
    ) -> Result<u64, Stop> {
        let first = self.warehouse() * DISTRICTS_PER_WAREHOUSE;
        let mut delivered = Vec::new();
        for district in first..first + DISTRICTS_PER_WAREHOUSE {
            let (slots, hint) =
                (self.database.slots, &self.database.delivered_before[district as usize]);
            let (oldest, next) = (hint.get(), self.database.placed_before[district as usize].get());
            let behind = next.saturating_sub(oldest + slots / 2);
            let orders = (1 + behind * CATCH_UP_ORDERS / (slots / 4)).min(CATCH_UP_ORDERS) as usize;
            let waiting = order_key(district, oldest % slots)..=order_key(district, ORDER_LAST);
            for (key, address) in transaction.scan(Table::NewOrder, waiting, orders).await? {
                let new_order = transaction.read_at(Table::NewOrder, key, address).await?;
                let order = transaction.columns(new_order)[NO_O_ID];
                // Since the hint was read, the slot's order was delivered and another has come.
                if order >= oldest + slots {
                    return Err(Stop::Conflict);
                }
                transaction.delete(new_order);
                self.deliver(transaction, key, carrier).await?;
                delivered.push((hint, order));
            }
        }
        transaction.commit().await?;
        delivered.iter().for_each(|(hint, order)| hint.update(|hint| hint.max(order + 1)));
        Ok(delivered.len() as u64)
    }

    async fn deliver(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        key: u64,
        carrier: u64,
    ) -> Result<(), Stop> {
        let order = transaction.read(Table::Order, key).await?;
        transaction.update(order)[O_CARRIER_ID] = carrier;
        let buyer = customer_key(district_and_slot(key).0, transaction.columns(order)[O_C_ID]);
        let buyer = transaction.read(Table::Customer, buyer).await?;
        transaction.add(buyer, C_DELIVERY_CNT, 1);
        for line in read_lines(transaction, key, key).await? {
            transaction.update(line)[OL_DELIVERY_D] = self.date;
            transaction.add(buyer, C_BALANCE, transaction.columns(line)[OL_AMOUNT]);
        }
        transaction.memory.compute(3 * LOGIC_INSTRUCTIONS);
        Ok(())
    }

    async fn order_status(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        customer: Who,
    ) -> Result<u64, Stop> {
        let (key, buyer) = find_customer(transaction, self.district, customer).await?;
        let orders = newest_order_key(key)..=customer_order_key(key, 0);
        let newest = transaction.scan(Table::OrderByCustomer, orders, 1).await?;
        let &(entry, value) = newest.first().ok_or(Stop::Missing(Table::OrderByCustomer, key))?;
        let (order_key, order) = if is_newest_order_key(entry) {
            (value, transaction.read(Table::Order, value).await?)
        } else {
            let order_key = order_key_of_index(entry);
            (order_key, transaction.read_at(Table::Order, order_key, value).await?)
        };
        // A customer who has long ordered nothing finds the slot reused.
        if transaction.columns(order)[O_C_ID] == customer_of(key) {
            let lines = read_lines(transaction, order_key, order_key).await?;
            if lines.len() as u64 != transaction.columns(order)[O_OL_CNT] {
                return Err(Stop::Missing(Table::OrderLine, line_key(order_key, 0)));
            }
        }
        let balance = transaction.columns(buyer)[C_BALANCE];
        transaction.commit().await?;
        Ok(balance)
    }

    /// TPC-C asks only for committed values here, so nothing is validated and it never aborts.
    async fn stock_level(
        &self,
        transaction: &mut Transaction<'_, impl Memory>,
        threshold: u64,
    ) -> Result<u64, Stop> {
        let district = transaction.read(Table::District, self.district).await?;
        let next = transaction.columns(district)[D_NEXT_O_ID];
        let [first, last] = [RECENT_ORDERS, 1].map(|age| next.saturating_sub(age));
        let [mut first, last] = [first, last].map(|order| self.order_key(order));
        let mut lines = Vec::new();
        if first > last {
            lines = read_lines(transaction, first, self.order_key(self.database.slots - 1)).await?;
            first = self.order_key(0);
        }
        lines.extend(read_lines(transaction, first, last).await?);
        let mut items: Vec<_> =
            lines.iter().map(|&line| transaction.columns(line)[OL_I_ID]).collect();
        transaction.memory.compute(SORT_INSTRUCTIONS * items.len() as u64);
        items.sort_unstable();
        items.dedup();
        let mut low = 0;
        for item in items {
            let stock = transaction.read(Table::Stock, stock_key(self.warehouse(), item)).await?;
            low += u64::from(transaction.columns(stock)[S_QUANTITY] < threshold);
        }
        Ok(low)
    }
}

/// Of several customers with one last name, TPC-C takes the middle one.
async fn find_customer(
    transaction: &mut Transaction<'_, impl Memory>,
    district: u64,
    who: Who,
) -> Result<(u64, RowId), Stop> {
    let customer = match who {
        Who::Number(customer) => customer,
        Who::LastName(name) => {
            let keys = name_key(district, name, 0)..=name_key(district, name, u32::MAX);
            let missing = Stop::Missing(Table::CustomerByName, *keys.start());
            let namesakes = transaction.scan(Table::CustomerByName, keys, usize::MAX).await?;
            namesakes.get(namesakes.len().saturating_sub(1) / 2).ok_or(missing)?.1
        }
    };
    let key = customer_key(district, customer);
    Ok((key, transaction.read(Table::Customer, key).await?))
}

/// The lines of the orders with keys from `first` to `last`.
async fn read_lines(
    transaction: &mut Transaction<'_, impl Memory>,
    first: u64,
    last: u64,
) -> Result<Vec<RowId>, Stop> {
    let keys = line_key(first, 0)..=line_key(last, LINE_LAST);
    let mut lines = Vec::new();
    for (key, address) in transaction.scan(Table::OrderLine, keys, usize::MAX).await? {
        lines.push(transaction.read_at(Table::OrderLine, key, address).await?);
        transaction.memory.compute(LOGIC_INSTRUCTIONS);
    }
    Ok(lines)
}
