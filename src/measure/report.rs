//! The figures of a steady state, in the shape of the JSON report.
//!
//! Units are SI and angles are degrees. Map keys are in lower case. A figure that is infinite or undefined
//! is not finite here, and `null` in JSON.

use indexmap::IndexMap;
use serde::Serialize;

use super::fourier::Series;
use crate::diagnostic::Diagnostic;

pub const SCHEMA: u32 = 1;

/// What a report is of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Analysis {
    /// At the period of the sources.
    #[default]
    SteadyState,
    /// A steady state at the circuit's own period.
    Oscillation,
    Transient,
    OperatingPoint,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    pub schema: u32,
    pub analysis: Analysis,
    pub title: String,
    pub dialect: Option<String>,
    pub converged: bool,
    /// Where nothing repeats, and the figures are means over a run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub average: Option<Average>,
    /// Where the figures come from only some of the period's cycles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sampled: Option<Sampling>,
    pub frequency: f64,
    /// Where a `Q=` with no `Qfreq=` was taken, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub q_frequency: Option<f64>,
    /// The elements whose power is the output. Harmonics are taken across the first.
    pub load: Vec<String>,
    /// The elements whose power is the input.
    pub supply: Vec<String>,
    pub power: Power,
    /// Every element but the loads and supplies that absorbs power, the largest first.
    pub losses: Vec<Loss>,
    pub nodes: IndexMap<String, Statistics>,
    pub elements: IndexMap<String, ElementFigures>,
    pub harmonics: Vec<Harmonic>,
    /// RMS of everything above the fundamental over RMS of the fundamental.
    pub thd: f64,
    /// The same of the harmonics up to `bandwidth`, where one is given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thd_in_band: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bandwidth: Option<f64>,
    pub switches: IndexMap<String, SwitchFigures>,
    /// The results of `.meas`.
    pub measures: IndexMap<String, f64>,
    /// The results of `.four`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fourier: Vec<Series>,
    pub lines: IndexMap<String, LineFigures>,
    pub stability: Stability,
    pub solver: SolverCounts,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verify: Option<Verification>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Power {
    pub input: f64,
    pub output: f64,
    pub efficiency: f64,
    /// Power that no element accounts for, over the input.
    pub balance: f64,
    /// The same in watts.
    #[serde(skip)]
    pub unaccounted: f64,
    /// All that any element gives, and a share of what goes to and fro: what that is small or large against.
    #[serde(skip)]
    pub turnover: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Average {
    /// Of the sources.
    pub periods: usize,
    /// Of the output power, as a share of it.
    pub uncertainty: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Sampling {
    /// In the period, and among the samples.
    pub cycles: usize,
    pub solved: usize,
    /// Of the input and output power, as a share of the larger.
    pub uncertainty: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Loss {
    pub element: String,
    pub power: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Statistics {
    pub avg: f64,
    pub rms: f64,
    pub min: f64,
    pub max: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct ElementFigures {
    /// Absorbed.
    pub power: f64,
    pub voltage: Statistics,
    pub current: Statistics,
}

/// The load voltage holds `amplitude cos(2 pi frequency t + phase)`.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Harmonic {
    pub n: usize,
    pub frequency: f64,
    pub amplitude: f64,
    pub phase: f64,
    pub power: f64,
    /// Its power over the fundamental's.
    pub dbc: f64,
}

/// Where a switch closes several times a period, the turn-on is the one at the highest voltage. Where it
/// never does, `v_on`, `slope_on` and `i_off` are undefined and `zvs` is `None`.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct SwitchFigures {
    pub v_on: f64,
    pub slope_on: f64,
    pub i_off: f64,
    pub zvs: Option<bool>,
    /// The fraction of the period for which it is closed.
    pub duty: f64,
    pub conduction_loss: f64,
    pub switching_loss: f64,
    /// What a transistor's driver supplies.
    pub drive_power: f64,
    /// What its gate or base takes. It is part of the two losses.
    pub gate_power: f64,
}

/// All but the loss are for the fundamental, at the line's first two nodes.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct LineFigures {
    pub forward_power: f64,
    pub reflected_power: f64,
    pub swr: f64,
    pub z_in: Impedance,
    /// All the power that enters over all that leaves.
    pub loss_db: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Impedance {
    pub re: f64,
    pub im: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Stability {
    /// The largest magnitude among the Floquet multipliers.
    pub multiplier: f64,
    pub stable: bool,
    /// Where the orbit is unstable: one of a multiple of its period, if one was found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subharmonic: Option<Subharmonic>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Subharmonic {
    /// How many periods of the unstable orbit make one of this: 2 for a doubled period.
    pub periods: usize,
    pub frequency: f64,
    pub multiplier: f64,
    pub stable: bool,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct SolverCounts {
    /// Periods simulated in the search.
    pub periods: usize,
    /// Switching events in the period found.
    pub events: usize,
    /// With time steps: the steps in the period found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    /// Topologies built.
    pub topologies: usize,
    /// Where there are lines: the RMS error of their waves, over the waves' alternating part.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wave_error: Option<f64>,
}

/// The outcome of integrating the period again with a Runge-Kutta method.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Verification {
    /// The largest difference in state, relative to the state's size; undefined where `too_stiff`.
    pub difference: f64,
    pub steps: usize,
    pub too_stiff: bool,
}
