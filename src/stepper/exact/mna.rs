//! The dense MNA system of one topology, solved for every excitation.
//!
//! Write the states' derivative as `s' = sigma s - e`. A capacitor then becomes `1 / (sigma C)` in series with
//! a voltage `e / (sigma sqrt C)`, an inductor `sigma L` with `-sqrt(L) e`, and the circuit is resistive. It can
//! be solved even where capacitors form loops or inductors form cutsets, and any voltage or current is a linear
//! form in the excitations `(e, u)`.
//!
//! This is modified nodal analysis on the cutsets of a spanning tree. The unknowns are the tree's currents; a
//! branch that is not a plain impedance adds one unknown and its own equation. Each comes from [`Network::law`].

use crate::circuit::{Output, Probe};
use crate::device::{Law, Network, Sense, UNIT_INPUT};
use crate::diagnostic::{Diagnostic, Result};
use crate::equations::tree::Tree;
use crate::numerics::matrix::{Matrix, add_scaled};

/// A pivot below this, once rows and columns are scaled to 1, means that the equations are singular.
const SINGULAR: f64 = 1e-14;
/// Stands in for zero ohms where ideal switches close a loop: parallel ones then share the current, and a
/// diode that is shorted out sees the reverse current that turns it off.
pub const LOOP_RESISTANCE: f64 = 1e-9;

/// `v = impedance i + emf x[column]`, where `x` is the excitation.
#[derive(Clone, Copy)]
struct Thevenin {
    impedance: f64,
    column: usize,
    emf: f64,
}

#[derive(Clone, Copy)]
struct Stamp {
    thevenin: Option<Thevenin>,
    /// For a tree branch: its cutset, and the unknown that is its current.
    cutset: Option<usize>,
    /// Its added equation and unknown: a tree branch's voltage, or another's current.
    added: Option<usize>,
}

pub struct MnaSystem {
    pub sigma: f64,
    tree: Tree,
    stamps: Vec<Stamp>,
    states: usize,
    unknowns: usize,
    /// Row `k` gives unknown `k` as a form in the excitations.
    solution: Matrix<f64>,
    /// The branches of a loop with no resistance, where [`LOOP_RESISTANCE`] was needed.
    pub short_circuit: Vec<usize>,
}

impl MnaSystem {
    /// The excitations are `e`, the network's inputs, and then for each switching condition of a switch a test voltage in
    /// series with it, which is zero in simulation.
    pub fn new(network: &Network, switch_states: &[bool], sigma: f64) -> Result<Self> {
        let failed = match Self::attempt(network, switch_states, sigma, 0.0)? {
            Ok(mna) => return Ok(mna),
            Err(branches) => branches,
        };
        match Self::attempt(network, switch_states, sigma, LOOP_RESISTANCE)? {
            Ok(mna) => Ok(Self { short_circuit: failed, ..mna }),
            Err(branches) => {
                let element = &network.circuit.elements[network.branches[branches[0]].element];
                let message =
                    format!("the equations of {} have no unique solution", names(network, &branches));
                Err(Diagnostic::bad_input(message).at(&element.span).help(
                    "look for a loop of voltage sources and perfectly coupled windings, \
                     or a node that only current sources reach",
                ))
            }
        }
    }

    /// The inner error lists the branches around a singularity.
    fn attempt(
        network: &Network,
        switch_states: &[bool],
        sigma: f64,
        least_resistance: f64,
    ) -> Result<std::result::Result<Self, Vec<usize>>> {
        let states = network.states.len();
        let mut stamps: Vec<Stamp> = (0..network.branches.len())
            .map(|branch| thevenin(network, branch, switch_states, sigma, least_resistance))
            .map(|thevenin| Stamp { thevenin, cutset: None, added: None })
            .collect();
        let weight = |index: usize| match (&network.branches[index].law, stamps[index].thevenin) {
            (Law::Source { .. }, Some(_)) => -1.0,
            (_, Some(thevenin)) => thevenin.impedance,
            (Law::Controlled(Output::Voltage, _), _) => f64::MIN_POSITIVE,
            (Law::Winding { inductance, .. }, _) => sigma * inductance,
            (Law::Resistor(resistance), _) => resistance.abs(),
            _ => f64::INFINITY,
        };
        let tree = Tree::new(network, weight).map_err(|node| {
            let node = &network.circuit.nodes[node.min(network.circuit.nodes.len() - 1)];
            Diagnostic::bad_input(format!("nothing determines the voltage of node `{}`", node.name))
                .at(&node.span)
        })?;
        tree.branches().enumerate().for_each(|(cutset, branch)| stamps[branch].cutset = Some(cutset));
        let cutsets = network.node_count - 1;
        let mut unknowns = cutsets;
        for stamp in &mut stamps {
            if stamp.thevenin.is_none_or(|thevenin| thevenin.impedance == 0.0 && stamp.cutset.is_none()) {
                stamp.added = Some(unknowns);
                unknowns += 1;
            }
        }
        let is_winding = |&branch: &usize| matches!(network.branches[branch].law, Law::Winding { .. });
        let fluxes = network.states.iter().filter(|branch| is_winding(branch)).count();
        unknowns += fluxes;
        let solution = Matrix::default();
        let mut mna = Self { sigma, tree, stamps, states, unknowns, solution, short_circuit: Vec::new() };
        let mut equations = mna.equations(network, switch_states, fluxes, least_resistance);
        if let Err(unknown) = solve(&mut equations, cutsets) {
            return Ok(Err(mna.branches_around(network, unknown)));
        }
        equations.drop_columns(unknowns);
        mna.solution = equations;
        Ok(Ok(mna))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.solution.data[..]) + size_of_val(&self.stamps[..])
    }

    /// The unknown that is the derivative of a winding's state. These states, and these unknowns, come last.
    fn derivative_unknown(&self, state: usize) -> usize {
        self.unknowns + state - self.states
    }

    /// Each row is a linear form in the unknowns and the excitations that equals zero. `fluxes` counts the windings' states.
    fn equations(&self, network: &Network, switch_states: &[bool], fluxes: usize, least: f64) -> Matrix<f64> {
        let gauges = network
            .conditions
            .iter()
            .rposition(|condition| is_switch(network, condition.branch))
            .map_or(0, |k| k + 1);
        let mut rows =
            Matrix::zeros(self.unknowns, self.unknowns + self.states + network.inputs.len() + gauges);
        let mut current = vec![0.0; rows.columns];
        for (index, (branch, stamp)) in network.branches.iter().zip(&self.stamps).enumerate() {
            let [from, to] = branch.nodes;
            match stamp.cutset {
                Some(cutset) => rows[(cutset, cutset)] += 1.0,
                None => {
                    current.fill(0.0);
                    self.add_current(network, &mut current, index, 1.0);
                    self.tree.path(from, to, |other, sign| {
                        if let Some(cutset) = self.stamps[other].cutset {
                            add_scaled(rows.row_mut(cutset), sign, &current);
                        }
                    });
                }
            }
            let Some(added) = stamp.added else { continue };
            let row = rows.row_mut(added);
            let mut add = |sense: Sense, weight: f64| self.add(network, row, sense, weight);
            let (voltage, current) = (Sense::Probe(Probe::Voltage(from, to)), Sense::BranchCurrent(index));
            match (&branch.law, stamp.thevenin) {
                (_, Some(Thevenin { column, emf, .. })) => {
                    add(voltage, -1.0);
                    row[self.unknowns + column] += emf;
                }
                (
                    law @ (Law::Source { .. } | Law::Controlled(..) | Law::Resistor(_) | Law::Winding { .. }),
                    _,
                ) => {
                    add(if law.output() == Output::Voltage { voltage } else { current }, -1.0);
                    network.law(index, switch_states, least, &mut add);
                }
                // Its impedance is infinite.
                _ => add(current, -1.0),
            }
        }
        for state in self.states - fluxes..self.states {
            let row = rows.row_mut(self.derivative_unknown(state));
            network
                .state_terms(state, &mut |sense, weight| self.add(network, row, sense, self.sigma * weight));
            (row[self.derivative_unknown(state)], row[self.unknowns + state]) = (-1.0, -1.0);
        }
        rows
    }

    fn add(&self, network: &Network, form: &mut [f64], sense: Sense, weight: f64) {
        match sense {
            Sense::Probe(Probe::Voltage(from, to)) => self.add_voltage(form, [from, to], weight),
            Sense::Probe(Probe::Current(element)) => {
                network.ports[element]
                    .clone()
                    .for_each(|branch| self.add_current(network, form, branch, weight));
            }
            Sense::Probe(Probe::Lead(element, lead)) => {
                self.add_current(network, form, network.lead(element, lead), weight)
            }
            Sense::BranchCurrent(branch) => self.add_current(network, form, branch, weight),
            Sense::Rate(state) => form[self.derivative_unknown(state)] += weight,
            Sense::Flow(_) => unreachable!("the exact stepper takes no nonlinear device"),
            Sense::Outgoing(end) => {
                let link = &network.links[end / 2];
                self.add_voltage(form, network.branches[link.branches[end % 2]].nodes, weight);
                self.add_current(network, form, link.branches[end % 2], weight * link.line.impedance);
            }
            Sense::Input(input) => form[self.unknowns + self.states + input] += weight,
        }
    }

    #[inline]
    fn add_voltage(&self, form: &mut [f64], [from, to]: [usize; 2], weight: f64) {
        self.tree.path(from, to, |branch, sign| match self.stamps[branch] {
            Stamp { added: Some(voltage), .. } => form[voltage] += sign * weight,
            Stamp { thevenin: Some(thevenin), cutset: Some(current), .. } => {
                form[current] += sign * weight * thevenin.impedance;
                form[self.unknowns + thevenin.column] += sign * weight * thevenin.emf;
            }
            _ => unreachable!("a tree branch has a cutset, and an impedance or an unknown voltage"),
        });
    }

    fn add_current(&self, network: &Network, form: &mut [f64], branch: usize, weight: f64) {
        let stamp = &self.stamps[branch];
        if let Some(current) = stamp.cutset.or(stamp.added) {
            form[current] += weight;
        } else if let Some(thevenin) = stamp.thevenin {
            let weight = weight / thevenin.impedance;
            self.add_voltage(form, network.branches[branch].nodes, weight);
            form[self.unknowns + thevenin.column] -= weight * thevenin.emf;
        }
    }

    /// A linear form in the circuit's quantities, as one in the excitations. `form` is working space.
    pub fn evaluate<'w>(
        &self,
        network: &Network,
        form: &'w mut Vec<f64>,
        terms: impl FnOnce(&mut dyn FnMut(Sense, f64)),
    ) -> &'w [f64] {
        form.clear();
        form.resize(self.unknowns + self.solution.columns, 0.0);
        terms(&mut |sense, weight| self.add(network, form, sense, weight));
        let (unknowns, excitations) = form.split_at_mut(self.unknowns);
        for (unknown, &weight) in unknowns.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            add_scaled(excitations, weight, self.solution.row(unknown));
        }
        excitations
    }

    /// Each state as a form in the excitations: the rows of `s = K e + J u`.
    pub fn states(&self, network: &Network) -> Matrix<f64> {
        let mut rows = Matrix::zeros(self.states, self.solution.columns);
        let mut form = Vec::new();
        for (state, &branch) in network.states.iter().enumerate() {
            let row = rows.row_mut(state);
            if matches!(network.branches[branch].law, Law::Winding { .. }) {
                // (s' + e) / sigma, because the windings' currents nearly cancel in F' i.
                row[state] = 1.0 / self.sigma;
                add_scaled(row, 1.0 / self.sigma, self.solution.row(self.derivative_unknown(state)));
            } else {
                row.copy_from_slice(
                    self.evaluate(network, &mut form, |terms| network.state_terms(state, terms)),
                );
            }
        }
        rows
    }

    /// The branch that an unknown belongs to, with the loop that it closes.
    fn branches_around(&self, network: &Network, unknown: usize) -> Vec<usize> {
        let owner = self
            .stamps
            .iter()
            .position(|stamp| stamp.added == Some(unknown) || stamp.cutset == Some(unknown));
        let owner = owner.unwrap_or_else(|| network.states[self.states + unknown - self.unknowns]);
        let mut branches = vec![owner];
        let [from, to] = network.branches[owner].nodes;
        self.tree.path(from, to, |branch, _| branches.push(branch));
        branches
    }
}

fn is_switch(network: &Network, branch: usize) -> bool {
    matches!(network.branches[branch].law, Law::Switch { .. })
}

/// The elements that own some branches, as a list for a message.
pub fn names(network: &Network, branches: &[usize]) -> String {
    let mut elements: Vec<usize> = branches.iter().map(|&branch| network.branches[branch].element).collect();
    elements.sort_unstable();
    elements.dedup();
    let quoted: Vec<String> =
        elements.iter().map(|&id| format!("`{}`", network.circuit.elements[id].name)).collect();
    quoted.join(", ")
}

/// `None` for a branch that is not a finite, positive or zero impedance behind a known voltage.
fn thevenin(
    network: &Network,
    branch: usize,
    switch_states: &[bool],
    sigma: f64,
    least: f64,
) -> Option<Thevenin> {
    let (law, states) = (&network.branches[branch].law, network.states.len());
    if matches!(law, Law::Controlled(..) | Law::Winding { .. }) {
        return None;
    }
    // Its output is `slope` times its own voltage or current, plus `drive` times one excitation.
    let (mut slope, mut drive, mut column) = (0.0, 0.0, states + UNIT_INPUT);
    network.law(branch, switch_states, least, &mut |sense, weight| match sense {
        Sense::Input(input) => (drive, column) = (weight, states + input),
        Sense::Rate(state) => (slope, drive, column) = (sigma * weight * weight, -weight, state),
        _ => slope = weight,
    });
    if let Law::Switch { condition, .. } = law {
        (drive, column) = (1.0, states + network.inputs.len() + condition);
    }
    let (impedance, emf) =
        if law.output() == Output::Voltage { (slope, drive) } else { (slope.recip(), -drive / slope) };
    (0.0..f64::INFINITY).contains(&impedance).then_some(Thevenin { impedance, column, emf })
}

/// Gauss-Jordan elimination, after which row `k` gives unknown `k`. Fails with an unknown that is not determined.
///
/// The cutsets' pivots are at least 1 and need no search. The rest are scaled and pivoted fully.
fn solve(rows: &mut Matrix<f64>, cutsets: usize) -> std::result::Result<(), usize> {
    let size = rows.rows;
    let eliminate = |rows: &mut Matrix<f64>, pivot: usize, from: usize| {
        let scale = -1.0 / rows[(pivot, pivot)];
        rows.row_mut(pivot)[from..].iter_mut().for_each(|entry| *entry *= scale);
        for other in (0..size).filter(|&other| other != pivot) {
            let weight = rows[(other, pivot)];
            if weight != 0.0 {
                let (target, source) = rows.row_pair(other, pivot);
                add_scaled(&mut target[from..], weight, &source[from..]);
                target[pivot] = 0.0;
            }
        }
    };
    (0..cutsets).for_each(|pivot| eliminate(rows, pivot, pivot));
    let largest =
        |entries: &mut dyn Iterator<Item = f64>| entries.fold(f64::MIN_POSITIVE, |most, x| most.max(x.abs()));
    for row in cutsets..size {
        let scale = 1.0 / largest(&mut rows.row(row)[cutsets..size].iter().copied()).max(1e-100);
        rows.row_mut(row).iter_mut().for_each(|entry| *entry *= scale);
    }
    let mut open: Vec<(usize, f64)> =
        (cutsets..size).map(|k| (k, 1.0 / largest(&mut (cutsets..size).map(|row| rows[(row, k)])))).collect();
    while let Some(&(first, _)) = open.first() {
        let mut best = (SINGULAR, None);
        for &(row, _) in &open {
            for (place, &(column, scale)) in open.iter().enumerate() {
                let weight = rows[(row, column)].abs() * scale;
                if weight > best.0 {
                    best = (weight, Some((row, place)));
                }
            }
        }
        let (row, place) = best.1.ok_or(first)?;
        let (column, _) = open.swap_remove(place);
        if row != column {
            let (a, b) = rows.row_pair(row, column);
            a.swap_with_slice(b);
        }
        eliminate(rows, column, cutsets);
    }
    (0..size).find(|&row| !rows.row(row).iter().all(|entry| entry.is_finite())).map_or(Ok(()), Err)
}
