//! Why the busiest pages are where they are.

use gutenberg_policy::{ActionClass, PageChoice, PricedLayout};

use crate::Report;
use crate::lab::numbers::{digits, percent};
use crate::lab::table::Table;

const HEADINGS: [&str; 7] = [
    "service",
    "page",
    "holds",
    "accesses in a window",
    "writes",
    "by helpers",
    "predicted cost in a window",
];

fn priced(&PricedLayout { state, home, copies, cost_ns, .. }: &PricedLayout) -> String {
    let place = match state {
        ActionClass::Home => format!("on stack {home}"),
        ActionClass::ReadReplica => format!("as {copies} read replicas"),
        ActionClass::DeltaReplica => format!("as {copies} delta replicas"),
        ActionClass::Cpu => "on the CPU".into(),
    };
    format!("{} us {place}", digits(cost_ns.round() / 1e3))
}

/// The present layout, and then the others.
fn layouts(choice: &PageChoice) -> String {
    let mut layouts: Vec<String> = choice.layouts.iter().map(priced).collect();
    layouts.iter_mut().take(1).for_each(|present| *present += " (now)");
    layouts.join(", ")
}

pub(super) fn line(choice: &PageChoice) -> String {
    let contents =
        choice.contents.as_ref().map(|it| format!(" holds {it}, and")).unwrap_or_default();
    format!("the busiest{contents} costs in a window: {}", layouts(choice))
}

pub fn table(report: &Report) -> Table {
    let row = |choice: &PageChoice| {
        let service = report.services.get(usize::from(choice.service));
        [
            service.map_or_else(|| choice.service.to_string(), |it| it.name.clone()),
            choice.page.to_string(),
            choice.contents.clone().unwrap_or_default(),
            digits(choice.accesses),
            percent(choice.write_share),
            percent(choice.helper_share),
            layouts(choice),
        ]
    };
    Table::new(HEADINGS, report.policy.busiest_pages.iter().map(row))
}
