//! Sending a transient's outgoing wave down a line: each segment's share is fitted and queued.
//!
//! Every seam becomes a breakpoint when it arrives, so neighbours are joined wherever one polynomial serves for both:
//! corners travel for as long as they matter, and no longer. Between ends that reflect fully, thousands can matter at
//! once. So seams are drawn from a budget, and while that is overdrawn, a join may leave out more. Joins are
//! orthogonal projections: they keep the wave's area and its low harmonics, and never add energy.

use super::drive::resolution;
use super::segment::Segment;
use super::wave::{Piece, SLIVER, Wave};
use crate::device::Sense;
use crate::numerics::legendre::{self, FITTED, Series, TABLES, TERMS};
use crate::numerics::matrix::{dot, magnitude, vectorised};
use crate::numerics::moments::add_series;
use crate::numerics::signal::Basis;

/// How far a queued wave may be from the one sent, relative to the largest so far.
const TOLERANCE: f64 = 1e-5;
/// Nor is it followed more closely than this many times the error of the steps that made it.
const ABOVE_STEPS: f64 = 2.5;
/// The most that a mode turns within a piece before the fit is tried.
const RADIANS: f64 = 3.0;
const MAX_HALVINGS: u32 = 6;
const MAX_PIECES: usize = 100_000;
/// A fit's share of the error that is allowed. The rest is for joins.
const FIT_SHARE: f64 = 0.05;
/// The budget gains this many seams in a time scale, and saves up at most so many.
const RATE: f64 = 64.0;
const SAVINGS: f64 = 5000.0;
/// As it goes this far into debt, the RMS error that is allowed grows from `TOLERANCE` to `COARSEST`.
const DEBT: f64 = 500.0;
const COARSEST: f64 = 1e-3;
/// Less smoothing than this is not worth a warning.
const NOTABLE: f64 = 1e-4;

/// What feeds one [`Wave`].
#[derive(Clone, Default)]
pub struct Echo {
    /// The end that the wave leaves.
    from: usize,
    delay: f64,
    time_scale: f64,
    tolerance: f64,
    peak: f64,
    /// Seams that may yet be made at full accuracy.
    credit: f64,
    /// That of the wave's last piece.
    error: Error,
    /// The largest RMS error that debt has allowed, over the peak.
    smoothed: f64,
    signal: Vec<f64>,
    points: Vec<f64>,
    /// What is left to fit, last first, with the halvings so far.
    spans: Vec<(f64, f64, u32)>,
}

/// How far a piece is from what was sent: about the most, and the integral of the square.
#[derive(Clone, Copy, Default)]
struct Error {
    most: f64,
    energy: f64,
}

impl Echo {
    pub fn new(from: usize, level: f64, delay: f64, time_scale: f64) -> Self {
        Self {
            from,
            delay,
            time_scale,
            tolerance: TOLERANCE,
            peak: level.abs(),
            credit: SAVINGS,
            ..Self::default()
        }
    }

    /// Allows for the relative `error` of the segments themselves, which would otherwise make a seam of each.
    pub fn allow(&mut self, error: f64) {
        self.tolerance = TOLERANCE.max(ABOVE_STEPS * error).min(COARSEST);
    }

    /// How far a forecast may be from the wave, given the one in the `other` direction. It is as close as a fit.
    pub fn slack(&self, other: &Self) -> f64 {
        FIT_SHARE * self.tolerance * self.peak.max(other.peak)
    }

    pub fn smoothing(&self) -> Option<f64> {
        (self.smoothed > NOTABLE).then_some(self.smoothed)
    }

    /// Queues the wave that leaves during a segment.
    pub fn send(&mut self, segment: &Segment, wave: &mut Wave) {
        let (basis, horizon, now) = (segment.basis(), segment.horizon(), segment.start + segment.duration);
        while wave.pieces.len() > 1 && wave.pieces[0].end < segment.start {
            wave.pieces.pop_front();
        }
        self.credit = (self.credit + RATE * segment.duration / self.time_scale).min(SAVINGS);
        let delay = self.delay;
        let sliver = SLIVER * resolution(now + delay, self.time_scale);
        let arrival = |x: f64| segment.start + x * horizon + delay;
        let is_sliver =
            |wave: &Wave, x: f64| wave.pieces.back().is_some_and(|last| arrival(x) - last.end < sliver);
        if is_sliver(wave, segment.span) {
            return;
        }
        self.signal.resize(basis.width, 0.0);
        segment.signal(Sense::Outgoing(self.from), &mut self.signal);
        if segment.duration > 2.0 * delay {
            // The rest has arrived already, as it was forecast.
            wave.pieces.clear();
            wave.pieces.push_back(Piece::new([segment.start, now], Series::default()));
            self.spans.push((segment.span - delay / horizon, segment.span, 0));
        } else {
            let mut fitted = [0.0; FITTED];
            add_series(basis, &self.signal, segment.span, [0.0, segment.span.recip()], 1.0, &mut fitted);
            let (own, fast) =
                (self.judge(&fitted, segment.duration), fast_part(basis, &self.signal, segment.span));
            let error = Error { most: own.most + fast.most, energy: own.energy + fast.energy * horizon };
            if self.allows(error, segment.duration, FIT_SHARE) {
                return self.queue(wave, arrival(segment.span), &fitted, error, now);
            }
            basis.grid(segment.span, RADIANS, MAX_PIECES, &mut self.points);
            self.spans.extend(self.points.windows(2).rev().map(|pair| (pair[0], pair[1], 0)));
        }
        while let Some((low, high, halvings)) = self.spans.pop() {
            if is_sliver(wave, high) {
                continue;
            }
            let length = (high - low) * horizon;
            let fitted = legendre::fit(|x| basis.evaluate(&self.signal, low + x * (high - low)).0);
            let error = self.judge(&fitted, length);
            if halvings == MAX_HALVINGS || self.allows(error, length, FIT_SHARE) {
                self.queue(wave, arrival(high), &fitted, error, now);
            } else {
                let middle = (low + high) / 2.0;
                self.spans.extend([(middle, high, halvings + 1), (low, middle, halvings + 1)]);
            }
        }
    }

    /// Notes the size of a fit, and gives the error of leaving out its last terms.
    fn judge(&mut self, fitted: &[f64; FITTED], length: f64) -> Error {
        self.peak = self.peak.max(fitted[0].abs() + fitted[1].abs());
        let square = dot(&fitted[TERMS..], &fitted[TERMS..]);
        Error { most: square.sqrt(), energy: square * length }
    }

    /// Whether a piece's error is within a `share` of what is allowed.
    fn allows(&mut self, error: Error, length: f64, share: f64) -> bool {
        let faithful = error.most <= share * self.tolerance * self.peak;
        if faithful || self.credit >= 0.0 {
            return faithful;
        }
        // Judged over its own length, a narrow spike could never be joined to anything.
        let grain = self.delay.min(self.time_scale / RATE);
        let rms = (error.energy / length.max(grain)).sqrt() / self.peak;
        let allowed =
            rms < share.sqrt() * self.tolerance * (COARSEST / self.tolerance).powf(-self.credit / DEBT);
        if allowed {
            self.smoothed = self.smoothed.max(rms);
        }
        allowed
    }

    /// Adds a piece that lasts until `end`, or joins it to the last one if that has not all arrived.
    fn queue(&mut self, wave: &mut Wave, end: f64, fitted: &[f64; FITTED], error: Error, now: f64) {
        let Some(last) = wave.pieces.back_mut() else { return };
        // Rounding in the high terms would be magnified a thousandfold as powers.
        let noise = 1e-10 * self.peak;
        let cleaned = |series: Series| series.map(|term| if term.abs() < noise { 0.0 } else { term });
        let piece = Piece::new([last.end, end], cleaned(legendre::truncated(fitted)));
        let near = resolution(now, self.time_scale);
        let waiting = last.start >= now - near;
        // Otherwise two waves whose seams are out of step would halve each other's segments for ever.
        if waiting || (self.credit >= 0.0 && last.end > now + SLIVER * near) {
            let (series, [first, second]) = join(last, &piece);
            let joined = Error {
                most: (self.error.most + first.most).max(error.most + second.most),
                energy: self.error.energy + error.energy + first.energy + second.energy,
            };
            if self.allows(joined, end - last.start, 1.0) {
                (*last, self.error) = (Piece::new([last.start, end], cleaned(series)), joined);
                return;
            }
            self.credit = (self.credit - f64::from(waiting)).max(-DEBT);
        }
        wave.pieces.push_back(piece);
        self.error = error;
    }
}

/// Bounds on the modes that are too quick for a series to show its own error.
fn fast_part(basis: &Basis, signal: &[f64], span: f64) -> Error {
    let (mut most, mut root) = (0.0, 0.0);
    for group in basis.groups.iter().filter(|group| magnitude(group.exponent) * span > RADIANS) {
        let life = if group.exponent.re < 0.0 { span.min(-0.5 / group.exponent.re) } else { span };
        let reach = span.min(2.0 * group.terms as f64 * life);
        let size = |part: &[f64]| part.iter().rev().fold(0.0, |size, term| size * reach + term.abs());
        let (real, imaginary) = group.parts(signal);
        let amplitude = (size(real) + size(imaginary)) * (group.exponent.re * span).max(0.0).exp();
        (most, root) = (most + amplitude, root + amplitude * life.sqrt());
    }
    Error { most, energy: root * root }
}

/// The series that is nearest to two neighbours, and how far it is from each.
fn join(first: &Piece, second: &Piece) -> (Series, [Error; 2]) {
    let (tables, length, parts) = (&*TABLES, second.end - first.start, [first, second]);
    vectorised(
        #[inline(always)]
        || {
            // Gauss's points in one part, and then in the other.
            let [mut places, mut weights, mut values] = [[0.0; 2 * FITTED]; 3];
            for (side, part) in parts.into_iter().enumerate() {
                let (offset, share) = ((part.start - first.start) / length, (part.end - part.start) / length);
                for (point, (x, weight)) in tables.gauss.into_iter().enumerate() {
                    let at = side * FITTED + point;
                    (places[at], weights[at]) = (offset + share * x, share * weight);
                    values[at] = dot(&part.series, &tables.samples[point][..TERMS]);
                }
            }
            let mut series = [0.0; TERMS];
            for (term, function) in series.iter_mut().zip(&legendre::functions_at(&places)) {
                let mut sums = [0.0; 4];
                (0..2 * FITTED).for_each(|at| sums[at % 4] += weights[at] * values[at] * function[at]);
                *term = sums.iter().sum();
                (0..2 * FITTED).for_each(|at| values[at] -= *term * function[at]);
            }
            let mut errors = [Error::default(); 2];
            for (at, (miss, weight)) in values.into_iter().zip(weights).enumerate() {
                let error = &mut errors[at / FITTED];
                *error = Error {
                    most: error.most.max(miss.abs()),
                    energy: error.energy + miss * miss * weight * length,
                };
            }
            (series, errors)
        },
    )
}
