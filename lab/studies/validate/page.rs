//! The validation as one HTML file.

use maud::html;

use super::curves::Curve;
use super::{Figure, HEADINGS, Validation};
use crate::lab::charts::{Line, Lines, colours};
use crate::lab::reports::html::{figures, page};
use crate::lab::statistics::Estimate;
use crate::lab::table::Table;

fn draw(curve: &Curve) -> String {
    let lines = curve.lines.iter().enumerate().map(|(position, line)| Line {
        saturated: Vec::new(),
        name: line.name.into(),
        colour: colours::nth(position),
        points: line.points.iter().map(|&[x, y]| (x, Estimate::exact(y))).collect(),
    });
    Lines {
        slo: None,
        title: curve.title.into(),
        x_label: curve.x_label.into(),
        is_timeline: !curve.x_label.contains("KiB"),
        y_label: curve.y_label.into(),
        lines: lines.collect(),
    }
    .to_svg()
}

impl Validation {
    pub fn to_html(&self) -> String {
        let row = |figure: &Figure| [figure.row(), vec![figure.source.into()]].concat();
        let svgs: Vec<String> = self.curves.iter().map(draw).collect();
        let body = html! {
            p { (self.conclusion()) }
            (Table::new(HEADINGS.into_iter().chain(["source"]), self.figures.iter().map(row)))
            (figures(&svgs))
        };
        page("Gutenberg beside real hardware", &body)
    }
}
