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
/// One that changes by less than this may owe that to rounding in the monodromy.
const DOUBTFUL: f64 = 1e-8;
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

    /// Counts as conserved each very slow mode of which `is_noise` says so, given its direction and its change in a period.
    fn conserve(&mut self, _is_noise: &dyn Fn(&DVector<f64>, f64) -> bool) {}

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
    /// The left singular vectors and values that are below `DOUBTFUL`.
    slow: Vec<(DVector<f64>, f64)>,
    newton: LU<f64, Dyn, Dyn>,
}

impl Dense {
    pub fn new(monodromy: &Matrix<f64>) -> Self {
        let size = monodromy.rows;
        let difference = DMatrix::from_fn(size, size, |i, j| f64::from(i == j) - monodromy[(i, j)]);
        let newton = difference.clone().lu();
        let factors = newton.lu_internal();
        let suspect = (0..size).any(|k| factors[(k, k)].abs() < SMALL_PIVOT)
            && difference.iter().all(|x| x.is_finite());
        let slow = suspect.then(|| slow_modes(&difference)).flatten().unwrap_or_default();
        let mut dense = Self { difference, conserved: None, slow, newton };
        dense.conserve(&|_, _| false);
        dense
    }
}

impl Linearisation for Dense {
    fn conserve(&mut self, is_noise: &dyn Fn(&DVector<f64>, f64) -> bool) {
        let still =
            self.slow.iter().filter(|(direction, change)| *change < NEUTRAL || is_noise(direction, *change));
        let columns: Vec<_> = still.map(|mode| mode.0.clone()).collect();
        if columns.len() > self.conserved.as_ref().map_or(0, DMatrix::ncols) {
            let basis = DMatrix::from_columns(&columns);
            (self.newton, self.conserved) =
                ((&self.difference + &basis * basis.transpose()).lu(), Some(basis));
        }
    }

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

fn slow_modes(matrix: &DMatrix<f64>) -> Option<Vec<(DVector<f64>, f64)>> {
    let svd = matrix.clone().try_svd(true, false, f64::EPSILON, MAX_SVD_SWEEPS)?;
    let modes = svd.u.as_ref()?.column_iter().zip(&svd.singular_values).filter(|mode| *mode.1 < DOUBTFUL);
    Some(modes.map(|(direction, &change)| (direction.into_owned(), change)).collect())
}
