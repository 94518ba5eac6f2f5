//! Where a step's quartics take a guard below zero, and which switching conditions object at one instant.

use super::method::{Quartic, STAGES, TABLES};
use super::quartics::BASIS;
use super::stepper::Implicit;
use crate::device::Action;
use crate::equations::mna::{value, values};
use crate::numerics::crossing::Outcome;
use crate::numerics::signal::horner;
use crate::numerics::simd::{Lanes, Plain};

/// A guard's noise, as a share of the largest that its terms have been. A marker's is wider: nothing hangs on its
/// exact time, and it must not flutter in a circuit at rest.
const NOISE: f64 = 1e-12;
const MARKER_NOISE: f64 = 1e-7;
/// A guard has risen from zero where it began at less than this share of its value at the first stage.
const RISEN: f64 = 0.01;

#[derive(Clone, Copy)]
pub struct Event {
    pub condition: usize,
    /// The share of the step before it.
    pub at: f64,
    /// Of the guard's form, for each step. `None` where the guard was not above zero to begin with.
    pub slope: Option<f64>,
}

impl Implicit<'_> {
    /// The factor on a switching condition's form that gives its guard.
    fn sign(&self, condition: usize) -> f64 {
        if self.network.conditions[condition].is_marker() && !self.switch_states[condition] {
            -1.0
        } else {
            1.0
        }
    }

    fn noise(&self, condition: usize) -> f64 {
        let share = if self.network.conditions[condition].is_marker() { MARKER_NOISE } else { NOISE };
        let noise = |&(slot, weight): &(usize, f64)| {
            let now = self.newton.start[slot] + self.newton.change[slot][0].0[3];
            weight.abs()
                * (share * self.accuracy.scales.peaks[slot].max(now.abs()) + self.accuracy.noise[slot])
        };
        self.mna.guards[condition].iter().map(noise).sum()
    }

    /// Over the step in hand.
    fn guard(&self, condition: usize) -> Quartic {
        let (form, sign) = (&self.mna.guards[condition], self.sign(condition));
        let change = values::<Plain, 1>(form, &self.newton.change)[0] * sign;
        TABLES.quartic(sign * value(form, &self.newton.start), &change.store())
    }

    /// The first event in the step in hand.
    pub(super) fn next_event(&mut self) -> Option<Event> {
        let mut first: Option<Event> = None;
        for index in 0..self.watched.len() {
            let (condition, end) = (self.watched[index], first.map_or(1.0, |event| event.at));
            let mut guard = self.guard(condition);
            if guard[1..].iter().fold(guard[0], |least, term| least + term.min(0.0)) >= 0.0
                || self.is_muted(condition)
            {
                continue;
            }
            // A diode's current starts as the square of time, and a quartic through that may first dip a little.
            let natural = self.network.conditions[condition].action == Action::Natural;
            let risen = natural && guard[0].abs() < RISEN * horner(&guard, STAGES.0[0]).0;
            let (from, clear, noise) =
                (if risen { STAGES.0[0] } else { 0.0 }, risen || guard[0] > 0.0, self.noise(condition));
            // Just after its own event it may be a little below zero, and have its chance to rise.
            let stays_below = (first.is_none() && horner(&guard, 1.0).0 < -noise).then_some(1.0);
            guard[0] = guard[0].max(0.0) + noise;
            self.search.reset();
            let at = match (from < end).then(|| self.search.first(&BASIS, &guard, from, end, noise)) {
                Some(Outcome::Crosses(at)) => Some(at),
                _ => stays_below,
            };
            let slope = |at: f64| clear.then(|| self.sign(condition) * horner(&guard, at).1);
            first = at.map(|at| Event { condition, at, slope: slope(at) }).or(first);
        }
        first
    }

    pub(super) fn is_muted(&self, condition: usize) -> bool {
        self.muted.iter().any(|held| held.0 == condition)
    }

    /// Whether a switching condition's guard fails at the end of the instant in hand.
    pub(super) fn objects(&self, condition: usize) -> bool {
        let (form, noise) = (&self.mna.guards[condition], self.noise(condition));
        let end =
            value(form, &self.newton.start) + values::<Plain, 1>(form, &self.newton.change)[0].values()[3];
        let (value, strict) = (self.sign(condition) * end, self.network.conditions[condition].strict);
        !self.is_muted(condition)
            && if strict && self.switch_states[condition] { value <= noise / 2.0 } else { value < -noise }
    }

    /// The order in which switching conditions that object are heard. Switches that sources drive move first and
    /// together, diodes and corners answer, and comparators look last, so that they never see a spike which a diode
    /// is about to clamp.
    pub(super) fn rank(&self, condition: usize) -> u8 {
        let (unknowns, form) = (&self.mna.unknowns, &self.mna.guards[condition]);
        match self.network.conditions[condition].action {
            Action::Marker(_) => 3,
            _ if form.iter().all(|term| term.0 >= unknowns.inputs) => 0,
            Action::Natural | Action::Corner => 1,
            Action::Commanded => 2,
        }
    }

    /// The other switches that will be past their thresholds an instant from now.
    pub(super) fn due_with(&self, condition: usize) -> impl Iterator<Item = usize> {
        self.watched.iter().copied().filter(move |&other| {
            other != condition
                && self.network.conditions[other].action == Action::Commanded
                && !self.is_muted(other)
                && {
                    let [now, slope] = [&self.newton.start, &self.accuracy.slopes]
                        .map(|slots| value(&self.mna.guards[other], slots));
                    slope < 0.0
                        && now + slope * self.instant() < 0.0
                        && now - slope * self.accuracy.last_step > 0.0
                }
        })
    }
}
