//! The times at which an expression passes through zero.
//!
//! It crosses when it goes from one side to beyond rounding noise on the other, smoothly or in a step. To touch
//! zero, or to start there, is not to cross. A linear expression is searched with bounds, so no crossing is missed.

use super::expression::{Expression, Form};
use super::part::{ALL_TIME, Part};
use crate::circuit::Edge;
use crate::numerics::crossing::{Outcome, Search};
use crate::numerics::roots;
use crate::stepper::segment::Segment;

/// Rounding noise, as a share of the largest value met.
const NOISE: f64 = 1e-12;
/// Before the run there is nothing to take a share of. This is noise in volts or amperes.
const AT_REST: f64 = 1e-9;
/// More crossings than this in one segment are not followed.
const MAX_CROSSINGS: usize = 100_000;

#[derive(Clone, Copy)]
pub struct Hit {
    pub time: f64,
    /// Of the expression that is read there.
    pub value: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    /// Counted from 1.
    Nth(usize),
    Last,
    All,
}

pub struct Crossings {
    watched: Expression,
    read: Option<Expression>,
    edge: Edge,
    pub bounds: [f64; 2],
    keep: Keep,
    pub hits: Vec<Hit>,
    pub count: usize,
    /// The side that it was last on: 1, -1, or 0 before it has left zero.
    side: f64,
    largest: f64,
    search: Search,
    signal: Vec<f64>,
}

impl Crossings {
    pub fn new(
        watched: Expression,
        read: Option<Expression>,
        edge: Edge,
        bounds: [f64; 2],
        keep: Keep,
    ) -> Self {
        let (hits, search, signal) = Default::default();
        Self { watched, read, edge, bounds, keep, hits, count: 0, side: 0.0, largest: 0.0, search, signal }
    }

    /// Whether it varied too fast to follow somewhere.
    pub fn unresolved(&self) -> bool {
        self.watched.unresolved
    }

    pub fn is_done(&self) -> bool {
        self.keep == Keep::Nth(self.count) || self.unresolved()
    }

    /// Looks through a segment that is moved later by `delay`.
    pub fn count(&mut self, segment: &Segment, delay: f64) {
        let Some(part) = Part::of(segment, delay, self.bounds).filter(|_| !self.is_done()) else { return };
        self.watched.load(&part);
        match self.watched.form {
            Form::Linear => self.search_signal(&part),
            _ => self.search_samples(&part),
        }
    }

    /// Takes the side that it starts from out of a segment that leads up to time 0.
    pub fn lead_in(&mut self, segment: &Segment) {
        let Some(part) = Part::of(segment, 0.0, ALL_TIME).filter(|_| self.bounds[0] <= 0.0) else { return };
        self.watched.load(&part);
        let value = self.watched.value(&part, part.span);
        self.side = if value.abs() > AT_REST { value.signum() } else { 0.0 };
    }

    /// Notes that it is now on `side`.
    fn arrive(&mut self, part: &Part, x: f64, side: f64) {
        let crossed = std::mem::replace(&mut self.side, side) != 0.0;
        let unwanted = if side > 0.0 { Edge::Fall } else { Edge::Rise };
        if !crossed || self.edge == unwanted || self.is_done() {
            return;
        }
        self.count += 1;
        match self.keep {
            Keep::Nth(wanted) if wanted != self.count => return,
            Keep::Last => self.hits.clear(),
            _ => {}
        }
        let value = self.read.as_mut().map_or(f64::NAN, |read| {
            read.load(part);
            read.value(part, x)
        });
        self.hits.push(Hit { time: part.time(x), value });
    }

    fn search_signal(&mut self, part: &Part) {
        let first = self.watched.value(part, 0.0);
        // The first term of each group bounds it, but a spike too brief to matter would swamp the rest.
        let lasting = part.basis().groups.iter().filter(|group| group.exponent.re * part.span > -1e3);
        let signal = self.watched.signals.row(0);
        let size: f64 = lasting
            .flat_map(|group| [group.parts(signal).0.first(), group.parts(signal).1.first()])
            .flatten()
            .map(|c| c.abs())
            .sum();
        self.largest = self.largest.max(size);
        let noise = NOISE * self.largest + f64::MIN_POSITIVE;
        if first.abs() > noise && first.signum() != self.side {
            self.arrive(part, 0.0, first.signum());
        }
        self.search.reset();
        let mut x = 0.0;
        for _ in 0..MAX_CROSSINGS {
            let sides: &[f64] = if self.side == 0.0 { &[1.0, -1.0] } else { &[self.side] };
            let mut next: Option<(f64, f64)> = None;
            for &side in sides {
                self.signal.clear();
                self.signal.extend(self.watched.signals.row(0).iter().map(|c| side * c));
                self.signal[0] += noise;
                let end = next.map_or(part.span, |next| next.0);
                match self.search.first(part.basis(), &self.signal, x, end, noise / 2.0) {
                    Outcome::Clear => {}
                    Outcome::Crosses(at) => next = Some((at, -side)),
                    Outcome::Stopped(_) => self.watched.unresolved = true,
                }
            }
            let Some((at, side)) = next else { return };
            self.arrive(part, at, side);
            if self.is_done() || at >= part.span {
                return;
            }
            x = at;
        }
        self.watched.unresolved = true;
    }

    fn search_samples(&mut self, part: &Part) {
        let mut samples = self.watched.samples(part, f64::INFINITY);
        let finite = samples.iter().map(|sample| sample.1.abs()).filter(|value| value.is_finite());
        self.largest = finite.fold(self.largest, f64::max);
        let noise = NOISE * self.largest;
        // A peak between two samples may reach across.
        let peaks: Vec<_> = (0..samples.len())
            .filter_map(|k| self.watched.peak(part, &samples, k, -samples[k].1.signum(), 0.0))
            .collect();
        samples.extend(peaks);
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (k, &(x, value)) in samples.iter().enumerate() {
            if value.abs() > noise && value.signum() != self.side {
                let across = |x: f64| self.watched.value(part, x) * value.signum() > 0.0;
                let at = roots::onset([samples[k.saturating_sub(1)].0, x], across);
                self.arrive(part, at, value.signum());
            }
        }
    }
}
