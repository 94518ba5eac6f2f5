//! The steady state with measured loads.
//!
//! Such a load is `v = Z0 i + e`. At each harmonic that was measured, `e = S11 (v + Z0 i) = S11 (2 v - e)`, and at
//! the others `e = 0`. The circuit is solved with a sine for each `e`, and those are adjusted until they agree with it.

use nalgebra::DVector;

use super::harmonics::Spectrum;
use super::report::Report;
use crate::analysis::steady_state::periodic::Solution;
use crate::circuit::{Circuit, ElementId, Kind, OnePort};
use crate::device::{Network, measured_loads};
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::broyden;
use crate::numerics::matrix::Complex;
use crate::stepper::State;
use crate::stepper::drive::Drive;
use crate::units::{engineering, percent};

/// The most harmonics of one load that follow its measurement, and the highest that is looked at.
const MAX_TONES: usize = 40;
const HIGHEST: usize = 2000;

/// The harmonics at which one load reflects.
pub struct Reflections {
    load: ElementId,
    first_input: usize,
    /// Each harmonic's number, from 0 for DC, and S11 there.
    tones: Vec<(usize, Complex)>,
}

/// Gives the network an input for each reflection.
pub fn prepare(network: &mut Network, fundamental: f64) -> Vec<Reflections> {
    let prepared = measured_loads(network.circuit).map(|(load, port)| {
        let known = (0..=HIGHEST).filter_map(|n| Some((n, port.reflection(n as f64 * fundamental)?)));
        let tones: Vec<_> = known.take(MAX_TONES).collect();
        Reflections { load, first_input: network.add_reflections(load, tones.len()), tones }
    });
    prepared.collect()
}

impl Reflections {
    /// The peak phasor of the load's voltage at each tone. That of DC is its level.
    fn voltages(&self, network: &Network, solution: &Solution, fundamental: f64) -> Vec<Complex> {
        let probe = network.circuit.elements[self.load].voltage();
        let mut mean = Spectrum::new(0.0, 1, vec![probe]);
        let mut harmonics =
            Spectrum::new(fundamental, self.tones.last().map_or(0, |tone| tone.0), vec![probe]);
        solution.play(network, &mut |segment| {
            [&mut mean, &mut harmonics].into_iter().for_each(|own| own.count(segment))
        });
        let phasor = |&(n, _): &(usize, Complex)| match n {
            0 => mean.phasor(1, 0, solution.period) / 2.0,
            n => harmonics.phasor(n, 0, solution.period),
        };
        self.tones.iter().map(phasor).collect()
    }
}

/// From `last`, the steady state with no reflections. `solve` finds that of another drive, from a state near it.
pub fn balance(
    network: &Network,
    loads: &[Reflections],
    fundamental: f64,
    mut last: Solution,
    solve: impl Fn(&dyn Fn() -> Drive, Option<State>) -> Result<Solution>,
) -> Result<Solution> {
    let mut drive = last.drive.clone();
    let tones = || loads.iter().flat_map(|load| (load.first_input..).zip(&load.tones));
    let reflected = |parts: &DVector<f64>, index: usize| Complex::new(parts[2 * index], parts[2 * index + 1]);
    let mismatch = |parts: &DVector<f64>, solution: &Solution| {
        let voltages = loads.iter().flat_map(|load| load.voltages(network, solution, fundamental));
        let errors = tones().zip(voltages).enumerate().flat_map(|(index, ((_, &(_, s11)), voltage))| {
            let error = s11 * (2.0 * voltage - reflected(parts, index)) - reflected(parts, index);
            [error.re, error.im]
        });
        DVector::from_iterator(parts.len(), errors)
    };
    let matched = DVector::zeros(2 * tones().count());
    let (start, mut periods) = (mismatch(&matched, &last), last.periods);
    let scale =
        loads.iter().flat_map(|load| load.voltages(network, &last, fundamental)).map(Complex::norm).sum();
    let mut attempt = |parts: &DVector<f64>| {
        for (index, (input, &(n, _))) in tones().enumerate() {
            drive.set_tone(input, n as f64 * fundamental, reflected(parts, index));
        }
        last = solve(&|| drive.clone(), Some(last.orbit.start.clone()))?;
        periods += last.periods;
        Ok(mismatch(parts, &last))
    };
    let root = broyden::solve(matched, start, scale, &mut attempt)?.ok_or_else(|| {
        let element = &network.circuit.elements[loads[0].load];
        Diagnostic::no_solution(format!(
            "no steady state: the reflections of `{}` do not settle",
            element.name
        ))
        .at(&element.span)
        .help("a load that reflects everything, or more, may resonate with a circuit that has no loss")
    })?;
    attempt(&root)?;
    Ok(Solution { periods, ..last })
}

/// Says, for each load, which frequencies were measured and what stands in for the others.
pub fn explain(
    network: &Network,
    loads: &[Reflections],
    solution: &Solution,
    fundamental: f64,
    report: &mut Report,
) {
    for load in loads {
        let element = &network.circuit.elements[load.load];
        let Kind::Measured(port) = &element.kind else { continue };
        let mut harmonics = load.tones.iter().map(|tone| tone.0).filter(|&n| n > 0);
        let covered = match (harmonics.next(), harmonics.next_back()) {
            (None, _) => format!("which holds no harmonic of {}", engineering(fundamental, "Hz")),
            (Some(1), None) => "which serves for the fundamental".into(),
            (Some(only), None) => format!("which serves for harmonic {only}"),
            (Some(first), Some(last)) => format!("which serves for harmonics {first} to {last}"),
        };
        let direct = if port.reflection(0.0).is_some() { " and, by its first point, for DC" } else { "" };
        let mut message =
            format!("{}, {covered}{direct}; {}", measured_range(&element.name, port), assumption(port));
        if let Some(figures) =
            report.elements.get(&element.name.to_lowercase()).filter(|own| own.voltage.rms > 0.0)
        {
            let squares = load.tones.iter().zip(load.voltages(network, solution, fundamental));
            let known: f64 =
                squares.map(|(&(n, _), voltage)| voltage.norm_sqr() / if n == 0 { 1.0 } else { 2.0 }).sum();
            let share = (1.0 - known / figures.voltage.rms.powi(2)).max(0.0);
            message += &format!(", where {} of its mean square voltage lies", percent(share, 2));
        }
        report
            .warnings
            .push(Diagnostic::warning(message).at(&element.span).help("a wider sweep covers more harmonics"));
    }
}

/// Warns of each load that was not measured at some of these frequencies.
pub fn explain_sweep(circuit: &Circuit, frequencies: &[f64], warnings: &mut Vec<Diagnostic>) {
    for (id, port) in measured_loads(circuit) {
        let element = &circuit.elements[id];
        if frequencies.iter().any(|&frequency| port.reflection(frequency).is_none()) {
            let message = format!("{}; {}", measured_range(&element.name, port), assumption(port));
            warnings.push(Diagnostic::warning(message).at(&element.span));
        }
    }
}

fn measured_range(name: &str, port: &OnePort) -> String {
    let [low, high] = port.range().map(|frequency| engineering(frequency, "Hz"));
    format!("`{name}` was measured from {low} to {high}")
}

fn assumption(port: &OnePort) -> String {
    format!("at other frequencies it is taken as a {} resistor", engineering(port.reference, "Ω"))
}
