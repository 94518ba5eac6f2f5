//! A network's phasor equations at one frequency, with every switching condition held in one topology.
//!
//! The unknowns are the node voltages, and the current of each branch that does not simply follow from them. With
//! `s = j w`, such a branch adds its own equation:
//!
//! ```text
//! small impedance   v = Z i
//! winding k         v = s sum_m (F F')_km i_m
//! source            v, or i, = its phasor or its formula
//! curve             v, or i, = sum (df/dc + s dq/dc) c over its controls
//! line's end        v - Z0 i = S11 (v + Z0 i) + S21 (v + Z0 i) at the other end
//! ```

use std::f64::consts::TAU;

use num_complex::Complex64;
use rustc_hash::FxHashMap;

use crate::analysis::operating_point::OperatingPoint;
use crate::circuit::{ElementId, GROUND, Kind, Output, Probe};
use crate::device::{Branch, Law, Network, Sense, diode_line};
use crate::diagnostic::Diagnostic;
use crate::numerics::matrix::{Matrix, add_scaled};

/// An impedance below this many ohms keeps its current as an unknown. No entry of the matrix is then huge, and a
/// closed switch cannot swamp an open one on the same node.
const SMALL_IMPEDANCE: f64 = 1.0;
/// Once rows and columns are scaled to 1, a pivot below this is rounding in what should be zero.
const SINGULAR: f64 = 4e-15;

/// What the operating point decides.
#[derive(Default)]
pub struct Bias {
    pub switch_states: Vec<bool>,
    /// Each curve's value and slopes, and those of its charge.
    tangents: FxHashMap<(ElementId, usize), [Vec<f64>; 2]>,
}

impl Bias {
    pub fn at(network: &Network, point: &OperatingPoint) -> Self {
        let tangent = |(index, branch): (usize, &Branch)| match &branch.law {
            Law::Nonlinear(curve) => {
                Some((Self::key(network, index), curve.at(&|sense, _| point.value(sense))))
            }
            _ => None,
        };
        Self {
            switch_states: point.switch_states.clone(),
            tangents: network.branches.iter().enumerate().filter_map(tangent).collect(),
        }
    }

    /// Names a branch in a way that other elements' branches do not change.
    fn key(network: &Network, branch: usize) -> (ElementId, usize) {
        let element = network.branches[branch].element;
        (
            element,
            network.branches[..branch].iter().rev().take_while(|other| other.element == element).count(),
        )
    }
}

/// How a branch's current is found.
#[derive(Clone, Copy)]
enum Current {
    Admittance(Complex64),
    /// Its place among the unknowns, and the branch's impedance if it has one.
    Unknown(usize, Option<Complex64>),
}

pub struct Equations<'n> {
    network: &'n Network<'n>,
    bias: &'n Bias,
    frequency: f64,
    currents: Vec<Current>,
    /// Unknown 0 is ground, which keeps a row and a column until the matrix is factorised.
    pub size: usize,
}

pub struct Solution<'n> {
    equations: Equations<'n>,
    unknowns: Vec<Complex64>,
}

type Terms<'a> = &'a mut dyn FnMut(usize, Complex64);

impl<'n> Equations<'n> {
    pub fn new(network: &'n Network<'n>, bias: &'n Bias, frequency: f64) -> Self {
        let switch_states = &bias.switch_states;
        let s = Complex64::new(0.0, TAU * frequency);
        let impedance = |branch: &Branch| match &branch.law {
            Law::Resistor(resistance) => Some(match &network.circuit.elements[branch.element].kind {
                Kind::Measured(port) => port.impedance(frequency),
                _ => (*resistance).into(),
            }),
            Law::Capacitor { capacitance, .. } => Some(Complex64::new(0.0, -(s.im * capacitance).recip())),
            Law::Inductor { inductance, .. } => Some(s * inductance),
            Law::Switch { model, condition } if switch_states[*condition] => Some(model.on_resistance.into()),
            Law::Switch { model, .. } => Some(model.off_resistance.into()),
            Law::Diode { model, condition } => Some(diode_line(model, &switch_states[*condition..]).0.into()),
            _ => None,
        };
        let mut size = network.node_count;
        let current = |branch| match impedance(branch) {
            Some(ohms) if Complex64::is_infinite(ohms) => Current::Admittance(Complex64::ZERO),
            Some(ohms) if ohms.norm() >= SMALL_IMPEDANCE => Current::Admittance(ohms.finv()),
            ohms => {
                size += 1;
                Current::Unknown(size - 1, ohms)
            }
        };
        let currents = network.branches.iter().map(current).collect();
        Self { network, bias, frequency, currents, size }
    }

    /// Gives `weight` times a quantity in terms of the unknowns. Constants and the time have no small signal.
    fn terms(&self, sense: Sense, weight: Complex64, terms: Terms) {
        match sense {
            Sense::Probe(Probe::Voltage(a, b)) => {
                terms(a, weight);
                terms(b, -weight);
            }
            Sense::Probe(Probe::Current(element)) => {
                for branch in self.network.ports[element].clone() {
                    self.terms(Sense::BranchCurrent(branch), weight, terms);
                }
            }
            Sense::Probe(Probe::Lead(element, lead)) => {
                self.terms(Sense::BranchCurrent(self.network.lead(element, lead)), weight, terms)
            }
            Sense::BranchCurrent(branch) => match self.currents[branch] {
                Current::Admittance(admittance) => {
                    self.terms(self.voltage(branch), weight * admittance, terms)
                }
                Current::Unknown(unknown, _) => terms(unknown, weight),
            },
            _ => {}
        }
    }

    fn voltage(&self, branch: usize) -> Sense {
        let [a, b] = self.network.branches[branch].nodes;
        Probe::Voltage(a, b).into()
    }

    /// Gives the left side of a branch's own equation, and returns the right.
    fn law(
        &self,
        index: usize,
        impedance: Option<Complex64>,
        add: &mut dyn FnMut(Sense, Complex64),
    ) -> Complex64 {
        let (network, own) = (self.network, Sense::BranchCurrent(index));
        let Branch { law, element, .. } = &network.branches[index];
        let imposes_current =
            matches!(law, Law::Source { output: Output::Current, .. } | Law::Controlled(Output::Current, _))
                || matches!(law, Law::Nonlinear(curve) if curve.output == Output::Current);
        add(if imposes_current { own } else { self.voltage(index) }, Complex64::ONE);
        match (law, &network.circuit.elements[*element].kind) {
            (Law::Source { .. }, Kind::Source(source)) => return source.ac,
            (Law::Controlled(_, function), _) => {
                function.terms(&self.bias.switch_states, &mut |sense, gain| add(sense, (-gain).into()))
            }
            (Law::Nonlinear(curve), _) => {
                let [flow, charge] = &self.bias.tangents[&Bias::key(network, index)];
                for ((control, flow), charge) in curve.controls.iter().zip(&flow[1..]).zip(&charge[1..]) {
                    add(control.0, -Complex64::new(*flow, TAU * self.frequency * charge));
                }
            }
            (Law::Winding { factors, .. }, _) => {
                for &(state, factor) in factors {
                    let reactance = TAU * self.frequency * factor;
                    network.state_terms(state, &mut |sense, other| {
                        add(sense, Complex64::new(0.0, -reactance * other))
                    });
                }
            }
            (_, Kind::Line(line)) => {
                let near = network.ports[*element].start;
                let other = if index == near { near + 1 } else { near };
                add(own, (-line.impedance).into());
                for (end, scattering) in [index, other].into_iter().zip(line.scattering(self.frequency)) {
                    add(self.voltage(end), -scattering);
                    add(Sense::BranchCurrent(end), -scattering * line.impedance);
                }
            }
            _ => add(own, -impedance.unwrap_or_default()),
        }
        Complex64::ZERO
    }

    /// Fails with the voltage or current that nothing determines.
    pub fn solve(self) -> Result<Solution<'n>, Diagnostic> {
        // The last column is the right side.
        let mut matrix = Matrix::<Complex64>::zeros(self.size, self.size + 1);
        let mut right = vec![Complex64::ZERO; self.size];
        // The scales come from the terms before they are added, so that a cancellation still shows as one.
        let mut row_sizes = vec![0.0_f64; self.size];
        let mut add = |row: usize, sense, weight| {
            self.terms(sense, weight, &mut |column, entry| {
                matrix[(row, column)] += entry;
                row_sizes[row] = row_sizes[row].max(entry.l1_norm());
            })
        };
        for (index, branch) in self.network.branches.iter().enumerate() {
            for (node, sign) in branch.nodes.into_iter().zip([1.0, -1.0]) {
                add(node, Sense::BranchCurrent(index), sign.into());
            }
            if let Current::Unknown(row, impedance) = self.currents[index] {
                right[row] = self.law(index, impedance, &mut |sense, weight| add(row, sense, weight));
            }
        }
        for (row, size) in row_sizes.into_iter().enumerate() {
            let scale = if size > 0.0 && row != GROUND { size.recip() } else { 0.0 };
            (matrix[(row, GROUND)], matrix[(row, self.size)]) = (Complex64::ZERO, right[row]);
            matrix.row_mut(row).iter_mut().for_each(|entry| *entry *= scale);
        }
        matrix.row_mut(GROUND).fill(Complex64::ZERO);
        matrix[(GROUND, GROUND)] = Complex64::ONE;
        match eliminate(matrix) {
            Ok(unknowns) if unknowns.iter().all(|value| value.is_finite()) => {
                Ok(Solution { equations: self, unknowns })
            }
            Ok(_) => Err(Diagnostic::no_solution("the response is too large to be a number")),
            Err(unknown) => Err(self.undetermined(unknown)),
        }
    }

    fn undetermined(&self, unknown: usize) -> Diagnostic {
        let (circuit, branches) = (self.network.circuit, &self.network.branches);
        let holds = |index: &usize| match self.currents[*index] {
            Current::Unknown(own, _) if own == unknown => true,
            _ => branches[*index].nodes.contains(&unknown),
        };
        let element =
            &circuit.elements[(0..branches.len()).find(holds).map_or(0, |index| branches[index].element)];
        let (what, span) = match circuit.nodes.get(unknown) {
            Some(node) => (format!("voltage of node `{}`", node.name), &node.span),
            None if unknown < self.network.node_count => {
                (format!("voltage inside `{}`", element.name), &element.span)
            }
            None => (format!("current in `{}`", element.name), &element.span),
        };
        let hint = match self.frequency {
            0.0 => "at DC a capacitor is open and an inductor is a short; start the sweep above 0 Hz",
            _ => {
                "look for a resonance with no loss, a loop of shorts and voltage sources, or a feedback loop with a gain of exactly 1"
            }
        };
        Diagnostic::no_solution(format!("nothing determines or limits the {what}")).at(span).help(hint)
    }
}

/// Gaussian elimination that passes over zeros, which most of a circuit's entries are. The last column is the right
/// side. Fails with an unknown that is not determined.
fn eliminate(mut matrix: Matrix<Complex64>) -> Result<Vec<Complex64>, usize> {
    let (size, mut column_sizes) = (matrix.rows, vec![0.0_f64; matrix.rows]);
    for row in 0..size {
        column_sizes
            .iter_mut()
            .zip(matrix.row(row))
            .for_each(|(most, entry)| *most = most.max(entry.l1_norm()));
    }
    let mut rows = Vec::new();
    for (k, column_size) in column_sizes.into_iter().enumerate() {
        let weight = |row: usize| matrix[(row, k)].l1_norm();
        rows.clear();
        rows.extend((k..size).filter(|&row| weight(row) != 0.0));
        let best = rows.iter().copied().max_by(|&a, &b| weight(a).total_cmp(&weight(b)));
        let best = best.filter(|&row| weight(row) > SINGULAR * column_size).ok_or(k)?;
        for &row in rows.iter().filter(|&&row| row != best) {
            let (target, source) = matrix.row_pair(row, best);
            let factor = -target[k].fdiv(source[k]);
            add_scaled(&mut target[k + 1..], factor, &source[k + 1..]);
        }
        if best != k {
            let (upper, lower) = matrix.row_pair(k, best);
            upper.swap_with_slice(lower);
        }
    }
    let mut unknowns = vec![Complex64::ZERO; size];
    for k in (0..size).rev() {
        let row = matrix.row(k);
        let known: Complex64 = row[k + 1..].iter().zip(&unknowns[k + 1..]).map(|(a, b)| a * b).sum();
        unknowns[k] = (row[size] - known).fdiv(row[k]);
    }
    Ok(unknowns)
}

impl Solution<'_> {
    pub fn value(&self, probe: Probe) -> Complex64 {
        let mut sum = Complex64::ZERO;
        self.equations.terms(probe.into(), Complex64::ONE, &mut |unknown, weight| {
            sum += weight * self.unknowns[unknown]
        });
        sum
    }
}
