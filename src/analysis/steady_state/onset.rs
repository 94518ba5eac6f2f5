//! How an oscillation starts from the DC operating point of a nonlinear circuit.
//!
//! A step much longer than a cycle would damp the mode that grows, so the mode is found first, from the derivative
//! of the state over ever longer times. It is then set going and helped along until it no longer grows.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use crate::analysis::operating_point::OperatingPoint;
use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::{Complex, Matrix, mixed_dot, norm};
use crate::numerics::schur::Schur;
use crate::stepper::drive::Drive;
use crate::stepper::{Simulator, State};
use crate::units::engineering;

/// The times tried run from the first, by this factor, up to some seconds.
const SHORTEST_TIME: f64 = 1e-12;
const TIME_FACTOR: f64 = 4.0;
const TIMES: i32 = 22;
/// A mode grows where it gains this share, which is above the rounding in one that is conserved.
const LEAST_GROWTH: f64 = 2e-7;
/// The first push, as a share of the state.
const PUSH: f64 = 1e-4;
/// It is helped by this factor after each leg of this many cycles, while it keeps this share of its growth.
const HELP: f64 = 1.6;
const LEG: f64 = 2.0;
const STILL_GROWING: f64 = 0.4;
const MAX_LEGS: usize = 60;
/// A mode that grows by this much in a radian needs no finer steps than usual. None gets less than that share of their error.
const BRISK: f64 = 0.01;
const FINEST: f64 = 3e-3;
/// The same share while the mode is still small beside the DC levels, which set the error.
const WHILE_SMALL: f64 = 0.01;

/// A mode that grows from the operating point.
pub struct Onset {
    rest: State,
    /// In nepers and radians a second.
    rate: Complex,
    /// The mode's shape, and the weights on the states that give its amplitude.
    shape: Vec<Complex>,
    weights: Vec<Complex>,
}

/// The eigenvector for an eigenvalue, by inverse iteration.
fn eigenvector(matrix: &Matrix<f64>, value: Complex, transposed: bool) -> Option<Vec<Complex>> {
    let (size, near) = (matrix.rows, value + 1e-4 * (value - 1.0));
    let entry = |i, j| matrix[if transposed { (j, i) } else { (i, j) }] - near * f64::from(i == j);
    let factors = DMatrix::from_fn(size, size, entry).lu();
    let first = DVector::from_fn(size, |k, _| Complex::cis(k as f64));
    let vector = (0..3).try_fold(first, |vector, _| Some(factors.solve(&vector)?.normalize()))?;
    vector.iter().all(|entry| entry.is_finite()).then(|| vector.as_slice().to_vec())
}

impl Onset {
    /// Also gives the network a marker that the oscillation must cross, since no transistor need turn off in it.
    pub fn find(network: &mut Network, drive: &dyn Fn(&Network, f64) -> Drive) -> Option<Self> {
        // With no truncation error nothing damps the mode, and it is enough to switch the circuit on.
        if Simulator::new(network, drive(network, SHORTEST_TIME)).relative_error == 0.0 {
            return None;
        }
        let point = OperatingPoint::released(network, &drive(network, 0.0)).ok()?;
        let mut rest = point.state(network);
        let growing = |time: f64| {
            let mut stepper = Simulator::new(network, drive(network, time));
            let jacobian = stepper.advance(&mut rest.clone(), [0.0, time], true, &mut |_| {}).ok()?.jacobian;
            let value = Schur::largest_eigenvalue(jacobian.clone());
            (value.norm() > 1.0 + LEAST_GROWTH).then_some((jacobian, value, time))
        };
        let (jacobian, value, time) =
            (0..TIMES).map(|k| SHORTEST_TIME * TIME_FACTOR.powi(k)).find_map(growing)?;
        let (shape, weights) = (eigenvector(&jacobian, value, false)?, eigenvector(&jacobian, value, true)?);
        let overlap: Complex = shape.iter().zip(&weights).map(|(a, b)| a * b).sum();
        let share = |state: usize| (shape[state] * weights[state]).norm();
        let main = (0..shape.len()).max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
        let sense = network.effort(network.states[main]);
        network.mark(network.states[main], sense, point.value(sense));
        rest.switch_states.push(false);
        let weights = weights.iter().map(|weight| weight / overlap).collect();
        let rate = value.ln() / time;
        // Steps damp a tank by their error to the 5/4, which must be well below the growth even in a crystal.
        network.coarseness = (rate.re / (BRISK * rate.norm())).powf(0.8).clamp(FINEST, 1.0);
        Some(Self { rest, rate, shape, weights })
    }

    /// Whether it grows as a sine, and does not just run off to one side.
    pub fn rings(&self) -> bool {
        self.rate.im.abs() > self.rate.re
    }

    pub fn time_scale(&self) -> f64 {
        TAU / self.rate.norm()
    }

    /// For a search that has found nothing, although the circuit cannot rest.
    pub fn lost(&self) -> Diagnostic {
        Diagnostic::no_solution(format!(
            "an oscillation at about {} grows from the operating point, but its steady state was not found",
            engineering(self.rate.im.abs() / TAU, "Hz")
        ))
        .help("`tran` shows what it does, given a push with .ic; `op` gives the DC levels")
    }

    fn amplitude(&self, state: &State) -> Complex {
        mixed_dot(&self.weights, &state.values) - mixed_dot(&self.weights, &self.rest.values)
    }

    /// The same state with the mode this many times as large.
    pub fn magnified(&self, state: &State, factor: f64) -> State {
        let mut larger = state.clone();
        self.push(&mut larger, self.amplitude(state) * (factor - 1.0));
        larger
    }

    fn push(&self, state: &mut State, amplitude: Complex) {
        state
            .values
            .iter_mut()
            .zip(&self.shape)
            .for_each(|(value, shape)| *value += 2.0 * (amplitude * shape).re);
    }

    /// A state in which the mode has about reached its limit. `drive` must be for this mode's time scale.
    pub fn grown(&self, network: &Network, drive: Drive) -> Result<State> {
        let (mut stepper, mut state) = (Simulator::new(network, drive), self.rest.clone());
        stepper.stepper()?.scale_tolerance(WHILE_SMALL);
        // A tank that holds nothing at rest starts from the energy of a picofarad at a volt.
        self.push(&mut state, (PUSH * norm(&self.rest.values).max(1e-6)).into());
        let leg = LEG * self.time_scale();
        for _ in (0..MAX_LEGS).filter(|_| self.rings()) {
            let before = self.amplitude(&state);
            stepper.advance(&mut state, [0.0, leg], false, &mut |_| {})?;
            let after = self.amplitude(&state);
            let growth = (after.norm() / before.norm()).ln();
            if growth < STILL_GROWING * self.rate.re * leg {
                break;
            }
            self.push(&mut state, after * (HELP / growth.exp() - 1.0).max(0.0));
        }
        Ok(state)
    }
}
