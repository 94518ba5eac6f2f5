//! Solutions with no good guess: the DC operating point, and the instant after a discontinuity.
//!
//! Newton's method is tried first. Then a conductance holds every unknown voltage near its last value, and is weakened
//! as they come to rest: `gmin` stepping that remembers. For DC, the last resort is source stepping.

use std::rc::Rc;

use super::accuracy::Accuracy;
use super::method::Method;
use super::newton::{Failure, Newton, Task};
use crate::device::{Network, Sense};
use crate::diagnostic::{Diagnostic, Result};
use crate::equations::mna::Mna;
use crate::equations::unknowns::{Purpose, Unknowns};
use crate::numerics::simd::Quad;
use crate::stepper::exact::mna::names;

pub const ITERATIONS: usize = 100;
/// In siemens: the shunt at first, where it is as good as none, and where it holds everything still.
const FIRST_SHUNT: f64 = 1.0;
const WEAKEST_SHUNT: f64 = 1e-13;
const STRONGEST_SHUNT: f64 = 1e15;
/// Steps of either kind, each of this many iterations.
const MAX_STEPS: usize = 1000;
const STEP_ITERATIONS: usize = 25;
const TOLERANCE: f64 = 1e-10;

impl Newton {
    /// Makes the solution in some first slots their start.
    pub fn move_start(&mut self, slots: usize) {
        for (start, [change]) in self.start.iter_mut().zip(&mut self.change).take(slots) {
            *start += std::mem::take(change).0[3];
        }
    }

    /// Solves in earnest, which may move the start of the unknowns and the inputs.
    pub fn persevere(&mut self, task: &Task) -> std::result::Result<(), Failure> {
        let (mut shunt, mut retreat) = (0.0, FIRST_SHUNT);
        for _ in 0..MAX_STEPS {
            let iterations = if shunt == 0.0 { task.iterations } else { STEP_ITERATIONS };
            match self.solve(&Task { shunt, iterations, ..*task }) {
                Ok(()) if shunt == 0.0 => return Ok(()),
                Ok(()) => {
                    self.move_start(task.mna.unknowns.flows);
                    (retreat, shunt) = (shunt * 0.7, if shunt > WEAKEST_SHUNT { shunt / 8.0 } else { 0.0 });
                }
                Err(failure @ Failure::Singular(_))
                    if shunt == 0.0 && (retreat < WEAKEST_SHUNT || task.mna.flows.is_empty()) =>
                {
                    return Err(failure);
                }
                Err(failure) if shunt > STRONGEST_SHUNT => return Err(failure),
                Err(_) => (shunt, retreat) = (retreat, retreat * 4.0),
            }
        }
        Err(Failure::Diverged)
    }

    /// `when` completes the message.
    pub fn explain(&self, network: &Network, mna: &Mna, failure: Failure, when: &str) -> Diagnostic {
        let element_of = |branch: usize| &network.circuit.elements[network.branches[branch].element];
        match failure {
            Failure::Singular(slot) => {
                let branches = mna.unknowns.around(network, slot);
                Diagnostic::bad_input(format!("the equations of {} have no unique solution {when}", names(network, &branches)))
                    .at(&element_of(branches[0]).span)
                    .help("look for a loop of voltage sources and perfectly coupled windings, or a node that only current sources reach")
            }
            Failure::Diverged => {
                let element =
                    element_of(mna.unknowns.owners.get(self.most_restless(mna)).copied().unwrap_or(0));
                Diagnostic::no_solution(format!(
                    "the equations around `{}` find no solution {when}",
                    element.name
                ))
                .at(&element.span)
                .help(
                    "look for a formula that overflows or contradicts itself, or a junction across a source",
                )
            }
        }
    }
}

/// The DC solution in one topology.
pub struct Levels {
    mna: Rc<Mna>,
    /// For each slot, with its rounding noise.
    values: Vec<f64>,
    noise: Vec<f64>,
}

impl Levels {
    /// The network's linear capacitors and inductors must be resistors already. The nonlinear ones have had `1 / sigma`
    /// seconds to settle.
    pub fn solve(network: &Network, switch_states: &[bool], inputs: &[f64], sigma: f64) -> Result<Self> {
        let unknowns = Rc::new(Unknowns::new(network, sigma, Purpose::Dc(switch_states))?);
        let mna = Rc::new(Mna::new(network, &unknowns, switch_states));
        let (mut newton, mut accuracy) = (Newton::new(network, &mna), Accuracy::new(network, &unknowns));
        let raise = |newton: &mut Newton, share: f64| {
            for (slot, input) in (unknowns.inputs..).zip(inputs) {
                newton.change[slot] = [Quad::splat(share * input - newton.start[slot])];
            }
        };
        raise(&mut newton, 1.0);
        accuracy.accept(
            &mut newton.start.clone(),
            &newton.change,
            [Quad([0.0, 0.0, 0.0, 1.0]); 2],
            [0.0, 1.0],
        );
        let (method, scales) = (&Method::euler(sigma.recip()), &accuracy.scales);
        let task = Task {
            network,
            mna: &mna,
            method,
            states: None,
            predicted: false,
            scales,
            tolerance: TOLERANCE,
            iterations: ITERATIONS,
            shunt: 0.0,
        };
        if let Err(failure) = newton.persevere(&task) {
            let error = newton.explain(network, &mna, failure, "at DC");
            let (mut reached, mut stride) = (0.0, if mna.flows.is_empty() { 0.0 } else { 0.01 });
            newton.start.fill(0.0);
            for step in 0.. {
                if step == MAX_STEPS || stride < 1e-9 {
                    return Err(error);
                }
                let share = f64::min(reached + stride, 1.0);
                raise(&mut newton, share);
                match newton.solve(&Task { iterations: STEP_ITERATIONS, ..task }) {
                    Ok(()) if share == 1.0 => break,
                    Ok(()) => {
                        newton.move_start(unknowns.flows);
                        (reached, stride) = (share, 2.0 * stride);
                    }
                    Err(_) => stride /= 4.0,
                }
            }
        }
        let mut values: Vec<f64> =
            newton.start.iter().zip(&newton.change).map(|(start, [change])| start + change.0[3]).collect();
        let mut noise = vec![0.0; values.len()];
        newton.estimate_noise(&mut noise);
        // One round of iterative refinement.
        newton.move_start(unknowns.flows);
        if newton.solve(&task).is_ok() {
            newton.move_start(values.len());
            values = newton.start;
        }
        Ok(Self { mna, values, noise })
    }

    /// A quantity's value, the sum of its terms' magnitudes, and the noise in those.
    pub fn value(&self, network: &Network, sense: Sense) -> [f64; 3] {
        self.mna.read(network, sense, |reading| {
            reading.direct.iter().fold([0.0; 3], |[value, size, noise], &(slot, weight)| {
                let term = weight * self.values[slot];
                [value + term, size + term.abs(), noise + weight.abs() * self.noise[slot]]
            })
        })
    }
}
