//! An independent check: the period found is integrated again, by Dormand and Prince's eighth-order method.
//!
//! The check shares the circuit equations and the event times with the solver, but not the eigenvalues, the
//! closed forms or the shooting. It is explicit, so its steps are no longer than the fastest time constant.

use nalgebra::DVector;
use ode_solvers::{Dop853, OutputType, System};

use super::periodic::Solution;
use super::shooting::Orbit;
use crate::device::Network;
use crate::numerics::matrix::distance;
use crate::stepper::exact::equations::StateEquations;
use crate::stepper::{Simulator, State};

/// The most time constants of the fastest mode that are worth integrating through: about a second's work.
const MAX_STIFFNESS: f64 = 2e6;
const TOLERANCE: f64 = 1e-12;

pub struct Check {
    /// The largest difference in state at the end of any segment, over the state's size.
    pub difference: f64,
    pub steps: usize,
}

/// Time runs from 0 to 1 over the segment.
struct Scaled<'a>(&'a StateEquations<'a>, f64);

impl System<f64, DVector<f64>> for Scaled<'_> {
    fn system(&self, _: f64, state: &DVector<f64>, slope: &mut DVector<f64>) {
        // Time is carried as the last state.
        let size = state.len() - 1;
        self.0.slope(state[size] * self.1, &state.as_slice()[..size], &mut slope.as_mut_slice()[..size]);
        *slope *= self.1;
        slope[size] = 1.0;
    }
}

/// A period that was found by steps is taken again with a thousandth of their error.
fn with_shorter_steps(network: &Network, solution: &Solution) -> Option<Check> {
    let (mut stepper, mut steps) = (Simulator::new(network, solution.drive.clone()), 0);
    stepper.stepper().ok()?.scale_tolerance(1e-3);
    let Orbit { start, end, trajectory, .. } = &solution.orbit;
    let mut state = State { values: start.values[..network.states.len()].to_vec(), ..start.clone() };
    stepper.advance(&mut state, [0.0, solution.period], false, &mut |_| steps += 1).ok()?;
    Some(Check {
        difference: distance(&state.values, &end.values) / trajectory.size.max(f64::MIN_POSITIVE),
        steps,
    })
}

/// `None` where the circuit is too stiff.
pub fn integrate_again(network: &Network, solution: &Solution) -> Option<Check> {
    if solution.orbit.trajectory.relative_error > 0.0 {
        return with_shorter_steps(network, solution);
    }
    let mut stiffness = 0.0;
    solution.play(network, &mut |segment| stiffness += 10.0 + segment.fastest_rate() * segment.duration);
    if stiffness > MAX_STIFFNESS {
        return None;
    }
    let size = solution.orbit.trajectory.size.max(f64::MIN_POSITIVE);
    let mut state = solution.orbit.start.values[..network.states.len()].to_vec();
    let mut check = Some(Check { difference: 0.0, steps: 0 });
    solution.play(network, &mut |segment| {
        check = check.take().and_then(|check| {
            let equations = StateEquations::new(segment)?;
            equations.project(&mut state);
            let start = DVector::from_iterator(state.len() + 1, state.iter().copied().chain([0.0]));
            let longest = (3.0 / (segment.fastest_rate() * segment.duration)).min(1.0);
            let (system, most) = (Scaled(&equations, segment.duration), 20 * MAX_STIFFNESS as u32);
            let mut solver = Dop853::from_param(
                system,
                0.0,
                1.0,
                1.0,
                start,
                TOLERANCE,
                TOLERANCE * size,
                0.9,
                0.0,
                0.333,
                6.0,
                longest,
                longest / 8.0,
                most,
                most,
                OutputType::Sparse,
            );
            let steps = solver.integrate().ok()?.accepted_steps as usize;
            let end = solver.y_out().last()?;
            state.iter_mut().zip(end).for_each(|(value, end)| *value = *end);
            let exact = segment.final_state();
            let difference = distance(&state, &exact) / size;
            Some(Check { difference: check.difference.max(difference), steps: check.steps + steps })
        });
    });
    check
}
