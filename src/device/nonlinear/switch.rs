//! The smooth switch of PSpice, and of LTspice with a negative `Vh`.
//!
//! With `x` running from -1 to 1 over the transition, `ln R` moves from `ln Roff` to `ln Ron` as `(3 x - x^3) / 2`.

use super::dual::Dual;
use super::transistor::Valve;
use super::{Curve, Limit, across};
use crate::circuit::{ElementId, Switch};
use crate::device::{Marker, Network};

pub fn add(network: &mut Network, id: ElementId, model: &Switch) {
    let Switch { control, threshold, transition, .. } = *model;
    let nodes = network.circuit.elements[id].nodes;
    let (on, off) = (-model.on_resistance.ln(), -model.off_resistance.ln());
    let band = Limit::Band(threshold - transition.abs(), threshold + transition.abs());
    let curve =
        Curve::current([(across(nodes), Limit::None), (control.into(), band)], move |[voltage, control]| {
            let x = ((control - threshold) / transition).max(-1.0).min(1.0);
            [voltage * ((on + off) / 2.0 + (on - off) / 4.0 * x * (3.0 - x.squared())).exp(), Dual::ZERO]
        });
    let channel = network.add_curve(id, nodes, curve, 0.0);
    let marker = Marker { sense: control.into(), threshold, above: transition > 0.0 };
    let condition = network.add_marker(channel, marker);
    network.valves.push(Valve { element: id, condition, channel, resistors: Vec::new() });
}
