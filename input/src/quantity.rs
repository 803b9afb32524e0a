//! Typed quantities that read what people type and write what reads back exactly.

use std::{borrow::Cow, fmt, marker::PhantomData, str::FromStr};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::decimal::Decimal;
use crate::suffixes::{BANDWIDTH, FREQUENCY, SIZE, TIME, parse_plain};

/// Text that is not the quantity asked for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("expected {expected}, found {text:?}: {reason}")]
pub struct QuantityError {
    expected: &'static str,
    text: String,
    reason: String,
}

/// A span of virtual time, such as `500us`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    /// Picoseconds.
    pub ps: u64,
}

impl Time {
    /// So many picoseconds.
    pub const fn from_ps(ps: u64) -> Self {
        Self { ps }
    }

    /// So many nanoseconds.
    pub const fn from_ns(ns: u64) -> Self {
        Self::from_ps(ns * 1000)
    }

    /// So many microseconds.
    pub const fn from_us(us: u64) -> Self {
        Self::from_ns(us * 1000)
    }

    /// So many milliseconds.
    pub const fn from_ms(ms: u64) -> Self {
        Self::from_us(ms * 1000)
    }
}

/// An amount of memory, such as `512KiB`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Size {
    /// Bytes.
    pub bytes: u64,
}

/// A data rate, such as `160GB/s`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bandwidth {
    /// Bytes per second.
    pub bytes_per_second: u64,
}

/// A clock rate, such as `2.4GHz`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Frequency {
    /// Cycles per second.
    pub hertz: u64,
}

/// A whole number, such as `80000`, `80_000`, `8e4` or `80k`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(transparent)]
pub struct Count(pub u64);

/// Events per second: finite and not negative.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize)]
#[serde(transparent)]
pub struct Rate(pub f64);

/// A part of a whole, from 0 to 1, such as `0.5` or `50%`.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize)]
#[serde(transparent)]
pub struct Share(pub f64);

/// A finite number that is not negative.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize)]
#[serde(transparent)]
pub struct Number(pub f64);

fn parse_count(text: &str) -> Result<Count, String> {
    Ok(Count(parse_plain(text)?.times(1)?.ok_or("it has a fraction")?))
}

fn parse_rate(text: &str) -> Result<Rate, String> {
    let number = ["/s", "qps", "QPS"].iter().find_map(|unit| text.strip_suffix(unit));
    Ok(Rate(parse_plain(number.unwrap_or(text))?.to_f64()?))
}

fn parse_share(text: &str) -> Result<Share, String> {
    let share = match Decimal::split(text)? {
        (number, "") => number.to_f64()?,
        (number, "%") => number.shifted(-2).to_f64()?,
        (_, unit) => return Err(format!("it ends in {unit:?}")),
    };
    if share <= 1.0 { Ok(Share(share)) } else { Err("it is more than the whole".into()) }
}

fn parse_number(text: &str) -> Result<Number, String> {
    Ok(Number(parse_plain(text)?.to_f64()?))
}

/// Sends numbers and strings alike through `FromStr`, so that both meet the same checks.
struct AsText<T>(&'static str, PhantomData<T>);

impl<T: FromStr<Err = QuantityError>> de::Visitor<'_> for AsText<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        self.visit_str(&format!("{number:?}"))
    }
}

macro_rules! readable {
    ($name:ident, $expected:literal, $parse:expr) => {
        impl FromStr for $name {
            type Err = QuantityError;

            fn from_str(text: &str) -> Result<Self, QuantityError> {
                let error = |reason| QuantityError { expected: $expected, text: text.into(), reason };
                $parse(text.trim()).map_err(error)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(AsText($expected, PhantomData))
            }
        }

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({ "description": $expected, "type": ["number", "string"], "minimum": 0 })
            }
        }
    };
}

macro_rules! with_unit {
    ($name:ident, $field:ident, $dimension:ident, $expected:literal) => {
        readable!($name, $expected, |text| $dimension.parse(text).map(|$field| $name { $field }));

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                $dimension.write(self.$field, f)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    };
}

macro_rules! without_unit {
    ($name:ident, $parse:ident, $expected:literal) => {
        readable!($name, $expected, $parse);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                // Written out, such a number would have more digits than can be read.
                let is_extreme =
                    self.0 > $name::default().0 && !(1e-9..1e20).contains(&(self.0 as f64));
                if is_extreme { fmt::LowerExp::fmt(&self.0, f) } else { self.0.fmt(f) }
            }
        }
    };
}

with_unit!(Time, ps, TIME, "a time such as 500us or 1.5ms");
with_unit!(Size, bytes, SIZE, "a size such as 64B or 512KiB");
with_unit!(Bandwidth, bytes_per_second, BANDWIDTH, "a bandwidth such as 160GB/s");
with_unit!(Frequency, hertz, FREQUENCY, "a frequency such as 2.4GHz");
without_unit!(Count, parse_count, "a whole number such as 16 or 80k");
without_unit!(Rate, parse_rate, "a rate per second such as 80000 or 80k");
without_unit!(Share, parse_share, "a share from 0 to 1 such as 0.5 or 50%");
without_unit!(Number, parse_number, "a number such as 0.8");
