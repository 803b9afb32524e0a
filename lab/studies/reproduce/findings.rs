//! The claims and figures that a study collects.

use gutenberg_policy::System;

use super::basis::Basis;
use super::claim::{Claim, Unit};
use super::measured::{Measured, Runs};
use super::rule::Stated;
use crate::lab::charts::plots;
use crate::lab::charts::{Bar, Bars};
use crate::lab::statistics::Figure;

/// What a study found on one basis.
pub(super) struct Findings {
    name: &'static str,
    basis: Basis,
    /// The system that stands for Gutenberg in the claims.
    subject: System,
    pub claims: Vec<Claim>,
    /// Each figure's part of a file name, and its SVG.
    pub figures: Vec<(String, String)>,
}

impl Findings {
    pub fn new(name: &'static str, basis: Basis, subject: System) -> Self {
        Self { name, basis, subject, claims: Vec::new(), figures: Vec::new() }
    }

    /// The runs of the system that the claims are about.
    pub fn of_subject<'a>(&self, runs: &Runs<'a>) -> Runs<'a> {
        runs.at("system", self.subject.name())
    }

    pub fn claim(&mut self, text: &str, stated: Stated, unit: Unit, measured: Measured) {
        self.judge(text, (stated, unit), &measured, None);
    }

    /// A claim that holds only if the second measurement, its contrast, does not meet it too.
    pub fn contrasted_claim(
        &mut self,
        text: &str,
        stated: Stated,
        unit: Unit,
        pair: [Measured; 2],
    ) {
        if let [measured, contrast @ Measured { runs: 1.., .. }] = &pair {
            self.judge(text, (stated, unit), measured, Some(contrast));
        }
    }

    /// A claim whose runs were left out gets no verdict.
    fn judge(
        &mut self,
        text: &str,
        stated: (Stated, Unit),
        measured: &Measured,
        contrast: Option<&Measured>,
    ) {
        if measured.runs > 0 {
            let place = (self.name, self.basis.name());
            self.claims.push(Claim::judge(place, text.into(), stated, measured, contrast));
        }
    }

    /// Sets what was found for the system `gutenberg` beside each claim.
    pub fn add_column(&mut self, ours: Self) {
        for Claim { claim: text, measured, measured_effect, .. } in ours.claims {
            if let Some(claim) = self.claims.iter_mut().find(|claim| claim.claim == text) {
                (claim.gutenberg, claim.gutenberg_effect) = (Some(measured), measured_effect);
            }
        }
    }

    pub fn title(&self, subject: &str) -> String {
        format!("{subject}, at {}", self.basis.phrase())
    }

    pub fn figure(&mut self, name: &str, svg: String) {
        self.figures.push((name.replace(' ', "-"), svg));
    }

    /// For each value on `rows`, a bar for each value on `compared`: its ratio to the first.
    pub fn ratio_figure(
        &mut self,
        name: &str,
        runs: &Runs,
        [rows, compared]: [&str; 2],
        figure: Figure,
    ) {
        let mut bars = Vec::new();
        for (row, runs) in runs.by(rows) {
            let cases = runs.by(compared);
            for ((case, runs), series) in cases.iter().zip(runs.series(compared)) {
                let bar = |ratio| Bar::plain(format!("{row}: {case}"), series.colour, ratio);
                bars.extend(runs.ratio(&cases[0].1, figure).estimate.map(bar));
            }
        }
        let baseline = runs.0.first().and_then(|entry| entry.point.label(compared));
        let x_label = format!("{} over that of {}", figure.name, baseline.unwrap_or_default());
        let chart = Bars {
            title: self.title(&format!("{name}: {}", figure.name)),
            x_label,
            bars,
            reference: Some(1.0),
        };
        self.figure(name, chart.to_svg());
    }

    /// For each value on `rows`, where the time goes under each value on `compared`.
    pub fn breakdown_figures(&mut self, runs: &Runs, [rows, compared]: [&str; 2]) {
        for (row, runs) in runs.by(rows) {
            let title = self.title(&format!("{row}: mean time by cause"));
            let svg = plots::breakdowns(title, &runs.series(compared), 0, |s| &s.breakdown_us);
            self.figure(&format!("{row} causes"), svg);
        }
    }
}
