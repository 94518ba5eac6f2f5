//! A loop's gain against frequency, with its crossover and margins.

use num_complex::Complex64;
use serde::Serialize;

use super::response::{UNDEFINED, decibels, sweep};
use crate::analysis::small_signal::SmallSignal;
use crate::analysis::small_signal::range::Grid;
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::roots::onset;

/// A loop whose gain stays below this is not there: what is left is rounding.
const NO_LOOP_DB: f64 = -120.0;

/// The closed loop's response is `T / (1 + T)`. Where the sweep crosses more than once, the least margin is given.
#[derive(Serialize)]
pub struct LoopGain {
    pub source: String,
    pub re: Vec<f64>,
    pub im: Vec<f64>,
    pub gain_db: Vec<f64>,
    pub phase: Vec<f64>,
    /// Where the gain is 1, and how far the phase is above -180 degrees there.
    pub crossover: Option<f64>,
    pub phase_margin: Option<f64>,
    /// Where the phase is -180 degrees, and how far the gain is below 1 there.
    pub phase_crossover: Option<f64>,
    pub gain_margin_db: Option<f64>,
}

/// Fails only if no frequency has a solution.
pub fn loop_gain(
    circuit: &dyn SmallSignal,
    grid: &Grid,
    source: String,
    warnings: &mut Vec<Diagnostic>,
) -> Result<LoopGain> {
    let (rows, fault) = sweep(&grid.frequencies, |frequency| circuit.loop_gain(frequency));
    match fault {
        Some(fault) if rows.iter().all(Option::is_none) => return Err(fault.0),
        fault => warnings
            .extend(fault.map(|(fault, place)| fault.demoted(&format!("the loop has no gain {place}")))),
    }
    let values: Vec<_> = rows.into_iter().map(|row| row.unwrap_or(UNDEFINED)).collect();
    let is_loop = values.iter().any(|&value| decibels(value) > NO_LOOP_DB);
    if !is_loop {
        warnings.push(
            Diagnostic::warning(format!("no signal comes back to `{source}`"))
                .help("it is in no loop, or the loop is saturated"),
        );
    }
    let at = |frequency| circuit.loop_gain(frequency).unwrap_or(UNDEFINED);
    let crossings = |side: fn(Complex64) -> bool, near: fn(Complex64) -> bool| {
        let pairs = values.windows(2).zip(grid.frequencies.windows(2)).filter(|_| grid.is_sweep && is_loop);
        let straddling = pairs.filter(|(ends, _)| {
            ends.iter().all(|end| end.is_finite())
                && side(ends[0]) != side(ends[1])
                && (near(ends[0]) || near(ends[1]))
        });
        let found = straddling
            .map(|(ends, between)| onset([between[1], between[0]], |f| side(at(f)) == side(ends[0])));
        found.map(|frequency| (frequency, at(frequency))).filter(|found| near(found.1)).collect::<Vec<_>>()
    };
    let least = |crossings: Vec<(f64, Complex64)>, margin: fn(Complex64) -> f64| {
        let margins = crossings.into_iter().map(|(frequency, gain)| (frequency, margin(gain)));
        margins.min_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).unzip()
    };
    let (crossover, phase_margin) =
        least(crossings(|gain| gain.norm() > 1.0, |_| true), |gain| (-gain).arg().to_degrees());
    let (phase_crossover, gain_margin_db) =
        least(crossings(|gain| gain.im > 0.0, |gain| gain.re < 0.0), |gain| -decibels(gain));
    let list = |figure: fn(Complex64) -> f64| values.iter().copied().map(figure).collect();
    Ok(LoopGain {
        source,
        re: list(|value| value.re),
        im: list(|value| value.im),
        gain_db: list(decibels),
        phase: list(|value| value.arg().to_degrees()),
        crossover,
        phase_margin,
        phase_crossover,
        gain_margin_db,
    })
}
