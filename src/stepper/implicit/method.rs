//! The two methods. Each gives the rates of change at three points of a step from the changes since its start:
//! `s'_i = sum_j D_ij (s_j - s_0) / h`.
//!
//! Radau IIA differentiates the cubic through all four values (Hairer and Wanner, *Solving Ordinary Differential
//! Equations II*, section IV.5). Backward Euler takes three separate steps, and never overshoots.

/// A quantity at the three points. A fourth lane, which nothing reads, lets it fill a vector register.
pub type Triple = [f64; 4];
/// The coefficients of a polynomial in the share of the step that has passed, lowest power first.
pub type Cubic = [f64; 4];
pub type Method = [[f64; 3]; 3];

const ROOT_6: f64 = 2.449_489_742_783_178;
pub const POINTS: Triple = [(4.0 - ROOT_6) / 10.0, (4.0 + ROOT_6) / 10.0, 1.0, 1.0];

pub const RADAU: Method = [
    [2.0 + ROOT_6 / 2.0, -1.2 + 29.0 * ROOT_6 / 30.0, 0.4 - 4.0 * ROOT_6 / 15.0],
    [-1.2 - 29.0 * ROOT_6 / 30.0, 2.0 - ROOT_6 / 2.0, 0.4 + 4.0 * ROOT_6 / 15.0],
    [-1.0 + 8.0 * ROOT_6 / 3.0, -1.0 - 8.0 * ROOT_6 / 3.0, 5.0],
];
pub const EULER: Method = [[1.0 / POINTS[0], 0.0, 0.0], [0.0, 1.0 / POINTS[1], 0.0], [0.0, 0.0, 1.0]];

/// For each point, the cubic that is 1 there, and 0 at the start and at the other two.
const CARDINALS: [Cubic; 3] = [cardinal(0, 1, 2), cardinal(1, 0, 2), cardinal(2, 0, 1)];

const fn cardinal(own: usize, first: usize, second: usize) -> Cubic {
    let (x, a, b) = (POINTS[own], POINTS[first], POINTS[second]);
    let scale = 1.0 / (x * (x - a) * (x - b));
    [0.0, a * b * scale, -(a + b) * scale, scale]
}

/// A method as a block.
#[inline(always)]
pub fn columns([a, b, c]: &Method) -> [Triple; 3] {
    [[a[0], b[0], c[0], 0.0], [a[1], b[1], c[1], 0.0], [a[2], b[2], c[2], 0.0]]
}

#[inline]
pub fn interpolate(start: f64, values: Triple) -> Cubic {
    let [a, b, c] = [values[0] - start, values[1] - start, values[2] - start];
    let term = |power: usize| a * CARDINALS[0][power] + b * CARDINALS[1][power] + c * CARDINALS[2][power];
    [start, term(1), term(2), term(3)]
}

#[inline]
pub fn value_at([a, b, c, d]: Cubic, x: f64) -> f64 {
    a + x * (b + x * (c + x * d))
}

#[inline]
pub fn slope_at([_, b, c, d]: Cubic, x: f64) -> f64 {
    b + x * (2.0 * c + 3.0 * x * d)
}

/// What each point weighs in the cubic's value at `x`. The start has the rest.
pub fn weights_at(x: f64) -> [f64; 3] {
    if x == 1.0 { [0.0, 0.0, 1.0] } else { CARDINALS.map(|cardinal| value_at(cardinal, x)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn radau_differentiates_a_cubic_exactly() {
        let cubic = [0.3, -1.0, 2.5, 0.7];
        let values = POINTS.map(|x| value_at(cubic, x));
        for (row, x) in RADAU.iter().zip(POINTS) {
            let rate: f64 = row.iter().zip(values).map(|(weight, value)| weight * (value - cubic[0])).sum();
            assert!((rate - slope_at(cubic, x)).abs() < 1e-14);
        }
        assert!(interpolate(cubic[0], values).iter().zip(cubic).all(|(a, b)| (a - b).abs() < 1e-13));
    }
}
