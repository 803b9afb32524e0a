//! TPC-C's consistency conditions 1 to 4, on a database that nobody is changing.

use super::database::Database;
use super::schema::*;
use super::transaction::misplaced;
use crate::api::{Address, WORD_BYTES, WorkloadError};
use crate::common::retry::corrupt;

/// What the tables say about one district.
#[derive(Clone, Default)]
struct Totals {
    ytd: u64,
    next_order: u64,
    last_order: u64,
    lines_ordered: u64,
    lines_found: u64,
    first_new_order: Option<u64>,
    last_new_order: u64,
    new_orders: u64,
}

/// Checks every tree and row, and then the conditions.
pub(super) fn check(
    database: &Database,
    word_at: &dyn Fn(Address) -> u64,
) -> Result<(), WorkloadError> {
    let mut districts = vec![Totals::default(); database.population.districts() as usize];
    let mut warehouse_ytds = Vec::new();
    for tree in Table::ALL {
        database.tree(tree).check(word_at, &mut |key, row| {
            let (table, key) = match tree {
                Table::CustomerByName => return Ok(()),
                Table::OrderByCustomer if is_newest_order_key(key) => {
                    let (district, slot) = district_and_slot(row);
                    let is_sound = district == district_and_slot(order_key_of_index(key)).0
                        && slot < database.slots;
                    return if is_sound { Ok(()) } else { Err(misplaced(row, tree, key)) };
                }
                Table::OrderByCustomer => (Table::Order, order_key_of_index(key)),
                _ => (tree, key),
            };
            let column = |column: usize| word_at(row + column as u64 * WORD_BYTES);
            let is_in_heap = database.heap_of(table).holds(row, table.row_words());
            if !is_in_heap || column(IDENTITY) != table.identity(key) {
                return Err(misplaced(row, table, key));
            }
            if column(TID) & (LOCKED | ABSENT) != 0 {
                return Err(corrupt(row, "are a row that was left locked or deleted"));
            }
            if tree == Table::Warehouse {
                warehouse_ytds.push(column(W_YTD));
            }
            count(&mut districts, tree, key, column).ok_or_else(|| misplaced(row, table, key))
        })?;
    }
    let by_warehouse = districts.chunks(DISTRICTS_PER_WAREHOUSE as usize);
    for (warehouse, (districts, ytd)) in by_warehouse.zip(warehouse_ytds).enumerate() {
        let sum = districts.iter().fold(0u64, |sum, district| sum.wrapping_add(district.ytd));
        require(1, &format!("warehouse {warehouse}"), ("W_YTD", ytd), ("sum(D_YTD)", sum))?;
        for (number, district) in districts.iter().enumerate() {
            check_district(&format!("warehouse {warehouse}, district {number}"), district)?;
        }
    }
    Ok(())
}

/// Adds a row to its district's totals. `None` if there is no such district.
fn count(
    districts: &mut [Totals],
    table: Table,
    key: u64,
    column: impl Fn(usize) -> u64,
) -> Option<()> {
    let district = match table {
        Table::District => key,
        Table::Order | Table::NewOrder => district_and_slot(key).0,
        Table::OrderLine => district_and_slot(order_key_of_line(key)).0,
        _ => return Some(()),
    };
    let totals = districts.get_mut(district as usize)?;
    match table {
        Table::District => (totals.ytd, totals.next_order) = (column(D_YTD), column(D_NEXT_O_ID)),
        Table::Order => {
            totals.last_order = totals.last_order.max(column(O_ID));
            totals.lines_ordered = totals.lines_ordered.wrapping_add(column(O_OL_CNT));
        }
        Table::NewOrder => {
            let order = column(NO_O_ID);
            totals.first_new_order =
                Some(totals.first_new_order.map_or(order, |first| first.min(order)));
            totals.last_new_order = totals.last_new_order.max(order);
            totals.new_orders += 1;
        }
        _ => totals.lines_found += 1,
    }
    Some(())
}

fn check_district(place: &str, totals: &Totals) -> Result<(), WorkloadError> {
    let last = ("D_NEXT_O_ID - 1", totals.next_order.wrapping_sub(1));
    require(2, place, last, ("max(O_ID)", totals.last_order))?;
    if let Some(first) = totals.first_new_order {
        require(2, place, last, ("max(NO_O_ID)", totals.last_new_order))?;
        let span =
            ("max(NO_O_ID) - min(NO_O_ID) + 1", (totals.last_new_order - first).wrapping_add(1));
        require(3, place, span, ("the count of new orders", totals.new_orders))?;
    }
    let ordered = ("sum(O_OL_CNT)", totals.lines_ordered);
    require(4, place, ordered, ("the count of order lines", totals.lines_found))
}

fn require(
    condition: u8,
    place: &str,
    (left_name, left): (&str, u64),
    (right_name, right): (&str, u64),
) -> Result<(), WorkloadError> {
    if left == right {
        return Ok(());
    }
    Err(WorkloadError::Corrupt(format!(
        "TPC-C's consistency condition {condition} fails in {place}: \
         {left_name} is {left}, but {right_name} is {right}"
    )))
}
