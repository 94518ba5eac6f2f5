//! Integrals of signals and of their products over a segment, in closed form.

use crate::numerics::matrix::{Complex, Matrix, add_scaled, combine};
use crate::numerics::moments::fill_moments;
use crate::numerics::signal::{Basis, MAX_TERMS, RECIPROCALS, exponential};

/// The integrals of the products of a basis's functions.
#[derive(Default)]
pub struct Gram {
    products: Matrix<f64>,
    ends: Vec<Complex>,
}

impl Gram {
    /// `horizon` is the time for each unit of `x`.
    pub fn update(&mut self, basis: &Basis, span: f64, horizon: f64) {
        self.products.reset(basis.width, basis.width);
        if basis.groups.len() == 1 && span == 1.0 {
            // Hilbert's matrix.
            return (0..basis.width).for_each(|row| {
                add_scaled(self.products.row_mut(row), horizon, &RECIPROCALS[row..][..basis.width])
            });
        }
        self.ends.clear();
        self.ends.extend(basis.groups.iter().map(|group| exponential(group.exponent * span)));
        let mut moments = [[Complex::ZERO; 2 * MAX_TERMS]; 2];
        let [sum, difference] = &mut moments;
        for (first, a) in basis.groups.iter().enumerate() {
            for (second, b) in basis.groups.iter().enumerate().skip(first) {
                let count = a.terms + b.terms - 1;
                let (end_a, end_b) = (self.ends[first], self.ends[second]);
                fill_moments(a.exponent + b.exponent, end_a * end_b, span, &mut sum[..count]);
                if a.oscillates() && b.oscillates() {
                    fill_moments(
                        a.exponent + b.exponent.conj(),
                        end_a * end_b.conj(),
                        span,
                        &mut difference[..count],
                    );
                } else {
                    (0..count)
                        .for_each(|k| difference[k] = if b.oscillates() { sum[k].conj() } else { sum[k] });
                }
                let mut set = |i: usize, j: usize, twice: f64| {
                    self.products[(i, j)] = twice * horizon / 2.0;
                    self.products[(j, i)] = twice * horizon / 2.0;
                };
                for p in 0..a.terms {
                    for q in 0..b.terms {
                        let (i, j, s, d) = (a.offset + p, b.offset + q, sum[p + q], difference[p + q]);
                        set(i, j, s.re + d.re);
                        if a.oscillates() {
                            set(i + a.terms, j, -(s.im + d.im));
                        }
                        if b.oscillates() {
                            set(i, j + b.terms, d.im - s.im);
                        }
                        if a.oscillates() && b.oscillates() {
                            set(i + a.terms, j + b.terms, d.re - s.re);
                        }
                    }
                }
            }
        }
    }

    /// Writes the integrals of a signal times each basis function. The first is the signal's own integral, and
    /// the dot product with another signal is the integral of the two's product.
    pub fn weigh(&self, signal: &[f64], weighed: &mut [f64]) {
        combine(signal, &self.products.data, weighed);
    }
}

/// Writes the integral of each basis function times `exp(-j omega x)`, given `ends`, each group's `exp(z span)`.
pub fn fourier(basis: &Basis, ends: &[Complex], span: f64, omega: f64, integrals: &mut [Complex]) {
    let (shift, turn) = (Complex::new(0.0, -omega), Complex::cis(-omega * span));
    for (group, end) in basis.groups.iter().zip(ends) {
        let (real, imaginary) = integrals[group.offset..][..group.width()].split_at_mut(group.terms);
        fill_moments(group.exponent + shift, end * turn, span, real);
        if group.oscillates() {
            fill_moments(group.exponent.conj() + shift, end.conj() * turn, span, imaginary);
            for (a, b) in real.iter_mut().zip(imaginary) {
                (*a, *b) = ((*a + *b) / 2.0, (*a - *b) * Complex::new(0.0, 0.5));
            }
        }
    }
}
