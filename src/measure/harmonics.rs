//! Fourier coefficients, integrated in closed form over each segment.

use std::f64::consts::TAU;

use super::integrals::fourier;
use super::report::{Harmonic, Statistics};
use crate::circuit::Probe;
use crate::diagnostic::Diagnostic;
use crate::numerics::matrix::{Complex, Matrix, add_scaled, mixed_dot};
use crate::numerics::signal::exponential;
use crate::stepper::segment::Segment;
use crate::units::engineering;

/// A fundamental below this share of the RMS value is rounding, and nothing is measured against it.
const NO_FUNDAMENTAL: f64 = 1e-10;
/// Real power below this share of the apparent power is the solver's error.
const REACTIVE: f64 = 1e-6;
/// The most harmonics in a band. The work grows with the count.
const MOST_IN_BAND: f64 = 10_000.0;

/// How many harmonics lie in a band. `None`, with a warning, where no distortion can be measured in it.
pub fn in_band(bandwidth: f64, fundamental: f64, warnings: &mut Vec<Diagnostic>) -> Option<usize> {
    let count = (bandwidth / fundamental * (1.0 + 1e-9)).floor();
    if (2.0..=MOST_IN_BAND).contains(&count) {
        return Some(count as usize);
    }
    let held = if count < 2.0 { "no harmonic".into() } else { format!("over {MOST_IN_BAND} harmonics") };
    let message =
        format!("`thd_in_band` is undefined: the band holds {held} of {}", engineering(fundamental, "Hz"));
    warnings.push(Diagnostic::warning(message).help("see --bandwidth and --freq"));
    None
}

/// The RMS voltage of all but the first of the harmonics, over that of the first.
pub fn distortion(harmonics: &[Harmonic]) -> f64 {
    let squares = harmonics[1..].iter().map(|harmonic| harmonic.amplitude.powi(2));
    squares.sum::<f64>().sqrt() / harmonics[0].amplitude
}

pub struct Spectrum {
    fundamental: f64,
    probes: Vec<Probe>,
    /// The integrals of each probe (column) times `exp(-j n w t)`, a row for each `n` from 1.
    integrals: Matrix<Complex>,
    signals: Matrix<f64>,
    ends: Vec<Complex>,
    weights: Vec<Complex>,
}

impl Spectrum {
    pub fn new(fundamental: f64, count: usize, probes: Vec<Probe>) -> Self {
        let integrals = Matrix::zeros(count, probes.len());
        Self {
            fundamental,
            probes,
            integrals,
            signals: Matrix::default(),
            ends: Vec::new(),
            weights: Vec::new(),
        }
    }

    pub fn count(&mut self, segment: &Segment) {
        let basis = segment.basis();
        self.signals.reset(self.probes.len(), basis.width);
        self.probes
            .iter()
            .enumerate()
            .for_each(|(row, &probe)| segment.signal(probe, self.signals.row_mut(row)));
        self.ends.clear();
        self.ends.extend(basis.groups.iter().map(|group| exponential(group.exponent * segment.span)));
        self.weights.resize(basis.width, Complex::ZERO);
        let turn = Complex::cis(-TAU * (self.fundamental * segment.start).fract());
        let mut delay = Complex::ONE;
        for row in 0..self.integrals.rows {
            delay *= turn;
            let omega = TAU * self.fundamental * (row + 1) as f64;
            fourier(basis, &self.ends, segment.span, omega * segment.horizon(), &mut self.weights);
            for (column, &probe) in self.probes.iter().enumerate() {
                let smooth = mixed_dot(&self.weights, self.signals.row(column)) * segment.horizon();
                self.integrals[(row, column)] += delay * (smooth + segment.impulse(probe.into()));
            }
        }
    }

    /// Adds the integrals of another, with a weight for each harmonic.
    pub fn add(&mut self, other: &Self, weight: impl Fn(usize) -> Complex) {
        for row in 0..self.integrals.rows {
            add_scaled(self.integrals.row_mut(row), weight(row + 1), other.integrals.row(row));
        }
    }

    /// Harmonic `n` of a probe, as a peak phasor.
    pub fn phasor(&self, n: usize, probe: usize, period: f64) -> Complex {
        self.integrals[(n - 1, probe)] * (2.0 / period)
    }

    /// The table and the THD, where the probes are the voltage and current of each load in turn, and `voltage`
    /// describes the first.
    pub fn of_loads(&self, period: f64, voltage: &Statistics) -> (Vec<Harmonic>, f64) {
        if self.integrals.data.is_empty() {
            return (Vec::new(), f64::NAN);
        }
        let carrier = self.phasor(1, 0, period).norm();
        let carrier = if carrier > NO_FUNDAMENTAL * voltage.rms || voltage.rms.is_infinite() {
            carrier
        } else {
            f64::NAN
        };
        let volt_amperes = |n: usize| {
            let of_load =
                |load: usize| self.phasor(n, 2 * load, period) * self.phasor(n, 2 * load + 1, period).conj();
            (0..self.probes.len() / 2).map(of_load).sum::<Complex>() / 2.0
        };
        // A load that takes no real power, as a capacitor, has no level to refer to.
        let first = volt_amperes(1);
        let is_real = carrier.is_finite() && first.re.abs() > REACTIVE * first.norm();
        let reference = if is_real { first.re } else { f64::NAN };
        let harmonic = |n: usize| {
            let power = volt_amperes(n).re;
            let (amplitude, phase) = self.phasor(n, 0, period).to_polar();
            Harmonic {
                n,
                frequency: n as f64 * self.fundamental,
                amplitude,
                phase: phase.to_degrees(),
                power,
                dbc: 10.0 * (power / reference).abs().log10(),
            }
        };
        let rest = 2.0 * (voltage.rms.powi(2) - voltage.avg.powi(2)) - carrier.powi(2);
        ((1..=self.integrals.rows).map(harmonic).collect(), rest.max(0.0).sqrt() / carrier)
    }
}
