//! One step: choosing its size, solving it, and showing it as a segment.

use super::events::Event;
use super::method::{Method, STAGES, TABLES};
use super::newton::Task;
use super::quartics::Quartics;
use super::reduction::on_grid;
use super::stepper::Implicit;
use crate::device::Action;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::matrix::norm;
use crate::numerics::simd::algebra::Block;
use crate::numerics::simd::{Lanes, Plain, Quad};
use crate::stepper::drive::Drive;
use crate::stepper::segment::{Course, Segment};
use crate::stepper::{RUNAWAY, check_size};
use crate::units::engineering;

/// Below this many time scales, a step's rounding noise is worth estimating.
const NOISY_STEP: f64 = 1e-7;
/// The share of a step's error that Newton's last correction may be.
const NEWTON_SHARE: f64 = 0.1;
const NEWTON_ITERATIONS: usize = 12;
/// How much the next step may differ from the last, and the margin on its error.
const GROWTH: [f64; 2] = [0.2, 5.0];
const SAFETY: f64 = 0.9;
/// The step that the last cycle took here may be this many times the one that the last step suggests.
const RECALLED_GROWTH: f64 = 2.0;
/// A step that the guide asks for may be this many times as far out.
const GUIDED_ERROR: f64 = 2.5;
/// An event further than this share of a step from both its ends calls for a step that ends there.
const NEAR_END: f64 = 0.02;
/// A step of fewer instants than this hides no conduction that matters.
const BRIEFEST: f64 = 1e3;
/// The most attempts at a step in one time scale.
const MAX_ATTEMPTS: usize = 300_000;

/// `1 / error^(1/5)`, near enough: by its logarithm, read off its bits.
fn fifth_root(error: f64) -> f64 {
    f64::from_bits(1.0_f64.to_bits() / 5 * 6 - error.max(f64::MIN_POSITIVE).to_bits() / 5)
}

impl Implicit<'_> {
    /// Finds a step that is accurate, and has no event far from its ends. `None` where even an instant is too long.
    pub(super) fn take_step(&mut self, left: f64, longest: f64) -> Result<Option<(f64, Option<Event>)>> {
        let (guided, instant) = (self.guide.next(), self.instant());
        if let Some(step) = self.damp(left) {
            self.guide.note(step);
            return Ok(Some((step, None)));
        }
        let (mut allowed, mut most) = (if guided.is_some() { GUIDED_ERROR } else { 1.0 }, GROWTH[1]);
        let dwell =
            self.muted.iter().map(|held| held.1 - (self.origin + self.offset)).fold(longest, f64::min);
        let recalled = self
            .history
            .longest_step(self.offset, self.stretch())
            .map_or(self.step, |own| own.min(RECALLED_GROWTH * self.step));
        let mut step =
            guided.unwrap_or(on_grid(recalled.min(self.ringing.longest_step))).min(dwell).max(instant);
        if left < 1.1 * step {
            step = left;
        } else if left < 2.0 * step && guided.is_none() {
            step = on_grid(0.58 * left);
        }
        let mut aimed = false;
        loop {
            self.count_attempt()?;
            let error = self.attempt(step);
            let factor = (SAFETY * fifth_root(error)).clamp(GROWTH[0], most);
            if error > allowed {
                self.guide.leave();
                if step <= instant {
                    self.step = 4.0 * instant;
                    return Ok(None);
                }
                let factor = (SAFETY / error.sqrt().sqrt()).max(GROWTH[0]);
                (step, allowed, most, aimed) = (on_grid(step * factor).max(instant), 1.0, 1.0, false);
                continue;
            }
            if !aimed {
                self.step = step * factor;
            }
            match self.next_event() {
                Some(event) if self.is_hasty(event, step) => {
                    (step, allowed, most, aimed) = (on_grid(NEAR_END * step), 1.0, GROWTH[1], false);
                }
                Some(event)
                    if !aimed
                        && (NEAR_END..1.0 - NEAR_END).contains(&event.at)
                        && event.at * step > instant =>
                {
                    (step, allowed, aimed) = (step * event.at * (1.0 + NEAR_END / 4.0), GUIDED_ERROR, true);
                }
                event => {
                    self.guide.note(step);
                    // A step that was far too short must not hold back those of later cycles.
                    let ideal = if most > 1.0 && !aimed {
                        self.step.max(SAFETY * step * fifth_root(error.max(1e-12)))
                    } else {
                        self.step
                    };
                    self.history.note(self.offset, [step, ideal / self.stretch()], &self.newton.controls);
                    self.count_excess(step);
                    return Ok(Some((step, event)));
                }
            }
        }
    }

    /// A diode that conducts for less than the first stage is back where it began by then, and seems to stop at once.
    fn is_hasty(&self, event: Event, step: f64) -> bool {
        event.at < NEAR_END
            && self.network.conditions[event.condition].action == Action::Natural
            && step > BRIEFEST * self.instant()
            && self.accuracy.last_step < NEAR_END * step
    }

    /// Solves a step, and gives its error as a multiple of what is allowed.
    pub(super) fn attempt(&mut self, step: f64) -> f64 {
        let (method, tolerance) = (Method::radau(step), self.accuracy.tolerance(step, self.time_scale));
        let reach = self.reach.filter(|&(last, _)| step < 2.0 * GROWTH[1] * last);
        self.set_inputs(&method);
        let (mut recalled, extrapolation) = (
            [(Block::default(), &[][..]); 5],
            reach.map(|(last, span)| TABLES.changes(Some(span), Plain::load(&STAGES) * (step / last) + span)),
        );
        let count = self.history.predictor(self.offset, step, &mut recalled);
        self.newton.predict(&self.mna, extrapolation.as_ref(), &recalled[..count], self.history.trusted);
        let task = Task {
            network: self.network,
            mna: &self.mna,
            method: &method,
            states: None,
            predicted: true,
            scales: &self.accuracy.scales,
            tolerance: NEWTON_SHARE * tolerance,
            iterations: NEWTON_ITERATIONS,
            shunt: 0.0,
        };
        if self.newton.solve(&task).is_err() {
            return f64::INFINITY;
        }
        if step < NOISY_STEP * self.time_scale {
            self.newton.estimate_noise(&mut self.accuracy.noise);
        } else {
            self.accuracy.noise.fill(0.0);
        }
        let error = self.accuracy.error(&mut self.newton.start, &self.newton.change, [step, tolerance], None);
        if error <= GUIDED_ERROR && self.hidden_feature(tolerance).is_some() { f64::INFINITY } else { error }
    }

    /// The offset until which the forecasts of the waves hold, given the share `span` of the step in hand.
    pub(super) fn confirm(&self, drive: &mut Drive, step: f64, span: f64) -> f64 {
        let (mna, switch_states, slopes) = (&self.mna, &self.switch_states, &self.accuracy.slopes);
        let (start, change, extent) = (&self.newton.start, &self.newton.change, [step, span]);
        let course = Course::Implicit(Quartics { mna, switch_states, start, slopes, change, extent });
        let (start, duration) = (self.origin + self.offset, span * step);
        drive.confirm(&Segment { start, duration, span: 1.0, network: self.network, jumps: &[], course })
            - self.origin
    }

    /// Moves on by the share `span` of the step in hand, and shows that.
    pub(super) fn finish_step(
        &mut self,
        drive: &mut Drive,
        step: f64,
        span: f64,
        observer: &mut dyn FnMut(&Segment),
    ) -> Result<()> {
        self.differentiate(span);
        self.offset += span * step;
        let (newton, unknowns) = (&mut self.newton, &self.mna.unknowns);
        if self.accuracy.last_step == 0.0 {
            let slots = (unknowns.currents..unknowns.inputs)
                .chain(unknowns.flows..unknowns.flows + self.mna.flows.len());
            self.accuracy.extrapolate_start(&mut newton.start, &mut newton.change, slots);
        }
        // The instants of a restart belong to the segment that follows them.
        if span * step > self.instant() / 64.0 {
            let (mna, switch_states, slopes) = (&self.mna, &self.switch_states, &self.accuracy.slopes);
            let (start, change) = (&self.newton.start, &self.newton.change);
            let segment = Segment {
                start: self.origin + self.shown,
                duration: self.offset - self.shown,
                span: 1.0,
                network: self.network,
                jumps: &self.jumps,
                course: Course::Implicit(Quartics {
                    mna,
                    switch_states,
                    start,
                    slopes,
                    change,
                    extent: [step, span],
                }),
            };
            drive.echo(&segment);
            observer(&segment);
            self.jumps.clear();
            self.shown = self.offset;
        }
        let [of_value, of_slope] = TABLES.at(span);
        let (weights, times) =
            ([of_value, Quad(of_slope.0.map(|weight| weight / step))], [span * step, self.time_scale]);
        let largest = self.accuracy.accept(&mut self.newton.start, &self.newton.change, weights, times);
        self.ringing.note(
            &self.newton.change,
            &self.accuracy.scales,
            step,
            self.accuracy.tolerance(f64::INFINITY, 1.0),
        );
        self.history.trusted = self.newton.remember();
        (self.accuracy.last_step, self.reach) = (step, Some((step, span)));
        self.least_charges
            .iter()
            .for_each(|&(slot, _, least)| self.newton.start[slot] = self.newton.start[slot].max(least));
        let (time, instant) = (self.origin + self.offset, self.instant());
        self.muted.retain(|held| held.1 > time + instant);
        if largest < RUNAWAY {
            return Ok(());
        }
        let states = self.states();
        check_size(self.network, &states, norm(&states), time)
    }

    /// Gives the inputs their changes by the stages of a step from now.
    pub(super) fn set_inputs(&mut self, method: &Method) {
        let times = Plain::load(&method.stages) * method.step + self.offset;
        for (slot, shape) in (self.mna.unknowns.inputs..).zip(&self.shapes) {
            let values = match shape.is_straight() {
                true => times * shape.powers[1] + shape.powers[0],
                false => Plain::new(times.values().map(|time| shape.at(time).0)),
            };
            self.newton.change[slot] = [(values - self.newton.start[slot]).store()];
        }
    }

    /// Takes the sensitivity over the share `span` of the step in hand.
    pub(super) fn differentiate(&mut self, span: f64) {
        let Some(sensitivity) = &mut self.sensitivity else { return };
        if self.accuracy.tolerance_factor <= 1.0 {
            self.newton.refactor();
        }
        let Some(method) = self.newton.reduction.as_ref().map(|reduction| &reduction.method) else { return };
        let shapes = if sensitivity.shifted { &self.shapes[..] } else { &[] };
        let drifts = shapes
            .iter()
            .map(|shape| Quad(method.stages.0.map(|x| shape.at(self.offset + x * method.step).1)));
        sensitivity.step(&self.newton, self.origin + self.offset, span, drifts);
    }

    fn count_attempt(&mut self) -> Result<()> {
        let time = self.origin + self.offset;
        if time > self.attempts.0 + self.time_scale {
            self.attempts = (time, 0);
        }
        self.attempts.1 += 1;
        self.allowance = self.allowance.saturating_sub(1);
        crate::interrupt::check();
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
