//! A chart's axis: linear, logarithmic, or a list of names.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

const TICKS_MAX: usize = 8;

/// Values that span more than this factor get a logarithmic axis.
const LINEAR_SPAN_MAX: f64 = 12.0;

#[derive(Clone)]
pub(super) struct Scale {
    range: Range<f64>,
    pub is_log: bool,
    ticks: Vec<(f64, String)>,
}

fn extremes(values: &[f64]) -> (f64, f64) {
    let most = values.iter().copied().reduce(f64::max).unwrap_or(1.0);
    (values.iter().copied().fold(most, f64::min), most)
}

impl Scale {
    /// Logarithmic where that helps.
    pub fn fitting(values: &[f64]) -> Self {
        let (least, most) = extremes(values);
        if least > 0.0 && most > LINEAR_SPAN_MAX * least {
            Self::logarithmic(least, most)
        } else {
            Self::linear(values)
        }
    }

    /// From 0 on.
    pub fn linear(values: &[f64]) -> Self {
        let (least, most) = extremes(values);
        let range = least.min(0.0) * 1.05..if most > 0.0 { most * 1.05 } else { 1.0 };
        let ticks = RangedCoordf64::from(range.clone()).key_points(TICKS_MAX);
        Self { range, is_log: false, ticks: ticks.into_iter().map(tick).collect() }
    }

    fn logarithmic(least: f64, most: f64) -> Self {
        let range = least / 1.2..most * 1.2;
        let steps: &[f64] = if most > 500.0 * least { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let decades = range.start.log10().floor() as i32..=range.end.log10() as i32;
        let ticks = decades.flat_map(|decade| steps.iter().map(move |s| s * 10_f64.powi(decade)));
        let ticks = ticks.filter(|value| range.contains(value)).map(tick).collect();
        Self { range, is_log: true, ticks }
    }

    /// The first name is at 0, the next at -1, so that a list reads downwards.
    pub fn names(names: Vec<String>) -> Self {
        let range = 0.4 - names.len() as f64..0.6;
        let ticks = (0..).zip(names).map(|(row, name)| (-f64::from(row), name)).collect();
        Self { range, is_log: false, ticks }
    }
}

/// A round number with its label, such as `0.002` or `1.5M`.
fn tick(value: f64) -> (f64, String) {
    let (unit, suffix) = match value.abs() {
        1e9.. => (1e9, "G"),
        1e6.. => (1e6, "M"),
        1e4.. => (1e3, "k"),
        _ => (1.0, ""),
    };
    let number = format!("{:.9}", value / unit);
    (value, format!("{}{suffix}", number.trim_end_matches('0').trim_end_matches('.')))
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first_px, last_px): (i32, i32)) -> i32 {
        let Range { start, end } = self.range;
        let [start, value, end] = [start, value.clamp(start, end), end]
            .map(|value| if self.is_log { value.ln() } else { value });
        first_px + (f64::from(last_px - first_px) * (value - start) / (end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().filter(|_| !hint.weight().allow_light_points());
        ticks.map(|&(value, _)| value).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(tick, _)| tick == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}
