//! The wave on its way to one end of a line, as pieces of polynomials.

use std::collections::VecDeque;

use super::drive::Shape;
use super::forecast::Forecast;
use crate::numerics::legendre::{self, Series};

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
