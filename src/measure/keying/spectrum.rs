//! The spectrum around the carrier, from its phasor against time.
//!
//! An envelope that repeats has lines, which are its Fourier series. A burst that begins and ends in silence is
//! transformed as it is, so that its key clicks are its own. Anything else goes through a Blackman-Harris window,
//! whose own skirts lie 92 dB down.

use std::f64::consts::{PI, TAU};

use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};
use serde::Serialize;

use super::modulation::Windowed;
use crate::analysis::envelope::history::History;
use crate::numerics::matrix::Complex;

const BLACKMAN_HARRIS: [f64; 4] = [0.35875, -0.48829, 0.14128, -0.01168];
/// The spectrum reaches this share of the rate of the rows, to either side.
pub const REACH: f64 = 0.25;
/// The occupied bandwidth leaves this share of the power outside each edge.
const OUTSIDE: f64 = 0.005;
/// The transform is at least this long, so that a short run still has a smooth spectrum.
const SHORTEST: usize = 1 << 15;
/// An offset this close to a line, in steps, is at it.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Lines,
    Burst,
    Windowed,
}

pub struct Spectrum {
    /// Between two levels.
    pub step: f64,
    /// Power, relative to the highest, in rising order of frequency. The carrier is in the middle.
    levels: Vec<f64>,
    kind: Kind,
    /// The least offset that is told apart from the carrier.
    resolution: f64,
}

#[derive(Serialize)]
pub struct SpectrumFigures {
    pub window: &'static str,
    /// It holds 99% of the power.
    pub occupied_bandwidth: f64,
    /// Outside it, all is 60 dB down.
    pub bandwidth_60db: f64,
    pub clicks: Vec<Click>,
}

/// The highest level at an offset or further out, on either side.
#[derive(Serialize)]
pub struct Click {
    pub offset: f64,
    pub dbc: f64,
}

/// What is left of a sideband by the triangular window over two cycles, and by the mean over a row's cycles.
pub fn droop(history: &History, offset: f64) -> f64 {
    let sinc =
        |time: f64| if offset == 0.0 { 1.0 } else { (PI * offset * time).sin() / (PI * offset * time) };
    sinc(history.period) * sinc(history.spacing())
}

impl Spectrum {
    pub fn new(history: &History, is_burst: bool) -> Self {
        let (phasors, count) = (&history.phasors, history.phasors.len());
        let size = (3 * count).next_power_of_two().max(SHORTEST);
        let mut values = phasors.clone();
        values.resize(size, Complex::ZERO);
        if is_burst {
            // What little is left at each end fades out beyond it, where it would otherwise be a click.
            for step in 0..count / 4 {
                let share = (2.0 * PI * step as f64 / count as f64).cos().powi(2);
                (values[count + step], values[size - 1 - step]) =
                    (share * phasors[count - 1], share * phasors[0]);
            }
        } else {
            for (row, value) in values[..count].iter_mut().enumerate() {
                let angle = TAU * (row as f64 + 0.5) / count as f64;
                *value *= BLACKMAN_HARRIS
                    .iter()
                    .zip(0..)
                    .map(|(term, k)| term * (f64::from(k) * angle).cos())
                    .sum::<f64>();
            }
        }
        Radix4::new(size, FftDirection::Forward).process(&mut values);
        let (step, half) = ((size as f64 * history.spacing()).recip(), (REACH * size as f64) as usize);
        let level = |k: usize| {
            values[(k + size - half) % size].norm_sqr()
                / droop(history, (k as f64 - half as f64) * step).powi(2)
        };
        let kind = if is_burst { Kind::Burst } else { Kind::Windowed };
        Self::relative((0..=2 * half).map(level).collect(), step, kind, 4.0 / history.duration())
    }

    /// The lines of an envelope that repeats, from whole periods of it.
    pub fn of_periods(history: &History, period: f64, window: &Windowed) -> Self {
        let rows = period / history.spacing();
        let half = (REACH * rows) as usize;
        let mut levels = harmonics(&window.rest, rows, half);
        levels[half] = window.carrier.norm_sqr();
        for (k, level) in levels.iter_mut().enumerate() {
            *level /= droop(history, (k as f64 - half as f64) / period).powi(2);
        }
        Self::relative(levels, period.recip(), Kind::Lines, (1.0 - ROUNDING) / period)
    }

    fn relative(mut levels: Vec<f64>, step: f64, kind: Kind, resolution: f64) -> Self {
        let highest = levels.iter().copied().fold(0.0, f64::max);
        levels.iter_mut().for_each(|level| *level /= highest);
        Self { step, levels, kind, resolution }
    }

    /// Whether there is nothing between its points.
    pub fn is_lines(&self) -> bool {
        self.kind == Kind::Lines
    }

    /// The offset of the highest level.
    pub fn peak(&self) -> f64 {
        self.levels.iter().position(|&level| level == 1.0).map_or(0.0, |k| self.offset(k as f64))
    }

    fn offset(&self, place: f64) -> f64 {
        (place - (self.levels.len() / 2) as f64) * self.step
    }

    /// Each offset from the carrier, with its level in decibels below the highest.
    pub fn points(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> + Clone {
        self.levels.iter().enumerate().map(|(k, level)| (self.offset(k as f64), 10.0 * level.log10()))
    }

    pub fn figures(&self) -> SpectrumFigures {
        let (levels, middle) = (&self.levels, self.levels.len() / 2);
        let total: f64 = levels.iter().sum();
        let below = |share: f64| {
            let mut left = share * total;
            let edge = levels.iter().position(|level| {
                left -= level;
                left <= 0.0
            });
            edge.map_or(f64::NAN, |k| k as f64 + if self.is_lines() { 0.0 } else { left / levels[k] })
        };
        let loud = |level: &f64| *level > 1e-6;
        let ends = levels.iter().position(loud).zip(levels.iter().rposition(loud));
        let decades = (-3..12).flat_map(|power| [1.0, 3.0].map(|digit| digit * 10f64.powi(power)));
        let offsets = decades.filter(|offset| (self.resolution..middle as f64 * self.step).contains(offset));
        let click = |offset: f64| {
            let far = (offset / self.step - ROUNDING).ceil() as usize;
            let outside = levels[..=middle - far].iter().chain(&levels[middle + far..]);
            Click { offset, dbc: 10.0 * outside.copied().fold(0.0, f64::max).log10() }
        };
        SpectrumFigures {
            window: match self.kind {
                Kind::Lines => "whole_periods",
                Kind::Burst => "none",
                Kind::Windowed => "blackman_harris",
            },
            occupied_bandwidth: (below(1.0 - OUTSIDE) - below(OUTSIDE)) * self.step,
            bandwidth_60db: ends.map_or(f64::NAN, |(first, last)| {
                (last - first + usize::from(!self.is_lines())) as f64 * self.step
            }),
            clicks: offsets.map(click).collect(),
        }
    }
}

/// The powers of the sums of `values[n] exp(-j 2 pi k n / period)`, for `k` from `-half` to `half`, by Bluestein's
/// convolution: the period need not be a whole number of rows.
fn harmonics(values: &[Complex], period: f64, half: usize) -> Vec<f64> {
    let (count, size) = (values.len(), (values.len() + 2 * half + 1).next_power_of_two());
    let chirp = |n: f64| Complex::cis(PI * (n * n / period % 2.0));
    let mut signal: Vec<_> =
        values.iter().enumerate().map(|(n, value)| value * chirp(n as f64).conj()).collect();
    let mut kernel: Vec<_> = (0..size).map(|m| chirp(m as f64 - (half + count - 1) as f64)).collect();
    signal.resize(size, Complex::ZERO);
    let transform = Radix4::new(size, FftDirection::Forward);
    transform.process(&mut signal);
    transform.process(&mut kernel);
    signal.iter_mut().zip(kernel).for_each(|(value, kernel)| *value = (*value * kernel).conj() / size as f64);
    transform.process(&mut signal);
    signal[count - 1..][..=2 * half].iter().map(Complex::norm_sqr).collect()
}
