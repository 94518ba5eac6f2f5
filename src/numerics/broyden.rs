//! Broyden's method: solve `F(x) = 0` where each value of `F` is costly, and its Jacobian is nearly banded.
//!
//! The first Jacobian comes from moving every few unknowns at once. Each step then corrects it by
//! `J += (dF - J dx) dx' / |dx|^2`. Where that stalls, it is taken again, one unknown at a time.

use nalgebra::{DMatrix, DVector};

use crate::diagnostic::Result;

/// Unknowns this far apart are moved together for the first Jacobian.
const STRIDE: usize = 6;
/// The move, as a share of the scale: far above a stepper's noise, and small beside the curvature.
const NUDGE: f64 = 1e-3;
const MAX_JACOBIANS: usize = 5;
const MAX_STEPS: usize = 60;
/// Steps without a better point after which the Jacobian is taken again.
const PATIENCE: usize = 6;
/// The residual at which the search ends, and that which will do once it stalls, as shares of the scale.
const TOLERANCE: f64 = 1e-9;
const ACCEPTABLE: f64 = 1e-5;

type Vector = DVector<f64>;

/// A root near `start`, where `F` is `value`. `scale` is the size of the unknowns and of `F`.
pub fn solve(
    start: Vector,
    value: Vector,
    scale: f64,
    function: &mut dyn FnMut(&Vector) -> Result<Vector>,
) -> Result<Option<Vector>> {
    let (count, mut best) = (start.len(), (start, value));
    let within = |best: &(Vector, Vector), share: f64| best.1.norm() <= share * scale.max(best.0.norm());
    for round in 0..MAX_JACOBIANS {
        if within(&best, if round == 0 { TOLERANCE } else { ACCEPTABLE }) {
            break;
        }
        let mut jacobian =
            differences(&best, if round == 0 { STRIDE.min(count) } else { count }, NUDGE * scale, function)?;
        let (mut failures, mut share) = (0, 1.0_f64);
        for _ in 0..MAX_STEPS {
            let Some(step) = jacobian.clone().lu().solve(&best.1).map(|step| step * -share) else { break };
            if failures == PATIENCE || within(&best, TOLERANCE) || !step.norm().is_normal() {
                break;
            }
            let point = &best.0 + &step;
            // A step may lead where `F` has no value, which only means that it was too long.
            let value = function(&point).ok().filter(|value| value.norm().is_finite());
            if let Some(value) = &value {
                jacobian += (value - &best.1 - &jacobian * &step) * step.transpose() / step.norm_squared();
            }
            match value.filter(|value| value.norm() < best.1.norm()) {
                Some(value) => (best, failures, share) = ((point, value), 0, (2.0 * share).min(1.0)),
                None => (failures, share) = (failures + 1, share / 2.0),
            }
        }
    }
    Ok(within(&best, ACCEPTABLE).then_some(best.0))
}

/// Each change in `F` is put down to the moved unknown in its own run of `stride`.
fn differences(
    (point, value): &(Vector, Vector),
    stride: usize,
    nudge: f64,
    function: &mut dyn FnMut(&Vector) -> Result<Vector>,
) -> Result<DMatrix<f64>> {
    let count = point.len();
    let mut jacobian = DMatrix::zeros(count, count);
    for offset in 0..stride {
        let moved = Vector::from_fn(count, |index, _| {
            point[index] + if index % stride == offset { nudge } else { 0.0 }
        });
        for (row, slope) in ((function(&moved)? - value) / nudge).iter().enumerate() {
            if let Some(entry) = jacobian.get_mut((row, row - row % stride + offset)) {
                *entry = *slope;
            }
        }
    }
    Ok(jacobian)
}
