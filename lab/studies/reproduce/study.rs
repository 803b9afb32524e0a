//! One of the paper's experiments: which of its points to run, and how to read them.

use gutenberg_policy::System;

use super::basis::Basis;
use super::findings::Findings;
use super::measured::Runs;
use super::scale::Scale;
use crate::lab::sweep::Point;

/// A run that no claim needs is made on so many seeds at most.
const PLOTTED_SEEDS: u64 = 3;

pub(super) struct Study {
    /// Also the name of its file in `config/experiments/`.
    pub name: &'static str,
    /// Each basis on which it runs, with the values of `load` that a reduced grid keeps.
    pub loads: &'static [(Basis, &'static [f64])],
    /// The main value on an axis. A reduced grid has the others only at load 1, a quick one never.
    pub main_value: Option<(&'static str, &'static str)>,
    /// The variants that only its figures show.
    pub plotted_variants: &'static [&'static str],
    /// Whether it counts pages, which cannot be made smaller. Its runs then have the paper's size at
    /// every scale, and only its knee is found on a smaller machine.
    pub keeps_size: bool,
    /// Whose knee counts. All systems then get the same load.
    pub knee_system: System,
    /// Points that agree on these axes share a knee.
    pub knee_axes: &'static [&'static str],
    /// The part of the knee that `load: 1` stands for.
    pub knee_share: f64,
    /// The axis along which its tables take ratios.
    pub compared_axis: &'static str,
    /// Reads the runs of one basis.
    pub examine: fn(&Runs, &mut Findings),
}

pub(super) fn load_of(point: &Point) -> f64 {
    point.label("load").and_then(|load| load.parse().ok()).unwrap_or(1.0)
}

impl Study {
    pub fn keeps(&self, scale: Scale, basis: Basis, point: &Point) -> bool {
        let loads = self.loads.iter().find(|&&(known, _)| known == basis);
        let Some((_, loads)) = loads else { return false };
        let is_main = self.main_value.is_none_or(|(axis, label)| point.label(axis) == Some(label));
        let (load, is_judged) = (load_of(point), self.is_judged(point));
        match scale {
            Scale::Quick => {
                let is_part_of_ours =
                    point.scenario.system == System::Gutenberg && point.label("variant").is_some();
                loads.contains(&load) && is_judged && is_main && !is_part_of_ours
            }
            Scale::Reduced if is_judged => loads.contains(&load) && (is_main || load == 1.0),
            Scale::Reduced => {
                loads.contains(&load) && is_main && point.scenario.seed.0 <= PLOTTED_SEEDS
            }
            Scale::Paper => true,
        }
    }

    /// Whether a claim needs it, and not only a figure.
    fn is_judged(&self, point: &Point) -> bool {
        use System::{Gutenberg, GutenbergPaper, Pimcloud, Static};
        matches!(point.scenario.system, GutenbergPaper | Gutenberg | Pimcloud | Static)
            && point.label("variant").is_none_or(|name| !self.plotted_variants.contains(&name))
    }
}
