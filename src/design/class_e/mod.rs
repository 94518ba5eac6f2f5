//! A Class-E amplifier from its specification: the published estimates, the exact values, and a deck.

mod amplifier;
pub mod article;
mod exact;

use std::f64::consts::TAU;

use serde::Serialize;

use super::preferred::Series;
use crate::diagnostic::{Diagnostic, Result};
use crate::measure::period::{Selection, Wanted};
use crate::measure::report::Report;
use crate::netlist::{Deck, LoadOptions};
use crate::simulation::{Options, SteadyState};
use crate::units::{engineering, percent};
pub use amplifier::Part;
use article::{Drive, Estimate};

/// The usual choke has this many times the reactance of C1.
const CHOKE_RATIO: f64 = 30.0;
/// Values in the deck have this many digits, and one more for each decade of Q past 10. That keeps it tuned to
/// about 1e-6 of the supply.
const DIGITS: usize = 7;
const HARMONICS: usize = 10;

#[derive(Clone, Copy, Debug)]
pub enum Size {
    /// Into the load, harmonics and all.
    Power(f64),
    /// The resistance that follows L2 and C2.
    Load(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Specification {
    pub frequency: f64,
    pub supply: f64,
    pub size: Size,
    /// `ω L2 / R`.
    pub q: f64,
    pub duty: f64,
    /// May be infinite. `None` for the usual choice.
    pub choke: Option<f64>,
    pub on_resistance: f64,
    /// Of every inductor but the choke. Infinite for no loss.
    pub inductor_q: f64,
    pub capacitor_q: f64,
    pub device_capacitance: f64,
    /// Only the estimates take the fall time and the saturation voltage.
    pub fall_time: f64,
    pub saturation: f64,
    /// The highest peak voltage allowed.
    pub voltage_limit: f64,
    /// The share of the power that the drive figures allow for each of leakage and turn-off.
    pub drive_loss: f64,
    /// The resistance that an L match leads to.
    pub match_to: Option<f64>,
    /// The order of the low-pass filter, which is odd.
    pub filter: Option<usize>,
    /// The series to which capacitors are rounded.
    pub series: Option<Series>,
}

#[derive(Debug, Serialize)]
pub struct Design {
    pub r: f64,
    /// With the device's own capacitance.
    pub c1: f64,
    pub c2: f64,
    pub l2: f64,
    pub choke: f64,
    pub vdd: f64,
    #[serde(flatten)]
    pub exact: Build,
    /// With preferred values for the capacitors.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rounded: Option<Build>,
    pub article: Estimate,
    pub drive: Drive,
    pub warnings: Vec<Diagnostic>,
}

/// A set of parts, and how it performs.
#[derive(Debug, Serialize)]
pub struct Build {
    pub power: f64,
    pub efficiency: f64,
    pub peak_voltage: f64,
    pub v_on: f64,
    pub parts: Vec<Part>,
    pub deck: String,
    pub report: Report,
}

impl Design {
    /// What is to be built.
    pub fn chosen(&self) -> &Build {
        self.rounded.as_ref().unwrap_or(&self.exact)
    }
}

/// The full report of a deck, or else only what tuning needs.
fn simulate(text: &str, in_full: bool) -> Result<Report> {
    let circuit = Deck::parse("design", text, &LoadOptions::default())?.circuit(&[])?;
    let options = Options { harmonics: HARMONICS, ..Options::default() };
    let elements = Selection::Only(circuit.find_element("S1").into_iter().collect());
    let wanted =
        if in_full { options.wanted() } else { Wanted { switches: true, elements, ..options.power_only() } };
    Ok(SteadyState::solve_for(&circuit, None, &wanted, None)?.report)
}

impl Specification {
    pub fn design(&self) -> Result<Design> {
        if self.saturation >= self.supply {
            return Err(Diagnostic::bad_input("the saturation voltage must be below the supply"));
        }
        let omega = TAU * self.frequency;
        let choke = match self.choke {
            Some(choke) => choke,
            None => {
                Series::E12.at_least(CHOKE_RATIO / (omega * omega * exact::rough_shunt_capacitance(self)?))
            }
        };
        let full = Self { choke: Some(choke), ..*self };
        let values = exact::solve(&full)?;
        self.check_device_capacitance(values.c1, values.r)?;

        let parts = amplifier::parts(&full, values);
        let bare = full.build(values.r, parts.clone(), false)?;
        let lowest = bare.report.nodes["d"].min;
        let body_diode = lowest > -amplifier::BODY_DIODE;
        let exact = if body_diode { full.build(values.r, parts.clone(), true)? } else { bare };
        let rounded = self.series.map(|series| {
            let mut parts = parts;
            parts
                .iter_mut()
                .filter(|part| part.is_capacitor())
                .for_each(|c| c.value = series.nearest(c.value));
            full.build(values.r, parts, body_diode)
        });
        let mut design = Design {
            r: values.r,
            c1: values.c1,
            c2: values.c2,
            l2: self.q * values.r / omega,
            choke,
            vdd: self.supply,
            article: article::estimate(self, choke),
            drive: article::drive(self, exact.report.power.input / self.supply),
            exact,
            rounded: rounded.transpose()?,
            warnings: Vec::new(),
        };
        design.warnings = self.caveats(&design);
        if !body_diode {
            let message =
                format!("the switch must block {}, so the deck has no body diode", engineering(lowest, "V"));
            design.warnings.push(Diagnostic::warning(message).help("a MOSFET would need a diode in series"));
        }
        Ok(design)
    }

    fn build(&self, r: f64, parts: Vec<Part>, body_diode: bool) -> Result<Build> {
        let digits = DIGITS + (self.q.log10() as usize).min(DIGITS);
        let deck = amplifier::deck(self, r, &parts, body_diode, digits);
        let report = simulate(&deck, true)?;
        let (power, efficiency) = (report.power.output, report.power.efficiency);
        let (peak_voltage, v_on) = (report.nodes["d"].max, report.switches["s1"].v_on);
        Ok(Build { power, efficiency, peak_voltage, v_on, parts, deck, report })
    }

    /// C1 goes as `1 / (f R)`, and so as `P / (f V²)`.
    fn check_device_capacitance(&self, c1: f64, r: f64) -> Result<()> {
        let share = c1 / self.device_capacitance;
        if share >= 1.0 {
            return Ok(());
        }
        let resize = match self.size {
            Size::Load(_) => format!("--r below {}", engineering(r * share, "Ω")),
            Size::Power(power) => format!(
                "--vdd below {}, --power above {}",
                engineering(self.supply * share.sqrt(), "V"),
                engineering(power / share, "W")
            ),
        };
        Err(Diagnostic::no_solution(format!(
            "the device's capacitance of {} is above the {} that C1 must be in all",
            engineering(self.device_capacitance, "F"),
            engineering(c1, "F")
        ))
        .help(format!(
            "take a smaller device, or about {resize} or --freq below {}; a smaller --choke raises C1 too",
            engineering(self.frequency * share, "Hz")
        )))
    }

    fn caveats(&self, design: &Design) -> Vec<Diagnostic> {
        let (mut warnings, built) = (Vec::new(), design.chosen());
        if built.peak_voltage > self.voltage_limit {
            let [peak, limit, supply] = [
                built.peak_voltage,
                self.voltage_limit,
                self.supply * self.voltage_limit / built.peak_voltage,
            ]
            .map(|volts| engineering(volts, "V"));
            warnings.push(
                Diagnostic::warning(format!(
                    "the peak of {peak} is above the {limit} that the safety factor allows"
                ))
                .help(format!("lower --vdd to {supply}")),
            );
        }
        if self.fall_time * self.frequency > article::SLOWEST_FALL {
            warnings.push(Diagnostic::warning(format!(
                "the fall takes {} of the period; beyond {} this circuit works poorly",
                percent(self.fall_time * self.frequency, 0),
                percent(article::SLOWEST_FALL, 0)
            )));
        }
        if self.fall_time > 0.0 || self.saturation > 0.0 {
            warnings.push(Diagnostic::warning(
                "fall time and saturation voltage enter the estimates only, not the exact values or the deck",
            ));
        }
        if built.report.switches["s1"].zvs != Some(true) {
            warnings.push(
                Diagnostic::warning(format!(
                    "as rounded, the switch closes on {}",
                    engineering(built.v_on, "V")
                ))
                .help("make a capacitor from two, or trim the deck with `switchwave tune`"),
            );
        }
        warnings
    }
}
