//! The common period of the sources.
//!
//! People round periods, so a ratio within `SNAP` of a simple fraction is taken to be that fraction. The source
//! with the roundest frequency or period keeps its own, and the others are moved.

use crate::circuit::{Circuit, Element, ElementId, Kind, Waveform};
use crate::diagnostic::{Diagnostic, Result};
use crate::stepper::drive::Timing;
use crate::units::engineering;

/// How far a source is moved to fit a simple ratio.
pub const SNAP: f64 = 1e-4;
/// A difference this small is rounding in the deck's arithmetic, and earns no warning.
const EXACT: f64 = 1e-11;
/// The largest denominator of a simple ratio.
const SIMPLE: u32 = 16;
/// The most cycles of the fastest source in one period.
pub const MAX_CYCLES: f64 = 20_000.0;

pub struct Timebase {
    /// The frequency whose harmonics are reported.
    pub fundamental: f64,
    /// The period that is solved for: one or more cycles of the fundamental.
    pub period: f64,
    /// The period of the fastest source.
    pub shortest: f64,
    /// For each element.
    pub timings: Vec<Timing>,
}

/// The period of a source that repeats.
pub fn own_period(waveform: &Waveform) -> Option<f64> {
    match waveform {
        Waveform::Pulse(pulse) => Some(pulse.period),
        Waveform::Sine(sine) if sine.damping == 0.0 => Some(sine.frequency.abs().recip()),
        Waveform::PiecewiseLinear(line) => Some(line.points.last()?.0 - line.points[line.repeat_from?].0),
        _ => None,
    }
    .filter(|period| period.is_finite() && *period > 0.0)
}

/// The level at which a source ends up, or for one that repeats, its mean.
fn lasting_level(waveform: &Waveform) -> f64 {
    match waveform {
        Waveform::Constant(level) => *level,
        Waveform::Pulse(pulse) => {
            let high = pulse.width + (pulse.rise + pulse.fall) / 2.0;
            let share = if high.is_finite() { (high / pulse.period).min(1.0) } else { 1.0 };
            pulse.initial + share * (pulse.pulsed - pulse.initial)
        }
        Waveform::Sine(sine) if sine.frequency == 0.0 && sine.damping == 0.0 => {
            sine.offset + sine.amplitude * sine.phase.sin()
        }
        Waveform::Sine(sine) => sine.offset,
        Waveform::PiecewiseLinear(line) => match line.repeat_from.zip(own_period(waveform)) {
            Some((first, period)) => {
                let areas = line.points[first..]
                    .windows(2)
                    .map(|pair| (pair[1].0 - pair[0].0) * (pair[0].1 + pair[1].1));
                areas.sum::<f64>() / (2.0 * period)
            }
            None => line.points[line.points.len() - 1].1,
        },
        Waveform::Exponential(edge) => {
            if edge.fall_delay.is_finite() {
                edge.initial
            } else {
                edge.pulsed
            }
        }
    }
}

fn sources(circuit: &Circuit) -> impl Iterator<Item = (ElementId, &Element, &Waveform)> {
    circuit.elements.iter().enumerate().filter_map(|(id, element)| match &element.kind {
        Kind::Source(source) => Some((id, element, &source.waveform)),
        _ => None,
    })
}

/// The frequency of the fastest source that repeats.
pub fn highest_frequency(circuit: &Circuit) -> Option<f64> {
    sources(circuit).filter_map(|source| own_period(source.2)).reduce(f64::min).map(f64::recip)
}

/// Timings that hold every source at its lasting level, with a warning for each that would have moved.
pub fn held(
    circuit: &Circuit,
    which: impl Fn(&Waveform) -> bool,
    warnings: &mut Vec<Diagnostic>,
) -> Vec<Timing> {
    let mut timings = vec![Timing::AsWritten; circuit.elements.len()];
    for (id, element, waveform) in sources(circuit).filter(|source| which(source.2)) {
        let level = lasting_level(waveform);
        timings[id] = Timing::Held(level);
        if !matches!(waveform, Waveform::Constant(_)) {
            let reason = if own_period(waveform).is_some() {
                "is too slow; it is held at its mean"
            } else {
                "does not repeat; it is held at its final value"
            };
            let level = engineering(level, "");
            warnings.push(
                Diagnostic::warning(format!("`{}` {reason}, {}", element.name, level.trim()))
                    .at(&element.span),
            );
        }
    }
    timings
}

/// How many significant digits it takes to write a number.
fn digits(value: f64) -> i32 {
    let mantissa = value / 10f64.powf(value.log10().floor());
    let whole = |digits: &i32| {
        ((mantissa * 10f64.powi(*digits)).round() / (mantissa * 10f64.powi(*digits)) - 1.0).abs() < 1e-14
    };
    (0..14).find(whole).unwrap_or(14)
}

/// How many of the slowest periods make a common one.
fn common_multiple(slowest: f64, periods: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let fits = |count: &f64, tolerance: f64| {
        periods
            .clone()
            .map(|period| count * slowest / period)
            .all(|cycles| (cycles.round() / cycles - 1.0).abs() <= tolerance)
    };
    let first = |most: u32, tolerance: f64| (1..=most).map(f64::from).find(|count| fits(count, tolerance));
    first(SIMPLE, EXACT).or_else(|| first(SIMPLE, SNAP)).or_else(|| first(MAX_CYCLES as u32, EXACT))
}

impl Timebase {
    /// The fundamental that a steady state would have, or failing one the frequency of the fastest source.
    pub fn nominal(circuit: &Circuit) -> Option<f64> {
        let common = Self::find(circuit, None, &mut Vec::new()).ok().flatten();
        common.map(|base| base.fundamental).or(highest_frequency(circuit))
    }

    /// `None` where no source repeats and no frequency is `asked` for.
    pub fn find(
        circuit: &Circuit,
        asked: Option<f64>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Option<Self>> {
        let repeating: Vec<(ElementId, f64)> =
            sources(circuit).filter_map(|(id, _, waveform)| Some((id, own_period(waveform)?))).collect();
        let periods = || repeating.iter().map(|source| source.1);
        let fastest = periods().fold(f64::INFINITY, f64::min);
        let common = |periods: &[f64]| {
            let slowest = periods.iter().copied().reduce(f64::max)?;
            Some(slowest * common_multiple(slowest, periods.iter().copied())?)
                .filter(|period| period / fastest < MAX_CYCLES + 0.5)
        };
        let all: Vec<f64> = periods().chain(asked.map(f64::recip)).collect();
        let (fundamental, period) = match (asked, common(&all)) {
            (None, _) if all.is_empty() => return Ok(None),
            (None, Some(rough)) => {
                let roundest = periods()
                    .min_by_key(|&period| digits(period).min(digits(period.recip())))
                    .unwrap_or(rough);
                let period = if all.len() == 1 { rough } else { roundest * (rough / roundest).round() };
                (period.recip(), period)
            }
            (Some(asked), Some(rough)) if rough * asked < f64::from(SIMPLE) + 0.5 => {
                (asked, (rough * asked).round() / asked)
            }
            (Some(asked), _) if 1.0 / (asked * fastest) < MAX_CYCLES + 0.5 => (asked, asked.recip()),
            _ => return Err(no_common_period(circuit, &repeating)),
        };
        let cycles = |own: f64| (period / own).round();
        let mut timings =
            held(circuit, |waveform| own_period(waveform).is_none_or(|own| cycles(own) < 1.0), warnings);
        let mut shortest = period;
        for &(id, own) in repeating.iter().filter(|source| cycles(source.1) >= 1.0) {
            let (element, moved) = (&circuit.elements[id], period / cycles(own));
            timings[id] = Timing::Periodic(moved);
            shortest = shortest.min(moved);
            if (moved / own - 1.0).abs() > EXACT {
                let (to, by) = (engineering(moved.recip(), "Hz"), 1e6 * (own / moved - 1.0));
                let by = if by.abs() < 1e3 { format!("{by:+.3} ppm") } else { format!("{:+.2}%", by / 1e4) };
                let message = format!("`{}` is snapped to {to} ({by}) to fit the period", element.name);
                warnings.push(Diagnostic::warning(message).at(&element.span));
            }
            if let Kind::Source(source) = &element.kind
                && matches!(source.waveform, Waveform::Pulse(crate::circuit::Pulse { cycles, .. }) | Waveform::Sine(crate::circuit::Sine { cycles, .. }) if cycles.is_finite())
            {
                let message = format!(
                    "the cycle count of `{}` is ignored: in a steady state it runs for ever",
                    element.name
                );
                warnings.push(Diagnostic::warning(message).at(&element.span));
            }
        }
        Ok(Some(Self { fundamental, period, shortest, timings }))
    }
}

fn no_common_period(circuit: &Circuit, repeating: &[(ElementId, f64)]) -> Diagnostic {
    let describe = |&(id, period): &(ElementId, f64)| {
        format!("`{}` ({})", circuit.elements[id].name, engineering(period.recip(), "Hz"))
    };
    let list: Vec<String> = repeating.iter().take(8).map(describe).collect();
    let message =
        format!("no period of up to {MAX_CYCLES} cycles of the fastest source suits {}", list.join(", "));
    let error = Diagnostic::bad_input(message)
        .help("choose the fundamental with --freq, or follow them in time with `tran`");
    repeating.last().map_or(error.clone(), |source| error.at(&circuit.elements[source.0].span))
}
