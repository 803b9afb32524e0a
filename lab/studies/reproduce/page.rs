//! The report of a reproduction.

use maud::{Markup, html};

use super::{Claim, Options, Reproduction, Section};
use crate::lab::reports::html::{figures, page};
use crate::lab::reports::runs_page::{failures, results};
use crate::scenario::EXPERIMENTS;

/// The scale, and whatever the user changed.
fn conditions(options: &Options) -> String {
    let mut text = format!("{} There are {} seeds.", options.scale.describe(), options.seeds());
    for replacement in &options.replacements {
        text += &format!(" {replacement}, whose runs are not scaled down.");
    }
    if !options.overrides.is_empty() {
        text += &format!(" Every run has {}.", options.overrides.join(", "));
    }
    text
}

pub(super) fn report(reproduction: &Reproduction) -> String {
    let body = html! {
        p { (reproduction.summary()) " " (conditions(&reproduction.options)) }
        p {
            "The claims are judged by the system gutenberg-paper, and the last column has the same "
            "measurement for gutenberg. An effect holds in " b { "direction only" } " if it is at "
            "least 2% and its whole 95% interval, in brackets, has the paper's sign. It is "
            b { "reproduced" } " if it is also within 25% of the paper's. A claim that its contrast "
            "meets as well is not reproduced. The load \"knee\" is nine tenths of the highest load "
            "at which requests spend at most a quarter of their time waiting for a core or a lock, "
            "on each of three seeds."
        }
        (Claim::table(reproduction.claims()))
        @for section in &reproduction.sections { (section_of(section)) }
    };
    page("The paper's evaluation, run again", &body)
}

fn section_of(section: &Section) -> Markup {
    let Section { study, entries, findings } = section;
    let svgs = findings.iter().flat_map(|(_, findings)| &findings.figures).map(|(_, svg)| svg);
    html! {
        h2 { (study.name) }
        @if let Some(file) = EXPERIMENTS.iter().find(|file| file.name == study.name) {
            p { (file.purpose()) }
        }
        (failures(entries))
        (Claim::table(section.claims()))
        (figures(svgs))
        details {
            summary { "Every setting" }
            (results(&entries.iter().collect::<Vec<_>>(), study.compared_axis))
        }
    }
}
