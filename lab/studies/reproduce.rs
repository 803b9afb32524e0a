//! The paper's evaluation: its experiments, its claims, and a verdict on each.

mod basis;
mod claim;
mod findings;
mod knee;
mod measured;
mod own_service;
mod page;
mod paper;
mod plan;
mod rule;
mod runner;
mod scale;
mod selection;
mod start;
mod study;

use std::fmt;

use gutenberg_policy::System;

use self::basis::Basis;
pub use self::claim::Claim;
use self::findings::Findings;
use self::knee::Knees;
use self::measured::Runs;
pub use self::own_service::Replacement;
pub use self::plan::Options;
use self::plan::Plan;
use self::rule::Verdict;
use self::runner::Setting;
pub use self::scale::Scale;
pub use self::selection::Selection;
pub use self::start::Starts;
use self::study::Study;
use crate::lab::ExperimentError;
use crate::lab::reports::sheet::to_csv;
use crate::lab::runs::{Entry, Lab};
use crate::lab::statistics::group_by;

/// Some of the paper's experiments, checked and ready to run.
pub struct Evaluation {
    options: Options,
    plans: Vec<Plan>,
}

/// What came of an [`Evaluation`]. It displays as a table of the claims.
pub struct Reproduction {
    options: Options,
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
    /// Reads and checks all that the options name.
    pub fn new(options: Options) -> Result<Self, ExperimentError> {
        Ok(Self { plans: options.plans()?, options })
    }

    /// Finds the knees, makes the runs, and judges the claims.
    pub fn run(self, lab: &Lab) -> Result<Reproduction, ExperimentError> {
        let knees = Knees::find(lab, &self.options, &self.plans)?;
        let grids: Vec<_> = self.plans.iter().map(|plan| self.settings(plan, &knees)).collect();
        let mut settings = runner::run(lab, grids.concat(), &self.options)?.into_iter();
        let section = |(plan, grid): (&Plan, &Vec<Setting>)| {
            Section::of(plan.study, settings.by_ref().take(grid.len()).flatten().collect())
        };
        let sections = self.plans.iter().zip(&grids).map(section).collect();
        let (cpu_seconds, runs) = lab.cost();
        Ok(Reproduction { options: self.options, sections, cpu_seconds, runs })
    }

    fn settings(&self, plan: &Plan, knees: &Knees) -> Vec<Setting> {
        let mut points = Vec::new();
        for basis in Basis::ALL {
            for mut point in self.options.chosen(plan, basis).cloned() {
                self.options.fit_point(&mut point.scenario, plan.study, basis);
                if basis == Basis::Knee {
                    knees.apply(&self.options, plan, &mut point);
                }
                point.labels.insert(0, (Basis::AXIS.into(), basis.name().into()));
                points.push(point);
            }
        }
        let settings = group_by(points, |point| point.describe(&["seed"]));
        settings.into_iter().map(|(_, points)| Setting { study: plan.study.name, points }).collect()
    }
}

impl Section {
    fn of(study: &'static Study, entries: Vec<Entry>) -> Self {
        let findings_at = |basis: Basis| {
            let runs = Runs(entries.iter().collect()).at(Basis::AXIS, basis.name());
            let examine = |subject| {
                let mut findings = Findings::new(study.name, basis, subject);
                (study.examine)(&runs, &mut findings);
                findings
            };
            let mut findings = (!runs.0.is_empty()).then(|| examine(System::GutenbergPaper))?;
            if runs.0.iter().any(|entry| entry.point.scenario.system == System::Gutenberg) {
                findings.add_column(examine(System::Gutenberg));
            }
            Some((basis, findings))
        };
        Self { study, findings: Basis::ALL.into_iter().filter_map(findings_at).collect(), entries }
    }

    fn to_csv(&self) -> String {
        let mut entries = self.entries.clone();
        for Entry { point, .. } in &mut entries {
            point.labels.push(("start".into(), start::name_of(&point.scenario).into()));
        }
        to_csv(&entries)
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
        for section @ Section { study, findings, .. } in &self.sections {
            files.push((format!("{}.csv", study.name), section.to_csv()));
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
        writeln!(f, "{}\n{}", Claim::table(self.claims()), self.summary())
    }
}
