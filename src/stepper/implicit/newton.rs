//! Newton's method on the equations at the four stages of a step.
//!
//! The unknowns are the changes since the step's start, so that a short step loses no digits. Each device is replaced
//! by its tangent at an *anchor*, which follows the controls as fast as their limits allow. A device whose controls
//! stay close to its anchor is bypassed. The result is left on the tangents, so Kirchhoff's laws hold in it to
//! rounding, and no charge is ever lost.

use std::rc::Rc;

use super::accuracy::Scales;
use super::method::{Method, TABLES};
use super::reduction::{Reduction, Reductions};
use crate::device::Network;
use crate::device::nonlinear::{Limit, Tangent};
use crate::equations::mna::{Mna, value, values};
use crate::expression::program::Register;
use crate::numerics::simd::algebra::{Block, add_product, complex_product, product};
use crate::numerics::simd::{Lanes, Quad, with_lanes};
use crate::numerics::sparse::Phase;

/// The rounding error in a sum, relative to its terms, with a margin for the luck of their signs.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A device may be this many times the tolerance off its tangent, before the last correction.
const REMAINDER: f64 = 10.0;
/// The share of its bend by which the last correction may move a junction's voltage.
const SETTLED: f64 = 0.1;
/// From this iteration on, rounding may be what keeps them from ending, and the tolerance grows.
const SLOW: usize = 12;

/// In comparing guesses, nothing bends more sharply than over this many volts.
const LEAST_BEND: f64 = 0.05;

pub enum Failure {
    Diverged,
    /// Nothing determines this unknown.
    Singular(usize),
}

/// What is asked of one solution.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub network: &'a Network<'a>,
    pub mna: &'a Rc<Mna>,
    pub method: &'a Method,
    /// The state variables at the start, where the unknowns there may not agree with them.
    pub states: Option<&'a [f64]>,
    /// Whether [`Newton::predict`] has guessed the controls. Otherwise they start where they are.
    pub predicted: bool,
    pub scales: &'a Scales,
    /// The share of each quantity's scale to which it is solved.
    pub tolerance: f64,
    pub iterations: usize,
    /// In siemens. It draws the unknowns toward their start.
    pub shunt: f64,
}

#[derive(Clone, Copy, Default)]
struct Control {
    /// At the start, and by stages where no unknown has changed.
    start: f64,
    base: Quad,
    /// How far from its anchor the device's slopes change by as much as they are. Not a number before it has one.
    bend: Quad,
    /// Its values in the last step that was accepted.
    earlier: Quad,
    /// The guesses at it: by extrapolation, and from history.
    guesses: [Quad; 2],
}

pub struct Newton {
    /// For each slot. The caller sets the inputs' changes.
    pub start: Vec<f64>,
    pub change: Vec<[Quad; 1]>,
    pub controls: Vec<Quad>,
    notes: Vec<Control>,
    anchors: Vec<Quad>,
    /// At the anchors, and as they were when the core was factored.
    tangents: Vec<Tangent>,
    pub factored: Vec<Tangent>,
    /// Each nonlinear branch's `f` and `q`, as the equations last had them.
    flows: Vec<Tangent>,
    /// The branches of the devices that were evaluated in this iteration.
    fresh: Vec<usize>,
    pub registers: Vec<Vec<Register>>,
    reductions: Reductions,
    pub reduction: Option<Rc<Reduction>>,
    pub factors: Vec<Block>,
    /// The core's sides without the devices, by pivot.
    reduced: Vec<Quad>,
    inputs: Vec<[Quad; 1]>,
    sides: Vec<[Quad; 1]>,
    /// Its places for the inputs stay zero.
    solved: Vec<[Quad; 1]>,
}

impl Newton {
    pub fn new(network: &Network, mna: &Mna) -> Self {
        let (unknowns, tangents) = (&mna.unknowns, vec![Tangent::default(); mna.tangents()]);
        let mut newton = Self {
            start: vec![0.0; unknowns.width],
            change: vec![[Quad::ZERO]; unknowns.width],
            controls: vec![Quad::ZERO; mna.controls.len()],
            notes: vec![Control::default(); mna.controls.len()],
            anchors: vec![Quad::ZERO; mna.controls.len()],
            factored: tangents.clone(),
            tangents,
            flows: vec![Tangent::default(); mna.flows.len()],
            fresh: Vec::new(),
            registers: vec![Vec::new(); network.nonlinearities.len()],
            reductions: Reductions::default(),
            reduction: None,
            factors: Vec::new(),
            reduced: Vec::new(),
            inputs: vec![[Quad::ZERO]; network.inputs.len()],
            sides: vec![[Quad::ZERO]; unknowns.inputs],
            solved: vec![[Quad::ZERO]; unknowns.flows],
        };
        newton.forget_anchors();
        newton
    }

    pub fn forget_anchors(&mut self) {
        self.notes.iter_mut().for_each(|control| control.bend = Quad::splat(f64::NAN));
    }

    /// Guesses the controls: by `extrapolation` from the last step, or if `trusted` by blocks on earlier controls.
    pub fn predict(
        &mut self,
        mna: &Mna,
        extrapolation: Option<&Block>,
        recalled: &[(Block, &[Quad])],
        trusted: bool,
    ) {
        let chosen = usize::from(!recalled.is_empty() && (trusted || extrapolation.is_none()));
        with_lanes!(L => for (index, (note, form)) in self.notes.iter_mut().zip(&mna.controls).enumerate() {
            note.start = value(form, &self.start);
            let mut guesses = [L::splat(note.start); 2];
            if let Some(extrapolation) = extrapolation {
                guesses[0] = add_product(guesses[0], extrapolation, &note.earlier);
            }
            for (block, controls) in recalled {
                guesses[1] = add_product(guesses[1], block, &controls[index]);
            }
            (note.guesses, self.controls[index]) = ([guesses[0].store(), guesses[1].store()], guesses[chosen].store());
        })
    }

    /// Keeps the step in hand for extrapolation, and says whether history guessed it about as well as that did.
    pub fn remember(&mut self) -> bool {
        with_lanes!(L => {
            let mut misses = [L::splat(0.0); 2];
            for (note, now) in self.notes.iter_mut().zip(&self.controls) {
                let weight = (L::load(&note.bend) + LEAST_BEND).recip();
                for (miss, guess) in misses.iter_mut().zip(&note.guesses) {
                    *miss = (L::load(now) - L::load(guess)).abs().mul_add(weight, *miss);
                }
                note.earlier = *now;
            }
            (misses[1] - misses[0] * 2.0).total().largest() < 1.0
        })
    }

    /// A control's value at the start, and its changes.
    pub fn control(&self, index: usize) -> (f64, Quad) {
        let start = self.notes[index].start;
        (start, Quad(self.controls[index].0.map(|now| now - start)))
    }

    pub fn solve(&mut self, task: &Task) -> Result<(), Failure> {
        let solved = with_lanes!(L => self.iterate::<L>(task));
        if solved.is_err() {
            self.forget_anchors();
        }
        solved
    }

    #[inline(always)]
    fn iterate<L: Lanes>(&mut self, task: &Task) -> Result<(), Failure> {
        let mna = task.mna;
        self.change[..mna.unknowns.inputs].fill([Quad::ZERO]);
        for ((note, control), form) in self.notes.iter_mut().zip(&mut self.controls).zip(&mna.controls) {
            if !task.predicted {
                note.start = value(form, &self.start);
            }
            note.base = Quad::splat(note.start);
            if form.last().is_some_and(|term| term.0 >= mna.unknowns.inputs) {
                note.base = (values::<L, 1>(form, &self.change)[0] + note.start).store();
            }
            if !task.predicted || form.first().is_none_or(|term| term.0 >= mna.unknowns.inputs) {
                *control = note.base;
            }
        }
        let (mut last, mut tolerance) = (None::<Rc<Reduction>>, task.tolerance);
        for iteration in 0..task.iterations {
            tolerance *= if iteration >= SLOW && tolerance < 1e-5 { 1.5 } else { 1.0 };
            let limited = self.evaluate::<L>(task, iteration == 0, tolerance.sqrt());
            if let Some(reduction) = &last
                && !limited
                && self.correct::<L>(task, reduction, tolerance)
            {
                return self.finish::<L>(reduction.clone());
            }
            let found = self.reductions.factor(
                mna,
                (task.method, task.shunt),
                last.as_ref(),
                &self.tangents,
                &mut self.factors,
            );
            let reduction = found.map_err(Failure::Singular)?;
            if !last.is_some_and(|last| Rc::ptr_eq(&last, &reduction)) {
                self.reduce::<L>(task, &reduction);
            }
            self.factored.copy_from_slice(&self.tangents);
            if !self.solve_on_tangents::<L>(task, &reduction) {
                break;
            }
            last = Some(reduction);
        }
        Err(Failure::Diverged)
    }

    /// Takes new tangents where a control has moved by this `share` of its bend. Says whether a limit held one back.
    #[inline(always)]
    fn evaluate<L: Lanes>(&mut self, task: &Task, first: bool, share: f64) -> bool {
        let (mut limited, mut flow) = (false, 0);
        self.fresh.clear();
        for (device, registers) in task.network.nonlinearities.iter().zip(&mut self.registers) {
            let (own, branches) = (&task.mna.flows[flow], flow..flow + device.branches.len());
            let (notes, anchors) =
                (&mut self.notes[own.controls.clone()], &mut self.anchors[own.controls.clone()]);
            let controls = &self.controls[own.controls.clone()];
            let mut near = L::splat(0.0).below(L::splat(1.0));
            for ((control, anchor), note) in controls.iter().zip(&*anchors).zip(&*notes) {
                let allowed = L::load(&note.bend).mul_add(L::splat(share), L::splat(f64::MIN_POSITIVE));
                near = near.and((L::load(control) - L::load(anchor)).abs().below(allowed));
            }
            flow = branches.end;
            if near.all() {
                continue;
            }
            for (((control, anchor), note), (_, limit)) in
                controls.iter().zip(&mut *anchors).zip(notes).zip(&device.controls)
            {
                let now = L::load(control);
                let held = limit.restrain(now, if first { L::splat(note.start) } else { L::load(anchor) });
                limited |= L::splat(0.0).below((held - now).abs()).any();
                (*anchor, note.bend) = (held.store(), limit.bend(held).store());
            }
            device.equations.evaluate(anchors, &mut self.tangents[own.tangent..], registers);
            self.fresh.extend(branches);
        }
        limited
    }

    /// Works out the linear part's share of the core's sides.
    #[inline(always)]
    fn reduce<L: Lanes>(&mut self, task: &Task, reduction: &Reduction) {
        let (mna, tables) = (task.mna, &*TABLES);
        let unit = L::load(&tables.unit);
        self.sides.fill([Quad::ZERO]);
        for (row, form) in mna.direct.iter().enumerate() {
            self.sides[row] = [(unit * value(form, &self.start)).store()];
        }
        let rate = complex_product(L::load(&task.method.eigenvalues), unit);
        for ((form, rows), state) in mna.states.iter().zip(&mna.charging).zip(task.states.unwrap_or_default())
        {
            let excess = value(form, &self.start) - state;
            for &(row, weight) in
                rows.iter().filter(|_| form.first().is_some_and(|term| term.0 < mna.unknowns.flows))
            {
                self.sides[row] =
                    [rate.mul_add(L::splat(weight * excess), L::load(&self.sides[row][0])).store()];
            }
        }
        for (input, [change]) in self.inputs.iter_mut().zip(&self.change[mna.unknowns.inputs..]) {
            *input = [product::<L>(&tables.to_pairs, change).store()];
        }
        reduction.add_inputs::<L, 1>(&self.inputs, &mut self.sides);
        reduction.reduce::<L, 1>(&mut self.sides, &mut self.solved);
        self.reduced.clear();
        self.reduced
            .extend(reduction.ordering.pivots(Phase::Core).iter().map(|pivot| self.sides[pivot.row][0]));
    }

    /// Adds a branch's `f + D q / h` to the sides.
    #[inline(always)]
    fn add_flow<L: Lanes>(&mut self, task: &Task, flow: usize, [mut f, q]: [L; 2]) {
        let flow = &task.mna.flows[flow];
        if flow.charge.is_some() {
            f = add_product(f, &task.method.rates, &q.store());
        }
        for &(row, weight) in &flow.rows {
            self.sides[row] = [f.mul_add(L::splat(weight), L::load(&self.sides[row][0])).store()];
        }
    }

    /// A branch's `[f, q]` on the tangents of the factors, from these values at the anchors.
    #[inline(always)]
    fn on_tangent<L: Lanes>(&self, task: &Task, flow: usize) -> [L; 2] {
        let flow = &task.mna.flows[flow];
        let [mut f, mut q] =
            [L::load(&self.tangents[flow.tangent][0]), L::load(&self.tangents[flow.tangent][1])];
        for (control, [of_f, of_q]) in flow.controls.clone().zip(&self.factored[flow.tangent + 1..]) {
            let offset = L::load(&self.controls[control]) - L::load(&self.anchors[control]);
            (f, q) = (offset.mul_add(L::load(of_f), f), offset.mul_add(L::load(of_q), q));
        }
        [f, q]
    }

    /// Solves the core with the devices on their tangents. Says whether the result is finite.
    #[inline(always)]
    fn solve_on_tangents<L: Lanes>(&mut self, task: &Task, reduction: &Reduction) -> bool {
        let (mna, core) = (task.mna, reduction.ordering.pivots(Phase::Core));
        core.iter().zip(&self.reduced).for_each(|(pivot, &side)| self.sides[pivot.row] = [side]);
        self.controls.iter_mut().zip(&self.notes).for_each(|(control, note)| *control = note.base);
        for (index, flow) in mna.flows.iter().enumerate() {
            let [f, q] = self.on_tangent::<L>(task, index);
            self.add_flow(task, index, [f, q - flow.charge.map_or(0.0, |slot| self.start[slot])]);
        }
        reduction.solve_core::<L, 1>(&self.factors, &mut self.sides, &mut self.solved);
        let mut sum = L::splat(0.0);
        for pivot in core {
            self.change[pivot.column] = self.solved[pivot.column];
            sum = sum + L::load(&self.solved[pivot.column][0]);
        }
        for (control, form) in self.controls.iter_mut().zip(&mna.controls) {
            *control = (L::load(control) + values::<L, 1>(form, &self.solved)[0]).store();
        }
        for index in 0..mna.flows.len() {
            let [f, q] = self.on_tangent::<L>(task, index);
            self.flows[index] = [f.store(), q.store()];
        }
        sum.largest().is_finite() && sum.total().values()[0].is_finite()
    }

    /// Makes a last correction with the factors as they are, if that is small enough to be the last.
    #[inline(always)]
    fn correct<L: Lanes>(&mut self, task: &Task, reduction: &Reduction, tolerance: f64) -> bool {
        if self.fresh.is_empty() {
            return true;
        }
        let (mna, core) = (task.mna, reduction.ordering.pivots(Phase::Core));
        core.iter().for_each(|pivot| self.sides[pivot.row] = [Quad::ZERO]);
        for index in 0..self.fresh.len() {
            let flow = self.fresh[index];
            let ([f, q], [old_f, old_q]) = (&self.tangents[mna.flows[flow].tangent], &self.flows[flow]);
            let remainder = [L::load(f) - L::load(old_f), L::load(q) - L::load(old_q)];
            if !task.scales.allow(mna.unknowns.flows + flow, L::load(f), remainder[0], REMAINDER * tolerance)
            {
                return false;
            }
            self.add_flow(task, flow, remainder);
        }
        reduction.solve_core::<L, 1>(&self.factors, &mut self.sides, &mut self.solved);
        for slot in core.iter().map(|pivot| pivot.column) {
            let now = L::load(&self.change[slot][0]) + self.start[slot];
            if !task.scales.allow(slot, now, L::load(&self.solved[slot][0]), tolerance) {
                return false;
            }
        }
        // Beside a large reverse voltage, a change that multiplies a junction's forward current looks small.
        let limits = task.network.nonlinearities.iter().flat_map(|device| &device.controls);
        for ((control, form), (_, limit)) in self.notes.iter().zip(&mna.controls).zip(limits) {
            if matches!(limit, Limit::Junction { .. })
                && (L::load(&control.bend) * SETTLED).below(values::<L, 1>(form, &self.solved)[0].abs()).any()
            {
                return false;
            }
        }
        for slot in core.iter().map(|pivot| pivot.column) {
            self.change[slot] = [(L::load(&self.change[slot][0]) + L::load(&self.solved[slot][0])).store()];
        }
        for (control, form) in self.controls.iter_mut().zip(&mna.controls) {
            *control = (L::load(control) + values::<L, 1>(form, &self.solved)[0]).store();
        }
        for index in 0..mna.flows.len() {
            let [f, q] = self.on_tangent::<L>(task, index);
            self.flows[index] = [f.store(), q.store()];
        }
        true
    }

    #[inline(always)]
    fn finish<L: Lanes>(&mut self, reduction: Rc<Reduction>) -> Result<(), Failure> {
        reduction.recover::<L, 1>(&mut self.solved, &mut self.change);
        for ((flow, [f, q]), slot) in
            reduction.mna.flows.iter().zip(&self.flows).zip(reduction.mna.unknowns.flows..)
        {
            self.change[slot] = [(L::load(f) - self.start[slot]).store()];
            if let Some(slot) = flow.charge {
                self.change[slot] = [(L::load(q) - self.start[slot]).store()];
            }
        }
        self.reduction = Some(reduction);
        Ok(())
    }

    /// Factors the core again at the last anchors, which a sensitivity needs where the last correction was large.
    pub fn refactor(&mut self) {
        if let Some(last) = self.reduction.take() {
            self.reduction = match self.fresh.is_empty() {
                true => Some(last),
                false => self
                    .reductions
                    .factor(&last.mna, (&last.method, 0.0), Some(&last), &self.tangents, &mut self.factors)
                    .ok(),
            };
            self.factored.copy_from_slice(&self.tangents);
        }
    }

    /// What the rounding in each equation does to each unknown. A very short step magnifies it wherever a quantity is
    /// the rate of change of another, as is the voltage between two inductors.
    pub fn estimate_noise(&mut self, noise: &mut [f64]) {
        let Some(reduction) = &self.reduction else { return };
        let (mna, rate) = (&reduction.mna, reduction.method.eigenvalues.0[0]);
        let size = |slot: usize| (self.start[slot] + self.change[slot][0].0[3]).abs();
        let mut sums = vec![0.0; self.sides.len()];
        mna.entries.iter().for_each(|entry| {
            sums[entry.row] += (entry.direct.abs() + rate * entry.stored.abs()) * size(entry.slot)
        });
        for (flow, slot) in mna.flows.iter().zip(mna.unknowns.flows..) {
            let own = size(slot) + rate * flow.charge.map_or(0.0, size);
            flow.rows.iter().for_each(|&(row, weight)| sums[row] += weight.abs() * own);
        }
        for (row, (side, sum)) in self.sides.iter_mut().zip(sums).enumerate() {
            // Steps of the golden ratio never line up, so the rows' shares do not cancel.
            *side = [Quad(
                [1, 2, 3, 4].map(|k| ROUNDING * sum * (0.5 - (0.618_034 * (k * (row + 1)) as f64).fract())),
            )];
            side[0] = product::<crate::numerics::simd::Plain>(&TABLES.to_pairs, &side[0]).store();
        }
        let mut stages = vec![[Quad::ZERO]; self.sides.len()];
        with_lanes!(L => reduction.solve::<L, 1>(&self.factors, [&mut self.sides, &mut self.solved, &mut stages]));
        noise
            .iter_mut()
            .zip(stages)
            .for_each(|(noise, [own])| *noise = own.0.iter().map(|own| own.abs()).sum());
    }

    /// The unknown whose last change was the largest.
    pub fn most_restless(&self, mna: &Mna) -> usize {
        let size = |slot: usize| self.change[slot][0].0[3].abs();
        (0..mna.unknowns.inputs).max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(0)
    }
}
