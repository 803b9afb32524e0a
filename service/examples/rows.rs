//! Sums a column of a table for each key, with a near call to the table's stack.

use gutenberg_service::{Placement, join, keys, place, serve};

const ROWS: usize = 256;

type Table = [[u64; 8]; ROWS];

fn main() {
    let tables: Vec<Table> = (0..keys()).map(|key| [[key; 8]; ROWS]).collect();
    tables.iter().for_each(|table| place(table, Placement::Together));
    serve(|request| {
        let mut sums: Vec<(&Table, u64)> =
            request.ops.iter().map(|op| (&tables[op.key as usize], 0)).collect();
        join(|calls| {
            for sum in &mut sums {
                calls.near(sum.0, |(table, sum)| *sum = table.iter().map(|row| row[0]).sum(), sum);
            }
        });
        assert!(sums.iter().zip(request.ops).all(|(&(_, sum), op)| sum == op.key * ROWS as u64));
    });
}
