//! The paper's evaluation: its experiments, its claims, and a verdict on each.

mod claim;
mod knee;
mod page;
mod scale;
mod studies;
mod study;

use std::fmt;

use comfy_table::{Table, presets};

pub use self::claim::{Claim, Verdict};
pub use self::scale::Scale;
use self::studies::STUDIES;
use self::study::{Basis, Findings, Runs, Study};
use crate::experiment::{Entry, Experiment, ExperimentError, Lab, Point, group_by, to_csv};
use crate::scenario::explain::unknown;

/// Some of the paper's experiments, checked and ready to run.
pub struct Evaluation {
    scale: Scale,
    studies: Vec<(&'static Study, Vec<Point>)>,
}

/// What came of an [`Evaluation`]. It displays as a table of the claims.
pub struct Reproduction {
    scale: Scale,
    sections: Vec<Section>,
    cpu_seconds: f64,
    runs: usize,
}

/// One experiment's runs and findings.
struct Section {
    study: &'static Study,
    entries: Vec<Entry>,
    findings: Vec<(Basis, Findings)>,
}

impl Evaluation {
    /// The experiments with these names, or all if there is none.
    pub fn new(scale: Scale, names: &[String]) -> Result<Self, ExperimentError> {
        let known: Vec<&str> = STUDIES.iter().map(|study| study.name).collect();
        let is_named = |study: &str, name: &String| study.eq_ignore_ascii_case(name.trim());
        if let Some(name) = names.iter().find(|name| !known.iter().any(|k| is_named(k, name))) {
            return Err(ExperimentError::Input(unknown("experiment", name, &known)));
        }
        let is_chosen = |study: &&Study| {
            names.is_empty() || names.iter().any(|name| is_named(study.name, name))
        };
        let with_points = |study: &'static Study| {
            let mut points = Experiment::built_in(study.name)?.points()?;
            points.iter_mut().for_each(|point| scale.shrink(&mut point.scenario));
            Ok((study, points))
        };
        let studies = STUDIES.iter().filter(is_chosen).map(with_points);
        Ok(Self { scale, studies: studies.collect::<Result<_, ExperimentError>>()? })
    }

    /// Finds the knees, makes the runs, and judges the claims.
    pub fn run(self, lab: &Lab) -> Result<Reproduction, ExperimentError> {
        let knees = knee::Knees::find(lab, self.scale, &self.studies)?;
        let mut grids = Vec::new();
        for (study, points) in &self.studies {
            let mut grid = Vec::new();
            for &(basis, _) in study.loads {
                for point in points.iter().filter(|point| study.keeps(self.scale, basis, point)) {
                    let mut point = match basis {
                        Basis::Paper => point.clone(),
                        Basis::Knee => knees.applied(study, points, point),
                    };
                    point.labels.insert(0, (Basis::AXIS.into(), basis.name().into()));
                    grid.push(point);
                }
            }
            grids.push(grid);
        }
        let mut entries = lab.run_all(grids.concat())?.into_iter();
        let section = |(&(study, _), grid): (&(&'static Study, _), &Vec<Point>)| {
            Section::of(study, entries.by_ref().take(grid.len()).collect())
        };
        let sections = self.studies.iter().zip(&grids).map(section).collect();
        let (cpu_seconds, runs) = lab.cost();
        Ok(Reproduction { scale: self.scale, sections, cpu_seconds, runs })
    }
}

impl Section {
    fn of(study: &'static Study, entries: Vec<Entry>) -> Self {
        let findings_at = |&(basis, _): &(Basis, _)| {
            let mut findings = Findings::new(study.name, basis);
            let runs = Runs(entries.iter().collect()).at(Basis::AXIS, basis.name());
            (study.examine)(&runs, &mut findings);
            (basis, findings)
        };
        Self { study, findings: study.loads.iter().map(findings_at).collect(), entries }
    }

    /// The same claim at each kind of load stands together.
    fn claims(&self) -> Vec<&Claim> {
        let claims = self.findings.iter().flat_map(|(_, findings)| &findings.claims);
        group_by(claims, |claim| &claim.claim).into_iter().flat_map(|(_, same)| same).collect()
    }
}

impl Reproduction {
    /// Every claim, with its verdict.
    pub fn claims(&self) -> Vec<&Claim> {
        self.sections.iter().flat_map(Section::claims).collect()
    }

    /// Every run behind a claim.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.sections.iter().flat_map(|section| &section.entries)
    }

    /// The names and contents of the files to save.
    pub fn files(&self) -> Vec<(String, String)> {
        let claims = serde_json::to_string_pretty(&self.claims()).expect("claims are plain data");
        let mut files =
            vec![("claims.json".into(), claims + "\n"), ("report.html".into(), page::report(self))];
        for Section { study, entries, findings } in &self.sections {
            files.push((format!("{}.csv", study.name), to_csv(entries)));
            for (basis, findings) in findings {
                let path = |name| format!("figures/{}-{name}-{}.svg", study.name, basis.name());
                files.extend(findings.figures.iter().map(|(name, svg)| (path(name), svg.clone())));
            }
        }
        files
    }

    fn summary(&self) -> String {
        let claims = self.claims();
        let count = |verdict| claims.iter().filter(|claim| claim.verdict == verdict).count();
        format!(
            "{} reproduced, {} direction only, {} not reproduced; {} runs in {:.1} CPU-minutes.",
            count(Verdict::Reproduced),
            count(Verdict::DirectionOnly),
            count(Verdict::NotReproduced),
            self.runs,
            self.cpu_seconds / 60.0
        )
    }
}

impl fmt::Display for Reproduction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new();
        table.load_preset(presets::NOTHING).set_header(Claim::HEADINGS);
        table.add_rows(self.claims().into_iter().map(Claim::cells));
        writeln!(f, "{}\n\n{}", table.trim_fmt(), self.summary())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::EXPERIMENTS;

    #[test]
    fn every_built_in_experiment_resolves() {
        for file in EXPERIMENTS {
            Evaluation::new(Scale::Quick, &[file.name.into()]).unwrap();
        }
        let misspelt = Evaluation::new(Scale::Quick, &["tial".into()]).err().unwrap();
        assert!(misspelt.to_string().contains("did you mean \"tail\"?"));
    }
}
