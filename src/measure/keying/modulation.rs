//! The lines that a periodic modulation puts beside the carrier.
//!
//! They are taken over whole periods of the modulation, which end where the carrier does, so that no line leaks into
//! another wherever the run stops. Over `N` periods the weight is `sin^2m`, with `m < N`: that keeps a zero at every
//! other line, and shuts out what does not repeat.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use serde::Serialize;

use super::spectrum::{REACH, droop};
use crate::analysis::envelope::carrier;
use crate::analysis::envelope::history::History;
use crate::analysis::rounding::{common_period, is_same};
use crate::circuit::Circuit;
use crate::numerics::matrix::Complex;

/// The periods from which the weight has its highest order, `m = 2`.
const TAPERED: f64 = 3.0;
/// A tone this many times above or below a line does not leak into it.
const DISTANT: f64 = 64.0;
/// Where more than this share of the power is off the carrier, what leaks from it would swamp a weak line.
const DEEP: f64 = 1e-2;
/// An envelope repeats if its periods differ by less than these shares of its RMS value and of its modulation.
const REPEATS: [f64; 2] = [2e-3, 0.05];
/// The most periods of the slowest tone in a common one.
const MOST_PERIODS: u32 = 1000;
/// A line takes the carrier's place as the reference if it is stronger by this factor, which is more than its error.
const STRONGER: f64 = 1.005;

#[derive(Serialize)]
pub struct Sideband {
    pub offset: f64,
    pub lower_dbc: f64,
    pub upper_dbc: f64,
}

pub struct Modulation<'h> {
    history: &'h History,
    /// The rows in which the carrier is on.
    steady: Range<usize>,
    /// The frequencies of the slow sources, and the beats of the fast ones with the carrier, in rising order.
    tones: Vec<f64>,
    /// The share of the power that is off the carrier.
    depth: f64,
}

/// The carrier's phasor over a window, and the rest of each row times its weight. The weights add up to 1.
pub struct Windowed {
    pub carrier: Complex,
    pub rest: Vec<Complex>,
}

pub fn tones(circuit: &Circuit, period: f64) -> Vec<f64> {
    let tone = |element| {
        let own = carrier::period_of(element)?;
        let harmonic = (period / own).round().max(1.0) / period;
        match carrier::is_fast(element, period) {
            true => (!is_same(own, harmonic.recip())).then(|| (own.recip() - harmonic).abs()),
            false => Some(own.recip()),
        }
    };
    let mut tones: Vec<f64> = circuit.elements.iter().filter_map(tone).collect();
    // A beat is a small difference of large numbers.
    tones.iter_mut().for_each(|tone| *tone = format!("{tone:.9e}").parse().unwrap_or(*tone));
    tones.sort_by(f64::total_cmp);
    tones.dedup();
    tones
}

impl<'h> Modulation<'h> {
    pub fn new(history: &'h History, steady: Range<usize>, tones: Vec<f64>) -> Self {
        let rows = history.phasors.get(steady.clone()).unwrap_or_default();
        let power = rows.iter().map(Complex::norm_sqr).sum::<f64>() * rows.len() as f64;
        Self { history, steady, tones, depth: 1.0 - rows.iter().sum::<Complex>().norm_sqr() / power }
    }

    /// How many whole periods the carrier is on for.
    fn periods(&self, period: f64) -> f64 {
        (self.steady.len() as f64 * self.history.spacing() / period + 1e-6).floor()
    }

    /// The last `count` periods.
    fn window(&self, period: f64, count: f64) -> Windowed {
        let length = (count * period / self.history.spacing()).min(self.steady.len() as f64);
        let rows = &self.history.phasors[self.steady.end - length.ceil() as usize..self.steady.end];
        let (spare, order) = (length.ceil() - length, 2 * (count.min(TAPERED) as i32 - 1));
        let weight = |row: usize| {
            let share = if row == 0 { 1.0 - spare } else { 1.0 };
            share * (PI * (row as f64 + 0.5 - spare) / length).sin().powi(order)
        };
        let weights: Vec<f64> = (0..rows.len()).map(weight).collect();
        let total: f64 = weights.iter().sum();
        let weighed = || rows.iter().zip(weights.iter().map(|weight| weight / total));
        let carrier = weighed().map(|(row, weight)| row * weight).sum::<Complex>();
        Windowed { carrier, rest: weighed().map(|(row, weight)| (row - carrier) * weight).collect() }
    }

    /// The modulation's period and the last few of them, if the envelope is seen to repeat with it.
    pub fn last_periods(&self) -> Option<(f64, Windowed)> {
        let periods: Vec<f64> = self.tones.iter().map(|tone| tone.recip()).collect();
        let period = common_period(&periods, MOST_PERIODS)?;
        let (phasors, lag, end) = (&self.history.phasors, period / self.history.spacing(), self.steady.end);
        let earlier =
            self.steady.len().min((self.steady.len() / 2).max((2.0 * lag) as usize)) as f64 - lag - 1.0;
        if earlier < lag / 8.0 || REACH * lag < 2.0 {
            return None;
        }
        // Each earlier row, against the same phase of the last period.
        let last = end - lag.ceil() as usize - 1;
        let rows = last - (earlier as usize).min(last)..last;
        let miss = |row: usize| {
            let place = row as f64 + lag * ((end - 2 - row) as f64 / lag).floor();
            let [before, after] = [0, 1].map(|next| phasors[place as usize + next]);
            (before + (after - before) * place.fract() - phasors[row]).norm_sqr()
        };
        let difference = rows.clone().map(miss).sum::<f64>() / rows.len() as f64;
        let mean = phasors[last..end].iter().sum::<Complex>() / (end - last) as f64;
        let power = phasors[last..end].iter().map(Complex::norm_sqr).sum::<f64>() / (end - last) as f64;
        let allowed = (REPEATS[0].powi(2) * power).min(REPEATS[1].powi(2) * (power - mean.norm_sqr()));
        (difference < allowed).then(|| (period, self.window(period, self.periods(period).min(TAPERED))))
    }

    /// The sizes of the carrier, and of the lower and upper lines at an offset. `None` where the run is too short.
    fn sizes(&self, offset: f64) -> Option<[f64; 3]> {
        let (mut period, per_row) = (offset.recip(), offset * self.history.spacing());
        if !(self.periods(period) >= 1.0 && per_row <= REACH) {
            return None;
        }
        let mut take_in = |tone: f64| {
            let common = common_period(&[period, tone.recip()], MOST_PERIODS);
            common.filter(|&common| self.periods(common) >= 1.0).map(|common| period = common).is_some()
        };
        let near =
            self.tones.iter().copied().filter(|tone| (offset / DISTANT..offset * DISTANT).contains(tone));
        let slowest_left_out = near.filter(|&tone| !take_in(tone)).reduce(f64::min);
        // A line may be the harmonic of a tone that no source has, as a rectifier's ripple is.
        take_in(offset / 2.0);
        let count = self.periods(period);
        let leaks = slowest_left_out.is_some_and(|tone| count < TAPERED || self.periods(tone.recip()) < 1.0);
        if leaks && self.depth > DEEP {
            return None;
        }
        let Windowed { carrier, rest } = self.window(period, count);
        let (mut lines, mut turn, step) = ([Complex::ZERO; 2], Complex::ONE, Complex::cis(TAU * per_row));
        for rest in rest {
            (lines, turn) = ([lines[0] + rest * turn, lines[1] + rest * turn.conj()], turn * step);
        }
        let [lower, upper] = lines.map(|line| line.norm() / droop(self.history, offset));
        Some([carrier.norm(), lower, upper])
    }

    /// The offset and the size of the strongest line, unless that is the carrier. `peak` is about where it lies.
    pub fn strongest(&self, peak: f64) -> Option<(f64, f64)> {
        if self.depth < 0.5 {
            return None;
        }
        let line = |offset: f64| {
            let [carrier, lower, upper] = self.sizes(offset.abs())?;
            Some((offset, if offset < 0.0 { lower } else { upper }))
                .filter(|line| line.1 > STRONGER * carrier)
        };
        let harmonics = self.tones.iter().filter_map(|tone| line((peak / tone).round() * tone));
        let harmonic = harmonics.max_by(|a, b| a.1.total_cmp(&b.1));
        // A harmonic of a tone is known exactly, so it is preferred unless it is plainly another line.
        line(peak).filter(|found| harmonic.is_none_or(|harmonic| found.1 > 1.1 * harmonic.1)).or(harmonic)
    }

    /// The two lines at an offset, against the size of the `strongest` line or else against the carrier.
    pub fn sideband(&self, offset: f64, strongest: Option<f64>) -> Option<Sideband> {
        let [carrier, lower, upper] = self.sizes(offset)?;
        let reference = strongest.unwrap_or(carrier).max(lower).max(upper);
        let [lower_dbc, upper_dbc] = [lower, upper].map(|line| 20.0 * (line / reference).log10());
        Some(Sideband { offset, lower_dbc, upper_dbc })
    }
}
