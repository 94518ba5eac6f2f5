//! The ideal diode: `Roff` between `-Vrev` and `Vfwd`, `Ron` above and `Rrev` below, continuous at both knees.
//!
//! Past a knee at `Vk` it obeys `v = Vk + R (i - Vk / Roff)`. The guard there is the current, which stays
//! meaningful when `R` is zero.

use super::{Action, Law, Network, Sense, Terms, UNIT_INPUT};
use crate::circuit::{ElementId, IdealDiode, NodeId, Probe};

/// The forward knee is the first switching condition; the reverse knee, if any, is the next.
pub fn add(network: &mut Network, id: ElementId, model: &IdealDiode) {
    let condition = network.add_condition(Action::Natural, false);
    if model.reverse_voltage.is_finite() {
        network.add_condition(Action::Natural, false);
    }
    network.add(id, network.circuit.elements[id].nodes, Law::Diode { model: *model, condition });
}

/// The `(R, E)` of `v = R i + E`, given the diode's switching conditions from the forward one on.
pub fn line(model: &IdealDiode, conditions: &[bool]) -> (f64, f64) {
    let (resistance, knee) = if conditions[0] {
        (model.on_resistance, model.forward_voltage)
    } else if model.reverse_voltage.is_finite() && conditions[1] {
        (model.reverse_resistance, -model.reverse_voltage)
    } else {
        return (model.off_resistance, 0.0);
    };
    (resistance, knee * (1.0 - resistance / model.off_resistance))
}

pub fn guard(model: &IdealDiode, branch: usize, nodes: [NodeId; 2], reverse: bool, on: bool, terms: Terms) {
    let (sign, knee) = if reverse { (-1.0, model.reverse_voltage) } else { (1.0, model.forward_voltage) };
    if on {
        terms(Sense::BranchCurrent(branch), sign);
        terms(Sense::Input(UNIT_INPUT), -knee / model.off_resistance);
    } else {
        terms(Sense::Probe(Probe::Voltage(nodes[0], nodes[1])), -sign);
        terms(Sense::Input(UNIT_INPUT), knee);
    }
}
