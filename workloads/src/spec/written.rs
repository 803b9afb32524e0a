//! A workload as a scenario writes it.
//!
//! Users build `MasstreeSpec` and `SiloSpec` themselves, so those cannot gain the key `weight`. It
//! chooses among the variants of `WorkloadSpec` instead.

use gutenberg_input::{Count, Number, Share};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::masstree::MasstreeSpec;
use crate::program::ProgramSpec;
use crate::silo::SiloSpec;
use crate::synthetic::{SyntheticSpec, presets};
use crate::trace::TraceSpec;
use crate::weight::Weight;
use crate::ycsb::YcsbSpec;

/// What a service does.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(super) enum Written {
    /// An ordered key-value store that serves batches of gets and puts.
    Masstree(MasstreeKeys),
    /// The same store, driven by a YCSB workload file.
    Ycsb(YcsbSpec),
    /// An in-memory database that runs TPC-C.
    Silo(SiloKeys),
    /// A recorded key-value or memory trace.
    Trace(Box<TraceSpec>),
    /// A service described by its work per request and by how it shares memory.
    Synthetic(SyntheticSpec),
    /// A preset of `synthetic`: TailBench's web search.
    Xapian(#[serde(deserialize_with = "presets::xapian")] SyntheticSpec),
    /// A preset of `synthetic`: TailBench's machine translation.
    Moses(#[serde(deserialize_with = "presets::moses")] SyntheticSpec),
    /// A preset of `synthetic`: TailBench's speech recognition.
    Sphinx(#[serde(deserialize_with = "presets::sphinx")] SyntheticSpec),
    /// A preset of `synthetic`: TailBench's image recognition.
    ImgDnn(#[serde(deserialize_with = "presets::img_dnn")] SyntheticSpec),
    /// A preset of `synthetic`: TailBench's TPC-C on a disk-based database.
    Shore(#[serde(deserialize_with = "presets::shore")] SyntheticSpec),
    /// A real program: a static RV64GC executable that calls `gutenberg_serve`.
    Program(Box<ProgramSpec>),
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MasstreeKeys {
    /// `real` gives it the structure and the work of TailBench's Masstree, and `light` only the algorithms'.
    weight: Weight,
    /// Keys in the tree, up to 100 million.
    keys: Count,
    /// Gets and puts in one request, up to 65,536.
    ops_per_request: Count,
    /// The share of operations that are puts.
    write_share: Share,
    /// The exponent of key popularity, from 0 (uniform) to 3.
    zipf: Number,
    /// The share of a request's other keys that are drawn from the 128 keys around its first.
    affinity: Share,
}

impl MasstreeKeys {
    pub fn new(spec: MasstreeSpec, weight: Weight) -> Self {
        let MasstreeSpec { keys, ops_per_request, write_share, zipf, affinity } = spec;
        Self { weight, keys, ops_per_request, write_share, zipf, affinity }
    }

    pub fn into_parts(self) -> (MasstreeSpec, Weight) {
        let Self { weight, keys, ops_per_request, write_share, zipf, affinity } = self;
        (MasstreeSpec { keys, ops_per_request, write_share, zipf, affinity }, weight)
    }
}

impl Default for MasstreeKeys {
    fn default() -> Self {
        Self::new(MasstreeSpec::default(), Weight::default())
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SiloKeys {
    /// `real` gives it the work of TailBench's Silo, and `light` only the algorithms'.
    weight: Weight,
    /// Warehouses, of ten districts each, up to 10,000. The default is 1, or 16 at the light weight.
    warehouses: Option<Count>,
    /// The exponent of the districts' popularity, from 0 (uniform, as in TPC-C) to 3.
    zipf: Option<Number>,
    /// The share of TPC-C's 100,000 items and 3,000 customers a district to load, from 0.01 to 1.
    /// The default is 1, or 0.1 at the light weight.
    scale: Option<Share>,
}

impl SiloKeys {
    pub fn new(SiloSpec { warehouses, zipf, scale }: SiloSpec, weight: Weight) -> Self {
        Self { weight, warehouses: Some(warehouses), zipf: Some(zipf), scale: Some(scale) }
    }

    pub fn into_parts(self) -> (SiloSpec, Weight) {
        let usual = self.weight.choose(SiloSpec::default(), SiloSpec::TAILBENCH);
        let spec = SiloSpec {
            warehouses: self.warehouses.unwrap_or(usual.warehouses),
            zipf: self.zipf.unwrap_or(usual.zipf),
            scale: self.scale.unwrap_or(usual.scale),
        };
        (spec, self.weight)
    }
}
