//! The unknowns of modified nodal analysis (MNA), and every other quantity as a linear form in them.
//!
//! Plain node voltages lose a teraohm that shares a node with a microohm. So nodes are gathered into clusters, by
//! branches of ever larger impedance, and each voltage is measured from the reference node of its cluster. Each
//! equation is Kirchhoff's current law for a whole cluster, in which the large currents within it never appear.
//! Where ground is in every cluster, this is plain MNA. A node behind a source or a short has no unknown at all.
//!
//! A *slot* numbers a quantity. In order they are: the unknowns, the inputs, each nonlinear branch's `f`, each
//! nonlinear `q`, and past [`Unknowns::width`] the state variables' rates of change.

use crate::circuit::{GROUND, NodeId, Output, Probe};
use crate::device::{Input, Law, Network, Sense, diode_line};
use crate::diagnostic::{Diagnostic, Result};

/// Stands in for zero ohms in a switch or a diode, so that two in parallel share their current.
pub const LEAST_RESISTANCE: f64 = 1e-14;
/// The same for a line at DC, whose own impedance must not round it away.
const LINE_RESISTANCE: f64 = 1e-9;
/// The impedances that gather nodes in one round span this many decades, and as many digits may be lost.
const BAND: f64 = 4.0;
/// Only an impedance of fewer ohms than this gathers nodes before the capacitors do.
const TINY: f64 = 1e-4;

/// Receives the terms of a linear form in the slots.
pub type Slots<'a> = &'a mut dyn FnMut(usize, f64);

#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// Steps of any length, in any topology. Capacitors come first, since they outweigh all else in the shortest.
    Steps,
    /// One topology at one frequency.
    Phasors(&'a [bool]),
    /// The same, with the lines settled.
    Dc(&'a [bool]),
}

/// The voltage from a node to its parent.
#[derive(Clone, Copy)]
enum Edge {
    Unknown(usize),
    /// That of a source or a short, and the sign on it.
    Rigid(usize, f64),
}

/// A branch's slots.
#[derive(Clone, Default)]
pub struct Place {
    /// Its current, if that is an unknown. That slot's row is its own law.
    pub current: Option<usize>,
    pub flow: usize,
    pub charge: Option<usize>,
    /// For a source or a short that sets a node's voltage: the currents that add up to its own.
    cutset: Option<Vec<(usize, f64)>>,
}

pub struct Unknowns {
    /// Toward ground, with the number of edges on the way there.
    parents: Vec<(NodeId, Edge, usize)>,
    settled: bool,
    pub places: Vec<Place>,
    /// For each unknown, its branch, or for a voltage the one that gathered its node.
    pub owners: Vec<usize>,
    /// The first slot of each kind after the voltages, which start at 0.
    pub currents: usize,
    pub inputs: usize,
    pub flows: usize,
    /// A multiple of four.
    pub width: usize,
}

/// The round in which a branch gathers its nodes. Sources and shorts have the first two, below zero.
fn round(law: &Law, rate: f64, purpose: Purpose) -> i32 {
    let states =
        if let Purpose::Phasors(states) | Purpose::Dc(states) = purpose { Some(states) } else { None };
    let (ohms, capacitive) = match *law {
        Law::Source { output: Output::Voltage, .. } => return -2,
        Law::Resistor(0.0) => return -1,
        Law::Resistor(ohms) | Law::LineEnd { impedance: ohms, .. } => (ohms.abs(), false),
        Law::Capacitor { capacitance, .. } => ((rate * capacitance).recip(), true),
        Law::Inductor { inductance, .. } | Law::Winding { inductance, .. } => (rate * inductance, false),
        Law::Switch { model, condition } if states.is_some_and(|on| on[condition]) => {
            (model.on_resistance, false)
        }
        Law::Switch { model, .. } => (model.off_resistance, false),
        Law::Diode { model, condition } => {
            (states.map_or(model.off_resistance, |on| diode_line(&model, &on[condition..]).0), false)
        }
        Law::Controlled(Output::Voltage, _) => (0.0, false),
        Law::Nonlinear(own) if own.output == Output::Voltage => {
            (own.typical[0] + rate * own.typical[1], false)
        }
        Law::Nonlinear(own) => ((own.typical[0] + rate * own.typical[1]).recip(), own.typical[1] > 0.0),
        Law::Source { .. } | Law::Controlled(..) => (f64::INFINITY, false),
    };
    let class = if ohms < TINY { 0 } else { 2 - i32::from(capacitive && states.is_none()) };
    100 * class + 20 + (ohms.log10() / BAND).clamp(-20.0, 20.0).floor() as i32
}

/// The leader of a node's set, with the way to it shortened.
fn leader(leaders: &mut [NodeId], mut node: NodeId) -> NodeId {
    while leaders[node] != node {
        (leaders[node], node) = (leaders[leaders[node]], leaders[node]);
    }
    node
}

impl Unknowns {
    /// They suit changes at about this `rate`, in radians a second.
    pub fn new(network: &Network, rate: f64, purpose: Purpose) -> Result<Self> {
        let (settled, places) =
            (matches!(purpose, Purpose::Dc(_)), vec![Place::default(); network.branches.len()]);
        let parents = vec![(GROUND, Edge::Unknown(0), 0); network.node_count];
        let mut own =
            Self { parents, settled, places, owners: Vec::new(), currents: 0, inputs: 0, flows: 0, width: 0 };
        own.gather(network, rate, purpose).map_err(|node| {
            let node = &network.circuit.nodes[node.min(network.circuit.nodes.len() - 1)];
            Diagnostic::bad_input(format!("nothing determines the voltage of node `{}`", node.name))
                .at(&node.span)
        })?;
        own.currents = own.owners.len();
        for (index, sensed) in network.sensed_currents().into_iter().enumerate() {
            if sensed || own.output(network, index) == Output::Voltage {
                own.places[index].current = Some(own.owners.len());
                own.owners.push(index);
            }
        }
        let mut crossings = Vec::new();
        for (link, branch) in own.links(network) {
            own.path(branch, |edge, sign| {
                if let Edge::Rigid(other, direction) = edge {
                    crossings.push((other, (link, -sign * direction)));
                }
            });
        }
        crossings
            .into_iter()
            .for_each(|(other, term)| own.places[other].cutset.get_or_insert_default().push(term));
        (own.inputs, own.flows) = (own.owners.len(), own.owners.len() + network.inputs.len());
        let (nonlinear, mut slots) =
            (|| network.nonlinearities.iter().flat_map(|device| device.branches.clone()), own.flows..);
        nonlinear().zip(&mut slots).for_each(|(branch, slot)| own.places[branch].flow = slot);
        let stores = |branch: &usize| matches!(network.branches[*branch].law, Law::Nonlinear(own) if own.state.is_some());
        nonlinear()
            .filter(stores)
            .zip(&mut slots)
            .for_each(|(branch, slot)| own.places[branch].charge = Some(slot));
        Ok(Self { width: slots.start.next_multiple_of(4), ..own })
    }

    /// Gives every node but ground a parent. Fails with one that nothing joins to ground.
    fn gather(&mut self, network: &Network, rate: f64, purpose: Purpose) -> std::result::Result<(), NodeId> {
        let mut order: Vec<_> =
            network.branches.iter().map(|branch| round(&branch.law, rate, purpose)).zip(0..).collect();
        order.sort_unstable();
        let mut leaders: Vec<NodeId> = (0..network.node_count).collect();
        let (mut children, mut rigid) = (Vec::new(), vec![Vec::new(); network.node_count]);
        for band in order.chunk_by(|a, b| a.0.max(-1) == b.0.max(-1)) {
            let mut joined = Vec::new();
            for &(_, branch) in band {
                let [a, b] = network.branches[branch].nodes.map(|node| leader(&mut leaders, node));
                if a != b {
                    leaders[a.max(b)] = a.min(b);
                    joined.push((a.max(b), branch));
                }
            }
            if band[0].0 >= 0 {
                for (node, branch) in joined {
                    self.parents[node] = (leader(&mut leaders, node), Edge::Unknown(self.owners.len()), 0);
                    self.owners.push(branch);
                    children.push(node);
                }
                continue;
            }
            for (_, branch) in joined {
                network.branches[branch].nodes.into_iter().for_each(|node| rigid[node].push(branch));
            }
            // Each turn follows a branch that has not been followed, or drops a node.
            let mut open: Vec<NodeId> = (0..leaders.len()).filter(|&node| leaders[node] == node).collect();
            while let Some(parent) = open.pop() {
                for &branch in &rigid[parent] {
                    let [from, to] = network.branches[branch].nodes;
                    if self.places[branch].cutset.replace(Vec::new()).is_none() {
                        let (node, sign) = if to == parent { (from, 1.0) } else { (to, -1.0) };
                        self.parents[node] = (parent, Edge::Rigid(branch, sign), 0);
                        open.push(node);
                        children.push(node);
                    }
                }
            }
            children.reverse();
        }
        children
            .iter()
            .rev()
            .for_each(|&node| self.parents[node].2 = self.parents[self.parents[node].0].2 + 1);
        (0..leaders.len()).find(|&node| leader(&mut leaders, node) != GROUND).map_or(Ok(()), Err)
    }

    /// Visits the edges whose signed sum is the voltage between two nodes.
    fn path(&self, [mut from, mut to]: [NodeId; 2], mut visit: impl FnMut(Edge, f64)) {
        while from != to {
            let (node, sign) =
                if self.parents[from].2 >= self.parents[to].2 { (&mut from, 1.0) } else { (&mut to, -1.0) };
            visit(self.parents[*node].1, sign);
            *node = self.parents[*node].0;
        }
    }

    /// Each branch that sets no node's voltage, with its nodes.
    fn links(&self, network: &Network) -> impl Iterator<Item = (usize, [NodeId; 2])> {
        let branches = network.branches.iter().map(|branch| branch.nodes).enumerate();
        branches.filter(|(index, _)| self.places[*index].cutset.is_none())
    }

    /// Visits each current that leaves a cluster: the cluster's row, the branch and its direction.
    pub fn crossings(&self, network: &Network, mut visit: impl FnMut(usize, usize, f64)) {
        for (link, nodes) in self.links(network) {
            self.path(nodes, |edge, sign| {
                if let Edge::Unknown(row) = edge {
                    visit(row, link, sign);
                }
            });
        }
    }

    /// The branch of an unknown, with any sources and shorts that close a loop with it.
    pub fn around(&self, network: &Network, unknown: usize) -> Vec<usize> {
        let mut branches = vec![self.owners[unknown]];
        self.path(network.branches[branches[0]].nodes, |edge, _| match edge {
            Edge::Rigid(branch, _) => branches.push(branch),
            Edge::Unknown(other) => branches.push(self.owners[other]),
        });
        branches
    }

    /// The node whose voltage an unknown is.
    pub fn node(&self, unknown: usize) -> Option<NodeId> {
        (1..self.parents.len())
            .find(|&node| matches!(self.parents[node].1, Edge::Unknown(own) if own == unknown))
    }

    /// What [`Self::add_law`] gives of a branch.
    pub fn output(&self, network: &Network, branch: usize) -> Output {
        if self.places[branch].cutset.is_some() {
            Output::Current
        } else {
            network.branches[branch].law.output()
        }
    }

    /// Gives the terms of a quantity in one topology.
    pub fn add(&self, network: &Network, switch_states: &[bool], sense: Sense, weight: f64, slots: Slots) {
        let mut add =
            |sense: Sense, factor: f64| self.add(network, switch_states, sense, weight * factor, slots);
        match sense {
            Sense::Probe(Probe::Current(element)) => {
                network.ports[element].clone().for_each(|own| add(Sense::BranchCurrent(own), 1.0))
            }
            Sense::Probe(Probe::Lead(element, lead)) => {
                add(Sense::BranchCurrent(network.lead(element, lead)), 1.0)
            }
            Sense::Probe(Probe::Voltage(from, to)) => self.path([from, to], |edge, sign| match edge {
                Edge::Unknown(slot) => slots(slot, sign * weight),
                Edge::Rigid(branch, direction) => {
                    if let Law::Source { input, .. } = network.branches[branch].law {
                        slots(self.inputs + input, sign * direction * weight);
                    }
                }
            }),
            Sense::BranchCurrent(branch) => match self.places[branch].current {
                Some(slot) => slots(slot, weight),
                None => self.add_law(network, switch_states, branch, weight, slots),
            },
            Sense::Input(input) => match network.inputs[input] {
                Input::Wave(end) if self.settled => {
                    let link = &network.links[end / 2];
                    let [reflected, passed] = link.line.scattering(0.0);
                    add(Sense::Outgoing(end), reflected.re);
                    add(Sense::Outgoing(end ^ 1), passed.re);
                    add(Sense::BranchCurrent(link.branches[end % 2]), LINE_RESISTANCE);
                }
                _ => slots(self.inputs + input, weight),
            },
            Sense::Outgoing(end) => {
                let link = &network.links[end / 2];
                add(network.voltage_of(link.branches[end % 2]), 1.0);
                add(Sense::BranchCurrent(link.branches[end % 2]), link.line.impedance);
            }
            Sense::Rate(state) => slots(self.width + state, weight),
            Sense::Flow(branch) => slots(self.places[branch].flow, weight),
        }
    }

    /// Gives the terms of a branch's [`Self::output`].
    pub fn add_law(
        &self,
        network: &Network,
        switch_states: &[bool],
        branch: usize,
        weight: f64,
        slots: Slots,
    ) {
        let mut add =
            |sense: Sense, factor: f64| self.add(network, switch_states, sense, weight * factor, slots);
        match &self.places[branch].cutset {
            Some(links) => links.iter().for_each(|&(link, sign)| add(Sense::BranchCurrent(link), sign)),
            None => network.law(branch, switch_states, LEAST_RESISTANCE, &mut add),
        }
    }
}
