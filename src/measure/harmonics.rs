//! Fourier coefficients, integrated in closed form over each segment.

use std::f64::consts::TAU;

use super::integrals::fourier;
use super::report::{Harmonic, Statistics};
use crate::circuit::Probe;
use crate::numerics::matrix::{Complex, Matrix, mixed_dot};
use crate::numerics::signal::exponential;
use crate::stepper::segment::Segment;

/// A fundamental below this share of the RMS value is rounding, and nothing is measured against it.
const NO_FUNDAMENTAL: f64 = 1e-10;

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
        let harmonic = |n: usize| {
            let power = |load: usize| {
                (self.phasor(n, 2 * load, period) * self.phasor(n, 2 * load + 1, period).conj()).re
            };
            let (amplitude, phase) = self.phasor(n, 0, period).to_polar();
            Harmonic {
                n,
                frequency: n as f64 * self.fundamental,
                amplitude,
                phase: phase.to_degrees(),
                power: (0..self.probes.len() / 2).map(power).sum::<f64>() / 2.0,
                dbc: 20.0 * (amplitude / carrier).log10(),
            }
        };
        let rest = 2.0 * (voltage.rms.powi(2) - voltage.avg.powi(2)) - carrier.powi(2);
        ((1..=self.integrals.rows).map(harmonic).collect(), rest.max(0.0).sqrt() / carrier)
    }
}
