//! The unknowns, and every other quantity as a linear form in them.
//!
//! The unknowns are the voltages of a spanning tree of least impedance, and the few currents that no voltage gives.
//! The equations are Kirchhoff's on the tree's cutsets. So a microohm's drop is not the difference of two node
//! voltages, and the leakage that holds a floating winding is not lost beside larger currents.
//!
//! A *point* holds, in this order: the unknowns, the inputs, the states' rates of change, each curve's `f`, and
//! the states. A *slot* is a place in it.

use crate::circuit::{Kind, Output, Probe};
use crate::device::{Input, Law, Network, Sense, UNIT_INPUT, diode_line};
use crate::diagnostic::{Diagnostic, Result};
use crate::equations::tree::Tree;
use crate::stepper::exact::response::Lines;

/// Stands in for zero ohms in a switch or a diode, so that two in parallel share their current.
pub const LEAST_RESISTANCE: f64 = 1e-14;

/// Receives the terms of a linear form in the slots.
pub type Slots<'a> = &'a mut dyn FnMut(usize, f64);

/// A branch's slots.
#[derive(Clone, Copy, Default)]
pub struct Place {
    in_tree: bool,
    /// Its voltage, if that is an unknown. That slot's row is its cutset's equation.
    pub voltage: Option<usize>,
    /// Its current, if that is an unknown. That slot's row is its own law, or its cutset's if it has a set voltage.
    pub current: Option<usize>,
    /// A curve's `f`.
    pub flow: usize,
}

pub struct Layout {
    tree: Tree,
    lines: Lines,
    pub places: Vec<Place>,
    /// The branch of each unknown.
    pub owners: Vec<usize>,
    /// The first slot of each kind. The unknowns start at 0.
    pub inputs: usize,
    pub rates: usize,
    pub flows: usize,
    pub states: usize,
    pub width: usize,
    /// Each slot that holds a voltage or a current, and which.
    pub units: Vec<(usize, Output)>,
}

/// Whether a branch has a voltage that is known beforehand.
fn is_rigid(law: &Law) -> bool {
    matches!(law, Law::Source { output: Output::Voltage, .. } | Law::Resistor(0.0))
}

/// Whether its law gives its current.
fn is_admittance(law: &Law) -> bool {
    match law {
        Law::Resistor(resistance) => *resistance != 0.0,
        Law::Capacitor { .. } => true,
        Law::Source { output, .. } | Law::Controlled(output, _) => *output == Output::Current,
        Law::Nonlinear(curve) => curve.output == Output::Current,
        _ => false,
    }
}

fn impedance(law: &Law, rate: f64) -> f64 {
    match law {
        _ if is_rigid(law) => -1.0,
        Law::Resistor(ohms) | Law::LineEnd { impedance: ohms, .. } => ohms.abs(),
        Law::Capacitor { capacitance, .. } => (rate * capacitance).recip(),
        Law::Inductor { inductance, .. } | Law::Winding { inductance, .. } => rate * inductance,
        Law::Switch { model, .. } => model.off_resistance,
        Law::Diode { model, .. } => model.off_resistance,
        Law::Controlled(Output::Voltage, _) => 0.0,
        Law::Nonlinear(curve) => {
            let typical = curve.typical[0] + rate * curve.typical[1];
            if curve.output == Output::Voltage { typical } else { typical.recip() }
        }
        Law::Source { .. } | Law::Controlled(..) => f64::INFINITY,
    }
}

impl Layout {
    /// The tree suits changes at about this `rate`, in radians a second.
    pub fn new(network: &Network, rate: f64, lines: Lines) -> Result<Self> {
        let tree =
            Tree::new(network, |index| impedance(&network.branches[index].law, rate)).map_err(|node| {
                let node = &network.circuit.nodes[node.min(network.circuit.nodes.len() - 1)];
                Diagnostic::bad_input(format!("nothing determines the voltage of node `{}`", node.name))
                    .at(&node.span)
            })?;
        let mut places = vec![Place::default(); network.branches.len()];
        tree.branches().for_each(|branch| places[branch].in_tree = true);
        let (sensed, mut owners, mut units) = (network.sensed_currents(), Vec::new(), Vec::new());
        for (index, (branch, place)) in network.branches.iter().zip(&mut places).enumerate() {
            let mut unknown = |unit: Output| {
                units.push((owners.len(), unit));
                owners.push(index);
                owners.len() - 1
            };
            let set = place.in_tree && is_rigid(&branch.law);
            place.voltage = (place.in_tree && !set).then(|| unknown(Output::Voltage));
            let needed = sensed[index] || !(set || is_admittance(&branch.law));
            place.current = needed.then(|| unknown(Output::Current));
        }
        let inputs = owners.len();
        for (slot, input) in (inputs..).zip(&network.inputs) {
            match *input {
                Input::Source(id) => {
                    if let Kind::Source(source) = &network.circuit.elements[id].kind {
                        units.push((slot, source.output));
                    }
                }
                Input::Wave(_) => units.push((slot, Output::Voltage)),
                _ => {}
            }
        }
        let rates = inputs + network.inputs.len();
        let flows = rates + network.states.len();
        let mut states = flows;
        for (branch, place) in network.branches.iter().zip(&mut places) {
            if let Law::Nonlinear(curve) = &branch.law {
                units.extend(curve.resistive.then_some((states, curve.output)));
                (place.flow, states) = (states, states + 1);
            }
        }
        let width = states + network.states.len();
        Ok(Self { tree, lines, places, owners, inputs, rates, flows, states, width, units })
    }

    /// Gives the terms of a quantity in a topology.
    pub fn add(&self, network: &Network, switch_states: &[bool], sense: Sense, weight: f64, slots: Slots) {
        let mut current =
            |branch| self.add(network, switch_states, Sense::BranchCurrent(branch), weight, slots);
        match sense {
            Sense::Probe(Probe::Current(element)) => network.ports[element].clone().for_each(current),
            Sense::Probe(Probe::Lead(element, lead)) => current(network.lead(element, lead)),
            Sense::Probe(Probe::Voltage(from, to)) => self.tree.path(from, to, |branch, sign| {
                match (self.places[branch].voltage, &network.branches[branch].law) {
                    (Some(slot), _) => slots(slot, sign * weight),
                    (_, Law::Source { input, .. }) => slots(self.inputs + input, sign * weight),
                    _ => {}
                }
            }),
            Sense::BranchCurrent(branch) => match self.places[branch].current {
                Some(slot) => slots(slot, weight),
                None => self.add_law(network, switch_states, branch, weight, slots),
            },
            Sense::Input(input) => slots(self.inputs + input, weight),
            Sense::Outgoing(end) => {
                let link = &network.links[end / 2];
                let (branch, impedance) = (link.branches[end % 2], link.line.impedance);
                self.add(network, switch_states, network.voltage_of(branch), weight, slots);
                self.add(network, switch_states, Sense::BranchCurrent(branch), weight * impedance, slots);
            }
        }
    }

    /// Whether [`Self::add_law`] gives a branch's current. Otherwise it gives its voltage.
    pub fn gives_current(&self, network: &Network, branch: usize) -> bool {
        let law = &network.branches[branch].law;
        is_admittance(law) || (self.places[branch].in_tree && is_rigid(law))
    }

    /// Gives the terms of what a branch's law says of it.
    pub fn add_law(
        &self,
        network: &Network,
        switch_states: &[bool],
        branch: usize,
        weight: f64,
        slots: Slots,
    ) {
        let (law, place) = (&network.branches[branch].law, self.places[branch]);
        let current = Sense::BranchCurrent(branch);
        let mut add =
            |sense: Sense, factor: f64| self.add(network, switch_states, sense, weight * factor, slots);
        match law {
            _ if place.in_tree && is_rigid(law) => self.crossings(network, &mut |link, other, sign| {
                if other == branch {
                    add(Sense::BranchCurrent(link), -sign);
                }
            }),
            Law::Resistor(0.0) => {}
            Law::Resistor(resistance) => add(network.voltage_of(branch), resistance.recip()),
            Law::Capacitor { capacitance: size, state } | Law::Inductor { inductance: size, state } => {
                slots(self.rates + state, weight * size.sqrt())
            }
            // In a short step, `L / h` would swamp the turns ratio by which a winding with no leakage follows the others.
            Law::Winding { factors, .. } if !network.states.contains(&branch) => network
                .turns(factors)
                .into_iter()
                .for_each(|(other, ratio)| add(network.voltage_of(other), ratio)),
            Law::Winding { factors, .. } => {
                factors.iter().for_each(|&(state, factor)| slots(self.rates + state, weight * factor))
            }
            Law::Source { input, .. } => add(Sense::Input(*input), 1.0),
            Law::Controlled(_, function) => function.terms(switch_states, &mut add),
            Law::Switch { model, condition } => {
                let resistance =
                    if switch_states[*condition] { model.on_resistance } else { model.off_resistance };
                add(current, resistance.max(LEAST_RESISTANCE));
            }
            Law::Diode { model, condition } => {
                let (resistance, emf) = diode_line(model, &switch_states[*condition..]);
                add(current, resistance.max(LEAST_RESISTANCE));
                add(Sense::Input(UNIT_INPUT), emf);
            }
            Law::LineEnd { impedance, input } => {
                add(current, *impedance);
                match (self.lines, network.inputs[*input]) {
                    (Lines::Settled, Input::Wave(end)) => {
                        let [reflected, passed] = network.links[end / 2].line.scattering(0.0);
                        add(Sense::Outgoing(end), reflected.re);
                        add(Sense::Outgoing(end ^ 1), passed.re);
                    }
                    _ => add(Sense::Input(*input), 1.0),
                }
            }
            Law::Nonlinear(curve) => {
                slots(place.flow, weight);
                curve.store.iter().for_each(|store| slots(self.rates + store.state, weight * store.root));
            }
        }
    }

    /// Visits each branch outside the tree with each tree branch whose cutset it crosses, and the direction.
    pub fn crossings(&self, network: &Network, visit: &mut dyn FnMut(usize, usize, f64)) {
        for (link, branch) in
            network.branches.iter().enumerate().filter(|(link, _)| !self.places[*link].in_tree)
        {
            self.tree.path(branch.nodes[0], branch.nodes[1], |other, sign| visit(link, other, sign));
        }
    }
}
