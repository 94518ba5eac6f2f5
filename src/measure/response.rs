//! A frequency response as figures: gain and phase, peaks and bands, and the match at a port.

use indexmap::IndexMap;
use num_complex::Complex64;
use serde::Serialize;

use super::margins::LoopGain;
use crate::analysis::small_signal::SmallSignal;
use crate::analysis::small_signal::range::Grid;
use crate::circuit::Probe;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::roots::{highest, onset};
use crate::phasor::{self, denoised};
use crate::units::engineering;

pub(super) const UNDEFINED: Complex64 = Complex64::new(f64::NAN, f64::NAN);

/// Each list has one entry for each frequency.
#[derive(Serialize)]
pub struct Response {
    pub schema: u32,
    pub analysis: &'static str,
    /// The kind of operating point.
    pub about: &'static str,
    pub title: String,
    pub dialect: Option<String>,
    pub converged: bool,
    /// The sources that have an `AC` value.
    pub input: Vec<String>,
    /// For each switch and diode.
    pub conducting: IndexMap<String, bool>,
    pub frequency: Vec<f64>,
    pub traces: IndexMap<String, Trace>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub port: Option<PortFigures>,
    #[serde(rename = "loop", skip_serializing_if = "Option::is_none")]
    pub loop_gain: Option<LoopGain>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub orbit: Option<OrbitFigures>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Serialize)]
pub struct OrbitFigures {
    pub frequency: f64,
    /// The largest magnitude among the Floquet multipliers.
    pub multiplier: f64,
    pub stable: bool,
    /// Where the traces are changes in the amplitude at this frequency.
    pub carrier: Option<f64>,
}

#[derive(Serialize)]
pub struct Trace {
    /// The phasor itself, as SPICE gives it.
    pub re: Vec<f64>,
    pub im: Vec<f64>,
    /// These two are over the input's phasor.
    pub gain_db: Vec<f64>,
    pub phase: Vec<f64>,
    pub peak: Peak,
    /// The nearest frequencies below and above the peak at which the power is half of it.
    pub half_power: [Option<f64>; 2],
}

#[derive(Serialize)]
pub struct Peak {
    pub frequency: f64,
    pub gain_db: f64,
}

#[derive(Serialize)]
pub struct PortFigures {
    pub name: String,
    /// The resistance against which the reflection is taken.
    pub z0: f64,
    /// The impedance.
    pub re: Vec<f64>,
    pub im: Vec<f64>,
    pub swr: Vec<f64>,
    pub return_loss_db: Vec<f64>,
    pub best_match: Match,
}

#[derive(Serialize)]
pub struct Match {
    pub frequency: f64,
    pub swr: f64,
    #[serde(with = "phasor")]
    pub z: Complex64,
}

pub(super) fn decibels(ratio: Complex64) -> f64 {
    20.0 * ratio.norm().log10()
}

/// The traces of the `probes`, over the phasor `input`. Fails only if no frequency has a solution.
pub fn traces(
    circuit: &dyn SmallSignal,
    grid: &Grid,
    probes: &[Probe],
    input: Complex64,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Trace>> {
    let frequencies = &grid.frequencies;
    let (rows, fault) = sweep(frequencies, |frequency| circuit.response(frequency, probes));
    match fault {
        Some(fault) if rows.iter().all(Option::is_none) => return Err(fault.0),
        fault => warnings
            .extend(fault.map(|(fault, place)| fault.demoted(&format!("there is no response {place}")))),
    }
    let trace = |(index, &probe): (usize, &Probe)| {
        let values: Vec<_> =
            rows.iter().map(|row| row.as_ref().map_or(UNDEFINED, |row| row[index])).collect();
        let gain_db: Vec<_> = values.iter().map(|value| decibels(value / input)).collect();
        let between = |frequency| match grid.is_sweep {
            true => {
                circuit.response(frequency, &[probe]).map_or(f64::NAN, |values| decibels(values[0] / input))
            }
            false => f64::NAN,
        };
        let (frequency, top) = highest(frequencies, &gain_db, between);
        let level = top - 10.0 * 2f64.log10();
        let edge = |outwards: Vec<usize>| {
            let mut inside = frequency;
            let outside = outwards.into_iter().find(|&at| {
                inside = if gain_db[at] >= level { frequencies[at] } else { inside };
                gain_db[at] < level
            });
            Some(onset([frequencies[outside.filter(|_| grid.is_sweep)?], inside], |at| between(at) >= level))
        };
        let split = frequencies.partition_point(|&other| other < frequency);
        Trace {
            re: values.iter().map(|value| value.re).collect(),
            im: values.iter().map(|value| value.im).collect(),
            phase: values.iter().map(|value| (value / input + Complex64::ZERO).arg().to_degrees()).collect(),
            half_power: [edge((0..split).rev().collect()), edge((split..frequencies.len()).collect())],
            peak: Peak { frequency, gain_db: top },
            gain_db,
        }
    };
    Ok(probes.iter().enumerate().map(trace).collect())
}

pub fn port(
    circuit: &dyn SmallSignal,
    grid: &Grid,
    name: String,
    z0: f64,
    warnings: &mut Vec<Diagnostic>,
) -> PortFigures {
    let impedance = |frequency| circuit.impedance(frequency).map(|z| denoised(z, z.norm()));
    let (rows, fault) = sweep(&grid.frequencies, impedance);
    warnings.extend(fault.map(|(fault, place)| fault.demoted(&format!("the port has no impedance {place}"))));
    let values: Vec<_> = rows.into_iter().map(|row| row.unwrap_or(UNDEFINED)).collect();
    let reflection = |z: Complex64| phasor::reflection(z, z0.into());
    let return_loss_db: Vec<_> = values.iter().map(|&z| -decibels(reflection(z))).collect();
    let at = |frequency| impedance(frequency).unwrap_or(UNDEFINED);
    let between = |frequency| if grid.is_sweep { -decibels(reflection(at(frequency))) } else { f64::NAN };
    let (frequency, _) = highest(&grid.frequencies, &return_loss_db, between);
    let z = if frequency.is_nan() { UNDEFINED } else { at(frequency) };
    PortFigures {
        name,
        z0,
        re: values.iter().map(|z| z.re).collect(),
        im: values.iter().map(|z| z.im).collect(),
        swr: values.iter().map(|&z| phasor::swr(reflection(z))).collect(),
        return_loss_db,
        best_match: Match { frequency, swr: phasor::swr(reflection(z)), z },
    }
}

impl PortFigures {
    pub fn impedance(&self, index: usize) -> Complex64 {
        Complex64::new(self.re[index], self.im[index])
    }
}

/// The answer at each frequency, and the first fault with a phrase that says where there are faults.
pub(super) fn sweep<T>(
    frequencies: &[f64],
    solve: impl Fn(f64) -> Result<T>,
) -> (Vec<Option<T>>, Option<(Diagnostic, String)>) {
    let mut first = None;
    let keep =
        |&frequency: &f64| solve(frequency).map_err(|fault| _ = first.get_or_insert((fault, frequency))).ok();
    let rows: Vec<_> = frequencies.iter().map(keep).collect();
    let place = |frequency| match rows.iter().filter(|row| row.is_none()).count() {
        1 => format!("at {}", engineering(frequency, "Hz")),
        count => format!("at {count} frequencies from {}", engineering(frequency, "Hz")),
    };
    let fault = first.map(|(fault, frequency)| (fault, place(frequency)));
    (rows, fault)
}
