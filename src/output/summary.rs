//! What the text and the picture both make of a report: what matters, and what to call it.

use crate::circuit::{Circuit, ElementId};
use crate::measure::report::{Analysis, ElementFigures, Harmonic, Report, Statistics, SwitchFigures};
use crate::units::{engineering, percent};

/// The share of the load's mean square in its DC level above which the output is DC with ripple. A full-wave
/// rectified sine has 0.81, and a square wave that starts from zero has 0.5.
const DC_SHARE: f64 = 0.7;
/// A figure this much smaller than its neighbours is rounding noise.
const NOISE: f64 = 1e-9;
/// A fundamental with this share of another harmonic's power has been cancelled, and is no carrier.
const CANCELLED: f64 = 1e-6;
/// A load whose harmonics have a power factor below this takes no power from them.
const REACTIVE: f64 = 1e-6;
/// Harmonics that hold less than this share of the load's AC mean square have missed its carrier.
const LISTED_SHARE: f64 = 0.01;
/// A loss below this share of all losses is leakage, and is not listed by name.
const MINOR_LOSS: f64 = 1e-4;

pub struct Summary<'a> {
    pub circuit: &'a Circuit,
    pub report: &'a Report,
}

/// What the levels of a spectrum are measured against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference {
    Carrier,
    Dc,
    /// The strongest harmonic, where the fundamental is cancelled.
    Harmonic(usize),
    /// The whole output, where it lies above the harmonics listed, as a modulated carrier does.
    Total,
    /// One volt RMS, where the load takes no power at any harmonic.
    Volt,
}

impl Reference {
    pub fn unit(self) -> String {
        match self {
            Self::Carrier => "dBc".into(),
            Self::Dc => "dB re DC".into(),
            Self::Total => "dB re RMS".into(),
            Self::Volt => "dBV".into(),
            Self::Harmonic(n) => format!("dB re H{n}"),
        }
    }
}

impl<'a> Summary<'a> {
    pub fn title(&self) -> &str {
        title(&self.report.title)
    }

    pub fn kind(&self) -> &'static str {
        if self.report.analysis == Analysis::Oscillation {
            "Self-sustained oscillation"
        } else if self.report.average.is_some() {
            "Average"
        } else {
            "Steady state"
        }
    }

    /// An element's name as the deck spells it.
    pub fn spelling(&self, name: &'a str) -> &'a str {
        let mut instances = self.circuit.elements.iter().filter_map(|element| element.instance());
        let element = self.circuit.find_element(name).map(|id| &*self.circuit.elements[id].name);
        element.or_else(|| instances.find(|own| own.eq_ignore_ascii_case(name))).unwrap_or(name)
    }

    pub fn figures(&self, element: ElementId) -> ElementFigures {
        let name = self.circuit.elements[element].name.to_lowercase();
        self.report.elements.get(&name).copied().unwrap_or_default()
    }

    /// The load across which harmonics are taken.
    pub fn load(&self) -> Option<ElementId> {
        self.circuit.find_element(self.report.load.first()?)
    }

    /// The load's voltage, if it is DC with ripple.
    pub fn dc_output(&self) -> Option<Statistics> {
        let voltage = self.figures(self.load()?).voltage;
        (voltage.avg.powi(2) > DC_SHARE * voltage.rms.powi(2)).then_some(voltage)
    }

    /// The load's voltage in a few words.
    pub fn load_level(&self) -> Option<String> {
        let voltage = self.figures(self.load()?).voltage;
        let [dc, ripple, rms, peak] =
            [voltage.avg, denoised(voltage.max - voltage.min, voltage.rms), voltage.rms, peak(&voltage)]
                .map(|value| engineering(value, "V"));
        Some(match self.dc_output() {
            Some(_) => format!("{dc} DC, ripple {ripple} p-p"),
            None => format!("{rms} RMS, {peak} peak"),
        })
    }

    /// Each harmonic with its level in decibels, which is `None` for one that is absent.
    pub fn spectrum(&self) -> (Reference, Vec<(&'a Harmonic, Option<f64>)>) {
        let harmonics = &self.report.harmonics;
        let known = || harmonics.iter().filter(|harmonic| !harmonic.amplitude.is_nan());
        let strongest = known().max_by(|a, b| a.power.abs().total_cmp(&b.power.abs()));
        let ElementFigures { voltage, current, .. } =
            self.load().map(|load| self.figures(load)).unwrap_or_default();
        let listed: f64 = known().map(|harmonic| harmonic.amplitude.powi(2) / 2.0).sum();
        let missed = listed < LISTED_SHARE * (voltage.rms.powi(2) - voltage.avg.powi(2));
        let real: f64 = known().map(|harmonic| harmonic.power.abs()).sum();
        let loads = self.report.load.iter().filter_map(|name| self.report.elements.get(name));
        let (reference, power) = match (self.dc_output(), harmonics.first(), strongest) {
            _ if current.rms.is_finite() && real * voltage.rms < REACTIVE * listed * current.rms => {
                (Reference::Volt, 1.0)
            }
            (Some(_), ..) => (Reference::Dc, loads.map(|load| load.voltage.avg * load.current.avg).sum()),
            _ if missed => (Reference::Total, self.report.power.output),
            (_, Some(first), Some(strongest))
                if first.power.abs().max(0.0) < CANCELLED * strongest.power.abs() =>
            {
                (Reference::Harmonic(strongest.n), strongest.power)
            }
            (_, first, _) => (Reference::Carrier, first.map_or(0.0, |first| first.power)),
        };
        let level = |harmonic: &Harmonic| {
            let own =
                if reference == Reference::Volt { harmonic.amplitude.powi(2) / 2.0 } else { harmonic.power };
            let is_present = denoised(harmonic.amplitude, voltage.rms) != 0.0;
            Some(10.0 * (own / power).abs().log10()).filter(|db| is_present && db.is_finite())
        };
        (reference, harmonics.iter().map(|harmonic| (harmonic, level(harmonic))).collect())
    }

    /// The distortion in the band that was asked for, with that band.
    pub fn distortion_in_band(&self) -> Option<String> {
        let (thd, band) = self.report.thd_in_band.zip(self.report.bandwidth)?;
        Some(format!(
            "THD {} up to {}",
            percent(thd, if thd < 1e-3 { 4 } else { 2 }),
            engineering(band, "Hz")
        ))
    }

    /// Zero, where `power` is rounding noise beside the volt-amperes of the supplies.
    pub fn real_power(&self, power: f64) -> f64 {
        let supplies =
            self.report.supply.iter().filter_map(|name| self.report.elements.get(&name.to_lowercase()));
        denoised(power, supplies.map(|supply| supply.voltage.rms * supply.current.rms).sum())
    }

    pub fn total_loss(&self) -> f64 {
        denoised(self.report.losses.iter().map(|loss| loss.power).sum(), self.report.power.input)
    }

    /// At most `rows` losses, the largest first. The last row gathers those that do not fit.
    pub fn loss_budget(&self, rows: usize) -> Vec<(String, f64)> {
        let (losses, total) = (&self.report.losses, self.total_loss());
        if total == 0.0 {
            return Vec::new();
        }
        let major = losses.iter().take_while(|loss| loss.power >= MINOR_LOSS * total).count();
        let (named, rest) = losses.split_at(if major > rows { rows - 1 } else { major });
        let mut budget: Vec<_> =
            named.iter().map(|loss| (self.spelling(&loss.element).to_string(), loss.power)).collect();
        if major > rows {
            budget.push((format!("{} others", rest.len()), rest.iter().map(|loss| loss.power).sum()));
        }
        budget
    }

    /// A switch has no polarity, and schematics connect it either way round. This is -1 where its pins must be
    /// swapped for the voltage that it blocks to be positive.
    pub fn polarity(&self, switch: ElementId) -> f64 {
        let voltage = self.figures(switch).voltage;
        if -voltage.min > 2.0 * voltage.max { -1.0 } else { 1.0 }
    }

    /// The voltage and the slope at a switch's turn-on, the right way up.
    pub fn turn_on(&self, switch: ElementId, figures: &SwitchFigures) -> (f64, f64) {
        let (sign, scale) = (self.polarity(switch), peak(&self.figures(switch).voltage));
        (
            sign * denoised(figures.v_on, scale),
            sign * denoised(figures.slope_on, scale * self.report.frequency),
        )
    }

    /// At most `count` switches in the deck's order: those that lose the most.
    pub fn main_switches(&self, count: usize) -> Vec<(ElementId, &'a SwitchFigures)> {
        let loss = |switch: &SwitchFigures| switch.conduction_loss + switch.switching_loss;
        let mut switches: Vec<_> = self.report.switches.iter().collect();
        switches.sort_by(|a, b| loss(b.1).total_cmp(&loss(a.1)));
        let found = switches.into_iter().filter_map(|(name, s)| Some((self.circuit.find_element(name)?, s)));
        let mut switches: Vec<_> = found.take(count).collect();
        switches.sort_by_key(|&(id, _)| id);
        switches
    }
}

/// A deck's first line as a heading.
pub fn title(line: &str) -> &str {
    match line.trim_start_matches(['*', ' ', '\t']).trim_end() {
        "" => "Untitled circuit",
        // LTspice titles a netlist with the whole path of its schematic.
        path if path.ends_with(".asc") => path.rsplit(['\\', '/']).next().unwrap_or(path),
        title => title,
    }
}

/// The line under the title, with the dialect in which the deck was read.
pub fn with_dialect(description: String, dialect: &Option<String>) -> String {
    dialect.iter().fold(description, |line, dialect| format!("{line}, read as {dialect}"))
}

/// The largest magnitude, which is infinite for an impulse.
pub fn peak(statistics: &Statistics) -> f64 {
    let (low, high) = (statistics.min.abs(), statistics.max.abs());
    if (low + high).is_finite() { low.max(high) } else { f64::INFINITY }
}

/// Zero, where `value` is only rounding noise beside `scale`.
pub fn denoised(value: f64, scale: f64) -> f64 {
    if scale.is_finite() && value.abs() < NOISE * scale.abs() { 0.0 } else { value }
}

/// A slope in the unit that oscilloscopes and data sheets use: V/ns, V/µs, V/ms or V/s.
pub fn slope(volts_per_second: f64) -> String {
    let units = [(1e9, "V/ns"), (1e6, "V/µs"), (1e3, "V/ms")];
    let (scale, unit) =
        units.into_iter().find(|(scale, _)| volts_per_second.abs() >= *scale).unwrap_or((1.0, "V/s"));
    match volts_per_second / scale {
        value if !value.is_finite() => engineering(value, unit),
        value if value.abs() < 1e-3 => format!("0 {unit}"),
        value if value.abs() < 1.0 => format!("{value:.3} {unit}"),
        value if value.abs() < 999.9 => format!("{} {unit}", engineering(value, "")),
        value => format!("{value:.1e} {unit}"),
    }
}
