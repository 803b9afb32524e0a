//! TPC-C's tables: their sizes, keys and columns. Money is in cents and rates in ten-thousandths.

use crate::common::random::mix;

pub(super) const DISTRICTS_PER_WAREHOUSE: u64 = 10;

/// The nine tables, the stock's constant text, and two secondary indexes. Each is one tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Table {
    Warehouse,
    District,
    Customer,
    History,
    Order,
    NewOrder,
    OrderLine,
    Item,
    Stock,
    StockData,
    /// Holds customer numbers, not rows.
    CustomerByName,
    /// Points at the rows of `Order`, newest first.
    OrderByCustomer,
}

impl Table {
    pub(super) const ALL: [Self; 12] = [
        Self::Warehouse,
        Self::District,
        Self::Customer,
        Self::History,
        Self::Order,
        Self::NewOrder,
        Self::OrderLine,
        Self::Item,
        Self::Stock,
        Self::StockData,
        Self::CustomerByName,
        Self::OrderByCustomer,
    ];

    /// Whether no transaction ever writes it.
    pub(super) fn is_constant(self) -> bool {
        matches!(self, Self::Item | Self::StockData | Self::CustomerByName)
    }

    /// The words of a row with its header. Text fills it up to about the size that TPC-C gives.
    pub(super) fn row_words(self) -> usize {
        COLUMNS
            + match self {
                Self::Warehouse | Self::District => 12,
                Self::Customer => 82,
                Self::History => 6,
                Self::Order | Self::Stock => 4,
                Self::NewOrder => 1,
                Self::OrderLine => 8,
                Self::Item => 11,
                Self::StockData => 37,
                Self::CustomerByName | Self::OrderByCustomer => 0,
            }
    }

    /// The word that ties a row to its key.
    pub(super) fn identity(self, key: u64) -> u64 {
        mix(key) ^ self as u64
    }

    /// An unlocked row with these leading `columns`, and text after them.
    pub(super) fn row(self, key: u64, columns: &[u64]) -> Vec<u64> {
        let identity = self.identity(key);
        let mut row = vec![identity; self.row_words()];
        row[TID] = 0;
        row[COLUMNS..][..columns.len()].copy_from_slice(columns);
        row
    }
}

/// A row's first word: the id of the transaction that last wrote it, above two flags.
pub(super) const TID: usize = 0;
pub(super) const LOCKED: u64 = 1;
/// The row was deleted, or its insert was aborted.
pub(super) const ABSENT: u64 = 2;
pub(super) const TID_STEP: u64 = 4;
pub(super) const IDENTITY: usize = 1;
pub(super) const COLUMNS: usize = 2;

pub(super) const W_YTD: usize = COLUMNS;
pub(super) const W_TAX: usize = COLUMNS + 1;

pub(super) const D_YTD: usize = COLUMNS;
pub(super) const D_TAX: usize = COLUMNS + 1;
pub(super) const D_NEXT_O_ID: usize = COLUMNS + 2;
pub(super) const D_PAYMENT_CNT: usize = COLUMNS + 3;

pub(super) const C_BALANCE: usize = COLUMNS;
pub(super) const C_YTD_PAYMENT: usize = COLUMNS + 1;
pub(super) const C_PAYMENT_CNT: usize = COLUMNS + 2;
pub(super) const C_DELIVERY_CNT: usize = COLUMNS + 3;
pub(super) const C_DISCOUNT: usize = COLUMNS + 4;
pub(super) const C_HAS_BAD_CREDIT: usize = COLUMNS + 5;
/// The last 500 bytes of the row.
pub(super) const C_DATA: usize = COLUMNS + 19;

pub(super) const O_C_ID: usize = COLUMNS;
pub(super) const O_OL_CNT: usize = COLUMNS + 1;
pub(super) const O_CARRIER_ID: usize = COLUMNS + 2;
pub(super) const O_ID: usize = COLUMNS + 3;

pub(super) const NO_O_ID: usize = COLUMNS;

pub(super) const OL_I_ID: usize = COLUMNS;
pub(super) const OL_AMOUNT: usize = COLUMNS + 1;
pub(super) const OL_DELIVERY_D: usize = COLUMNS + 2;

pub(super) const I_PRICE: usize = COLUMNS;

pub(super) const S_QUANTITY: usize = COLUMNS;
pub(super) const S_YTD: usize = COLUMNS + 1;
pub(super) const S_ORDER_CNT: usize = COLUMNS + 2;
pub(super) const S_REMOTE_CNT: usize = COLUMNS + 3;

/// Each district has this many words of `StockData`, which an order line copies.
pub(super) const DISTRICT_INFO_WORDS: usize = 3;

// Everything is numbered from 0, and districts across all warehouses.

pub(super) const ORDER_LAST: u64 = u32::MAX as u64;
pub(super) const LINE_LAST: u64 = 15;

pub(super) fn customer_key(district: u64, customer: u64) -> u64 {
    district << 12 | customer
}

pub(super) fn customer_of(customer_key: u64) -> u64 {
    customer_key & 0xfff
}

pub(super) fn history_key(customer_key: u64, payment: u64) -> u64 {
    customer_key << 32 | payment & 0xffff_ffff
}

/// The key of a history row that is reused. Such rows lie scattered among the others, as new ones would.
pub(super) fn reused_history_key(district: u64, customers: u64, slot: u64) -> u64 {
    history_key(customer_key(district, mix(slot) % customers), 1 << 31 | slot)
}

/// The key in `Order` and in `NewOrder` of the order in one of a district's slots.
pub(super) fn order_key(district: u64, slot: u64) -> u64 {
    district << 32 | slot & ORDER_LAST
}

/// The inverse of [`order_key`].
pub(super) fn district_and_slot(order_key: u64) -> (u64, u64) {
    (order_key >> 32, order_key & ORDER_LAST)
}

pub(super) fn line_key(order_key: u64, line: u64) -> u64 {
    order_key << 4 | line
}

pub(super) fn order_key_of_line(line_key: u64) -> u64 {
    line_key >> 4
}

pub(super) fn stock_key(warehouse: u64, item: u64) -> u64 {
    warehouse << 20 | item
}

/// Customers of one last name lie in the order of their first names.
pub(super) fn name_key(district: u64, last_name: u64, first_name: u32) -> u64 {
    (district << 10 | last_name) << 32 | u64::from(first_name)
}

pub(super) fn customer_order_key(customer_key: u64, order: u64) -> u64 {
    customer_key << 32 | !order & ORDER_LAST
}

/// A customer's first key in `OrderByCustomer`. Once slots are reused, its value is the key in
/// `Order` of the customer's newest order.
pub(super) fn newest_order_key(customer_key: u64) -> u64 {
    customer_order_key(customer_key, ORDER_LAST)
}

pub(super) fn is_newest_order_key(customer_order_key: u64) -> bool {
    customer_order_key & ORDER_LAST == 0
}

/// The key in `Order` that any other key in `OrderByCustomer` stands for.
pub(super) fn order_key_of_index(customer_order_key: u64) -> u64 {
    order_key(customer_order_key >> 44, !customer_order_key)
}
