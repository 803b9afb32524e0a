//! The two kinds of load at which claims are judged.

/// What `load: 1` stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Basis {
    /// The load in the experiment's file.
    Paper,
    /// A load just below the knee that we measure.
    Knee,
}

impl Basis {
    pub const AXIS: &str = "basis";
    pub const ALL: [Self; 2] = [Self::Paper, Self::Knee];

    pub fn name(self) -> &'static str {
        match self {
            Self::Paper => "paper",
            Self::Knee => "knee",
        }
    }

    pub fn phrase(self) -> &'static str {
        match self {
            Self::Paper => "the paper's load",
            Self::Knee => "our knee",
        }
    }
}
