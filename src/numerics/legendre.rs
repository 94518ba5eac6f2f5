//! Polynomials on `0..1` as sums of Legendre polynomials, scaled so that each has a mean square of 1.

use std::sync::LazyLock;

/// Terms in a piece of a travelling wave.
pub const TERMS: usize = 8;
/// Terms worked out in a fit. Those past [`TERMS`] estimate its error.
pub const FITTED: usize = 12;

pub type Series = [f64; TERMS];

pub struct Tables {
    /// Gauss's rule with [`FITTED`] points on `0..1`, as (point, weight).
    pub gauss: [(f64, f64); FITTED],
    /// Row `k` holds the powers of `x` in polynomial `k`.
    pub powers: [[f64; FITTED]; FITTED],
    /// The polynomials at each of Gauss's points.
    pub samples: [[f64; FITTED]; FITTED],
    scales: [f64; FITTED],
}

pub static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let scales: [f64; FITTED] = std::array::from_fn(|k| ((2 * k + 1) as f64).sqrt());
    let powers = std::array::from_fn(|k| {
        let mut term = if k % 2 == 0 { 1.0 } else { -1.0 };
        std::array::from_fn(|j| {
            let own = term * scales[k];
            term *= -((k + j + 1) as f64) * (k as f64 - j as f64) / ((j + 1) * (j + 1)) as f64;
            own
        })
    });
    let gauss: [(f64, f64); FITTED] = std::array::from_fn(|index| {
        let order = FITTED as f64;
        let (mut x, mut slope) = (-(std::f64::consts::PI * (index as f64 + 0.75) / (order + 0.5)).cos(), 1.0);
        for _ in 0..6 {
            let values: [f64; FITTED + 1] = unscaled(x);
            slope = order * (x * values[FITTED] - values[FITTED - 1]) / (x * x - 1.0);
            x -= values[FITTED] / slope;
        }
        ((x + 1.0) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
    });
    let samples = gauss.map(|(x, _)| {
        let values = unscaled::<FITTED>(2.0 * x - 1.0);
        std::array::from_fn(|k| values[k] * scales[k])
    });
    Tables { gauss, powers, samples, scales }
});

/// The usual polynomial `k` at `x`, from the two before it.
#[inline(always)]
fn next(k: usize, x: f64, last: f64, before: f64) -> f64 {
    (2.0 - 1.0 / k as f64) * x * last - (1.0 - 1.0 / k as f64) * before
}

/// The usual polynomials, on `-1..1`.
#[inline]
fn unscaled<const N: usize>(x: f64) -> [f64; N] {
    let mut values = [1.0; N];
    values[1] = x;
    for k in 2..N {
        values[k] = next(k, x, values[k - 1], values[k - 2]);
    }
    values
}

/// The first `N` polynomials at `x`.
#[inline]
pub fn functions<const N: usize>(x: f64) -> [f64; N] {
    let (values, scales) = (unscaled::<N>(2.0 * x - 1.0), &TABLES.scales);
    std::array::from_fn(|k| values[k] * scales[k])
}

/// The same at many places at once, with a row for each polynomial.
#[inline(always)]
pub fn functions_at<const N: usize>(places: &[f64; N]) -> [[f64; N]; TERMS] {
    let mut rows = [[1.0; N]; TERMS];
    (0..N).for_each(|at| rows[1][at] = 2.0 * places[at] - 1.0);
    for k in 2..TERMS {
        (0..N).for_each(|at| rows[k][at] = next(k, rows[1][at], rows[k - 1][at], rows[k - 2][at]));
    }
    for (row, scale) in rows.iter_mut().zip(TABLES.scales) {
        row.iter_mut().for_each(|value| *value *= scale);
    }
    rows
}

pub fn value(series: &Series, x: f64) -> f64 {
    super::matrix::dot(series, &functions::<TERMS>(x))
}

/// The series of a function, from its values at Gauss's points.
pub fn fit(mut function: impl FnMut(f64) -> f64) -> [f64; FITTED] {
    let mut series = [0.0; FITTED];
    for (&(x, weight), samples) in TABLES.gauss.iter().zip(&TABLES.samples) {
        super::matrix::add_scaled(&mut series, weight * function(x), samples);
    }
    series
}

pub fn truncated(fitted: &[f64; FITTED]) -> Series {
    std::array::from_fn(|k| fitted[k])
}

/// A series as powers of `x`.
pub fn to_powers(series: &Series) -> Series {
    let mut powers = [0.0; TERMS];
    series
        .iter()
        .zip(&TABLES.powers)
        .for_each(|(&weight, row)| super::matrix::add_scaled(&mut powers, weight, row));
    powers
}

/// Turns the powers of `p(x)` into those of `p(x + by)`.
#[inline]
pub fn shift(powers: &mut [f64], by: f64) {
    for first in 0..powers.len() {
        (first + 1..powers.len()).rev().for_each(|k| powers[k - 1] += by * powers[k]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_polynomial_survives_fitting_and_conversion_to_powers() {
        let mut powers = to_powers(&truncated(&fit(|x| (x - 0.25).powi(7))));
        shift(&mut powers, 0.25);
        assert!(
            powers[..7].iter().all(|power| power.abs() < 1e-9) && (powers[7] - 1.0).abs() < 1e-9,
            "{powers:?}"
        );
    }
}
