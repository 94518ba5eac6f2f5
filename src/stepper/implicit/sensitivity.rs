//! The derivatives of the state with respect to the initial one: those of the steps themselves, so they are exact
//! for the map that is computed.
//!
//! After an event whose time depends on the state, the steps move with that time, and the derivatives are those at
//! the moving time. They come back to the clock at the next corner of a source. So the huge rates just after a
//! switch has closed never enter.

use super::blocks::{Rows, Side};
use super::method::{Method, Triple, columns, weights_at};
use super::stages::Stages;
use super::system::{System, apply};
use super::waves::Cell;
use crate::device::{Network, Sense};
use crate::numerics::legendre::TERMS;
use crate::numerics::matrix::Matrix;

/// The causes that are followed together: some initial states, or the terms of one wave.
const LANES: usize = TERMS;
type Lanes = [f64; LANES];

#[derive(Clone)]
struct Bundle {
    states: Vec<Lanes>,
    /// Of the unknowns and the inputs.
    slots: Vec<Lanes>,
    /// Of the time.
    shift: Lanes,
    /// The input whose terms are its causes.
    wave: Option<usize>,
    /// Of each term of the wave that leaves each end.
    leaving: Vec<[Lanes; TERMS]>,
}

pub struct Sensitivity {
    bundles: Vec<Bundle>,
    sides: Vec<Rows<LANES>>,
    solved: Vec<Rows<LANES>>,
    stage: Vec<Lanes>,
    pub cell: Option<Cell>,
    /// Whether the steps have moved, which the terms of the waves do not allow for.
    moved: bool,
}

#[inline(always)]
fn scaled(weight: f64, lanes: &Lanes) -> Lanes {
    let mut result = *lanes;
    result.iter_mut().for_each(|lane| *lane *= weight);
    result
}

#[inline(always)]
fn add(sum: &mut Lanes, weight: f64, lanes: &Lanes) {
    sum.iter_mut().zip(lanes).for_each(|(sum, lane)| *sum += weight * lane);
}

impl Sensitivity {
    pub fn new(system: &System, cell: Option<Cell>) -> Self {
        let (layout, waves) = (&system.layout, cell.as_ref().map_or(&[][..], |cell| &cell.inputs));
        let (count, zero) = (layout.width - layout.states, [0.0; LANES]);
        let bundle = |(first, wave): (usize, Option<usize>)| Bundle {
            states: (0..count)
                .map(|state| std::array::from_fn(|lane| f64::from(state == first + lane)))
                .collect(),
            slots: vec![zero; layout.rates],
            shift: zero,
            wave,
            leaving: vec![[zero; TERMS]; waves.len()],
        };
        let of_states = (0..count).step_by(LANES).map(|first| (first, None));
        Self {
            bundles: of_states.chain(waves.iter().map(|&input| (count, Some(input)))).map(bundle).collect(),
            sides: vec![Rows([zero; 3]); layout.inputs],
            solved: vec![Rows([zero; 3]); layout.rates],
            stage: vec![zero; layout.rates],
            cell,
            moved: false,
        }
    }

    /// Whether the steps move, so that the inputs' slopes are needed.
    pub fn is_shifted(&self) -> bool {
        self.bundles.iter().any(|bundle| bundle.shift != [0.0; LANES])
    }

    /// Follows the share `span` of a step, whose factors `stages` holds. `drifts` are the inputs' slopes, if needed.
    #[inline(always)]
    pub fn propagate(
        &mut self,
        network: &Network,
        system: &System,
        stages: &Stages,
        rates: &Method,
        drifts: &[Triple],
        span: f64,
    ) {
        let (layout, weights) = (&system.layout, weights_at(span));
        let (gains, kept) = (rates.map(|row| row.iter().sum::<f64>()), 1.0 - weights.iter().sum::<f64>());
        for Bundle { states, slots, shift, wave, leaving } in &mut self.bundles {
            for (side, row) in self.sides.iter_mut().zip(&system.charging) {
                let sum = apply(row, states);
                side.0 = [scaled(gains[0], &sum), scaled(gains[1], &sum), scaled(gains[2], &sum)];
            }
            self.solved[layout.inputs..].fill(Rows([[0.0; LANES]; 3]));
            for (solved, drift) in self.solved[layout.inputs..].iter_mut().zip(drifts) {
                solved.0 = [0, 1, 2].map(|k| scaled(drift[k], shift));
            }
            if let Some((cell, input)) = self.cell.as_ref().zip(*wave) {
                self.solved[layout.inputs + input].0 = cell.arriving;
            }
            if !drifts.is_empty() || wave.is_some() {
                for (entry, &(row, slot)) in system.places.iter().enumerate().skip(system.square) {
                    self.sides[row].subtract(&self.solved[slot].times(&stages.block(entry, &columns(rates))));
                }
            }
            stages.plan.solve(&stages.factors, &mut self.sides, &mut self.solved);
            for (point, shares) in self.cell.iter().flat_map(|cell| &cell.leaving).enumerate() {
                if point > 0 {
                    self.stage
                        .iter_mut()
                        .zip(&self.solved)
                        .for_each(|(stage, solved)| *stage = solved.0[point - 1]);
                }
                for (end, terms) in leaving.iter_mut().enumerate() {
                    let value = system.read(
                        network,
                        Sense::Outgoing(end),
                        if point > 0 { &self.stage } else { slots },
                    );
                    terms.iter_mut().zip(shares).for_each(|(term, &share)| add(term, share, &value));
                }
            }
            for list in [&mut *states, &mut *slots] {
                for lanes in list {
                    *lanes = scaled(kept, lanes);
                }
            }
            for (k, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                for ((stage, solved), sum) in self.stage.iter_mut().zip(&self.solved).zip(slots.iter_mut()) {
                    *stage = scaled(weight, &solved.0[k]);
                    add(sum, 1.0, stage);
                }
                for (state, form) in &system.states {
                    add(&mut states[*state], 1.0, &apply(form, &self.stage));
                }
                for part in &system.parts {
                    let Some(store) = part.curve.store else { continue };
                    for control in part.controls.clone() {
                        let change = apply(&system.controls[control].form, &self.stage);
                        add(&mut states[store.state], stages.slopes[control][1][k], &change);
                    }
                }
            }
        }
    }

    /// Moves to the time at which a guard with this `slope` is zero. `velocity` is the states' rate of change.
    pub fn follow_event(&mut self, guard: &[(usize, f64)], slope: f64, velocity: &[f64]) {
        for Bundle { states, slots, shift, .. } in &mut self.bundles {
            let delay = scaled(-slope.recip(), &apply(guard, slots));
            self.moved |= delay != [0.0; LANES];
            add(shift, 1.0, &delay);
            states.iter_mut().zip(velocity).for_each(|(state, &rate)| add(state, rate, &delay));
        }
    }

    /// Comes back to the clock.
    pub fn stand_still(&mut self, velocity: &[f64]) {
        for Bundle { states, shift, .. } in &mut self.bundles {
            states.iter_mut().zip(velocity).for_each(|(state, &rate)| add(state, -rate, shift));
            *shift = [0.0; LANES];
        }
    }

    /// For a cell: a row for each state and then each term of each wave, with what it does to the same.
    pub fn of_cell(&self) -> Option<Matrix<f64>> {
        let ends = self.cell.as_ref().filter(|_| !self.moved)?.inputs.len();
        let count = self.bundles.first()?.states.len();
        let size = count + ends * TERMS;
        Some(Matrix::from_fn(size, size, |cause, effect| {
            let place = if cause < count { cause } else { cause - count + count.next_multiple_of(LANES) };
            let bundle = &self.bundles[place / LANES];
            let lanes =
                bundle.states.get(effect).unwrap_or_else(|| &bundle.leaving.as_flattened()[effect - count]);
            lanes[place % LANES]
        }))
    }

    pub fn matrix(&self) -> Matrix<f64> {
        let count = self.bundles.first().map_or(0, |bundle| bundle.states.len());
        Matrix::from_fn(count, count, |row, column| self.bundles[column / LANES].states[row][column % LANES])
    }
}
