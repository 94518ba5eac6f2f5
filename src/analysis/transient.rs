//! A transient: the circuit followed through time from its operating point, or from its initial conditions.

use std::borrow::Cow;

use serde::Serialize;

use super::initial;
use super::operating_point::{OperatingPoint, initial_conditions};
use super::period::{own_period, switching_frequency};
use crate::circuit::{Circuit, Kind, PiecewiseLinear, Probe, Waveform};
use crate::device::{Network, Sense};
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::stepper::approximations::Approximations;
use crate::stepper::drive::{Drive, Timing};
use crate::stepper::segment::Segment;
use crate::stepper::{Simulator, State};
use crate::units::engineering;

/// How long the supplies take to come up with `startup`, as in LTspice.
const STARTUP: f64 = 20e-6;
/// The most cycles of a source in a run. This many take the better part of an hour.
const MAX_CYCLES: f64 = 1e8;
/// The most segments in a run, which bounds a circuit that oscillates by itself.
const MAX_SEGMENTS: usize = 2_000_000_000;
/// A line is lumped where a run holds more of its delays than this, which would take seconds, and where that
/// delay is also less than `SHORT_LINE` time scales.
const MAX_TRANSITS: f64 = 3e5;
const SHORT_LINE: f64 = 1e-4;
/// The shortest and longest runs, in seconds.
const LENGTHS: [f64; 2] = [1e-15, 1e9];
/// Time scales between two looks at progress and at errors.
const LEG: f64 = 64.0;
/// The time scales that are shown before time 0.
const LEAD_IN: f64 = 1e-8;
/// Where no source repeats, the time scale is this many of the fastest edge, within these shares of the run.
const EDGES_IN_SCALE: f64 = 100.0;
const SCALE_SHARES: [f64; 2] = [1e-5, 1e-3];

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Output begins here.
    pub start: f64,
    pub stop: f64,
    pub uic: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    OperatingPoint,
    InitialConditions,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Counts {
    /// Stretches of time that were solved in closed form.
    pub segments: usize,
    pub events: usize,
    pub topologies: usize,
}

/// The circuit as its `.tran` card runs it: with `startup`, the DC sources outside subcircuits ramp up from zero.
pub fn as_started(circuit: &Circuit) -> Cow<'_, Circuit> {
    let mut circuit = Cow::Borrowed(circuit);
    if circuit.directives.transient.as_ref().is_some_and(|card| card.startup) {
        for element in circuit.to_mut().elements.iter_mut().filter(|element| !element.name.contains(':')) {
            if let Kind::Source(source) = &mut element.kind
                && let Waveform::Constant(level) = source.waveform
            {
                let points = vec![(0.0, 0.0), (STARTUP, level)];
                source.waveform = Waveform::PiecewiseLinear(PiecewiseLinear { points, repeat_from: None });
            }
        }
    }
    circuit
}

/// The network, with each `Q=` at the frequency that a steady state would use.
pub fn network<'c>(circuit: &'c Circuit, stop: f64, warnings: &mut Vec<Diagnostic>) -> Result<Network<'c>> {
    let shortest_delay = (stop / MAX_TRANSITS).min(SHORT_LINE * time_scale(circuit, stop)?);
    Network::for_transient(circuit, switching_frequency(circuit, warnings), shortest_delay, warnings)
}

/// The shortest time in which a source moves, steps apart.
fn shortest_edge(waveform: &Waveform) -> f64 {
    let edges = match waveform {
        Waveform::Constant(_) => Vec::new(),
        Waveform::Pulse(pulse) => vec![pulse.rise, pulse.fall, pulse.width],
        Waveform::Sine(sine) => vec![sine.frequency.abs().recip() / EDGES_IN_SCALE],
        Waveform::PiecewiseLinear(line) => line.points.windows(2).map(|pair| pair[1].0 - pair[0].0).collect(),
        Waveform::Exponential(edge) => vec![edge.rise_constant, edge.fall_constant],
    };
    edges.into_iter().filter(|&edge| edge > 0.0).fold(f64::INFINITY, f64::min)
}

/// Fails for a run of absurd length.
pub(super) fn time_scale(circuit: &Circuit, stop: f64) -> Result<f64> {
    let length = engineering(stop, "s");
    if !(LENGTHS[0]..=LENGTHS[1]).contains(&stop) {
        let [least, most] = LENGTHS;
        return Err(Diagnostic::bad_input(format!("a run cannot last {length}"))
            .help(format!("the stop time must be from {least:e} to {most:e} seconds")));
    }
    let (mut period, mut edge) = (f64::INFINITY, f64::INFINITY);
    for element in &circuit.elements {
        let Kind::Source(source) = &element.kind else { continue };
        let own = own_period(&source.waveform).unwrap_or(f64::INFINITY);
        if stop / own > MAX_CYCLES {
            let message = format!(
                "a run of {length} is {:.1e} cycles of `{}`, and the limit is {MAX_CYCLES:e}",
                stop / own,
                element.name
            );
            return Err(Diagnostic::bad_input(message)
                .at(&element.span)
                .help("shorten it, or let `run` find the steady state directly"));
        }
        (period, edge) = (period.min(own), edge.min(shortest_edge(&source.waveform)));
    }
    Ok(if period <= stop {
        period
    } else {
        (EDGES_IN_SCALE * edge).clamp(SCALE_SHARES[0] * stop, SCALE_SHARES[1] * stop)
    })
}

pub struct Run<'n> {
    pub settings: Settings,
    pub origin: Origin,
    initial: State,
    /// The steady wave on its way to each line's end at time 0.
    waves: Vec<f64>,
    stepper: Simulator<'n>,
}

/// What one play of a run met.
pub struct Played {
    pub counts: Counts,
    pub warnings: Vec<Diagnostic>,
}

impl<'n> Run<'n> {
    pub fn new(network: &'n Network<'n>, settings: Settings, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        let drive = Drive::new(network, time_scale(network.circuit, settings.stop)?, |_| Timing::AsWritten);
        let (mut origin, mut initial) = (Origin::InitialConditions, initial::from_conditions(network));
        let mut waves = vec![0.0; drive.waves.len()];
        if let Some(link) = network.links.iter().find(|link| settings.stop / link.line.delay > MAX_CYCLES) {
            let element = &network.circuit.elements[link.element];
            let message = format!(
                "the run is more than {MAX_CYCLES:e} times as long as the delay of `{}`",
                element.name
            );
            return Err(Diagnostic::bad_input(message)
                .at(&element.span)
                .help("a line this short is an inductor and a capacitor"));
        }
        if !settings.uic {
            match OperatingPoint::find(network, &drive, &holds(network, warnings), &initial.switch_states) {
                Ok(point) => {
                    (origin, initial) = (Origin::OperatingPoint, point.state(network));
                    for (end, wave) in waves.iter_mut().enumerate() {
                        *wave = point.value(Sense::Outgoing(end ^ 1));
                    }
                    warnings.extend(point.overruled().map(|probe| overruled(network.circuit, probe)));
                }
                Err(error) if error.severity() == Severity::NoSolution => {
                    warnings.push(error.demoted("the run starts as with `uic`"))
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Self { settings, origin, initial, waves, stepper: Simulator::new(network, drive) })
    }

    /// The state at time 0, and what arrives at each line's end then.
    pub(super) fn start(&self) -> (&State, &[f64]) {
        (&self.initial, &self.waves)
    }

    /// Where a source steps at time 0, shows the instant before, so that the step can be seen as an edge.
    pub fn lead_in(&self, observer: &mut dyn FnMut(&Segment)) {
        let (network, mut drive) = (self.stepper.network, self.stepper.drive.clone());
        if drive.steps_at_start() {
            drive.charge_lines(network, |end| self.waves[end]);
            let times = [-LEAD_IN * drive.time_scale, 0.0];
            // What fails here fails in the run as well.
            let _ = Simulator::new(network, drive).advance(&mut self.initial.clone(), times, false, observer);
        }
    }

    /// Plays the run from time 0 to at least `reach`; every play is the same. No segment straddles the start of
    /// output. `between` is told the time now and then, and can end the play with an error.
    pub fn play(
        &mut self,
        reach: f64,
        observer: &mut dyn FnMut(&Segment),
        between: &mut dyn FnMut(f64) -> Result<()>,
    ) -> Result<Played> {
        let (Settings { start, stop, .. }, scale) = (self.settings, self.stepper.drive.time_scale);
        let (mut state, mut counts, mut approximations) =
            (self.initial.clone(), Counts::default(), Approximations::default());
        self.stepper.drive.charge_lines(self.stepper.network, |end| self.waves[end]);
        self.stepper.forget();
        let (mut time, mut legs) = (0.0, 1.0);
        while time < stop && time <= reach {
            let (limit, next) = (if time < start { start } else { stop }, legs * LEG * scale);
            // A sliver of a leg would be lost in rounding.
            let end = if next + scale > limit { limit } else { next };
            legs += f64::from(next < end + scale);
            let mut short_circuit = Ok(());
            let trajectory = self.stepper.advance(&mut state, [time, end], false, &mut |segment| {
                counts.segments += 1;
                if short_circuit.is_ok() {
                    short_circuit = segment.check_short_circuit();
                    observer(segment);
                }
            });
            short_circuit?;
            let trajectory = trajectory?;
            counts.events += trajectory.events;
            approximations.add(trajectory.approximations);
            if counts.segments > MAX_SEGMENTS {
                let message =
                    format!("the run has taken {MAX_SEGMENTS} segments to reach {}", engineering(end, "s"));
                return Err(Diagnostic::no_solution(message).help("shorten it"));
            }
            time = end;
            between(time)?;
        }
        approximations.smoothed = self.stepper.drive.smoothing();
        counts.topologies = self.stepper.topologies_built();
        Ok(Played { counts, warnings: approximations.warnings(self.stepper.network, scale).collect() })
    }
}

/// The initial conditions that hold in the operating point.
fn holds(network: &Network, warnings: &mut Vec<Diagnostic>) -> Vec<(Probe, f64)> {
    let (circuit, mut holds) = (network.circuit, initial_conditions(network));
    if circuit.directives.ic_needs_uic && holds.iter().any(|hold| !circuit.initial_conditions.contains(hold))
    {
        holds.clone_from(&circuit.initial_conditions);
        let message = "`ic=` on a part is ignored without `uic`, as in ngspice";
        warnings.push(Diagnostic::warning(message).help("add `uic`, or write `.ic`"));
    }
    holds
}

fn overruled(circuit: &Circuit, probe: Probe) -> Diagnostic {
    let node = &circuit.nodes[if let Probe::Voltage(a, b) = probe { a.max(b) } else { 0 }];
    Diagnostic::warning(format!(
        "the initial voltage at `{}` is not held: a source or another initial condition sets it",
        node.name
    ))
    .at(&node.span)
}
