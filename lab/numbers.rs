//! How numbers are written for people.

use std::fmt::Display;

/// Three significant digits, or all those before the point.
pub fn digits(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.clamp(0.0, 6.0) as usize)
}

/// A ratio, with two decimals or as many as two significant digits need.
pub fn factor(value: f64) -> String {
    let decimals = if value > 0.0 { 1.0 - value.log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals.max(2.0) as usize)
}

/// For times that stand in one column, where their points must line up.
pub fn hundredths(value: f64) -> String {
    format!("{value:.2}")
}

/// A share, such as `12.5%`.
pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// A dash stands for a figure that a run did not give.
pub fn or_dash<T>(figure: Option<T>, write: impl FnOnce(T) -> String) -> String {
    figure.map_or("-".into(), write)
}

/// Such as `2 failed` and `1 saturated`, without the things of which there are none.
pub fn counted<T: Default + Display + PartialEq>(counts: &[(T, &str)]) -> Vec<String> {
    let present = counts.iter().filter(|(count, _)| *count != T::default());
    present.map(|(count, what)| format!("{count} {what}")).collect()
}
