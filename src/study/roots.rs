//! Roots of a few equations `r(x) = 0` whose every evaluation is a steady state, and may fail.
//!
//! Newton's step is `dx = -J⁺ r`, with `J` from differences and `J⁺ = Jᵀ (J Jᵀ)⁻¹`, so that spare unknowns move
//! as little as they can. A step is halved until `|J⁺ r|` falls, a test that does not depend on how the equations
//! are scaled (Deuflhard's natural monotonicity). Both `x` and `r` should be of order 1.

use nalgebra::{DMatrix, DVector};

use crate::measure::report::Report;

/// How finely the residuals are known.
#[derive(Clone, Copy)]
pub struct Precision {
    /// A root is sought to this residual, which is the noise of a steady state.
    converged: f64,
    /// Where noise keeps the residual from falling further, this is enough.
    pub stalled: f64,
    /// Far above the noise, and below the width of a resonance.
    pub difference: f64,
}

pub const EXACT: Precision = Precision { converged: 1e-9, stalled: 1e-6, difference: 1e-5 };
const STEPPED: Precision = Precision { converged: 1e-5, stalled: 2e-4, difference: 1e-3 };
/// Enough to tell on which side of zero an unknown lies.
pub const ROUGH: Precision = Precision { converged: 5e-3, stalled: 5e-2, difference: 1e-2 };

impl Precision {
    pub fn of(report: &Report) -> Self {
        if report.solver.steps.is_some() { STEPPED } else { EXACT }
    }
}

const LONGEST_STEP: f64 = 0.5;
const MAX_STEPS: usize = 25;
const MAX_HALVINGS: usize = 6;
/// The distances from the origin at which further searches start.
const SHELLS: [f64; 9] = [0.1, 0.2, 0.35, 0.5, 0.75, 1.1, 1.6, 2.3, 3.2];
const STARTS_PER_UNKNOWN: usize = 6;
/// A search that comes this near a root already found would only find it again.
const SAME_ROOT: f64 = 0.01;

pub type Equations<'a> = dyn FnMut(&[f64]) -> Option<Vec<f64>> + 'a;

pub fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
}

/// How the residuals, which are `at_x` at `x`, change with one unknown. Looks backward where forward fails.
pub fn derivative(
    equations: &mut Equations,
    x: &[f64],
    at_x: &[f64],
    unknown: usize,
    precision: Precision,
) -> Option<Vec<f64>> {
    [precision.difference, -precision.difference].into_iter().find_map(|step| {
        let mut moved = x.to_vec();
        moved[unknown] += step;
        Some(equations(&moved)?.iter().zip(at_x).map(|(after, before)| (after - before) / step).collect())
    })
}

/// Gives up on reaching a point that is `futile`.
pub fn newton(
    equations: &mut Equations,
    start: &[f64],
    futile: &dyn Fn(&[f64]) -> bool,
    precision: Precision,
) -> Option<Vec<f64>> {
    let (mut x, mut residual) = (start.to_vec(), equations(start)?);
    for _ in 0..MAX_STEPS {
        if length(&residual) < precision.converged {
            break;
        }
        if futile(&x) {
            return None;
        }
        let Some(next) = step(equations, &x, &residual, precision) else { break };
        let stalled = length(&residual) < precision.stalled && length(&next.1) > 0.5 * length(&residual);
        (x, residual) = next;
        if stalled {
            break;
        }
    }
    (length(&residual) < precision.stalled).then_some(x)
}

fn step(
    equations: &mut Equations,
    x: &[f64],
    residual: &[f64],
    precision: Precision,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let columns: Option<Vec<_>> =
        (0..x.len()).map(|k| derivative(equations, x, residual, k, precision)).collect();
    let jacobian = DMatrix::from_vec(residual.len(), x.len(), columns?.concat());
    let inverse = jacobian.transpose() * (&jacobian * jacobian.transpose()).try_inverse()?;
    let correction = |residual: &[f64]| &inverse * DVector::from_column_slice(residual);
    let full = correction(residual);
    let size = Some(full.norm()).filter(|size| size.is_finite())?;
    let shares = std::iter::successors(Some((LONGEST_STEP / size).min(1.0)), |share| Some(share / 2.0));
    shares.take(MAX_HALVINGS).find_map(|share| {
        let next: Vec<_> = x.iter().zip(&full).map(|(x, change)| x - share * change).collect();
        let residual = equations(&next)?;
        (correction(&residual).norm() < size * (1.0 - share / 4.0)).then_some((next, residual))
    })
}

/// The root nearest the origin, from starts on ever larger shells about it, out to `reach`. `confirm` may refuse
/// a root, or move it.
pub fn nearest(
    equations: &mut Equations,
    unknowns: usize,
    reach: f64,
    confirm: &mut Equations,
    precision: Precision,
) -> Option<Vec<f64>> {
    let count = STARTS_PER_UNKNOWN * unknowns;
    let shells = SHELLS.into_iter().filter(|&radius| radius <= reach);
    let radii = std::iter::once(0.0).chain(shells.flat_map(|radius| std::iter::repeat_n(radius, count)));
    let (mut known, mut best) = (Vec::<Vec<f64>>::new(), None::<Vec<f64>>);
    for (index, radius) in radii.enumerate() {
        let distance = best.as_deref().map_or(f64::INFINITY, length);
        if distance < radius {
            break;
        }
        let direction = scattered(index, unknowns);
        let start: Vec<_> = direction.iter().map(|entry| entry * radius / length(&direction)).collect();
        let futile = |x: &[f64]| {
            let beside = |root: &Vec<f64>| root.iter().zip(x).all(|(a, b)| (a - b).abs() < SAME_ROOT);
            length(x) > distance + 2.0 * LONGEST_STEP || known.iter().any(beside)
        };
        let Some(root) = newton(equations, &start, &futile, precision) else { continue };
        best = confirm(&root).filter(|root| length(root) < distance).or(best);
        known.push(root);
    }
    best
}

/// A point of a sequence that fills the cube from -1 to 1 evenly: multiples of the powers of the generalised
/// golden ratio, `g^(dimensions + 1) = g + 1`, modulo 1.
pub fn scattered(index: usize, dimensions: usize) -> Vec<f64> {
    let golden = (0..40).fold(2.0_f64, |g, _| (1.0 + g).powf(1.0 / (dimensions + 1) as f64));
    let coordinate = |k| 2.0 * (0.5 + (index + 1) as f64 / golden.powi(k as i32)).fract() - 1.0;
    (1..=dimensions).map(coordinate).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_root_wins_over_the_one_that_newton_runs_to() {
        // At the origin the slope leads away from the root at -0.4, to the one at 0.9.
        let mut equations = |x: &[f64]| Some(vec![(x[0] + 0.4) * (x[0] - 0.9) * (-3.0 * x[0]).exp(), x[1]]);
        assert!((newton(&mut equations, &[0.0, 0.0], &|_| false, EXACT).unwrap()[0] - 0.9).abs() < 1e-7);
        let root = nearest(&mut equations, 2, f64::INFINITY, &mut |root| Some(root.to_vec()), EXACT).unwrap();
        assert!((root[0] + 0.4).abs() < 1e-7, "{root:?}");
    }

    #[test]
    fn a_spare_unknown_gives_the_least_move_and_no_root_gives_none() {
        let root =
            newton(&mut |x| Some(vec![x[0] + 2.0 * x[1] - 1.0]), &[0.0, 0.0], &|_| false, EXACT).unwrap();
        assert!((root[0] - 0.2).abs() < 1e-8 && (root[1] - 0.4).abs() < 1e-8);
        let mut rootless = |x: &[f64]| (x[1] < 0.3).then(|| vec![x[0] * x[0] + 0.1, x[1]]);
        assert_eq!(nearest(&mut rootless, 2, f64::INFINITY, &mut |root| Some(root.to_vec()), EXACT), None);
    }
}
