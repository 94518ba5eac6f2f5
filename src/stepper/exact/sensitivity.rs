//! The Jacobian of the state with respect to the initial state, carried along the trajectory.
//!
//! Between events it is multiplied by `exp(Lambda t)`. An event at a time `tau` that depends on the state adds the
//! saltation term `(s'- - s'+) d tau`, where `s'+` is the slope once every device has settled.

use super::state_space::StateSpace;
use crate::numerics::matrix::{Complex, Matrix, add_scaled, dot, real_dot};
use crate::numerics::signal::exponential;

/// Terms of the series for the exponential of a block of close modes.
const MAX_BLOCK_TERMS: usize = 60;

#[derive(Default)]
pub struct Sensitivity {
    /// Of the state, while no topology is entered. A row for each state.
    pub of_state: Matrix<f64>,
    /// Of the modal amplitudes, while one is. A row for each real part, and each imaginary part unless all are real.
    of_modes: Matrix<f64>,
    weights: Vec<f64>,
    /// Of the time of the event in hand; empty where that needs no saltation term.
    of_time: Vec<f64>,
    slope_before: Vec<f64>,
}

/// The weights on real and imaginary parts that give the real part of a product with `complex`.
fn real_weights(complex: &[Complex], parts: usize, weights: &mut Vec<f64>) {
    weights.clear();
    if parts == 1 {
        return weights.extend(complex.iter().map(|weight| weight.re));
    }
    complex.iter().for_each(|weight| weights.extend([weight.re, -weight.im]));
}

/// Multiplies the two rows of a mode by a complex number.
fn scale(rows: &mut Matrix<f64>, mode: usize, factor: Complex) {
    let (real, imaginary) = rows.row_pair(2 * mode, 2 * mode + 1);
    for (re, im) in real.iter_mut().zip(imaginary) {
        (*re, *im) = (factor.re * *re - factor.im * *im, factor.re * *im + factor.im * *re);
    }
}

impl Sensitivity {
    pub fn start(&mut self, size: usize) {
        self.of_state = Matrix::identity(size);
        self.of_time.clear();
    }

    pub fn enter(&mut self, topology: &StateSpace) {
        let (left, parts) = (&topology.modes.left, topology.modes.parts());
        self.of_modes.reset(parts * left.rows, self.of_state.columns);
        self.weights.clear();
        for mode in 0..left.rows {
            self.weights.extend(left.row(mode).iter().map(|weight| weight.re));
            if parts == 2 {
                self.weights.extend(left.row(mode).iter().map(|weight| weight.im));
            }
        }
        self.of_state.after(&self.weights, &mut self.of_modes.data);
    }

    pub fn leave(&mut self, topology: &StateSpace) {
        real_weights(&topology.modes.right.data, topology.modes.parts(), &mut self.weights);
        self.of_modes.after(&self.weights, &mut self.of_state.data);
    }

    pub fn propagate(&mut self, topology: &StateSpace, duration: f64) {
        let modes = &topology.modes;
        let mut centres = std::borrow::Cow::from(&modes.rates);
        if !modes.couplings.is_empty() {
            modes.couplings.iter().for_each(|&(row, column, _)| centres.to_mut()[row] = modes.rates[column]);
        }
        for (mode, centre) in centres.iter().enumerate() {
            let factor = exponential(centre * duration);
            match modes.parts() {
                1 => self.of_modes.row_mut(mode).iter_mut().for_each(|entry| *entry *= factor.re),
                _ => scale(&mut self.of_modes, mode, factor),
            }
        }
        if modes.couplings.is_empty() {
            return;
        }
        // What is left of a block, once its centre is taken out, is nearly nilpotent.
        let mut term = self.of_modes.clone();
        for order in 1..MAX_BLOCK_TERMS {
            let step = duration / order as f64;
            for mode in 0..modes.count() {
                scale(&mut term, mode, (modes.rates[mode] - centres[mode]) * step);
                for &(_, column, entry) in modes.couplings.iter().filter(|coupling| coupling.0 == mode) {
                    for (to, from, weight) in
                        [(0, 0, entry.re), (0, 1, -entry.im), (1, 0, entry.im), (1, 1, entry.re)]
                    {
                        let (target, source) = term.row_pair(2 * mode + to, 2 * column + from);
                        add_scaled(target, weight * step, source);
                    }
                }
            }
            add_scaled(&mut self.of_modes.data, 1.0, &term.data);
            if term.data.iter().all(|entry| entry.abs() < f64::EPSILON) {
                break;
            }
        }
    }

    /// Notes how the time of a guard's crossing moves. `slopes` are those of the channels there.
    pub fn cross(&mut self, topology: &StateSpace, condition: usize, slopes: &[Complex]) {
        let guard = &topology.guards[condition];
        let slope = real_dot(&guard.form.weights, slopes);
        self.of_time.clear();
        if guard.driven || slope >= 0.0 {
            return;
        }
        self.of_time.resize(self.of_modes.columns, 0.0);
        real_weights(
            &guard.form.weights[..topology.modes.count()],
            topology.modes.parts(),
            &mut self.weights,
        );
        self.of_modes.after(&self.weights, &mut self.of_time);
        self.of_time.iter_mut().for_each(|entry| *entry /= -slope);
        self.slope_before.resize(topology.size(), 0.0);
        topology.leave(slopes, &mut self.slope_before);
    }

    /// Follows the state through a jump on the way to the settled topology.
    pub fn jump(&mut self, topology: &StateSpace, input_slopes: &[f64]) {
        self.enter(topology);
        self.leave(topology);
        if !self.of_time.is_empty() {
            let modal = self.modal_slope(topology, input_slopes);
            for (state, slope) in self.slope_before.iter_mut().enumerate() {
                *slope = real_dot(topology.modes.right.row(state), &modal)
                    + dot(topology.direct(state), input_slopes);
            }
        }
    }

    /// `W (s'- - J u')`.
    fn modal_slope(&self, topology: &StateSpace, input_slopes: &[f64]) -> Vec<Complex> {
        let mut modal = vec![Complex::ZERO; topology.modes.count()];
        for (state, slope) in self.slope_before.iter().enumerate() {
            let free = slope - dot(topology.direct(state), input_slopes);
            modal
                .iter_mut()
                .enumerate()
                .for_each(|(mode, sum)| *sum += topology.modes.left[(mode, state)] * free);
        }
        modal
    }

    /// Whether the event in hand moves with the state.
    pub fn event_moves(&self) -> bool {
        !self.of_time.is_empty()
    }

    /// Adds the saltation term, in the topology just entered. `slopes` are those of its channels.
    pub fn saltate(&mut self, topology: &StateSpace, input_slopes: &[f64], slopes: &[Complex]) {
        for (mode, before) in self.modal_slope(topology, input_slopes).into_iter().enumerate() {
            let change = before - slopes[mode];
            let parts = topology.modes.parts();
            for (part, weight) in [change.re, change.im].into_iter().enumerate().take(parts) {
                add_scaled(self.of_modes.row_mut(parts * mode + part), weight, &self.of_time);
            }
        }
    }

    /// Makes the Jacobian that of the state at the event in hand, whenever that comes.
    pub fn follow_event(&mut self) {
        for state in (0..self.of_state.rows).filter(|_| !self.of_time.is_empty()) {
            add_scaled(self.of_state.row_mut(state), self.slope_before[state], &self.of_time);
        }
    }

    pub fn end_event(&mut self) {
        self.of_time.clear();
    }
}
