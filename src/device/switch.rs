//! The ideal switch: `Ron` once its control has risen above `Vt + Vh`, `Roff` once it has fallen below `Vt - Vh`.

use super::{Action, Law, Network, Sense, Terms, UNIT_INPUT};
use crate::circuit::{ElementId, Switch};

pub fn add(network: &mut Network, id: ElementId, model: &Switch) {
    let condition = network.add_condition(Action::Commanded, model.hysteresis == 0.0);
    network.add(id, network.circuit.elements[id].nodes, Law::Switch { model: *model, condition });
}

pub fn guard(model: &Switch, closed: bool, terms: Terms) {
    let sign = if closed { 1.0 } else { -1.0 };
    terms(Sense::Probe(model.control), sign);
    terms(Sense::Input(UNIT_INPUT), model.hysteresis - sign * model.threshold);
}
