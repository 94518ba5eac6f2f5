//! Ringing, which every step damps a little, and which a local error control alone would let die.
//!
//! A step of `y` radians takes `7e-7 y^8` of the amplitude. In the `n`th step of one ringing that is held to a
//! tolerance over `n`, whatever the amplitude, so the global error grows only as `ln n`. A quantity rings where its
//! third and fourth derivatives are `-y^2` times its first and second.
//!
//! Ringing that is passive, holds next to no energy and is too fast to follow for long is damped on purpose, with a
//! warning, by a few steps far longer than its cycle. A mains transformer's leakage rings so with a diode's picofarads,
//! for 100,000 cycles in each period. An oscillator is never damped, because the device that sustains it moves with it.

use super::accuracy::{Scales, by_stage, weighed};
use super::method::TABLES;
use super::stepper::Implicit;
use crate::circuit::Kind;
use crate::device::{Law, Network};
use crate::equations::unknowns::Unknowns;
use crate::numerics::matrix::norm;
use crate::numerics::simd::{Lanes, Quad, with_lanes};

/// The amplitude that a step of one radian takes: `(3! / 7!)^2 / 2`.
const DAMPING: f64 = 7.1e-7;
/// It counts as ringing from this many steps on, and where it is this share of its peak, over their number.
const PERSISTENT: f64 = 12.0;
const FAINTEST: f64 = 1e-3;
/// The square of the share of the higher derivatives that a sine may leave unexplained.
const IMPURITY: f64 = 0.3;
/// What is left of the count, and what the longest step grows by, after a step that does not ring.
const FORGETTING: f64 = 0.8;
const RELEASE: f64 = 1.5;

/// The steps in a time scale that are taken without complaint, and how many more may be.
const AFFORDABLE: f64 = 3e3;
const CREDIT: f64 = 300.0;
/// In time scales.
const DAMPING_STEP: f64 = 8.0 / AFFORDABLE;
/// Such a step's highest terms are some 35 times the ringing. At this share of the state, that holds 4e-6 of the energy.
const FAINT: f64 = 0.07;
/// A device with gain takes part where it has this share of the error that a step is allowed.
const TAKES_PART: f64 = 0.01;

pub struct Ringing {
    /// For each four unknowns: the steps for which they have rung, and the size of the last.
    groups: Vec<[Quad; 2]>,
    pub longest_step: f64,
    /// 1 for each slot that is a transistor's or a formula's output, or in the voltage of a linear part with gain.
    active: Vec<Quad>,
    /// The steps lately taken, past those that can be afforded.
    excess: f64,
}

impl Ringing {
    pub fn new(network: &Network, unknowns: &Unknowns) -> Self {
        let mut active = vec![Quad::ZERO; unknowns.width / 4];
        let mut mark = |slot: usize, _| active[slot / 4].0[slot % 4] = 1.0;
        for (index, branch) in network.branches.iter().enumerate() {
            match (&branch.law, &network.circuit.elements[branch.element].kind) {
                (Law::Nonlinear(_), Kind::Diode(_)) | (Law::Resistor(0.0..), _) => {}
                (Law::Nonlinear(_), _) => mark(unknowns.places[index].flow, 1.0),
                (Law::Controlled(..) | Law::Resistor(_), _) => {
                    unknowns.add(network, &[], network.voltage_of(index), 1.0, &mut mark)
                }
                _ => {}
            }
        }
        Self {
            groups: vec![Default::default(); unknowns.inputs.div_ceil(4)],
            longest_step: f64::INFINITY,
            active,
            excess: 0.0,
        }
    }

    pub fn start_again(&mut self) {
        self.groups.fill(Default::default());
        (self.longest_step, self.excess) = (f64::INFINITY, 0.0);
    }

    /// Looks at a step that has been accepted.
    pub fn note(&mut self, change: &[[Quad; 1]], scales: &Scales, step: f64, tolerance: f64) {
        let [first, second, third, fourth] = TABLES.middle;
        let loss = with_lanes!(L => {
            let mut loss = L::splat(0.0);
            let sizes = scales.peaks.as_chunks().0.iter().zip(scales.floors.as_chunks().0);
            for (([count, last], change), (peak, floor)) in self.groups.iter_mut().zip(change.as_chunks().0).zip(sizes) {
                let change = by_stage::<L>(change);
                let (a, b, c, d) = (weighed(change, &first), weighed(change, &second), weighed(change, &third), weighed(change, &fourth));
                let (low, high, overlap) = (a * a + b * b, c * c + d * d, -(a * c + b * d));
                let (square, steps) = (overlap / low, L::load(count) + 1.0);
                let least = (L::new(*peak) + L::new(*floor) * FAINTEST) * FAINTEST;
                let rings = (high * (1.0 - IMPURITY)).below(overlap * square)
                    .and((least * least * square).below(low * steps * steps))
                    .and(L::splat(0.01).below(square).and(square.below(L::splat(9.0))));
                let kept = L::splat(2.0 * step).below(L::load(last)).select(L::load(count), L::load(count) * FORGETTING);
                (*count, *last) = (rings.select(steps, kept).store(), rings.select(L::splat(step), L::load(last)).store());
                let own = square * square * square * square * steps;
                loss = loss.max(rings.and(L::splat(PERSISTENT).below(steps)).and(own));
            }
            loss.largest()
        });
        let longest = step * (tolerance / (DAMPING * loss)).sqrt().sqrt().sqrt();
        self.longest_step = longest.min(RELEASE * self.longest_step);
    }
}

impl Implicit<'_> {
    /// Books the step in hand.
    pub(super) fn count_excess(&mut self, step: f64) {
        self.ringing.excess = (self.ringing.excess + 1.0 - AFFORDABLE * step / self.time_scale).max(0.0);
        let (sizes, active) =
            ([step, self.accuracy.tolerance(step, self.time_scale)], Some(&self.ringing.active[..]));
        if self.ringing.excess > CREDIT / 2.0
            && self.accuracy.error(&mut self.newton.start, &self.newton.change, sizes, active) > TAKES_PART
        {
            self.ringing.excess = 0.0;
        }
    }

    /// Solves a step that damps, if one is due and does no harm.
    pub(super) fn damp(&mut self, left: f64) -> Option<f64> {
        let step = DAMPING_STEP * self.time_scale;
        if self.ringing.excess < CREDIT || left < 2.0 * step {
            return None;
        }
        let (excess, of_highest) =
            (std::mem::take(&mut self.ringing.excess), TABLES.weights([0.0, 0.0, 0.0, 1.0]));
        let error = self.attempt(step);
        let highest = |form: &Vec<(usize, f64)>| {
            form.iter()
                .map(|&(slot, weight)| weight * self.newton.change[slot][0].dot(&of_highest))
                .sum::<f64>()
                .abs()
        };
        let ringing: Vec<f64> = self.mna.states.iter().map(highest).collect();
        if !(error.is_finite() && norm(&ringing) <= FAINT * self.size()) || self.next_event().is_some() {
            return None;
        }
        self.ringing.start_again();
        if error > 1.0 {
            let largest = (0..ringing.len()).max_by(|&a, &b| ringing[a].total_cmp(&ringing[b]));
            let damped = &mut self.trajectory.approximations.damped;
            (*damped, self.ringing.excess) = (damped.or(largest), excess);
        }
        self.step = step;
        Some(step)
    }
}
