//! Finds the topology in which every guard holds, at one instant.
//!
//! The order matters. Switches that are told to move do so together, so that a complementary pair never leaves
//! a gap. Diodes answer next, first to the impulse that a jump in the state would cause, then to plain values.
//! Comparators look last, so that they never see a spike which a diode is about to clamp.

use std::rc::Rc;

use super::modes::INSTANTANEOUS;
use super::state_space::{NOISE, StateSpace};
use super::stepper::Exact;
use crate::device::Action;
use crate::diagnostic::Result;
use crate::numerics::matrix::{dot, norm, real_dot};
use crate::stepper::jump::{Course, Jump};

/// A jump smaller than this share of the state is the current of an `Roff` being rounded away.
const SMALLEST_JUMP: f64 = 1e-9;
/// An impulse counts where it is this share of the most that the jump could give.
const SMALLEST_IMPULSE: f64 = 1e-6;
/// Each time the search goes round in a circle, tolerances grow by this, up to `MAX_LENIENCY`.
const RELAXATION: f64 = 100.0;
pub const MAX_TOLERANCE_FACTOR: f64 = 1e5;

/// Working space.
#[derive(Default)]
pub struct Settling {
    flips: Vec<usize>,
    /// The switching conditions that have flipped at this instant.
    pub flipped: Vec<usize>,
    visited: Vec<Rc<StateSpace>>,
    pub change: Vec<f64>,
    /// How far the segment before may have run past a threshold. Undoing that is no jump.
    overshoot: f64,
}

impl Exact<'_> {
    /// Whether a switching condition must flip, given the channels in `self`. If `anticipate`, then also one that is at its
    /// threshold and on its way through.
    fn due(&mut self, topology: &StateSpace, condition: usize, anticipate: bool) -> bool {
        let guard = &topology.guards[condition];
        let value = if guard.driven {
            guard.of_inputs(&self.inputs[0])
        } else {
            real_dot(&guard.form.weights, &self.channels)
        };
        if self.muted.contains(&condition) || (value >= 0.0 && !anticipate) {
            return false;
        }
        let noise = self.tolerance_factor * guard.noise(self.size, &self.input_sizes);
        let fast_noise = self.tolerance_factor * guard.fast_noise(self.size);
        if value < -(noise + fast_noise) {
            return true;
        }
        if !anticipate || self.settling.flipped.contains(&condition) {
            return false;
        }
        if self.slopes.is_empty() && !guard.driven {
            topology.slopes(&self.channels, &self.inputs, &mut self.slopes);
        }
        let slope = if guard.driven {
            guard.of_inputs(&self.inputs[1])
        } else {
            real_dot(&guard.form.weights, &self.slopes)
        };
        let resting = slope == 0.0
            && guard.driven
            && self.network.conditions[condition].strict
            && topology.switch_states[condition];
        // A discharge may be over in less than the clock's resolution.
        let ahead = if guard.driven || self.zoomed == 0.0 { self.resolution } else { 0.0 };
        (slope < 0.0 || resting) && value <= noise - slope * ahead
    }

    /// Lists the switching conditions that are due among those chosen, and says whether there are any.
    fn collect(&mut self, topology: &StateSpace, chosen: impl Fn(&Self, usize, Action) -> bool) -> bool {
        for condition in 0..topology.guards.len() {
            let action = self.network.conditions[condition].action;
            if chosen(self, condition, action) && self.due(topology, condition, action == Action::Commanded) {
                self.settling.flips.push(condition);
            }
        }
        !self.settling.flips.is_empty()
    }

    /// The impulse in a guard over the jump in hand, relative to the most that it could be.
    fn impulse(&self, topology: &StateSpace, condition: usize) -> f64 {
        let (form, change) = (&topology.guards[condition].form, &self.settling.change);
        let most = norm(&form.excitation) * (norm(change) + NOISE * self.size / SMALLEST_IMPULSE);
        let area = -dot(&form.excitation, change);
        // A discharge through a nanohm has an area too, although the guard may stay above zero all the way.
        let harmless = real_dot(&form.weights, &self.channels) * INSTANTANEOUS / topology.sigma();
        if most > 0.0 && !(-harmless..0.0).contains(&area) { area / most } else { 0.0 }
    }

    /// Works out the jump that entering `topology` causes, and says whether it is more than noise.
    fn jumps(&mut self, topology: &StateSpace, state: &[f64]) -> bool {
        if !topology.modes.constrained {
            return false;
        }
        let change = &mut self.settling.change;
        change.resize(state.len(), 0.0);
        topology.leave(&self.channels, change);
        change.iter_mut().zip(state).for_each(|(after, before)| *after -= before);
        norm(change) > self.settling.overshoot.max(SMALLEST_JUMP * self.size)
    }

    /// Lists the switching conditions that will not let the jump in hand happen.
    fn object_to_jump(&mut self, topology: &StateSpace) -> bool {
        for natural in [true, false] {
            for condition in 0..topology.guards.len() {
                let chosen = (self.network.conditions[condition].action == Action::Natural) == natural;
                if chosen
                    && !self.muted.contains(&condition)
                    && self.impulse(topology, condition) < -SMALLEST_IMPULSE
                {
                    self.settling.flips.push(condition);
                }
            }
            if !self.settling.flips.is_empty() {
                return true;
            }
        }
        self.collect(topology, |this, condition, action| {
            action == Action::Commanded && this.impulse(topology, condition) < SMALLEST_IMPULSE
        })
    }

    /// Flips the switching condition whose guard has reached zero, and with it every switch that is due at the same moment.
    pub(super) fn trigger(&mut self, topology: &StateSpace, condition: usize, switch_states: &mut [bool]) {
        self.settling.flips.clear();
        self.settling.flips.push(condition);
        self.collect(topology, |_, other, action| action == Action::Commanded && other != condition);
        self.flip(switch_states);
    }

    fn flip(&mut self, switch_states: &mut [bool]) {
        self.settling.flips.iter().for_each(|&condition| switch_states[condition] ^= true);
        self.settling.flipped.append(&mut self.settling.flips);
    }

    /// Mutes a switching condition. A diode is held open: held closed against its current, its forward voltage would make power.
    fn hold(&mut self, condition: usize, switch_states: &mut [bool]) {
        self.muted.push(condition);
        if self.network.conditions[condition].action == Action::Natural
            && std::mem::take(&mut switch_states[condition])
        {
            self.settling.flipped.push(condition);
        }
    }

    /// Moves `switch_states`, and `state` if it must jump, until all guards hold. Leaves the channels in `self`.
    /// Switching conditions that find no rest are muted.
    pub(super) fn settle(&mut self, state: &mut [f64], switch_states: &mut [bool]) -> Result<Rc<StateSpace>> {
        self.settling.visited.clear();
        self.settling.overshoot = SMALLEST_JUMP.max(10.0 * NOISE * self.tolerance_factor) * self.size;
        let mut one_at_a_time = false;
        let patience = 100 + 20 * switch_states.len();
        for round in 0.. {
            let cache = &mut self.caches[self.level()];
            let topology = match &self.current {
                Some(current) if current.switch_states == switch_states && current.sigma() == cache.sigma => {
                    current.clone()
                }
                _ => cache.get(self.network, switch_states)?,
            };
            self.settling.flips.clear();
            let driven = |_: &Self, condition: usize, action| {
                action != Action::Natural && topology.guards[condition].driven
            };
            if !self.collect(&topology, driven) && self.rests(&topology, state, one_at_a_time) {
                return Ok(topology);
            }
            if self.settling.flips.is_empty() {
                // It has zoomed in, which it does once at most.
                continue;
            }
            // Every round past the cap mutes a switching condition, so the loop ends.
            if round > patience || self.settling.visited.iter().any(|seen| Rc::ptr_eq(seen, &topology)) {
                self.settling.visited.clear();
                if round > patience || self.tolerance_factor > MAX_TOLERANCE_FACTOR {
                    self.hold(self.settling.flips[0], switch_states);
                    continue;
                }
                self.tolerance_factor *= if one_at_a_time { RELAXATION } else { 1.0 };
                one_at_a_time = true;
            }
            self.settling.visited.push(topology);
            if one_at_a_time {
                // Murty's least-index rule, which cannot cycle in a passive circuit.
                self.settling.flips.truncate(1);
            }
            self.flip(switch_states);
        }
        unreachable!("the loop above only ends by returning")
    }

    /// Enters a topology, jumping if it must, and lists the switching conditions that object. `insist` commits any jump that
    /// the impulses allow.
    fn rests(&mut self, topology: &Rc<StateSpace>, state: &mut [f64], insist: bool) -> bool {
        topology.enter(state, &self.inputs, &mut self.free, &mut self.channels);
        self.size = norm(state) + dot(&topology.input_gains, &self.input_sizes);
        self.slopes.clear();
        if self.jumps(topology, state) {
            if !topology.has_lossless_loop() && self.zoom_in() {
                return false;
            }
            // A diode that is reversed afterwards should rather have let go beforehand. If the search comes back,
            // it does carry the impulse, and lets go afterwards.
            let insist = insist || self.settling.visited.iter().any(|seen| Rc::ptr_eq(seen, topology));
            if self.object_to_jump(topology)
                || (!insist && self.collect(topology, |_, _, action| action == Action::Natural))
            {
                return false;
            }
            self.commit_jump(topology, state);
        }
        let sensing = |condition: usize| !topology.guards[condition].driven;
        !self.collect(topology, |_, condition, action| {
            action == Action::Natural || (action == Action::Corner && sensing(condition))
        }) && !self
            .collect(topology, |_, condition, action| action == Action::Commanded && sensing(condition))
    }

    fn commit_jump(&mut self, topology: &Rc<StateSpace>, state: &mut [f64]) {
        let change = self.settling.change.clone();
        state.iter_mut().zip(&change).for_each(|(value, change)| *value += change);
        self.jumps.push(Jump { course: Course::Exact(topology.clone(), self.channels.clone()), change });
        self.settling.visited.clear();
        self.release();
        if let Some(sensitivity) = &mut self.sensitivity {
            sensitivity.jump(topology, &self.inputs[1]);
        }
    }
}
