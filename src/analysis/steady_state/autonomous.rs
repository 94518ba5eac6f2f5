//! The steady state of a circuit with no clock.
//!
//! Nothing says how fast it will be, so it is switched on and watched over longer and longer times until its
//! switching conditions keep flipping. One of those flips then marks the cycle, and shooting does the rest.

use super::map::{Cycle, CycleMap};
use super::onset::Onset;
use super::periodic::{Solution, explain, search};
use super::shooting::NoOrbit;
use super::turns::Turns;
use crate::analysis::initial;
use crate::analysis::operating_point::initial_conditions;
use crate::circuit::Probe;
use crate::device::nonlinear::Limit;
use crate::device::{Action, Network, Sense};
use crate::diagnostic::{Diagnostic, Result};
use crate::numerics::extremes::Range;
use crate::numerics::matrix::norm;
use crate::stepper::drive::Drive;
use crate::stepper::{Simulator, State, Trajectory};

/// The time scales tried run from the first, by this factor, until watching has covered some hours.
const SHORTEST_SCALE: f64 = 1e-11;
const SCALE_FACTOR: f64 = 10.0;
const SCALES: i32 = 14;
/// Each is watched for this many time scales, or this many crossings for each switching condition.
const WATCH: f64 = 256.0;
const CROSSINGS: usize = 60;
const STEPPED_CROSSINGS: usize = 24;
/// Attempts at shooting, each after the start-up has been followed further.
const MAX_ATTEMPTS: usize = 12;
/// An orbit that moves by less than this share of its state in a cycle is a point of rest.
const SMALLEST_SWING: f64 = 1e-7;
/// A curve is straight over less than this share of its control, or of a tenth of a volt or an ampere.
const SMALLEST_BEND: f64 = 2e-4;
/// From too small a swing, Newton's method falls back to the operating point. Larger ones are then tried.
const MAGNIFICATIONS: [f64; 7] = [1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0];
/// The turns of a phase that are run before shooting.
const FIRST_TURNS: usize = 8;

/// What sets an oscillation going.
pub enum Start {
    SwitchedOn,
    Grows(Onset),
    /// A phase turns, as in a VCO. The network's last two markers lie two turns above and below zero.
    Turning,
}

impl Start {
    /// Also gives the network the markers that the search needs.
    pub fn prepare(network: &mut Network, drive: &dyn Fn(&Network, f64) -> Drive) -> Self {
        if !network.links.is_empty() {
            return Self::SwitchedOn;
        }
        let Some((phase, &(state, _))) =
            network.circuit.phases().first().copied().zip(Turns::of(network).phases.first())
        else {
            return Onset::find(network, drive).map_or(Self::SwitchedOn, Self::Grows);
        };
        let [a, b] = network.circuit.elements[phase.capacitor].nodes;
        for probe in [Probe::Voltage(a, b), Probe::Voltage(b, a)] {
            network.mark(network.states[state], probe.into(), 2.0 * phase.turn);
        }
        Self::Turning
    }
}

struct Crossing {
    time: f64,
    cycle: Cycle,
}

/// `None` where the circuit comes to rest. `drive` gives the inputs for a time scale.
pub fn seek(network: &Network, drive: &dyn Fn(f64) -> Drive, start: &Start) -> Result<Option<Solution>> {
    if let Some(link) = network.links.first().filter(|_| !network.conditions.is_empty()) {
        let element = &network.circuit.elements[link.element];
        return Err(Diagnostic::no_solution(
            "the period of a circuit with a transmission line must come from a source",
        )
        .at(&element.span)
        .help("follow it in time with `tran`, or find its DC levels with `op`"));
    }
    let switched_on = || follow(network, drive, initial::from_conditions(network), SHORTEST_SCALE);
    let onset = match start {
        Start::SwitchedOn => return switched_on(),
        Start::Turning => return turn(network, drive),
        Start::Grows(onset) => onset,
    };
    let grown = || {
        let state = onset.grown(network, drive(onset.time_scale()))?;
        let from =
            |&factor: &f64| follow(network, drive, onset.magnified(&state, factor), onset.time_scale());
        MAGNIFICATIONS[..if onset.rings() { MAGNIFICATIONS.len() } else { 1 }]
            .iter()
            .find_map(|factor| from(factor).transpose())
            .transpose()
    };
    // A circuit that would latch from its operating point may yet start when it is switched on.
    let [first, second]: [&dyn Fn() -> Result<Option<Solution>>; 2] =
        if onset.rings() && initial_conditions(network).is_empty() {
            [&grown, &switched_on]
        } else {
            [&switched_on, &grown]
        };
    match first() {
        Ok(Some(solution)) => Ok(Some(solution)),
        Ok(None) => match second()? {
            None if onset.rings() => Err(onset.lost()),
            found => Ok(found),
        },
        Err(error) => second().ok().flatten().map(Some).ok_or(error),
    }
}

/// Times some turns of a phase. One turn is the cycle, unless something switches, which may divide it down.
fn turn(network: &Network, drive: &dyn Fn(f64) -> Drive) -> Result<Option<Solution>> {
    let (turns, markers) = (Turns::of(network), network.conditions.len() - 2);
    let (mut state, mut scale, mut done) = (initial::from_conditions(network), SHORTEST_SCALE, 0);
    turns.reduce(&mut state);
    for _ in 0..SCALES as usize + FIRST_TURNS {
        let (mut passed, mut switches) = (None, false);
        let mut note = |_, flipped: &[usize], _: &[bool]| {
            passed = flipped.iter().copied().find(|&condition| condition >= markers);
            switches |= passed.is_none();
            passed.is_some()
        };
        let mut stepper = Simulator::new(network, drive(scale));
        let time =
            stepper.advance_until(&mut state, [0.0, WATCH * scale], false, &mut |_| {}, &mut note)?.stopped;
        let Some((time, condition)) = time.zip(passed) else {
            scale *= SCALE_FACTOR;
            continue;
        };
        turns.reduce(&mut state);
        // The marked phase starts its next turn.
        state.values[turns.phases[0].0] =
            turns.phases[0].1.copysign(if condition == markers { 1.0 } else { -1.0 });
        (scale, done) = (if done == 0 { scale } else { time }, done + 1);
        if done == FIRST_TURNS && switches {
            return follow(network, drive, state, scale);
        } else if done == FIRST_TURNS {
            let mut map = CycleMap::new(network, drive(scale), Cycle::Section { condition, on: true });
            let orbit = search(&mut map, state).map_err(|failure| explain(network, failure))?;
            return Ok(Some(map.into_solution(orbit)));
        } else if scale > SHORTEST_SCALE * SCALE_FACTOR.powi(SCALES) {
            break;
        }
    }
    Ok(None)
}

/// Watches from a state over time scales from the `shortest` up.
fn follow(
    network: &Network,
    drive: &dyn Fn(f64) -> Drive,
    mut state: State,
    shortest: f64,
) -> Result<Option<Solution>> {
    let (mut attempts, mut failure) = (0, None);
    let scales =
        (0..SCALES).filter(|_| !network.conditions.is_empty()).map(|k| shortest * SCALE_FACTOR.powi(k));
    for scale in scales.take_while(|&scale| scale < SHORTEST_SCALE * SCALE_FACTOR.powi(SCALES)) {
        let mut stepper = Simulator::new(network, drive(scale));
        while let Some((cycle, period)) = watch(&mut stepper, &mut state)? {
            let mut map = CycleMap::new(network, drive(period), cycle);
            Turns::of(network).reduce(&mut state);
            match search(&mut map, state.clone()) {
                Ok(orbit) => {
                    let solution = map.into_solution(orbit);
                    if moves(network, &solution) {
                        return Ok(Some(solution));
                    }
                    // The ringing dies away; the next time scale may yet start something.
                    state = State { switch_states: state.switch_states, ..solution.orbit.end };
                }
                Err(error @ NoOrbit::Failed(_)) => failure = Some(explain(network, error)),
                Err(error) => return Err(explain(network, error)),
            }
            attempts += 1;
            if attempts == MAX_ATTEMPTS {
                return failure
                    .filter(|failure| failure.message() != super::map::STOPS)
                    .map_or(Ok(None), Err);
            }
        }
    }
    Ok(None)
}

/// Whether an orbit is more than a point of rest. Where only a marker flips, a curve must be what limits it.
fn moves(network: &Network, solution: &Solution) -> bool {
    let Trajectory { velocity, size, .. } = &solution.orbit.trajectory;
    let swings = |&(control, _): &(Sense, Limit)| {
        let (mut range, mut signal) = (Range::EMPTY, Vec::new());
        solution.play(network, &mut |segment| {
            signal.resize(segment.basis().width, 0.0);
            segment.signal(control, &mut signal);
            range.include(segment.basis().evaluate(&signal, segment.span).0);
        });
        range.max - range.min > SMALLEST_BEND * (range.peak() + 0.1)
    };
    let bends = || network.nonlinearities.iter().flat_map(|device| &device.controls).any(swings);
    let marked = matches!(solution.cycle, Cycle::Section { condition, .. } if network.conditions[condition].is_marker());
    norm(velocity) * solution.period > SMALLEST_SWING * size && (!marked || bends())
}

/// Runs on for a while. If the switching conditions keep flipping, it gives the slowest flip that recurs and its period.
fn watch(stepper: &mut Simulator, state: &mut State) -> Result<Option<(Cycle, f64)>> {
    let network = stepper.network;
    let enough = if stepper.relative_error > 0.0 { STEPPED_CROSSINGS } else { CROSSINGS }
        * network.conditions.len().min(30);
    let mut log = Vec::new();
    let mut note = |time, flipped: &[usize], switch_states: &[bool]| {
        log.extend(flipped.iter().map(|&condition| Crossing {
            time,
            cycle: Cycle::Section { condition, on: switch_states[condition] },
        }));
        log.len() >= enough
    };
    let trajectory = stepper.advance_until(
        state,
        [0.0, WATCH * stepper.drive.time_scale],
        false,
        &mut |_| {},
        &mut note,
    )?;
    if trajectory.stopped.is_none() {
        return Ok(None);
    }
    let late = &log[log.len() / 2..];
    let candidates = late.iter().filter_map(|crossing| {
        let mut times = late.iter().filter(|other| other.cycle == crossing.cycle).map(|other| other.time);
        let first = times.next()?;
        let (count, last) = times.enumerate().last().filter(|(count, _)| *count >= 1)?;
        let Cycle::Section { condition, .. } = crossing.cycle else { return None };
        Some((
            network.conditions[condition].action != Action::Commanded,
            count,
            condition,
            crossing.cycle,
            (last - first) / (count + 1) as f64,
        ))
    });
    let Some((_, _, condition, cycle, period)) =
        candidates.min_by_key(|candidate| (candidate.0, candidate.1))
    else {
        return Ok(None);
    };
    if trajectory.approximations.chatter.is_some() || period < 1e-7 * stepper.drive.time_scale {
        let element = network.element_of_condition(trajectory.approximations.chatter.unwrap_or(condition));
        return Err(Diagnostic::no_solution(format!(
            "`{}` chatters: nothing sets how fast it switches",
            element.name
        ))
        .at(&element.span)
        .help("give it hysteresis, or put a delay in its loop"));
    }
    Ok(Some((cycle, period)))
}
