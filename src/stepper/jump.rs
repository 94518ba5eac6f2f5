//! A jump in the state, and who pays for it.
//!
//! Each branch passes a charge `q` or a flux `phi` in no time, at the voltage `v` and current `i` that it has
//! afterwards. The energies `v q + i phi` sum to zero by Tellegen's theorem. They overstate what the capacitors
//! and inductors gain by `|ds|^2 / 2`, and that is the heat of the jump, whatever small resistance takes it.

use std::rc::Rc;

use super::exact::state_space::StateSpace;
use super::implicit::Impulses;
use crate::circuit::Probe;
use crate::device::{Law, Network, Sense};
use crate::numerics::matrix::{Complex, dot, real_dot};

/// A branch is in the jump's path where its impulse is this share of the largest.
const IN_PATH: f64 = 1e-6;

#[derive(Clone)]
pub struct Jump {
    pub(super) course: Course,
    pub(super) change: Vec<f64>,
}

#[derive(Clone)]
pub(super) enum Course {
    /// The topology that forced it, and that one's channels afterwards.
    Exact(Rc<StateSpace>, Vec<Complex>),
    Implicit(Impulses),
}

impl Jump {
    /// A quantity's integral over the jump, and its value afterwards.
    pub fn effect(&self, network: &Network, sense: Sense) -> (f64, f64) {
        match &self.course {
            Course::Exact(topology, channels) => topology.with_form(network, sense, |form| {
                (-dot(&form.excitation, &self.change), real_dot(&form.weights, channels))
            }),
            Course::Implicit(impulses) => impulses.effect(network, sense),
        }
    }

    /// What each branch takes beyond `v q + i phi`. The heat goes to the switches in the path, by the voltage or
    /// current that they had `before`; failing those to diodes, to resistors, or back to the source that stepped.
    pub fn heat(&self, network: &Network, before: &dyn Fn(Probe) -> f64) -> Vec<f64> {
        let mut heat = vec![0.0; network.branches.len()];
        for charge in [true, false] {
            let voltage = |index: usize| {
                Probe::Voltage(network.branches[index].nodes[0], network.branches[index].nodes[1])
            };
            let mut total = 0.0;
            for (&branch, change) in network.states.iter().zip(&self.change) {
                let law = &network.branches[branch].law;
                if law.holds_charge() != charge {
                    continue;
                }
                let mut excess = change * change / 2.0;
                if let Law::Capacitor { .. } = law {
                    // Its `i phi` is no gain either. That is next to nothing, unless a mode just too slow to jump follows.
                    let current = self.effect(network, Sense::BranchCurrent(branch)).1;
                    excess += current * self.effect(network, voltage(branch).into()).0;
                }
                heat[branch] -= excess;
                total += excess;
            }
            let passed = |index| if charge { Sense::BranchCurrent(index) } else { voltage(index).into() };
            let impulses: Vec<f64> =
                (0..heat.len()).map(|index| self.effect(network, passed(index)).0.abs()).collect();
            let least = IN_PATH * impulses.iter().copied().fold(0.0, f64::max);
            let claim = |index: usize| {
                let (branch, impulse) = (&network.branches[index], impulses[index]);
                let held =
                    || before(if charge { voltage(index) } else { Probe::Current(branch.element) }).abs();
                match branch.law {
                    _ if impulse <= least => (0, 0.0),
                    Law::Switch { .. } if held() > 0.0 => (4, held() * impulse),
                    Law::Switch { .. } | Law::Diode { .. } => (3, impulse),
                    Law::Resistor(_) => (2, impulse),
                    Law::Source { .. } | Law::Controlled(..) | Law::Nonlinear(_) => (1, impulse),
                    _ => (0, 0.0),
                }
            };
            let claims: Vec<(u8, f64)> = (0..heat.len()).map(claim).collect();
            let rank = claims.iter().map(|claim| claim.0).max().filter(|&rank| rank > 0);
            let sum: f64 = claims.iter().filter(|claim| Some(claim.0) == rank).map(|claim| claim.1).sum();
            for (heat, claim) in heat.iter_mut().zip(&claims).filter(|(_, claim)| Some(claim.0) == rank) {
                *heat += total * claim.1 / sum;
            }
        }
        heat
    }
}
