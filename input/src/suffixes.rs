//! The units of each dimension, and how an amount is read and written in them.

use std::fmt;

use crate::decimal::Decimal;

type Unit = (&'static str, u64);

/// A kind of quantity that is a whole number of its smallest unit.
pub(crate) struct Dimension {
    /// Units that are read and written, smallest first.
    units: &'static [Unit],
    /// Units that are only read.
    aliases: &'static [Unit],
    /// Why a unit is ambiguous, if it is.
    ambiguity: fn(&str) -> Option<&'static str>,
}

const K: u64 = 1000;
const M: u64 = K * K;
const G: u64 = K * M;
const T: u64 = K * G;

pub(crate) const TIME: Dimension = Dimension {
    units: &[("ps", 1), ("ns", K), ("us", M), ("ms", G), ("s", T)],
    aliases: &[
        ("\u{b5}s", M),
        ("\u{3bc}s", M),
        ("nsec", K),
        ("usec", M),
        ("msec", G),
        ("sec", T),
        ("min", 60 * T),
        ("h", 3600 * T),
    ],
    ambiguity: |unit| unit.eq_ignore_ascii_case("m").then_some("\"m\" could be ms or min"),
};

pub(crate) const SIZE: Dimension = Dimension {
    units: &[("B", 1), ("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30), ("TiB", 1 << 40)],
    aliases: &[("byte", 1), ("bytes", 1)],
    ambiguity: |unit| {
        let unit = unit.to_ascii_lowercase();
        matches!(unit.trim_end_matches('b'), "k" | "m" | "g" | "t")
            .then_some("its unit could count in 1000s or in 1024s (write KiB, MiB, GiB or B)")
    },
};

pub(crate) const BANDWIDTH: Dimension = Dimension {
    units: &[("B/s", 1), ("kB/s", K), ("MB/s", M), ("GB/s", G), ("TB/s", T)],
    aliases: &[
        ("KiB/s", 1 << 10),
        ("MiB/s", 1 << 20),
        ("GiB/s", 1 << 30),
        ("TiB/s", 1 << 40),
        ("Mbit/s", M / 8),
        ("Gbit/s", G / 8),
        ("Tbit/s", T / 8),
    ],
    ambiguity: |unit| {
        (unit.ends_with("b/s") || unit.ends_with("bps"))
            .then_some("\"b\" could be bits or bytes (write GB/s or Gbit/s)")
    },
};

pub(crate) const FREQUENCY: Dimension = Dimension {
    units: &[("Hz", 1), ("kHz", K), ("MHz", M), ("GHz", G)],
    aliases: &[],
    ambiguity: |_| None,
};

impl Dimension {
    /// The amount in the smallest unit. Only zero may come without a unit.
    pub(crate) fn parse(&self, text: &str) -> Result<u64, String> {
        let (number, unit) = Decimal::split(text)?;
        if unit.is_empty() {
            return if number.is_zero() { Ok(0) } else { Err("it has no unit".into()) };
        }
        if let Some(reason) = (self.ambiguity)(unit) {
            return Err(reason.into());
        }
        let mut known = self.units.iter().chain(self.aliases);
        let Some(&(_, factor)) = known.find(|(name, _)| name.eq_ignore_ascii_case(unit)) else {
            let names: Vec<_> = self.units.iter().map(|&(name, _)| name).collect();
            return Err(format!("its unit {unit:?} is not one of {}", names.join(", ")));
        };
        number
            .times(factor)?
            .ok_or_else(|| format!("it is not a whole number of {}", self.units[0].0))
    }

    /// Writes `amount` exactly, in the largest unit that needs at most two decimals.
    pub(crate) fn write(&self, amount: u64, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hundredfold = u128::from(amount) * 100;
        let fits =
            |&&(_, factor): &&Unit| amount >= factor && hundredfold % u128::from(factor) == 0;
        let &(name, factor) = self.units.iter().rev().find(fits).unwrap_or(&self.units[0]);
        let hundredths = hundredfold / u128::from(factor);
        let number = format!("{}.{:02}", hundredths / 100, hundredths % 100);
        f.pad(&format!("{}{name}", number.trim_end_matches('0').trim_end_matches('.')))
    }
}

/// A number without a dimension, which may end in `k`, `M` or `G`.
pub(crate) fn parse_plain(text: &str) -> Result<Decimal, String> {
    let (number, suffix) = Decimal::split(text)?;
    match suffix {
        "" => Ok(number),
        "k" | "K" => Ok(number.shifted(3)),
        "M" => Ok(number.shifted(6)),
        "G" => Ok(number.shifted(9)),
        "m" => Err("\"m\" could be milli or million (write M for million)".into()),
        _ => Err(format!("it ends in {suffix:?}, which is not k, M or G")),
    }
}
