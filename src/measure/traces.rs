//! Waveforms sampled for plots and tables.

use crate::circuit::{Circuit, ElementId, Probe};
use crate::numerics::matrix::{Matrix, dot};
use crate::stepper::segment::Segment;

/// What `--probe` can ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Probe(Probe),
    /// The power that an element absorbs.
    Power(ElementId),
}

/// Samples segments as they come, densely enough for straight lines. Time never decreases; a step is two
/// samples at one time.
pub struct Sampler<'c> {
    quantities: &'c [Quantity],
    /// Each quantity is a sum of these: its index, a probe, and a second factor if there is one.
    terms: Vec<(usize, Probe, Option<Probe>)>,
    /// The longest time between two samples.
    spacing: f64,
    radians: f64,
    points: Vec<f64>,
    signals: Matrix<f64>,
    functions: Vec<f64>,
    row: Vec<f64>,
    last: (f64, Vec<f64>),
}

/// Past this many samples in a segment, the fastest ringing is no longer followed.
const MAX_POINTS: usize = 100_000;
/// Two values at one time that differ by less than this share are one sample, not a step.
const CONTINUOUS: f64 = 1e-7;

impl<'c> Sampler<'c> {
    /// No mode turns by more than `radians` between samples.
    pub fn new(circuit: &'c Circuit, quantities: &'c [Quantity], spacing: f64, radians: f64) -> Self {
        let (points, functions, row) = Default::default();
        let last = (f64::NEG_INFINITY, Vec::new());
        let mut terms = Vec::new();
        for (index, quantity) in quantities.iter().enumerate() {
            match *quantity {
                Quantity::Probe(probe) => terms.push((index, probe, None)),
                Quantity::Power(id) => {
                    terms.extend(circuit.ports(id).map(|[voltage, current]| (index, voltage, Some(current))))
                }
            }
        }
        Self { quantities, terms, spacing, radians, points, signals: Matrix::default(), functions, row, last }
    }

    /// Gives the time and values of each sample to `sink`.
    pub fn sample(&mut self, segment: &Segment, sink: &mut dyn FnMut(f64, &[f64])) {
        let basis = segment.basis();
        self.signals.reset(2 * self.terms.len(), basis.width);
        for (index, &(_, first, second)) in self.terms.iter().enumerate() {
            segment.signal(first, self.signals.row_mut(2 * index));
            match second {
                Some(second) => segment.signal(second, self.signals.row_mut(2 * index + 1)),
                None => self.signals[(2 * index + 1, 0)] = 1.0,
            }
        }
        let brief = segment.duration < 0.01 * self.spacing;
        basis.grid(segment.span, if brief { 1.0 } else { self.radians }, MAX_POINTS, &mut self.points);
        self.functions.resize(basis.width, 0.0);
        let points = std::mem::take(&mut self.points);
        self.emit(segment, 0.0, sink);
        for pair in points.windows(2) {
            let parts = ((pair[1] - pair[0]) * segment.horizon() / self.spacing).ceil().max(1.0);
            (1..=parts as usize).for_each(|part| {
                self.emit(segment, pair[0] + (pair[1] - pair[0]) * part as f64 / parts, sink)
            });
        }
        self.points = points;
    }

    fn emit(&mut self, segment: &Segment, x: f64, sink: &mut dyn FnMut(f64, &[f64])) {
        segment.basis().functions(x, &mut self.functions);
        let value = |row: usize| dot(self.signals.row(row), &self.functions);
        self.row.clear();
        self.row.resize(self.quantities.len(), 0.0);
        for (term, &(index, ..)) in self.terms.iter().enumerate() {
            self.row[index] += value(2 * term) * value(2 * term + 1);
        }
        let same = |(a, b): (&f64, &f64)| (a - b).abs() <= CONTINUOUS * (a.abs() + b.abs()) + 1e-12;
        if x == 0.0 && self.last.0.is_finite() && self.row.iter().zip(&self.last.1).all(same) {
            return;
        }
        self.last.0 = self.last.0.max(segment.start + x * segment.horizon());
        sink(self.last.0, &self.row);
        std::mem::swap(&mut self.row, &mut self.last.1);
    }
}
