//! PIMCloud's published comparison of 4 CPU cores with 16 PIM cores, repeated on its machine.

use std::fmt::{self, Display, Formatter};

use maud::html;
use serde::Serialize;

use crate::Scenario;
use crate::lab::ExperimentError;
use crate::lab::numbers::hundredths;
use crate::lab::reports::html::page;
use crate::lab::runs::Lab;
use crate::lab::searches::bisection::Rounds;
use crate::lab::searches::goal::Slos;
use crate::lab::searches::runs::Runs;
use crate::lab::sweep::{Experiment, Point};
use crate::lab::table::Table;

/// How close the search comes to the highest load.
const PRECISION: f64 = 0.03;

/// Chen et al., 2022, Tables II and III.
const PUBLISHED: [(&str, Figures); 6] = [
    ("silo", Figures::new(0.22, 0.61, 0.68)),
    ("masstree", Figures::new(0.21, 0.47, 1.09)),
    ("img-dnn", Figures::new(0.33, 0.95, 0.63)),
    ("xapian", Figures::new(0.37, 0.61, 1.58)),
    ("moses", Figures::new(0.26, 0.77, 1.50)),
    ("sphinx", Figures::new(0.26, 0.49, 2.50)),
];

const HEADINGS: [&str; 4] =
    ["service", "p99 / target, CPU", "p99 / target, PIM", "highest load, PIM / CPU"];

#[derive(Clone, Copy, Serialize)]
struct Figures {
    /// The p99 at low load, as a share of the service's target.
    cpu_tail: f64,
    pim_tail: f64,
    /// The highest load within the target on the PIM cores, over that on the CPU's.
    /// Absent if one of them meets the target at no load.
    load_ratio: Option<f64>,
}

impl Figures {
    const fn new(cpu_tail: f64, pim_tail: f64, load_ratio: f64) -> Self {
        Self { cpu_tail, pim_tail, load_ratio: Some(load_ratio) }
    }

    fn cpu_has_lower_tail(&self) -> bool {
        self.cpu_tail < self.pim_tail
    }

    fn pim_holds_more(&self) -> bool {
        self.load_ratio.is_some_and(|ratio| ratio > 1.0)
    }
}

/// One service on one kind of core.
#[derive(Clone, Copy, Serialize)]
struct Side {
    low_load_p99_us: f64,
    target_us: f64,
    /// Absent if no load meets the target.
    highest_qps: Option<f64>,
}

#[derive(Serialize)]
struct Service {
    name: &'static str,
    emulated: Figures,
    published: Figures,
    cpu: Side,
    pim: Side,
}

#[derive(Serialize)]
pub(crate) struct PimcloudComparison {
    services: Vec<Service>,
}

impl Side {
    fn measure(lab: &Lab, scenario: &Scenario) -> Result<Self, ExperimentError> {
        let target_us = scenario.services[0].slo.latency.ps as f64 / 1e6;
        let light = &lab.run(scenario)?.report.services[0];
        let Some(low_load_p99_us) = light.latency_us.p99 else {
            return Err(ExperimentError::Run("no request was measured at low load".into()));
        };
        let mut highest_qps = None;
        if low_load_p99_us <= target_us {
            (highest_qps, _) =
                Runs::new(lab, scenario, &Slos, Rounds::Single)?.bounds_qps(PRECISION)?;
        }
        Ok(Self { low_load_p99_us, target_us, highest_qps })
    }
}

impl Service {
    fn new(name: &'static str, published: Figures, cpu: Side, pim: Side) -> Self {
        let load_ratio = pim.highest_qps.zip(cpu.highest_qps).map(|(pim, cpu)| pim / cpu);
        let [cpu_tail, pim_tail] = [cpu, pim].map(|side| side.low_load_p99_us / side.target_us);
        let emulated = Figures { cpu_tail, pim_tail, load_ratio };
        Self { name, emulated, published, cpu, pim }
    }

    fn row(&self) -> Vec<String> {
        let cell = |figure: fn(&Figures) -> Option<f64>| {
            let text = |of| figure(of).map_or("none".into(), hundredths);
            format!("{} ({})", text(&self.emulated), text(&self.published))
        };
        let (cpu, pim) = (cell(|it| Some(it.cpu_tail)), cell(|it| Some(it.pim_tail)));
        vec![self.name.into(), cpu, pim, cell(|it| it.load_ratio)]
    }
}

impl PimcloudComparison {
    /// Runs every service on both kinds of core, on a machine that these assignments have changed.
    pub fn measure(lab: &Lab, assignments: &[String]) -> Result<Self, ExperimentError> {
        let mut experiment = Experiment::built_in("pimcloud")?;
        assignments.iter().try_for_each(|it| experiment.scenario_mut().set(it))?;
        let points = experiment.points()?;
        let scenarios = points.iter().map(|point| &point.scenario);
        let sides = lab.map("searches", scenarios, |scenario| Side::measure(lab, scenario))?;
        let sides: Vec<Side> = sides.into_iter().collect::<Result<_, _>>()?;
        let side = |name, cores| sides[position_of(&points, name, cores)];
        let service =
            |(name, published)| Service::new(name, published, side(name, "cpu"), side(name, "pim"));
        Ok(Self { services: PUBLISHED.map(service).into() })
    }

    fn table(&self) -> Table {
        Table::new(HEADINGS, self.services.iter().map(Service::row)).with_numbers_in(1..)
    }

    fn conclusion(&self) -> String {
        let agreeing = |verdict: fn(&Figures) -> bool| {
            self.services
                .iter()
                .filter(|it| verdict(&it.emulated) == verdict(&it.published))
                .count()
        };
        format!(
            "PIMCloud's own figures are in brackets. Of {} services, we agree on which cores have the\n\
             lower tail at low load for {}, and on which hold more load for {}.",
            self.services.len(),
            agreeing(Figures::cpu_has_lower_tail),
            agreeing(Figures::pim_holds_more)
        )
    }

    pub fn to_html(&self) -> String {
        let body = html! { p { (self.conclusion()) } (self.table()) };
        page("Gutenberg beside PIMCloud's results", &body)
    }
}

fn position_of(points: &[Point], service: &str, cores: &str) -> usize {
    let is_it =
        |it: &Point| it.label("service") == Some(service) && it.label("cores") == Some(cores);
    points.iter().position(is_it).expect("the built-in experiment has every published point")
}

impl Display for PimcloudComparison {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n{}", self.table(), self.conclusion())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_experiment_has_every_published_point_on_the_published_machine() {
        let points = Experiment::built_in("pimcloud").unwrap().points().unwrap();
        for (name, _) in PUBLISHED {
            let [cpu, pim] =
                ["cpu", "pim"].map(|it| &points[position_of(&points, name, it)].scenario);
            assert_eq!(cpu.services[0].workload.kind(), name);
            assert_eq!((cpu.hardware.helpers.0, cpu.hardware.cpu_cache_bytes()), (4, 8 << 20));
            assert_eq!((pim.hardware.helpers.0, pim.hardware.topology(true).core_count()), (0, 16));
        }
    }

    #[test]
    fn a_service_that_never_meets_its_target_has_no_ratio_and_no_win() {
        let side =
            |low_load_p99_us, highest_qps| Side { low_load_p99_us, target_us: 100.0, highest_qps };
        let service = |pim| Service::new("moses", PUBLISHED[4].1, side(25.0, Some(1e3)), pim);
        let services = vec![service(side(50.0, Some(2e3))), service(side(120.0, None))];
        let comparison = PimcloudComparison { services };
        assert_eq!(
            comparison.services[0].row(),
            ["moses", "0.25 (0.26)", "0.50 (0.77)", "2.00 (1.50)"]
        );
        assert_eq!(comparison.services[1].row()[3], "none (1.50)");
        assert!(comparison.conclusion().ends_with("for 2, and on which hold more load for 1."));
    }
}
