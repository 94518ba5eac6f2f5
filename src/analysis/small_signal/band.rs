//! What one period does with tones in a narrow band, from a few frequencies in it.
//!
//! The state's change `b`, and the Fourier integrals of the outputs, are integrals of `exp(j w t)` over a period `T`.
//! With the delay to the middle of that taken out, they change slowly with `w`: over a band `1 / 2T` wide, a polynomial
//! through ten Chebyshev nodes follows them to 1e-10. Every resonance is in `(exp(j w T) I - M)`, which is not interpolated.

use std::f64::consts::{PI, TAU};

use nalgebra::DVector;
use num_complex::Complex64;

use crate::circuit::ElementId;

/// The interpolation's error, which is below that of the differences.
const TOLERANCE: f64 = 1e-10;
const MAX_NODES: usize = 16;
/// Bands in one step of `1 / T`.
pub const BANDS: f64 = 2.0;

/// A value for each node.
pub type Samples = Vec<DVector<Complex64>>;

pub struct Band {
    pub nodes: Vec<f64>,
    /// Where it holds between its nodes too.
    range: Option<[f64; 2]>,
    /// For each tone that has sounded from the orbit itself: the final state, and the outputs.
    pub tones: Vec<(ElementId, [Samples; 2])>,
    /// Orthonormal changes of the initial state that have been run, each with its outputs.
    pub directions: Vec<(DVector<f64>, Samples)>,
}

impl Band {
    /// Nodes for a `range`, or just the `listed` frequencies where those are fewer.
    pub fn new(range: [f64; 2], period: f64, listed: Option<Vec<f64>>) -> Self {
        let (middle, half) = (range[0].midpoint(range[1]), (range[1] - range[0]) / 2.0);
        let mut error = 2.0;
        let enough = |count: &usize| {
            error *= PI * half * period / (2.0 * *count as f64);
            error < TOLERANCE
        };
        let count = (1..MAX_NODES).find(enough).unwrap_or(MAX_NODES);
        let chebyshev = (0..count).map(|k| middle + half * (PI * (k as f64 + 0.5) / count as f64).cos());
        let (nodes, range) = match listed.filter(|listed| listed.len() <= count) {
            Some(listed) => (listed, None),
            None => (chebyshev.collect(), Some(range)),
        };
        Self { nodes, range, tones: Vec::new(), directions: Vec::new() }
    }

    pub fn covers(&self, frequency: f64) -> bool {
        self.range.is_some_and(|[low, high]| (low..=high).contains(&frequency))
            || self.nodes.contains(&frequency)
    }

    /// The value at a frequency of what goes about as `exp(j w time)`.
    pub fn interpolate(&self, samples: &Samples, frequency: f64, time: f64) -> DVector<Complex64> {
        let mut sum = DVector::zeros(samples[0].len());
        for (&node, sample) in self.nodes.iter().zip(samples) {
            let others = self.nodes.iter().filter(|&&other| other != node);
            let weight: f64 = others.map(|other| (frequency - other) / (node - other)).product();
            sum += sample * Complex64::from_polar(weight, TAU * (frequency - node) * time);
        }
        sum
    }
}
