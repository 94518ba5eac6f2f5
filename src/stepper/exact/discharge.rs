//! The course of a jump through resistances that are tiny but not zero, or of one across an `Roff`.
//!
//! The state is `s + x`, where `s` is the slow solution that follows the jump, and `x' = A x` from `x = -ds` dies
//! in no time that the stepper resolves. Beyond the impulses times the values afterwards, a product `a b` gains
//!
//! ```text
//! integral of  a_x b_x + a_x (b_s - b_s(0)) + b_x (a_s - a_s(0))
//! ```
//!
//! The implicit midpoint rule gives such integrals exactly, with any steps, once `x` has died: it is the ADI
//! iteration for their Lyapunov equation. A step of `2 / sigma` is one solution of the MNA system at that shift, and
//! multiplies a mode by `(sigma + lambda) / (sigma - lambda)`. So a geometric ladder of shifts ends every mode, except
//! those that no resistance limits. They are left over.

use super::modes::INSTANTANEOUS;
use super::response::Response;
use super::topology::Topology;
use crate::device::{Law, Network, Sense};
use crate::numerics::matrix::{Complex, Matrix, dot, norm};

/// Shifts are this far apart, and each takes this many steps, which leaves 1e-10 of any mode between them. The count is
/// even, so that what is left over keeps its sign.
const RATIO: f64 = 3.0;
const STEPS: usize = 6;
/// The ladder reaches this many times the topology's own shift. What is faster counts as having no resistance.
const FASTEST: f64 = 1e22;
/// It ends sooner where only this share of the jump is left.
const LEFT: f64 = 1e-9;

struct Rung {
    response: Response,
    /// `[K J]`.
    states: Matrix<f64>,
    /// The excitations of `x` and of `s`, in each step.
    steps: Vec<[Vec<f64>; 2]>,
}

pub struct Discharge {
    rungs: Vec<Rung>,
    /// The part of `ds` that meets no resistance.
    pub lossless: Vec<f64>,
}

impl Rung {
    /// Takes one step with the inputs held, and gives its excitation.
    fn step(&self, state: &mut [f64], inputs: &[f64]) -> Vec<f64> {
        let mut excitation: Vec<f64> = state.iter().map(|value| self.response.sigma * value).collect();
        excitation.extend(inputs);
        for (row, value) in state.iter_mut().enumerate() {
            *value = 2.0 * dot(self.states.row(row), &excitation) - *value;
        }
        excitation
    }
}

impl Discharge {
    /// Of the jump by `change` into a topology, which has these `channels` afterwards. `None` where it meets no resistance.
    pub fn new(network: &Network, topology: &Topology, channels: &[Complex], change: &[f64]) -> Option<Self> {
        let impulse = |sense| topology.with_form(network, sense, |form| dot(&form.excitation, change));
        let resists = |&branch: &usize| {
            let law = &network.branches[branch].law;
            matches!(law, Law::Resistor(_) | Law::Switch { .. } | Law::Diode { .. } | Law::LineEnd { .. })
        };
        // `R q^2` is twice the heat times the time constant.
        let actions = (0..network.branches.len()).filter(resists).map(|branch| {
            (impulse(Sense::BranchCurrent(branch)) * impulse(network.voltage_of(branch))).abs()
        });
        let top = FASTEST * topology.sigma();
        if topology.has_lossless_loop() || actions.sum::<f64>() * top <= dot(change, change) {
            return None;
        }
        let (mut rungs, mut lossless) = (Vec::new(), change.to_vec());
        let mut sigma = topology.sigma() / (INSTANTANEOUS * RATIO);
        while sigma < top && norm(&lossless) > LEFT * norm(change) {
            let response = Response::new(network, &topology.switch_states, sigma).ok();
            let Some(response) = response.filter(|response| response.short_circuit.is_empty()) else { break };
            let rung = Rung { states: response.states(network), response, steps: Vec::new() };
            (0..STEPS).for_each(|_| _ = rung.step(&mut lossless, &[]));
            rungs.push(rung);
            sigma *= RATIO;
        }
        let mut fast: Vec<f64> = lossless.iter().zip(change).map(|(lossless, all)| lossless - all).collect();
        let mut slow = vec![0.0; change.len()];
        topology.leave(channels, &mut slow);
        let inputs: Vec<f64> =
            channels[topology.modes.count()..][..topology.inputs].iter().map(|input| input.re).collect();
        for rung in &mut rungs {
            rung.steps =
                (0..STEPS).map(|_| [rung.step(&mut fast, &[]), rung.step(&mut slow, &inputs)]).collect();
        }
        Some(Self { rungs, lossless })
    }

    /// The integral above, for two quantities with their values afterwards.
    pub fn excess(&self, network: &Network, factors: [(Sense, f64); 2]) -> f64 {
        let (mut sum, mut first, mut second) = (0.0, Vec::new(), Vec::new());
        let [(a, a_after), (b, b_after)] = factors;
        for Rung { response, steps, .. } in &self.rungs {
            let a = response.evaluate(network, &mut first, |terms| terms(a, 1.0));
            let b = response.evaluate(network, &mut second, |terms| terms(b, 1.0));
            for [fast, slow] in steps {
                let (a_fast, b_fast) = (dot(a, fast), dot(b, fast));
                let (a_slow, b_slow) = (dot(a, slow) - a_after, dot(b, slow) - b_after);
                sum += (a_fast * (b_fast + b_slow) + b_fast * a_slow) * 2.0 / response.sigma;
            }
        }
        sum
    }
}
