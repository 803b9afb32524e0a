//! The settings of a synthetic service.

use gutenberg_input::{Count, Number, Share, Size};
use gutenberg_protocol::LINE_BYTES;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::{Change, PAGE_BYTES, Remarks, WORD_BYTES, WorkloadError};
use crate::common::checks::within;
use crate::common::random::ZIPF_MAX;

const FOOTPRINT_MAX: Size = Size { bytes: 64 << 30 };
const AREAS_MAX: u64 = 65_536;

/// How the sizes of requests vary around their mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Spread {
    /// All requests are the same size.
    Constant,
    /// The standard deviation equals the mean.
    Exponential,
    /// The standard deviation is `variation` times the mean.
    Lognormal,
}

/// A service described by its work per request and by how it shares memory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SyntheticSpec {
    /// Mean instructions per request.
    pub instructions: Count,
    /// Mean reads and writes per request, evenly spaced among the instructions.
    pub accesses: Count,
    /// Multiplies `instructions` and `accesses`.
    pub scale: Number,
    /// How `instructions` and `accesses` vary, together, from request to request.
    pub spread: Spread,
    /// The standard deviation of a `lognormal` spread, over its mean.
    pub variation: Number,
    /// The size of the data that all cores share.
    pub footprint: Size,
    /// The size of the data that each core has to itself, as a thread has its stack.
    pub private_footprint: Size,
    /// How many cores get private pages of their own. Further cores reuse those of the first.
    pub private_areas: Count,
    /// The share of accesses that go to private pages.
    pub private: Share,
    /// The share of shared pages, and of the accesses to them, that is writable.
    pub shared_writable: Share,
    /// The share of private pages, and of the accesses to them, that is writable.
    pub private_writable: Share,
    /// The share of the accesses to writable pages that write.
    pub write_share: Share,
    /// The exponent of popularity among pages of one kind, from 0 (uniform) to 3.
    pub zipf: Number,
    /// The adjacent bytes of one read: a multiple of 8B, up to 4KiB.
    pub read_size: Size,
    /// The adjacent bytes of one write: a multiple of 8B, up to 4KiB.
    pub write_size: Size,
    /// A request makes its writes visible to other cores after so many, and at its end.
    pub writes_per_release: Count,
}

impl Default for SyntheticSpec {
    fn default() -> Self {
        Self {
            instructions: Count(100_000),
            accesses: Count(500),
            scale: Number(1.0),
            spread: Spread::Constant,
            variation: Number(0.5),
            footprint: Size { bytes: 64 << 20 },
            private_footprint: Size { bytes: 512 << 10 },
            private_areas: Count(256),
            private: Share(0.0),
            shared_writable: Share(0.5),
            private_writable: Share(1.0),
            write_share: Share(0.3),
            zipf: Number(0.8),
            read_size: Size { bytes: LINE_BYTES },
            write_size: Size { bytes: LINE_BYTES },
            writes_per_release: Count(16),
        }
    }
}

impl SyntheticSpec {
    /// Checks the settings. A message begins with the key at fault.
    pub fn validate(&self) -> Result<(), WorkloadError> {
        let page = Size { bytes: PAGE_BYTES };
        within("instructions", self.instructions.0, 0..=100_000_000_000)?;
        within("accesses", self.accesses.0, 0..=1_000_000_000)?;
        within("scale", self.scale.0, 0.000_001..=100.0)?;
        within("variation", self.variation.0, 0.0..=10.0)?;
        within("footprint", self.footprint, page..=FOOTPRINT_MAX)?;
        within("private_areas", self.private_areas.0, 1..=AREAS_MAX)?;
        let area_max = Size { bytes: FOOTPRINT_MAX.bytes / self.private_areas.0 };
        within("private_footprint", self.private_footprint, page..=area_max)?;
        within("zipf", self.zipf.0, 0.0..=ZIPF_MAX)?;
        within("writes_per_release", self.writes_per_release.0, 1..=1_000_000)?;
        within("private", self.private.0, 0.0..=1.0)?;
        within("shared_writable", self.shared_writable.0, 0.0..=1.0)?;
        within("private_writable", self.private_writable.0, 0.0..=1.0)?;
        within("write_share", self.write_share.0, 0.0..=1.0)?;
        for (key, size) in [("read_size", self.read_size), ("write_size", self.write_size)] {
            within(key, size, Size { bytes: WORD_BYTES }..=page)?;
            if !size.bytes.is_multiple_of(WORD_BYTES) {
                return Err(WorkloadError::Input(format!(
                    "{key}: expected a multiple of 8B, found {size}"
                )));
            }
        }
        Ok(())
    }

    /// What a user should hear about valid settings.
    pub fn remarks(&self, changes: &[Change]) -> Remarks {
        let mut remarks = Remarks::default();
        if self.spread != Spread::Lognormal {
            remarks.ignore(&["variation"], "unless the spread is lognormal");
        }
        if self.private.0 == 0.0 {
            let keys = ["private_footprint", "private_areas", "private_writable"];
            remarks.ignore(&keys, "while private is 0");
        }
        let has_writable_pages = self.private.0 < 1.0 && self.shared_writable.0 > 0.0
            || self.private.0 > 0.0 && self.private_writable.0 > 0.0;
        let later_shares = changes.iter().filter_map(|change| change.write_share);
        if !has_writable_pages {
            let keys = ["write_share", "write_size", "writes_per_release"];
            remarks.ignore(&keys, "while no access goes to a writable page");
        } else if later_shares.chain([self.write_share.0]).all(|share| share == 0.0) {
            remarks.ignore(&["write_size", "writes_per_release"], "while write_share is 0");
        }
        remarks
    }

    /// An estimate of the data that it starts with.
    pub fn footprint_bytes(&self) -> u64 {
        let private_bytes = self.private_footprint.bytes.saturating_mul(self.areas_in_use());
        self.footprint.bytes.saturating_add(private_bytes)
    }

    pub(super) fn areas_in_use(&self) -> u64 {
        if self.private.0 > 0.0 { self.private_areas.0 } else { 1 }
    }
}
