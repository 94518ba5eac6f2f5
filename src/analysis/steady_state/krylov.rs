//! The shooting step where the monodromy is too large to form, and can only be applied to a vector.
//!
//! GMRES (Saad and Schultz, 1986) solves for the step, and the Ritz values of Arnoldi's process estimate the
//! multipliers. From a start of zero, GMRES leaves every conserved quantity as it was.

use nalgebra::DVector;

use super::newton::Linearisation;
use crate::numerics::matrix::{Complex, Matrix, add_scaled, long_dot, vectorised};
use crate::numerics::schur::Schur;

/// A step is solved until its residual has fallen by this; Newton's method does the rest.
const REDUCTION: f64 = 3e-3;
const MAX_ITERATIONS: usize = 600;
/// Arnoldi's process ends after this many steps, or once two in a row have moved its estimate by less than that.
const ARNOLDI_STEPS: usize = 24;
const SETTLED: f64 = 1e-5;
/// An estimate above 1 is checked with this many times the work.
const SECOND_LOOK: usize = 8;

pub struct Operator<M> {
    /// Applies the monodromy.
    pub apply: M,
    pub size: usize,
    /// A residual that is small enough, whatever it started as.
    pub floor: f64,
    /// The periods that filter the start of Arnoldi's process.
    pub filter: usize,
}

/// Makes `vector` a unit one at right angles to `basis`, and gives the shares taken out, then its length.
fn orthonormalise(vector: &mut DVector<f64>, basis: &[DVector<f64>]) -> Vec<f64> {
    let mut shares: Vec<f64> = Vec::with_capacity(basis.len() + 1);
    let vector = vector.as_mut_slice();
    vectorised(
        #[inline(always)]
        || {
            for other in basis {
                let share = long_dot(other.as_slice(), vector);
                add_scaled(vector, -share, other.as_slice());
                shares.push(share);
            }
            let length = long_dot(vector, vector).sqrt();
            vector.iter_mut().for_each(|entry| *entry *= length.recip());
            shares.push(length);
        },
    );
    shares
}

impl<M: Fn(&DVector<f64>) -> DVector<f64>> Operator<M> {
    fn largest_ritz_value(&self, effort: usize) -> Complex {
        let mut start = DVector::from_fn(self.size, |k, _| (k as f64 * k as f64 + 1.0).sin());
        for _ in 0..effort * self.filter {
            start = (self.apply)(&start);
            if start.normalize_mut() < f64::EPSILON {
                return Complex::ZERO;
            }
        }
        let (mut basis, mut columns, mut estimates) = (vec![start], Vec::new(), [Complex::from(f64::NAN); 3]);
        while columns.len() < (effort * ARNOLDI_STEPS).min(self.size) {
            let mut next = (self.apply)(&basis[columns.len()]);
            columns.push(orthonormalise(&mut next, &basis));
            let hessenberg = Matrix::from_fn(columns.len(), columns.len(), |i, j| {
                columns[j].get(i).copied().unwrap_or(0.0)
            });
            estimates = [Schur::largest_eigenvalue(hessenberg), estimates[0], estimates[1]];
            let settled = estimates.iter().all(|other| {
                (other.norm() - estimates[0].norm()).abs() * (effort as f64)
                    < SETTLED * estimates[0].norm().max(1e-3)
            });
            if settled || columns[columns.len() - 1][columns.len()] < 1e-7 {
                break;
            }
            basis.push(next);
        }
        estimates[0]
    }
}

impl<M: Fn(&DVector<f64>) -> DVector<f64>> Linearisation for Operator<M> {
    fn step(&self, residual: &DVector<f64>, periods: f64) -> Option<DVector<f64>> {
        let length = residual.norm();
        let target = self.floor.max(REDUCTION * length);
        if length <= target {
            return Some(residual.clone());
        }
        let mut basis = vec![residual / length];
        let (mut triangle, mut rotations, mut right) =
            (Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new(), vec![length]);
        for k in 0..MAX_ITERATIONS.min(self.size) {
            let mut next = (self.apply)(&basis[k]);
            next.axpy(1.0 + periods.recip(), &basis[k], -1.0);
            let mut column = orthonormalise(&mut next, &basis);
            for (i, (cos, sin)) in rotations.iter().enumerate() {
                (column[i], column[i + 1]) =
                    (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
            }
            let diagonal = column[k].hypot(column[k + 1]);
            let (cos, sin) = (column[k] / diagonal, column[k + 1] / diagonal);
            column[k] = diagonal;
            rotations.push((cos, sin));
            right.push(-sin * right[k]);
            right[k] *= cos;
            triangle.push(column);
            basis.push(next);
            if right[k + 1].abs() <= target || sin.is_nan() {
                break;
            }
        }
        let mut step = DVector::zeros(self.size);
        for (k, column) in triangle.iter().enumerate().rev() {
            let share = right[k] / column[k];
            right[..k].iter_mut().zip(column).for_each(|(entry, above)| *entry -= share * above);
            step.axpy(share, &basis[k], 1.0);
        }
        Some(step).filter(|step| step.iter().all(|entry| entry.is_finite()))
    }

    fn predict(&self, step: &DVector<f64>) -> DVector<f64> {
        (self.apply)(step) - step
    }

    fn leading_multiplier(&self) -> Complex {
        let estimate = self.largest_ritz_value(1);
        if estimate.norm() > 1.0 { self.largest_ritz_value(SECOND_LOOK) } else { estimate }
    }
}
