//! The periodic steady state of a circuit that sources drive.

use super::average;
use super::map::{Cycle, CycleMap};
use super::sampled::Samples;
use super::shooting::{NoOrbit, Orbit, PeriodMap, Search, continuation, find_orbit, newton, persist};
use super::turns::Turns;
use crate::analysis::initial;
use crate::analysis::operating_point::{OperatingPoint, initial_conditions};
use crate::circuit::{Element, Kind};
use crate::device::Network;
use crate::diagnostic::{Diagnostic, Result};
use crate::stepper::drive::Drive;
use crate::stepper::record::Record;
use crate::stepper::segment::Segment;
use crate::stepper::{Simulator, State};

/// The multiples of the sources' period that are tried where it has no orbit, as behind a flip-flop.
const MULTIPLES: [usize; 4] = [2, 3, 4, 8];
/// The segments that may be spent on an average before the long search for an orbit, and after it.
const AVERAGE_BUDGETS: [usize; 2] = [100_000, 1_000_000];

/// One period that closes, or a run that stands in for one.
pub struct Solution {
    pub orbit: Orbit,
    pub cycle: Cycle,
    /// How many cycles make the period.
    pub repeats: usize,
    pub period: f64,
    /// The cycles simulated in the search.
    pub periods: usize,
    pub topologies: usize,
    pub drive: Drive,
    pub record: Record,
    pub wave_error: Option<WaveError>,
    /// Where the record holds only some of the period's cycles.
    pub samples: Option<Samples>,
}

/// How well the waves on transmission lines were followed.
#[derive(Clone, Copy)]
pub struct WaveError {
    /// Relative to the waves' alternating part.
    pub rms: f64,
    /// Whether refining ran out of cells before that was small enough.
    pub rough: bool,
}

impl Solution {
    /// Shows the whole period. One that was sampled is solved again for it, cycle by cycle.
    pub fn play(&self, network: &Network, observer: &mut dyn FnMut(&Segment)) {
        self.play_within(network, [0.0, self.period], observer);
    }

    /// Shows at least the segments that reach into a window of the period.
    pub fn play_within(&self, network: &Network, window: [f64; 2], observer: &mut dyn FnMut(&Segment)) {
        match &self.samples {
            Some(samples) => samples.play(Simulator::new(network, self.drive.clone()), window, observer),
            None => self.play_record(network, observer),
        }
    }

    /// Shows what was kept, each part of which counts by its [`Self::weight`].
    pub fn play_record(&self, network: &Network, observer: &mut dyn FnMut(&Segment)) {
        self.record.play(network, &self.drive, 0..self.record.len(), observer);
    }

    /// How many times a moment of the record counts in the period.
    pub fn weight(&self, time: f64) -> f64 {
        self.samples.as_ref().map_or(1.0, |samples| samples.weights[samples.at(time)])
    }

    /// About the segments in the whole period.
    pub fn segments(&self) -> usize {
        let kept = self.record.len();
        self.samples.as_ref().map_or(kept, |samples| kept * samples.count() / samples.weights.len())
    }

    /// The segment that leads up to time 0.
    pub fn play_last(&self, network: &Network, observer: &mut dyn FnMut(&Segment)) {
        let skipped =
            self.samples.as_ref().map_or(0.0, |own| (own.count() - own.weights.len()) as f64 * own.cycle);
        let last = self.record.len().saturating_sub(1)..self.record.len();
        self.record.play(network, &self.drive, last, &mut |segment| observer(&segment.delayed(skipped)));
    }
}

pub fn solve(network: &Network, drive: Drive, period: f64) -> Result<Solution> {
    if !network.links.is_empty() {
        return super::lines::solve(network, drive, period);
    }
    let mut map = CycleMap::new(network, drive, Cycle::Timed(period));
    let mut guess = initial::from_conditions(network);
    Turns::of(network).reduce(&mut guess);
    let found = shoot(&mut map, &guess);
    let free = matches!(found, Ok(None)) && average::runs_free(network, map.drive(), period, &guess);
    let average = |map: &CycleMap, state: &mut State, budget| {
        let run = average::find(network, map.drive(), period, state, budget)?;
        Some(Solution { periods: run.periods + map.cycles, ..run })
    };
    if free && let Some(run) = average(&map, &mut guess, AVERAGE_BUDGETS[0]) {
        return Ok(run);
    }
    let mut found = found.and_then(|quick| quick.map_or_else(|| search_further(&mut map, guess), Ok));
    if let (true, Err(NoOrbit::Wanders(state, _))) = (free, &mut found)
        && let Some(run) = average(&map, state, AVERAGE_BUDGETS[1])
    {
        return Ok(run);
    }
    // A maker's model of an amplifier may not survive being switched on in an instant.
    if matches!(found, Err(NoOrbit::Failed(_)))
        && map.cycles == 1
        && let Ok(point) = OperatingPoint::released(network, map.drive())
    {
        map.expect_natural();
        found = search(&mut map, point.state(network)).or(found);
    }
    // Behind a farad, a transistor that is off leaves a mode too slow to see. It does not once it has its bias.
    let unsettled = matches!(&found, Err(NoOrbit::Drift(_)))
        || found.as_ref().is_ok_and(|orbit| orbit.conserved().is_some());
    if unsettled
        && !network.nonlinearities.is_empty()
        && initial_conditions(network).is_empty()
        && let Ok(point) = OperatingPoint::released(network, map.drive())
        && let Some(solution) = near(network, map.drive().clone(), Cycle::Timed(period), point.state(network))
    {
        return Ok(Solution { periods: solution.periods + map.cycles, ..solution });
    }
    let orbit = found.map_err(|failure| explain(network, failure))?;
    Ok(map.into_solution(orbit))
}

/// The orbit near that of a similar circuit, if Newton's method finds one and the start has not decided it.
pub fn resume(network: &Network, drive: Drive, cycle: Cycle, start: State) -> Option<Solution> {
    // The mesh of a line's waves would carry the neighbour's mark into the answer.
    if !network.links.is_empty() || !start.fits(network) {
        return None;
    }
    near(network, drive, cycle, start).filter(|solution| solution.orbit.conserved().is_none())
}

/// By plain Newton, from a start that is about right.
fn near(network: &Network, drive: Drive, cycle: Cycle, start: State) -> Option<Solution> {
    let mut map = CycleMap::new(network, drive, cycle);
    map.expect_near(&start);
    let orbit = newton(&mut map, start).ok()??;
    Some(map.into_solution(orbit))
}

/// The same orbit by steps whose error is `coarseness` times the usual.
pub fn sharpen(network: &Network, solution: &Solution, coarseness: f64) -> Option<Solution> {
    let mut map = CycleMap::new(network, solution.drive.clone(), solution.cycle);
    (map.repeats, map.coarseness, map.cycles) = (solution.repeats, coarseness, solution.periods);
    map.expect_near(&solution.orbit.start);
    let orbit = newton(&mut map, solution.orbit.start.clone()).ok()??;
    Some(map.into_solution(orbit))
}

/// Looks for an orbit of one cycle, or failing that of several.
pub(super) fn search(map: &mut CycleMap, guess: State) -> Search {
    shoot(map, &guess)?.map_or_else(|| search_further(map, guess), Ok)
}

/// Newton's method, from the guess or by way of softer diodes.
fn shoot(map: &mut CycleMap, guess: &State) -> std::result::Result<Option<Orbit>, NoOrbit> {
    let huge = map.is_huge();
    let mut quick = if huge { None } else { newton(map, guess.clone())? };
    if quick.is_none() && (huge || map.is_costly()) {
        quick = map.soft_start(guess).and_then(|start| find_orbit(map, start).ok());
    }
    Ok(quick)
}

fn search_further(map: &mut CycleMap, guess: State) -> Search {
    let first = continuation(map, guess);
    let Err(NoOrbit::Wanders(state, _)) = &first else { return first };
    for repeats in MULTIPLES {
        map.repeats = repeats;
        if map.exhausted() {
            break;
        }
        let Ok(orbit) = find_orbit(map, state.clone()) else { continue };
        // It may be a shorter orbit, run through several times.
        for shorter in (1..=repeats).filter(|shorter| repeats % shorter == 0) {
            map.repeats = shorter;
            let mut end = orbit.start.clone();
            map.advance(&mut end, false)?;
            if !orbit.differs_from(&end) {
                return find_orbit(map, end);
            }
        }
    }
    map.repeats = 1;
    persist(map, first)
}

/// The state with the largest share of a vector.
pub fn dominant(vector: &[f64]) -> Option<usize> {
    (0..vector.len()).max_by(|&a, &b| vector[a].abs().total_cmp(&vector[b].abs()))
}

pub(super) fn explain(network: &Network, failure: NoOrbit) -> Diagnostic {
    let has_junction = |element: &Element| matches!(element.kind, Kind::Diode(_) | Kind::Transistor(_));
    let (change, verb, hint) = match failure {
        NoOrbit::Failed(error) => return error,
        NoOrbit::Drift(change) => (
            change,
            "grows with every period",
            "look for an inductor with a DC voltage and no resistance, a capacitor that charges with no load, \
             a lossless tank or line driven at resonance, or a loop that cannot reach its set point",
        ),
        NoOrbit::Wanders(_, change) if network.circuit.elements.iter().any(has_junction) => (
            change,
            "never repeats",
            "a winding or a lead that rings with a junction, and has no loss, is often chaotic: give it `Q=` or `Rpar=`, \
             or a snubber; or the circuit may oscillate at a frequency of its own; `tran` shows what it does",
        ),
        NoOrbit::Wanders(_, change) => (
            change,
            "never repeats",
            "the circuit may oscillate at a frequency of its own, or be chaotic; `tran` shows what it does",
        ),
    };
    // Past the states come the waves on the lines.
    let owner = |index: usize| match network.links.first().filter(|_| index >= network.states.len()) {
        Some(link) => &network.circuit.elements[link.element],
        None => network.element_of_state(index),
    };
    let Some(element) = dominant(&change).map(owner) else {
        return Diagnostic::no_solution("no steady state: the switches never repeat").help(hint);
    };
    Diagnostic::no_solution(format!("no steady state: the energy in `{}` {verb}", element.name))
        .at(&element.span)
        .help(hint)
}
