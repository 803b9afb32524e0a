//! A claim of the paper, beside what we measured.

use serde::Serialize;

use super::measured::Measured;
use super::rule::{Reason, Stated, Verdict};
use crate::lab::numbers::percent;
use crate::lab::statistics::Estimate;
use crate::lab::table::Table;

/// How an effect is written.
#[derive(Clone, Copy, Debug)]
pub(super) enum Unit {
    Percent,
    /// The effect is the ratio less 1.
    Ratio,
    Count,
}

impl Unit {
    fn show(self, effect: f64) -> String {
        match self {
            Self::Percent => percent(effect),
            Self::Ratio => format!("{:.2}x", 1.0 + effect),
            Self::Count => format!("{effect:.0}"),
        }
    }

    fn describe(self, measured: &Measured) -> String {
        measured.estimate.map_or("no value".into(), |ours| ours.describe(|it| self.show(it)))
    }
}

/// One of the paper's numbers beside ours.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Claim {
    /// The experiment.
    pub name: &'static str,
    /// What is measured.
    pub claim: String,
    /// `paper` at the paper's loads, or `knee` at loads relative to our own knee.
    pub load: &'static str,
    /// The paper's value.
    pub paper: String,
    /// Ours for the paper's policy, with its 95% interval.
    pub measured: String,
    /// `reproduced` within 25% of the paper's size, `direction only`, or `not reproduced`.
    pub verdict: Verdict,
    /// The paper's value as the two ends of a range. Absent if it gives only a sign.
    pub paper_effect: Option<[f64; 2]>,
    /// Ours as a number.
    pub measured_effect: Option<Estimate>,
    /// Why it has that verdict, such as `within noise` or `opposite sign`.
    pub reason: Reason,
    /// The same as `measured` without the mechanism that the claim credits, if there is such a run.
    pub contrast: Option<String>,
    /// The same as `measured_effect` for it.
    pub contrast_effect: Option<Estimate>,
    /// The runs behind `measured`.
    pub runs: usize,
    /// Those of them that were saturated.
    pub saturated_runs: usize,
    /// The others that had not settled.
    pub unsettled_runs: usize,
    /// The same as `measured` for the system `gutenberg`, if it was run.
    pub gutenberg: Option<String>,
    /// The same as `measured_effect` for it.
    pub gutenberg_effect: Option<Estimate>,
}

impl Claim {
    pub(super) fn judge(
        (name, load): (&'static str, &'static str),
        claim: String,
        (stated, unit): (Stated, Unit),
        measured: &Measured,
        contrast: Option<&Measured>,
    ) -> Self {
        let paper = match stated.range() {
            None => format!("above {}", unit.show(0.0)),
            Some([least, most]) if least == most => unit.show(least),
            Some([least, most]) => format!("{} to {}", unit.show(least), unit.show(most)),
        };
        let reason = stated.judge(measured, contrast);
        Self {
            name,
            claim,
            load,
            paper,
            measured: unit.describe(measured),
            verdict: reason.verdict(),
            paper_effect: stated.range(),
            measured_effect: measured.estimate,
            reason,
            contrast: contrast.map(|contrast| unit.describe(contrast)),
            contrast_effect: contrast.and_then(|contrast| contrast.estimate),
            runs: measured.runs,
            saturated_runs: measured.saturated_runs,
            unsettled_runs: measured.unsettled_runs,
            gutenberg: None,
            gutenberg_effect: None,
        }
    }

    pub(super) fn table(claims: Vec<&Self>) -> Table {
        let headings =
            ["name", "claim", "load", "paper", "measured", "verdict", "reason", "gutenberg"];
        Table::new(headings, claims.into_iter().map(Self::cells))
    }

    fn cells(&self) -> [String; 8] {
        let mut reason = <&str>::from(self.reason).to_string();
        if let Some(contrast) = &self.contrast {
            reason += &format!("; contrast {contrast}");
        }
        for (count, what) in
            [(self.saturated_runs, "saturated"), (self.unsettled_runs, "unsettled")]
        {
            if count > 0 {
                reason += &format!("; {count}/{} {what}", self.runs);
            }
        }
        let Self { name, claim, load, paper, measured, verdict, gutenberg, .. } = self;
        let ours = gutenberg.as_deref().unwrap_or_default();
        [*name, claim, load, paper, measured, (*verdict).into(), &reason, ours].map(String::from)
    }
}
