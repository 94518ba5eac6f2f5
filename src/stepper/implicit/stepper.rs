//! Carries the state through time by steps, from one event or source corner to the next.

use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::accuracy::Accuracy;
use super::events::Event;
use super::features::Features;
use super::guide::Guide;
use super::history::History;
use super::newton::Newton;
use super::ringing::Ringing;
use super::sensitivity::Sensitivity;
use crate::device::{Input, Law, Network};
use crate::diagnostic::Result;
use crate::equations::mna::{Form, Mna};
use crate::equations::shape::Shape;
use crate::equations::unknowns::{Purpose, Unknowns};
use crate::numerics::crossing::Search;
use crate::stepper::approximations::Approximations;
use crate::stepper::drive::Drive;
use crate::stepper::jump::Jump;
use crate::stepper::segment::Segment;
use crate::stepper::{DWELL, State, Stepper, Stop, Trajectory};

/// The shortest step, in time scales. Whatever is faster is a jump.
const INSTANT: f64 = 1e-10;
/// The first step, and the longest where an input turns or decays and where all are polynomials.
const FIRST_STEP: f64 = 1e-3;
const LONGEST_STEPS: [f64; 2] = [0.25, 4.0];
/// Time counts from a new origin after this many time scales, so that an instant keeps its digits.
const LONGEST_INTERVAL: f64 = 16.0;
/// The unknowns suit this many radians in a time scale.
const TYPICAL_RATE: f64 = 1e3;
/// An input that steps by less than this share of a step's error needs no restart.
const SEAM: f64 = 0.05;
/// Events closer together than this many instants make no headway.
const NO_HEADWAY: f64 = 1e3;
/// The places in a cycle that are told apart.
const PHASES: f64 = 1e6;
/// The topologies kept are dropped once their systems have this many entries in all.
const MAX_ENTRIES: usize = 1 << 19;

pub struct Implicit<'n> {
    pub(super) network: &'n Network<'n>,
    pub(super) time_scale: f64,
    /// By topology, with every marker off.
    systems: FxHashMap<Vec<bool>, Rc<Mna>>,
    built: usize,
    pub(super) mna: Rc<Mna>,
    pub(super) switch_states: Rc<[bool]>,
    /// The switching conditions whose events are located, and the nonlinearities that are formulas.
    pub(super) watched: Vec<usize>,
    pub(super) formulas: Vec<usize>,
    /// (slot, state variable, least value) of each charge that can run out. A tangent or a trial state may overshoot.
    pub(super) least_charges: Vec<(usize, usize, f64)>,
    /// The switching conditions that have flipped at the event in hand.
    pub(super) flipped: Vec<usize>,
    /// Those that are ignored, each until a time.
    pub(super) muted: Vec<(usize, f64)>,
    pub(super) newton: Newton,
    pub(super) accuracy: Accuracy,
    pub(super) ringing: Ringing,
    pub(super) features: Features,
    pub(super) search: Search,
    pub(super) guide: Guide,
    pub(super) history: History,
    pub(super) sensitivity: Option<Sensitivity>,
    /// Whether products with the Jacobian may stand for it.
    products: bool,
    /// The inputs from `origin` on. The time is `origin + offset`, and segments have covered it up to `shown`.
    pub(super) shapes: Vec<Shape>,
    pub(super) origin: f64,
    pub(super) offset: f64,
    pub(super) shown: f64,
    /// The size of the step before and the share of it that was used, unless a discontinuity followed.
    pub(super) reach: Option<(f64, f64)>,
    pub(super) step: f64,
    pub(super) jumps: Vec<Jump>,
    pub(super) trajectory: Trajectory,
    /// Since when attempts are counted, and how many there have been.
    pub(super) attempts: (f64, usize),
    /// The attempts that may yet be made, in all.
    pub(super) allowance: usize,
    /// Events since the last stretch of any length.
    stalled: usize,
}

impl<'n> Implicit<'n> {
    pub fn new(network: &'n Network<'n>, time_scale: f64) -> Result<Self> {
        let unknowns = Rc::new(Unknowns::new(network, TYPICAL_RATE / time_scale, Purpose::Steps)?);
        let (switch_states, devices) = (network.initial_switch_states(), &network.nonlinearities);
        let mna = Rc::new(Mna::new(network, &unknowns, &switch_states));
        let least = |(state, &branch): (usize, &usize)| match network.branches[branch].law {
            Law::Nonlinear(own) if own.least.is_finite() => {
                Some((unknowns.places[branch].charge?, state, own.least))
            }
            _ => None,
        };
        Ok(Self {
            network,
            time_scale,
            systems: [(switch_states.clone(), mna.clone())].into_iter().collect(),
            built: 1,
            watched: (0..switch_states.len())
                .filter(|&own| network.with_markers || !network.conditions[own].is_marker())
                .collect(),
            formulas: (0..devices.len()).filter(|&own| devices[own].equations.program().is_some()).collect(),
            least_charges: network.states.iter().enumerate().filter_map(least).collect(),
            switch_states: switch_states.into(),
            flipped: Vec::new(),
            muted: Vec::new(),
            newton: Newton::new(network, &mna),
            accuracy: Accuracy::new(network, &unknowns),
            ringing: Ringing::new(network, &unknowns),
            mna,
            features: Features::default(),
            search: Search::default(),
            guide: Guide::default(),
            history: History::default(),
            sensitivity: None,
            products: false,
            shapes: Vec::new(),
            origin: 0.0,
            offset: 0.0,
            shown: 0.0,
            reach: None,
            step: FIRST_STEP * time_scale,
            jumps: Vec::new(),
            trajectory: Trajectory::default(),
            attempts: (0.0, 0),
            allowance: usize::MAX,
            stalled: 0,
        })
    }

    pub(super) fn instant(&self) -> f64 {
        INSTANT * self.time_scale
    }

    /// How many times as long as usual the tolerance lets steps be.
    pub(super) fn stretch(&self) -> f64 {
        self.accuracy.tolerance_factor.sqrt().sqrt()
    }

    pub(super) fn states(&self) -> Vec<f64> {
        self.mna.state(&self.newton.start)
    }

    /// Bounds on a state variable in this run.
    fn range(&self, form: &Form) -> [f64; 2] {
        form.iter().fold([0.0; 2], |[low, high], &(slot, weight)| {
            let [a, b] =
                self.accuracy.range(slot).map(|bound| if bound.is_finite() { weight * bound } else { 0.0 });
            [low + a.min(b), high + a.max(b)]
        })
    }

    /// About the largest norm of the state in this run.
    pub(super) fn size(&self) -> f64 {
        self.mna
            .states
            .iter()
            .map(|form| self.range(form))
            .map(|[low, high]| high.max(-low).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// Whether the inputs go on from where they were, so that only rates of change can step.
    fn is_seamless(&self) -> bool {
        let allowed = SEAM * self.accuracy.tolerance(f64::INFINITY, 1.0);
        let joins = |(slot, shape): (usize, &Shape)| {
            (shape.at(0.0).0 - self.newton.start[slot]).abs() <= allowed * self.accuracy.scales.of(slot)
        };
        self.watched.is_empty() && (self.mna.unknowns.inputs..).zip(&self.shapes).all(joins)
    }

    /// `given` are the state variables to start from, where they are not those of the last step. Gives the
    /// interval's length, which is less where the forecast of a wave fails.
    fn cross_interval(
        &mut self,
        drive: &mut Drive,
        (mut length, given): (f64, Option<Vec<f64>>),
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<f64> {
        let reads_time = self.network.inputs.iter().any(|input| matches!(input, Input::Time));
        let plain = !reads_time && self.shapes.iter().all(Shape::is_polynomial);
        let longest = LONGEST_STEPS[usize::from(plain)] * self.time_scale;
        let mut abrupt = given.or_else(|| (!self.is_seamless()).then(|| self.states()));
        let (mut cause, mut since, mut stuck) = (Some(None), 0.0, false);
        self.accuracy.last_step = 0.0;
        // `count_attempt` ends the loop where time does not.
        while abrupt.is_some() || length - self.offset > self.instant() / 8.0 {
            if let Some(cause) = cause.take() {
                let phase = ((self.origin / self.time_scale).fract() * PHASES).round() % PHASES;
                self.history
                    .begin(FxBuildHasher.hash_one((phase as u64, cause, &self.switch_states)), self.offset);
                self.guide.begin(cause);
                self.step = self.history.longest_step(self.offset, self.stretch()).unwrap_or(self.step);
            }
            if let Some(states) = abrupt.take() {
                let before = self.switch_states.clone();
                let left = (length - self.offset).max(self.instant() / 8.0);
                self.restart(states, left, std::mem::take(&mut stuck))?;
                self.trajectory.events +=
                    usize::from(before != self.switch_states && self.offset < 64.0 * self.instant());
                continue;
            }
            let Some((step, event)) = self.take_step(length - self.offset, longest)? else {
                (abrupt, stuck) = (Some(self.states()), true);
                continue;
            };
            let span = event.map_or(1.0, |event| event.at);
            let until = self.confirm(drive, step, span);
            let fails = until < length - drive.resolution(self.origin + length);
            let cut = fails && until < self.offset + span * step;
            length = if fails { until } else { length };
            self.finish_step(drive, step, if cut { (length - self.offset) / step } else { span }, observer)?;
            let Some(event) = event.filter(|_| !cut) else { continue };
            let headway = event.slope.is_some() && self.offset - since > NO_HEADWAY * self.instant();
            (since, cause) = (self.offset, Some(Some(event.condition)));
            abrupt = self.trigger(event, step, headway, stop).then(|| self.states());
            if self.trajectory.stopped.is_some() {
                return Ok(length);
            }
        }
        if let Some(sensitivity) = self.sensitivity.as_mut().filter(|sensitivity| sensitivity.shifted) {
            sensitivity.stand_still(self.mna.state(&self.accuracy.slopes));
        }
        Ok(length)
    }

    /// Flips the switching conditions of an event, and says whether that changes the equations.
    fn trigger(&mut self, event: Event, step: f64, headway: bool, stop: Stop) -> bool {
        let (time, acts) = (self.origin + self.offset, !self.network.conditions[event.condition].is_marker());
        let flips: Vec<usize> =
            [event.condition].into_iter().chain(self.due_with(event.condition).filter(|_| acts)).collect();
        self.flip(&flips);
        self.trajectory.events += 1;
        self.trajectory.stopped = stop(time, &flips, &self.switch_states).then_some(time);
        let slope = event.slope.filter(|&slope| slope != 0.0 && (acts || self.trajectory.stopped.is_some()));
        if let Some((sensitivity, slope)) = self.sensitivity.as_mut().zip(slope) {
            sensitivity.follow_event(
                &self.mna,
                event.condition,
                slope / step,
                self.mna.state(&self.accuracy.slopes),
            );
        }
        self.stalled = if headway { 0 } else { self.stalled + 1 };
        if self.stalled > 8 + 2 * self.watched.len() {
            self.muted.push((event.condition, time + DWELL * self.time_scale));
            self.trajectory.approximations.add(Approximations {
                chatter: acts.then_some(event.condition),
                ..Approximations::default()
            });
        }
        if acts {
            self.flipped = flips;
        }
        acts
    }

    pub(super) fn flip(&mut self, conditions: &[usize]) {
        conditions.iter().for_each(|&condition| Rc::make_mut(&mut self.switch_states)[condition] ^= true);
    }

    /// Makes the system that of the switch states.
    pub(super) fn enter_topology(&mut self) {
        let acting = self.switch_states.iter().zip(&self.network.conditions);
        let key: Vec<bool> = acting.map(|(&on, condition)| on && !condition.is_marker()).collect();
        if self.systems.len() * self.mna.entries.len() > MAX_ENTRIES && !self.systems.contains_key(&key) {
            self.systems.clear();
        }
        let build = |key: &Vec<bool>| {
            self.built += 1;
            let mna = Mna::new(self.network, &self.mna.unknowns, key);
            // Switches change no pattern, so the orderings so far may well serve.
            if mna.has_pattern_of(&self.mna) {
                mna.orderings.replace(self.mna.orderings.borrow().clone());
            }
            Rc::new(mna)
        };
        self.mna = self.systems.entry(key).or_insert_with_key(build).clone();
    }
}

impl Stepper for Implicit<'_> {
    fn advance(
        &mut self,
        drive: &mut Drive,
        state: &mut State,
        [from, to]: [f64; 2],
        with_jacobian: bool,
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<Trajectory> {
        if from == 0.0 {
            self.accuracy.start_again();
            self.ringing.start_again();
        }
        self.guide.start(from, &state.values);
        self.sensitivity = with_jacobian.then(|| {
            Sensitivity::new(self.network, &self.mna, drive.is_meshed().then_some([from, to]), self.products)
        });
        for (form, state) in self.mna.states.iter().zip(&state.values) {
            if let [(slot, weight)] = form[..]
                && slot >= self.mna.unknowns.flows
            {
                self.newton.start[slot] = state / weight;
            }
        }
        self.switch_states = state.switch_states.as_slice().into();
        self.trajectory = Trajectory { nonlinear: true, ..Trajectory::default() };
        (self.origin, self.shown, self.attempts, self.stalled) = (from, 0.0, (from, 0), 0);
        self.jumps.clear();
        self.muted.clear();
        self.flipped.clear();
        let mut given = Some(state.values.clone());
        while self.origin < to - drive.resolution(to) && self.trajectory.stopped.is_none() {
            let longest = self.origin + LONGEST_INTERVAL * self.time_scale;
            drive.look_ahead(self.network, self.origin, super::TOLERANCE * self.network.coarseness);
            let end = drive.interval(self.origin, &mut self.shapes).min(to).min(longest);
            self.offset = 0.0;
            let length = self.cross_interval(drive, (end - self.origin, given.take()), observer, stop);
            // The next run must not take its first guess from one that failed.
            let length = length.inspect_err(|_| self.newton.start.fill(0.0))?;
            let end = if length < end - self.origin { self.origin + length } else { end };
            (self.shown, self.origin) = (self.shown - (end - self.origin), end);
        }
        let swing = |(form, first): (&Form, &f64)| {
            self.range(form).map(|bound| (bound - first).abs()).into_iter().fold(0.0, f64::max)
        };
        let (swings, size) = (self.mna.states.iter().zip(&state.values).map(swing).collect(), self.size());
        let mut trajectory = Trajectory {
            swings,
            size,
            velocity: self.mna.state(&self.accuracy.slopes),
            ..std::mem::take(&mut self.trajectory)
        };
        *state = State {
            values: given.unwrap_or_else(|| self.states()),
            switch_states: self.switch_states.to_vec(),
        };
        self.guide.finish(&state.values);
        self.sensitivity.take().into_iter().for_each(|sensitivity| sensitivity.finish(&mut trajectory));
        Ok(trajectory)
    }

    fn topologies_built(&self) -> usize {
        self.built
    }

    fn scale_tolerance(&mut self, factor: f64) {
        if std::mem::replace(&mut self.accuracy.tolerance_factor, factor) != factor {
            self.guide.distrust();
        }
    }

    fn allowance(&mut self) -> Option<&mut usize> {
        Some(&mut self.allowance)
    }

    fn allow_products(&mut self) {
        self.products = true;
    }
}
