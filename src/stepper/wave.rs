//! The wave on its way to one end of a line, as pieces of polynomials.
//!
//! A transient makes the pieces as it goes, in `echo`. Where waves are unknowns of a period map, time is cut into *cells*
//! beforehand, and each wave is its Legendre terms in each cell. Those are scaled like the states: their squares add up
//! to twice the energy.

use std::collections::VecDeque;

use super::drive::Shape;
use super::forecast::Forecast;
use super::segment::Segment;
use crate::device::{Network, Sense};
use crate::numerics::legendre::{self, FITTED, Series, TERMS};
use crate::numerics::matrix::dot;
use crate::numerics::moments::add_series;

/// A piece shorter than this many of the clock's resolutions is left to its neighbour.
pub(super) const SLIVER: f64 = 64.0;

#[derive(Clone, Copy)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    pub series: Series,
}

impl Piece {
    pub fn new([start, end]: [f64; 2], series: Series) -> Self {
        Self { start, end, series }
    }

    /// From its terms in a cell, at an end of a line.
    pub fn of_terms(network: &Network, end: usize, span: [f64; 2], terms: &[f64]) -> Self {
        let volts = unit_voltage(network, end, span);
        Self::new(span, std::array::from_fn(|k| terms[k] * volts))
    }

    fn value(&self, t: f64) -> f64 {
        legendre::value(&self.series, (t - self.start) / (self.end - self.start))
    }

    /// From a time on.
    pub fn shape(&self, t: f64) -> Shape {
        let rate = (self.end - self.start).recip();
        let mut powers = legendre::to_powers(&self.series);
        if t > self.start {
            legendre::shift(&mut powers, (t - self.start) * rate);
        }
        let mut scale = 1.0;
        for power in &mut powers {
            (*power, scale) = (*power * scale, scale * rate);
        }
        Shape::polynomial(powers)
    }
}

#[derive(Clone, Default)]
pub struct Wave {
    pub pieces: VecDeque<Piece>,
    /// It stands in for the pieces, and reaches further.
    pub(super) forecast: Option<Forecast>,
}

impl Wave {
    /// A line that has carried one level for longer than its delay.
    pub fn steady(level: f64, delay: f64) -> Self {
        let series = std::array::from_fn(|k| if k == 0 { level } else { 0.0 });
        Self { pieces: [Piece::new([0.0, delay], series)].into(), forecast: None }
    }

    pub fn value(&self, t: f64) -> f64 {
        self.pieces[self.pieces.partition_point(|piece| piece.end <= t).min(self.pieces.len() - 1)].value(t)
    }

    /// Its level, if all that is known of it from `t` on is within `allowed` of that.
    pub(super) fn level(&self, t: f64, allowed: f64) -> Option<f64> {
        let level = self.pieces.back()?.series[0];
        let is_flat = |Piece { series, .. }: &Piece| {
            (series[0] - level).abs() + 3.0 * series[1..].iter().map(|term| term.abs()).sum::<f64>()
                <= allowed
        };
        self.pieces.iter().rev().take_while(|piece| piece.end > t).all(is_flat).then_some(level)
    }

    /// The shape from `t` of the piece that holds at `probe`, and the time at which it ends.
    pub(super) fn at(&self, t: f64, probe: f64) -> (Shape, f64) {
        if let Some(forecast) = self.forecast.as_ref().filter(|forecast| forecast.end > probe) {
            return (forecast.shape(t), forecast.end);
        }
        let index = self.pieces.partition_point(|piece| piece.end <= probe).min(self.pieces.len() - 1);
        let piece = &self.pieces[index];
        // The last piece may end a sliver early.
        (piece.shape(t), if piece.end > probe { piece.end } else { t + 2.0 * SLIVER * (probe - t) })
    }
}

/// Volts for each unit of a term in a cell.
pub fn unit_voltage(network: &Network, end: usize, span: [f64; 2]) -> f64 {
    (2.0 * network.links[end / 2].line.impedance / (span[1] - span[0])).sqrt()
}

/// The terms of the waves that leave the lines' ends during one cell.
#[derive(Default)]
pub struct Outgoing {
    span: [f64; 2],
    fitted: Vec<[f64; FITTED]>,
    signal: Vec<f64>,
}

impl Outgoing {
    pub fn start(&mut self, network: &Network, span: [f64; 2]) {
        self.span = span;
        self.fitted.clear();
        self.fitted.resize(2 * network.links.len(), [0.0; FITTED]);
    }

    /// Adds a segment's share, and shows each end's signal.
    pub fn count(&mut self, segment: &Segment, mut show: impl FnMut(usize, &[f64])) {
        let [start, end] = self.span;
        let place = [segment.start - start, segment.horizon()].map(|time| time / (end - start));
        self.signal.resize(segment.basis().width, 0.0);
        for (end, fitted) in self.fitted.iter_mut().enumerate() {
            segment.signal(Sense::Outgoing(end), &mut self.signal);
            let scale = unit_voltage(segment.network, end, self.span).recip();
            add_series(segment.basis(), &self.signal, segment.span, place, scale, fitted);
            show(end, &self.signal);
        }
    }

    /// For each end, the terms that are kept, and the square of what they leave out.
    pub fn ends(&self) -> impl Iterator<Item = (&[f64], f64)> {
        self.fitted.iter().map(|fitted| fitted.split_at(TERMS)).map(|(kept, rest)| (kept, dot(rest, rest)))
    }

    /// Writes the terms that are kept, one end after another.
    pub fn write(&self, waves: &mut [f64]) {
        waves
            .chunks_exact_mut(TERMS)
            .zip(&self.fitted)
            .for_each(|(terms, own)| terms.copy_from_slice(&own[..TERMS]));
    }
}
