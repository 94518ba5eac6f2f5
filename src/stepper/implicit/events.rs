//! Where a step's cubics take a guard below zero, and which switching conditions object at one instant.

use super::method::{Cubic, POINTS, slope_at, value_at};
use super::stepper::Integrator;
use super::system::apply;
use crate::device::Action;
use crate::numerics::legendre::shift;

/// A guard's noise, as a share of the largest that its terms have been. A marker's is wider: nothing hangs on its
/// exact time, and it must not flutter in a circuit at rest.
const NOISE: f64 = 1e-12;
const MARKER_NOISE: f64 = 1e-7;
/// A guard has risen from zero where it began at less than this share of its value at the first point.
const RISEN: f64 = 0.01;
/// Enough to halve a step down to rounding.
const BISECTIONS: usize = 52;

#[derive(Clone, Copy)]
pub struct Event {
    pub condition: usize,
    /// The share of the step before it.
    pub at: f64,
    /// Of the guard's form, for each step. `None` where the guard was not above zero to begin with.
    pub slope: Option<f64>,
}

/// The first place at which a cubic that starts above `level` is below `level - noise`, traced back to `level`.
fn first_dip(cubic: Cubic, level: f64, noise: f64) -> Option<f64> {
    let [start, b, c, d] = cubic;
    if start + b.min(0.0) + c.min(0.0) + d.min(0.0) >= level - noise {
        return None;
    }
    // The slope's two roots, in a form that survives a vanishing highest term.
    let q = -(c + (c * c - 3.0 * b * d).sqrt().copysign(c));
    let turns = [q / (3.0 * d), b / q].into_iter().filter(|x| (0.0..1.0).contains(x));
    let mut high = turns.chain([1.0]).filter(|&x| value_at(cubic, x) < level - noise).reduce(f64::min)?;
    let mut low = 0.0;
    for _ in 0..BISECTIONS {
        let middle = (low + high) / 2.0;
        *(if value_at(cubic, middle) < level { &mut high } else { &mut low }) = middle;
    }
    Some(high)
}

/// The same cubic between `x` and 1.
fn from(mut cubic: Cubic, x: f64) -> Cubic {
    shift(&mut cubic, x);
    std::array::from_fn(|power| cubic[power] * (1.0 - x).powi(power as i32))
}

impl Integrator<'_> {
    /// The factor on a switching condition's form that gives its guard, and the guard's noise.
    fn sign_and_noise(&self, condition: usize) -> (f64, f64) {
        let marks = self.network.conditions[condition].is_marker();
        let share = if marks { MARKER_NOISE } else { NOISE };
        let noise = |&(slot, weight): &(usize, f64)| {
            weight.abs()
                * (share * self.accuracy.peak(slot).max(self.stages.point[slot][2].abs())
                    + self.stages.noise[slot])
        };
        (
            if marks && !self.switch_states[condition] { -1.0 } else { 1.0 },
            self.system.guards[condition].iter().map(noise).sum(),
        )
    }

    /// The first event in the step in hand.
    pub(super) fn next_event(&self) -> Option<Event> {
        let event = |condition: usize| {
            let ((sign, noise), form) =
                (self.sign_and_noise(condition), apply(&self.system.guards[condition], &self.cubics));
            let guard = form.map(|term| sign * term);
            // A diode's current starts as the square of time, and a cubic through that may first dip a little.
            let first = value_at(guard, POINTS[0]);
            if self.network.conditions[condition].action == Action::Natural && guard[0].abs() < RISEN * first
            {
                let at = POINTS[0] + (1.0 - POINTS[0]) * first_dip(from(guard, POINTS[0]), 0.0, noise)?;
                return Some(Event { condition, at, slope: Some(slope_at(form, at)) });
            }
            if guard[0] > 0.0 {
                let at = first_dip(guard, 0.0, noise)?;
                return Some(Event { condition, at, slope: Some(slope_at(form, at)) });
            }
            // Just after its own event it may be a little below zero, and have its chance to rise.
            let stays_below = (value_at(guard, 1.0) < -noise).then_some(1.0);
            Some(Event {
                condition,
                at: first_dip(guard, guard[0] - noise, 0.0).or(stays_below)?,
                slope: None,
            })
        };
        let conditions = (0..self.switch_states.len()).filter(|&condition| !self.is_muted(condition));
        conditions.filter_map(event).min_by(|a, b| a.at.total_cmp(&b.at))
    }

    pub(super) fn is_muted(&self, condition: usize) -> bool {
        self.muted.iter().any(|held| held.0 == condition)
    }

    /// Whether a switching condition's guard fails at the end of the step in hand.
    pub(super) fn objects(&self, condition: usize) -> bool {
        let (sign, noise) = self.sign_and_noise(condition);
        let value = sign * apply(&self.system.guards[condition], &self.stages.point)[2];
        let must_be_positive = self.network.conditions[condition].strict && self.switch_states[condition];
        !self.is_muted(condition) && if must_be_positive { value <= noise / 2.0 } else { value < -noise }
    }

    /// The order in which switching conditions that object are heard. Switches that sources drive move first and together, diodes
    /// and corners answer, and comparators look last, so that they never see a spike which a diode is about to clamp.
    pub(super) fn rank(&self, condition: usize) -> u8 {
        let driven = self.system.guards[condition].iter().all(|term| term.0 >= self.system.layout.inputs);
        match self.network.conditions[condition].action {
            Action::Marker(_) => 3,
            _ if driven => 0,
            Action::Natural | Action::Corner => 1,
            Action::Commanded => 2,
        }
    }

    /// The other switches that will be past their thresholds by the share `x` of the step in hand.
    pub(super) fn due_with(&self, condition: usize, x: f64) -> impl Iterator<Item = usize> {
        (0..self.switch_states.len()).filter(move |&other| {
            other != condition
                && self.network.conditions[other].action == Action::Commanded
                && !self.is_muted(other)
                && {
                    let guard = apply(&self.system.guards[other], &self.cubics);
                    slope_at(guard, x) < 0.0 && guard[0] > 0.0 && value_at(guard, x) < 0.0
                }
        })
    }
}
