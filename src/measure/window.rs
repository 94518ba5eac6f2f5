//! The integrals and extremes of an expression over a window of time, gathered as the segments pass.
//!
//! A jump counts if it is at the window's start, and not if it is at its end. Over a jump a product `a b` gains
//! `a q_b + b q_a`, with each `q` an impulse and `a` and `b` the means of their values before and after.

use super::expression::{Expression, Form};
use super::part::{ALL_TIME, Part, SAME_TIME, Tables};
use super::report::Statistics;
use crate::numerics::extremes::Range;
use crate::numerics::matrix::{dot, mixed_dot};
use crate::stepper::segment::Segment;

/// Impulses are real where they outweigh the RMS value held for this share of the window. The rest is rounding.
const SMALLEST_IMPULSE: f64 = 1e-9;
/// In that comparison, no signal counts as smaller than this many volts or amperes.
const SMALLEST_SIGNAL: f64 = 1e-3;

#[derive(Clone, Copy)]
pub struct Needs {
    pub integral: bool,
    pub square: bool,
    pub range: bool,
}

#[derive(Clone, Copy)]
pub struct Totals {
    pub duration: f64,
    pub integral: f64,
    square: f64,
    range: Range,
    /// The sums of the negative and of the positive impulses.
    impulses: [f64; 2],
    /// The impulses in the probes of a formula that gives them no meaning.
    skipped: f64,
    undefined: bool,
}

impl Totals {
    pub const NONE: Self = Self {
        duration: 0.0,
        integral: 0.0,
        square: 0.0,
        range: Range::EMPTY,
        impulses: [0.0; 2],
        skipped: 0.0,
        undefined: false,
    };

    /// Adds another window's, several times over.
    pub fn add(&mut self, other: &Self, times: f64) {
        self.duration += times * other.duration;
        self.integral += times * other.integral;
        self.square += times * other.square;
        self.skipped += times * other.skipped;
        self.impulses = [0, 1].map(|side| self.impulses[side] + times * other.impulses[side]);
        self.range =
            Range { min: self.range.min.min(other.range.min), max: self.range.max.max(other.range.max) };
        self.undefined |= other.undefined;
    }

    pub fn skips_impulses(&self) -> bool {
        self.skipped > SMALLEST_IMPULSE * self.duration
    }

    /// An impulse makes the RMS value and one extreme infinite.
    pub fn statistics(&self) -> Statistics {
        if self.undefined || self.square.is_nan() || self.duration == 0.0 {
            return Statistics { avg: f64::NAN, rms: f64::NAN, min: f64::NAN, max: f64::NAN };
        }
        let rms = (self.square.max(0.0) / self.duration).sqrt();
        let threshold = SMALLEST_IMPULSE * self.duration * rms.max(self.range.peak()).max(SMALLEST_SIGNAL);
        let [down, up] = self.impulses.map(|sum| sum.abs() > threshold);
        // Adding zero turns a negative zero into a plain one.
        Statistics {
            avg: self.integral / self.duration + 0.0,
            rms: if down || up { f64::INFINITY } else { rms },
            min: if down { f64::NEG_INFINITY } else { self.range.min + 0.0 },
            max: if up { f64::INFINITY } else { self.range.max + 0.0 },
        }
    }
}

pub struct Window {
    pub expression: Expression,
    pub bounds: [f64; 2],
    needs: Needs,
    pub totals: Totals,
    /// The factors of a product at the end of the segment before. It is `None` at the start of a run.
    before: Option<Vec<f64>>,
    weighed: Vec<f64>,
}

impl Window {
    pub fn new(expression: Expression, bounds: [f64; 2], needs: Needs) -> Self {
        Self { expression, bounds, needs, totals: Totals::NONE, before: None, weighed: Vec::new() }
    }

    /// Counts a segment that is moved later by `delay`.
    pub fn count(&mut self, segment: &Segment, delay: f64, tables: &mut Tables) {
        let Some(part) = Part::of(segment, delay, self.bounds) else {
            let end = segment.start + delay + segment.duration;
            let leads_in = (end - self.bounds[0]).abs() <= 2.0 * SAME_TIME * (end.abs() + delay.abs());
            if let Some(part) = Part::of(segment, delay, ALL_TIME).filter(|_| leads_in) {
                self.expression.load(&part);
                self.expression.step_to(&part);
                self.remember_end(&part);
            }
            return;
        };
        self.expression.load(&part);
        self.totals.duration += part.span * segment.horizon();
        if part.starts_with_jump() {
            self.count_jump(&part);
        }
        match (self.expression.step_to(&part), &self.expression.form) {
            (step, Form::Linear) => self.add_impulse(step),
            (step, _) => self.totals.skipped += step.abs(),
        }
        self.integrate(&part, tables);
        if self.needs.range {
            let (expression, range) = (&mut self.expression, &mut self.totals.range);
            match expression.form {
                Form::Linear => tables.extremes(&part).widen(part.basis(), expression.signals.row(0), range),
                _ => self.totals.undefined |= !expression.widen(&part, range),
            }
        }
        self.remember_end(&part);
    }

    fn remember_end(&mut self, part: &Part) {
        let before = self.before.get_or_insert_default();
        if matches!(self.expression.form, Form::Products) {
            before.clear();
            before.extend(self.expression.factors_at(part, part.span));
        }
    }

    fn integrate(&mut self, part: &Part, tables: &mut Tables) {
        let Self { expression, totals, weighed, needs: Needs { integral, square, .. }, .. } = self;
        let (integral, square) = (*integral, *square);
        let signals = &expression.signals;
        weighed.resize(signals.columns, 0.0);
        match expression.form {
            _ if !integral && !square => {}
            Form::Linear if square => {
                tables.gram(part).weigh(signals.row(0), weighed);
                totals.integral += weighed[0];
                totals.square += dot(signals.row(0), weighed);
            }
            Form::Linear => totals.integral += mixed_dot(tables.integrals(part), signals.row(0)).re,
            Form::Products if !square => {
                for row in (0..signals.rows).step_by(2) {
                    tables.gram(part).weigh(signals.row(row), weighed);
                    totals.integral += dot(signals.row(row + 1), weighed);
                }
            }
            _ => expression.quadrature(part, f64::INFINITY, &mut |_, weight, value| {
                totals.integral += weight * value;
                totals.square += weight * value * value;
            }),
        }
    }

    /// The jump with which a run takes up its initial conditions is not counted.
    fn count_jump(&mut self, part: &Part) {
        let Some(before) = &self.before else { return };
        let impulses = self.expression.impulses(part);
        let impulse = match self.expression.form {
            Form::Linear => impulses[0],
            Form::Products => {
                let means = self
                    .expression
                    .factors_at(part, 0.0)
                    .zip(before)
                    .map(|(after, before)| (after + before) / 2.0);
                means.enumerate().map(|(row, mean)| mean * impulses[row ^ 1]).sum()
            }
            Form::Other(_) => {
                self.totals.skipped += impulses.iter().map(|impulse| impulse.abs()).sum::<f64>();
                0.0
            }
        };
        self.add_impulse(impulse);
    }

    fn add_impulse(&mut self, impulse: f64) {
        self.totals.integral += impulse;
        self.totals.impulses[usize::from(impulse > 0.0)] += impulse;
    }
}

/// The value of an expression at one time: just after a step there, or at the end of a run, just before.
pub struct Reading {
    expression: Expression,
    pub time: f64,
    pub value: f64,
}

impl Reading {
    pub fn new(expression: Expression, time: f64) -> Self {
        Self { expression, time, value: f64::NAN }
    }

    pub fn count(&mut self, segment: &Segment, delay: f64) {
        let elapsed = self.time - (segment.start + delay);
        let slack = 2.0 * SAME_TIME * self.time.abs();
        if (-slack..=segment.duration + slack).contains(&elapsed)
            && let Some(part) = Part::of(segment, delay, ALL_TIME)
        {
            self.expression.load(&part);
            self.value =
                self.expression.value(&part, (elapsed / segment.horizon()).clamp(0.0, part.span)) + 0.0;
        }
    }
}
