//! Solutions with no good guess: the DC operating point, and the instant after a discontinuity.
//!
//! Newton's method is tried first. Then a conductance ties every unknown voltage to its last value, and is weakened
//! as they come to rest: `gmin` stepping that remembers. For DC, the last resort raises the sources by steps.

use std::rc::Rc;

use super::accuracy::Accuracy;
use super::layout::Layout;
use super::method::EULER;
use super::stages::{Failure, Stages, Task};
use super::system::System;
use crate::device::{Network, Sense};
use crate::diagnostic::{Diagnostic, Result};
use crate::stepper::exact::response::Lines;

pub const ITERATIONS: usize = 100;
/// In siemens: the tie at first, where it is as good as none, and where it holds everything still.
const FIRST_TIE: f64 = 1.0;
const WEAKEST_TIE: f64 = 1e-13;
const STRONGEST_TIE: f64 = 1e15;
/// Steps of either kind, each of this many iterations.
const MAX_STEPS: usize = 1000;
const STEP_ITERATIONS: usize = 25;
const TOLERANCE: f64 = 1e-9;

impl Stages {
    /// Solves from `task.start`, in earnest. The inputs must be set.
    pub fn persevere(&mut self, system: &System, task: &Task) -> std::result::Result<(), Failure> {
        let (unknowns, mut from) = (system.layout.inputs, task.start.to_vec());
        let (mut tie, mut retreat) = (0.0, FIRST_TIE);
        for _ in 0..MAX_STEPS {
            self.point[..unknowns].iter_mut().zip(&from).for_each(|(guess, &value)| *guess = [value; 4]);
            self.rest.clone_from(&self.point);
            self.anchor(system, &from);
            let iterations = if tie == 0.0 { task.iterations } else { STEP_ITERATIONS };
            match self.solve(system, &Task { inertia: tie, iterations, ..*task }) {
                Ok(()) if tie == 0.0 => return Ok(()),
                Ok(()) => {
                    from.iter_mut().zip(&self.point).for_each(|(value, solved)| *value = solved[2]);
                    (retreat, tie) = (tie * 0.7, if tie > WEAKEST_TIE { tie / 8.0 } else { 0.0 });
                }
                Err(failure @ Failure::Singular(_)) if tie == 0.0 && retreat < WEAKEST_TIE => {
                    return Err(failure);
                }
                Err(failure) if tie > STRONGEST_TIE => return Err(failure),
                Err(_) => (tie, retreat) = (retreat, retreat * 4.0),
            }
        }
        Err(Failure::Diverged)
    }

    /// `when` completes the message.
    pub fn explain(&self, network: &Network, system: &System, failure: Failure, when: &str) -> Diagnostic {
        let element_of = |slot: usize| {
            let branch = system.layout.owners.get(slot).copied().unwrap_or(0);
            &network.circuit.elements[network.branches[branch].element]
        };
        match failure {
            Failure::Singular(slot) => {
                let element = element_of(slot);
                Diagnostic::bad_input(format!(
                    "the equations of `{}` have no unique solution {when}",
                    element.name
                ))
                .at(&element.span)
                .help("look for a loop of voltage sources, or a node that only current sources reach")
            }
            Failure::Diverged => {
                let element = element_of(self.most_restless(system));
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
    system: System,
    point: Vec<[f64; 1]>,
}

impl Levels {
    /// The network's linear capacitors and inductors must be resistors already. The curved ones have had `1 / sigma`
    /// seconds to settle.
    pub fn solve(network: &Network, switch_states: &[bool], inputs: &[f64], sigma: f64) -> Result<Self> {
        let layout = Rc::new(Layout::new(network, sigma, Lines::Settled)?);
        let (system, mut stages) = (System::new(network, &layout, switch_states), Stages::default());
        let (start, mut accuracy) = (vec![0.0; layout.width], Accuracy::new(network, &layout));
        stages.fit(&system);
        let raise = |stages: &mut Stages, share: f64| {
            let slots = stages.point[layout.inputs..].iter_mut();
            slots.zip(inputs).for_each(|(slot, input)| *slot = [share * input; 4]);
        };
        raise(&mut stages, 1.0);
        accuracy.note(&stages.point, 0.0, 1.0);
        let task = Task {
            rates: EULER.map(|row| row.map(|entry| if entry == 0.0 { 0.0 } else { sigma })),
            start: &start,
            accuracy: &accuracy,
            tolerance: TOLERANCE,
            iterations: ITERATIONS,
            noisy: true,
            inertia: 0.0,
        };
        if let Err(failure) = stages.persevere(&system, &task) {
            let error = stages.explain(network, &system, failure, "at DC");
            let (mut reached, mut stride, mut from) = (0.0, 0.01, start.clone());
            for step in 0.. {
                if reached == 1.0 {
                    break;
                } else if step == MAX_STEPS || stride < 1e-9 {
                    return Err(error);
                }
                let share = f64::min(reached + stride, 1.0);
                stages.point.iter_mut().zip(&from).for_each(|(guess, &value)| *guess = [value; 4]);
                stages.anchor(&system, &from);
                raise(&mut stages, share);
                if stages.solve(&system, &Task { iterations: STEP_ITERATIONS, ..task }).is_ok() {
                    from.iter_mut().zip(&stages.point).for_each(|(value, solved)| *value = solved[2]);
                    (reached, stride) = (share, 2.0 * stride);
                } else {
                    stride /= 4.0;
                }
            }
        }
        Ok(Self { system, point: stages.point.iter().map(|values| [values[2]]).collect() })
    }

    pub fn value(&self, network: &Network, sense: Sense) -> f64 {
        self.system.read(network, sense, &self.point)[0]
    }
}
