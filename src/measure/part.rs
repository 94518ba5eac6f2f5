//! The part of a segment that lies in a window of time.
//!
//! Moving the origin to `x0` turns `exp(z x) p(x)` into `exp(z x) exp(z x0) p(x0 + x)`, which is in the same
//! basis. So a part is measured just as a whole segment is.

use super::integrals::{Gram, fourier};
use crate::circuit::Probe;
use crate::numerics::extremes::Extremes;
use crate::numerics::matrix::Complex;
use crate::numerics::signal::{Basis, exponential};
use crate::stepper::segment::Segment;

/// Two times that differ by less than this share are one time, rounded differently.
pub const SAME_TIME: f64 = 16.0 * f64::EPSILON;
pub const ALL_TIME: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

pub struct Part<'a> {
    pub segment: &'a Segment<'a>,
    pub start: f64,
    /// Its signals run from `x = 0` to this.
    pub span: f64,
    /// The segment's own `x` at its start.
    skipped: f64,
}

impl<'a> Part<'a> {
    /// What lies in a window of a segment that is moved later by `delay`.
    pub fn of(segment: &'a Segment<'a>, delay: f64, [from, to]: [f64; 2]) -> Option<Self> {
        let start = segment.start + delay;
        let end = start + segment.duration;
        let slack = SAME_TIME * end.abs();
        if start >= to - slack || end <= from + slack {
            return None;
        }
        let place = |time: f64| (time - start) / segment.horizon();
        let skipped = if from > start + slack { place(from) } else { 0.0 };
        let last = if to < end - slack { place(to) } else { segment.span };
        Some(Self { segment, start: start + skipped * segment.horizon(), span: last - skipped, skipped })
    }

    pub fn basis(&self) -> &Basis {
        self.segment.basis()
    }

    pub fn time(&self, x: f64) -> f64 {
        self.start + x * self.segment.horizon()
    }

    pub fn starts_with_jump(&self) -> bool {
        self.skipped == 0.0 && !self.segment.jumps.is_empty()
    }

    pub fn signal(&self, probe: Probe, signal: &mut [f64]) {
        self.segment.signal(probe, signal);
        if self.skipped == 0.0 {
            return;
        }
        for group in &self.basis().groups {
            let (real, imaginary) = signal[group.offset..][..group.width()].split_at_mut(group.terms);
            move_origin(real, self.skipped);
            move_origin(imaginary, self.skipped);
            let phasor = exponential(group.exponent * self.skipped);
            for (power, re) in real.iter_mut().enumerate() {
                let term = phasor * Complex::new(*re, imaginary.get(power).copied().unwrap_or(0.0));
                *re = term.re;
                imaginary.get_mut(power).into_iter().for_each(|im| *im = term.im);
            }
        }
    }

    /// Writes the integral over time of each basis function times `exp(-j omega (t - start))`.
    pub fn transform(&self, omega: f64, ends: &mut Vec<Complex>, integrals: &mut Vec<Complex>) {
        let (basis, horizon) = (self.basis(), self.segment.horizon());
        ends.clear();
        ends.extend(basis.groups.iter().map(|group| exponential(group.exponent * self.span)));
        integrals.resize(basis.width, Complex::ZERO);
        fourier(basis, ends, self.span, omega * horizon, integrals);
        integrals.iter_mut().for_each(|integral| *integral *= horizon);
    }
}

/// Turns the coefficients of `p(x)` into those of `p(origin + x)`, by repeated synthetic division.
fn move_origin(coefficients: &mut [f64], origin: f64) {
    for done in 1..coefficients.len() {
        for power in (done..coefficients.len()).rev() {
            coefficients[power - 1] += origin * coefficients[power];
        }
    }
}

/// What all measurements of one part share. Each table is worked out when it is first asked for.
#[derive(Default)]
pub struct Tables {
    gram: Kept<Gram>,
    extremes: Kept<Extremes>,
    integrals: Kept<[Vec<Complex>; 2]>,
}

#[derive(Default)]
struct Kept<T> {
    table: T,
    /// The span for which it holds.
    span: Option<f64>,
}

impl<T> Kept<T> {
    fn get(&mut self, part: &Part, update: impl FnOnce(&mut T)) -> &mut T {
        if self.span.replace(part.span) != Some(part.span) {
            update(&mut self.table);
        }
        &mut self.table
    }
}

impl Tables {
    /// To be called before each segment.
    pub fn forget(&mut self) {
        (self.gram.span, self.extremes.span, self.integrals.span) = (None, None, None);
    }

    pub fn gram(&mut self, part: &Part) -> &Gram {
        self.gram.get(part, |gram| gram.update(part.basis(), part.span, part.segment.horizon()))
    }

    pub fn extremes(&mut self, part: &Part) -> &mut Extremes {
        self.extremes.get(part, |extremes| extremes.update(part.basis(), part.span))
    }

    /// The integral of each basis function, as the real parts.
    pub fn integrals(&mut self, part: &Part) -> &[Complex] {
        &self.integrals.get(part, |[ends, integrals]| part.transform(0.0, ends, integrals))[1]
    }

    /// Whether some ringing was too fast to follow.
    pub fn undersampled(&self) -> bool {
        self.extremes.table.undersampled
    }
}
