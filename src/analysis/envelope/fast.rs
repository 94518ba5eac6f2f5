//! The fast side through time: strides of linearised cycles, each ended by an exact cycle that checks it.
//!
//! The linearised cycle always passes through the last exact one. A stride ends before a slow source's corner, and
//! before anything has moved far, so that nothing can happen within it and be over by the check.

use super::cycle::{Cycles, Linearised, Solved};
use crate::diagnostic::Result;
use crate::numerics::matrix::Matrix;
use crate::stepper::State;

/// The lasting error that a stride may cause, as a share of each state's and each reading's scale.
const TOLERANCE: f64 = 5e-4;
/// The share of its scale by which anything may move within a stride.
const REACH: f64 = 0.05;
/// Above this share of the tolerance, the cycle is worth linearising again.
const STALE: f64 = 0.25;
/// The least and the most cycles between two linearisations, as multiples of the cycles that one costs.
const PATIENCE: [usize; 2] = [1, 64];
/// With more unknowns than this, a linearisation's algebra costs more than the cycles that it saves.
const MOST_UNKNOWNS: usize = 700;
/// The carrier has not settled where so many cycles in a row are solved, and half of them do not repeat.
const UNSETTLED: usize = 400;

/// All that a run goes on from.
#[derive(Clone)]
pub struct Place {
    /// The next cycle, and the state at its start.
    number: usize,
    state: State,
    last: Option<Solved>,
    pub exact: usize,
    /// The exact cycles in a row so far, and how many of them did not repeat.
    streak: [usize; 2],
    /// The first and the last cycle in which the carrier had not settled.
    pub unsettled: Option<[usize; 2]>,
}

pub struct Fast<'n> {
    pub cycles: Cycles<'n>,
    pub place: Place,
    linear: Option<Linearised>,
    stride: usize,
    patience: usize,
    /// The cycles passed since the last linearisation, and how many of them were skipped.
    since: [usize; 2],
    /// The cycles in the whole run.
    horizon: usize,
    pub linearisations: usize,
}

/// Whether any value is further from its old one than a stride may reach.
fn has_moved(values: &[f64], old: &[f64], scales: &[f64]) -> bool {
    values.iter().zip(old).zip(scales).any(|((value, old), scale)| (value - old).abs() > REACH * scale)
}

impl<'n> Fast<'n> {
    pub fn new(cycles: Cycles<'n>, state: State, horizon: usize) -> Self {
        let place = Place { number: 0, state, last: None, exact: 0, streak: [0; 2], unsettled: None };
        Self {
            cycles,
            place,
            linear: None,
            stride: 0,
            patience: PATIENCE[0],
            since: [0; 2],
            horizon,
            linearisations: 0,
        }
    }

    /// Fills the `rows`, one for each cycle. `ports` has a row of their voltages at each cycle's start, and one more.
    pub fn advance(&mut self, ports: &Matrix<f64>, rows: &mut Matrix<f64>) -> Result<()> {
        let (first, states) = (self.place.number, self.place.state.values.len());
        let (mut entry, mut exit) = (Vec::new(), Vec::new());
        // Each round either moves on or shortens the stride, and one of no length always moves on.
        while self.place.number < first + rows.rows {
            let start = self.place.number;
            let enter = |cycles: &Cycles, number: usize, state: &[f64], entry: &mut Vec<f64>| {
                cycles.enter(
                    number,
                    state,
                    &ports.data[(number - first) * ports.columns..][..2 * ports.columns],
                    entry,
                );
            };
            enter(&self.cycles, start, &self.place.state.values, &mut entry);
            let room = self.room().map(|room| room.min(first + rows.rows - start - 1));
            let mut number = start;
            if let (Some(room), Some(linear), Some(last)) = (room, &mut self.linear, &self.place.last) {
                linear.predict(last, &entry, &mut exit);
                while number < start + room
                    && !has_moved(&entry, &last.entry, &last.scales[0])
                    && !has_moved(&exit[states..], &last.exit[states..], &last.scales[1][states..])
                {
                    rows.row_mut(number - first)[..exit.len() - states].copy_from_slice(&exit[states..]);
                    number += 1;
                    enter(&self.cycles, number, &exit[..states], &mut entry);
                    linear.predict(last, &entry, &mut exit);
                }
            }
            let solved = self.cycles.solve(number, &entry, &self.place.state.switch_states);
            let error = match (room.and(self.linear.as_ref()), &solved) {
                (Some(linear), Ok(solved)) if solved.switch_states[1] == linear.switch_states => {
                    linear.error(&exit, solved) / TOLERANCE
                }
                _ => f64::INFINITY,
            };
            let skipped = number - start;
            if error <= 1.0 || skipped == 0 {
                self.accept(solved?, skipped, rows, number - first);
            }
            // The error grows as the stride does, or as its square.
            self.stride = match error {
                ..=0.5 => self.stride.max(2 * skipped + 1),
                ..=1.0 => skipped.max(1),
                _ => (skipped as f64 * (0.7 / error.sqrt()).max(0.25)) as usize,
            };
            if error > STALE {
                self.linearise_if_due();
            }
        }
        Ok(())
    }

    /// How many cycles may be skipped from here. `None` where the linearised cycle does not apply even to the next.
    fn room(&self) -> Option<usize> {
        let (linear, last) = (self.linear.as_ref()?, self.place.last.as_ref()?);
        let room = self.cycles.next_corner(last.number).checked_sub(self.place.number + 1)?;
        let repeats = last.switch_states.iter().all(|switch_states| *switch_states == linear.switch_states);
        repeats.then_some(if linear.stable { room.min(self.stride) } else { 0 })
    }

    /// Whether the last cycle ended near where it began.
    fn is_calm(&self) -> bool {
        let state = &self.place.state;
        self.place.last.as_ref().is_some_and(|last| {
            last.switch_states[0] == state.switch_states
                && !has_moved(&state.values, &last.entry, &last.scales[0])
        })
    }

    /// Goes on from an exact cycle, whose row is at `index`. The powers of the `skipped` before it are interpolated.
    fn accept(&mut self, solved: Solved, skipped: usize, rows: &mut Matrix<f64>, index: usize) {
        let (states, powers) = (self.place.state.values.len(), self.cycles.gauge.layout.first_power());
        rows.row_mut(index).copy_from_slice(&solved.exit[states..]);
        for (back, last) in (1..=skipped).zip(self.place.last.iter().cycle()) {
            let share = back as f64 / (skipped + 1) as f64;
            let ends = solved.exit[states + powers..].iter().zip(&last.exit[states + powers..]);
            let row = &mut rows.row_mut(index - back)[powers..];
            row.iter_mut().zip(ends).for_each(|(power, (new, old))| *power = new + share * (old - new));
        }
        self.since = [self.since[0] + skipped + 1, self.since[1] + skipped];
        self.place.state =
            State { values: solved.exit[..states].to_vec(), switch_states: solved.switch_states[1].clone() };
        (self.place.number, self.place.exact) = (solved.number + 1, self.place.exact + 1);
        self.place.last = Some(solved);
        let restless = !self.is_calm() || self.linear.as_ref().is_some_and(|linear| !linear.stable);
        let Place { streak, unsettled, number, .. } = &mut self.place;
        *streak = if skipped > 0 { [0; 2] } else { [streak[0] + 1, streak[1] + usize::from(restless)] };
        if streak[0] >= UNSETTLED && 2 * streak[1] >= streak[0] {
            *unsettled = Some([unsettled.map_or(*number - streak[0], |span| span[0]), *number]);
        }
    }

    /// The wait doubles each time that a linearisation has not paid for itself.
    fn linearise_if_due(&mut self) {
        let Some(last) = &self.place.last else { return };
        let cost = last.entry.len() + 1;
        let is_due = self.since[0] >= self.patience * cost && cost <= MOST_UNKNOWNS;
        if is_due && self.is_calm() && self.cycles.next_corner(last.number) > self.place.number {
            self.patience =
                if self.since[1] > 2 * cost { PATIENCE[0] } else { PATIENCE[1].min(2 * self.patience) };
            self.linear = self.cycles.linearise(last, self.horizon);
            (self.since, self.stride) = ([0; 2], self.stride.max(1));
            self.linearisations += 1;
        }
    }
}
