//! Crossing one cell of the mesh: from the states and the arriving waves to the states and the outgoing ones.

use std::hash::{Hash, Hasher};
use std::ops::Range;

use rustc_hash::FxHasher;

use crate::device::{Input, Network};
use crate::diagnostic::Result;
use crate::numerics::legendre::TERMS;
use crate::numerics::matrix::Matrix;
use crate::stepper::record::{Record, Workspace};
use crate::stepper::segment::Segment;
use crate::stepper::wave::{Outgoing, Piece, unit_voltage};
use crate::stepper::{Simulator, State, Trajectory};

/// The step of the finite differences, relative to the size of the unknowns. Long polynomials carry noise of 1e-8.
const NUDGE: f64 = 1e-5;
/// Steps carry more, so their differences are central, and this many times their error long.
const NUDGE_IN_ERRORS: f64 = 5.0;

/// A place inside a cell where an outgoing wave steps or turns.
#[derive(Clone, Copy)]
pub struct Corner {
    pub time: f64,
    pub end: usize,
    /// Roughly how far one polynomial through it would be out, in the unit of a term over the root of time.
    pub height: f64,
}

/// What refining the mesh needs to know of a cell.
#[derive(Clone, Default)]
pub struct Roughness {
    /// For each end, the square of what its polynomial leaves out.
    pub errors: Vec<f64>,
    pub corners: Vec<Corner>,
    /// The topology in its first segment.
    pub opening: Vec<bool>,
}

/// How far a polynomial over a time `length` is out at a corner with this step and change of slope, `near` from
/// the next corner or edge.
pub fn corner_height(step: f64, turn: f64, near: f64, length: f64) -> f64 {
    let reach = length / (TERMS * TERMS) as f64;
    (step.abs() + turn.abs() * near.min(reach))
        * (near / reach).min(1.0).max(if turn.abs() * near > step.abs() { 1.0 } else { 0.0 })
}

/// Where to note a cell's roughness, and whom to show its segments.
type Watch<'w> = (&'w mut Roughness, &'w mut dyn FnMut(&Segment));

pub struct Crossing<'n> {
    pub stepper: Simulator<'n>,
    pub state: State,
    outgoing: Outgoing,
    workspace: Workspace,
    /// Each end's value and slope at the end of the segment before, and that one's duration.
    before: Vec<(f64, f64, f64)>,
    /// Tells apart the sequences of topologies that cells go through.
    pub route: u64,
}

impl<'n> Crossing<'n> {
    pub fn new(stepper: Simulator<'n>, state: State) -> Self {
        Self {
            stepper,
            state,
            outgoing: Outgoing::default(),
            workspace: Workspace::default(),
            before: Vec::new(),
            route: 0,
        }
    }

    /// Moves `local` and `self.state.switch_states` across a cell. With `watch`, it also notes the cell's roughness,
    /// shows its segments and finds the Jacobian of the states.
    pub fn cross(
        &mut self,
        cell: usize,
        span: [f64; 2],
        local: &mut [f64],
        mut watch: Option<Watch>,
    ) -> Result<Trajectory> {
        let (network, length) = (self.stepper.network, span[1] - span[0]);
        let (states, waves) = local.split_at_mut(self.state.values.len());
        for (end, terms) in waves.chunks_exact(TERMS).enumerate() {
            let pieces = &mut self.stepper.drive.waves[end].pieces;
            let piece = Piece::of_terms(network, end, span, terms);
            if cell < pieces.len() { pieces[cell] = piece } else { pieces.push_back(piece) }
        }
        self.state.values.copy_from_slice(states);
        self.outgoing.start(network, span);
        self.before.clear();
        let (mut route, watching) = (FxHasher::default(), watch.is_some());
        let trajectory = self.stepper.advance(&mut self.state, span, watching, &mut |segment| {
            self.outgoing.count(segment, |end, signal| {
                if let Some((roughness, _)) = watch.as_mut().filter(|_| segment.duration < length) {
                    let at = |x: f64| segment.basis().evaluate(signal, x);
                    let scale = (unit_voltage(network, end, span) * length.sqrt()).recip();
                    let [first, last] = [at(0.0), at(segment.span)].map(|(value, slope)| {
                        (value * scale, slope * scale / segment.horizon(), segment.duration)
                    });
                    match self.before.get_mut(end).map(|before| std::mem::replace(before, last)) {
                        Some(before) => {
                            let height = corner_height(
                                first.0 - before.0,
                                first.1 - before.1,
                                first.2.min(before.2),
                                length,
                            );
                            roughness.corners.push(Corner { time: segment.start, end, height });
                        }
                        None => self.before.push(last),
                    }
                }
            });
            if let Some((roughness, observer)) = &mut watch {
                if roughness.opening.is_empty() {
                    roughness.opening.extend(segment.switch_states());
                }
                segment.switch_states().hash(&mut route);
                observer(segment);
            }
        })?;
        states.copy_from_slice(&self.state.values);
        self.outgoing.write(waves);
        if let Some((roughness, _)) = watch {
            roughness.errors.extend(self.outgoing.ends().map(|end| end.1));
            self.route = route.finish();
        }
        Ok(trajectory)
    }

    /// The Jacobian of a cell whose segments are linear: a row for each of its inputs, which is the answer to that alone.
    pub fn superpose(&mut self, span: [f64; 2], record: &Record, steps: Range<usize>) -> Matrix<f64> {
        let Self { stepper: Simulator { network, .. }, outgoing, workspace, .. } = self;
        let states = network.states.len();
        let size = states + 2 * network.links.len() * TERMS;
        let mut jacobian = Matrix::zeros(size, size);
        for cause in 0..size {
            let (state, waves) = jacobian.row_mut(cause).split_at_mut(states);
            let input = match cause.checked_sub(states).map(|place| (place / TERMS, place % TERMS)) {
                Some((end, term)) => {
                    let is_own = |input: &Input| matches!(input, Input::Wave(own) if *own == end);
                    let terms: [f64; TERMS] = std::array::from_fn(|k| f64::from(k == term));
                    let input = network.inputs.iter().position(is_own).unwrap_or_default();
                    (input, Piece::of_terms(network, end, span, &terms).shape(span[0]))
                }
                None => {
                    state[cause] = 1.0;
                    Default::default()
                }
            };
            outgoing.start(network, span);
            let count = &mut |segment: &Segment| outgoing.count(segment, |_, _| {});
            record.respond(network, steps.clone(), input, state, workspace, count);
            outgoing.write(waves);
        }
        jacobian
    }

    /// The same for any cell, by finite differences. It was entered with `from` in
    /// `switch_states`, and gave `to`. `trajectory` holds the states' own part, whose slow modes need every digit.
    pub fn differentiate(
        &mut self,
        cell: usize,
        span: [f64; 2],
        (from, switch_states): (&[f64], &[bool]),
        to: &[f64],
        trajectory: &Trajectory,
        size: f64,
    ) -> Result<Matrix<f64>> {
        let central = trajectory.relative_error > 0.0;
        let nudge = size * NUDGE.max(NUDGE_IN_ERRORS * trajectory.relative_error);
        let (mut jacobian, mut base) = (Matrix::zeros(from.len(), from.len()), to.to_vec());
        let last = self.state.switch_states.clone();
        let pieces: Vec<Piece> = self.stepper.drive.waves.iter().map(|wave| wave.pieces[cell]).collect();
        for input in 0..from.len() {
            let row = jacobian.row_mut(input);
            for (local, change) in
                [(&mut *row, nudge), (&mut base, -nudge)].into_iter().take(1 + usize::from(central))
            {
                local.copy_from_slice(from);
                local[input] += change;
                self.state.switch_states.copy_from_slice(switch_states);
                self.cross(cell, span, local, None)?;
            }
            let distance = if central { 2.0 * nudge } else { nudge };
            row.iter_mut().zip(&base).for_each(|(entry, base)| *entry = (*entry - base) / distance);
            if input < trajectory.jacobian.columns {
                (0..trajectory.jacobian.rows)
                    .for_each(|state| row[state] = trajectory.jacobian[(state, input)]);
            }
        }
        self.stepper.drive.waves.iter_mut().zip(pieces).for_each(|(wave, piece)| wave.pieces[cell] = piece);
        self.state.switch_states = last;
        Ok(jacobian)
    }
}

/// A Jacobian whose waves are in volts, in the units of the terms.
pub fn in_terms(network: &Network, span: [f64; 2], in_volts: &Matrix<f64>) -> Matrix<f64> {
    let unit = |place: usize| {
        place.checked_sub(network.states.len()).map_or(1.0, |term| unit_voltage(network, term / TERMS, span))
    };
    let units: Vec<f64> = (0..in_volts.rows).map(unit).collect();
    Matrix::from_fn(units.len(), units.len(), |cause, effect| {
        in_volts[(cause, effect)] * units[cause] / units[effect]
    })
}
