//! Giving up on ringing that is passive, holds next to no energy, and is too fast to follow for long.
//!
//! A mains transformer's leakage rings with a diode's picofarads for 100,000 cycles in each period, unless the deck
//! gives it some loss. With two curved capacitances it is chaotic too, and would swamp the Jacobian. Its first cycles
//! are followed, so its peak is right. Then a few *strides*, far longer than its cycle, take it out, since the method
//! is L-stable. An oscillator is never damped, because the device that sustains it moves with it.

use super::stepper::Integrator;
use crate::numerics::matrix::norm;

/// The steps in a time scale that are taken without complaint, and how many more may be owed.
const AFFORDABLE: f64 = 5e3;
const CREDIT: f64 = 400.0;
/// In time scales.
const STRIDE: f64 = 4.0 / AFFORDABLE;
/// A stride's highest terms are about ten times the ringing. At this share of the state, that holds 4e-6 of the energy.
const FAINT: f64 = 0.02;
/// A device with gain takes part where it has this share of the error that a step is allowed.
const TAKES_PART: f64 = 0.01;

impl Integrator<'_> {
    /// Books a step that has just been accepted.
    pub(super) fn owe(&mut self, step: f64) {
        let debt = (self.debt + 1.0 - AFFORDABLE * step / self.time_scale).max(0.0);
        self.debt = if self.accuracy.active_error > TAKES_PART { 0.0 } else { debt };
    }

    /// Solves a stride, if one is due and does no harm.
    pub(super) fn stride(&mut self, left: f64) -> Option<f64> {
        let step = STRIDE * self.time_scale;
        if self.debt < CREDIT || left < 2.0 * step {
            return None;
        }
        let debt = std::mem::take(&mut self.debt);
        let error = self.attempt(step);
        let states = &self.cubics[self.system.layout.states..];
        let ringing: Vec<f64> = states.iter().map(|cubic| cubic[3].abs()).collect();
        if !(error.is_finite() && norm(&ringing) <= FAINT * self.trajectory.size)
            || self.next_event().is_some()
        {
            return None;
        }
        if error > 1.0 {
            let largest = (0..ringing.len()).max_by(|&a, &b| ringing[a].total_cmp(&ringing[b]));
            let damped = &mut self.trajectory.approximations.damped;
            (*damped, self.debt) = (damped.or(largest), debt);
        }
        self.step = step;
        Some(step)
    }
}
