//! The emulator beside published measurements of real hardware.
//!
//! The microbenchmarks of `validate.c` run as guest programs and time themselves, as they would on
//! a real machine.

mod curves;
mod page;
mod pimcloud;
mod probe;
mod published;

use std::fmt::{self, Display, Formatter};

use serde::Serialize;

use self::curves::Curve;
pub(crate) use self::pimcloud::PimcloudComparison;
use self::probe::Readings;
use self::published::{Part, Published};
use crate::lab::ExperimentError;
use crate::lab::numbers::{digits, percent};
use crate::lab::runs::Lab;
use crate::lab::table::Table;

/// One published figure, and ours.
#[derive(Serialize)]
pub(crate) struct Figure {
    name: &'static str,
    part: Part,
    unit: &'static str,
    emulated: f64,
    /// The lowest and the highest that were published.
    measured: [f64; 2],
    /// How far ours lies outside that range, as a share of its nearer end.
    error: f64,
    /// The key that was set from this figure. Only a figure without one is evidence.
    sets: Option<&'static str>,
    source: &'static str,
    /// What repeats it.
    commands: Vec<String>,
}

#[derive(Serialize)]
pub(crate) struct Validation {
    figures: Vec<Figure>,
    /// The largest size of an error among the host's figures.
    host_error_max: f64,
    /// The mean size of the error, over the host's figures that set no constant.
    host_error_mean: f64,
    curves: Vec<Curve>,
}

const HEADINGS: [&str; 5] = ["figure", "here", "measured", "error", "sets"];

fn error_of(found: f64, [low, high]: [f64; 2]) -> f64 {
    found / found.clamp(low, high) - 1.0
}

impl Figure {
    fn new(&(part, ref published): &(Part, Published), readings: &Readings) -> Self {
        let &(name, ref quantity, measured, sets, source) = published;
        let emulated = quantity.of(readings);
        Self {
            name,
            part,
            unit: quantity.unit(),
            emulated,
            measured,
            error: error_of(emulated, measured),
            sets,
            source,
            commands: quantity.probes().iter().map(|probe| readings.command(probe)).collect(),
        }
    }

    fn row(&self) -> Vec<String> {
        let [low, high] = self.measured;
        vec![
            format!("{}, {}", self.name, self.unit),
            digits(self.emulated),
            if low == high { low.to_string() } else { format!("{low} to {high}") },
            format!("{:+.0}%", (100.0 * self.error).round() + 0.0),
            self.sets.unwrap_or("-").into(),
        ]
    }
}

impl Validation {
    /// Runs every microbenchmark, on machines that these assignments have changed.
    pub fn measure(lab: &Lab, assignments: &[String]) -> Result<Self, ExperimentError> {
        let (published, plans) = (published::all(), curves::all());
        let probes = published.iter().flat_map(|(_, (_, quantity, ..))| quantity.probes());
        let probes = probes.chain(plans.iter().flat_map(curves::Plan::probes));
        let readings = Readings::take(lab, probes, assignments)?;
        let figures: Vec<Figure> = published.iter().map(|it| Figure::new(it, &readings)).collect();
        let of_host = || figures.iter().filter(|figure| figure.part == Part::Host);
        let evidence: Vec<f64> =
            of_host().filter(|it| it.sets.is_none()).map(|it| it.error.abs()).collect();
        Ok(Self {
            host_error_max: of_host().map(|it| it.error.abs()).fold(0.0, f64::max),
            host_error_mean: evidence.iter().sum::<f64>() / evidence.len() as f64,
            figures,
            curves: plans.iter().map(|plan| plan.curve(&readings)).collect(),
        })
    }

    fn conclusion(&self) -> String {
        format!(
            "An error is the distance to the measured range. A figure that sets a key is no evidence.\n\
             The host's other figures have a mean error of {}, and its largest of all is {}.",
            percent(self.host_error_mean),
            percent(self.host_error_max)
        )
    }
}

impl Display for Validation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let table = Table::new(HEADINGS, self.figures.iter().map(Figure::row));
        writeln!(f, "{}\n{}", table.with_numbers_in(1..4), self.conclusion())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_counts_from_the_nearer_end_of_the_range() {
        let errors = [5.0, 10.0, 15.0, 20.0, 25.0].map(|found| error_of(found, [10.0, 20.0]));
        assert_eq!(errors, [-0.5, 0.0, 0.0, 0.0, 0.25]);
    }
}
