//! A scenario's description of a workload, and the way from there to a running service.

mod written;

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::written::{MasstreeKeys, SiloKeys, Written};
use crate::image::Image;
use crate::limits::check_change;
use crate::masstree::{Masstree, MasstreeSpec};
use crate::memory::Memory;
use crate::program::{LoadedPrograms, ProgramSpec};
use crate::remarks::Remarks;
use crate::silo::{Silo, SiloSpec};
use crate::synthetic::{Synthetic, SyntheticSpec};
use crate::trace::{TraceSpec, TraceSummaries};
use crate::weight::Weight;
use crate::workload::{Change, Workload, WorkloadError};
use crate::ycsb::{Ycsb, YcsbSpec};

/// What a service does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Written", into = "Written")]
pub enum WorkloadSpec {
    /// An ordered key-value store that serves batches of gets and puts, with `weight: light`.
    Masstree(MasstreeSpec),
    /// The same store, driven by a YCSB workload file.
    Ycsb(YcsbSpec),
    /// An in-memory database that runs TPC-C, with `weight: light`.
    Silo(SiloSpec),
    /// A recorded key-value or memory trace.
    Trace(Box<TraceSpec>),
    /// A service described by its work per request and by how it shares memory.
    Synthetic(SyntheticSpec),
    /// A preset of `synthetic`: TailBench's web search.
    Xapian(SyntheticSpec),
    /// A preset of `synthetic`: TailBench's machine translation.
    Moses(SyntheticSpec),
    /// A preset of `synthetic`: TailBench's speech recognition.
    Sphinx(SyntheticSpec),
    /// A preset of `synthetic`: TailBench's image recognition.
    ImgDnn(SyntheticSpec),
    /// A preset of `synthetic`: TailBench's TPC-C on a disk-based database.
    Shore(SyntheticSpec),
    /// A real program: a static RV64GC executable that calls `gutenberg_serve`.
    Program(Box<ProgramSpec>),
    /// Kind `masstree` with `weight: real`.
    RealMasstree(MasstreeSpec),
    /// Kind `silo` with `weight: real`.
    RealSilo(SiloSpec),
}

impl From<Written> for WorkloadSpec {
    fn from(written: Written) -> Self {
        match written {
            Written::Masstree(keys) => match keys.into_parts() {
                (spec, Weight::Light) => Self::Masstree(spec),
                (spec, Weight::Real) => Self::RealMasstree(spec),
            },
            Written::Silo(keys) => match keys.into_parts() {
                (spec, Weight::Light) => Self::Silo(spec),
                (spec, Weight::Real) => Self::RealSilo(spec),
            },
            Written::Ycsb(spec) => Self::Ycsb(spec),
            Written::Trace(spec) => Self::Trace(spec),
            Written::Synthetic(spec) => Self::Synthetic(spec),
            Written::Xapian(spec) => Self::Xapian(spec),
            Written::Moses(spec) => Self::Moses(spec),
            Written::Sphinx(spec) => Self::Sphinx(spec),
            Written::ImgDnn(spec) => Self::ImgDnn(spec),
            Written::Shore(spec) => Self::Shore(spec),
            Written::Program(spec) => Self::Program(spec),
        }
    }
}

impl From<WorkloadSpec> for Written {
    fn from(spec: WorkloadSpec) -> Self {
        use WorkloadSpec::*;
        let weight = spec.weight();
        match spec {
            Masstree(spec) | RealMasstree(spec) => Self::Masstree(MasstreeKeys::new(spec, weight)),
            Silo(spec) | RealSilo(spec) => Self::Silo(SiloKeys::new(spec, weight)),
            Ycsb(spec) => Self::Ycsb(spec),
            Trace(spec) => Self::Trace(spec),
            Synthetic(spec) => Self::Synthetic(spec),
            Xapian(spec) => Self::Xapian(spec),
            Moses(spec) => Self::Moses(spec),
            Sphinx(spec) => Self::Sphinx(spec),
            ImgDnn(spec) => Self::ImgDnn(spec),
            Shore(spec) => Self::Shore(spec),
            Program(spec) => Self::Program(spec),
        }
    }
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

/// The same for `masstree` at either weight.
macro_rules! masstree {
    ($spec:pat) => {
        Self::Masstree($spec) | Self::RealMasstree($spec)
    };
}

/// And for `silo`.
macro_rules! silo {
    ($spec:pat) => {
        Self::Silo($spec) | Self::RealSilo($spec)
    };
}

impl WorkloadSpec {
    fn weight(&self) -> Weight {
        let is_real = matches!(self, Self::RealMasstree(_) | Self::RealSilo(_));
        if is_real { Weight::Real } else { Weight::Light }
    }

    /// The value of the key `kind`.
    pub fn kind(&self) -> &'static str {
        match self {
            masstree!(_) => "masstree",
            Self::Ycsb(_) => "ycsb",
            silo!(_) => "silo",
            Self::Trace(_) => "trace",
            Self::Synthetic(_) => "synthetic",
            Self::Xapian(_) => "xapian",
            Self::Moses(_) => "moses",
            Self::Sphinx(_) => "sphinx",
            Self::ImgDnn(_) => "img-dnn",
            Self::Shore(_) => "shore",
            Self::Program(_) => "program",
        }
    }

    /// Makes every relative path start from `base`, the scenario's folder.
    pub fn resolve_paths(&mut self, base: &Path) {
        match self {
            masstree!(_) | silo!(_) | synthetic!(_) => {}
            Self::Ycsb(spec) => spec.file = base.join(&spec.file),
            Self::Trace(spec) => spec.file = base.join(&spec.file),
            Self::Program(spec) => spec.resolve_paths(base),
        }
    }

    /// The files whose contents decide what the service does.
    pub fn files(&self) -> Vec<PathBuf> {
        match self {
            masstree!(_) | silo!(_) | synthetic!(_) => Vec::new(),
            Self::Ycsb(spec) => spec.files(),
            Self::Trace(spec) => vec![spec.file.clone()],
            Self::Program(spec) => spec.host_files(),
        }
    }

    /// Checks the settings and the files that they name. A message begins with the key at fault.
    pub fn validate(&self) -> Result<(), WorkloadError> {
        match self {
            masstree!(spec) => spec.validate(),
            Self::Ycsb(spec) => spec.validate(),
            silo!(spec) => spec.validate(),
            Self::Trace(spec) => spec.summary(&TraceSummaries::default()).map(drop),
            Self::Program(spec) => spec.measure(&TraceSummaries::default()).map(drop),
            synthetic!(spec) => spec.validate(),
        }
    }

    /// Checks that this kind can honour `change`. A message begins with the key at fault.
    pub fn validate_change(&self, change: &Change) -> Result<(), WorkloadError> {
        match self {
            masstree!(_) | synthetic!(_) => check_change(change),
            Self::Ycsb(spec) => spec.validate_change(change),
            silo!(_) => SiloSpec::validate_change(change),
            Self::Trace(_) => TraceSpec::validate_change(change),
            Self::Program(spec) => spec.validate_change(change),
        }
    }

    /// An estimate of the data that the service starts with, if the settings are valid.
    pub fn footprint_bytes(&self) -> u64 {
        match self {
            masstree!(spec) => spec.footprint_bytes(self.weight()),
            Self::Ycsb(spec) => spec.footprint_bytes(),
            silo!(spec) => spec.footprint_bytes(),
            Self::Trace(_) | Self::Program(_) => {
                self.measure(&TraceSummaries::default()).map_or(0, |it| it.footprint_bytes)
            }
            synthetic!(spec) => spec.footprint_bytes(),
        }
    }

    /// An estimate of what so many requests add to those data, if the settings are valid.
    pub fn growth_bytes(&self, requests: f64, changes: &[Change]) -> f64 {
        let write_share = changes.iter().filter_map(|it| it.write_share).fold(0.0, f64::max);
        match self {
            masstree!(spec) if !self.weight().is_light() => {
                spec.growth_bytes(requests, write_share)
            }
            Self::Ycsb(spec) => spec.growth_bytes(requests, write_share),
            silo!(spec) => spec.growth_bytes(requests),
            _ => 0.0,
        }
    }

    /// Does [`validate`](Self::validate), [`footprint_bytes`](Self::footprint_bytes) and
    /// [`requests`](Self::requests) in one. Each of those reads a trace; this reads only one that
    /// is not `known`.
    pub fn measure(&self, known: &TraceSummaries) -> Result<WorkloadSize, WorkloadError> {
        if let Self::Trace(spec) = self {
            let summary = spec.summary(known)?;
            let requests = Some(summary.contents.requests.saturating_mul(spec.repeat.0));
            return Ok(WorkloadSize { footprint_bytes: summary.footprint_bytes, requests });
        }
        if let Self::Program(spec) = self {
            let (footprint_bytes, requests) = spec.measure(known)?;
            return Ok(WorkloadSize { footprint_bytes, requests });
        }
        self.validate()?;
        Ok(WorkloadSize { footprint_bytes: self.footprint_bytes(), requests: None })
    }

    /// What a user should hear about valid settings, in a run that makes these `changes`. It reads
    /// a trace that is not `known`.
    pub fn remarks(&self, changes: &[Change], known: &TraceSummaries) -> Remarks {
        match self {
            masstree!(spec) => spec.remarks(),
            Self::Ycsb(spec) => spec.remarks(),
            silo!(_) => Remarks::default(),
            Self::Trace(spec) => spec.summary(known).map(|it| it.remarks).unwrap_or_default(),
            Self::Program(spec) => spec.remarks(known),
            synthetic!(spec) => spec.remarks(changes),
        }
    }

    /// A load that the default machine carries easily, for a scenario that gives none.
    pub fn typical_qps(&self) -> f64 {
        match self {
            masstree!(_) => 80_000.0,
            Self::Ycsb(_) | silo!(_) | Self::Trace(_) | Self::Program(_) | synthetic!(_) => {
                30_000.0
            }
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
            _ => None,
        }
    }

    /// How many requests there are, if they run out and the settings are valid. Reads the trace.
    pub fn requests(&self) -> Option<u64> {
        self.measure(&TraceSummaries::default()).ok()?.requests
    }

    /// Validates the settings, builds the service's data in `image`, and returns its requests.
    pub fn build<M: Memory + 'static>(
        &self,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        self.build_from(None, seed, image)
    }

    /// The same, but a real program starts from what is `loaded` of it, and adds itself there.
    pub fn build_from<M: Memory + 'static>(
        &self,
        loaded: Option<&LoadedPrograms>,
        seed: u64,
        image: &mut Image,
    ) -> Result<Box<dyn Workload<M>>, WorkloadError> {
        // These check themselves as they load, which spares a pass over their files.
        if !matches!(self, Self::Trace(_) | Self::Program(_)) {
            self.validate()?;
        }
        Ok(match self {
            masstree!(spec) => Box::new(Masstree::build(spec, self.weight(), seed, image)?),
            Self::Ycsb(spec) => Box::new(Ycsb::build(spec, seed, image)?),
            silo!(spec) => Box::new(Silo::build(spec, self.weight(), seed, image)?),
            Self::Trace(spec) => spec.build(image)?,
            Self::Program(spec) => Box::new(spec.build(loaded, seed, image)?),
            synthetic!(spec) => Box::new(Synthetic::build(spec, seed, image)?),
        })
    }
}
