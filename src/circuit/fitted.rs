//! Straight-line parts fitted to a junction diode or a transistor.
//!
//! A capacitor holds the charge that the real one holds at the swing `V`. For a junction that is
//! `C0 Vj ((1 + V/Vj)^(1 - m) - 1) / (1 - m)`. Everything is at the models' nominal temperature.

use super::{Diode, IdealDiode, Transistor};

/// At 27 degrees Celsius.
pub const THERMAL_VOLTAGE: f64 = 0.025_865;
pub const OFF_RESISTANCE: f64 = 1e9;
/// A junction is fitted at this current, unless that would drop more than `RESISTIVE_DROP` in its resistance.
pub const USUAL_CURRENT: f64 = 1.0;
const RESISTIVE_DROP: f64 = 0.1;
/// The gate drive where the deck's own is less than `LEAST_OVERDRIVE` above the threshold.
const USUAL_DRIVE: f64 = 10.0;
pub const LEAST_OVERDRIVE: f64 = 0.5;

/// The voltages at which a fit is made.
#[derive(Clone, Copy)]
pub struct Levels {
    pub swing: f64,
    pub drive: f64,
}

/// All for a part of positive polarity.
pub struct Fit {
    /// The on resistance and the threshold of a transistor.
    pub switch: Option<[f64; 2]>,
    /// A diode itself, a MOSFET's body diode, or the junction from base to emitter.
    pub junction: Option<IdealDiode>,
    /// Across the element's own nodes.
    pub output_capacitance: f64,
    /// From gate or base to source or emitter, and the resistance in series with it.
    pub input: [f64; 2],
}

fn in_parallel(diode: IdealDiode, copies: f64) -> IdealDiode {
    let on_resistance = diode.on_resistance / copies;
    IdealDiode { on_resistance, reverse_resistance: on_resistance, ..diode }
}

/// The tangent to `v = n Vt ln(1 + i/Is) + R i`.
pub fn tangent([saturation, emission, resistance]: [f64; 3], most: f64, breakdown: f64) -> IdealDiode {
    let (current, slope) = (most.min(RESISTIVE_DROP / resistance), emission * THERMAL_VOLTAGE);
    let on_resistance = resistance + slope / current;
    IdealDiode {
        on_resistance,
        off_resistance: OFF_RESISTANCE,
        forward_voltage: (slope * ((current / saturation.max(f64::MIN_POSITIVE)).ln_1p() - 1.0)).max(0.0),
        reverse_voltage: if breakdown == 0.0 { f64::INFINITY } else { breakdown.abs() },
        reverse_resistance: on_resistance,
    }
}

impl Levels {
    pub fn junction(self, unbiased: f64, potential: f64, grading: f64) -> f64 {
        let (ratio, power) = ((self.swing / potential).ln_1p(), 1.0 - grading);
        let charge = if power == 0.0 { ratio } else { (power * ratio).exp_m1() / power };
        unbiased * potential * charge / self.swing
    }

    /// The resistance of a channel whose conductance is `gain` times its overdrive.
    pub fn channel(self, gain: f64, threshold: f64) -> f64 {
        let drive = if self.drive >= threshold + LEAST_OVERDRIVE { self.drive } else { USUAL_DRIVE };
        (gain * (drive - threshold).max(LEAST_OVERDRIVE)).recip().min(OFF_RESISTANCE)
    }

    pub fn diode(self, Diode { model, instance, .. }: &Diode) -> Fit {
        let copies = instance.m * instance.area;
        Fit {
            switch: None,
            junction: Some(in_parallel(
                tangent([model.is, model.n, model.rs], USUAL_CURRENT, model.bv),
                copies,
            )),
            output_capacitance: copies * self.junction(model.cjo, model.vj, model.m),
            input: [0.0; 2],
        }
    }

    pub fn transistor(self, part: &Transistor) -> Fit {
        let copies = part.instance.m * part.instance.area;
        let Fit { switch, junction, output_capacitance, input: [input, series] } = part.model.fit(self, part);
        Fit {
            switch: switch.map(|[resistance, threshold]| [resistance / copies, threshold]),
            junction: junction.map(|own| in_parallel(own, copies)),
            output_capacitance: copies * output_capacitance,
            input: [copies * input, series / copies],
        }
    }
}
