//! `exp`, `ln` and `atan` in lanes, to about 1e-14: each reduces its argument, and then sums a short series.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_8, LN_2, LOG2_E, SQRT_2};

use super::Lanes;

/// Adding this rounds to a whole number, and leaves that in the lowest bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const BIAS: f64 = 1023.0;

/// `1 / k!`, and `1 / (2 k + 1)`.
const SERIES: [[f64; 12]; 2] = {
    let (mut series, mut k) = ([[1.0; 12]; 2], 1);
    while k < 12 {
        (series[0][k], series[1][k]) = (series[0][k - 1] / k as f64, 1.0 / (2 * k + 1) as f64);
        k += 1;
    }
    series
};

/// Estrin's scheme, whose chain of operations is shorter than Horner's.
#[inline(always)]
fn polynomial<L: Lanes>(x: L, terms: &[f64; 12]) -> L {
    let (square, mut fours) = (x * x, [x; 3]);
    for (four, terms) in fours.iter_mut().zip(terms.as_chunks::<4>().0) {
        let low = x.mul_add(L::splat(terms[1]), L::splat(terms[0]));
        *four = square.mul_add(x.mul_add(L::splat(terms[3]), L::splat(terms[2])), low);
    }
    let fourth = square * square;
    fours[2].mul_add(fourth, fours[1]).mul_add(fourth, fours[0])
}

/// For arguments within 700 of zero.
#[inline(always)]
pub fn exp<L: Lanes>(x: L) -> L {
    let rounded = x.mul_add(L::splat(LOG2_E), L::splat(ROUNDER + BIAS));
    let rest = (rounded - (ROUNDER + BIAS)).mul_add(L::splat(-LN_2), x);
    polynomial(rest, &SERIES[0]) * rounded.shift_up()
}

/// Of a normal number above zero.
#[inline(always)]
pub fn ln<L: Lanes>(x: L) -> L {
    let exponent = (x * SQRT_2).shift_down();
    let mantissa = x / exponent.shift_up();
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let whole = exponent.or(L::splat(ROUNDER)) - (ROUNDER + BIAS);
    (ratio + ratio).mul_add(polynomial(ratio * ratio, &SERIES[1]), whole * LN_2)
}

/// `ln(1 + x)`, for `x` from zero up.
#[inline(always)]
pub fn ln_1p<L: Lanes>(x: L) -> L {
    let sum = x + 1.0;
    ln(sum) + (x - (sum - 1.0)) / sum
}

#[inline(always)]
pub fn atan<L: Lanes>(x: L) -> L {
    /// The tangents half way between multiples of a sixteenth of a turn, each with that of the next multiple.
    const SECTORS: [(f64, f64); 4] =
        [(0.2, SQRT_2 - 1.0), (FRAC_1_SQRT_2 - 0.04, 1.0), (1.5, SQRT_2 + 1.0), (5.0, 1e30)];
    let (size, mut centre, mut angle) = (x.abs(), L::splat(0.0), L::splat(0.0));
    for (edge, tangent) in SECTORS {
        let past = L::splat(edge).below(size);
        (centre, angle) = (past.select(L::splat(tangent), centre), angle + past.and(L::splat(FRAC_PI_8)));
    }
    let rest = (size - centre) / size.mul_add(centre, L::splat(1.0));
    rest.mul_add(polynomial(-(rest * rest), &SERIES[1]), angle).or(x.and(L::splat(-0.0)))
}

#[cfg(test)]
mod tests {
    use super::super::{Plain, with_lanes};
    use super::*;

    #[inline(always)]
    fn check<L: Lanes>() {
        for step in -400..400 {
            let x = f64::from(step) * 0.2371;
            let (lanes, large) = (L::splat(x), L::splat(x.exp()));
            let pairs = [
                (exp(lanes), x.exp()),
                (ln(large), x.exp().ln()),
                (ln_1p(large), x.exp().ln_1p()),
                (atan(lanes * 0.1), (x * 0.1).atan()),
                (atan(large), x.exp().atan()),
            ];
            for (found, expected) in pairs {
                assert!((found.values()[3] - expected).abs() <= 3e-14 * expected.abs(), "{x}: {expected}");
            }
        }
    }

    #[test]
    fn both_kinds_of_lanes_agree_with_the_standard_library() {
        check::<Plain>();
        with_lanes!(L => check::<L>());
    }
}
