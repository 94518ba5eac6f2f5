//! A segment's state equations in plain form, for a general integrator.
//!
//! From `s = K (sigma s - s') + J u`, with `P` the projector on the instantaneous modes,
//! `s' = sigma s - (K + P / sigma)^-1 (1 - P) (s - J u) - P J (sigma u - u')`. Where there are none, `P` is zero
//! and nothing of the modal form is used.

use nalgebra::{DMatrix, DVector};

use super::state_space::StateSpace;
use crate::numerics::matrix::{dot, real_product};
use crate::stepper::drive::Shape;
use crate::stepper::segment::Segment;

pub struct StateEquations<'a> {
    topology: &'a StateSpace,
    shapes: &'a [Shape],
    /// `1 - P`.
    moving: DMatrix<f64>,
    /// `sigma (1 - P) - (K + P / sigma)^-1 (1 - P)`: the state matrix.
    dynamics: DMatrix<f64>,
}

impl<'a> StateEquations<'a> {
    pub fn new(segment: &'a Segment) -> Option<Self> {
        let modal = segment.modal()?;
        let topology = &**modal.topology;
        let (size, modes, sigma) = (topology.size(), &topology.modes, topology.sigma());
        let identity = DMatrix::identity(size, size);
        let share =
            |i, j| (0..modes.count()).map(|k| real_product(modes.right[(i, k)], modes.left[(k, j)])).sum();
        let moving = if modes.constrained { DMatrix::from_fn(size, size, share) } else { identity.clone() };
        let resolvent = DMatrix::from_fn(size, size, |i, j| sigma * topology.states[(i, j)]);
        let inverse =
            if size == 0 { identity } else { (resolvent + identity - &moving).lu().solve(&moving)? };
        Some(Self { topology, shapes: modal.shapes, dynamics: (&moving - inverse) * sigma, moving })
    }

    /// `J u` and `J u'` at a time after the segment's start.
    fn direct(&self, time: f64) -> [DVector<f64>; 2] {
        [0, 1].map(|order| {
            let inputs: Vec<f64> =
                self.shapes.iter().map(|shape| shape.after(time).derivatives()[order]).collect();
            DVector::from_fn(self.topology.size(), |state, _| dot(self.topology.direct(state), &inputs))
        })
    }

    /// Makes the jump, if any, at the segment's start.
    pub fn project(&self, state: &mut [f64]) {
        let [direct, _] = self.direct(0.0);
        let projected = &self.moving * (DVector::from_column_slice(state) - &direct) + direct;
        state.copy_from_slice(projected.as_slice());
    }

    pub fn slope(&self, time: f64, state: &[f64], slope: &mut [f64]) {
        let [direct, direct_slope] = self.direct(time);
        let free = DVector::from_column_slice(state) - &direct;
        let forced = &self.moving * (direct * self.topology.sigma() - &direct_slope) + direct_slope;
        slope.copy_from_slice((&self.dynamics * free + forced).as_slice());
    }
}
