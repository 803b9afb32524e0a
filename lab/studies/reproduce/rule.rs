//! The one rule that judges every claim.

use serde::Serialize;

use super::measured::Measured;
use crate::lab::statistics::Estimate;

/// How far the measured effect may be from the paper's, as a part of the paper's.
const TOLERANCE: f64 = 0.25;

/// A smaller effect shows no direction, however narrow its interval.
const EFFECT_MIN: f64 = 0.02;

/// What the paper says about a quantity. A single number is a range with equal ends.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stated {
    /// A difference between two systems or settings, which is 0 if there is none.
    Effect(f64, f64),
    /// A quantity that cannot be negative, so that its sign shows nothing.
    Level(f64),
    /// Only that an effect is above 0.
    Positive,
}

/// How a measurement stands to a claim, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "&str")]
pub enum Verdict {
    /// The effect has the paper's direction, and is within 25% of its size.
    Reproduced,
    /// It has the paper's direction.
    DirectionOnly,
    /// Neither is shown.
    NotReproduced,
}

/// The step of the rule that decided a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "&str")]
pub enum Reason {
    NoInterval,
    BothSaturated,
    WithinNoise,
    TooSmall,
    OppositeSign,
    AnotherLevel,
    ContrastToo,
    NoStatedSize,
    SizeIsBacklog,
    AnotherSize,
    SameSize,
}

impl Stated {
    pub fn effect(size: f64) -> Self {
        Self::Effect(size, size)
    }

    pub fn range(self) -> Option<[f64; 2]> {
        match self {
            Self::Effect(least, most) => Some([least, most]),
            Self::Level(level) => Some([level; 2]),
            Self::Positive => None,
        }
    }

    /// The `contrast` is the same measurement without the mechanism that the claim credits.
    pub fn judge(self, measured: &Measured, contrast: Option<&Measured>) -> Reason {
        let reason = self.judge_alone(measured);
        let is_matched = |other: &Measured| self.judge_alone(other).verdict() <= reason.verdict();
        if reason.verdict() != Verdict::NotReproduced && contrast.is_some_and(is_matched) {
            return Reason::ContrastToo;
        }
        reason
    }

    fn judge_alone(self, measured: &Measured) -> Reason {
        let Some(Estimate { mean, interval: Some([low, high]) }) = measured.estimate else {
            return Reason::NoInterval;
        };
        let is_close = self.range().is_some_and(|[least, most]| {
            let nearest = mean.clamp(least, most);
            (mean - nearest).abs() <= TOLERANCE * nearest.abs()
        });
        let includes_zero = low <= 0.0 && 0.0 <= high;
        let sign = match self {
            Self::Level(_) if !is_close => return Reason::AnotherLevel,
            Self::Level(level) if level > 0.0 && includes_zero => return Reason::WithinNoise,
            Self::Level(_) => return Reason::SameSize,
            Self::Effect(least, _) => least.signum(),
            Self::Positive => 1.0,
        };
        match () {
            () if measured.are_both_saturated => Reason::BothSaturated,
            () if includes_zero => Reason::WithinNoise,
            () if mean.abs() < EFFECT_MIN => Reason::TooSmall,
            () if mean * sign < 0.0 => Reason::OppositeSign,
            () if self.range().is_none() => Reason::NoStatedSize,
            () if measured.saturated_runs > 0 => Reason::SizeIsBacklog,
            () if is_close => Reason::SameSize,
            () => Reason::AnotherSize,
        }
    }
}

impl Reason {
    pub fn verdict(self) -> Verdict {
        self.meaning().0
    }

    fn meaning(self) -> (Verdict, &'static str) {
        use Verdict::{DirectionOnly, NotReproduced, Reproduced};
        match self {
            Self::NoInterval => (NotReproduced, "no interval"),
            Self::BothSaturated => (NotReproduced, "both saturated"),
            Self::WithinNoise => (NotReproduced, "within noise"),
            Self::TooSmall => (NotReproduced, "below 2%"),
            Self::OppositeSign => (NotReproduced, "opposite sign"),
            Self::AnotherLevel => (NotReproduced, "another level"),
            Self::ContrastToo => (NotReproduced, "the contrast meets it too"),
            Self::NoStatedSize => (DirectionOnly, "no size is stated"),
            Self::SizeIsBacklog => (DirectionOnly, "the size is backlog"),
            Self::AnotherSize => (DirectionOnly, "another size"),
            Self::SameSize => (Reproduced, "within 25%"),
        }
    }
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

impl From<Reason> for &str {
    fn from(reason: Reason) -> Self {
        reason.meaning().1
    }
}

#[cfg(test)]
mod tests {
    use super::Reason::*;
    use super::*;

    fn around(mean: f64, margin: f64) -> Measured {
        let estimate = Some(Estimate { mean, interval: Some([mean - margin, mean + margin]) });
        Measured { estimate, ..Measured::default() }
    }

    #[test]
    fn an_effect_needs_a_direction_before_its_size_counts() {
        for (stated, mean, margin, reason) in [
            (Stated::effect(0.8), 0.61, 0.01, SameSize),
            (Stated::effect(0.8), 0.59, 0.01, AnotherSize),
            (Stated::effect(0.4), 0.51, 0.01, AnotherSize),
            (Stated::effect(0.8), 0.8, 0.81, WithinNoise),
            (Stated::effect(0.8), 0.019, 0.001, TooSmall),
            (Stated::effect(0.8), 0.021, 0.001, AnotherSize),
            (Stated::effect(0.8), -0.8, 0.01, OppositeSign),
            (Stated::effect(-0.53), -0.5, 0.01, SameSize),
            (Stated::effect(-0.53), -0.1, 0.01, AnotherSize),
            (Stated::effect(-0.53), -0.01, 0.001, TooSmall),
            (Stated::effect(-0.53), 0.1, 0.01, OppositeSign),
            (Stated::Effect(0.1, 0.2), 0.24, 0.01, SameSize),
            (Stated::Effect(0.1, 0.2), 0.07, 0.01, AnotherSize),
            (Stated::Level(0.64), 0.7, 0.01, SameSize),
            (Stated::Level(0.64), 0.99, 0.01, AnotherLevel),
            (Stated::Level(10.0), 10.0, 11.0, WithinNoise),
            (Stated::Level(0.0), 0.0, 0.0, SameSize),
            (Stated::Positive, 0.5, 0.01, NoStatedSize),
            (Stated::Positive, 0.0, 0.0, WithinNoise),
        ] {
            assert_eq!(stated.judge(&around(mean, margin), None), reason, "{stated:?}: {mean}");
        }
    }

    #[test]
    fn one_seed_or_a_failed_run_shows_nothing() {
        for estimate in [None, Some(Estimate::exact(0.8))] {
            let measured = Measured { estimate, ..Measured::default() };
            assert_eq!(Stated::effect(0.8).judge(&measured, None), NoInterval);
        }
    }

    #[test]
    fn a_saturated_run_gives_a_direction_at_most() {
        let one = Measured { saturated_runs: 1, ..around(0.8, 0.01) };
        assert_eq!(Stated::effect(0.8).judge(&one, None).verdict(), Verdict::DirectionOnly);
        let both = Measured { are_both_saturated: true, ..one };
        assert_eq!(Stated::effect(0.8).judge(&both, None), BothSaturated);
    }

    #[test]
    fn a_claim_that_the_contrast_meets_as_well_is_not_reproduced() {
        let (none, many) = (around(0.0, 0.0), around(900.0, 10.0));
        assert_eq!(Stated::Level(0.0).judge(&none, Some(&none)), ContrastToo);
        assert_eq!(Stated::Level(0.0).judge(&none, Some(&many)), SameSize);
        let (whole, part) = (around(0.19, 0.01), around(0.05, 0.01));
        assert_eq!(Stated::effect(0.19).judge(&whole, Some(&part)), SameSize);
        assert_eq!(Stated::effect(0.19).judge(&part, Some(&whole)), ContrastToo);
    }
}
