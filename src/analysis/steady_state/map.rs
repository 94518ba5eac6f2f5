//! The period map of a circuit: what a cycle is, and how much work a search may spend on it.

use nalgebra::DVector;

use super::krylov::Operator;
use super::newton::{Dense, Linearisation};
use super::periodic::Solution;
use super::refinement::Refinement;
use super::shooting::{EXACT, Orbit, PeriodMap, Tolerance};
use super::softening;
use super::turns::Turns;
use crate::device::{Action, Network};
use crate::diagnostic::{Diagnostic, Result};
use crate::stepper::drive::Drive;
use crate::stepper::record::Record;
use crate::stepper::{Simulator, State, Trajectory};

/// A search may spend this many segments, which takes some seconds, or this many cycles if that is more.
const SEGMENT_BUDGET: usize = 1_000_000;
const CYCLE_BUDGET: usize = 40;
/// Where there are steps it may make this many attempts at a step, or this many if it only adds to an answer, and this many more
/// for each cycle of the fastest source in its period.
const STEP_BUDGET: usize = 600_000;
const FRUGAL_BUDGET: usize = 40_000;
const STEPS_FOR_EACH_CYCLE: usize = 20_000;
/// A trial state may be far wilder than any that the circuit reaches. Its period is given up after this many attempts,
/// or this many times those of the longest cycle so far.
const FEWEST_ATTEMPTS: usize = 10_000;
const TRIAL_STEP_FACTOR: usize = 4;
/// Work on topologies that takes about ten minutes, and about a twentieth of a second.
const ALGEBRA_BUDGET: f64 = 1e11;
const COSTLY: f64 = 3e6;
/// An oscillation has stopped when its next cycle has not ended within this many time scales.
const LONGEST_CYCLE: f64 = 1000.0;
/// A curved section may lie just ahead of a trial state. Crossing it within this many time scales ends no cycle.
const SHORTEST_CYCLE: f64 = 0.05;

/// With more state variables than this, GMRES on products with the monodromy costs less than its entries.
const MANY_STATES: usize = 150;

pub const STOPS: &str = "the oscillation stops";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cycle {
    /// The period of the sources.
    Timed(f64),
    /// With no clock: from one time that a switching condition flips this way to the next. This is a Poincare section, so the
    /// period is no unknown, and the multiplier of 1 that a shift in time would give does not appear.
    Section { condition: usize, on: bool },
}

/// It keeps its last period.
pub struct CycleMap<'n> {
    stepper: Simulator<'n>,
    cycle: Cycle,
    /// Cycles in a period.
    pub repeats: usize,
    turns: Turns,
    record: Record,
    refinement: Refinement,
    period: f64,
    /// Cycles run so far.
    pub cycles: usize,
    pub tolerance: Tolerance,
    /// A factor on the error that a step may have.
    pub coarseness: f64,
    segments: usize,
    /// In attempts at a step.
    budget: usize,
    /// The most attempts at a step that a cycle has needed.
    longest: usize,
    /// Whether the next period has no such limit.
    natural: bool,
}

impl<'n> CycleMap<'n> {
    pub fn new(network: &'n Network<'n>, drive: Drive, cycle: Cycle) -> Self {
        let stepper = Simulator::new(network, drive);
        let tolerance = Tolerance::for_steps(stepper.relative_error);
        Self {
            stepper,
            cycle,
            repeats: 1,
            turns: Turns::of(network),
            record: Record::default(),
            refinement: Refinement::default(),
            period: 0.0,
            cycles: 0,
            tolerance,
            coarseness: 1.0,
            segments: 0,
            budget: STEP_BUDGET,
            longest: 0,
            natural: true,
        }
    }

    /// For a search that only adds to an answer.
    pub fn frugal(self) -> Self {
        Self { budget: FRUGAL_BUDGET, ..self }
    }

    /// Whether its periods have a truncation error, which can be traded for time.
    fn takes_steps(&self) -> bool {
        self.stepper.relative_error > 0.0
    }

    /// The orbit must be the map's last period.
    pub fn into_solution(self, orbit: Orbit) -> Solution {
        let Self { cycle, repeats, period, record, cycles: periods, .. } = self;
        let topologies = self.stepper.topologies_built();
        Solution {
            orbit,
            cycle,
            repeats,
            period,
            periods,
            topologies,
            drive: self.stepper.drive,
            record,
            wave_error: None,
            samples: None,
        }
    }

    pub fn drive(&self) -> &Drive {
        &self.stepper.drive
    }

    /// Topologies times the cube of the states, which measures the work of building them.
    fn algebra(&self) -> f64 {
        self.stepper.topologies_built() as f64 * (self.stepper.network.states.len() as f64).powi(3)
    }

    /// Whether even one trial from rest would be costly, at a topology or more for each diode.
    pub fn is_huge(&self) -> bool {
        let network = self.stepper.network;
        let diodes =
            network.conditions.iter().filter(|condition| condition.action == Action::Natural).count();
        !self.takes_steps() && diodes as f64 * (network.states.len() as f64).powi(3) > 3.0 * COSTLY
    }

    /// A start for Newton's method from [`softening`], where that finds one.
    pub fn soft_start(&mut self, rest: &State) -> Option<State> {
        let (start, periods) =
            softening::approach(self.stepper.network, &self.stepper.drive, self.cycle, rest);
        self.cycles += periods;
        start
    }

    /// Says that the first trial will be near the solution, so that it is not taken as a coarse iteration.
    pub fn expect_near(&mut self, start: &State) {
        if self.takes_steps() {
            self.refinement.plan(start, self.repeats);
        }
    }
}

impl PeriodMap for CycleMap<'_> {
    fn advance(&mut self, state: &mut State, with_jacobian: bool) -> Result<Trajectory> {
        self.record.clear();
        self.cycles += self.repeats;
        crate::interrupt::count_periods(self.repeats);
        let (cycle, mut left) = (self.cycle, self.repeats);
        let limit = self.repeats as f64
            * match cycle {
                Cycle::Timed(period) => period,
                Cycle::Section { .. } => LONGEST_CYCLE * self.stepper.drive.time_scale,
            };
        let earliest = if self.takes_steps() { SHORTEST_CYCLE * self.stepper.drive.time_scale } else { 0.0 };
        let mut stop = |time: f64, flipped: &[usize], switch_states: &[bool]| {
            left -= usize::from(
                matches!(cycle, Cycle::Section { condition, on } if flipped.contains(&condition) && switch_states[condition] == on)
                    && time >= earliest,
            );
            left == 0
        };
        let (mut differentiate, mut planned) = (with_jacobian, false);
        let allowance = match std::mem::take(&mut self.natural) {
            true => usize::MAX,
            false => self.repeats * FEWEST_ATTEMPTS.max(TRIAL_STEP_FACTOR * self.longest),
        };
        if let Some(left) = self.stepper.stepper()?.allowance() {
            *left = allowance;
            if state.values.len() > MANY_STATES {
                self.stepper.stepper()?.allow_products();
            }
            let (factor, own) =
                if with_jacobian { self.refinement.plan(state, self.repeats) } else { (1.0, false) };
            self.stepper.stepper()?.scale_tolerance(factor * self.coarseness);
            (differentiate, planned) = (own, with_jacobian);
        }
        let start = (!self.turns.phases.is_empty()).then(|| state.clone());
        let trajectory = self.stepper.advance_until(
            state,
            [0.0, limit],
            differentiate,
            // A coarse iteration is never the answer.
            &mut |segment| {
                if !(planned && self.refinement.is_coarse()) {
                    self.record.push(segment)
                }
            },
            &mut stop,
        );
        match self.stepper.stepper()?.allowance().map(|left| allowance - *left) {
            Some(attempts) => {
                self.segments += attempts;
                // One that was given up counts for half, so that the limit doubles.
                self.longest =
                    self.longest.max(attempts / self.repeats / if trajectory.is_ok() { 1 } else { 2 });
            }
            None => self.segments += self.record.len(),
        }
        let mut trajectory = trajectory?;
        start.iter().for_each(|start| self.turns.unwind(start, state));
        if planned {
            self.refinement.complete(&mut trajectory, state);
        }
        if self.record.is_full() {
            return Err(Diagnostic::no_solution("one period takes too many steps to keep")
                .help("choose a shorter one with --freq, damp what rings, or try --ideal"));
        }
        self.period = match (cycle, trajectory.stopped) {
            (Cycle::Timed(_), _) => limit,
            (_, Some(time)) if time > 0.0 => time,
            _ => return Err(Diagnostic::no_solution(STOPS)),
        };
        Ok(trajectory)
    }

    fn linearise(&mut self, trajectory: &Trajectory) -> Box<dyn Linearisation> {
        let Some(product) = trajectory.monodromy.clone() else {
            return Box::new(Dense::new(&trajectory.jacobian));
        };
        let apply = move |vector: &DVector<f64>| {
            let mut vector = vector.clone();
            product(vector.as_mut_slice());
            vector
        };
        Box::new(Operator {
            apply,
            size: trajectory.velocity.len(),
            floor: EXACT.residual * trajectory.size,
            filter: 1,
        })
    }

    fn expect_natural(&mut self) {
        self.natural = true;
    }

    fn tolerance(&self) -> Tolerance {
        self.tolerance
    }

    fn is_costly(&self) -> bool {
        self.algebra() > COSTLY && self.stepper.topologies_built() > self.record.len() / 4
    }

    fn exhausted(&self) -> bool {
        if self.takes_steps() {
            let cycles = self.period / (self.repeats as f64 * self.stepper.drive.time_scale);
            return self.segments > self.budget + STEPS_FOR_EACH_CYCLE * cycles as usize;
        }
        (self.segments > SEGMENT_BUDGET || self.algebra() > ALGEBRA_BUDGET) && self.cycles > CYCLE_BUDGET
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::period::Timebase;
    use crate::analysis::steady_state::{autonomous, periodic};
    use crate::netlist::{Deck, LoadOptions};
    use crate::stepper::drive::Timing;

    /// The largest difference between the Jacobian at the orbit and central differences, in any entry.
    fn jacobian_error(deck: &str) -> f64 {
        let circuit = Deck::parse("test", deck, &LoadOptions::default()).unwrap().circuit(&[]).unwrap();
        let network = Network::new(&circuit, None).unwrap();
        let solution = match Timebase::find(&circuit, None, &mut Vec::new()).unwrap() {
            Some(base) => periodic::solve(
                &network,
                Drive::new(&network, base.shortest, |id| base.timings[id]),
                base.period,
            ),
            None => autonomous::seek(
                &network,
                &|scale| Drive::new(&network, scale, |_| Timing::AsWritten),
                &autonomous::Start::SwitchedOn,
            )
            .map(Option::unwrap),
        };
        let Solution { orbit, drive, cycle, .. } = solution.unwrap();
        let mut map = CycleMap::new(&network, drive, cycle);
        map.expect_near(&orbit.start);
        let jacobian = map.advance(&mut orbit.start.clone(), true).unwrap().jacobian;
        // Steps are solved to a tolerance, which a shorter difference would magnify.
        let share = (orbit.trajectory.relative_error / 4.0).max(1e-7);
        let (size, step) = (orbit.start.values.len(), share * orbit.trajectory.size);
        let mut error: f64 = 0.0;
        for column in 0..size {
            let [above, below] = [step, -step].map(|step| {
                let mut state = orbit.start.clone();
                state.values[column] += step;
                map.advance(&mut state, false).unwrap();
                state.values
            });
            for row in 0..size {
                error = error.max((jacobian[(row, column)] - (above[row] - below[row]) / (2.0 * step)).abs());
            }
        }
        error
    }

    const BUCK: &str = "buck\nV1 in 0 24\nD1 0 sw D\nL1 sw out 47u\nC1 out e 47u\nRE e 0 0.1\n";

    #[test]
    fn the_jacobian_equals_finite_differences_with_diode_events() {
        let deck = "class e\nV1 in 0 12\nL1 in d 100u\nS1 d 0 g 0 S\nD1 0 d D\nVG g 0 PULSE(0 1 10n 1p 1p 71n 142n)\n\
            C1 d 0 475p\nL2 d a 1.1368u\nC2 a out 612p\nRL out 0 6\n.model D D(Ron=.05 Roff=10Meg Vfwd=.7)\n";
        for on in ["0.1", "0"] {
            assert!(jacobian_error(&format!("{deck}.model S SW(Ron={on} Roff=10Meg Vt=.5)")) < 1e-6);
        }
    }

    #[test]
    fn the_jacobian_equals_finite_differences_where_feedback_sets_the_duty() {
        let control = "S1 in sw ctl ramp S\nVR ramp 0 PULSE(0 2 1u 4.99u 10n 0 5u)\nVREF ref 0 12\n\
            G1 0 ctl ref out 0.2m\nRC ctl c 100\nCC c 0 1u\n";
        for (load, resistances) in
            [(5, "Ron=.05 Roff=1Meg"), (100, "Ron=.05 Roff=1Meg"), (100, "Ron=0 Roff=1e15")]
        {
            let models =
                format!("RL out 0 {load}\n.model S SW({resistances})\n.model D D({resistances} Vfwd=.4)");
            assert!(jacobian_error(&format!("{BUCK}{control}{models}")) < 1e-6, "{load} {resistances}");
        }
    }

    #[test]
    fn the_jacobian_equals_finite_differences_through_steps_and_their_events() {
        let control = "S1 in sw ctl ramp S\nVR ramp 0 PULSE(0 2 1u 4.99u 10n 0 5u)\nVREF ref 0 12\n\
            G1 0 ctl ref out 0.2m\nRC ctl c 100\nCC c 0 1u\nRL out 0 5\n\
            .model S SW(Ron=.05 Roff=1Meg)\n.model D D(Is=1n Rs=.02 Cjo=200p TT=20n)";
        let error = jacobian_error(&format!("{BUCK}{control}"));
        assert!(error < 1e-4, "{error}");
    }

    #[test]
    fn the_jacobian_equals_finite_differences_with_no_clock() {
        let control = "S1 in sw ref out S\nVREF ref 0 12\nRL out 0 5\n.model S SW(Ron=.05 Vh=.02)\n.model D D(Ron=.03 Vfwd=.4)";
        assert!(jacobian_error(&format!("{BUCK}{control}")) < 1e-6);
    }

    #[test]
    fn the_jacobian_equals_finite_differences_for_a_critically_damped_tank() {
        let deck = "tank\nV1 in 0 PULSE(0 1 0 1u 1u 2u 5u)\nR1 in a 2\nL1 a b 1u\nC1 b 0 1u\n";
        assert!(jacobian_error(deck) < 1e-7);
    }
}
