//! What every pn junction shares: Shockley's law, the depletion charge, and how both move with temperature.
//!
//! The formulas are SPICE's, as in Massobrio and Antognetti, *Semiconductor Device Modeling with SPICE*.

use std::f64::consts::{E, SQRT_2};

use super::Limit;
use crate::circuit::models::{Instance, given_or};
use crate::circuit::{Circuit, ZERO_CELSIUS};
use crate::numerics::simd::dual::{Dual, exponential, power};
use crate::numerics::simd::{Lanes, elementary};

/// `k / q`, in volts for each kelvin.
const VOLTS_PER_KELVIN: f64 = 8.617_333_262e-5;
/// The linear growth of a junction's capacitance, for each kelvin.
const EXPANSION: f64 = 4e-4;
/// Where SPICE anchors that growth, in kelvins.
const REFERENCE: f64 = 300.15;
/// The coldest that a device is taken to be, in kelvins.
const COLDEST: f64 = 1.0;

/// In kelvins.
#[derive(Clone, Copy)]
pub struct Temperature {
    pub actual: f64,
    /// At which the parameters hold.
    pub nominal: f64,
}

/// Silicon's, in volts.
pub fn band_gap(kelvins: f64) -> f64 {
    1.16 - 7.02e-4 * kelvins * kelvins / (kelvins + 1108.0)
}

pub fn thermal_voltage(kelvins: f64) -> f64 {
    VOLTS_PER_KELVIN * kelvins
}

impl Temperature {
    pub fn of(circuit: &Circuit, instance: &Instance, nominal: f64) -> Self {
        let kelvins = |celsius: f64| (celsius + ZERO_CELSIUS).max(COLDEST);
        Self {
            actual: kelvins(given_or(instance.temp, circuit.directives.temperature + instance.dtemp)),
            nominal: kelvins(given_or(nominal, circuit.directives.nominal_temperature)),
        }
    }

    pub fn thermal_voltage(self) -> f64 {
        thermal_voltage(self.actual)
    }

    pub fn ratio(self) -> f64 {
        self.actual / self.nominal
    }

    pub fn rise(self) -> f64 {
        self.actual - self.nominal
    }

    /// The factor that two temperature coefficients give.
    pub fn drift(self, linear: f64, quadratic: f64) -> f64 {
        (1.0 + self.rise() * (linear + self.rise() * quadratic)).max(0.0)
    }

    /// The logarithm of the factor on a saturation current whose emission coefficient is 1.
    pub fn activation(self, gap: f64, exponent: f64) -> f64 {
        (self.ratio() - 1.0) * gap / self.thermal_voltage() + exponent * self.ratio().ln()
    }

    /// A built-in potential, moved from the nominal temperature.
    pub fn potential(self, nominal: f64) -> f64 {
        /// A potential that heat would take to zero stops at this many volts.
        const LEAST: f64 = 0.01;
        if self.rise() == 0.0 {
            return nominal;
        }
        let moved = self.ratio() * (nominal - band_gap(self.nominal)) + band_gap(self.actual)
            - 3.0 * self.thermal_voltage() * self.ratio().ln();
        moved.max(LEAST)
    }
}

/// `i = saturation (exp(v / scale) - 1)`. Below `-3 scale` it nears `-saturation` as a cubic, as in SPICE3.
#[derive(Clone, Copy)]
pub struct Shockley {
    pub saturation: f64,
    pub scale: f64,
}

impl Shockley {
    #[inline(always)]
    pub fn current<L: Lanes, const N: usize>(&self, voltage: Dual<L, N>) -> Dual<L, N> {
        if self.saturation == 0.0 {
            return Dual::zero();
        }
        let (x, mut value, mut slope) = (voltage.value * self.scale.recip(), L::splat(0.0), L::splat(0.0));
        let reverse = x.below(L::splat(-3.0));
        if !reverse.all() {
            (value, slope) = exponential(x);
        }
        if reverse.any() {
            let inverse = x.recip();
            let cube = inverse * inverse * inverse * (-27.0 / (E * E * E));
            (value, slope) = (reverse.select(cube, value), reverse.select(cube * inverse * -3.0, slope));
        }
        voltage.chain(((value - 1.0) * self.saturation, slope * (self.saturation / self.scale)))
    }

    /// Where the curve bends most sharply.
    pub fn critical(self) -> f64 {
        (self.scale * (self.scale / (SQRT_2 * self.saturation)).ln()).max(0.0)
    }

    /// `breakdown` is the reverse voltage at which the current turns steep.
    pub fn limit(self, breakdown: f64) -> Limit {
        Limit::Junction { scale: self.scale, critical: self.critical(), breakdown }
    }
}

/// `C = C0 / (1 - v / potential)^grading`, which goes on as a straight line above `knee`.
#[derive(Clone, Copy)]
pub struct Depletion {
    pub capacitance: f64,
    potential: f64,
    grading: f64,
    knee: f64,
}

impl Depletion {
    /// `fraction` is the knee's share of the potential.
    pub fn new([capacitance, potential, grading]: [f64; 3], fraction: f64, temperature: Temperature) -> Self {
        let moved = temperature.potential(potential);
        let anchor = Temperature { actual: REFERENCE, ..temperature }.potential(potential);
        let growth = |kelvins: f64, own: f64| {
            (1.0 + grading * (EXPANSION * (kelvins - REFERENCE) + 1.0 - own / anchor)).max(0.1)
        };
        let factor = growth(temperature.actual, moved) / growth(temperature.nominal, potential);
        Self { capacitance: capacitance * factor, potential: moved, grading, knee: fraction * moved }
    }

    #[inline(always)]
    pub fn charge<L: Lanes, const N: usize>(&self, voltage: Dual<L, N>) -> Dual<L, N> {
        if self.capacitance == 0.0 {
            return Dual::zero();
        }
        let Self { capacitance, potential, grading, knee } = *self;
        let width = voltage.value.min(L::splat(knee)) * -potential.recip() + 1.0;
        let share = power(width, -grading);
        let below = if grading == 1.0 {
            -elementary::ln(width)
        } else {
            (width * share - 1.0) * (grading - 1.0).recip()
        };
        let past = L::splat(0.0).max(voltage.value - knee);
        let growth = past * (grading / (potential - knee));
        let charge = below * potential + share * past * (growth * 0.5 + 1.0);
        voltage.chain((charge * capacitance, share * (growth + 1.0) * capacitance))
    }

    /// The factor on a recombination current, which follows the layer's width.
    #[inline(always)]
    pub fn generation<L: Lanes, const N: usize>(&self, voltage: Dual<L, N>) -> Dual<L, N> {
        ((1.0 - voltage / self.potential).squared() + 0.005).powf(self.grading / 2.0)
    }
}
