//! The exact solution of `d' = Lambda d + W J f` over one interval, with time scaled to run from 0 to 1.
//!
//! Each mode is forced by terms `exp(z x) p(x)`, from the inputs and from later modes of its block. The answer
//! to one is `exp(z x) q(x)`, where `q' = (lambda h - z) q + p`. Far from resonance `q` is a polynomial of the
//! same degree. Near it, that polynomial would be huge and cancel, so `q` is a power series, summed to
//! rounding. That covers a choke across a supply, a critically damped tank and a tank driven at resonance alike.

use super::state_space::{NOISE, StateSpace};
use crate::numerics::matrix::{Complex, add_scaled, magnitude, real_product};
use crate::numerics::signal::{Basis, Group, MAX_TERMS, RECIPROCALS, exponential};
use crate::stepper::drive::Shape;

/// A power series is used where `|lambda h - z|` is below this; the closed form would lose a digit or more.
const NEAR: f64 = 0.1;
/// Up to here, a series is also used where a long forcing polynomial makes the closed form cancel by `MAX_CANCELLATION`.
const FAIRLY_NEAR: f64 = 3.0;
const MAX_CANCELLATION: f64 = 300.0;
/// A fast transient no larger than this many times the noise in the state is dropped.
pub const DROPPED: f64 = 4.0;
/// A series ends at terms this much smaller than its largest.
const TRUNCATION: f64 = 1e-16;

/// One channel's polynomial in one group.
#[derive(Clone, Copy)]
struct Piece {
    channel: usize,
    group: usize,
    start: usize,
    terms: usize,
}

#[derive(Default)]
pub struct Flow {
    pub basis: Basis,
    pieces: Vec<Piece>,
    pool: Vec<Complex>,
    channels: usize,
    /// For each mode, the group that holds its free response.
    free_groups: Vec<Option<usize>>,
    forcing: Vec<Complex>,
}

impl Flow {
    /// Solves from the modal amplitudes `start` for a time `horizon`. The `shapes` count from the same moment.
    /// `size` is that of the state: fast transients no larger than its rounding noise are dropped.
    pub fn solve(
        &mut self,
        topology: &StateSpace,
        start: &[Complex],
        shapes: &[Shape],
        horizon: f64,
        size: f64,
    ) {
        let count = topology.modes.count();
        self.channels = count + 2 * shapes.len();
        self.pieces.clear();
        self.pool.clear();
        // Room for a usual solution at once, since most flows are used only a few times.
        self.pieces.reserve(2 * self.channels);
        self.pool.reserve(8 * self.channels);
        self.free_groups.clear();
        self.free_groups.resize(count, None);
        self.basis.groups.clear();
        self.basis.groups.push(Group { exponent: Complex::ZERO, offset: 0, terms: 1 });
        for (input, shape) in shapes.iter().enumerate() {
            self.add_input(count + input, shape, horizon);
        }
        let forced = self.pieces.len();
        for index in 0..forced {
            self.add_forcing(self.pieces[index], shapes.len(), topology.sigma(), horizon);
        }
        let (forced, driven_groups) = (forced..self.pieces.len(), self.basis.groups.len());
        for mode in (0..count).rev() {
            let couplings = || topology.modes.couplings.iter().filter(|coupling| coupling.0 == mode);
            let coupled = couplings().next().is_some();
            let (sources, groups) = if coupled {
                (forced.start..self.pieces.len(), self.basis.groups.len())
            } else {
                (forced.clone(), driven_groups)
            };
            let exponent = topology.modes.rates[mode] * horizon;
            let mut rest = start[mode];
            let mut near = None;
            for group in 0..groups {
                self.forcing.clear();
                for piece in self.pieces[sources.clone()].iter().filter(|piece| piece.group == group) {
                    let weight = match piece.channel.checked_sub(count + shapes.len()) {
                        Some(input) => topology.forcing[(mode, input)],
                        None => couplings()
                            .find(|coupling| coupling.1 == piece.channel)
                            .map_or(Complex::ZERO, |c| c.2),
                    };
                    if weight != Complex::ZERO {
                        self.forcing.resize(self.forcing.len().max(piece.terms), Complex::ZERO);
                        add_scaled(
                            &mut self.forcing,
                            weight * horizon,
                            &self.pool[piece.start..][..piece.terms],
                        );
                    }
                }
                if !self.forcing.is_empty() {
                    match self.add_particular(mode, group, exponent) {
                        Some(initial) => rest -= initial,
                        None => near = near.or(Some(self.pieces.len() - 1)),
                    }
                }
            }
            if rest.norm_sqr() <= (DROPPED * NOISE * size * topology.fast_noise[mode]).powi(2)
                && near.is_none()
            {
                continue;
            }
            self.add_free(mode, exponent, rest, near);
            self.free_groups[mode] = self.pieces.last().map(|piece| piece.group);
        }
        self.basis.width = 0;
        for group in &mut self.basis.groups {
            group.offset = self.basis.width;
            self.basis.width += group.width();
        }
    }

    fn group(&mut self, exponent: Complex) -> usize {
        let groups = &mut self.basis.groups;
        groups.iter().position(|group| group.exponent == exponent).unwrap_or_else(|| {
            groups.push(Group { exponent, offset: 0, terms: 1 });
            groups.len() - 1
        })
    }

    /// Makes a piece of the pool from `start` on.
    fn close_piece(&mut self, channel: usize, group: usize, start: usize) {
        let terms = self.pool.len() - start;
        self.pieces.push(Piece { channel, group, start, terms });
        self.basis.groups[group].terms = self.basis.groups[group].terms.max(terms);
    }

    fn add_input(&mut self, channel: usize, shape: &Shape, horizon: f64) {
        let start = self.pool.len();
        let mut scale = 1.0;
        for power in shape.powers() {
            self.pool.push((power * scale).into());
            scale *= horizon;
        }
        let waves = || {
            shape.waves.iter().filter(|wave| wave.0 != Complex::ZERO).map(|wave| (wave.0, wave.1 * horizon))
        };
        for (amplitude, exponent) in waves().filter(|wave| magnitude(wave.1) < NEAR) {
            self.add_series(start, exponent, amplitude, 1.0, false);
        }
        if self.pool.len() > start {
            self.close_piece(channel, 0, start);
        }
        for (amplitude, exponent) in waves().filter(|wave| magnitude(wave.1) >= NEAR) {
            let group = self.group(exponent);
            self.pool.push(amplitude);
            self.close_piece(channel, group, self.pool.len() - 1);
        }
    }

    /// The piece of `f = sigma u - u'` that goes with a piece of `u`.
    fn add_forcing(&mut self, input: Piece, inputs: usize, sigma: f64, horizon: f64) {
        let start = self.pool.len();
        let factor = sigma - self.basis.groups[input.group].exponent / horizon;
        for power in 0..input.terms {
            let mut term = factor * self.pool[input.start + power];
            if power + 1 < input.terms {
                term -= self.pool[input.start + power + 1] * ((power + 1) as f64 / horizon);
            }
            self.pool.push(term);
        }
        self.close_piece(input.channel + inputs, input.group, start);
    }

    /// How far along the interval a group has any weight.
    fn reach(&self, group: usize) -> f64 {
        let decay = -self.basis.groups[group].exponent.re;
        if decay > 20.0 { 20.0 / decay } else { 1.0 }
    }

    /// Adds the answer to `self.forcing`, and gives its value at 0. `None` means a series, which starts at 0.
    fn add_particular(&mut self, mode: usize, group: usize, exponent: Complex) -> Option<Complex> {
        let detuning = exponent - self.basis.groups[group].exponent;
        let (start, reach) = (self.pool.len(), self.reach(group));
        let distance = detuning.norm_sqr() * reach * reach;
        if distance >= NEAR * NEAR {
            let inverse = detuning.inv();
            self.pool.extend_from_slice(&self.forcing);
            let mut above = Complex::ZERO;
            for (power, term) in self.pool[start..].iter_mut().enumerate().rev() {
                *term = (above * (power + 1) as f64 - *term) * inverse;
                above = *term;
            }
            let largest = || self.forcing.iter().map(Complex::norm_sqr).fold(0.0, f64::max);
            if distance > FAIRLY_NEAR.powi(2) || above.norm_sqr() <= MAX_CANCELLATION.powi(2) * largest() {
                self.close_piece(mode, group, start);
                return Some(above);
            }
            self.pool.truncate(start);
        }
        self.add_series(start, detuning, Complex::ZERO, reach, true);
        self.close_piece(mode, group, start);
        None
    }

    /// Adds the free response. It joins the piece `near` where there is one, so that the two do not cancel.
    fn add_free(&mut self, mode: usize, exponent: Complex, initial: Complex, near: Option<usize>) {
        let slow = exponent.norm_sqr() < NEAR * NEAR;
        let start = self.pool.len();
        let Some(group) = near.map(|piece| self.pieces[piece].group).or(slow.then_some(0)) else {
            let group = self.group(exponent);
            self.pool.push(initial);
            return self.close_piece(mode, group, start);
        };
        // The series that is the last piece is simply extended.
        let merged = near.filter(|&piece| piece + 1 == self.pieces.len()).and_then(|_| self.pieces.pop());
        let start = merged.map_or(start, |piece| piece.start);
        self.add_series(
            start,
            exponent - self.basis.groups[group].exponent,
            initial,
            self.reach(group),
            false,
        );
        self.close_piece(mode, group, start);
    }

    /// Adds to the pool, from `start` on, the series of `q' = detuning q + p`; `p` is `self.forcing` if `forced`.
    fn add_series(&mut self, start: usize, detuning: Complex, initial: Complex, reach: f64, forced: bool) {
        let forcing = if forced { &self.forcing[..] } else { &[] };
        let (mut term, mut weight, mut largest) = (initial, 1.0, 0.0_f64);
        for (power, reciprocal) in RECIPROCALS[..MAX_TERMS].iter().enumerate() {
            let size = term.norm_sqr() * weight;
            if power > forcing.len() && size <= TRUNCATION * TRUNCATION * largest {
                break;
            }
            largest = largest.max(size);
            match self.pool.get_mut(start + power) {
                Some(entry) => *entry += term,
                None => self.pool.push(term),
            }
            term = (detuning * term + forcing.get(power).unwrap_or(&Complex::ZERO)) * reciprocal;
            weight *= reach * reach;
        }
    }

    /// Where in a signal a real mode's free response stands, unless it was dropped as noise.
    pub fn free_response(&self, mode: usize) -> Option<usize> {
        self.free_groups[mode].map(|group| self.basis.groups[group].offset)
    }

    /// Adds the signal of a form in the channels to `signal`.
    pub fn add_signal(&self, weights: &[Complex], signal: &mut [f64]) {
        for piece in &self.pieces {
            let weight = weights[piece.channel];
            if weight == Complex::ZERO {
                continue;
            }
            let group = &self.basis.groups[piece.group];
            if piece.terms == 1 {
                let term = weight * self.pool[piece.start];
                signal[group.offset] += term.re;
                if group.oscillates() {
                    signal[group.offset + group.terms] += term.im;
                }
                continue;
            }
            let terms = &self.pool[piece.start..][..piece.terms];
            let (real, imaginary) = signal[group.offset..][..group.width()].split_at_mut(group.terms);
            for k in 0..real.len().min(terms.len()) {
                real[k] += real_product(weight, terms[k]);
            }
            for k in 0..imaginary.len().min(terms.len()) {
                imaginary[k] += (weight * terms[k]).im;
            }
        }
    }

    /// For each channel, a bound on how far it moves from where it starts.
    pub fn swings(&self, swings: &mut Vec<f64>) {
        swings.clear();
        swings.resize(self.channels, 0.0);
        for piece in &self.pieces {
            let (terms, exponent) =
                (&self.pool[piece.start..][..piece.terms], self.basis.groups[piece.group].exponent);
            let turn = exponent.l1_norm().min(if exponent.im == 0.0 { 1.0 } else { 2.0 });
            let swing = terms[0].l1_norm() * turn + terms[1..].iter().map(Complex::l1_norm).sum::<f64>();
            swings[piece.channel] += if exponent.re > 0.0 { swing * exponent.re.exp() * 2.0 } else { swing };
        }
    }

    /// The channels at `x`, and their slopes with respect to it.
    pub fn channels_at(&self, x: f64, values: &mut Vec<Complex>, slopes: &mut Vec<Complex>) {
        for list in [&mut *values, &mut *slopes] {
            list.clear();
            list.resize(self.channels, Complex::ZERO);
        }
        for piece in &self.pieces {
            let terms = self.pool[piece.start..][..piece.terms].iter().rev();
            let (value, slope) = terms.fold((Complex::ZERO, Complex::ZERO), |(value, slope), term| {
                (value * x + term, slope * x + value)
            });
            let exponent = self.basis.groups[piece.group].exponent;
            let phasor = exponential(exponent * x);
            values[piece.channel] += phasor * value;
            slopes[piece.channel] += phasor * (slope + exponent * value);
        }
    }
}
