//! The next in a row of steady states, foreseen from the backward differences of those before it.

use crate::numerics::matrix::{add_scaled, norm};

/// Higher differences would magnify rounding past what closes a period.
const MAX_ORDER: usize = 4;
/// A difference is trusted where the next higher one is below this share of it.
const SHRINKING: f64 = 0.3;

#[derive(Clone)]
pub struct Trend {
    /// The last state, then its differences of rising order, end to end.
    differences: Vec<f64>,
    size: usize,
}

impl Trend {
    pub fn new(state: &[f64], before: Option<&Self>) -> Self {
        let size = state.len();
        let earlier =
            before.filter(|before| before.size == size).map_or(&[][..], |before| &before.differences);
        let mut differences = Vec::with_capacity(size + earlier.len());
        differences.extend_from_slice(state);
        for (index, old) in earlier.iter().enumerate().take((MAX_ORDER + 1) * size) {
            differences.push(differences[index] - old);
        }
        Self { differences, size }
    }

    /// Unevenly spaced states have differences that do not shrink, and give the last state.
    pub fn next(&self) -> Vec<f64> {
        let mut state = self.differences[..self.size].to_vec();
        let orders = || self.differences.chunks_exact(self.size.max(1));
        for (own, higher) in orders().skip(1).zip(orders().skip(2)) {
            if norm(higher) >= SHRINKING * norm(own) {
                break;
            }
            add_scaled(&mut state, 1.0, own);
        }
        state
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(values: &[f64]) -> f64 {
        values.iter().fold(None, |trend, &value| Some(Trend::new(&[value], trend.as_ref()))).unwrap().next()
            [0]
    }

    #[test]
    fn a_smooth_row_is_continued_and_a_ragged_one_is_not() {
        let smooth: Vec<f64> = (0..8).map(|k| (0.01 * f64::from(k)).exp()).collect();
        assert!((after(&smooth[..7]) - smooth[7]).abs() < 2e-10);
        assert_eq!(after(&[1.0, 5.0, 2.0, 8.0, 3.0]), 3.0);
    }
}
