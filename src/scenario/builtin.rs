//! The files of `config/`, embedded in the binary.

use super::ScenarioError;
use super::explain::unknown;

/// A file of `config/`.
#[derive(Clone, Copy, Debug)]
pub struct BuiltIn {
    /// Its name without the ending.
    pub name: &'static str,
    /// Its contents.
    pub text: &'static str,
}

impl BuiltIn {
    /// Its first line, which is a comment that says what it is for.
    pub fn purpose(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches('#').trim()
    }

    /// The built-in scenario with this name, in any letter case.
    pub fn scenario(name: &str) -> Result<Self, ScenarioError> {
        Self::find(&[SCENARIOS, SUITE].concat(), "built-in scenario", name).map_err(ScenarioError)
    }

    pub(crate) fn find(all: &[Self], what: &str, name: &str) -> Result<Self, String> {
        let names: Vec<&str> = all.iter().map(|file| file.name).collect();
        all.iter()
            .copied()
            .find(|file| file.name.eq_ignore_ascii_case(name))
            .ok_or_else(|| unknown(what, name, &names))
    }
}

macro_rules! embed {
    ($folder:literal: $($name:literal),+ $(,)?) => {
        &[$(BuiltIn {
            name: $name,
            text: include_str!(concat!("../../config/", $folder, "/", $name, ".yaml")),
        }),+]
    };
}

/// The hardware profiles. The first is the default, and the others change it.
pub const PROFILES: &[BuiltIn] = embed!("profiles": "hmc", "hbm-pim", "hbm3", "cxl", "cxl-a", "cxl-d", "cxl-switch", "upmem", "upmem-measured", "pimcloud", "haswell", "silvermont",
);

/// The scenarios that can be run by name. The first is the default.
pub const SCENARIOS: &[BuiltIn] = embed!("scenarios":
    "demo",
    "live",
    "masstree",
    "read-mostly",
    "sparse-writes",
    "write-hot",
    "ddr-bound",
    "beyond-cache",
    "program",
    "server",
    "delta-bound",
    "flood",
);

/// The paper's evaluation, at its full size.
pub const EXPERIMENTS: &[BuiltIn] = embed!("experiments":
    "motivation",
    "load",
    "tail",
    "ablation",
    "writes",
    "hardware",
    "adaptation",
    "fairness",
    "coverage",
);

/// The scenarios of `gutenberg suite`.
pub(crate) const SUITE: &[BuiltIn] = embed!("suite":
    // The policy was developed on these.
    "kv-cached", "kv-uniform", "kv-local", "shared-table", "rare-writes", "private-data", "tpcc", "kv-program", "two-tenants", "moving-keys",
    // These were kept aside while it was designed.
    "kv-real", "search", "tpcc-large", "large-program", "scans", "kv-upmem",
);

/// The grids of `gutenberg map` and of `gutenberg validate --pimcloud`.
pub(crate) const OTHER_EXPERIMENTS: &[BuiltIn] = embed!("experiments": "map", "pimcloud");
