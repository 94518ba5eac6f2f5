//! The spectrum around the carrier, from its phasor against time.
//!
//! A burst that begins and ends in silence is transformed as it is, so that its key clicks are its own. Anything
//! else goes through a Blackman-Harris window, whose own skirts lie 92 dB down.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use rustfft::algorithm::Radix4;
use rustfft::{Fft, FftDirection};
use serde::Serialize;

use crate::analysis::envelope::history::History;
use crate::numerics::matrix::Complex;

const BLACKMAN_HARRIS: [f64; 4] = [0.35875, -0.48829, 0.14128, -0.01168];
/// The spectrum reaches this share of the rate of the rows, to either side.
const REACH: f64 = 0.25;
/// The occupied bandwidth leaves this share of the power outside each edge.
const OUTSIDE: f64 = 0.005;
/// The transform is at least this long, so that a short run still has a smooth spectrum.
const SHORTEST: usize = 1 << 15;

pub struct Spectrum {
    /// Between two levels.
    pub step: f64,
    /// Power, relative to the highest, in rising order of frequency. The carrier is in the middle.
    levels: Vec<f64>,
    is_burst: bool,
    duration: f64,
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

#[derive(Serialize)]
pub struct Sideband {
    pub offset: f64,
    pub lower_dbc: f64,
    pub upper_dbc: f64,
}

/// What is left of a sideband by the triangular window over two cycles, and by the mean over a row's cycles.
fn droop(history: &History, offset: f64) -> f64 {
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
        let mut levels: Vec<f64> = (0..=2 * half).map(level).collect();
        let highest = levels.iter().copied().fold(0.0, f64::max);
        levels.iter_mut().for_each(|level| *level /= highest);
        Self { step, levels, is_burst, duration: history.duration() }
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
            edge.map_or(f64::NAN, |k| k as f64 + left / levels[k])
        };
        let loud = |level: &f64| *level > 1e-6;
        let ends = levels.iter().position(loud).zip(levels.iter().rposition(loud));
        let decades = (-3..12).flat_map(|power| [1.0, 3.0].map(|digit| digit * 10f64.powi(power)));
        let offsets =
            decades.filter(|offset| (4.0 / self.duration..middle as f64 * self.step).contains(offset));
        let click = |offset: f64| {
            let far = (offset / self.step).ceil() as usize;
            let outside = levels[..=middle - far].iter().chain(&levels[middle + far..]);
            Click { offset, dbc: 10.0 * outside.copied().fold(0.0, f64::max).log10() }
        };
        SpectrumFigures {
            window: if self.is_burst { "none" } else { "blackman_harris" },
            occupied_bandwidth: (below(1.0 - OUTSIDE) - below(OUTSIDE)) * self.step,
            bandwidth_60db: ends.map_or(f64::NAN, |(first, last)| (last - first + 1) as f64 * self.step),
            clicks: offsets.map(click).collect(),
        }
    }
}

/// The two lines at an offset, over the last whole periods of it within the `steady` rows. `None` if there is none.
pub fn sideband(history: &History, steady: Range<usize>, offset: f64) -> Option<Sideband> {
    let per_row = offset * history.spacing();
    let whole = (steady.len() as f64 * per_row + 1e-6).floor();
    // An even number also holds whole periods of a tone at half the offset, whose harmonic this may be.
    let periods = if whole > 1.0 { whole - whole % 2.0 } else { whole };
    if periods < 1.0 || per_row > REACH {
        return None;
    }
    let count = ((periods / per_row).round() as usize).min(steady.len());
    let phasors = &history.phasors[steady.end - count..steady.end];
    // Over four periods or more, a raised cosine has zeros at all harmonics of that tone, and keeps other tones out.
    let weight =
        |row: usize| if periods < 4.0 { 1.0 } else { 1.0 - (TAU * (row as f64 + 0.5) / count as f64).cos() };
    let weights: Vec<f64> = (0..count).map(weight).collect();
    let carrier =
        phasors.iter().zip(&weights).map(|(phasor, weight)| phasor * weight).sum::<Complex>() / count as f64;
    let (mut lines, mut turn, step) = ([Complex::ZERO; 2], Complex::ONE, Complex::cis(TAU * per_row));
    for (phasor, weight) in phasors.iter().zip(weights) {
        let rest = (phasor - carrier) * weight;
        (lines, turn) = ([lines[0] + rest * turn, lines[1] + rest * turn.conj()], turn * step);
    }
    let reference = carrier.norm() * count as f64 * droop(history, offset);
    let [lower_dbc, upper_dbc] = lines.map(|line| 20.0 * (line.norm() / reference).log10());
    Some(Sideband { offset, lower_dbc, upper_dbc })
}
