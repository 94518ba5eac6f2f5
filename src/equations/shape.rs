//! What one input does between two of its corners.

use crate::numerics::legendre::{self, TERMS};
use crate::numerics::matrix::Complex;

/// A polynomial in `t`, plus `sum a exp(r t)` over the `waves` (a, r), which add up to a real value.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub powers: [f64; TERMS],
    /// The powers past these are zero.
    pub terms: usize,
    pub waves: [(Complex, Complex); 2],
}

impl Shape {
    pub fn constant(level: f64) -> Self {
        Self::ramp(level, 0.0)
    }

    pub fn ramp(level: f64, slope: f64) -> Self {
        let mut shape =
            Self { terms: if slope != 0.0 { 2 } else { usize::from(level != 0.0) }, ..Self::default() };
        (shape.powers[0], shape.powers[1]) = (level, slope);
        shape
    }

    pub fn polynomial(powers: [f64; TERMS]) -> Self {
        Self {
            powers,
            terms: powers.iter().rposition(|&power| power != 0.0).map_or(0, |last| last + 1),
            ..Self::default()
        }
    }

    pub fn powers(&self) -> &[f64] {
        &self.powers[..self.terms]
    }

    /// The same shape, seen from a time `t` later.
    #[inline]
    pub fn after(&self, t: f64) -> Self {
        let mut later = *self;
        if t != 0.0 {
            legendre::shift(&mut later.powers[..self.terms], t);
            later
                .waves
                .iter_mut()
                .filter(|wave| wave.0 != Complex::ZERO)
                .for_each(|wave| wave.0 *= (wave.1 * t).exp());
        }
        later
    }

    pub fn is_straight(&self) -> bool {
        self.terms <= 2 && self.is_polynomial()
    }

    pub fn is_polynomial(&self) -> bool {
        self.waves.iter().all(|wave| wave.0 == Complex::ZERO)
    }

    /// The value and the slope at time `t`.
    #[inline]
    pub fn at(&self, t: f64) -> (f64, f64) {
        let waves = self.waves.iter().filter(|wave| wave.0 != Complex::ZERO);
        waves.fold(crate::numerics::signal::horner(self.powers(), t), |(value, slope), &(amplitude, rate)| {
            let now = amplitude * (rate * t).exp();
            (value + now.re, slope + (now * rate).re)
        })
    }

    /// About the largest that it gets within a time, and the largest slope of its polynomial.
    pub fn size(&self, duration: f64) -> (f64, f64) {
        let add = |(value, slope): (f64, f64), power: &f64| {
            (value * duration + power.abs(), slope * duration + value)
        };
        let (value, slope) = self.powers().iter().rev().fold((0.0, 0.0), add);
        (value + self.waves.iter().map(|wave| wave.0.l1_norm()).sum::<f64>(), slope)
    }

    /// The value and its first two derivatives at time 0.
    #[inline]
    pub fn derivatives(&self) -> [f64; 3] {
        let waves = self.waves.iter().filter(|wave| wave.0 != Complex::ZERO);
        waves.fold([self.powers[0], self.powers[1], 2.0 * self.powers[2]], |sum, &(amplitude, rate)| {
            [sum[0] + amplitude.re, sum[1] + (amplitude * rate).re, sum[2] + (amplitude * rate * rate).re]
        })
    }
}
