//! How numbers are written for people.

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
