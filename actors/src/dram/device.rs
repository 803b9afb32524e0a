//! A DRAM device as its data sheet describes it.

use gutenberg_input::{Frequency, Size};
use gutenberg_protocol::LINE_BYTES;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const PS_PER_SECOND: u64 = 1_000_000_000_000;

/// The scheduler keeps sets of banks in one word.
const BANKS_MAX: u64 = u64::BITS as u64;

/// The geometry and timing of one channel or vault.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Device {
    /// The command clock, which `cycles` counts.
    pub clock: Frequency,
    /// Groups of banks; commands within one group must be further apart.
    pub bank_groups: u32,
    /// Banks in each group.
    pub banks_per_group: u32,
    /// Rows in each bank. Addresses beyond the last row wrap.
    pub rows_per_bank: u32,
    /// What one activation opens.
    pub row_size: Size,
    /// The fields of a line's address, lowest bits first.
    pub mapping: [AddressField; 4],
    /// The column commands that move one 64 B line.
    pub columns_per_line: u32,
    /// How the controller orders commands.
    pub scheduler: Scheduler,
    /// The timing parameters.
    pub cycles: Cycles,
}

/// Which command goes first when several are ready. Otherwise the oldest line's does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Scheduler {
    /// Row hits, which also keep their row open. A turn of the bus suspends every other line.
    HitsFirst,
    /// Lines whose row was opened for them, which finish even when the bus turns.
    ActivatedFirst,
    /// The same, but a turn of the bus suspends them, as it does the later columns of a line.
    ActivatedInTurn,
}

/// A run of address bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AddressField {
    /// The line within a row.
    Column,
    /// The bank group.
    BankGroup,
    /// The bank within its group.
    Bank,
    /// The row within a bank.
    Row,
}

/// Timing parameters in clock cycles, under their JEDEC names. tRC is `ras` + `rp`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cycles {
    /// The time that one column command's data takes on the bus.
    pub burst: u16,
    /// Read command to data.
    pub cl: u16,
    /// Write command to data.
    pub cwl: u16,
    /// Activate to read.
    pub rcd_read: u16,
    /// Activate to write.
    pub rcd_write: u16,
    /// Precharge to activate.
    pub rp: u16,
    /// Activate to precharge.
    pub ras: u16,
    /// Column command to column command, across bank groups.
    pub ccd_s: u16,
    /// Column command to column command, within a bank group.
    pub ccd_l: u16,
    /// The same between two writes, if that is longer, as in DDR5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ccd_l_write: Option<u16>,
    /// Activate to activate, across bank groups.
    pub rrd_s: u16,
    /// Activate to activate, within a bank group.
    pub rrd_l: u16,
    /// The window that holds at most four activates.
    pub faw: u16,
    /// End of write data to precharge.
    pub wr: u16,
    /// End of write data to read, across bank groups.
    pub wtr_s: u16,
    /// End of write data to read, within a bank group.
    pub wtr_l: u16,
    /// Read to precharge.
    pub rtp: u16,
    /// Read command to write command.
    pub read_to_write: u16,
    /// The length of a refresh, which stops all banks.
    pub rfc: u16,
    /// The interval between refreshes.
    pub refi: u32,
}

impl Device {
    /// The built-in devices.
    pub const NAMES: [&str; 8] =
        ["hmc", "hbm", "hbm2", "hbm3", "ddr4", "ddr4-2133", "ddr5", "upmem"];

    /// The built-in device of this name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let yaml = match name.to_ascii_lowercase().as_str() {
            "hmc" => include_str!("../../devices/hmc.yaml"),
            "hbm" => include_str!("../../devices/hbm.yaml"),
            "hbm2" => include_str!("../../devices/hbm2.yaml"),
            "hbm3" => include_str!("../../devices/hbm3.yaml"),
            "ddr5" => include_str!("../../devices/ddr5.yaml"),
            "ddr4" => include_str!("../../devices/ddr4.yaml"),
            "ddr4-2133" => include_str!("../../devices/ddr4-2133.yaml"),
            "upmem" => include_str!("../../devices/upmem.yaml"),
            _ => return None,
        };
        Some(serde_yaml::from_str(yaml).expect("the built-in devices are tested"))
    }

    /// Checks that a controller can run this device. The message starts with the key at fault.
    pub fn validate(&self) -> Result<(), String> {
        let require = |holds: bool, key: &str, expected: &str| {
            if holds { Ok(()) } else { Err(format!("{key}: expected {expected}")) }
        };
        let (cycles, row_bytes) = (&self.cycles, self.row_size.bytes);
        let banks = u64::from(self.bank_groups) * u64::from(self.banks_per_group);
        require(
            (10_000_000..=20_000_000_000).contains(&self.clock.hertz),
            "clock",
            "10MHz to 20GHz",
        )?;
        require(self.bank_groups.is_power_of_two(), "bank_groups", "a power of two")?;
        require(self.banks_per_group.is_power_of_two(), "banks_per_group", "a power of two")?;
        require(banks <= BANKS_MAX, "banks_per_group", "at most 64 banks over all groups")?;
        require(self.rows_per_bank.is_power_of_two(), "rows_per_bank", "a power of two")?;
        let row_fits = row_bytes.is_power_of_two() && (LINE_BYTES..=1 << 20).contains(&row_bytes);
        require(row_fits, "row_size", "a power of two from 64B to 1MiB")?;
        let is_distinct = (1..4).all(|index| !self.mapping[..index].contains(&self.mapping[index]));
        require(is_distinct, "mapping", "column, bank_group, bank and row, each once")?;
        require((1..=64).contains(&self.columns_per_line), "columns_per_line", "1 to 64")?;
        require(cycles.burst > 0, "cycles.burst", "at least 1")?;
        // Otherwise a row could be closed again before any line has used it.
        let rcd = cycles.rcd_read.max(cycles.rcd_write);
        require(cycles.ras >= rcd, "cycles.ras", "at least rcd_read and rcd_write")?;
        for (key, within_group, other_key, least) in [
            ("cycles.ccd_l", cycles.ccd_l, "ccd_s", cycles.ccd_s),
            ("cycles.ccd_l_write", cycles.ccd_l_write.unwrap_or(u16::MAX), "ccd_l", cycles.ccd_l),
            ("cycles.rrd_l", cycles.rrd_l, "rrd_s", cycles.rrd_s),
            ("cycles.wtr_l", cycles.wtr_l, "wtr_s", cycles.wtr_s),
        ] {
            let expected = format!("at least {other_key}, which is {least}, found {within_group}");
            require(within_group >= least, key, &expected)?;
        }
        let busy = [cycles.rfc, cycles.rp, cycles.ras, cycles.faw, cycles.rrd_s, cycles.rrd_l];
        let refi_min = 2 * busy.map(u32::from).iter().sum::<u32>();
        require(
            cycles.refi > refi_min,
            "cycles.refi",
            &format!("more than {refi_min}, to leave time between refreshes"),
        )
    }

    /// The rate of a data bus that never rests.
    pub fn peak_bytes_per_second(&self) -> u64 {
        LINE_BYTES * self.clock.hertz
            / (u64::from(self.columns_per_line) * u64::from(self.cycles.burst))
    }

    /// The bytes that the device holds.
    pub fn capacity_bytes(&self) -> u64 {
        let banks = u64::from(self.bank_groups * self.banks_per_group);
        banks * u64::from(self.rows_per_bank) * self.row_size.bytes
    }

    /// The clock period, to the nearest picosecond.
    pub fn cycle_ps(&self) -> u64 {
        (PS_PER_SECOND + self.clock.hertz / 2) / self.clock.hertz
    }
}
