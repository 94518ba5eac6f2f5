//! The inputs over time, as a run of intervals in each of which every source is a ramp plus exponentials.

use std::f64::consts::TAU;

use super::echo::Echo;
use super::forecast::Outlook;
use super::segment::Segment;
use super::wave::Wave;
use crate::circuit::{ElementId, Exponential, Kind, NodeId, Sine, Waveform};
use crate::device::{Input, Network};
use crate::equations::corners::Corners;
use crate::equations::gates;
pub use crate::equations::shape::Shape;
use crate::numerics::matrix::Complex;

/// In time scales.
const SLIVER: f64 = 0.01;

#[derive(Clone)]
enum Schedule {
    Constant(f64),
    Time,
    /// A level at a time, and a slope.
    Ramp(f64, f64, f64),
    Wave(usize),
    Corners(Corners),
    Sine(Sine),
    Exponential(Exponential),
}

/// How a source is to behave, other than as written.
#[derive(Clone, Copy, Debug)]
pub enum Timing {
    AsWritten,
    /// It has always been repeating, with this period.
    Periodic(f64),
    Held(f64),
}

#[derive(Clone)]
pub struct Drive {
    schedules: Vec<Schedule>,
    /// The period of the fastest source, or another time that is typical of the circuit.
    pub time_scale: f64,
    /// What arrives at each end of each line.
    pub waves: Vec<Wave>,
    /// One for each wave, where the waves come from the trajectory itself, as in a transient.
    echoes: Vec<Echo>,
    outlook: Outlook,
}

/// Two times around `t` that differ by less than this are one time, rounded differently.
pub(super) fn resolution(t: f64, time_scale: f64) -> f64 {
    8.0 * f64::EPSILON * (t.abs() + time_scale)
}

impl Drive {
    /// `timing` is asked about each source element.
    pub fn new(network: &Network, time_scale: f64, timing: impl Fn(usize) -> Timing) -> Self {
        let schedule = |input: &Input| match *input {
            Input::Unit => Schedule::Constant(1.0),
            Input::Tone => Schedule::Constant(0.0),
            Input::Time => Schedule::Time,
            Input::Wave(end) => Schedule::Wave(end),
            Input::Source(id) => match &network.circuit.elements[id].kind {
                Kind::Source(source) => Schedule::new(&source.waveform, timing(id)),
                _ => unreachable!("an input's element is a source"),
            },
        };
        let schedules = network.inputs.iter().map(schedule).collect();
        let mut drive = Self {
            schedules,
            time_scale,
            waves: Vec::new(),
            echoes: Vec::new(),
            outlook: Outlook::default(),
        };
        drive.charge_lines(network, |_| 0.0);
        drive
    }

    /// Starts the lines afresh, with a steady `level` on its way to each end.
    pub fn charge_lines(&mut self, network: &Network, level: impl Fn(usize) -> f64) {
        let charge = |end: usize| {
            let delay = network.links[end / 2].line.delay;
            (Wave::steady(level(end), delay), Echo::new(end ^ 1, level(end), delay, self.time_scale))
        };
        (self.waves, self.echoes) = (0..2 * network.links.len()).map(charge).unzip();
        self.outlook = Outlook::default();
    }

    /// Gives steps in place of ramps to each source that only drives gates, unless it or its node is `seen`.
    pub fn square_gates(&mut self, network: &Network, seen: impl Fn(ElementId, NodeId) -> bool) {
        for (schedule, input) in self.schedules.iter_mut().zip(&network.inputs) {
            if let (Schedule::Corners(corners), &Input::Source(id)) = (schedule, input)
                && let Some((node, levels)) = gates::thresholds(network, id)
                && !seen(id, node)
            {
                corners.square_off(&levels);
            }
        }
    }

    /// Moves time 0 to a corner that lies just after it, as the middle of a gate's edge does. That saves a segment in
    /// each period, and changes no mean. Says whether it did.
    pub fn skip_sliver(&mut self) -> bool {
        let phase = |schedule: &Schedule| match schedule {
            Schedule::Constant(_) => Some(f64::INFINITY),
            Schedule::Corners(corners) => corners.phase(),
            _ => None,
        };
        let first = self.schedules.iter().try_fold(f64::INFINITY, |first, own| Some(first.min(phase(own)?)));
        let Some(first) = first.filter(|&first| first > 0.0 && first < SLIVER * self.time_scale) else {
            return false;
        };
        for schedule in &mut self.schedules {
            if let Schedule::Corners(corners) = schedule {
                corners.hasten(first);
            }
        }
        true
    }

    /// Makes an input the real part of `phasor exp(j 2 pi frequency t)`.
    pub fn set_tone(&mut self, input: usize, frequency: f64, phasor: Complex) {
        let (amplitude, phase) = (phasor * Complex::I).to_polar();
        let sine = Sine {
            offset: 0.0,
            amplitude,
            frequency,
            delay: 0.0,
            damping: 0.0,
            phase,
            cycles: f64::INFINITY,
        };
        self.schedules[input] =
            if frequency == 0.0 { Schedule::Constant(phasor.re) } else { Schedule::Sine(sine) };
    }

    /// Makes an input the straight line through `level` at `time`.
    pub fn set_ramp(&mut self, input: usize, time: f64, level: f64, slope: f64) {
        self.schedules[input] = Schedule::Ramp(level, time, slope);
    }

    pub fn is_constant(&self, input: usize) -> bool {
        matches!(self.schedules[input], Schedule::Constant(_))
    }

    /// A source's value at `t`, and the time of its next corner.
    pub fn level(&self, input: usize, t: f64) -> (f64, f64) {
        let (shape, until) = self.schedules[input].at(t, t, &[]);
        (shape.derivatives()[0], until)
    }

    /// Leaves it to the caller to fill the waves.
    pub fn take_over_waves(&mut self) {
        self.echoes.clear();
        self.outlook = Outlook::default();
        self.waves.fill(Wave::default());
    }

    /// Whether the caller fills the waves, a cell at a time.
    pub fn is_meshed(&self) -> bool {
        self.echoes.is_empty() && !self.waves.is_empty()
    }

    /// Sends a segment's outgoing waves down the lines.
    pub(super) fn echo(&mut self, segment: &Segment) {
        self.echoes.iter_mut().zip(&mut self.waves).for_each(|(echo, wave)| echo.send(segment, wave));
        self.outlook.observe(segment, &self.waves, |end| self.echoes[end].slack(&self.echoes[end ^ 1]));
    }

    /// Lets the [`Self::interval`] from `t` reach past the lines' delays, where their waves can be forecast. Each
    /// segment in it must then be cut where [`Self::confirm`] says. No wave is followed more closely than the
    /// stepper's own relative `error`.
    pub(super) fn look_ahead(&mut self, network: &Network, t: f64, error: f64) {
        self.echoes.iter_mut().for_each(|echo| echo.allow(error));
        self.outlook.renew(network, &mut self.waves[..self.echoes.len()], t);
    }

    /// The time until which the forecasts hold, given a segment that has not been sent yet. Its interval ends there.
    pub(super) fn confirm(&mut self, segment: &Segment) -> f64 {
        self.outlook.confirm(segment, &mut self.waves, |end| self.echoes[end].slack(&self.echoes[end ^ 1]))
    }

    /// The link whose waves have been smoothed most, if any have, and by about what share of their peak.
    pub fn smoothing(&self) -> Option<(usize, f64)> {
        let shares =
            self.echoes.iter().enumerate().filter_map(|(end, echo)| Some((end / 2, echo.smoothing()?)));
        shares.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Holds `time`, as B sources read it, at a value.
    pub fn hold_time(&mut self, time: f64) {
        let clocks = self.schedules.iter_mut().filter(|schedule| matches!(schedule, Schedule::Time));
        clocks.for_each(|schedule| *schedule = Schedule::Constant(time));
    }

    pub fn resolution(&self, t: f64) -> f64 {
        resolution(t, self.time_scale)
    }

    /// Whether a source goes from one piece to the next at `t`.
    pub fn has_corner(&self, t: f64) -> bool {
        let (near, sources) = (8.0 * self.resolution(t), self.schedules.iter());
        let mut sources = sources.filter(|schedule| !matches!(schedule, Schedule::Wave(_)));
        sources.any(|schedule| schedule.at(t - near, t - near, &[]).1 < t + near)
    }

    /// Gives each input's shape at time 0, as it is before any step there.
    pub fn before_start(&self, shapes: &mut Vec<Shape>) {
        self.interval(0.0, shapes);
        for (shape, schedule) in shapes.iter_mut().zip(&self.schedules) {
            if let Schedule::Corners(corners) = schedule {
                *shape = Shape::constant(corners.before_start());
            }
        }
    }

    pub fn steps_at_start(&self) -> bool {
        self.schedules.iter().any(|schedule| {
            matches!(schedule, Schedule::Corners(corners) if corners.before_start() != corners.at(0.0, self.resolution(0.0)).0.powers[0])
        })
    }

    /// Gives each input's shape from `t` on, and returns the time until which they all hold.
    pub fn interval(&self, t: f64, shapes: &mut Vec<Shape>) -> f64 {
        let resolution = self.resolution(t);
        let mut end = f64::INFINITY;
        shapes.clear();
        shapes.extend(self.schedules.iter().map(|schedule| {
            let (shape, until) = schedule.at(t, t + resolution, &self.waves);
            end = end.min(until);
            shape
        }));
        end
    }
}

impl Schedule {
    fn new(waveform: &Waveform, timing: Timing) -> Self {
        let mut schedule = match (waveform, timing) {
            (_, Timing::Held(level)) | (&Waveform::Constant(level), _) => return Self::Constant(level),
            (Waveform::Pulse(pulse), _) => Self::Corners(Corners::of_pulse(pulse)),
            (Waveform::PiecewiseLinear(line), _) => {
                Self::Corners(Corners::of_points(&line.points, line.repeat_from))
            }
            (Waveform::Sine(sine), _) => Self::Sine(*sine),
            (Waveform::Exponential(exponential), _) => Self::Exponential(*exponential),
        };
        match (&mut schedule, timing) {
            (Self::Corners(corners), Timing::Periodic(period)) => corners.repeat_for_ever(period),
            (Self::Sine(sine), Timing::Periodic(period)) => {
                let phase = sine.phase - TAU * (sine.delay * sine.frequency).fract();
                let frequency = period.recip().copysign(sine.frequency);
                *sine = Sine { frequency, phase, delay: 0.0, cycles: f64::INFINITY, ..*sine };
            }
            _ => {}
        }
        schedule
    }

    /// The shape from `t` of the piece that holds at `probe`, a hair later, and the time at which it ends.
    fn at(&self, t: f64, probe: f64, waves: &[Wave]) -> (Shape, f64) {
        match self {
            Self::Wave(end) => waves[*end].at(t, probe),
            Self::Constant(level) => (Shape::constant(*level), f64::INFINITY),
            Self::Time => (Shape::ramp(t, 1.0), f64::INFINITY),
            Self::Ramp(level, time, slope) => {
                (Shape::ramp(level + slope * (t - time), *slope), f64::INFINITY)
            }
            Self::Corners(corners) => corners.at(t, probe),
            Self::Sine(sine) => {
                let rate = Complex::new(-sine.damping, TAU * sine.frequency);
                let half = Complex::from_polar(sine.amplitude / 2.0, sine.phase) * -Complex::I;
                let running = Shape {
                    waves: [(half, rate), (half.conj(), rate.conj())],
                    ..Shape::constant(sine.offset)
                };
                let length = sine.cycles / sine.frequency.abs();
                let held = |age: f64| Shape::constant(running.after(age).derivatives()[0]);
                if probe < sine.delay {
                    (held(0.0), sine.delay)
                } else if probe < sine.delay + length {
                    (running.after(t - sine.delay), sine.delay + length)
                } else {
                    (held(length), f64::INFINITY)
                }
            }
            Self::Exponential(exponential) => {
                let swing = exponential.pulsed - exponential.initial;
                let edges = [
                    (exponential.rise_delay, exponential.rise_constant, swing),
                    (exponential.fall_delay, exponential.fall_constant, -swing),
                ];
                let mut shape = Shape::constant(exponential.initial);
                for (index, (delay, constant, swing)) in edges.into_iter().enumerate() {
                    if probe < delay {
                        return (shape, delay);
                    }
                    shape = Shape { waves: shape.waves, ..Shape::constant(shape.powers[0] + swing) };
                    let left = (-(t - delay).max(0.0) / constant).exp();
                    shape.waves[index] = ((-swing * left).into(), (-1.0 / constant).into());
                }
                (shape, f64::INFINITY)
            }
        }
    }
}
