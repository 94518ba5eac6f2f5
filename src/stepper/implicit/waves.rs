//! What differentiating one cell of the lines' mesh needs besides the states: the terms of the waves that arrive, as
//! further causes, and those of the waves that leave, as further effects. Terms are in volts.

use super::method::{POINTS, weights_at};
use crate::device::{Input, Network};
use crate::numerics::legendre::{self, Series, TABLES, TERMS};
use crate::numerics::matrix::add_scaled;

pub struct Cell {
    span: [f64; 2],
    /// For each end, the input that arrives there.
    pub inputs: Vec<usize>,
    /// Of the step in hand: each term at its three points.
    pub arriving: [Series; 3],
    /// What the value at its start, and at each point, adds to each term of a wave that leaves.
    pub leaving: [Series; 4],
}

impl Cell {
    pub fn new(network: &Network, span: [f64; 2]) -> Self {
        let input = |end: usize| {
            network.inputs.iter().position(|input| matches!(input, Input::Wave(own) if *own == end))
        };
        let inputs = (0..2 * network.links.len()).filter_map(input).collect();
        Self { span, inputs, arriving: Default::default(), leaving: Default::default() }
    }

    /// Prepares for a step from `time`, of which the share `used` counts.
    pub fn enter_step(&mut self, time: f64, step: f64, used: f64) {
        let length = self.span[1] - self.span[0];
        let terms_at = |x: f64| legendre::functions::<TERMS>((time - self.span[0] + x * step) / length);
        self.arriving = [0, 1, 2].map(|k| terms_at(POINTS[k]));
        self.leaving = Default::default();
        // An instant adds nothing to an integral.
        for (x, weight) in TABLES.gauss.into_iter().filter(|_| step > 1e-6 * length) {
            let ([a, b, c], terms) = (weights_at(x * used), terms_at(x * used));
            for (sum, share) in self.leaving.iter_mut().zip([1.0 - a - b - c, a, b, c]) {
                add_scaled(sum, share * weight * used * step / length, &terms);
            }
        }
    }
}
