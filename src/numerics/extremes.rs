//! The least and greatest values of signals over a segment.
//!
//! A grid that follows every live mode brackets the peaks. Each one that could be the highest so far is then
//! located by Newton's method on the signal's derivative.

use super::matrix::{Matrix, combine, dot};
use super::roots;
use super::signal::Basis;

/// The most that any mode turns between two points of the grid.
const RADIANS: f64 = 0.7;
/// Past this many points in a segment, the fastest ringing is no longer followed.
const MAX_POINTS: usize = 100_000;
/// A peak is located until it can rise by no more than this share of its height.
const PEAK_TOLERANCE: f64 = 1e-9;

#[derive(Clone, Copy)]
pub struct Range {
    pub min: f64,
    pub max: f64,
}

impl Range {
    pub const EMPTY: Self = Self { min: f64::INFINITY, max: f64::NEG_INFINITY };

    pub fn include(&mut self, value: f64) {
        (self.min, self.max) = (self.min.min(value), self.max.max(value));
    }

    pub fn peak(&self) -> f64 {
        self.max.max(-self.min)
    }
}

#[derive(Default)]
pub struct Extremes {
    points: Vec<f64>,
    /// A row for each basis function, a column for each point.
    table: Matrix<f64>,
    /// The largest magnitude of each basis function on the grid.
    sizes: Vec<f64>,
    values: Vec<f64>,
    functions: Vec<f64>,
    derivatives: [Vec<f64>; 2],
    /// The width and the span, where the basis is the powers of `x` alone.
    polynomial: Option<(usize, f64)>,
    /// Whether some ringing was too fast to follow.
    pub undersampled: bool,
}

impl Extremes {
    pub fn update(&mut self, basis: &Basis, span: f64) {
        let polynomial = (basis.groups.len() == 1).then_some((basis.width, span));
        if std::mem::replace(&mut self.polynomial, polynomial)
            .is_some_and(|before| Some(before) == polynomial)
        {
            return;
        }
        self.undersampled |= !basis.grid(span, RADIANS, MAX_POINTS, &mut self.points);
        self.table.reset(basis.width, self.points.len());
        self.functions.resize(basis.width, 0.0);
        self.derivatives.iter_mut().for_each(|list| list.resize(basis.width, 0.0));
        for (column, &x) in self.points.iter().enumerate() {
            basis.functions(x, &mut self.functions);
            self.functions.iter().enumerate().for_each(|(row, &value)| self.table[(row, column)] = value);
        }
        self.sizes.clear();
        self.sizes.extend(
            (0..basis.width)
                .map(|row| self.table.row(row).iter().fold(0.0, |most: f64, x| most.max(x.abs()))),
        );
    }

    /// Widens a range to take in a signal.
    pub fn widen(&mut self, basis: &Basis, signal: &[f64], range: &mut Range) {
        // A quartic lies within its Bernstein coefficients, of which the first and the last are its ends.
        if let (Some((_, 1.0)), &[a, b, c, d, e]) = (self.polynomial, signal) {
            [a, a + b + c + d + e].into_iter().for_each(|end| range.include(end));
            let (inner, slack) = (
                [a + b / 4.0, a + b / 2.0 + c / 6.0, a + 0.75 * b + c / 2.0 + d / 4.0],
                PEAK_TOLERANCE * range.peak(),
            );
            if inner.iter().all(|value| (range.min - slack..=range.max + slack).contains(value)) {
                return;
            }
        }
        // The grid misses at most a tenth of a basis function's own peak.
        let swing = 1.1 * signal.iter().zip(&self.sizes).skip(1).map(|(c, size)| c.abs() * size).sum::<f64>();
        if swing == 0.0 || (signal[0] - swing >= range.min && signal[0] + swing <= range.max) {
            return range.include(signal[0]);
        }
        self.values.clear();
        self.values.resize(self.points.len(), 0.0);
        combine(signal, &self.table.data, &mut self.values);
        let mut own = Range::EMPTY;
        self.values.iter().for_each(|&value| own.include(value));
        range.include(own.min);
        range.include(own.max);
        let (last, negligible) = (self.points.len() - 1, PEAK_TOLERANCE * range.peak());
        let mut differentiated = false;
        for (sign, best, nearest) in [(1.0, &mut range.max, own.max), (-1.0, &mut range.min, own.min)] {
            if sign * (*best - nearest) > 0.5 * (own.max - own.min) {
                continue;
            }
            for k in 0..=last {
                let (before, after) = (k.saturating_sub(1), last.min(k + 1));
                let drops = [before, after].map(|other| sign * (self.values[k] - self.values[other]));
                // A peak between points rises above them by less than the signal's bend there.
                let bend = if k == 0 || k == last { 0.5 * (own.max - own.min) } else { drops[0] + drops[1] };
                if drops[0] < 0.0
                    || drops[1] < 0.0
                    || sign * (self.values[k] - *best) + 0.5 * bend <= negligible
                {
                    continue;
                }
                if !std::mem::replace(&mut differentiated, true) {
                    let [first, second] = &mut self.derivatives;
                    basis.differentiate(signal, first);
                    basis.differentiate(first, second);
                }
                let peak = self.locate(basis, signal, sign, [before, k, after], negligible);
                *best = sign * peak.max(sign * *best);
            }
        }
    }

    /// The top of `sign * signal` between the first and last of three points of the grid.
    fn locate(
        &mut self,
        basis: &Basis,
        signal: &[f64],
        sign: f64,
        around: [usize; 3],
        negligible: f64,
    ) -> f64 {
        let [low, first, high] = around.map(|k| self.points[k]);
        self.functions.iter_mut().enumerate().for_each(|(row, value)| *value = self.table[(row, around[1])]);
        let (mut top, mut last) = (f64::NEG_INFINITY, [first, 0.0, 0.0]);
        let slope = |x: f64| {
            if x != last[0] {
                basis.functions(x, &mut self.functions);
            }
            let [value, slope, curvature] =
                [signal, &self.derivatives[0], &self.derivatives[1]].map(|c| sign * dot(c, &self.functions));
            (top, last) = (top.max(value), [x, value, slope]);
            (slope, curvature)
        };
        let place = roots::root([low, high], first, slope, |slope, step| 0.5 * slope * step <= negligible);
        let [x, value, slope] = last;
        top.max(value + 0.5 * slope * (place - x))
    }
}
