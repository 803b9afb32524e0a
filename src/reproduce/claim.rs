//! A claim of the paper, and the one rule that judges it.

use serde::Serialize;

use crate::experiment::Estimate;

/// How far the measured effect may be from the paper's, as a part of the paper's.
const TOLERANCE: f64 = 0.25;

/// What the paper says about a quantity. A single number is a range with equal ends.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stated {
    /// A difference between two systems or settings, which is 0 if there is none.
    Effect(f64, f64),
    /// A quantity that cannot be negative, so that its sign shows nothing.
    Level(f64, f64),
    /// Only that an effect is above 0.
    Positive,
}

impl Stated {
    pub fn effect(size: f64) -> Self {
        Self::Effect(size, size)
    }

    pub fn level(size: f64) -> Self {
        Self::Level(size, size)
    }

    fn range(self) -> Option<[f64; 2]> {
        match self {
            Self::Effect(least, most) | Self::Level(least, most) => Some([least, most]),
            Self::Positive => None,
        }
    }

    fn verdict(self, measured: Option<Estimate>) -> Verdict {
        let Some(Estimate { mean, interval }) = measured else { return Verdict::NotReproduced };
        let is_close = |[least, most]: [f64; 2]| {
            let nearest = mean.clamp(least, most);
            (mean - nearest).abs() <= TOLERANCE * nearest.abs()
        };
        let sign = match self {
            Self::Effect(least, _) => least.signum(),
            Self::Level(..) => 0.0,
            Self::Positive => 1.0,
        };
        if self.range().is_some_and(is_close) {
            Verdict::Reproduced
        } else if interval.is_some_and(|ends| ends.iter().all(|end| end * sign > 0.0)) {
            Verdict::DirectionOnly
        } else {
            Verdict::NotReproduced
        }
    }
}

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
            Self::Percent => format!("{:.1}%", 100.0 * effect),
            Self::Ratio => format!("{:.2}x", 1.0 + effect),
            Self::Count => format!("{effect:.0}"),
        }
    }
}

/// How a measurement stands to a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
pub enum Verdict {
    /// The measured effect is within 25% of the paper's.
    Reproduced,
    /// It is not, but its whole 95% interval has the paper's sign.
    DirectionOnly,
    /// Neither holds, or there is no measurement.
    NotReproduced,
}

impl From<Verdict> for &str {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Reproduced => "reproduced",
            Verdict::DirectionOnly => "direction only",
            Verdict::NotReproduced => "not reproduced",
        }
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
    /// Ours, with its 95% interval.
    pub measured: String,
    /// The verdict.
    pub verdict: Verdict,
    /// The paper's value as the rule sees it: the ends of a range, absent if it gives only a sign.
    pub paper_effect: Option<[f64; 2]>,
    /// Ours as the rule sees it.
    pub measured_effect: Option<Estimate>,
}

impl Claim {
    pub(super) const HEADINGS: [&str; 6] =
        ["name", "claim", "load", "paper", "measured", "verdict"];

    pub(super) fn judge(
        (name, load): (&'static str, &'static str),
        claim: String,
        (stated, unit): (Stated, Unit),
        measured: Option<Estimate>,
    ) -> Self {
        let paper = match stated.range() {
            None => format!("above {}", unit.show(0.0)),
            Some([least, most]) if least == most => unit.show(least),
            Some([least, most]) => format!("{} to {}", unit.show(least), unit.show(most)),
        };
        Self {
            name,
            claim,
            load,
            paper,
            measured: measured.map_or("no value".into(), |ours| ours.describe(|e| unit.show(e))),
            verdict: stated.verdict(measured),
            paper_effect: stated.range(),
            measured_effect: measured,
        }
    }

    pub(super) fn cells(&self) -> Vec<String> {
        let Self { name, claim, load, paper, measured, verdict, .. } = self;
        [*name, claim, load, paper, measured, (*verdict).into()].map(String::from).to_vec()
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::{DirectionOnly, NotReproduced, Reproduced};
    use super::*;

    #[test]
    fn the_rule_weighs_size_and_then_sign() {
        for (stated, mean, margin, verdict) in [
            (Stated::effect(0.8), 0.61, 0.01, Reproduced),
            (Stated::effect(0.8), 0.59, 0.01, DirectionOnly),
            (Stated::effect(0.4), 0.51, 0.01, DirectionOnly),
            (Stated::effect(0.8), 0.1, 0.11, NotReproduced),
            (Stated::effect(0.8), -0.8, 0.01, NotReproduced),
            (Stated::effect(-0.53), -0.5, 0.01, Reproduced),
            (Stated::effect(-0.53), -0.1, 0.01, DirectionOnly),
            (Stated::effect(-0.53), 0.1, 0.01, NotReproduced),
            (Stated::Effect(0.1, 0.2), 0.24, 0.01, Reproduced),
            (Stated::Effect(0.1, 0.2), 0.07, 0.01, DirectionOnly),
            (Stated::level(0.64), 0.7, 0.01, Reproduced),
            (Stated::level(0.64), 0.99, 0.01, NotReproduced),
            (Stated::Positive, 0.5, 0.01, DirectionOnly),
            (Stated::Positive, 0.0, 0.0, NotReproduced),
        ] {
            let measured = Estimate { mean, interval: Some([mean - margin, mean + margin]) };
            assert_eq!(stated.verdict(Some(measured)), verdict, "{stated:?} against {mean}");
        }
        assert_eq!(Stated::effect(0.8).verdict(None), NotReproduced);
        assert_eq!(Stated::Positive.verdict(Some(Estimate::exact(0.5))), NotReproduced);
    }
}
