//! Nonlinear devices.
//!
//! Each is a few branches, and each nonlinear branch obeys `flow = f(c) + d/dt q(c)`. The flow is its current or its
//! voltage, and the *controls* `c` are voltages and currents anywhere in the network.

pub mod behavioural;
pub mod bipolar;
pub mod diode;
pub mod jfet;
mod junction;
mod limit;
mod meyer;
pub mod mos;
mod mos_channel;
pub mod switch;
pub mod transistor;
pub mod vdmos;

use std::ops::Range;
use std::sync::Arc;

use super::{Action, Law, Marker, Network, Sense};
use crate::circuit::{ElementId, NodeId, Output, Probe};
use crate::expression::program::{Program, Register};
use crate::numerics::simd::dual::Dual;
use crate::numerics::simd::{Lanes, Quad, with_lanes};
pub use limit::Limit;
use transistor::Conduction;

/// What a junction or a channel conducts at the least: SPICE's `gmin`.
pub const LEAKAGE: f64 = 1e-12;

/// `[f, q]`, or their slopes with respect to one control, at four points.
pub type Tangent = [Quad; 2];

/// A device's own equations: `[f, q]` of `M` branches, from `N` controls.
trait Model<const N: usize, const M: usize>: Send + Sync + 'static {
    fn at<L: Lanes>(&self, controls: [Dual<L, N>; N]) -> [[Dual<L, N>; 2]; M];
}

pub trait Equations: Send + Sync {
    /// For each branch in turn, writes its values and then a slope for each control.
    fn evaluate(&self, controls: &[Quad], tangents: &mut [Tangent], registers: &mut Vec<Register>);

    /// For a user's formula, which may do anything between two points: its program, and 0 for `f` or 1 for `q`.
    fn program(&self) -> Option<(&Program, usize)> {
        None
    }
}

struct Differentiated<T, const N: usize, const M: usize>(T);

impl<T: Model<N, M>, const N: usize, const M: usize> Equations for Differentiated<T, N, M> {
    fn evaluate(&self, controls: &[Quad], tangents: &mut [Tangent], _: &mut Vec<Register>) {
        with_lanes!(L => {
            let mut variables = [Dual::zero(); N];
            for (index, control) in controls[..N].iter().enumerate() {
                variables[index] = Dual::variable(L::load(control), index);
            }
            for (tangents, [f, q]) in tangents[..M * (N + 1)].chunks_exact_mut(N + 1).zip(self.0.at(variables)) {
                tangents[0] = [f.value.store(), q.value.store()];
                for (control, tangent) in tangents[1..].iter_mut().enumerate() {
                    *tangent = [f.slopes[control].store(), q.slopes[control].store()];
                }
            }
        })
    }
}

/// Some branches that share their controls and their equations.
#[derive(Clone)]
pub struct Nonlinearity {
    pub controls: Vec<(Sense, Limit)>,
    pub equations: Arc<dyn Equations>,
    pub branches: Range<usize>,
}

/// One of those branches.
#[derive(Clone, Copy)]
pub struct Nonlinear {
    pub output: Output,
    /// Its place among the network's nonlinearities.
    pub device: usize,
    /// Typical values, which rank it among the branches: siemens and farads, or ohms and henries. The first is zero
    /// where `f` is no true flow, but absent or a correction to a capacitor's.
    pub typical: [f64; 2],
    /// Its state variable, if it has one, is `q / root`. That is the root of a typical capacitance or inductance,
    /// which makes the state an energy coordinate.
    pub root: f64,
    pub state: Option<usize>,
    /// The least that `q` can be. A transit time's charge, with no depletion layer beside it, can only run out.
    pub least: f64,
}

impl Nonlinear {
    fn current(conductance: f64) -> Self {
        let typical = [conductance, 0.0];
        Self { output: Output::Current, device: 0, typical, root: 0.0, state: None, least: f64::NEG_INFINITY }
    }

    fn charge(capacitance: f64) -> Self {
        Self { typical: [0.0, capacitance], root: capacitance.sqrt(), ..Self::current(0.0) }
    }

    /// At an ampere and a volt, its state has about the right energy.
    fn junction(capacitance: f64, transit_time: f64, saturation: f64) -> Self {
        let least = if capacitance == 0.0 { -transit_time * saturation } else { f64::NEG_INFINITY };
        Self { typical: [LEAKAGE, capacitance], least, ..Self::charge(capacitance + transit_time) }
    }
}

impl Nonlinearity {
    fn of(controls: Vec<(Sense, Limit)>, equations: Arc<dyn Equations>) -> Self {
        Self { controls, equations, branches: 0..1 }
    }

    fn new<const N: usize, const M: usize>(controls: [(Sense, Limit); N], model: impl Model<N, M>) -> Self {
        Self::of(controls.into(), Arc::new(Differentiated(model)))
    }

    /// Its tangents at one point, for the controls that `sense` gives.
    pub fn at(&self, sense: &dyn Fn(Sense, Limit) -> f64) -> Vec<[f64; 2]> {
        let controls: Vec<Quad> =
            self.controls.iter().map(|&(own, limit)| Quad::splat(sense(own, limit))).collect();
        let mut tangents = vec![Tangent::default(); self.branches.len() * (controls.len() + 1)];
        self.equations.evaluate(&controls, &mut tangents, &mut Vec::new());
        tangents.iter().map(|tangent| tangent.map(|quad| quad.0[0])).collect()
    }
}

fn across([from, to]: [NodeId; 2]) -> Sense {
    Probe::Voltage(from, to).into()
}

impl Network<'_> {
    /// Gives the index of the first of the branches.
    fn add_nonlinear<const M: usize>(
        &mut self,
        element: ElementId,
        device: Nonlinearity,
        branches: [([NodeId; 2], Nonlinear); M],
    ) -> usize {
        let first = self.branches.len();
        for (nodes, branch) in branches {
            let state = (branch.root > 0.0).then(|| self.add_state(self.branches.len()));
            self.add(
                element,
                nodes,
                Law::Nonlinear(Nonlinear { state, device: self.nonlinearities.len(), ..branch }),
            );
        }
        self.nonlinearities.push(Nonlinearity { branches: first..first + M, ..device });
        first
    }

    fn add_capacitance(&mut self, element: ElementId, nodes: [NodeId; 2], capacitance: f64) {
        if capacitance > 0.0 && nodes[0] != nodes[1] {
            let state = self.add_state(self.branches.len());
            self.add(element, nodes, Law::Capacitor { capacitance, state });
        }
    }

    /// The node behind a resistance, which may be zero.
    fn behind(&mut self, element: ElementId, from: NodeId, resistance: f64) -> NodeId {
        if resistance > 0.0 { self.add_in_series(element, from, Law::Resistor(resistance)) } else { from }
    }

    pub fn conduction(&self, element: ElementId) -> Option<&Conduction> {
        self.conductions
            .binary_search_by_key(&element, |own| own.element)
            .ok()
            .map(|index| &self.conductions[index])
    }

    /// What the state in a branch follows: a capacitor's voltage, or an inductor's current.
    pub fn effort(&self, branch: usize) -> Sense {
        if self.branches[branch].law.holds_charge() {
            self.voltage_of(branch)
        } else {
            Sense::BranchCurrent(branch)
        }
    }

    /// Adds a last switching condition, which is on while a quantity is above a level.
    pub fn mark(&mut self, branch: usize, sense: Sense, threshold: f64) {
        self.add_marker(branch, Marker { sense, threshold, above: true });
    }

    /// The branch of a `Probe::Lead`.
    pub fn lead(&self, element: ElementId, lead: usize) -> usize {
        self.ports[element].start + lead
    }

    /// For each branch, whether a law or a guard reads its current.
    pub fn sensed_currents(&self) -> Vec<bool> {
        let mut sensed = vec![false; self.branches.len()];
        let mut note = |sense: Sense| match sense {
            Sense::BranchCurrent(branch) => sensed[branch] = true,
            Sense::Probe(Probe::Current(element)) => sensed[self.ports[element].clone()].fill(true),
            Sense::Probe(Probe::Lead(element, lead)) => sensed[self.lead(element, lead)] = true,
            _ => {}
        };
        self.nonlinearities.iter().flat_map(|device| &device.controls).for_each(|control| note(control.0));
        for branch in &self.branches {
            match &branch.law {
                Law::Controlled(_, function) => function.senses().for_each(&mut note),
                Law::Switch { model, .. } => note(model.control.into()),
                _ => {}
            }
        }
        for condition in &self.conditions {
            if let Action::Marker(marker) = condition.action {
                note(marker.sense);
            }
        }
        sensed
    }
}
