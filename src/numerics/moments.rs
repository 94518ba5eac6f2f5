//! The moments `m_k(z)`: the integrals of `x^k exp(z x)` from 0 to a span. Every integral of a signal is made of them.

use super::legendre::{FITTED, TABLES};
use super::matrix::{Complex, dot, magnitude};
use super::signal::{Basis, MAX_TERMS, RECIPROCALS, exponential};

/// Fills `moments`, given `end = exp(z span)`.
///
/// Over a unit span, `z m_k = exp(z) - k m_(k-1)`. That is stable upward while `k < |z|`, and downward from
/// a series for the highest moment otherwise.
pub fn fill_moments(z: Complex, end: Complex, span: f64, moments: &mut [Complex]) {
    let z = z * span;
    let count = moments.len();
    if z == Complex::ZERO {
        moments.iter_mut().zip(&RECIPROCALS).for_each(|(moment, value)| *moment = value.into());
    } else {
        let upward =
            if z.norm_sqr() < 0.01 { 0 } else { count.min((magnitude(z) as usize).saturating_add(1)) };
        let inverse = z.inv();
        let mut below = Complex::ONE;
        for (k, moment) in moments[..upward].iter_mut().enumerate() {
            *moment = (end - below) * inverse;
            below = *moment * (k + 1) as f64;
        }
        if upward < count {
            let mut term = Complex::from(RECIPROCALS[count - 1]);
            let mut sum = term;
            for reciprocal in &RECIPROCALS[count..] {
                term *= z * -reciprocal;
                sum += term;
                if term.norm_sqr() < 1e-34 {
                    break;
                }
            }
            moments[count - 1] = end * sum;
            (upward + 1..count)
                .rev()
                .for_each(|k| moments[k - 1] = (end - z * moments[k]) * RECIPROCALS[k - 1]);
        }
    }
    if span != 1.0 {
        let mut scale = 1.0;
        for moment in moments {
            scale *= span;
            *moment *= scale;
        }
    }
}

/// Adds the integrals of a signal times each power of `x`, of which there are at most `MAX_TERMS`.
fn power_moments<const N: usize>(basis: &Basis, signal: &[f64], span: f64, sums: &mut [f64; N]) {
    let mut moments = [Complex::ZERO; 2 * MAX_TERMS];
    for group in &basis.groups {
        let (real, imaginary) = group.parts(signal);
        if real.iter().chain(imaginary).all(|&coefficient| coefficient == 0.0) {
            continue;
        }
        if group.exponent == Complex::ZERO && span == 1.0 {
            for (coefficient, moments) in real.iter().zip(RECIPROCALS.windows(N)) {
                (0..N).for_each(|k| sums[k] += coefficient * moments[k]);
            }
            continue;
        }
        fill_moments(
            group.exponent,
            exponential(group.exponent * span),
            span,
            &mut moments[..group.terms + N - 1],
        );
        for (coefficient, moments) in real.iter().zip(moments.windows(N)) {
            (0..N).for_each(|k| sums[k] += coefficient * moments[k].re);
        }
        for (coefficient, moments) in imaginary.iter().zip(moments.windows(N)) {
            (0..N).for_each(|k| sums[k] -= coefficient * moments[k].im);
        }
    }
}

/// Adds `scale` times the Legendre terms of a signal that lies at `offset + stretch x` in `0..1`, and is zero elsewhere.
pub fn add_series(
    basis: &Basis,
    signal: &[f64],
    span: f64,
    [offset, stretch]: [f64; 2],
    scale: f64,
    terms: &mut [f64; FITTED],
) {
    let mut moments = [0.0; FITTED];
    power_moments(basis, signal, span, &mut moments);
    let mut factor = scale;
    for moment in &mut moments {
        factor *= stretch;
        *moment *= factor;
    }
    // Moments about 0, by the binomial theorem.
    for first in (1..FITTED).filter(|_| offset != 0.0) {
        (first..FITTED).rev().for_each(|k| moments[k] += offset * moments[k - 1]);
    }
    for (term, powers) in terms.iter_mut().zip(&TABLES.powers) {
        *term += dot(powers, &moments);
    }
}

/// Adds the integrals of a signal times `exp(z x)` and each power of `x`, of which there are at most `MAX_TERMS`.
pub fn weighted_moments(basis: &Basis, signal: &[f64], span: f64, z: Complex, sums: &mut [Complex]) {
    let mut moments = [Complex::ZERO; 2 * MAX_TERMS];
    for group in &basis.groups {
        let (real, imaginary) = group.parts(signal);
        if real.iter().chain(imaginary).all(|&coefficient| coefficient == 0.0) {
            continue;
        }
        // The real part of an oscillating group is the mean of it and its conjugate.
        let signs: &[f64] = if group.oscillates() { &[1.0, -1.0] } else { &[1.0] };
        for sign in signs {
            let exponent = z + Complex::new(group.exponent.re, sign * group.exponent.im);
            let count = group.terms + sums.len() - 1;
            fill_moments(exponent, exponential(exponent * span), span, &mut moments[..count]);
            for (power, &re) in real.iter().enumerate() {
                let coefficient =
                    Complex::new(re, sign * imaginary.get(power).unwrap_or(&0.0)) / signs.len() as f64;
                sums.iter_mut().zip(&moments[power..]).for_each(|(sum, moment)| *sum += coefficient * moment);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_match_simpsons_rule_on_both_sides_of_each_threshold() {
        for z in [0.0, 1e-9, 0.09, 0.11, 0.99, 3.5, 19.5, 40.0].map(|size| Complex::from_polar(size, 2.0)) {
            let mut moments = [Complex::ZERO; 20];
            fill_moments(z, z.exp(), 1.0, &mut moments);
            for (k, moment) in moments.iter().enumerate() {
                let weight = |i: i32| if i % 20_000 == 0 { 1.0 } else { f64::from(2 + 2 * (i % 2)) };
                let sample =
                    |i: i32| (z * f64::from(i) / 2e4).exp() * (f64::from(i) / 2e4).powi(k as i32) * weight(i);
                assert!((moment - (0..=20_000).map(sample).sum::<Complex>() / 6e4).norm() < 1e-13, "{z} {k}");
            }
        }
    }
}
