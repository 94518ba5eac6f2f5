//! One step: choosing its length, solving it, and showing it as a segment.

use super::blocks::lanes;
use super::cubics::Cubics;
use super::events::Event;
use super::method::{Method, POINTS, RADAU, interpolate, value_at};
use super::stages::Task;
use super::stepper::Integrator;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::{norm, vectorised};
use crate::stepper::check_size;
use crate::stepper::drive::Drive;
use crate::stepper::segment::{Course, Segment};
use crate::units::engineering;

/// Below this many time scales, a step's rounding noise is worth estimating.
const NOISY_STEP: f64 = 1e-6;
/// The share of a step's error that Newton's last correction may be.
const NEWTON_SHARE: f64 = 0.1;
const NEWTON_ITERATIONS: usize = 12;
/// How much the next step may differ from the last, and the margin on its error.
const GROWTH: [f64; 2] = [0.15, 5.0];
const SAFETY: f64 = 0.85;
/// A step that the guide asks for may be this many times as far out.
const GUIDED_ERROR: f64 = 2.5;
/// An event further than this share of a step from both its ends calls for a step that ends there.
const NEAR_END: f64 = 0.02;
/// The most attempts at a step in one time scale.
const MAX_ATTEMPTS: usize = 300_000;

impl Integrator<'_> {
    /// Finds a step that is accurate, and has no event far from its ends. `None` where even an instant is too long.
    pub(super) fn take_step(&mut self, left: f64, longest: f64) -> Result<Option<(f64, Option<Event>)>> {
        let (guided, instant) = (self.guide.next(), self.instant());
        if let Some(stride) = self.stride(left) {
            self.guide.note(stride);
            return Ok(Some((stride, None)));
        }
        let (mut allowed, mut most) = (if guided.is_some() { GUIDED_ERROR } else { 1.0 }, GROWTH[1]);
        let dwell =
            self.muted.iter().map(|held| held.1 - (self.origin + self.offset)).fold(longest, f64::min);
        let mut step = guided.unwrap_or(self.step).min(dwell).max(instant);
        if left < 1.1 * step {
            step = left;
        } else if left < 2.0 * step && guided.is_none() {
            step = left / 2.0;
        }
        let mut aimed = false;
        loop {
            crate::interrupt::check();
            self.count_attempt()?;
            let error = self.attempt(step);
            let factor = (SAFETY / error.sqrt().sqrt()).clamp(GROWTH[0], most);
            if error > allowed {
                self.guide.leave();
                if step <= instant {
                    self.step = 4.0 * instant;
                    return Ok(None);
                }
                (step, allowed, most, aimed) = ((step * factor).max(instant), 1.0, 1.0, false);
                continue;
            }
            if !aimed {
                self.step = step * factor;
            }
            match self.next_event() {
                Some(event)
                    if !aimed
                        && (NEAR_END..1.0 - NEAR_END).contains(&event.at)
                        && event.at * step > instant =>
                {
                    (step, allowed, aimed) = (step * event.at * (1.0 + NEAR_END / 4.0), GUIDED_ERROR, true);
                }
                event => {
                    self.guide.note(step);
                    self.owe(step);
                    return Ok(Some((step, event)));
                }
            }
        }
    }

    /// Solves a step, and gives its error as a multiple of what is allowed.
    pub(super) fn attempt(&mut self, step: f64) -> f64 {
        let unknowns = self.system.layout.inputs;
        let guesses = self.stages.point[..unknowns].iter_mut();
        match self.reach.filter(|&(length, _)| step < 2.0 * GROWTH[1] * length) {
            Some((length, span)) => {
                let points = lanes(|k| span + POINTS[k] * step / length);
                guesses
                    .zip(&self.earlier)
                    .for_each(|(guess, &cubic)| *guess = lanes(|k| value_at(cubic, points[k])));
            }
            None => guesses.zip(&self.start).for_each(|(guess, &value)| *guess = [value; 4]),
        }
        self.set_inputs(step);
        self.stages.anchor(&self.system, &self.start);
        let task = Task {
            rates: radau(step),
            start: &self.start,
            accuracy: &self.accuracy,
            tolerance: NEWTON_SHARE * self.accuracy.tolerance(step, self.time_scale),
            iterations: NEWTON_ITERATIONS,
            noisy: step < NOISY_STEP * self.time_scale,
            inertia: 0.0,
        };
        if self.stages.solve(&self.system, &task).is_err() {
            return f64::INFINITY;
        }
        for ((cubic, &start), &values) in self.cubics.iter_mut().zip(&self.start).zip(&self.stages.point) {
            *cubic = interpolate(start, values);
        }
        self.accuracy.error(&self.cubics, &self.stages.noise, step, self.time_scale)
    }

    /// Moves on by the share `span` of the step in hand, and shows that.
    pub(super) fn finish_step(
        &mut self,
        drive: &mut Drive,
        step: f64,
        span: f64,
        observer: &mut dyn FnMut(&Segment),
    ) -> Result<()> {
        self.follow(&radau(step), step, span)?;
        self.offset += span * step;
        for ((start, &cubic), values) in self.start.iter_mut().zip(&self.cubics).zip(&self.stages.point) {
            *start = if span == 1.0 { values[2] } else { value_at(cubic, span) };
        }
        self.keep_within_curves();
        // The instants of a restart belong to the segment that follows them.
        if span * step > self.instant() / 64.0 {
            let segment = Segment {
                start: self.origin + self.shown,
                duration: self.offset - self.shown,
                span,
                network: self.network,
                jumps: &self.jumps,
                course: Course::Smooth(Cubics {
                    system: &self.system,
                    switch_states: &self.switch_states,
                    slots: &self.cubics,
                }),
            };
            drive.echo(&segment);
            observer(&segment);
            self.jumps.clear();
            self.shown = self.offset;
        }
        self.accuracy.note(&self.stages.point, span * step, self.time_scale);
        self.accuracy.accept(&self.cubics, step, span);
        self.earlier.copy_from_slice(&self.cubics);
        self.reach = Some((step, span));
        let (time, instant, states) =
            (self.origin + self.offset, self.instant(), &self.start[self.system.layout.states..]);
        self.muted.retain(|held| held.1 > time + instant);
        self.trajectory.size = self.trajectory.size.max(norm(states));
        for ((swing, state), first) in
            self.trajectory.swings.iter_mut().zip(states).zip(self.guide.first_state())
        {
            *swing = swing.max((state - first).abs());
        }
        check_size(self.network, states, self.trajectory.size, time)
    }

    /// Raises any charge that a tangent or a trial state has put below the least that its curve can hold.
    pub(super) fn keep_within_curves(&mut self) {
        for curve in self.system.parts.iter().map(|part| &part.curve) {
            if let Some(store) = curve.store {
                let state = &mut self.start[self.system.layout.states + store.state];
                *state = state.max(curve.least / store.root);
            }
        }
    }

    /// Gives the inputs their values at the points of a step from now.
    pub(super) fn set_inputs(&mut self, step: f64) {
        for (slot, shape) in self.stages.point[self.system.layout.inputs..].iter_mut().zip(&self.shapes) {
            let at = |k: usize| shape.at(self.offset + POINTS[k] * step).0;
            *slot = [at(0), at(1), at(2), 0.0];
        }
    }

    /// Takes the sensitivity over the share `span` of the step in hand.
    pub(super) fn follow(&mut self, rates: &Method, step: f64, span: f64) -> Result<()> {
        let Some(sensitivity) = &mut self.sensitivity else { return Ok(()) };
        if self.stages.stale
            && self.accuracy.tolerance_factor <= 1.0
            && let Err(failure) = self.stages.factor(&self.system, rates, 0.0)
        {
            let when = format!("at {}", engineering(self.origin + self.offset, "s"));
            return Err(self.stages.explain(self.network, &self.system, failure, &when));
        }
        sensitivity.cell.iter_mut().for_each(|cell| cell.enter_step(self.origin + self.offset, step, span));
        self.drifts.clear();
        if sensitivity.is_shifted() {
            self.drifts.extend(
                self.shapes.iter().map(|shape| lanes(|k| shape.at(self.offset + POINTS[k] * step).1)),
            );
        }
        vectorised(
            #[inline(always)]
            || sensitivity.propagate(self.network, &self.system, &self.stages, rates, &self.drifts, span),
        );
        Ok(())
    }

    fn count_attempt(&mut self) -> Result<()> {
        let time = self.origin + self.offset;
        if time > self.attempts.0 + self.time_scale {
            self.attempts = (time, 0);
        }
        self.attempts.1 += 1;
        self.allowance = self.allowance.saturating_sub(1);
        if self.attempts.1 <= MAX_ATTEMPTS && self.allowance > 0 {
            return Ok(());
        }
        let count = self.attempts.1 - 1;
        let [scale, from] = [self.time_scale, self.attempts.0].map(|time| engineering(time, "s"));
        Err(Diagnostic::no_solution(format!("more than {count} steps within {scale}, from {from} on")).help(
            "something rings or oscillates far faster than the sources; give stray inductances some loss",
        ))
    }
}

fn radau(step: f64) -> Method {
    let rate = step.recip();
    RADAU.map(|row| row.map(|entry| entry * rate))
}
