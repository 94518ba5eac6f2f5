//! Signals in closed form: `Re sum_g exp(z_g x) p_g(x)`, with polynomials `p_g` and `x` from 0 to 1.
//!
//! All signals over one interval share a [`Basis`], and each is a slice of real coefficients. A group holds
//! the real parts of its polynomial, lowest power first, and then the imaginary parts if it oscillates.

use super::matrix::{Complex, magnitude, real_product};

/// The longest polynomial in a group.
pub const MAX_TERMS: usize = 32;
/// `exp` of less than this is nothing, even times the spike across a teraohm.
const EXTINCT: f64 = -90.0;

/// `1 / (k + 1)`.
pub static RECIPROCALS: [f64; 6 * MAX_TERMS] = {
    let mut table = [0.0; 6 * MAX_TERMS];
    let mut k = 0;
    while k < table.len() {
        table[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    table
};

#[derive(Clone, Copy, Debug)]
pub struct Group {
    pub exponent: Complex,
    pub offset: usize,
    pub terms: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Basis {
    /// The first has exponent zero.
    pub groups: Vec<Group>,
    /// The length of a signal.
    pub width: usize,
}

#[inline]
pub fn exponential(z: Complex) -> Complex {
    if z.re < EXTINCT {
        Complex::ZERO
    } else if z.im != 0.0 {
        Complex::from_polar(z.re.exp(), z.im)
    } else if z.re != 0.0 {
        Complex::from(z.re.exp())
    } else {
        Complex::ONE
    }
}

/// A polynomial's value and slope.
#[inline]
pub fn horner(coefficients: &[f64], x: f64) -> (f64, f64) {
    coefficients.iter().rev().fold((0.0, 0.0), |(value, slope), c| (value * x + c, slope * x + value))
}

impl Group {
    #[inline]
    pub fn oscillates(&self) -> bool {
        self.exponent.im != 0.0
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.terms << usize::from(self.oscillates())
    }

    /// The real and imaginary parts of its polynomial in a signal. The second may be empty.
    #[inline]
    pub fn parts<'s>(&self, signal: &'s [f64]) -> (&'s [f64], &'s [f64]) {
        signal[self.offset..][..self.width()].split_at(self.terms)
    }

    /// Its share of a signal's value and slope, given `phasor = exp(z x)`.
    #[inline]
    pub fn evaluate(&self, signal: &[f64], x: f64, phasor: Complex) -> (f64, f64) {
        let (real, imaginary) = self.parts(signal);
        let (re, im) = (horner(real, x), horner(imaginary, x));
        let value = Complex::new(re.0, im.0);
        (real_product(phasor, value), real_product(phasor, self.exponent * value + Complex::new(re.1, im.1)))
    }
}

impl Basis {
    /// A signal's value and its slope with respect to `x`.
    pub fn evaluate(&self, signal: &[f64], x: f64) -> (f64, f64) {
        let shares =
            self.groups.iter().map(|group| group.evaluate(signal, x, exponential(group.exponent * x)));
        shares.fold((0.0, 0.0), |sum, share| (sum.0 + share.0, sum.1 + share.1))
    }

    /// The basis functions at `x`: a signal's value is its dot product with them.
    pub fn functions(&self, x: f64, values: &mut [f64]) {
        for group in &self.groups {
            let mut term = exponential(group.exponent * x);
            for power in 0..group.terms {
                values[group.offset + power] = term.re;
                if group.oscillates() {
                    values[group.offset + group.terms + power] = -term.im;
                }
                term *= x;
            }
        }
    }

    /// The derivative of a signal with respect to `x`.
    pub fn differentiate(&self, signal: &[f64], derivative: &mut [f64]) {
        for group in &self.groups {
            let (real, imaginary) = group.parts(signal);
            let coefficient = |power: usize| {
                Complex::new(
                    real.get(power).copied().unwrap_or(0.0),
                    imaginary.get(power).copied().unwrap_or(0.0),
                )
            };
            for power in 0..group.terms {
                let term = group.exponent * coefficient(power) + coefficient(power + 1) * (power + 1) as f64;
                derivative[group.offset + power] = term.re;
                if group.oscillates() {
                    derivative[group.offset + group.terms + power] = term.im;
                }
            }
        }
    }

    /// Points from 0 to `span` that follow every mode while it lives: none turns or decays by more than
    /// `radians` from one to the next. There are at most about `limit`; `false` if that was too few.
    pub fn grid(&self, span: f64, radians: f64, limit: usize, points: &mut Vec<f64>) -> bool {
        /// Time constants after which a mode has fallen below 1e-10.
        const LIFETIME: f64 = 23.0;
        let shortest = span / limit as f64;
        let longest = span * radians.min(3.0 / self.groups[0].terms as f64).min(1.0);
        let mut resolved = true;
        points.clear();
        let mut x = 0.0;
        while x < span {
            points.push(x);
            let mut step = if self.width <= 2 && self.groups.len() == 1 { span } else { longest };
            for Group { exponent, .. } in &self.groups[1..] {
                let age = -exponent.re * x;
                if age < LIFETIME {
                    // A mode that has decayed can be followed more loosely.
                    let mut own = radians * (1.0 + 0.25 * age.max(0.0)).powi(2) / magnitude(*exponent);
                    if own < shortest && points.len() > limit {
                        (own, resolved) = (shortest, false);
                    }
                    step = step.min(own);
                }
            }
            x += step;
        }
        points.push(span);
        resolved
    }
}
