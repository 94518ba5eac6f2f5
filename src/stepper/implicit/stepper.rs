//! Carries the state through time by steps, from one event or source corner to the next.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::accuracy::Accuracy;
use super::events::Event;
use super::guide::Guide;
use super::layout::Layout;
use super::method::{Cubic, Triple};
use super::sensitivity::Sensitivity;
use super::stages::Stages;
use super::system::System;
use super::waves::Cell;
use crate::device::{Input, Network};
use crate::diagnostic::Result;
use crate::stepper::approximations::Approximations;
use crate::stepper::drive::{Drive, Shape};
use crate::stepper::exact::response::Lines;
use crate::stepper::jump::Jump;
use crate::stepper::segment::Segment;
use crate::stepper::{DWELL, State, Stepper, Stop, Trajectory};

/// The shortest step, in time scales. Whatever is faster is a jump.
const INSTANT: f64 = 1e-10;
/// The first step, and the longest where an input is curved and where none is.
const FIRST_STEP: f64 = 1e-3;
const LONGEST_STEPS: [f64; 2] = [0.25, 4.0];
/// Time counts from a new origin after this many time scales, so that an instant keeps its digits.
const LONGEST_INTERVAL: f64 = 16.0;
/// The tree suits this many radians in a time scale.
const TYPICAL_RATE: f64 = 1e3;
/// Events closer together than this many instants make no headway.
const NO_HEADWAY: f64 = 1e3;
/// The most systems that are kept.
const MAX_SYSTEMS: usize = 4096;

pub struct Integrator<'n> {
    pub(super) network: &'n Network<'n>,
    pub(super) time_scale: f64,
    /// By topology, with every marker off.
    systems: FxHashMap<Vec<bool>, Rc<System>>,
    pub built: usize,
    pub(super) system: Rc<System>,
    pub(super) switch_states: Rc<[bool]>,
    /// The switching conditions that have flipped at the event in hand.
    pub(super) flipped: Vec<usize>,
    /// Switching conditions that are ignored, each until a time.
    pub(super) muted: Vec<(usize, f64)>,
    pub(super) stages: Stages,
    pub(super) accuracy: Accuracy,
    pub(super) guide: Guide,
    pub(super) sensitivity: Option<Sensitivity>,
    /// The inputs from `origin` on. The time is `origin + offset`, and segments have covered it up to `shown`.
    pub(super) shapes: Vec<Shape>,
    pub(super) origin: f64,
    pub(super) offset: f64,
    pub(super) shown: f64,
    /// The point at this time.
    pub(super) start: Vec<f64>,
    /// Of the step in hand, and of the one before.
    pub(super) cubics: Vec<Cubic>,
    pub(super) earlier: Vec<Cubic>,
    /// The length of the step before and the share of it that was used, unless a discontinuity followed.
    pub(super) reach: Option<(f64, f64)>,
    pub(super) step: f64,
    pub(super) drifts: Vec<Triple>,
    pub(super) jumps: Vec<Jump>,
    pub(super) trajectory: Trajectory,
    /// Since when attempts are counted, and how many there have been.
    pub(super) attempts: (f64, usize),
    /// The attempts that may yet be made, in all.
    pub allowance: usize,
    /// The steps lately taken, past those that can be afforded.
    pub(super) debt: f64,
    /// Events since the last stretch of any length.
    stalled: usize,
}

impl<'n> Integrator<'n> {
    pub fn new(network: &'n Network<'n>, time_scale: f64) -> Result<Self> {
        let layout = Rc::new(Layout::new(network, TYPICAL_RATE / time_scale, Lines::Delayed)?);
        let switch_states = network.initial_switch_states();
        let (system, mut stages) =
            (Rc::new(System::new(network, &layout, &switch_states)), Stages::default());
        stages.fit(&system);
        Ok(Self {
            network,
            time_scale,
            systems: [(switch_states.clone(), system.clone())].into_iter().collect(),
            built: 1,
            system,
            switch_states: switch_states.into(),
            flipped: Vec::new(),
            muted: Vec::new(),
            stages,
            accuracy: Accuracy::new(network, &layout),
            guide: Guide::default(),
            sensitivity: None,
            shapes: Vec::new(),
            origin: 0.0,
            offset: 0.0,
            shown: 0.0,
            start: vec![0.0; layout.width],
            cubics: vec![[0.0; 4]; layout.width],
            earlier: vec![[0.0; 4]; layout.width],
            reach: None,
            step: FIRST_STEP * time_scale,
            drifts: Vec::new(),
            jumps: Vec::new(),
            trajectory: Trajectory::default(),
            attempts: (0.0, 0),
            allowance: usize::MAX,
            debt: 0.0,
            stalled: 0,
        })
    }

    pub(super) fn instant(&self) -> f64 {
        INSTANT * self.time_scale
    }

    fn cross_interval(
        &mut self,
        drive: &mut Drive,
        length: f64,
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<()> {
        let reads_time = self.network.inputs.iter().any(|input| matches!(input, Input::Time));
        let straight = !reads_time && self.shapes.iter().all(Shape::is_straight);
        let longest = LONGEST_STEPS[usize::from(straight)] * self.time_scale;
        let (mut cause, mut abrupt, mut since) = (Some(None), true, 0.0);
        // `count_attempt` ends the loop where time does not.
        while length - self.offset > self.instant() / 8.0 {
            if let Some(cause) = cause.take() {
                self.step = self.guide.begin(cause).unwrap_or(self.step);
            }
            if std::mem::take(&mut abrupt) {
                let before = self.switch_states.clone();
                self.restart(length - self.offset)?;
                self.trajectory.events +=
                    usize::from(before != self.switch_states && self.offset < 8.0 * self.instant());
            }
            let Some((step, event)) = self.take_step(length - self.offset, longest)? else {
                abrupt = true;
                continue;
            };
            self.finish_step(drive, step, event.map_or(1.0, |event| event.at), observer)?;
            let Some(event) = event else { continue };
            let headway = event.slope.is_some() && self.offset - since > NO_HEADWAY * self.instant();
            (since, cause) = (self.offset, Some(Some(event.condition)));
            abrupt = self.trigger(event, step, headway, stop);
            if self.trajectory.stopped.is_some() {
                return Ok(());
            }
        }
        let layout = &self.system.layout;
        self.sensitivity
            .iter_mut()
            .for_each(|sensitivity| sensitivity.stand_still(&self.start[layout.rates..]));
        Ok(())
    }

    /// Flips the switching conditions of an event, and says whether that changes the equations.
    fn trigger(&mut self, event: Event, step: f64, headway: bool, stop: Stop) -> bool {
        let (time, system) = (self.origin + self.offset, self.system.clone());
        let acts = !self.network.conditions[event.condition].is_marker();
        let mut flips = vec![event.condition];
        flips.extend(self.due_with(event.condition, event.at + self.instant() / step).filter(|_| acts));
        self.flip(&flips);
        self.trajectory.events += 1;
        self.trajectory.stopped = stop(time, &flips, &self.switch_states).then_some(time);
        if let (Some(sensitivity), Some(slope)) = (&mut self.sensitivity, event.slope)
            && slope != 0.0
            && (acts || self.trajectory.stopped.is_some())
        {
            sensitivity.follow_event(
                &system.guards[event.condition],
                slope / step,
                &self.start[system.layout.rates..],
            );
        }
        self.stalled = if headway { 0 } else { self.stalled + 1 };
        if self.stalled > 8 + 2 * self.switch_states.len() {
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

    /// Makes the system that of the topology.
    pub(super) fn enter_topology(&mut self) {
        let acting = self.switch_states.iter().zip(&self.network.conditions);
        let key: Vec<bool> = acting.map(|(&on, condition)| on && !condition.is_marker()).collect();
        if self.systems.len() > MAX_SYSTEMS {
            self.systems.clear();
        }
        let build = |key: &Vec<bool>| {
            self.built += 1;
            Rc::new(System::new(self.network, &self.system.layout, key))
        };
        self.system = self.systems.entry(key).or_insert_with_key(build).clone();
    }
}

impl Stepper for Integrator<'_> {
    fn scale_tolerance(&mut self, factor: f64) {
        if std::mem::replace(&mut self.accuracy.tolerance_factor, factor) != factor {
            self.guide.distrust();
        }
    }

    fn advance(
        &mut self,
        drive: &mut Drive,
        state: &mut State,
        [from, to]: [f64; 2],
        with_jacobian: bool,
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<Trajectory> {
        let layout = self.system.layout.clone();
        if from == 0.0 {
            self.accuracy.start_again();
            self.debt = 0.0;
        }
        self.guide.start(from, &state.values);
        self.sensitivity = with_jacobian.then(|| {
            Sensitivity::new(&self.system, drive.is_meshed().then(|| Cell::new(self.network, [from, to])))
        });
        self.start[layout.states..].copy_from_slice(&state.values);
        self.switch_states = state.switch_states.as_slice().into();
        self.trajectory =
            Trajectory { nonlinear: true, swings: vec![0.0; state.values.len()], ..Trajectory::default() };
        (self.origin, self.shown, self.attempts, self.stalled) = (from, 0.0, (from, 0), 0);
        self.jumps.clear();
        self.muted.clear();
        self.flipped.clear();
        while self.origin < to - drive.resolution(to) && self.trajectory.stopped.is_none() {
            let longest = self.origin + LONGEST_INTERVAL * self.time_scale;
            let end = drive.interval(self.origin, &mut self.shapes).min(to).min(longest);
            self.offset = 0.0;
            if let Err(error) = self.cross_interval(drive, end - self.origin, observer, stop) {
                // The next run must not take its first guess from this one.
                self.start.fill(0.0);
                return Err(error);
            }
            (self.shown, self.origin) = (self.shown - (end - self.origin), end);
        }
        state.values.copy_from_slice(&self.start[layout.states..]);
        state.switch_states.copy_from_slice(&self.switch_states);
        self.guide.finish(&state.values);
        self.trajectory.velocity = self.start[layout.rates..layout.flows].to_vec();
        self.trajectory.jacobian = self.sensitivity.as_ref().map(Sensitivity::matrix).unwrap_or_default();
        self.trajectory.of_cell = self.sensitivity.as_ref().and_then(Sensitivity::of_cell);
        Ok(std::mem::take(&mut self.trajectory))
    }

    fn topologies_built(&self) -> usize {
        self.built
    }

    fn allowance(&mut self) -> Option<&mut usize> {
        Some(&mut self.allowance)
    }
}
