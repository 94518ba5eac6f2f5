//! Crossing a discontinuity: a corner of a source, a switching condition that flips, or a change too fast for the shortest step.
//!
//! Steps of backward Euler, each an *instant* long, find the topology in which every guard holds and the values
//! from which the next step starts. They conserve charge and flux. Where the state jumps in one, that one takes no
//! time, and what it passes is kept as an impulse.

use std::rc::Rc;

use super::dc::ITERATIONS;
use super::method::{EULER, POINTS};
use super::stages::Task;
use super::stepper::Integrator;
use super::system::System;
use crate::device::{Law, Network, Sense};
use crate::diagnostic::Result;
use crate::numerics::matrix::norm;
use crate::stepper::jump::{Course, Jump};
use crate::units::engineering;

/// A change below this share of the state is no jump.
const SMALLEST_JUMP: f64 = 1e-7;
/// In a jump, the first of the three points has seen this much more than its share of the change.
const SUDDEN: f64 = 1.6;
/// Tight, since guards are judged on the result.
const TOLERANCE: f64 = 1e-6;
const MAX_JUMPS: usize = 60;
/// The first instant clears what rounding left in the state, so that the second has clean rates.
const CALM_INSTANTS: usize = 2;

/// What passed in a jump.
#[derive(Clone)]
pub struct Impulses {
    system: Rc<System>,
    /// For each slot, its integral over the jump and its value afterwards.
    slots: Vec<[f64; 2]>,
}

impl Impulses {
    pub fn effect(&self, network: &Network, sense: Sense) -> (f64, f64) {
        self.system.read(network, sense, &self.slots).into()
    }
}

impl Integrator<'_> {
    /// Restarts at `self.offset`, with at most `left` to go. The switching conditions in `self.flipped` stay as they are.
    pub(super) fn restart(&mut self, left: f64) -> Result<()> {
        let instant = self.instant().min(left / 8.0);
        let rates = EULER.map(|row| row.map(|entry| entry / instant));
        let (mut calm, mut jumps, mut rounds) = (0, 0, 0);
        let (mut visited, mut cycling) = (Vec::new(), false);
        let (mut before, mut passed) = (Vec::new(), Vec::new());
        while calm < CALM_INSTANTS {
            self.keep_within_curves();
            self.enter_topology();
            self.set_inputs(instant);
            let (start, accuracy) = (&self.start, &self.accuracy);
            let task = Task {
                rates,
                start,
                accuracy,
                tolerance: TOLERANCE,
                iterations: ITERATIONS,
                noisy: true,
                inertia: 0.0,
            };
            if let Err(failure) = self.stages.persevere(&self.system, &task) {
                let when = format!("at {}", engineering(self.origin + self.offset, "s"));
                return Err(self.stages.explain(self.network, &self.system, failure, &when));
            }
            let mut flips = self.objections();
            rounds += 1;
            if !flips.is_empty() && rounds < 100 + 20 * self.switch_states.len() {
                cycling |= visited.contains(&self.switch_states);
                visited.push(self.switch_states.clone());
                // Murty's least-index rule, which cannot cycle in a passive circuit.
                flips.truncate(if cycling { 1 } else { flips.len() });
                self.flip(&flips);
                continue;
            }
            if jumps < MAX_JUMPS && self.is_jump() {
                if jumps == 0 {
                    (before, passed) = (self.start.clone(), vec![0.0; self.start.len()]);
                }
                passed.iter_mut().zip(&self.stages.point).for_each(|(sum, value)| *sum += instant * value[2]);
                (jumps, calm) = (jumps + 1, 0);
            } else {
                calm += 1;
                // A jump that comes late must not use up the interval.
                self.offset += if rounds - jumps < 6 || left > 1e4 * instant { instant } else { 0.0 };
            }
            self.follow(&rates, instant, 1.0)?;
            self.start.iter_mut().zip(&self.stages.point).for_each(|(start, value)| *start = value[2]);
        }
        let markers =
            (0..self.switch_states.len()).filter(|&condition| self.network.conditions[condition].is_marker());
        self.flip(&markers.filter(|&condition| self.objects(condition)).collect::<Vec<_>>());
        if jumps > 0 {
            self.keep_jump(&before, &passed);
        }
        self.accuracy.note(&self.stages.point, 0.0, self.time_scale);
        self.accuracy.break_off();
        self.flipped.clear();
        self.reach = None;
        Ok(())
    }

    /// The switching conditions of the first rank that has any to flip.
    fn objections(&self) -> Vec<usize> {
        let heard = |condition: &usize| {
            !self.network.conditions[*condition].is_marker() && !self.flipped.contains(condition)
        };
        let mut conditions: Vec<usize> = (0..self.switch_states.len())
            .filter(heard)
            .filter(|&condition| self.objects(condition))
            .collect();
        let first = conditions.iter().map(|&condition| self.rank(condition)).min();
        conditions.retain(|&condition| Some(self.rank(condition)) == first);
        conditions
    }

    fn is_jump(&self) -> bool {
        let first = self.system.layout.states;
        let (start, point) = (&self.start[first..], &self.stages.point[first..]);
        let moved = |k: usize| {
            start.iter().zip(point).map(|(start, value)| (value[k] - start).powi(2)).sum::<f64>().sqrt()
        };
        moved(2) > SMALLEST_JUMP * norm(start).max(self.trajectory.size)
            && moved(0) > SUDDEN * POINTS[0] * moved(2)
    }

    fn keep_jump(&mut self, before: &[f64], passed: &[f64]) {
        let (network, first) = (self.network, self.system.layout.states);
        let both: Vec<[f64; 2]> =
            before.iter().zip(&self.start).map(|(&before, &after)| [before, after]).collect();
        let change = |(state, &branch): (usize, &usize)| {
            let change = self.start[first + state] - before[first + state];
            let Law::Nonlinear(curve) = &network.branches[branch].law else { return change };
            // A curve's state is only roughly in energy coordinates; this gives the heat `dq dv / 2`.
            let [before, after] = self.system.read(network, network.effort(branch), &both);
            (change * curve.store.map_or(0.0, |store| store.root) * (after - before)).abs().sqrt()
        };
        let change = network.states.iter().enumerate().map(change).collect();
        let slots = passed.iter().zip(&self.start).map(|(&passed, &after)| [passed, after]).collect();
        self.jumps
            .push(Jump { course: Course::Smooth(Impulses { system: self.system.clone(), slots }), change });
    }
}
