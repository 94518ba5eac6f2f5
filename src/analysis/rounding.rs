//! Which periods are one simple ratio, typed to a few digits.
//!
//! A period stands for every value that rounds to its digits: `142.857n` for a seventh of a microsecond, but
//! `7.0007Meg` not for `7Meg`. The roundest of a set is taken at its word.

use std::f64::consts::TAU;

/// The furthest that a source is moved to fit a simple ratio.
const SNAP: f64 = 1e-4;
/// A difference this small is rounding in the deck's arithmetic, and earns no warning.
pub const EXACT: f64 = 1e-11;
/// The largest denominator of a simple ratio.
pub const SIMPLE: u32 = 16;
/// A period with this many decimals may be rounded even if it is the roundest, as `71.429n` beside `142.857n` is.
const ROUNDED_PERIOD: i32 = 3;

/// A period in the shortest of its spellings: as a frequency, a time, or radians a second.
struct Spelling {
    /// After the first digit.
    decimals: i32,
    is_time: bool,
    /// Half a unit in the last digit, as a share of the value.
    slack: f64,
}

impl Spelling {
    fn of(period: f64) -> Self {
        let spell = |value: f64, is_time: bool| {
            let mantissa = value / 10f64.powf(value.log10().floor());
            let scaled = |decimals: i32| mantissa * 10f64.powi(decimals);
            let is_whole =
                |&decimals: &i32| (scaled(decimals).round() / scaled(decimals) - 1.0).abs() < 1e-14;
            let decimals = (0..14).find(is_whole).unwrap_or(14);
            Self { decimals, is_time, slack: 0.5 / scaled(decimals) }
        };
        let others = [spell(period, true), spell(TAU / period, false)];
        others.into_iter().fold(spell(period.recip(), false), |best, other| {
            if other.decimals < best.decimals { other } else { best }
        })
    }
}

/// The place of the period with the fewest digits.
pub fn roundest(periods: &[f64]) -> Option<usize> {
    (0..periods.len()).min_by_key(|&at| {
        let spelling = Spelling::of(periods[at]);
        (spelling.decimals, spelling.is_time)
    })
}

/// The share by which each period may have been rounded.
fn slacks(periods: &[f64]) -> Vec<f64> {
    let anchor = roundest(periods);
    let slack = |(at, &period): (usize, &f64)| {
        let Spelling { decimals, is_time, slack } = Spelling::of(period);
        let is_exact = Some(at) == anchor && !(is_time && decimals >= ROUNDED_PERIOD);
        EXACT + if is_exact { 0.0 } else { slack.min(SNAP) }
    };
    periods.iter().enumerate().map(slack).collect()
}

/// Whether about `span` seconds could be whole cycles of every period.
fn fits(span: f64, periods: &[f64], slack: impl Fn(usize) -> f64) -> bool {
    let (mut low, mut high) = (0.0_f64, f64::INFINITY);
    for (at, period) in periods.iter().enumerate() {
        let whole = (span / period).round() * period;
        if (whole / span - 1.0).abs() > SNAP {
            return false;
        }
        (low, high) = (low.max(whole * (1.0 - slack(at))), high.min(whole * (1.0 + slack(at))));
    }
    low <= high
}

/// The shortest time that holds whole cycles of every period, and at most `most` of the slowest.
pub fn common_period(periods: &[f64], most: u32) -> Option<f64> {
    let slowest = periods.iter().copied().reduce(f64::max)?;
    let spans = |most: u32| (1..=most).map(|count| f64::from(count) * slowest);
    let exact = |most: u32| spans(most).find(|&span| fits(span, periods, |_| EXACT / 2.0));
    let rounded = || {
        let slacks = slacks(periods);
        spans(most.min(SIMPLE)).find(|&span| fits(span, periods, |at| slacks[at]))
    };
    exact(most.min(SIMPLE)).or_else(rounded).or_else(|| exact(most))
}

/// Whether two periods are one, but for rounding.
pub fn is_same(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() <= SNAP && common_period(&[a, b], 1).is_some()
}

#[cfg(test)]
mod tests {
    use super::is_same;

    #[test]
    fn only_a_value_rounded_to_its_digits_is_the_same() {
        assert!(is_same(1.0 / 7e6, 142.857e-9) && is_same(142.86e-9, 1.0 / 7e6));
        assert!(is_same(3e-6, 1.0 / 333.33e3));
        assert!(!is_same(1.0 / 7e6, 1.0 / 7.0007e6) && !is_same(1.0 / 7.074e6, 1.0 / 7.0743e6));
        assert!(!is_same(1.0 / 7e6, 142.852e-9) && !is_same(3e-6, 3.0001e-6));
    }
}
