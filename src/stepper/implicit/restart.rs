//! Crossing a discontinuity: a step in a source, a switching condition that flips, or a change too fast for the
//! shortest step.
//!
//! Steps of backward Euler, each an *instant* long, find the topology in which every guard holds and the consistent
//! values from which the next step starts. They conserve charge and flux. An instant that moves the state far more
//! than the next one does is a jump, and what it passes is kept as an impulse.

use std::rc::Rc;

use super::continuation::ITERATIONS;
use super::method::Method;
use super::newton::Task;
use super::reduction::on_grid;
use super::stepper::Implicit;
use crate::device::{Law, Network, Sense};
use crate::diagnostic::Result;
use crate::equations::mna::{Form, Mna, value};

use crate::numerics::matrix::{add_scaled, norm};
use crate::numerics::simd::Quad;
use crate::stepper::jump::{Course, Jump};
use crate::units::engineering;

/// A change below this share of the state is no jump.
const SMALLEST_JUMP: f64 = 1e-7;
/// A jump moves the state this many times as far as the next instant does.
const SUDDEN: f64 = 1.6;
/// An instant that moves the state by more than this share, and is no jump, is made that many times shorter.
const FAST: f64 = 1e-6;
const SHORTER: f64 = 256.0;
/// Tight, since guards are judged on the result.
const TOLERANCE: f64 = 1e-7;
const MAX_INSTANTS: usize = 60;

/// What passed in a jump.
#[derive(Clone)]
pub struct Impulses {
    mna: Rc<Mna>,
    /// For each slot, and then each state variable's rate: its integral over the jump, and its value afterwards.
    passed: Vec<f64>,
    after: Vec<f64>,
}

impl Impulses {
    pub fn effect(&self, network: &Network, sense: Sense) -> (f64, f64) {
        self.mna.read(network, sense, |reading| {
            let read = |all: &[f64]| {
                value(&reading.direct, all) + value(&reading.rates, &all[self.mna.unknowns.width..])
            };
            (read(&self.passed), read(&self.after))
        })
    }
}

impl Implicit<'_> {
    /// Restarts from `states` at `self.offset`, with at most `left` to go. The switching conditions in `self.flipped`
    /// stay as they are. Where steps are `stuck`, it must make headway.
    pub(super) fn restart(&mut self, mut states: Vec<f64>, left: f64, stuck: bool) -> Result<()> {
        let (mut method, width) =
            (Method::euler(on_grid(self.instant().min(left / 128.0))), self.newton.start.len());
        let (before, size) = (self.newton.start.clone(), norm(&states).max(self.size()));
        let (mut passed, mut last, mut moved) = (Vec::new(), Vec::new(), 0.0);
        for instant in 0..MAX_INSTANTS {
            self.settle(&method, &mut states)?;
            if instant == 0 && !stuck {
                self.shorten(&mut method, &mut states, size)?;
            }
            self.differentiate(1.0);
            let rates = self.rates(&method, &states);
            let earlier = std::mem::replace(&mut moved, norm(&rates) * method.step);
            let is_jump = |own: f64, other: f64| own > (SMALLEST_JUMP * size).max(SUDDEN * other);
            // The first instant clears what rounding left in the state, so that the second has clean rates.
            let calm = instant > 0 && !is_jump(earlier, moved) && !is_jump(moved, earlier);
            if is_jump(earlier, moved) {
                passed.resize(last.len(), 0.0);
                add_scaled(&mut passed, method.step, &last);
            }
            let markers =
                self.watched.iter().copied().filter(|&own| self.network.conditions[own].is_marker());
            self.flip(&markers.filter(|&own| calm && self.objects(own)).collect::<Vec<_>>());
            self.offset += method.step;
            if calm {
                let weights = [1.0, method.step.recip()].map(|weight| Quad([0.0, 0.0, 0.0, weight]));
                self.accuracy.accept(
                    &mut self.newton.start,
                    &self.newton.change,
                    weights,
                    [0.0, self.time_scale],
                );
            } else {
                self.newton.move_start(width);
            }
            (last, states) = ([&self.newton.start[..], &rates].concat(), self.states());
            if calm {
                break;
            }
        }
        if !passed.is_empty() {
            self.keep_jump(&before, Impulses { mna: self.mna.clone(), passed, after: last });
        }
        self.accuracy.last_step = 0.0;
        self.flipped.clear();
        self.reach = None;
        Ok(())
    }

    /// The mean rate of change of each state variable over the instant in hand.
    fn rates(&self, method: &Method, states: &[f64]) -> Vec<f64> {
        let rate = |(form, state): (&Form, &f64)| {
            let change: f64 =
                form.iter().map(|&(slot, weight)| weight * self.newton.change[slot][0].0[3]).sum();
            (change + (value(form, &self.newton.start) - state)) / method.step
        };
        self.mna.states.iter().zip(states).map(rate).collect()
    }

    /// Solves the instant again as a shorter one, where it would swallow the head of a spike that steps can follow.
    fn shorten(&mut self, method: &mut Method, states: &mut [f64], size: f64) -> Result<()> {
        let speed = norm(&self.rates(method, states));
        if speed * method.step <= FAST * size {
            return Ok(());
        }
        let (short, topology) = (Method::euler(method.step / SHORTER), self.switch_states.clone());
        if self.settle(&short, states).is_ok()
            && self.switch_states == topology
            && norm(&self.rates(&short, states)) < SUDDEN * speed
        {
            *method = short;
            return Ok(());
        }
        self.switch_states = topology;
        self.settle(method, states)
    }

    /// Solves one instant, in a topology in which the guards hold.
    fn settle(&mut self, method: &Method, states: &mut [f64]) -> Result<()> {
        let (mut visited, mut cycling) = (Vec::new(), false);
        for &(slot, state, least) in &self.least_charges {
            self.newton.start[slot] = self.newton.start[slot].max(least);
            states[state] = value(&self.mna.states[state], &self.newton.start);
        }
        for round in 1.. {
            self.enter_topology();
            self.set_inputs(method);
            let (network, mna, scales) = (self.network, &self.mna, &self.accuracy.scales);
            let task = Task {
                network,
                mna,
                method,
                states: Some(states),
                predicted: false,
                scales,
                tolerance: TOLERANCE,
                iterations: ITERATIONS,
                shunt: 0.0,
            };
            if let Err(failure) = self.newton.persevere(&task) {
                let when = format!("at {}", engineering(self.origin + self.offset, "s"));
                return Err(self.newton.explain(network, mna, failure, &when));
            }
            if !self.watched.is_empty() {
                self.newton.estimate_noise(&mut self.accuracy.noise);
            }
            let mut flips = self.objections();
            if flips.is_empty() || round >= 100 + 20 * self.watched.len() {
                break;
            }
            cycling |= visited.contains(&self.switch_states);
            visited.push(self.switch_states.clone());
            // Murty's least-index rule, which cannot cycle in a passive circuit.
            flips.truncate(if cycling { 1 } else { flips.len() });
            self.flip(&flips);
        }
        Ok(())
    }

    /// The switching conditions of the first rank that has any to flip.
    fn objections(&self) -> Vec<usize> {
        let heard = |own: &usize| {
            !self.network.conditions[*own].is_marker() && !self.flipped.contains(own) && self.objects(*own)
        };
        let mut conditions: Vec<usize> = self.watched.iter().copied().filter(heard).collect();
        let first = conditions.iter().map(|&condition| self.rank(condition)).min();
        conditions.retain(|&condition| Some(self.rank(condition)) == first);
        conditions
    }

    fn keep_jump(&mut self, before: &[f64], impulses: Impulses) {
        let network = self.network;
        let change = |(&branch, &change): (&usize, &f64)| {
            let Law::Nonlinear(own) = &network.branches[branch].law else { return change };
            // Its state is only roughly in energy coordinates; this gives the heat `dq dv / 2`.
            let moved = self.mna.read(network, network.effort(branch), |own| {
                value(&own.direct, &impulses.after) - value(&own.direct, before)
            });
            (change * own.root * moved).abs().sqrt()
        };
        let change = network.states.iter().zip(&impulses.passed[before.len()..]).map(change).collect();
        self.jumps.push(Jump { course: Course::Implicit(impulses), change });
    }
}
