//! The state that `.ic` and `ic=` describe. Whatever they leave out is at rest.

use rustc_hash::FxHashMap;

use crate::circuit::{ElementId, Kind, NodeId, Probe};
use crate::device::{Network, Sense};
use crate::stepper::State;

pub fn from_conditions(network: &Network) -> State {
    let circuit = network.circuit;
    let given =
        |probe: Probe| circuit.initial_conditions.iter().rfind(|condition| condition.0 == probe).map(|c| c.1);
    // A node inside an element is at the voltage of the one that it hangs from.
    let ends = network
        .branches
        .iter()
        .rev()
        .flat_map(|branch| branch.nodes.map(|node| (node, branch.nodes[0].min(branch.nodes[1]))));
    let first_neighbours: FxHashMap<_, _> = ends.filter(|end| end.0 >= circuit.nodes.len()).collect();
    let outer = |node: NodeId| {
        let hangs_from = |&node: &NodeId| first_neighbours.get(&node).copied().filter(|&other| other < node);
        std::iter::successors(Some(node), hangs_from).last().unwrap_or(node)
    };
    let potential = |node: NodeId| given(Probe::Voltage(node, crate::circuit::GROUND)).unwrap_or(0.0);
    let own = |id: ElementId| match &circuit.elements[id].kind {
        Kind::Capacitor(capacitor) => capacitor.initial_voltage,
        Kind::Inductor(inductor) => inductor.initial_current,
        Kind::Storage(storage) => storage.initial,
        _ => None,
    };
    let between = |a: NodeId, b: NodeId| {
        given(Probe::Voltage(a, b))
            .or(given(Probe::Voltage(b, a)).map(|v| -v))
            .unwrap_or(potential(a) - potential(b))
    };
    let value = |state: usize| {
        let branch = &network.branches[network.states[state]];
        let element = &circuit.elements[branch.element];
        let is_capacitor =
            branch.law.holds_charge() && matches!(element.kind, Kind::Capacitor(_) | Kind::Storage(_));
        let current = |id: ElementId| match &circuit.elements[id].kind {
            Kind::Inductor(_) | Kind::Storage(_) if !is_capacitor => {
                own(id).or(given(Probe::Current(id))).unwrap_or(0.0)
            }
            _ => 0.0,
        };
        network.state_value(state, &|sense, limit| match sense {
            Sense::BranchCurrent(branch) => current(network.branches[branch].element),
            Sense::Probe(Probe::Current(id)) => current(id),
            Sense::Probe(Probe::Voltage(..)) if is_capacitor => {
                own(branch.element).unwrap_or(between(element.nodes[0], element.nodes[1]))
            }
            // A junction cannot hold whatever voltage its terminals are given.
            Sense::Probe(Probe::Voltage(a, b)) => limit.bearable(between(outer(a), outer(b))),
            _ => 0.0,
        })
    };
    State {
        values: (0..network.states.len()).map(value).collect(),
        switch_states: network.initial_switch_states(),
    }
}
