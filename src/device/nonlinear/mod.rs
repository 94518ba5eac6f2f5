//! Devices whose equations are curves.
//!
//! Each is a few branches, and each curved branch obeys `flow = f(c) + d/dt q(c)`. The flow is its current or its
//! voltage, and the *controls* `c` are voltages and currents anywhere in the network.

pub mod behavioural;
mod bipolar;
pub mod diode;
mod dual;
mod jfet;
mod junction;
mod limit;
mod meyer;
mod mos;
mod mos_channel;
pub mod switch;
pub mod transistor;
mod vdmos;

use std::sync::Arc;

use super::{Action, Law, Marker, Network, Sense};
use crate::circuit::{ElementId, NodeId, Output, Probe};
use dual::Dual;
pub use limit::Limit;
use transistor::Valve;

/// Given the controls, it writes `f` and `q`, each followed by its slopes with respect to them.
type Equations = Arc<dyn Fn(&[f64], &mut [f64], &mut [f64]) + Send + Sync>;

#[derive(Clone)]
pub struct Curve {
    pub output: Output,
    pub controls: Vec<(Sense, Limit)>,
    pub equations: Equations,
    pub store: Option<Store>,
    /// Typical values, which rank it among the branches: siemens and farads, or ohms and henries.
    pub typical: [f64; 2],
    /// Whether `f` is a true flow, and not a correction to a capacitor's.
    pub resistive: bool,
    /// The least that `q` can be. A transit time's charge, with no depletion layer beside it, can only run out.
    pub least: f64,
}

/// The state that holds a curve's charge or flux, as `q / root`.
#[derive(Clone, Copy)]
pub struct Store {
    pub state: usize,
    /// The root of a typical capacitance or inductance, which makes the state an energy coordinate.
    pub root: f64,
}

/// What a junction or a channel conducts at the least: SPICE's `gmin`.
pub const LEAKAGE: f64 = 1e-12;

impl Curve {
    /// A current, from equations that give `[f, q]`.
    fn current<const N: usize>(
        controls: [(Sense, Limit); N],
        equations: impl Fn([Dual<N>; N]) -> [Dual<N>; 2] + Send + Sync + 'static,
    ) -> Self {
        let write = move |controls: &[f64], flow: &mut [f64], charge: &mut [f64]| {
            for (result, place) in equations(Dual::variables(controls)).iter().zip([flow, charge]) {
                place[0] = result.value;
                place[1..=N].copy_from_slice(&result.slopes);
            }
        };
        Self {
            output: Output::Current,
            controls: controls.into(),
            equations: Arc::new(write),
            store: None,
            typical: [LEAKAGE, 0.0],
            resistive: true,
            least: f64::NEG_INFINITY,
        }
    }

    /// `[f, q]` for the controls that `sense` gives.
    pub fn at(&self, sense: &dyn Fn(Sense, Limit) -> f64) -> [Vec<f64>; 2] {
        let controls: Vec<f64> =
            self.controls.iter().map(|&(control, limit)| sense(control, limit)).collect();
        let [mut flow, mut charge] = [0; 2].map(|_| vec![0.0; controls.len() + 1]);
        (self.equations)(&controls, &mut flow, &mut charge);
        [flow, charge]
    }
}

fn across([from, to]: [NodeId; 2]) -> Sense {
    Probe::Voltage(from, to).into()
}

impl Network<'_> {
    /// Adds a curve, with a state unless `storage` is zero. That is the capacitance or inductance which scales it.
    fn add_curve(&mut self, element: ElementId, nodes: [NodeId; 2], mut curve: Curve, storage: f64) -> usize {
        let branch = self.branches.len();
        curve.store = (storage > 0.0).then(|| Store { state: self.add_state(branch), root: storage.sqrt() });
        self.add(element, nodes, Law::Nonlinear(Box::new(curve)));
        branch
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

    pub fn valve(&self, element: ElementId) -> Option<&Valve> {
        self.valves.iter().find(|valve| valve.element == element)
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
        for branch in &self.branches {
            match &branch.law {
                Law::Nonlinear(curve) => curve.controls.iter().for_each(|control| note(control.0)),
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

    /// Whether it needs the stepper for curves.
    pub fn is_smooth(&self) -> bool {
        self.branches.iter().any(|branch| matches!(branch.law, Law::Nonlinear(_)))
    }
}
