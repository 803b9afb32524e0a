//! The report of a reproduction.

use maud::{Markup, html};

use super::{Claim, Reproduction, Section};
use crate::html::runs::{failures, results};
use crate::html::{figures, page, table};
use crate::scenario::EXPERIMENTS;

fn claims_table(claims: Vec<&Claim>) -> Markup {
    table(&Claim::HEADINGS, &claims.into_iter().map(Claim::cells).collect::<Vec<_>>())
}

pub(super) fn report(reproduction: &Reproduction) -> String {
    let body = html! {
        p { (reproduction.summary()) " " (reproduction.scale.describe()) }
        p {
            "A claim is " b { "reproduced" } " if our effect is within 25% of the paper's, and holds in "
            b { "direction only" } " if our whole 95% interval, in brackets, has the paper's sign. "
            "The knee is the highest load at which the baseline's requests spend at most a quarter "
            "of their time waiting for a core or a lock."
        }
        (claims_table(reproduction.claims()))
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
        (claims_table(section.claims()))
        (figures(svgs))
        details {
            summary { "Every setting" }
            (results(&entries.iter().collect::<Vec<_>>(), study.compared_axis))
        }
    }
}
