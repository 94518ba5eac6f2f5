//! The linear algebra of one shooting step: `((1 + 1/N) I - M) dz = r`.
//!
//! With `N` infinite this is Newton's step. With `N` finite it is a backward-Euler step of `N` periods along the
//! circuit's own settling, which is the safer of the two far from the solution.
//!
//! A multiplier of 1 makes `I - M` singular: some quantity, such as a floating charge, is the same after every
//! period. The step then leaves that quantity as the initial condition had it.

use nalgebra::{DMatrix, DVector, Dyn, LU};

use crate::numerics::matrix::{Complex, Matrix, dot};
use crate::numerics::schur::Schur;

/// A mode that changes by less than this in a period counts as conserved.
const NEUTRAL: f64 = 3e-12;
/// A pivot below this is worth a singular value decomposition.
const SMALL_PIVOT: f64 = 1e-7;
const MAX_SVD_SWEEPS: usize = 10_000;

/// The period map near one state.
pub trait Linearisation {
    /// The step of `periods` periods. `None` where the equations are singular.
    fn step(&self, residual: &DVector<f64>, periods: f64) -> Option<DVector<f64>>;

    /// The change in the residual that a step would cause if the map were linear.
    fn predict(&self, step: &DVector<f64>) -> DVector<f64>;

    fn leading_multiplier(&self) -> Complex;

    /// Whether it is quick to see that every multiplier is below `bound` in magnitude.
    fn contracts(&self, _bound: f64) -> bool {
        false
    }

    /// Orthonormal columns that span the conserved quantities, if any are known.
    fn conserved(&self) -> Option<&DMatrix<f64>> {
        None
    }
}

/// A monodromy that is known entry by entry.
pub struct Dense {
    /// `I - M`.
    difference: DMatrix<f64>,
    /// Columns that span the conserved quantities, if there are any.
    conserved: Option<DMatrix<f64>>,
    newton: LU<f64, Dyn, Dyn>,
}

impl Dense {
    pub fn new(monodromy: &Matrix<f64>) -> Self {
        let size = monodromy.rows;
        let difference = DMatrix::from_fn(size, size, |i, j| f64::from(i == j) - monodromy[(i, j)]);
        let mut newton = difference.clone().lu();
        let factors = newton.lu_internal();
        let suspect = (0..size).any(|k| factors[(k, k)].abs() < SMALL_PIVOT)
            && difference.iter().all(|x| x.is_finite());
        let conserved = suspect.then(|| left_null_space(&difference)).flatten();
        if let Some(basis) = &conserved {
            newton = (&difference + basis * basis.transpose()).lu();
        }
        Self { difference, conserved, newton }
    }
}

impl Linearisation for Dense {
    fn conserved(&self) -> Option<&DMatrix<f64>> {
        self.conserved.as_ref()
    }

    /// `bound² - M'M` is positive definite. In energy coordinates, that holds for a lossy circuit with timed switches.
    fn contracts(&self, bound: f64) -> bool {
        let (size, entries) = (self.difference.nrows(), self.difference.as_slice());
        let column = |k: usize| &entries[k * size..][..size];
        let mut factor = Matrix::zeros(size, size);
        (0..size).all(|i| {
            (0..=i).all(|j| {
                let unit = if i == j { bound * bound - 1.0 } else { 0.0 };
                let entry = unit + column(i)[j] + column(j)[i] - dot(column(i), column(j));
                let rest = entry - dot(&factor.row(i)[..j], factor.row(j));
                factor[(i, j)] = if i == j { rest.sqrt() } else { rest / factor[(j, j)] };
                i != j || rest > 0.0
            })
        })
    }

    fn leading_multiplier(&self) -> Complex {
        let size = self.difference.nrows();
        Schur::largest_eigenvalue(Matrix::from_fn(size, size, |i, j| {
            f64::from(i == j) - self.difference[(i, j)]
        }))
    }

    fn step(&self, residual: &DVector<f64>, periods: f64) -> Option<DVector<f64>> {
        let step = if residual.is_empty() {
            Some(residual.clone())
        } else if periods.is_infinite() {
            self.newton.solve(residual)
        } else {
            let shift = DMatrix::identity(residual.len(), residual.len()) / periods;
            (shift + &self.difference).lu().solve(residual)
        };
        step.filter(|step| step.iter().all(|entry| entry.is_finite()))
    }

    fn predict(&self, step: &DVector<f64>) -> DVector<f64> {
        -(&self.difference * step)
    }
}

fn left_null_space(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let svd = matrix.clone().try_svd(true, false, f64::EPSILON, MAX_SVD_SWEEPS)?;
    let null: Vec<usize> = (0..matrix.nrows()).filter(|&k| svd.singular_values[k] < NEUTRAL).collect();
    svd.u.filter(|_| !null.is_empty()).map(|vectors| vectors.select_columns(&null))
}
