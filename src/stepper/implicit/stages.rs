//! Newton's method on the equations at the three points of a step.
//!
//! Each curve is replaced by its tangent at an *anchor*, which follows the controls as fast as their limits allow.
//! The result is left on the tangents, so Kirchhoff's laws hold in it to rounding, and no charge is ever lost.

use std::rc::Rc;

use super::accuracy::Accuracy;
use super::blocks::{Block, Plan, Side, lanes};
use super::method::{Method, Triple, columns};
use super::system::{System, apply};
use crate::device::nonlinear::Limit;
use crate::numerics::matrix::vectorised;

/// The orders of elimination that are kept for each topology.
const PLANS: usize = 4;
/// The rounding error in a sum, relative to its terms, with a margin for the luck of their signs.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// After this many iterations, rounding may be what keeps them from ending.
const SLOW: usize = 3;

/// In units of its own scale: where a junction is forward biased, and how little it must then move.
const FORWARD: f64 = 4.0;
const SETTLED: f64 = 0.05;

pub enum Failure {
    Diverged,
    /// Nothing determines this unknown.
    Singular(usize),
}

/// What is asked of one solution.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// The method, divided by the step's length.
    pub rates: Method,
    /// The point at the step's start.
    pub start: &'a [f64],
    pub accuracy: &'a Accuracy,
    /// The share of each quantity's scale to which it is solved.
    pub tolerance: f64,
    pub iterations: usize,
    /// Whether to estimate the rounding noise from the first.
    pub noisy: bool,
    /// In siemens. It draws the unknowns toward `Stages::rest`.
    pub inertia: f64,
}

#[derive(Default)]
pub struct Stages {
    /// The guess, and then the solution.
    pub point: Vec<Triple>,
    /// The rounding noise in each slot, or zero.
    pub noise: Vec<f64>,
    pub rest: Vec<Triple>,
    anchors: Vec<Triple>,
    /// How far each control is from its anchor.
    offsets: Vec<Triple>,
    /// Each curve's `f` and state at its anchors, and their slopes for each control.
    values: Vec<[Triple; 2]>,
    pub slopes: Vec<[Triple; 2]>,
    /// The Jacobian's entries, before the method mixes the points.
    entries: Vec<[Triple; 2]>,
    pub factors: Vec<Block>,
    pub plan: Rc<Plan>,
    /// Whether the factors are from before the last correction.
    pub stale: bool,
    residual: Vec<Triple>,
    sides: Vec<Triple>,
    /// The last correction, in all slots but the states and their rates.
    change: Vec<Triple>,
    scratch: [Vec<f64>; 3],
}

impl Stages {
    pub fn fit(&mut self, system: &System) {
        let (layout, controls) = (&system.layout, system.controls.len());
        [&mut self.point, &mut self.change].into_iter().for_each(|list| list.resize(layout.width, [0.0; 4]));
        [&mut self.anchors, &mut self.offsets].into_iter().for_each(|list| list.resize(controls, [0.0; 4]));
        self.sides.resize(layout.inputs, [0.0; 4]);
        self.scratch.iter_mut().for_each(|list| list.resize(controls + 1, 0.0));
        self.noise.resize(layout.width, 0.0);
        self.residual.resize(layout.inputs, [0.0; 4]);
        self.values.resize(system.parts.len(), Default::default());
        self.slopes.resize(controls, Default::default());
    }

    /// Puts the anchors where a point has the controls.
    pub fn anchor(&mut self, system: &System, point: &[f64]) {
        for (anchor, control) in self.anchors.iter_mut().zip(&system.controls) {
            *anchor = [control.form.iter().map(|&(slot, weight)| weight * point[slot]).sum(); 4];
        }
    }

    /// Moves the anchors and takes new tangents. Says whether a limit held one back.
    #[inline(always)]
    fn take_tangents(&mut self, system: &System) -> bool {
        let mut limited = false;
        for ((control, anchor), offset) in
            system.controls.iter().zip(&mut self.anchors).zip(&mut self.offsets)
        {
            let (wanted, old) = (apply(&control.form, &self.point), *anchor);
            *anchor = wanted;
            if !matches!(control.limit, Limit::None) {
                for k in 0..3 {
                    if let Some(value) = control.limit.restrain(wanted[k], old[k]) {
                        (anchor[k], limited) = (value, true);
                    }
                }
            }
            *offset = lanes(|k| wanted[k] - anchor[k]);
        }
        let [controls, flow, charge] = &mut self.scratch;
        for (part, values) in system.parts.iter().zip(&mut self.values) {
            let (anchors, slopes) =
                (&self.anchors[part.controls.clone()], &mut self.slopes[part.controls.clone()]);
            let count = anchors.len();
            let scale = part.curve.store.map_or(0.0, |store| store.root.recip());
            for k in 0..3 {
                controls.iter_mut().zip(anchors).for_each(|(control, anchor)| *control = anchor[k]);
                (part.curve.equations)(&controls[..count], &mut flow[..=count], &mut charge[..=count]);
                (values[0][k], values[1][k]) = (flow[0], scale * charge[0]);
                for ((slope, flow), charge) in slopes.iter_mut().zip(&flow[1..]).zip(&charge[1..]) {
                    (slope[0][k], slope[1][k]) = (*flow, scale * charge);
                }
            }
        }
        limited
    }

    /// Fills the slots that follow from the unknowns, along the tangents.
    #[inline(always)]
    fn complete(&mut self, system: &System, task: &Task) {
        let layout = &system.layout;
        for (index, (part, values)) in system.parts.iter().zip(&self.values).enumerate() {
            let [mut flow, mut state] = *values;
            for (slope, offset) in
                self.slopes[part.controls.clone()].iter().zip(&self.offsets[part.controls.clone()])
            {
                flow = lanes(|k| flow[k] + slope[0][k] * offset[k]);
                state = lanes(|k| state[k] + slope[1][k] * offset[k]);
            }
            self.point[layout.flows + index] = flow;
            if let Some(store) = part.curve.store {
                self.point[layout.states + store.state] = state;
            }
        }
        for (state, form) in &system.states {
            self.point[layout.states + state] = apply(form, &self.point);
        }
        let rates = columns(&task.rates);
        let (before, states) = self.point.split_at_mut(layout.states);
        for ((rate, state), start) in
            before[layout.rates..].iter_mut().zip(states).zip(&task.start[layout.states..])
        {
            *rate = lanes(|k| state[k] - start).times(&rates);
        }
    }

    #[inline(always)]
    fn find_residual(&mut self, system: &System, task: &Task) {
        self.residual.iter_mut().zip(&system.rows).for_each(|(sum, row)| *sum = apply(row, &self.point));
        for &(row, slot, weight) in system.inertia.iter().filter(|_| task.inertia > 0.0) {
            let (sum, pull) = (self.residual[row], task.inertia * weight);
            self.residual[row] = lanes(|k| sum[k] + pull * (self.point[slot][k] - self.rest[slot][k]));
        }
    }

    /// One entry of the Jacobian, as of the last factors.
    #[inline(always)]
    pub fn block(&self, entry: usize, rates: &Block) -> Block {
        const UNIT: Block = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
        let [direct, stored] = &self.entries[entry];
        let column = |j: usize| lanes(|i| rates[j][i] * stored[j] + UNIT[j][i] * direct[j]);
        [column(0), column(1), column(2)]
    }

    /// Factors the Jacobian at the anchors.
    pub fn factor(&mut self, system: &System, rates: &Method, inertia: f64) -> Result<(), Failure> {
        self.entries.clear();
        self.entries.extend(system.constant.iter().map(|&[direct, stored]| [[direct; 4], [stored; 4]]));
        for (order, stamps) in system.stamps.iter().enumerate() {
            for stamp in stamps {
                let (sum, slope) =
                    (&mut self.entries[stamp.entry][order], &self.slopes[stamp.control][order]);
                *sum = lanes(|k| sum[k] + stamp.weight * slope[k]);
            }
        }
        let places = &system.places[..system.square];
        for &(row, slot, weight) in system.inertia.iter().filter(|_| inertia > 0.0) {
            let entry = places.partition_point(|&place| place < (row, slot));
            self.entries[entry][0].iter_mut().for_each(|sum| *sum += inertia * weight);
        }
        let (mut plans, mut factors) = (system.plans.borrow_mut(), std::mem::take(&mut self.factors));
        let rates = columns(rates);
        let assemble = |factors: &mut Vec<Block>| {
            factors.resize(places.len(), Block::default());
            vectorised(
                #[inline(always)]
                || {
                    for (entry, block) in factors.iter_mut().enumerate() {
                        *block = self.block(entry, &rates);
                    }
                },
            );
        };
        let serves = |plan: &Rc<Plan>| {
            assemble(&mut factors);
            plan.factor(&mut factors)
        };
        match plans.iter().position(serves) {
            Some(index) => plans[..=index].rotate_right(1),
            None => {
                assemble(&mut factors);
                let plan =
                    Plan::choose(system.layout.inputs, places, &mut factors).map_err(Failure::Singular)?;
                plans.truncate(PLANS - 1);
                plans.insert(0, Rc::new(plan));
            }
        }
        (self.factors, self.plan, self.stale) = (factors, plans[0].clone(), false);
        Ok(())
    }

    /// Solves for the change that `sides` calls for, with what it does to each curve's `f`.
    #[inline(always)]
    fn find_change(&mut self, system: &System) {
        self.plan.solve(&self.factors, &mut self.sides, &mut self.change);
        for (index, part) in system.parts.iter().enumerate() {
            let mut sum = [0.0; 4];
            for (control, slope) in
                system.controls[part.controls.clone()].iter().zip(&self.slopes[part.controls.clone()])
            {
                let change = apply(&control.form, &self.change);
                sum = lanes(|k| sum[k] + slope[0][k] * change[k]);
            }
            self.change[system.layout.flows + index] = sum;
        }
    }

    /// Finds Newton's correction, and says whether it is small enough to be the last.
    #[inline(always)]
    fn is_last_correction(&mut self, system: &System, task: &Task) -> bool {
        self.sides.iter_mut().zip(&self.residual).for_each(|(side, sum)| *side = lanes(|k| -sum[k]));
        self.find_change(system);
        for &(slot, unit) in &system.layout.units {
            let (value, change) = (self.point[slot], self.change[slot]);
            let allowed = task.tolerance * task.accuracy.scale(slot, unit, value[2]) + self.noise[slot];
            if !(change[0].abs() <= allowed && change[1].abs() <= allowed && change[2].abs() <= allowed) {
                return false;
            }
        }
        // Beside a large reverse voltage, a change that multiplies a junction's forward current looks small.
        for (control, anchor) in system.controls.iter().zip(&self.anchors) {
            let change = apply(&control.form, &self.change);
            if let Limit::Junction { scale, .. } = control.limit
                && (0..3).any(|k| {
                    anchor[k].max(anchor[k] + change[k]) > FORWARD * scale
                        && change[k].abs() > SETTLED * scale
                })
                && self.noise_in(&control.form) < SETTLED * scale
            {
                return false;
            }
        }
        true
    }

    fn noise_in(&self, form: &[(usize, f64)]) -> f64 {
        form.iter().map(|&(slot, weight)| weight.abs() * self.noise[slot]).sum()
    }

    /// What the rounding in each equation does to the solution. A very short step magnifies it wherever a
    /// quantity is the rate of change of another, as is the voltage between two inductors.
    fn estimate_noise(&mut self, system: &System, task: &Task) {
        let layout = &system.layout;
        let gain: f64 = task.rates[0].iter().map(|rate| rate.abs()).sum();
        let size = |slot: usize| match (layout.rates..layout.flows).contains(&slot) {
            true => gain * self.point[slot - layout.rates + layout.states][2].abs(),
            false => self.point[slot][2].abs(),
        };
        for (row, (side, form)) in self.sides.iter_mut().zip(&system.rows).enumerate() {
            let sum: f64 = form.iter().map(|&(slot, weight)| weight.abs() * size(slot)).sum();
            // Steps of the golden ratio never line up, so the rows' shares do not cancel.
            *side = lanes(|k| ROUNDING * sum * (0.5 - (0.618_034 * ((k + 1) * (row + 1)) as f64).fract()));
        }
        self.find_change(system);
        for (noise, change) in self.noise.iter_mut().zip(&self.change) {
            *noise = change.iter().map(|change| change.abs()).sum();
        }
    }

    /// The unknown whose last correction was the largest.
    pub fn most_restless(&self, system: &System) -> usize {
        let size = |slot: usize| self.change[slot][2].abs();
        (0..system.layout.inputs).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(0)
    }

    /// Solves from the guess in `point`, whose inputs must be set, and from the anchors as they are.
    pub fn solve(&mut self, system: &System, task: &Task) -> Result<(), Failure> {
        vectorised(
            #[inline(always)]
            || self.iterate(system, task),
        )
    }

    #[inline(always)]
    fn iterate(&mut self, system: &System, task: &Task) -> Result<(), Failure> {
        self.noise.fill(0.0);
        for iteration in 0..task.iterations {
            let limited = self.take_tangents(system);
            self.complete(system, task);
            self.find_residual(system, task);
            if !self.residual.iter().map(|sum| sum[0] + sum[1] + sum[2]).sum::<f64>().is_finite() {
                break;
            }
            self.stale = true;
            // The last factors may do for the last correction, but the noise of an earlier, wilder guess never does.
            let noisy = task.noisy || iteration >= SLOW;
            let mut last = iteration > 0 && !limited && !noisy && self.is_last_correction(system, task);
            if !last {
                self.factor(system, &task.rates, task.inertia)?;
                if noisy && !limited {
                    self.estimate_noise(system, task);
                }
                last = self.is_last_correction(system, task) && !limited;
            }
            for (value, change) in self.point[..system.layout.inputs].iter_mut().zip(&self.change) {
                *value = lanes(|k| value[k] + change[k]);
            }
            if last {
                for (offset, control) in self.offsets.iter_mut().zip(&system.controls) {
                    *offset = apply(&control.form, &self.change);
                }
                self.complete(system, task);
                return Ok(());
            }
        }
        Err(Failure::Diverged)
    }
}
