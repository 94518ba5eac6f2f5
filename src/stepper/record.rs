//! A trajectory kept as the starting point of each segment, from which it can be played again without searching.

use std::ops::Range;
use std::rc::Rc;

use super::drive::{Drive, Shape};
use super::exact::flow::Flow;
use super::exact::state_space::StateSpace;
use super::implicit::Kept;
use super::jump::Jump;
use super::segment::{Course, Modal, Segment};
use crate::device::{Action, Network};
use crate::numerics::matrix::Complex;

/// The most bytes of steps that are kept.
const MAX_BYTES: usize = 2 << 30;

struct Step {
    start: f64,
    duration: f64,
    jumps: Vec<Jump>,
    seed: Seed,
}

enum Seed {
    Exact { topology: Rc<StateSpace>, origin: (f64, f64, f64), amplitudes: Range<usize> },
    Implicit(Kept),
}

#[derive(Default)]
pub struct Record {
    steps: Vec<Step>,
    amplitudes: Vec<Complex>,
    bytes: usize,
}

#[derive(Default)]
pub struct Workspace {
    flow: Flow,
    shapes: Vec<Shape>,
    inputs: [Vec<f64>; 3],
    free: Vec<f64>,
    channels: Vec<Complex>,
    slopes: Vec<Complex>,
}

impl Record {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.amplitudes.clear();
        self.bytes = 0;
    }

    pub fn len(&self) -> usize {
        self.steps.len()
    }

    pub fn starts_with_jump(&self) -> bool {
        self.steps.first().is_some_and(|step| !step.jumps.is_empty())
    }

    /// Whether it has had to leave segments out.
    pub fn is_full(&self) -> bool {
        self.bytes > MAX_BYTES
    }

    pub fn push(&mut self, segment: &Segment) {
        if self.is_full() {
            return;
        }
        let seed = match &segment.course {
            Course::Exact(Modal { topology, origin, amplitudes, .. }) => {
                let first = self.amplitudes.len();
                self.amplitudes.extend_from_slice(amplitudes);
                Seed::Exact {
                    topology: Rc::clone(topology),
                    origin: *origin,
                    amplitudes: first..self.amplitudes.len(),
                }
            }
            Course::Implicit(quartics) => {
                let kept = Kept::new(quartics);
                self.bytes += kept.bytes();
                Seed::Implicit(kept)
            }
        };
        self.steps.push(Step {
            start: segment.start,
            duration: segment.duration,
            jumps: segment.jumps.to_vec(),
            seed,
        });
    }

    /// Whether [`Self::respond`] gives the derivatives over these segments: nothing jumps in them, and no switch moves
    /// at a time that the state sets. A diode's knee may move, since nothing changes abruptly there.
    pub fn is_linear(&self, network: &Network, steps: Range<usize>) -> bool {
        let mut before: Option<&StateSpace> = None;
        self.steps[steps].iter().all(|step| {
            let Seed::Exact { topology, .. } = &step.seed else { return false };
            let before = before.replace(topology).unwrap_or(topology);
            let steered = |condition: usize| {
                before.switch_states[condition] != topology.switch_states[condition]
                    && network.conditions[condition].action == Action::Commanded
                    && !before.guards[condition].timed
            };
            step.jumps.is_empty() && !(0..network.conditions.len()).any(steered)
        })
    }

    /// Takes another `state` through the same topologies at the same times, with every input zero but one, whose
    /// shape counts from the first segment's start.
    pub fn respond(
        &self,
        network: &Network,
        steps: Range<usize>,
        (input, shape): (usize, Shape),
        state: &mut [f64],
        Workspace { flow, shapes, inputs, free, channels, slopes }: &mut Workspace,
        observer: &mut dyn FnMut(&Segment),
    ) {
        let steps = &self.steps[steps];
        shapes.clear();
        shapes.resize(network.inputs.len(), Shape::default());
        for &Step { start, duration, ref seed, .. } in steps {
            let &Seed::Exact { ref topology, origin, .. } = seed else { continue };
            shapes[input] = shape.after(start - steps[0].start);
            for (list, value) in inputs.iter_mut().zip(shapes[input].derivatives()) {
                list.clear();
                list.resize(shapes.len(), 0.0);
                list[input] = value;
            }
            topology.enter(state, inputs, free, channels);
            flow.solve(topology, channels, shapes, duration, 0.0);
            let course = Course::Exact(Modal { topology, flow, origin, amplitudes: channels, shapes });
            observer(&Segment { start, duration, span: 1.0, network, jumps: &[], course });
            flow.channels_at(1.0, channels, slopes);
            topology.leave(channels, state);
        }
    }

    /// Shows some of the segments again.
    pub fn play(
        &self,
        network: &Network,
        drive: &Drive,
        steps: Range<usize>,
        observer: &mut dyn FnMut(&Segment),
    ) {
        let (mut flow, mut shapes) = (Flow::default(), Vec::new());
        for &Step { start, duration, ref jumps, ref seed } in &self.steps[steps] {
            crate::interrupt::check();
            let (span, course) = match *seed {
                Seed::Exact { ref topology, origin, ref amplitudes } => {
                    let (interval, offset, size) = origin;
                    drive.interval(interval, &mut shapes);
                    shapes.iter_mut().for_each(|shape| *shape = shape.after(offset));
                    let amplitudes = &self.amplitudes[amplitudes.clone()];
                    flow.solve(topology, amplitudes, &shapes, duration, size);
                    (1.0, Course::Exact(Modal { topology, flow: &flow, origin, amplitudes, shapes: &shapes }))
                }
                Seed::Implicit(ref kept) => (1.0, Course::Implicit(kept.quartics())),
            };
            observer(&Segment { start, duration, span, network, jumps, course });
        }
    }
}
