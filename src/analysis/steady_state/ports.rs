//! A rough period map for a large network of capacitors, resistors and diodes, which builds no topology.
//!
//! With every diode open, one backward-Euler step is linear in the currents `j` that are put through them:
//!
//! ```text
//! s' = s0 + B j        v = v0 - Z j        j = max(0, v - Vfwd) / Ron
//! ```
//!
//! `s0` and `v0` are linear in the state before and in the inputs. Only the diodes that conduct make a system to solve.
//! The steps are even, and damp nothing that matters, since such a circuit cannot ring.

use nalgebra::{DMatrix, DVector};

use super::shooting::{PeriodMap, Tolerance};
use crate::circuit::Output;
use crate::device::{Branch, Input, Law, Network};
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::{Matrix, add_scaled, long_dot, norm};
use crate::stepper::drive::Drive;
use crate::stepper::exact::mna::MnaSystem;
use crate::stepper::{State, Trajectory};

/// Steps in a cycle of the fastest source, which miss the peak of a sine by 5e-4 at most, and in a period.
const STEPS: f64 = 100.0;
const MAX_STEPS: f64 = 2000.0;
/// Each step costs the cube of the states.
const MAX_STATES: usize = 500;
/// Rounds of flipping the diodes that object in one step: all of them, and then for as long again only the first.
const ROUNDS: usize = 50;

pub struct PortMap {
    /// `s'` and then `v`, as forms in the state before, and in the currents.
    of_states: Matrix<f64>,
    of_currents: Matrix<f64>,
    /// What the inputs add to them, in each step.
    driven: Vec<Vec<f64>>,
    /// `Vfwd` and `Ron`.
    diodes: Vec<(f64, f64)>,
    tolerance: Tolerance,
    pub periods: usize,
}

impl PortMap {
    /// `None` for any other kind of network.
    pub fn new(network: &Network, drive: &Drive, period: f64, tolerance: Tolerance) -> Option<Self> {
        let steps = Some((STEPS * period / drive.time_scale).round())
            .filter(|&steps| steps <= MAX_STEPS && network.states.len() <= MAX_STATES)?;
        let (mut open, mut diodes, mut ports) = (network.clone(), Vec::new(), Vec::new());
        open.conditions.clear();
        for (index, branch) in network.branches.iter().enumerate() {
            match &branch.law {
                Law::Diode { model, .. } => {
                    let law = Law::Source { output: Output::Current, input: open.inputs.len() };
                    open.branches[index].law = Law::Resistor(model.off_resistance);
                    open.branches.push(Branch { law, ..*branch });
                    open.inputs.push(Input::Unit);
                    diodes.push((model.forward_voltage, model.on_resistance));
                    ports.push(network.voltage_of(index));
                }
                Law::Resistor(_) | Law::Capacitor { .. } | Law::Source { .. } => {}
                _ => return None,
            }
        }
        let (sigma, states, inputs) = (steps / period, network.states.len(), network.inputs.len());
        let mna =
            MnaSystem::new(&open, &[], sigma).ok().filter(|_| diodes.len() == network.conditions.len())?;
        let (mut forms, mut work) = (mna.states(&open), Vec::new());
        for port in ports {
            forms.data.extend(mna.evaluate(&open, &mut work, |terms| terms(port, 1.0)));
            forms.rows += 1;
        }
        let driven = |step: usize| {
            let levels: Vec<f64> =
                (0..inputs).map(|input| drive.level(input, (step + 1) as f64 / sigma).0).collect();
            (0..forms.rows).map(|row| long_dot(&forms.row(row)[states..][..inputs], &levels)).collect()
        };
        Some(Self {
            of_states: Matrix::from_fn(forms.rows, states, |row, state| sigma * forms[(row, state)]),
            of_currents: Matrix::from_fn(diodes.len(), forms.rows, |port, row| {
                forms[(row, states + inputs + port)]
            }),
            driven: (0..steps as usize).map(driven).collect(),
            diodes,
            tolerance,
            periods: 0,
        })
    }

    /// Turns `[s0, v0]` into `[s', v]`, and gives the diodes that conduct, with the inverse of their `Ron + Z`.
    fn conduct(&self, values: &mut Vec<f64>, closed: &mut [bool]) -> Option<(Vec<usize>, DMatrix<f64>)> {
        let (open, first) = (values.clone(), self.of_states.columns);
        for round in 0..2 * ROUNDS {
            let on: Vec<usize> = (0..closed.len()).filter(|&diode| closed[diode]).collect();
            let impedance = |i: usize, j: usize| {
                f64::from(i == j) * self.diodes[on[i]].1 - self.of_currents[(on[j], first + on[i])]
            };
            let factors = DMatrix::from_fn(on.len(), on.len(), impedance).lu();
            let mut currents = DVector::from_fn(on.len(), |k, _| open[first + on[k]] - self.diodes[on[k]].0);
            (on.is_empty() || factors.solve_mut(&mut currents)).then_some(())?;
            values.clone_from(&open);
            on.iter()
                .zip(&currents)
                .for_each(|(&diode, &current)| add_scaled(values, current, self.of_currents.row(diode)));
            let objects = |&diode: &usize| match on.binary_search(&diode) {
                Ok(place) => currents[place] < 0.0,
                Err(_) => values[first + diode] > self.diodes[diode].0,
            };
            let flips: Vec<usize> =
                (0..closed.len()).filter(objects).take(if round < ROUNDS { usize::MAX } else { 1 }).collect();
            if flips.is_empty() {
                let inverse = if on.is_empty() { DMatrix::zeros(0, 0) } else { factors.try_inverse()? };
                return Some((on, inverse));
            }
            flips.into_iter().for_each(|diode| closed[diode] ^= true);
        }
        None
    }
}

impl PeriodMap for PortMap {
    fn advance(&mut self, state: &mut State, _: bool) -> Result<Trajectory> {
        self.periods += 1;
        let size = state.values.len();
        let mut trajectory = Trajectory { jacobian: Matrix::identity(size), ..Trajectory::default() };
        for driven in &self.driven {
            crate::interrupt::check();
            let mut values = driven.clone();
            (0..values.len()).for_each(|row| values[row] += long_dot(self.of_states.row(row), &state.values));
            let (on, inverse) = self
                .conduct(&mut values, &mut state.switch_states)
                .ok_or_else(|| Diagnostic::no_solution("the diodes find no rest"))?;
            state.values.copy_from_slice(&values[..size]);
            trajectory.size = trajectory.size.max(norm(&state.values));
            let voltages = DMatrix::from_fn(on.len(), size, |k, state| self.of_states[(size + on[k], state)]);
            let charging = DMatrix::from_fn(size, on.len(), |state, k| self.of_currents[(on[k], state)]);
            let mut step = (charging * (inverse * voltages)).transpose();
            add_scaled(step.as_mut_slice(), 1.0, &self.of_states.data);
            trajectory.jacobian.clone().after(step.as_slice(), &mut trajectory.jacobian.data);
        }
        Ok(trajectory)
    }

    fn exhausted(&self) -> bool {
        false
    }

    fn tolerance(&self) -> Tolerance {
        self.tolerance
    }
}
