//! What shooting may skimp on where a period is found by steps.
//!
//! Far from the solution, a period only has to point the way, so it is a *coarse iteration* with long steps. Very near the
//! solution, the Jacobian of the period before serves again.

use crate::numerics::matrix::{Matrix, distance, norm};
use crate::stepper::{Product, State, Trajectory, nearly_closes};

/// A trial that has moved by more than this share is far from the solution, and by less than that, very near.
const FAR: f64 = 0.02;
const NEAR: f64 = 3e-4;
/// A coarse iteration's steps may be this many times as far out.
const COARSE_ERROR: f64 = 50.0;
/// After this many coarse iterations in a row, their own error may be what keeps the search from settling.
const MAX_COARSE_RUNS: usize = 10;

#[derive(Default)]
pub struct Refinement {
    /// The last trial's start, and its cycles.
    last: Option<(State, usize)>,
    /// Its Jacobian, if that was worked out in full.
    jacobian: Option<(Matrix<f64>, Option<Product>)>,
    coarse_runs: usize,
    /// Whether it nearly closed.
    closed: bool,
    /// Whether coarse iterations have ended. Their error could move a trial far enough to call for coarse iterations again, and so on for ever.
    refined: bool,
}

impl Refinement {
    /// Plans a trial of `repeats` cycles: the factor on its tolerance, and whether it needs its own Jacobian.
    pub fn plan(&mut self, state: &State, repeats: usize) -> (f64, bool) {
        let last = self.last.replace((state.clone(), repeats));
        let moved = last
            .as_ref()
            .map_or(f64::INFINITY, |(last, _)| distance(&last.values, &state.values) / norm(&state.values));
        self.refined |= self.coarse_runs > 0 && (moved <= FAR || self.closed);
        self.coarse_runs =
            if moved > FAR && !self.closed && !self.refined { self.coarse_runs + 1 } else { 0 };
        if !(moved < NEAR
            && last.is_some_and(|last| last.1 == repeats && last.0.switch_states == state.switch_states))
        {
            self.jacobian = None;
        }
        (if self.is_coarse() { COARSE_ERROR } else { 1.0 }, self.jacobian.is_none())
    }

    pub fn is_coarse(&self) -> bool {
        (1..=MAX_COARSE_RUNS).contains(&self.coarse_runs)
    }

    /// Completes the trajectory of the trial that was planned last, and ended at `end`.
    pub fn complete(&mut self, trajectory: &mut Trajectory, end: &State) {
        self.closed = self.last.as_ref().is_some_and(|(start, _)| nearly_closes(&start.values, &end.values));
        trajectory.coarse = self.is_coarse();
        match self.jacobian.take() {
            Some(jacobian) => (trajectory.jacobian, trajectory.monodromy) = jacobian,
            None => {
                self.jacobian =
                    (!trajectory.coarse).then(|| (trajectory.jacobian.clone(), trajectory.monodromy.clone()))
            }
        }
    }
}
