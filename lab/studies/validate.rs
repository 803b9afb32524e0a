//! The emulator beside published measurements of real hardware.
//!
//! The microbenchmarks of `validate.c` run as guest programs and time themselves, as they would on
//! a real machine.

mod curves;
mod page;
mod pimcloud;
mod probe;
mod published;
mod tables;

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
    name: String,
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
    /// The same over a Haswell's tables of latency and bandwidth.
    haswell_error_mean: f64,
    /// The same over a Silvermont's.
    silvermont_error_mean: f64,
    curves: Vec<Curve>,
}

const HEADINGS: [&str; 5] = ["figure", "here", "measured", "error", "sets"];

fn error_of(found: f64, [low, high]: [f64; 2]) -> f64 {
    found / found.clamp(low, high) - 1.0
}

impl Figure {
    fn new(&(part, ref published): &(Part, Published<String>), readings: &Readings) -> Self {
        let &(ref name, ref quantity, measured, sets, source) = published;
        let emulated = quantity.of(readings);
        Self {
            name: name.clone(),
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
        let (mut published, plans) = (published::all(), curves::all());
        published.extend(tables::all());
        let probes = published.iter().flat_map(|(_, (_, quantity, ..))| quantity.probes());
        let probes = probes.chain(plans.iter().flat_map(curves::Plan::probes));
        let readings = Readings::take(lab, probes, assignments)?;
        let figures: Vec<Figure> = published.iter().map(|it| Figure::new(it, &readings)).collect();
        let of_host = || figures.iter().filter(|figure| figure.part == Part::Host);
        let error_mean = |part| {
            let evidence = figures.iter().filter(|it| it.part == part && it.sets.is_none());
            evidence.clone().map(|it| it.error.abs()).sum::<f64>() / evidence.count() as f64
        };
        Ok(Self {
            host_error_max: of_host().map(|it| it.error.abs()).fold(0.0, f64::max),
            host_error_mean: error_mean(Part::Host),
            haswell_error_mean: error_mean(Part::Haswell),
            silvermont_error_mean: error_mean(Part::Silvermont),
            figures,
            curves: plans.iter().map(|plan| plan.curve(&readings)).collect(),
        })
    }

    fn conclusion(&self) -> String {
        format!(
            "An error is the distance to the measured range. A figure that sets a key is no evidence.\n\
             The host's other figures have a mean error of {}, and its largest of all is {}.\n\
             In the tables of latency and bandwidth, the mean is {} for Haswell and {} for Silvermont.",
            percent(self.host_error_mean),
            percent(self.host_error_max),
            percent(self.haswell_error_mean),
            percent(self.silvermont_error_mean)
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
