//! The frequencies of a sweep: from a `.ac` card, from flags, or from the circuit's own time constants.

use std::f64::consts::TAU;

use crate::analysis::period::Timebase;
use crate::circuit::{AcSweep, Circuit, Kind, Spacing};
use crate::diagnostic::{Diagnostic, Result};
use crate::units::engineering;

const MOST_POINTS: f64 = 1e6;
const POINTS_PER_DECADE: f64 = 100.0;
/// About an orbit, a sweep that is guessed ends at this share of the switching frequency, and spans these decades.
const BELOW_NYQUIST: f64 = 0.45;
const ORBIT_DECADES: f64 = 3.5;
const LINEAR_POINTS: f64 = 501.0;
/// A sweep that is guessed spans at most this many decades, around the middle of the circuit's frequencies.
const MOST_DECADES: f64 = 8.0;
/// A step that overshoots the end by less than this share of itself is on it.
const ON_THE_END: f64 = 1e-6;

/// What the command line changes in the deck's sweep.
#[derive(Clone, Copy, Default)]
pub struct Overrides {
    pub start: Option<f64>,
    pub stop: Option<f64>,
    /// In all.
    pub points: Option<f64>,
    pub logarithmic: Option<bool>,
    /// About an orbit: the frequency at which the circuit switches.
    pub switching: Option<f64>,
}

/// Frequencies in rising order. There is at least one.
pub struct Grid {
    pub frequencies: Vec<f64>,
    pub logarithmic: bool,
    /// Whether they sample a range, so that what lies between them is of interest too.
    pub is_sweep: bool,
}

impl Grid {
    pub fn list(mut frequencies: Vec<f64>) -> Self {
        frequencies.sort_by(f64::total_cmp);
        frequencies.dedup();
        Self { logarithmic: frequencies[0] > 0.0, frequencies, is_sweep: false }
    }

    pub fn new(circuit: &Circuit, flags: Overrides) -> Result<Self> {
        let (spacing, ends) = match &circuit.directives.ac {
            Some(AcSweep::List(list)) => {
                let grid = Self::list(list.clone());
                if flags.start.or(flags.stop).or(flags.points).is_none() {
                    return Ok(grid);
                }
                (None, [grid.frequencies[0], grid.frequencies[grid.frequencies.len() - 1]])
            }
            Some(AcSweep::Range { spacing, start, stop }) => (Some(*spacing), [*start, *stop]),
            None => {
                let measured = crate::device::measured_loads(circuit)
                    .next()
                    .filter(|_| flags.start.or(flags.stop).is_none());
                (None, measured.map_or_else(|| guess(circuit, flags), |(_, port)| port.range()))
            }
        };
        let (start, stop) = (flags.start.unwrap_or(ends[0]), flags.stop.unwrap_or(ends[1]));
        if stop < start {
            let [start, stop] = [start, stop].map(|end| engineering(end, "Hz"));
            return Err(Diagnostic::bad_input(format!(
                "the sweep ends at {stop}, below its start at {start}"
            ))
            .help("give both --from and --to"));
        }
        let logarithmic =
            flags.logarithmic.unwrap_or(start > 0.0 && !matches!(spacing, Some(Spacing::Linear(_))));
        if logarithmic && start == 0.0 {
            return Err(
                Diagnostic::bad_input("a logarithmic sweep cannot start at 0 Hz").help("raise --from")
            );
        }
        let decades = stop.log10() - start.log10();
        // The steps need not be whole: as in SPICE, a card's points keep their ratio and stop short of the end.
        let steps = match (flags.points, spacing) {
            _ if start == stop => 0.0,
            (Some(points), _) => points - 1.0,
            (_, Some(Spacing::Linear(points))) if !logarithmic => points - 1.0,
            (_, Some(Spacing::PerDecade(points))) if logarithmic => points * decades,
            _ if logarithmic => (POINTS_PER_DECADE * decades).ceil().max(2.0 * POINTS_PER_DECADE),
            _ => LINEAR_POINTS - 1.0,
        };
        if steps >= MOST_POINTS {
            return Err(Diagnostic::bad_input(format!(
                "the sweep has {:.0} points, and the limit is {MOST_POINTS}",
                steps + 1.0
            )));
        }
        let at = |step: usize| match step as f64 {
            0.0 => start,
            step if (step - steps).abs() < ON_THE_END => stop,
            step if logarithmic => start * 10f64.powf(decades * step / steps),
            step => start + (stop - start) * step / steps,
        };
        let frequencies: Vec<_> = (0..=(steps + ON_THE_END) as usize).map(at).collect();
        Ok(Self { is_sweep: frequencies.len() > 2, frequencies, logarithmic })
    }
}

fn guess(circuit: &Circuit, flags: Overrides) -> [f64; 2] {
    let [start, stop] = match flags.switching {
        Some(frequency) => [
            10f64.powf(((BELOW_NYQUIST * frequency).log10() - ORBIT_DECADES).floor()),
            BELOW_NYQUIST * frequency,
        ],
        None => around_corners(circuit),
    };
    // One end that is given draws the other along.
    [
        flags.stop.map_or(start, |given| start.min(given / 10.0)),
        flags.start.map_or(stop, |given| stop.max(given * 10.0)),
    ]
}

/// Whole decades around the sources' frequency, each line's quarter wave, and each reactance's match to a typical
/// resistance and to a typical reactance of the other kind.
fn around_corners(circuit: &Circuit) -> [f64; 2] {
    let median = |mut values: Vec<f64>| {
        values.retain(|value| value.is_normal());
        values.sort_by(f64::total_cmp);
        values.get(values.len().saturating_sub(1) / 2).copied()
    };
    let [mut resistances, mut inductances, mut capacitances, mut corners] = [const { Vec::new() }; 4];
    for element in &circuit.elements {
        match &element.kind {
            Kind::Resistor(resistance) => resistances.push(resistance.abs()),
            Kind::Source(source) => resistances.push(source.series_resistance),
            Kind::Inductor(inductor) => inductances.push(inductor.inductance),
            Kind::Capacitor(capacitor) => capacitances.push(capacitor.capacitance),
            Kind::Line(line) => corners.push(0.25 / line.delay),
            _ => {}
        }
    }
    let resistance = median(resistances).unwrap_or(50.0);
    let (inductance, capacitance) = (median(inductances.clone()), median(capacitances.clone()));
    let of_inductors =
        inductances.iter().map(|own| capacitance.map_or(own / resistance, |other| (own * other).sqrt()));
    let of_capacitors =
        capacitances.iter().map(|own| inductance.map_or(own * resistance, |other| (own * other).sqrt()));
    corners.extend(of_inductors.chain(of_capacitors).map(|time| 1.0 / (TAU * time)));
    corners.extend(Timebase::nominal(circuit));
    corners.retain(|corner| corner.is_normal());
    let middle = median(corners.clone()).unwrap_or(1e6).log10();
    let decades = corners.iter().map(|corner| {
        corner.log10().clamp(middle - MOST_DECADES / 2.0 + 1.0, middle + MOST_DECADES / 2.0 - 1.0)
    });
    let (low, high) =
        decades.fold((middle, middle), |(low, high), decade| (low.min(decade), high.max(decade)));
    [(low - 1.2).round(), (high + 1.2).round()].map(|decade| 10f64.powf(decade))
}
