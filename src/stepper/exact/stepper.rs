//! Carries the state through time, from one event or source corner to the next.

use std::rc::Rc;

use super::SHIFT;
use super::flow::{DROPPED, Flow};
use super::pace::Pace;
use super::sensitivity::Sensitivity;
use super::settle::Settling;
use super::state_space::{Cache, NOISE, StateSpace};
use super::zoom::{self, ZOOM};
use crate::device::{Action, Network};
use crate::diagnostic::Result;
use crate::numerics::crossing::{Outcome, Search};
use crate::numerics::matrix::{Complex, dot, norm, real_dot};
use crate::stepper::approximations::Approximations;
use crate::stepper::drive::{Drive, Shape};
use crate::stepper::jump::Jump;
use crate::stepper::segment::{Course, Modal, Segment};
use crate::stepper::{DWELL, State, Stepper, Stop, Trajectory, check_size};

/// The longest segment, in time scales. It keeps the series of close modes short.
const LONGEST_SEGMENT: f64 = 16.0;
/// Events closer together than this many time scales make no headway.
const NO_HEADWAY: f64 = 1e-8;
/// Nor does an event whose guard has moved by no more than this many times its noise.
const GRAZE: f64 = 100.0;
pub struct Exact<'n> {
    pub network: &'n Network<'n>,
    pub time_scale: f64,
    /// With the usual shift, and with the one for a [`zoom`].
    pub(super) caches: [Cache; 2],
    /// The time for which the second is yet to be used.
    pub(super) zoomed: f64,
    /// Whether the circuit can need it, and whether it may start now.
    pub(super) stiff: bool,
    pub(super) may_zoom: bool,
    pub(super) current: Option<Rc<StateSpace>>,
    pub(super) sensitivity: Option<Sensitivity>,
    /// Whether the sensitivity is in the modal coordinates of `current`.
    entered: bool,
    /// The inputs at this instant, and their first two derivatives.
    pub(super) inputs: [Vec<f64>; 3],
    /// How large the input channels get in this interval.
    pub(super) input_sizes: Vec<f64>,
    pub(super) channels: Vec<Complex>,
    /// The channels' rates of change; empty until they are needed.
    pub(super) slopes: Vec<Complex>,
    /// The size of the numbers behind the channels, which sets their rounding noise.
    pub(super) size: f64,
    /// A factor on the tolerances, above 1 only where the devices found no rest.
    pub(super) tolerance_factor: f64,
    pub(super) resolution: f64,
    /// Switching conditions that are ignored for the next segment.
    pub(super) muted: Vec<usize>,
    /// Jumps since the last segment.
    pub(super) jumps: Vec<Jump>,
    pub(super) settling: Settling,
    pub(super) pace: Pace,
    pub(super) free: Vec<f64>,
    interval: Vec<Shape>,
    interval_length: f64,
    shapes: Vec<Shape>,
    flow: Flow,
    search: Search,
    signal: Vec<f64>,
    swings: Vec<f64>,
}

impl<'n> Exact<'n> {
    pub fn new(network: &'n Network<'n>, time_scale: f64) -> Self {
        Self {
            network,
            caches: [1.0, ZOOM].map(|factor| Cache::new(factor * SHIFT / time_scale)),
            zoomed: 0.0,
            stiff: zoom::may_be_needed(network, SHIFT / time_scale),
            may_zoom: false,
            time_scale,
            current: None,
            sensitivity: None,
            entered: false,
            inputs: Default::default(),
            input_sizes: Vec::new(),
            channels: Vec::new(),
            slopes: Vec::new(),
            size: 0.0,
            tolerance_factor: 1.0,
            resolution: 0.0,
            muted: Vec::new(),
            jumps: Vec::new(),
            settling: Settling::default(),
            pace: Pace::new(0.0),
            free: Vec::new(),
            interval: Vec::new(),
            interval_length: 0.0,
            shapes: Vec::new(),
            flow: Flow::default(),
            search: Search::default(),
            signal: Vec::new(),
            swings: Vec::new(),
        }
    }

    /// Brings the sensitivity out of modal coordinates.
    pub(super) fn release(&mut self) {
        if let (Some(sensitivity), Some(topology), true) =
            (&mut self.sensitivity, &self.current, self.entered)
        {
            sensitivity.leave(topology);
        }
        self.entered = false;
    }

    /// Time counts from the interval's start, so that a picosecond edge late in a long run keeps its digits.
    /// Gives the time at which it ended, which is sooner where the forecast of a wave fails.
    fn cross_interval(
        &mut self,
        drive: &mut Drive,
        state: &mut State,
        [start, mut end]: [f64; 2],
        trajectory: &mut Trajectory,
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<f64> {
        self.interval_length = end - start;
        self.size_inputs();
        let mut offset = 0.0;
        self.look_at_inputs(offset);
        // `pace` ends the loop where events do not.
        loop {
            crate::interrupt::check();
            let topology = self.settle(&mut state.values, &mut state.switch_states)?;
            trajectory.events += usize::from(!self.settling.flipped.is_empty());
            trajectory
                .approximations
                .add(Approximations { chatter: self.muted.first().copied(), ..Approximations::default() });
            self.enter(&topology);
            let left = ((end - start) - offset).max(self.resolution / 8.0);
            let horizon = if self.muted.is_empty() { left } else { left.min(DWELL * self.time_scale) };
            let horizon = if self.zoomed > 0.0 { horizon.min(self.zoomed) } else { horizon };
            self.flow.solve(&topology, &self.channels, &self.shapes, horizon, self.size);
            let (mut span, mut trigger) = self.next_event(&topology);
            let mut duration = span * horizon;
            let mut finished = trigger.is_none() && duration == left;
            if duration > 0.0 {
                let mut segment = Segment {
                    start: start + offset,
                    duration,
                    span,
                    network: self.network,
                    jumps: &self.jumps,
                    course: Course::Exact(Modal {
                        topology: &topology,
                        flow: &self.flow,
                        origin: (start, offset, self.size),
                        shapes: &self.shapes,
                        amplitudes: &self.channels[..topology.modes.count()],
                    }),
                };
                let until = drive.confirm(&segment);
                if until < end - self.resolution {
                    end = until;
                    let left = ((end - start) - offset).max(self.resolution / 8.0);
                    if left < duration {
                        (span, duration, trigger, finished) = (left / horizon, left, None, true);
                        (segment.span, segment.duration) = (span, duration);
                    }
                }
                drive.echo(&segment);
                observer(&segment);
                self.jumps.clear();
            }
            self.flow.channels_at(span, &mut self.channels, &mut self.slopes);
            self.slopes.iter_mut().for_each(|slope| *slope *= horizon.recip());
            topology.leave(&self.channels, &mut state.values);
            let size = norm(&state.values);
            trajectory.size = trajectory.size.max(size).max(self.size);
            check_size(self.network, &state.values, size, start + offset + duration)?;
            if let Some(sensitivity) = &mut self.sensitivity {
                sensitivity.propagate(&topology, duration);
            }
            self.muted.clear();
            let grazed = trigger.is_some_and(|condition| {
                let guard = &topology.guards[condition];
                let excursion = real_dot(&guard.form.weights, &self.slopes).abs() * duration;
                excursion < GRAZE * self.tolerance_factor * guard.noise(self.size, &self.input_sizes)
            });
            if duration > NO_HEADWAY * self.time_scale && !grazed {
                (self.tolerance_factor, self.pace.stalled) = (1.0, 0);
            }
            if finished {
                self.elapse(duration);
                return Ok(end);
            }
            offset += duration;
            self.look_at_inputs(offset);
            self.keep_pace(start + offset, trigger, span == 1.0)?;
            if let Some(condition) = trigger {
                trajectory.nonlinear |= !topology.guards[condition].timed;
                if let Some(sensitivity) = &mut self.sensitivity {
                    sensitivity.cross(&topology, condition, &self.slopes);
                }
                self.trigger(&topology, condition, &mut state.switch_states);
                if stop(start + offset, &self.settling.flipped, &state.switch_states) {
                    trajectory.stopped = Some(start + offset);
                    return Ok(end);
                }
            }
            self.elapse(duration);
        }
    }

    pub(super) fn size_inputs(&mut self) {
        let (sigma, count) = (self.caches[self.level()].sigma, self.interval.len());
        self.input_sizes.resize(2 * count, 0.0);
        for (input, shape) in self.interval.iter().enumerate() {
            let (value, slope) = shape.size(self.interval_length);
            (self.input_sizes[input], self.input_sizes[count + input]) = (value, sigma * value + slope);
        }
    }

    fn look_at_inputs(&mut self, offset: f64) {
        self.shapes.clear();
        self.shapes.extend(self.interval.iter().map(|shape| shape.after(offset)));
        self.inputs.iter_mut().for_each(Vec::clear);
        for shape in &self.shapes {
            self.inputs.iter_mut().zip(shape.derivatives()).for_each(|(list, value)| list.push(value));
        }
    }

    /// Makes the settled topology the current one.
    fn enter(&mut self, topology: &Rc<StateSpace>) {
        if !self.current.as_ref().is_some_and(|current| Rc::ptr_eq(current, topology)) {
            self.release();
            self.current = Some(topology.clone());
        }
        if let Some(sensitivity) = &mut self.sensitivity {
            if !std::mem::replace(&mut self.entered, true) {
                sensitivity.enter(topology);
            }
            // One knee or corner alone leaves the slope continuous. Its saltation term is zero, and would be
            // computed as 0 / 0 where the crossing is a graze.
            let smooth = matches!(self.settling.flipped[..], [only] if self.network.conditions[only].action != Action::Commanded);
            if sensitivity.event_moves() && !smooth {
                topology.slopes(&self.channels, &self.inputs, &mut self.slopes);
                sensitivity.saltate(topology, &self.inputs[1], &self.slopes);
            }
            sensitivity.end_event();
        }
        self.settling.flipped.clear();
    }

    /// How far the flow runs before a guard goes below zero by more than its noise, and which one does.
    fn next_event(&mut self, topology: &StateSpace) -> (f64, Option<usize>) {
        let basis = &self.flow.basis;
        let mut first = (1.0, None);
        self.search.reset();
        self.flow.swings(&mut self.swings);
        for driven in [true, false] {
            for (condition, guard) in topology.guards.iter().enumerate() {
                if guard.driven != driven || self.muted.contains(&condition) {
                    continue;
                }
                // Most guards are too far from zero to get there, whatever the phases.
                let out_of_reach = if driven {
                    let swings = &self.swings[topology.modes.count()..];
                    let swing: f64 =
                        guard.on_inputs.iter().map(|&(input, weight)| weight.abs() * swings[input]).sum();
                    swing == 0.0 || guard.of_inputs(&self.inputs[0]) > swing
                } else {
                    real_dot(&guard.form.weights, &self.channels)
                        > dot(&guard.sizes, &self.swings) + DROPPED * guard.fast_noise(self.size)
                };
                if out_of_reach {
                    continue;
                }
                self.signal.clear();
                self.signal.resize(basis.width, 0.0);
                self.flow.add_signal(&guard.form.weights, &mut self.signal);
                let noise = self.tolerance_factor * guard.noise(self.size, &self.input_sizes);
                self.signal[0] += noise;
                for &(mode, gain) in &guard.fast_gains {
                    if let Some(place) = self.flow.free_response(mode) {
                        self.signal[place] += self.tolerance_factor * NOISE * self.size * gain;
                    }
                }
                match self.search.first(basis, &self.signal, 0.0, first.0, noise) {
                    Outcome::Clear => {}
                    Outcome::Crosses(x) => first = (x, Some(condition)),
                    Outcome::Stopped(x) => first = (x, None),
                }
            }
        }
        first
    }
}

impl Stepper for Exact<'_> {
    fn advance(
        &mut self,
        drive: &mut Drive,
        state: &mut State,
        [from, to]: [f64; 2],
        with_jacobian: bool,
        observer: &mut dyn FnMut(&Segment),
        stop: Stop,
    ) -> Result<Trajectory> {
        self.sensitivity = with_jacobian.then(|| self.sensitivity.take().unwrap_or_default());
        if let Some(sensitivity) = &mut self.sensitivity {
            sensitivity.start(state.values.len());
        }
        (self.entered, self.tolerance_factor, self.size) = (false, 1.0, 0.0);
        (self.zoomed, self.may_zoom) = (0.0, self.stiff);
        self.jumps.clear();
        self.muted.clear();
        self.settling.flipped.clear();
        let mut trajectory = Trajectory::default();
        self.pace = Pace::new(from);
        let mut start = from;
        while start < to - drive.resolution(to) && trajectory.stopped.is_none() {
            let longest = start + LONGEST_SEGMENT * drive.time_scale;
            drive.look_ahead(self.network, start, 0.0);
            let end = drive.interval(start, &mut self.interval).min(to).min(longest);
            self.resolution = drive.resolution(end);
            start = self.cross_interval(drive, state, [start, end], &mut trajectory, observer, stop)?;
        }
        trajectory.velocity = vec![0.0; state.values.len()];
        if let Some(topology) = self.current.as_ref().filter(|_| start > from) {
            topology.leave(&self.slopes, &mut trajectory.velocity);
        }
        self.release();
        if let Some(sensitivity) = &mut self.sensitivity {
            sensitivity.follow_event();
            trajectory.jacobian = std::mem::take(&mut sensitivity.of_state);
        }
        Ok(trajectory)
    }

    fn topologies_built(&self) -> usize {
        self.caches[0].built + self.caches[1].built
    }
}
