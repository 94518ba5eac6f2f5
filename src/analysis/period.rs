//! The common period of the sources.
//!
//! People round periods, so one that is a simple ratio rounded to its digits is taken to be that ratio. The source
//! with the roundest frequency or period keeps its own, and the others are moved.

use super::rounding::{self, EXACT, SIMPLE};
use crate::circuit::{Circuit, Element, ElementId, Kind, Waveform, Wiring};
use crate::diagnostic::{Diagnostic, Result};
use crate::stepper::drive::Timing;
use crate::units::engineering;

/// A switch that is this much slower than some source only keys that source's carrier.
const KEYING: f64 = 20.0;
/// The most cycles of the fastest source in one period.
pub const MAX_CYCLES: f64 = 20_000.0;

pub struct Timebase {
    /// The frequency whose harmonics are reported.
    pub fundamental: f64,
    /// The period that is solved for: one or more cycles of the fundamental.
    pub period: f64,
    /// The period of the fastest source.
    pub shortest: f64,
    /// Where a `Q=` with no `Qfreq=` is taken.
    pub switching: f64,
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

/// The frequency of the fastest source that drives a switch, or failing one, of the fastest of all.
///
/// Where that is a choice and some `Q=` depends on it, a warning says which it was.
fn switching(
    circuit: &Circuit,
    periods: impl Iterator<Item = (ElementId, f64)> + Clone,
    reported: Option<f64>,
    warnings: &mut Vec<Diagnostic>,
) -> Option<f64> {
    let by_period = |a: &(ElementId, f64), b: &(ElementId, f64)| a.1.total_cmp(&b.1);
    let fastest = periods.clone().min_by(by_period)?;
    let mut all = periods.clone().map(|source| source.1).chain(reported.map(f64::recip));
    if all.all(|period| (period / fastest.1 - 1.0).abs() < 1e-3) || !circuit.has_open_quality() {
        return Some(fastest.1.recip());
    }
    let drivers = Wiring::new(circuit).drivers();
    let driving = periods.filter(|source| source.1 < KEYING * fastest.1 && drivers.contains(&source.0));
    let (id, period) = driving.min_by(by_period).unwrap_or(fastest);
    let message = format!("`Q=` is taken at the switching frequency, {}", engineering(period.recip(), "Hz"));
    let warning = Diagnostic::warning(message).at(&circuit.elements[id].span);
    warnings.push(warning.help("add `Qfreq=` to say where each Q holds"));
    Some(period.recip())
}

/// Where a `Q=` with no `Qfreq=` is taken, with the sources as they are written.
pub fn switching_frequency(circuit: &Circuit, warnings: &mut Vec<Diagnostic>) -> Option<f64> {
    switching(circuit, repeating(circuit).into_iter(), None, warnings)
}

fn repeating(circuit: &Circuit) -> Vec<(ElementId, f64)> {
    sources(circuit).filter_map(|(id, _, waveform)| Some((id, own_period(waveform)?))).collect()
}

/// Two sources that differ, but that would become one tone if both were moved to fit `period`.
fn merged(repeating: &[(ElementId, f64)], period: f64) -> Option<[ElementId; 2]> {
    let mut sorted = repeating.to_vec();
    sorted.sort_by(|a, b| a.1.total_cmp(&b.1));
    let cycles = |own: f64| (period / own).round();
    let merges = |a: f64, b: f64| cycles(a) >= 1.0 && cycles(a) == cycles(b) && !rounding::is_same(a, b);
    sorted.windows(2).find(|pair| merges(pair[0].1, pair[1].1)).map(|pair| [pair[0].0, pair[1].0])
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
        let repeating = repeating(circuit);
        let periods = || repeating.iter().map(|source| source.1);
        let fastest = periods().fold(f64::INFINITY, f64::min);
        let all: Vec<f64> = periods().chain(asked.map(f64::recip)).collect();
        let common = rounding::common_period(&all, MAX_CYCLES as u32);
        let tones = asked.and_then(|asked| merged(&repeating, asked.recip()));
        let (fundamental, period) = match (asked, common.filter(|period| period / fastest < MAX_CYCLES + 0.5))
        {
            (None, _) if all.is_empty() => return Ok(None),
            (None, Some(rough)) if all.iter().all(|&period| period == rough) => (rough.recip(), rough),
            (None, Some(rough)) => {
                let roundest = rounding::roundest(&all).map_or(rough, |at| all[at]);
                let period = roundest * (rough / roundest).round();
                (period.recip(), period)
            }
            (Some(asked), Some(rough)) if rough * asked < f64::from(SIMPLE) + 0.5 || tones.is_some() => {
                (asked, (rough * asked).round() / asked)
            }
            (Some(asked), _) if 1.0 / (asked * fastest) < MAX_CYCLES + 0.5 && tones.is_none() => {
                (asked, asked.recip())
            }
            _ => return Err(no_common_period(circuit, &repeating, tones)),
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
        let running = repeating.iter().filter(|source| cycles(source.1) >= 1.0);
        let moved = running.map(|&(id, own)| (id, period / cycles(own)));
        let switching = switching(circuit, moved, Some(fundamental), warnings).unwrap_or(fundamental);
        Ok(Some(Self { fundamental, period, shortest, switching, timings }))
    }
}

fn no_common_period(
    circuit: &Circuit,
    repeating: &[(ElementId, f64)],
    tones: Option<[ElementId; 2]>,
) -> Diagnostic {
    let describe = |&(id, period): &(ElementId, f64)| {
        format!("`{}` ({})", circuit.elements[id].name, engineering(period.recip(), "Hz"))
    };
    let list: Vec<String> = repeating.iter().take(8).map(describe).collect();
    let message =
        format!("no period of up to {MAX_CYCLES} cycles of the fastest source suits {}", list.join(", "));
    let hint = match tones.map(|pair| pair.map(|id| &circuit.elements[id].name)) {
        Some([a, b]) => {
            format!("--freq would make one tone of `{a}` and `{b}`; follow them with `tran` or `envelope`")
        }
        None => "choose the fundamental with --freq, or follow them in time with `tran`".into(),
    };
    let error = Diagnostic::bad_input(message).help(hint);
    repeating.last().map_or(error.clone(), |source| error.at(&circuit.elements[source.0].span))
}
