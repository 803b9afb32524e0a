//! Exact decimal numbers, so that `0.1us` is 100,000 ps and not one less.

/// `digits` times ten to the `exponent`.
#[derive(Clone, Copy)]
pub(crate) struct Decimal {
    digits: u128,
    exponent: i32,
}

const TOO_LARGE: &str = "it is too large";

impl Decimal {
    /// Splits `text` into its leading number and the unit after it.
    pub(crate) fn split(text: &str) -> Result<(Self, &str), &'static str> {
        if text.contains(',') {
            return Err("a comma is ambiguous (write 1000, 1_000 or 1.5)");
        }
        if text.starts_with(['-', '−']) {
            return Err("it is negative");
        }
        let text = text.strip_prefix('+').unwrap_or(text);
        let end = text.find(|c| !matches!(c, '0'..='9' | '_' | '.')).unwrap_or(text.len());
        let (number, rest) = text.split_at(end);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        if fraction.contains('.') || !number.bytes().any(|byte| byte.is_ascii_digit()) {
            return Err("it is not a number");
        }
        let mut decimal = Self { digits: 0, exponent: 0 };
        for (part, exponent_step) in [(whole, 0), (fraction.trim_end_matches('0'), 1)] {
            for digit in part.chars().filter_map(|c| c.to_digit(10)) {
                let digits =
                    decimal.digits.checked_mul(10).and_then(|d| d.checked_add(digit.into()));
                decimal.digits = digits.ok_or("it has too many digits")?;
                decimal.exponent -= exponent_step;
            }
        }
        let (exponent, unit) = split_exponent(rest)?;
        Ok((decimal.shifted(exponent.into()), unit.trim()))
    }

    pub(crate) fn is_zero(self) -> bool {
        self.digits == 0
    }

    /// This number times ten to the `places`.
    pub(crate) fn shifted(self, places: i32) -> Self {
        Self { exponent: self.exponent.saturating_add(places), ..self }
    }

    /// This number times `factor`, or `None` if that is not whole.
    pub(crate) fn times(self, factor: u64) -> Result<Option<u64>, &'static str> {
        let (product, is_whole) = self.times_rounding_down(factor).ok_or(TOO_LARGE)?;
        is_whole.then(|| u64::try_from(product).map_err(|_| TOO_LARGE)).transpose()
    }

    /// The whole part of this number times `factor` and whether that is all, unless it is too large.
    fn times_rounding_down(self, factor: u64) -> Option<(u128, bool)> {
        let digits = self.digits.checked_mul(factor.into())?;
        Some(match 10u128.checked_pow(self.exponent.unsigned_abs()) {
            _ if digits == 0 => (0, true),
            power if self.exponent >= 0 => (digits.checked_mul(power?)?, true),
            Some(power) => (digits / power, digits % power == 0),
            None => (0, false),
        })
    }

    /// The nearest float.
    pub(crate) fn to_f64(self) -> Result<f64, &'static str> {
        let parsed = format!("{}e{}", self.digits, self.exponent).parse::<f64>();
        parsed.ok().filter(|value| value.is_finite()).ok_or(TOO_LARGE)
    }
}

/// A number as tables write it, times `unit` and rounded down, and whether the number itself is
/// whole. A float would lose the last digits of a time in nanoseconds.
pub fn parse_scaled(text: &str, unit: u64) -> Option<(u128, bool)> {
    // Nearly every number of a large trace takes this way.
    if let Ok(whole) = text.parse::<u64>() {
        return Some((u128::from(whole) * u128::from(unit), true));
    }
    // In a table, `20240131_120000` is a date.
    let (number, "") = Decimal::split(text).ok().filter(|_| !text.contains('_'))? else {
        return None;
    };
    Some((number.times_rounding_down(unit)?.0, number.times_rounding_down(1)?.1))
}

fn split_exponent(text: &str) -> Result<(i16, &str), &'static str> {
    let Some(signed) = text.strip_prefix(['e', 'E']) else { return Ok((0, text)) };
    let unsigned = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    let unit = unsigned.trim_start_matches(|c: char| c.is_ascii_digit());
    if unit.len() == unsigned.len() {
        return Ok((0, text));
    }
    let exponent = signed[..signed.len() - unit.len()].parse();
    Ok((exponent.map_err(|_| "its exponent is out of range")?, unit))
}
