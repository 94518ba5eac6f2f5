//! A switching condition's guard in one topology, with what it takes to tell its value from rounding noise.

use super::state_space::{Form, NOISE, StateSpace};
use crate::device::{Input, Network};
use crate::numerics::matrix::{magnitude, norm};

pub struct Guard {
    pub form: Form,
    /// The magnitude of each of its weights.
    pub sizes: Vec<f64>,
    /// Its weights on the input channels that it sees, counted from the first of those.
    pub on_inputs: Vec<(usize, f64)>,
    /// Whether it depends on the inputs alone, as a driven gate's or a logic gate's does.
    pub driven: bool,
    /// Whether those inputs are all sources, so that its crossings are known beforehand.
    pub timed: bool,
    /// Noise in the guard for each unit of noise in the state, apart from that of `fast_gains`.
    gain: f64,
    /// The same for each fast mode that it sees, which matters only while the mode lives.
    pub fast_gains: Vec<(usize, f64)>,
}

impl Guard {
    /// `lengths` are those of the rows of `W`.
    pub fn new(network: &Network, topology: &StateSpace, form: Form, lengths: &[f64]) -> Self {
        let mut gain = topology.sigma() * norm(&form.excitation);
        // The norm can underflow, and leave weights on the inputs' slopes.
        let on_slopes = &form.weights[lengths.len() + network.inputs.len()..];
        let driven = gain == 0.0 && on_slopes.iter().all(|weight| weight.re == 0.0);
        let sizes: Vec<f64> = form.weights.iter().map(|&weight| magnitude(weight)).collect();
        let mut fast_gains = Vec::new();
        for (mode, length) in lengths.iter().enumerate().filter(|_| !driven) {
            if topology.fast_noise[mode] > 0.0 && topology.modes.rates[mode].im == 0.0 {
                fast_gains.push((mode, sizes[mode] * length));
            } else {
                gain += sizes[mode] * length;
            }
        }
        let weights = form.weights[lengths.len()..].iter().map(|weight| weight.re);
        let on_inputs: Vec<(usize, f64)> = weights.enumerate().filter(|term| term.1 != 0.0).collect();
        let timed = driven
            && !on_inputs.iter().any(|term| matches!(network.inputs.get(term.0), Some(Input::Wave(_))));
        Self { form, sizes, on_inputs, driven, timed, gain, fast_gains }
    }

    /// Rounding noise in its value, without the share of the fast modes, given the sizes of the state and of the
    /// input channels.
    pub fn noise(&self, size: f64, input_sizes: &[f64]) -> f64 {
        NOISE
            * (self.gain * size
                + self
                    .on_inputs
                    .iter()
                    .map(|&(input, weight)| weight.abs() * input_sizes[input])
                    .sum::<f64>())
    }

    /// The share of the fast modes, while they live.
    pub fn fast_noise(&self, size: f64) -> f64 {
        NOISE * size * self.fast_gains.iter().map(|gain| gain.1).sum::<f64>()
    }

    /// A driven guard's value for some inputs, or its slope for theirs.
    pub fn of_inputs(&self, inputs: &[f64]) -> f64 {
        self.on_inputs.iter().map(|&(input, weight)| weight * inputs[input]).sum()
    }
}
