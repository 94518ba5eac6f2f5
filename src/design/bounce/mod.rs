//! A source, a line and a load, solved wave by wave (S. Best, QEX, January 2001).
//!
//! The source launches `Vi = Vs Z0 / (Z0 + Zs)`. Each transit multiplies a wave by `t = exp(-gamma L)`, and each
//! end by its reflection coefficient, so a round trip multiplies it by `A = rho_s rho_l t^2`. The forward waves
//! add up to `Vf = Vi / (1 - A)`, and at a distance `d` from the source
//!
//! ```text
//! V(d)    = Vf (exp(-gamma d) + rho_l exp(-gamma (2 L - d)))
//! I(d) Z0 = Vf (exp(-gamma d) - rho_l exp(-gamma (2 L - d)))
//! ```
//!
//! This closed form holds whether or not the series converges. A step is the same with no phase in `gamma`.

mod waves;

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde::Serialize;

use crate::circuit::cable::NEPERS_PER_DECIBEL;
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::report::SCHEMA;
use crate::numerics::roots::highest;
use crate::phasor::{self, OPEN, ROUNDING, denoised};
pub use waves::{Change, Direction, Wave};

/// People round the reactance of Z0. This much more than the loss accounts for is no fault.
const ROUNDED_REACTANCE: f64 = 1.25;
/// Samples in half a wavelength, among which the crest of the standing wave is bracketed.
const CREST_SAMPLES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Drive {
    /// With its frequency. Voltages are then RMS.
    Sine(f64),
    Step,
    /// With its width.
    Pulse(f64),
}

pub struct System {
    pub drive: Drive,
    pub volts: f64,
    pub source: Complex64,
    pub load: Complex64,
    /// Z0. Its real part is positive.
    pub impedance: Complex64,
    pub length: f64,
    pub delay: f64,
    /// The matched loss of the whole line.
    pub nepers: f64,
}

/// The steady state at one place.
#[derive(Serialize)]
pub struct Station {
    /// From the source.
    pub distance: f64,
    #[serde(with = "phasor")]
    pub v: Complex64,
    #[serde(with = "phasor")]
    pub i: Complex64,
    #[serde(with = "phasor")]
    pub z: Complex64,
}

/// Waves and powers are those at the line's input, unless their names say otherwise.
#[derive(Serialize)]
pub struct Bounce {
    pub schema: u32,
    /// Whether the waves that are listed add up to the steady state.
    pub converged: bool,
    pub length: f64,
    pub delay: f64,
    #[serde(with = "phasor")]
    pub rho_source: Complex64,
    #[serde(with = "phasor")]
    pub rho_load: Complex64,
    #[serde(with = "phasor")]
    pub round_trip_gain: Complex64,
    #[serde(with = "phasor")]
    pub v_incident: Complex64,
    #[serde(with = "phasor")]
    pub v_forward: Complex64,
    #[serde(with = "phasor")]
    pub v_reflected: Complex64,
    #[serde(with = "phasor")]
    pub v_rereflected: Complex64,
    #[serde(with = "phasor")]
    pub z_in: Complex64,
    #[serde(with = "phasor")]
    pub v_in: Complex64,
    #[serde(with = "phasor")]
    pub i_in: Complex64,
    #[serde(with = "phasor")]
    pub v_load: Complex64,
    #[serde(with = "phasor")]
    pub i_load: Complex64,
    /// The greatest voltage along the line, or at either end at any time for a step or a pulse.
    pub v_max: f64,
    pub swr_in: f64,
    pub swr_load: f64,
    pub forward_power: f64,
    pub reflected_power: f64,
    pub delivered_power: f64,
    pub load_power: f64,
    pub lost_power: f64,
    pub matched_loss_db: f64,
    /// Delivered power over load power.
    pub total_loss_db: f64,
    /// Forward power over what is left of it once the line has taken its share.
    pub forward_loss_db: f64,
    pub along: Vec<Station>,
    pub waves: Vec<Wave>,
    #[serde(skip)]
    pub build_up: Vec<Change>,
    pub warnings: Vec<Diagnostic>,
}

impl System {
    /// Zero for a step or a pulse.
    pub fn wavelengths(&self) -> f64 {
        if let Drive::Sine(frequency) = self.drive { frequency * self.delay } else { 0.0 }
    }

    /// What a wave is multiplied by over so many lengths of the line.
    pub fn travel(&self, lengths: f64) -> Complex64 {
        let turn = Complex64::cis(-TAU * (self.wavelengths() * lengths).fract());
        denoised(turn, 1.0) * (-self.nepers * lengths).exp()
    }

    fn reflections(&self) -> [Complex64; 2] {
        [self.source, self.load].map(|end| phasor::reflection(end, self.impedance))
    }

    fn incident(&self) -> Complex64 {
        self.volts * self.impedance.fdiv(self.impedance + self.source)
    }

    fn round_trip(&self) -> Complex64 {
        self.reflections().iter().product::<Complex64>() * self.travel(2.0)
    }

    /// Infinite at a resonance without loss. A pulse leaves nothing behind.
    fn forward(&self) -> Complex64 {
        match 1.0 - self.round_trip() {
            _ if matches!(self.drive, Drive::Pulse(_)) => Complex64::ZERO,
            rest if rest.norm() < ROUNDING => OPEN,
            rest => self.incident() / rest,
        }
    }

    /// The forward wave times `factor`. At a resonance, a node of the standing wave has no defined value.
    fn share(&self, factor: Complex64) -> Complex64 {
        match self.forward() {
            forward if forward.is_finite() => denoised(forward * factor, (forward * factor).norm()),
            _ if factor == Complex64::ZERO => Complex64::new(f64::NAN, f64::NAN),
            _ => OPEN,
        }
    }

    /// The reflection coefficient towards the load, at a fraction of the length from the source.
    pub fn reflection_at(&self, fraction: f64) -> Complex64 {
        self.reflections()[1] * self.travel(2.0 * (1.0 - fraction))
    }

    pub fn station(&self, fraction: f64) -> Station {
        let (onward, reflection) = (self.travel(fraction), self.reflection_at(fraction));
        let [sum, difference] = [1.0 + reflection, 1.0 - reflection].map(|factor| denoised(factor, 1.0));
        let z = phasor::impedance(reflection, self.impedance);
        Station {
            distance: fraction * self.length,
            v: self.share(onward * sum),
            i: self.share(onward * difference / self.impedance),
            z: denoised(z, z.norm()),
        }
    }

    /// The envelope of the standing wave is convex, so its crest is within half a wave of an end.
    fn crest(&self) -> f64 {
        let reach = (0.5 / self.wavelengths()).min(1.0);
        let near = |start: f64| {
            let grid: Vec<_> =
                (0..=CREST_SAMPLES).map(|n| start + reach * n as f64 / CREST_SAMPLES as f64).collect();
            let size = |fraction| self.station(fraction).v.norm();
            highest(&grid, &grid.iter().map(|&fraction| size(fraction)).collect::<Vec<_>>(), size).1
        };
        near(0.0).max(near(1.0 - reach))
    }

    /// The waves, and the steady state with a station at each of the `fractions` of the length.
    pub fn solve(&self, fractions: &[f64]) -> Result<Bounce> {
        let [rho_source, rho_load] = self.reflections();
        for (name, reflection) in [("source", rho_source), ("load", rho_load)] {
            if !reflection.is_finite() {
                return Err(Diagnostic::bad_input(format!(
                    "the {name}'s impedance is -Z0, which reflects without bound"
                )));
            }
        }
        let (waves, build_up, unsettled) = waves::follow(self);
        let (input, output, rho_in) = (self.station(0.0), self.station(1.0), self.reflection_at(0.0));

        // Powers for a forward wave of one volt, so that their ratios hold even where it is infinite.
        let admittance = self.impedance.finv();
        let net = |reflection: Complex64| {
            denoised((1.0 + reflection) * ((1.0 - reflection) * admittance).conj(), admittance.norm()).re
        };
        let (delivered, absorbed) = (net(rho_in), net(rho_load) * self.travel(1.0).norm_sqr());
        let lost = denoised((delivered - absorbed).into(), admittance.norm()).re;
        let watts = |power: f64| if power == 0.0 { 0.0 } else { power * self.forward().norm_sqr() };
        let matched_loss_db = self.nepers / NEPERS_PER_DECIBEL;
        let decibels = |ratio: f64| if lost == 0.0 { 0.0 } else { 10.0 * ratio.log10() };
        Ok(Bounce {
            schema: SCHEMA,
            converged: unsettled.is_none(),
            length: self.length,
            delay: self.delay,
            rho_source,
            rho_load,
            round_trip_gain: self.round_trip(),
            v_incident: self.incident(),
            v_forward: self.share(Complex64::ONE),
            v_reflected: self.share(rho_in),
            v_rereflected: self.share(rho_source * rho_in),
            z_in: input.z,
            v_in: input.v,
            i_in: input.i,
            v_load: output.v,
            i_load: output.i,
            v_max: match self.drive {
                Drive::Sine(_) => self.crest(),
                _ => build_up.iter().flat_map(|change| change.1).map(Complex64::norm).fold(0.0, f64::max),
            },
            swr_in: phasor::swr(rho_in),
            swr_load: phasor::swr(rho_load),
            forward_power: watts(admittance.re),
            reflected_power: watts(admittance.re * rho_in.norm_sqr()),
            delivered_power: watts(delivered),
            load_power: watts(absorbed),
            lost_power: watts(lost),
            matched_loss_db,
            total_loss_db: decibels(delivered / net(rho_load)) + matched_loss_db,
            forward_loss_db: decibels(admittance.re / (admittance.re - lost)),
            along: fractions.iter().map(|&fraction| self.station(fraction)).collect(),
            waves,
            build_up,
            warnings: self.unphysical().into_iter().chain(unsettled).collect(),
        })
    }

    /// A real line has `R = Re(gamma Z0)` and `G = Re(gamma / Z0)` of at least zero, so `|X0| / R0 <= alpha / beta`.
    fn unphysical(&self) -> Option<Diagnostic> {
        let limit = self.impedance.re * self.nepers / (TAU * self.wavelengths());
        (self.impedance.im.abs() > ROUNDED_REACTANCE * limit).then(|| {
            Diagnostic::warning(
                "no passive line has so reactive a Z0 with so little loss: this one can give out power",
            )
            .help(format!(
                "at this loss the reactance of Z0 is at most {}",
                crate::units::engineering(limit, "Ω")
            ))
        })
    }
}
