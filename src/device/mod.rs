//! Elements as networks of two-terminal branches, and the conditions under which they switch.
//!
//! Every discrete choice in a circuit (a switch, a diode's knee, a comparison in a B source) is a *switching condition*.
//! A *topology* gives each switching condition's state. In one topology every branch is linear, and each switching condition has a
//! *guard*: a linear form that stays positive for as long as the switching condition keeps its state.

mod controlled;
mod diode;
mod inductor;
mod law;
mod line;
mod lossy_line;
mod measured;
pub mod nonlinear;
mod passive;
mod switch;

use std::ops::Range;

use crate::circuit::{Circuit, ElementId, IdealDiode, Kind, LineLoss, NodeId, Output, Probe, Switch};
use crate::diagnostic::{Diagnostic, Result};
use controlled::Piecewise;
pub use diode::line as diode_line;
pub use line::Link;
pub use measured::{measured_loads, refuse_measured_loads};
use nonlinear::transistor::Conduction;
use nonlinear::{Limit, Nonlinear, Nonlinearity, behavioural};

/// The input that is always 1, which carries thresholds and forward voltages.
pub const UNIT_INPUT: usize = 0;

/// What a linear form is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sense {
    Probe(Probe),
    BranchCurrent(usize),
    Input(usize),
    /// The wave that leaves a line's end.
    Outgoing(usize),
    /// A state variable's rate of change.
    Rate(usize),
    /// A nonlinear branch's `f`.
    Flow(usize),
}

impl From<Probe> for Sense {
    fn from(probe: Probe) -> Self {
        Self::Probe(probe)
    }
}

/// Receives the terms of a linear form, one by one.
pub type Terms<'a> = &'a mut dyn FnMut(Sense, f64);

#[derive(Clone)]
pub struct Branch {
    pub nodes: [NodeId; 2],
    pub element: ElementId,
    pub law: Law,
}

/// States are in energy coordinates: `sqrt(C) v` and `sqrt(L) i`, so that the stored energy is `|s|^2 / 2`.
#[derive(Clone)]
pub enum Law {
    Resistor(f64),
    Capacitor {
        capacitance: f64,
        state: usize,
    },
    Inductor {
        inductance: f64,
        state: usize,
    },
    /// A coupled inductor: its row of `F` in `L = F F'`, as (state, entry).
    Winding {
        inductance: f64,
        factors: Vec<(usize, f64)>,
    },
    Source {
        output: Output,
        input: usize,
    },
    Controlled(Output, Piecewise),
    LineEnd {
        impedance: f64,
        input: usize,
    },
    Switch {
        model: Switch,
        condition: usize,
    },
    Diode {
        model: IdealDiode,
        condition: usize,
    },
    Nonlinear(Nonlinear),
}

impl Law {
    /// Whether the state that it holds is a charge, and not a flux.
    pub fn holds_charge(&self) -> bool {
        match self {
            Self::Nonlinear(own) => own.output == Output::Current,
            law => matches!(law, Self::Capacitor { .. }),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// A diode's knee. Its own voltage and current decide, and an impulse can flip it.
    Natural,
    /// A corner of a continuous function, such as a limiter.
    Corner,
    /// A switch or a comparison: the circuit changes abruptly.
    Commanded,
    /// A level that is only noted, such as a transistor's threshold. It changes no equation.
    Marker(Marker),
}

/// It is on while a quantity is past a threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Marker {
    pub sense: Sense,
    pub threshold: f64,
    /// Whether that is above it.
    pub above: bool,
}

#[derive(Clone)]
pub struct Condition {
    pub branch: usize,
    pub action: Action,
    /// It is on only while its guard is strictly positive, so a guard that rests at zero turns it off.
    pub strict: bool,
}

impl Condition {
    pub fn is_marker(&self) -> bool {
        matches!(self.action, Action::Marker(_))
    }
}

/// What drives an input.
#[derive(Clone, Copy)]
pub enum Input {
    Unit,
    Source(ElementId),
    Time,
    /// The wave that arrives at a line's end.
    Wave(usize),
    /// One harmonic of what a measured load reflects.
    Tone,
}

#[derive(Clone)]
pub struct Network<'c> {
    pub circuit: &'c Circuit,
    /// The circuit's nodes, then those inside elements.
    pub node_count: usize,
    pub branches: Vec<Branch>,
    /// For each element, the branches whose currents add up to its own.
    pub ports: Vec<Range<usize>>,
    /// For each state, the branch that holds it.
    pub states: Vec<usize>,
    /// The branches that are coupled.
    windings: Vec<usize>,
    pub inputs: Vec<Input>,
    pub conditions: Vec<Condition>,
    pub links: Vec<Link>,
    pub nonlinearities: Vec<Nonlinearity>,
    pub conductions: Vec<Conduction>,
    /// Whether markers are located as events. Otherwise they keep their first state, and cost no steps.
    pub with_markers: bool,
    /// A factor on the error that a step may have, where time steps are taken.
    pub coarseness: f64,
    /// Where `Q=` applies when it has no `Qfreq=`.
    pub quality_frequency: Option<f64>,
}

impl<'c> Network<'c> {
    /// `fundamental` is where `Q=` applies when it has no `Qfreq=`.
    pub fn new(circuit: &'c Circuit, fundamental: Option<f64>) -> Result<Self> {
        Self::build(circuit, fundamental, None)
    }

    /// The same, with each lossy line cut into lossless sections and resistors, each line quicker than
    /// `shortest_delay` lumped, and a warning for each.
    pub fn for_transient(
        circuit: &'c Circuit,
        fundamental: Option<f64>,
        shortest_delay: f64,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        refuse_measured_loads(circuit, "a transient")?;
        let network = Self::build(circuit, fundamental, Some(shortest_delay))?;
        for (id, element) in circuit.elements.iter().enumerate() {
            let Kind::Line(model) = &element.kind else { continue };
            if line::is_lumped(element.nodes, model, shortest_delay) {
                warnings.push(line::lump_warning(element, model));
            } else if model.loss != LineLoss::None {
                warnings.push(line::section_warning(&network, id, model, fundamental));
            }
        }
        Ok(network)
    }

    fn build(circuit: &'c Circuit, fundamental: Option<f64>, transient: Option<f64>) -> Result<Self> {
        let count = circuit.elements.len();
        let mut network = Self {
            circuit,
            node_count: circuit.nodes.len(),
            branches: Vec::with_capacity(2 * count),
            ports: Vec::with_capacity(count),
            states: Vec::with_capacity(count),
            windings: Vec::new(),
            inputs: vec![Input::Unit],
            conditions: Vec::new(),
            links: Vec::new(),
            nonlinearities: Vec::new(),
            conductions: Vec::new(),
            with_markers: false,
            coarseness: 1.0,
            quality_frequency: fundamental,
        };
        for (id, element) in circuit.elements.iter().enumerate() {
            let mut first = network.branches.len();
            let mut width = 1;
            match &element.kind {
                Kind::Resistor(resistance) => network.add(id, element.nodes, Law::Resistor(*resistance)),
                Kind::Measured(port) => network.add(id, element.nodes, Law::Resistor(port.reference)),
                Kind::Capacitor(model) => {
                    width = passive::add_capacitor(&mut network, id, model, fundamental)?
                }
                Kind::Inductor(model) => width = inductor::add(&mut network, id, model, fundamental)?,
                Kind::Source(source) => passive::add_source(&mut network, id, source),
                Kind::Controlled(output, formula) => {
                    behavioural::add_source(&mut network, id, *output, formula);
                    first = network.branches.len() - 1;
                }
                Kind::Storage(storage) => {
                    behavioural::add_storage(&mut network, id, storage);
                    first = network.branches.len() - 1;
                }
                Kind::Diode(model) => nonlinear::diode::add(&mut network, id, model),
                Kind::Transistor(model) => nonlinear::transistor::add(&mut network, id, model),
                Kind::Switch(model) if model.transition != 0.0 => {
                    nonlinear::switch::add(&mut network, id, model)
                }
                Kind::Switch(model) => switch::add(&mut network, id, model),
                Kind::IdealDiode(model) => diode::add(&mut network, id, model),
                Kind::Line(model)
                    if transient.is_some_and(|delay| line::is_lumped(element.nodes, model, delay)) =>
                {
                    line::add_lumped(&mut network, id, model, fundamental)
                }
                Kind::Line(model) if transient.is_some() && model.loss != LineLoss::None => {
                    line::add_in_sections(&mut network, id, model, fundamental)
                }
                Kind::Line(model) => line::add(&mut network, id, element.nodes, *model),
            }
            network.ports.push(first..first + width);
        }

        inductor::couple(&mut network)?;
        Ok(network)
    }

    fn add(&mut self, element: ElementId, nodes: [NodeId; 2], law: Law) {
        self.branches.push(Branch { nodes, element, law });
    }

    /// A switching condition of the branch that is added next.
    fn add_condition(&mut self, action: Action, strict: bool) -> usize {
        self.conditions.push(Condition { branch: self.branches.len(), action, strict });
        self.conditions.len() - 1
    }

    fn add_marker(&mut self, branch: usize, marker: Marker) -> usize {
        self.conditions.push(Condition { branch, action: Action::Marker(marker), strict: true });
        self.conditions.len() - 1
    }

    fn add_state(&mut self, branch: usize) -> usize {
        self.states.push(branch);
        self.states.len() - 1
    }

    fn add_node(&mut self) -> NodeId {
        self.node_count += 1;
        self.node_count - 1
    }

    /// Adds a branch from `from` to a new inner node, which it returns.
    fn add_in_series(&mut self, element: ElementId, from: NodeId, law: Law) -> NodeId {
        let inner = self.add_node();
        self.add(element, [from, inner], law);
        inner
    }

    /// The topology before anything has been sensed.
    pub fn initial_switch_states(&self) -> Vec<bool> {
        let closed = |condition: &Condition| match &self.branches[condition.branch].law {
            Law::Switch { model, .. } => model.initially_closed,
            _ => false,
        };
        self.conditions.iter().map(closed).collect()
    }

    /// Gives the terms of a switching condition's guard in a topology.
    pub fn guard(&self, condition: usize, switch_states: &[bool], terms: Terms) {
        let index = self.conditions[condition].branch;
        let branch = &self.branches[index];
        if let Action::Marker(Marker { sense, threshold, above }) = self.conditions[condition].action {
            let sign = if switch_states[condition] == above { 1.0 } else { -1.0 };
            terms(sense, sign);
            return terms(Sense::Input(UNIT_INPUT), -sign * threshold);
        }
        match &branch.law {
            Law::Switch { model, .. } => switch::guard(model, switch_states[condition], terms),
            Law::Diode { model, condition: forward } => diode::guard(
                model,
                index,
                branch.nodes,
                condition != *forward,
                switch_states[condition],
                terms,
            ),
            Law::Controlled(_, function) => function.guard(condition, switch_states, terms),
            _ => unreachable!("only switches, diodes and controlled sources have conditions"),
        }
    }

    /// A state's value, given those of the quantities that it depends on.
    pub fn state_value(&self, state: usize, value: &dyn Fn(Sense, Limit) -> f64) -> f64 {
        if let Law::Nonlinear(own) = &self.branches[self.states[state]].law {
            let device = &self.nonlinearities[own.device];
            return device.at(value)
                [(self.states[state] - device.branches.start) * (device.controls.len() + 1)][1]
                / own.root;
        }
        let mut sum = 0.0;
        self.state_terms(state, &mut |sense, weight| sum += weight * value(sense, Limit::None));
        sum
    }

    /// Gives the terms of a state that is linear.
    pub fn state_terms(&self, state: usize, terms: Terms) {
        let index = self.states[state];
        let Branch { nodes, law, .. } = &self.branches[index];
        match law {
            Law::Capacitor { capacitance, .. } => {
                terms(Sense::Probe(Probe::Voltage(nodes[0], nodes[1])), capacitance.sqrt());
            }
            Law::Inductor { inductance, .. } => terms(Sense::BranchCurrent(index), inductance.sqrt()),
            Law::Winding { .. } => {
                for &index in &self.windings {
                    if let Law::Winding { factors, .. } = &self.branches[index].law {
                        let own = factors.iter().filter(|(other, _)| *other == state);
                        own.for_each(|&(_, factor)| terms(Sense::BranchCurrent(index), factor));
                    }
                }
            }
            _ => {}
        }
    }

    pub fn voltage_of(&self, branch: usize) -> Sense {
        Probe::Voltage(self.branches[branch].nodes[0], self.branches[branch].nodes[1]).into()
    }

    /// The switching condition of a switch, of a diode's forward knee, or of a transistor's threshold.
    pub fn condition_of(&self, element: ElementId) -> Option<usize> {
        match self.branches[self.ports[element].start].law {
            Law::Switch { condition, .. } | Law::Diode { condition, .. } => Some(condition),
            _ => self.conduction(element).map(|conduction| conduction.condition),
        }
    }

    pub fn element_of_condition(&self, condition: usize) -> &'c crate::circuit::Element {
        &self.circuit.elements[self.branches[self.conditions[condition].branch].element]
    }

    pub fn element_of_state(&self, state: usize) -> &'c crate::circuit::Element {
        &self.circuit.elements[self.branches[self.states[state]].element]
    }
}
