//! YCSB's distributions of operations, keys and lengths.

use std::ops::RangeInclusive;

use rand::RngExt;

use crate::api::KeyVerb;
use crate::common::random::{Random, Zipf, mix};

/// The exponent of every Zipf distribution in YCSB. No property changes it.
pub(super) const EXPONENT: f64 = 0.99;
/// `zipfian` draws among this many items, whatever the number of records.
const ZIPFIAN_ITEMS: u64 = 10_000_000_000;

/// YCSB's hash: 64-bit FNV-1a over the little-endian bytes, made positive as a signed number.
pub(super) fn hash(number: u64) -> u64 {
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    number.to_le_bytes().into_iter().fold(0xcbf2_9ce4_8422_2325, step).cast_signed().unsigned_abs()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Read,
    Update,
    Insert,
    Scan,
    ReadModifyWrite,
    /// Only forks of YCSB have it.
    Delete,
}

impl Action {
    /// What it does to its key, in order.
    pub(super) fn verbs(self) -> &'static [KeyVerb] {
        match self {
            Self::Read => &[KeyVerb::Read],
            Self::Update => &[KeyVerb::Write],
            Self::Insert => &[KeyVerb::Insert],
            Self::Scan => &[KeyVerb::Scan],
            Self::ReadModifyWrite => &[KeyVerb::Read, KeyVerb::Write],
            Self::Delete => &[KeyVerb::Delete],
        }
    }

    fn writes(self) -> bool {
        !matches!(self, Self::Read | Self::Scan)
    }
}

/// Each action's share of the operations.
#[derive(Clone, Copy)]
pub(super) struct Mix([(Action, f64); 6]);

impl Mix {
    /// Scales the weights to add up to 1, as YCSB does. `None` if all are 0.
    pub(super) fn new(weights: [(Action, f64); 6]) -> Option<Self> {
        let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
        (total > 0.0).then(|| Self(weights.map(|(action, weight)| (action, weight / total))))
    }

    pub(super) fn share(&self, wanted: Action) -> f64 {
        self.share_where(|action| action == wanted)
    }

    /// The same ratios within the reads and within the writes. `None` if a side has none to scale.
    pub(super) fn with_write_share(&self, write_share: f64) -> Option<Self> {
        let scale = |writes: bool, wanted: f64| {
            let present = self.share_where(|action| action.writes() == writes);
            if wanted == 0.0 { Some(0.0) } else { (present > 0.0).then(|| wanted / present) }
        };
        let (of_reads, of_writes) = (scale(false, 1.0 - write_share)?, scale(true, write_share)?);
        let scale_of = |action: Action| if action.writes() { of_writes } else { of_reads };
        Self::new(self.0.map(|(action, share)| (action, share * scale_of(action))))
    }

    pub(super) fn draw(&self, random: &mut Random) -> Action {
        let (mut rest, mut drawn) = (random.random::<f64>(), Action::Read);
        for &(action, share) in self.0.iter().filter(|(_, share)| *share > 0.0) {
            (rest, drawn) = (rest - share, action);
            if rest < 0.0 {
                break;
            }
        }
        drawn
    }

    fn share_where(&self, is_wanted: impl Fn(Action) -> bool) -> f64 {
        self.0.iter().filter(|(action, _)| is_wanted(*action)).map(|(_, share)| share).sum()
    }
}

/// A distribution of field or scan lengths.
#[derive(Clone)]
pub(super) enum Lengths {
    Constant(u64),
    Uniform(RangeInclusive<u64>),
    Zipfian {
        least: u64,
        most: u64,
        zipf: Zipf,
    },
    /// Lengths, each after the total count up to and including its own. Never empty.
    Histogram(Vec<(u64, u64)>),
}

impl Lengths {
    pub(super) fn draw(&self, random: &mut Random) -> u64 {
        match self {
            Self::Constant(length) => *length,
            Self::Uniform(range) => random.random_range(range.clone()),
            Self::Zipfian { least, zipf, .. } => least + zipf.draw(random),
            Self::Histogram(steps) => {
                let drawn = random.random_range(0..steps[steps.len() - 1].0);
                steps[steps.partition_point(|&(total, _)| total <= drawn)].1
            }
        }
    }

    pub(super) fn most(&self) -> u64 {
        match self {
            Self::Constant(most) | Self::Zipfian { most, .. } => *most,
            Self::Uniform(range) => *range.end(),
            Self::Histogram(steps) => steps.iter().fold(0, |most, step| most.max(step.1)),
        }
    }
}

/// The property `requestdistribution`.
#[derive(Clone, Copy)]
pub(super) enum KeyChoice {
    Uniform,
    Zipfian { ranks: Zipf, modulus: u64 },
    Latest,
    Hotspot { hot: u64, hot_operation_share: f64 },
    Sequential,
    Exponential { rate: f64 },
}

impl KeyChoice {
    pub(super) fn zipfian(modulus: u64) -> Self {
        Self::Zipfian { ranks: Zipf::new(ZIPFIAN_ITEMS, EXPONENT), modulus }
    }

    /// Whether some fixed records are more popular than others.
    pub(super) fn has_hot_set(self) -> bool {
        matches!(self, Self::Zipfian { .. } | Self::Hotspot { .. })
    }
}

/// Draws record numbers. An insert counts from when it is drawn, so that timing plays no part.
#[derive(Clone)]
pub(super) struct Chooser {
    choice: KeyChoice,
    start: u64,
    count: u64,
    records: u64,
    newest_first: Zipf,
    draws: u64,
    rotation: u64,
}

impl Chooser {
    pub(super) fn new(choice: KeyChoice, (start, count): (u64, u64), records: u64) -> Self {
        let newest_first = Zipf::new(records, EXPONENT);
        Self { choice, start, count, records, newest_first, draws: 0, rotation: 0 }
    }

    /// Moves popularity to other records. Set 0 is YCSB's own.
    pub(super) fn set_hot_set(&mut self, hot_set: u64) {
        self.rotation = if hot_set == 0 { 0 } else { mix(hot_set) % self.count };
    }

    pub(super) fn draw_new(&mut self) -> u64 {
        self.records += 1;
        self.newest_first = Zipf::new(self.records, EXPONENT);
        self.records - 1
    }

    pub(super) fn draw(&mut self, random: &mut Random) -> u64 {
        let newest = self.records - 1;
        self.draws += 1;
        let offset = match self.choice {
            KeyChoice::Latest => return newest - self.newest_first.draw(random),
            KeyChoice::Exponential { rate } => {
                // Inverting the truncated distribution equals drawing again until a record exists.
                let reach = libm::expm1(-rate * self.records as f64);
                let age = -libm::log1p(random.random::<f64>() * reach) / rate;
                return newest.saturating_sub(age as u64);
            }
            KeyChoice::Uniform => random.random_range(0..self.count),
            KeyChoice::Sequential => (self.draws - 1) % self.count,
            KeyChoice::Hotspot { hot, hot_operation_share } => {
                let is_hot =
                    hot == self.count || hot > 0 && random.random_bool(hot_operation_share);
                random.random_range(if is_hot { 0..hot } else { hot..self.count })
            }
            KeyChoice::Zipfian { ranks, modulus } => loop {
                let offset = hash(ranks.draw(random)) % modulus;
                if self.start + offset <= newest {
                    break offset;
                }
            },
        };
        self.start
            + if offset < self.count { (offset + self.rotation) % self.count } else { offset }
    }
}
