//! The smooth switch of PSpice, and of LTspice with a negative `Vh`.
//!
//! With `x` running from -1 to 1 over the transition, `ln R` moves from `ln Roff` to `ln Ron` as `(3 x - x^3) / 2`.

use super::transistor::Conduction;
use super::{LEAKAGE, Limit, Model, Nonlinear, Nonlinearity, across};
use crate::circuit::{ElementId, Switch};
use crate::device::{Marker, Network};
use crate::numerics::simd::Lanes;
use crate::numerics::simd::dual::Dual;

/// The logarithms of its conductances, and where it changes.
struct Transition {
    on: f64,
    off: f64,
    threshold: f64,
    width: f64,
}

impl Model<2, 1> for Transition {
    #[inline(always)]
    fn at<L: Lanes>(&self, [voltage, control]: [Dual<L, 2>; 2]) -> [[Dual<L, 2>; 2]; 1] {
        let Self { on, off, threshold, width } = *self;
        let x = ((control - threshold) / width).max(-1.0).min(1.0);
        [[voltage * ((on + off) / 2.0 + (on - off) / 4.0 * x * (3.0 - x.squared())).exp(), Dual::zero()]]
    }
}

pub fn add(network: &mut Network, id: ElementId, model: &Switch) {
    let Switch { control, threshold, transition, .. } = *model;
    let nodes = network.circuit.elements[id].nodes;
    let (on, off) = (-model.on_resistance.ln(), -model.off_resistance.ln());
    let band = Limit::Band(threshold - transition.abs(), threshold + transition.abs());
    let controls = [(across(nodes), Limit::Gentle), (control.into(), band)];
    let device = Nonlinearity::new(controls, Transition { on, off, threshold, width: transition });
    let channel = network.add_nonlinear(id, device, [(nodes, Nonlinear::current(LEAKAGE))]);
    let marker = Marker { sense: control.into(), threshold, above: transition > 0.0 };
    let condition = network.add_marker(channel, marker);
    network.conductions.push(Conduction { element: id, condition, channel, resistors: Vec::new() });
}
