//! Which sources make the carrier, and which are slow beside it.

use crate::analysis::period::{highest_frequency, own_period};
use crate::analysis::rounding;
use crate::circuit::{Circuit, Element, Kind, Pulse, Sine, Waveform};
use crate::diagnostic::{Diagnostic, Result};
use crate::units::engineering;

/// A source with a period of this many of the carrier's, or more, is slow.
const SLOW: f64 = 1.99;

/// The frequency `asked` for, or else that of the fastest source. One that is a source's own, rounded, becomes it.
pub fn frequency(circuit: &Circuit, asked: Option<f64>, warnings: &mut Vec<Diagnostic>) -> Result<f64> {
    let Some(asked) = asked else {
        return highest_frequency(circuit).ok_or_else(|| {
            Diagnostic::bad_input("no source repeats, so there is no carrier")
                .help("give its frequency with --carrier")
        });
    };
    let mut own = circuit.elements.iter().filter_map(|element| Some((element, period_of(element)?)));
    let Some((element, period)) = own.find(|source| rounding::is_same(source.1, asked.recip())) else {
        return Ok(asked);
    };
    if (period * asked - 1.0).abs() > 1e-11 {
        let by = 1e6 * ((period * asked).recip() - 1.0);
        let message = format!(
            "the carrier is taken from `{}`, {by:+.3} ppm from {}",
            element.name,
            engineering(asked, "Hz")
        );
        warnings.push(Diagnostic::warning(message).at(&element.span));
    }
    Ok(period.recip())
}

fn waveform(element: &Element) -> Option<&Waveform> {
    if let Kind::Source(source) = &element.kind { Some(&source.waveform) } else { None }
}

/// That of a source that repeats, or of a sine that dies away.
pub fn period_of(element: &Element) -> Option<f64> {
    match waveform(element)? {
        Waveform::Sine(sine) => Some(sine.frequency.abs().recip()).filter(|period| period.is_finite()),
        other => own_period(other),
    }
}

/// Whether an element is a source that repeats about as fast as the carrier, or faster.
pub fn is_fast(element: &Element, period: f64) -> bool {
    period_of(element).is_some_and(|own| own < SLOW * period)
}

/// The times at which a source starts and stops repeating.
pub fn starts_and_stops(element: &Element) -> Vec<f64> {
    match (waveform(element), period_of(element)) {
        (
            Some(&Waveform::Pulse(Pulse { delay, cycles, .. }) | &Waveform::Sine(Sine { delay, cycles, .. })),
            Some(own),
        ) => {
            vec![delay, delay + cycles * own]
        }
        (Some(Waveform::PiecewiseLinear(line)), _) => {
            line.points[..=line.repeat_from.unwrap_or(0)].iter().map(|point| point.0).collect()
        }
        _ => Vec::new(),
    }
}

/// The largest level that any source reaches, as a measure of what is negligible.
pub fn largest_level(circuit: &Circuit) -> f64 {
    let level = |waveform: &Waveform| match waveform {
        Waveform::Constant(level) => level.abs(),
        Waveform::Pulse(pulse) => pulse.initial.abs().max(pulse.pulsed.abs()),
        Waveform::Sine(sine) => sine.offset.abs() + sine.amplitude.abs(),
        Waveform::PiecewiseLinear(line) => line.points.iter().map(|point| point.1.abs()).fold(0.0, f64::max),
        Waveform::Exponential(edge) => edge.initial.abs().max(edge.pulsed.abs()),
    };
    circuit
        .elements
        .iter()
        .filter_map(waveform)
        .map(level)
        .filter(|&level| level > 0.0)
        .reduce(f64::max)
        .unwrap_or(1.0)
}
