//! A device's parameters in the form that scheduling needs: picoseconds per whole line, and shifts.

use gutenberg_protocol::LINE_BYTES;

use super::device::{AddressField, Device};
use crate::dram::ByDirection;

/// The least distance between two commands.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gap {
    across_groups_ps: u64,
    pub within_group_ps: u64,
}

impl Gap {
    #[inline]
    pub fn between(&self, group: u8, other_group: u8) -> u64 {
        if group == other_group { self.within_group_ps } else { self.across_groups_ps }
    }

    pub fn longest_ps(&self) -> u64 {
        self.across_groups_ps.max(self.within_group_ps)
    }
}

/// Distances from and to a line's first column command.
#[derive(Clone, Copy, Debug)]
pub(super) struct LineTiming {
    pub after_activate_ps: u64,
    pub to_precharge_ps: u64,
    /// To the end of the data, with the cycle that a line takes to pass the controller.
    pub to_done_ps: u64,
    /// To the next line, by whether that is a read or a write.
    pub to_next: ByDirection<Gap>,
}

#[derive(Clone, Debug)]
pub(super) struct Timing {
    pub cycle_ps: u64,
    pub line_on_bus_ps: u64,
    pub lines: ByDirection<LineTiming>,
    pub precharge_ps: u64,
    pub row_open_min_ps: u64,
    pub activate_gap: Gap,
    pub four_activates_ps: u64,
    pub refresh_ps: u64,
    pub refresh_interval_ps: u64,
}

impl Timing {
    pub fn of(device: &Device) -> Self {
        let (cycles, cycle_ps) = (&device.cycles, device.cycle_ps());
        let ps = |cycles: u16| u64::from(cycles) * cycle_ps;
        let gap = |across_groups_ps, within_group_ps| Gap { across_groups_ps, within_group_ps };
        let columns = u64::from(device.columns_per_line);
        let column_step = ps(cycles.ccd_l.max(cycles.burst));
        let last_column = (columns - 1) * column_step;
        let write_data_end = last_column + ps(cycles.cwl) + ps(cycles.burst);
        // Lines of different groups interleave their column commands, so they fill the bus.
        let streaming = gap(columns * ps(cycles.ccd_s.max(cycles.burst)), columns * column_step);
        let write_step = column_step.max(ps(cycles.ccd_l_write.unwrap_or(0)));
        let writing = Gap { within_group_ps: last_column + write_step, ..streaming };
        let turnaround = last_column + ps(cycles.read_to_write.max(cycles.burst));
        let read_to_write = gap(turnaround, turnaround);
        let write_to_read =
            gap(write_data_end + ps(cycles.wtr_s), write_data_end + ps(cycles.wtr_l));
        Self {
            cycle_ps,
            line_on_bus_ps: columns * ps(cycles.burst),
            lines: ByDirection {
                read: LineTiming {
                    after_activate_ps: ps(cycles.rcd_read),
                    to_precharge_ps: last_column + ps(cycles.rtp),
                    to_done_ps: cycle_ps + last_column + ps(cycles.cl) + ps(cycles.burst),
                    to_next: ByDirection { read: streaming, write: read_to_write },
                },
                write: LineTiming {
                    after_activate_ps: ps(cycles.rcd_write),
                    to_precharge_ps: write_data_end + ps(cycles.wr),
                    to_done_ps: cycle_ps + write_data_end,
                    to_next: ByDirection { read: write_to_read, write: writing },
                },
            },
            precharge_ps: ps(cycles.rp),
            row_open_min_ps: ps(cycles.ras),
            activate_gap: gap(ps(cycles.rrd_s), ps(cycles.rrd_l)),
            four_activates_ps: ps(cycles.faw),
            refresh_ps: ps(cycles.rfc),
            refresh_interval_ps: u64::from(cycles.refi) * cycle_ps,
        }
    }

    /// From a precharge to the first read of the next row.
    #[inline]
    pub fn row_change_ps(&self) -> u64 {
        self.precharge_ps + self.lines.read.after_activate_ps
    }
}

impl Device {
    /// The time of a lone read that finds another row open.
    pub fn idle_read_ps(&self) -> u64 {
        let timing = Timing::of(self);
        timing.row_change_ps() + timing.lines.read.to_done_ps
    }
}

/// Where a line lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub row: u32,
    pub column: u16,
    pub group: u8,
    /// Numbered across all groups.
    pub bank: u8,
}

/// The shift and the mask of each [`AddressField`].
#[derive(Clone, Debug)]
pub(super) struct AddressMap {
    fields: [(u32, u64); 4],
    banks_per_group: u64,
}

impl AddressMap {
    pub fn of(device: &Device) -> Self {
        let mut fields = [(0, 0); 4];
        let mut shift = LINE_BYTES.ilog2();
        for field in device.mapping {
            let values = match field {
                AddressField::Column => device.row_size.bytes / LINE_BYTES,
                AddressField::BankGroup => device.bank_groups.into(),
                AddressField::Bank => device.banks_per_group.into(),
                AddressField::Row => device.rows_per_bank.into(),
            };
            fields[field as usize] = (shift, values - 1);
            shift += values.ilog2();
        }
        Self { fields, banks_per_group: device.banks_per_group.into() }
    }

    #[inline]
    pub fn locate(&self, address: u64) -> Place {
        let value = |field: AddressField| {
            let (shift, mask) = self.fields[field as usize];
            (address >> shift) & mask
        };
        let group = value(AddressField::BankGroup);
        Place {
            row: value(AddressField::Row) as u32,
            column: value(AddressField::Column) as u16,
            group: group as u8,
            bank: (group * self.banks_per_group + value(AddressField::Bank)) as u8,
        }
    }
}
