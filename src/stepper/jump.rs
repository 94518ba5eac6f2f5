//! A jump in the state, and who pays for it.
//!
//! Each branch passes a charge `q` or a flux `phi` in no time, at the voltage `v` and current `i` that it has
//! afterwards. The energies `v q + i phi` sum to zero by Tellegen's theorem. They overstate what the capacitors
//! and inductors gain by `|ds|^2 / 2`, and that is the heat of the jump, whatever small resistance takes it.
//! Where there are resistances, a [`Discharge`] says how they share it.

use std::rc::Rc;

use super::exact::discharge::Discharge;
use super::exact::topology::Topology;
use super::implicit::Impulses;
use crate::circuit::Probe;
use crate::device::{Law, Network, Sense};
use crate::numerics::matrix::{Complex, dot, norm, real_dot};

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
    Exact(Rc<Topology>, Vec<Complex>),
    Smooth(Impulses),
}

impl Jump {
    /// A quantity's integral over the jump, and its value afterwards.
    pub fn effect(&self, network: &Network, sense: Sense) -> (f64, f64) {
        match &self.course {
            Course::Exact(topology, channels) => topology.with_form(network, sense, |form| {
                (-dot(&form.excitation, &self.change), real_dot(&form.weights, channels))
            }),
            Course::Smooth(impulses) => impulses.effect(network, sense),
        }
    }

    fn discharge(&self, network: &Network) -> Option<Discharge> {
        let Course::Exact(topology, channels) = &self.course else { return None };
        Discharge::new(network, topology, channels, &self.change)
    }

    /// What each branch takes beyond `v q + i phi`. `before` gives the voltages and currents before the jump.
    pub fn heat(&self, network: &Network, before: &dyn Fn(Probe) -> f64) -> Vec<f64> {
        let mut heat = vec![0.0; network.branches.len()];
        let port = |branch: usize| [network.voltage_of(branch), Sense::BranchCurrent(branch)];
        let discharge = self.discharge(network);
        let mut lossless = self.clone();
        if let Some(discharge) = &discharge {
            for (branch, heat) in heat.iter_mut().enumerate() {
                *heat = discharge.excess(network, port(branch).map(|own| (own, self.effect(network, own).1)));
            }
            lossless.change.clone_from(&discharge.lossless);
        }
        for charge in [true, false] {
            let mut total = 0.0;
            for ((&branch, change), first) in network.states.iter().zip(&self.change).zip(&lossless.change) {
                let law = &network.branches[branch].law;
                if law.holds_charge() != charge {
                    continue;
                }
                // The part that meets no resistance comes first.
                let mut excess = first * (change - first / 2.0);
                if let (Law::Capacitor { .. }, None) = (law, &discharge) {
                    // Its `i phi` is no gain either.
                    let [voltage, current] = port(branch).map(|own| self.effect(network, own));
                    excess += current.1 * voltage.0;
                }
                heat[branch] -= excess;
                total += excess;
            }
            lossless.share(network, charge, total, before, &mut heat);
        }
        heat
    }

    /// Adds the `total` heat of a jump in `charge`, or else in flux, that meets no resistance. It goes to the switches in
    /// the path, by the voltage or current that they had `before`; failing those to diodes, to resistors, or back to the
    /// source that stepped.
    fn share(
        &self,
        network: &Network,
        charge: bool,
        total: f64,
        before: &dyn Fn(Probe) -> f64,
        heat: &mut [f64],
    ) {
        let passed = |index| if charge { Sense::BranchCurrent(index) } else { network.voltage_of(index) };
        let impulses: Vec<f64> =
            (0..heat.len()).map(|index| self.effect(network, passed(index)).0.abs()).collect();
        let least = IN_PATH * impulses.iter().copied().fold(0.0, f64::max);
        let claim = |index: usize| {
            let (branch, impulse) = (&network.branches[index], impulses[index]);
            let voltage = Probe::Voltage(branch.nodes[0], branch.nodes[1]);
            let held = || before(if charge { voltage } else { Probe::Current(branch.element) }).abs();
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

    /// The integral of the sum of some products, each with a weight, where resistances decide it in full.
    pub fn products(&self, network: &Network, products: &[([Sense; 2], f64)]) -> Option<f64> {
        let discharge =
            self.discharge(network).filter(|own| norm(&own.lossless) < IN_PATH * norm(&self.change))?;
        let integral = |&([a, b], weight): &([Sense; 2], f64)| {
            let [of_a, of_b] = [a, b].map(|sense| self.effect(network, sense));
            let excess = discharge.excess(network, [(a, of_a.1), (b, of_b.1)]);
            weight * (of_a.0 * of_b.1 + of_a.1 * of_b.0 + excess)
        };
        Some(products.iter().map(integral).sum())
    }
}
