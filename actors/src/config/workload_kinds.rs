//! The list of the kinds of service, and the way from a scenario's description to a running one.

use std::path::{Path, PathBuf};

use gutenberg_guest::{LoadedPrograms, ProgramSpec, ServerCore, ServerSpec};
use gutenberg_workloads::{
    Change, Image, MasstreeSpec, Remarks, SiloSpec, SyntheticSpec, TraceSpec, TraceSummaries,
    Workload, WorkloadError, YcsbSpec, check_change, presets,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What a service's requests do. Each has an anchor: a page that it will use, by which it is routed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum WorkloadSpec {
    /// Batches of gets and puts on an ordered key-value store, at the sizes of TailBench's
    /// `mycsba`. The anchor is the first key's leaf. Phases may change `zipf`, `write_share` and
    /// `hot_set`.
    Masstree(MasstreeSpec),
    /// The same store, driven by a YCSB workload file. The anchor is the first key's record. Phases
    /// may change `write_share`, and `hot_set` if the file's distribution is `zipfian` or
    /// `hotspot`.
    Ycsb(YcsbSpec),
    /// An in-memory database that runs TPC-C, at TailBench's sizes. The anchor is the district's
    /// row. Phases may change `zipf` and `hot_set`.
    Silo(#[serde(deserialize_with = "SiloSpec::read")] SiloSpec),
    /// A recorded key-value or memory trace. The anchor is the first key's leaf, or the first
    /// address. Phases cannot change its requests.
    Trace(Box<TraceSpec>),
    /// A service described by its work per request and by how it shares memory. The anchor is the
    /// first shared page. Phases may change `zipf`, `write_share` and `hot_set`.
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
    /// A RISC-V executable for Linux that calls `gutenberg_serve`. The anchor is learned from earlier
    /// requests with the same first key. Phases may change `zipf`, `write_share` and `hot_set`, or
    /// what they may under `ycsb` or `trace` if its requests come from there.
    Program(Box<ProgramSpec>),
    /// A network server, such as Redis, as an unchanged RISC-V executable for Linux. The policy places
    /// its threads, each by the top of its stack. Phases may change what they may for a program.
    Server(Box<ServerSpec>),
}

/// How much a valid workload holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorkloadSize {
    /// An estimate of the data that the service starts with.
    pub footprint_bytes: u64,
    /// How many requests there are, if they run out.
    pub requests: Option<u64>,
}

/// The pattern that matches `synthetic` and all its presets.
macro_rules! synthetic {
    ($spec:pat) => {
        Self::Synthetic($spec)
            | Self::Xapian($spec)
            | Self::Moses($spec)
            | Self::Sphinx($spec)
            | Self::ImgDnn($spec)
            | Self::Shore($spec)
    };
}

impl WorkloadSpec {
    /// The value of the key `kind`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Masstree(_) => "masstree",
            Self::Ycsb(_) => "ycsb",
            Self::Silo(_) => "silo",
            Self::Trace(_) => "trace",
            Self::Synthetic(_) => "synthetic",
            Self::Xapian(_) => "xapian",
            Self::Moses(_) => "moses",
            Self::Sphinx(_) => "sphinx",
            Self::ImgDnn(_) => "img-dnn",
            Self::Shore(_) => "shore",
            Self::Program(_) => "program",
            Self::Server(_) => "server",
        }
    }

    /// Makes every relative path start from `base`, the scenario's folder.
    pub fn resolve_paths(&mut self, base: &Path) {
        match self {
            Self::Masstree(_) | Self::Silo(_) | synthetic!(_) => {}
            Self::Ycsb(spec) => spec.file = base.join(&spec.file),
            Self::Trace(spec) => spec.file = base.join(&spec.file),
            Self::Program(spec) => spec.resolve_paths(base),
            Self::Server(spec) => spec.resolve_paths(base),
        }
    }

    /// The files whose contents decide what the service does.
    pub fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Masstree(_) | Self::Silo(_) | synthetic!(_) => Vec::new(),
            Self::Ycsb(spec) => spec.files(),
            Self::Trace(spec) => vec![spec.file.clone()],
            Self::Program(spec) => spec.host_files(),
            Self::Server(spec) => spec.program().host_files(),
        }
    }

    /// Checks that this kind can honour `change`. A message begins with the key at fault.
    pub fn validate_change(&self, change: &Change) -> Result<(), WorkloadError> {
        match self {
            Self::Masstree(_) | synthetic!(_) => check_change(change),
            Self::Ycsb(spec) => spec.validate_change(change),
            Self::Silo(_) => SiloSpec::validate_change(change),
            Self::Trace(_) => TraceSpec::validate_change(change),
            Self::Program(spec) => spec.validate_change(change),
            Self::Server(spec) => spec.program().validate_change(change),
        }
    }

    /// An estimate of what so many requests add to those data, if the settings are valid.
    pub fn growth_bytes(&self, requests: f64, changes: &[Change]) -> f64 {
        let write_share = changes.iter().filter_map(|it| it.write_share).fold(0.0, f64::max);
        match self {
            Self::Masstree(spec) => spec.growth_bytes(requests, write_share),
            Self::Ycsb(spec) => spec.growth_bytes(requests, write_share),
            Self::Silo(spec) => spec.growth_bytes(requests),
            _ => 0.0,
        }
    }

    /// Checks the settings and the files that they name. A message begins with the key at fault.
    /// It reads a trace that is not `known`.
    pub fn measure(&self, known: &TraceSummaries) -> Result<WorkloadSize, WorkloadError> {
        let (footprint_bytes, requests) = match self {
            Self::Masstree(spec) => spec.validate().map(|()| (spec.footprint_bytes(), None)),
            Self::Ycsb(spec) => spec.validate().map(|()| (spec.footprint_bytes(), None)),
            Self::Silo(spec) => spec.validate().map(|()| (spec.footprint_bytes(), None)),
            Self::Trace(spec) => spec.measure(known),
            Self::Program(spec) => spec.measure(known),
            Self::Server(spec) => spec.measure(known),
            synthetic!(spec) => spec.validate().map(|()| (spec.footprint_bytes(), None)),
        }?;
        Ok(WorkloadSize { footprint_bytes, requests })
    }

    /// What a user should hear about valid settings, in a run that makes these `changes`. It reads
    /// a trace that is not `known`.
    pub fn remarks(&self, changes: &[Change], known: &TraceSummaries) -> Remarks {
        match self {
            Self::Masstree(spec) => spec.remarks(),
            Self::Ycsb(spec) => spec.remarks(),
            Self::Silo(_) => Remarks::default(),
            Self::Trace(spec) => spec.remarks(known),
            Self::Program(spec) => spec.remarks(known),
            Self::Server(spec) => spec.remarks(known),
            synthetic!(spec) => spec.remarks(changes),
        }
    }

    /// A load that the default machine carries easily, for a scenario that gives none.
    pub fn typical_qps(&self) -> f64 {
        match self {
            Self::Masstree(_) => 80_000.0,
            _ => 30_000.0,
        }
    }

    /// Whether requests come with recorded arrival times.
    pub fn has_own_arrivals(&self) -> bool {
        self.trace().is_some_and(|trace| trace.has_own_arrivals())
    }

    /// Whether the requests run out.
    pub fn ends(&self) -> bool {
        self.trace().is_some()
    }

    /// The trace that its requests come from.
    fn trace(&self) -> Option<&TraceSpec> {
        match self {
            Self::Trace(spec) => Some(spec),
            Self::Program(spec) => spec.trace.as_ref(),
            Self::Server(spec) => spec.trace.as_ref(),
            _ => None,
        }
    }

    /// Checks the settings, builds the service's data in `image`, and returns its requests. A real
    /// program starts from what is `loaded` of it, and adds itself there.
    pub(crate) fn build<M: ServerCore + 'static>(
        &self,
        loaded: Option<&LoadedPrograms>,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        match self {
            Self::Masstree(spec) => spec.build(seed, image),
            Self::Ycsb(spec) => spec.build(seed, image),
            Self::Silo(spec) => spec.build(seed, image),
            Self::Trace(spec) => spec.build(image),
            Self::Program(spec) => spec.build(loaded, seed, image),
            Self::Server(spec) => spec.build(loaded, seed, image),
            synthetic!(spec) => spec.build(seed, image),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weight_is_a_key_that_is_real_by_default_and_always_prints() {
        for kind in ["masstree", "silo"] {
            let read = |text: &str| serde_yaml::from_str::<WorkloadSpec>(text);
            let [plain, light, real] = ["", "weight: light", "weight: real"]
                .map(|weight| read(&format!("{{kind: {kind}, {weight}}}")).unwrap());
            let print = |spec| serde_yaml::to_string(spec).unwrap();
            assert!(plain == real && light != real && real.kind() == kind);
            assert!(
                print(&light).contains("weight: light") && print(&real).contains("weight: real")
            );
            assert!(read(&format!("{{kind: {kind}, weight: heavy}}")).is_err());
        }
    }

    #[test]
    fn a_preset_reads_back_and_refuses_unknown_keys() {
        let read = |text: &str| serde_yaml::from_str::<WorkloadSpec>(text);
        for kind in ["xapian", "moses", "sphinx", "img-dnn", "shore"] {
            let preset = read(&format!("{{kind: {kind}, scale: 0.0001}}")).unwrap();
            let written = serde_yaml::to_string(&preset).unwrap();
            assert!(written.contains("spread: lognormal") && preset.kind() == kind, "{written}");
            assert_eq!(read(&written).unwrap(), preset);
        }
        assert!(read("{kind: moses, scael: 1}").unwrap_err().to_string().contains("scael"));
    }
}
