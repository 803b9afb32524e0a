//! Gives each operation of a key-value trace its time of arrival.
//!
//! Traces record whole seconds, and a second's operations did not all come at its start. So they
//! are spread evenly over it, for which a reader of its own counts them ahead.

use gutenberg_input::InputError;

use super::row::Row;
use super::table::Rows;
use crate::trace::passes::Reader;
use crate::trace::spec::TraceSpec;

pub(crate) struct Arrivals {
    rows: Rows,
    next_row: Option<Row>,
    /// The numbers of the operations that share the current recorded time.
    operations: std::ops::Range<u64>,
    start_ps: u64,
    span_ps: u64,
}

impl Arrivals {
    /// `None` if the trace has no times.
    pub fn open(spec: &TraceSpec) -> Result<Option<Self>, InputError> {
        let Some(mut rows) = Rows::open_if_timed(spec)? else { return Ok(None) };
        Ok(Some(Self { next_row: rows.next()?, rows, operations: 0..0, start_ps: 0, span_ps: 0 }))
    }

    /// When the operation of this number arrived. Numbers only rise.
    pub fn arrival_ps(&mut self, operation: u64) -> Result<u64, InputError> {
        while operation >= self.operations.end
            && let Some(Row { moment, .. }) = self.next_row
        {
            self.operations.start = self.operations.end;
            while let Some(row) = self.next_row.filter(|row| row.moment.ps == moment.ps) {
                self.operations.end += row.count;
                self.next_row = self.rows.next()?;
            }
            let until_next_ps = self.next_row.map_or(u64::MAX, |row| row.moment.ps - moment.ps);
            (self.start_ps, self.span_ps) = (moment.ps, moment.uncertainty_ps.min(until_next_ps));
        }
        let place = u128::from(operation - self.operations.start);
        let sharing = u128::from(self.operations.end - self.operations.start).max(1);
        Ok(self.start_ps + (u128::from(self.span_ps) * place / sharing) as u64)
    }
}
