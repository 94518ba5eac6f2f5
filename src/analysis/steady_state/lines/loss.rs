//! Loss that depends on frequency, applied harmonic by harmonic.
//!
//! The delay carries every frequency with the gain of the highest harmonic treated here. This adds, for each
//! harmonic up to that one, the difference between the line's true scattering and that.

use std::f64::consts::TAU;
use std::rc::Rc;

use super::mesh::Edge;
use crate::circuit::{Line, LineLoss};
use crate::numerics::legendre::{Series, TERMS};
use crate::numerics::matrix::{Complex, Matrix, add_scaled, long_dot, vectorised};

/// Harmonics for each cell of the mesh: as many as its polynomials can follow.
const HARMONICS_PER_CELL: usize = 3;
/// The most harmonics times cells, which bounds the table at some tens of megabytes.
const MAX_TABLE: usize = 200_000;

/// The Fourier coefficient of each term (column) at each harmonic, times the root of the period. A harmonic has a row
/// of real parts and one of imaginary parts. All the lines share it.
pub struct Table(Matrix<f64>);

pub struct Loss {
    pub gain: f64,
    /// For each harmonic from 0: the differences in `[S11, S21]`, doubled for the negative frequency.
    differences: Vec<[Complex; 2]>,
    table: Rc<Table>,
    /// How much the gain would still change over the next octave.
    doubt: f64,
}

/// The spherical Bessel functions `j_0` to `j_7`: `exp(-i a x) P_k(x)` has the mean `(-i)^k j_k(a)` on `-1..1`.
fn spherical_bessel(a: f64) -> Series {
    let mut values = [0.0; TERMS];
    if a > TERMS as f64 / 2.0 {
        values[0] = a.sin() / a;
        values[1] = (values[0] - a.cos()) / a;
        (2..TERMS).for_each(|k| values[k] = (2 * k - 1) as f64 / a * values[k - 1] - values[k - 2]);
        return values;
    }
    let (mut leading, terms) = (1.0, 7 + (3.0 * a) as usize);
    for (k, value) in values.iter_mut().enumerate() {
        *value = leading
            * (1..terms).rev().fold(1.0, |sum, m| 1.0 - sum * a * a / (2 * m * (2 * k + 2 * m + 1)) as f64);
        leading *= a / (2 * k + 3) as f64;
    }
    values
}

impl Table {
    pub fn new(edges: &[Edge]) -> Self {
        let cells = edges.len() - 1;
        let period = edges[cells].time;
        let highest = (HARMONICS_PER_CELL * cells).min(MAX_TABLE / cells).max(1);
        let scales: Series = std::array::from_fn(|k| ((2 * k + 1) as f64).sqrt());
        let mut table = Matrix::zeros(2 * (highest + 1), cells * TERMS);
        for n in 0..=highest {
            let (omega, (real, imaginary)) = (TAU * n as f64 / period, table.row_pair(2 * n, 2 * n + 1));
            for (index, cell) in edges.windows(2).enumerate() {
                let length = cell[1].time - cell[0].time;
                let mut factor =
                    Complex::from_polar((length / period).sqrt(), -omega * (cell[0].time + length / 2.0));
                for (k, bessel) in spherical_bessel(omega * length / 2.0).into_iter().enumerate() {
                    let term = factor * (bessel * scales[k]);
                    (real[index * TERMS + k], imaginary[index * TERMS + k]) = (term.re, term.im);
                    factor = Complex::new(factor.im, -factor.re);
                }
            }
        }
        Self(table)
    }

    fn harmonics(&self) -> usize {
        self.0.rows / 2
    }

    fn phasor(&self, n: usize, terms: &[f64]) -> Complex {
        vectorised(
            #[inline(always)]
            || Complex::new(long_dot(self.0.row(2 * n), terms), long_dot(self.0.row(2 * n + 1), terms)),
        )
    }

    fn add(&self, n: usize, phasor: Complex, terms: &mut [f64]) {
        add_scaled(terms, phasor.re, self.0.row(2 * n));
        add_scaled(terms, phasor.im, self.0.row(2 * n + 1));
    }
}

impl Loss {
    /// `None` for a line without loss, which does not ask for the `table`.
    pub fn new(line: &Line, period: f64, table: impl FnOnce() -> Rc<Table>) -> Option<Self> {
        let table = (line.loss != LineLoss::None).then(table)?;
        let highest = table.harmonics() - 1;
        let gain_at = |n: usize| line.scattering(n as f64 / period)[1].norm();
        let gain = gain_at(highest);
        let difference = |n: usize| {
            let [reflected, passed] = line.scattering(n as f64 / period);
            let delayed = Complex::from_polar(gain, -TAU * (n as f64 * line.delay / period).fract());
            [reflected, passed - delayed].map(|entry| if n == 0 { entry } else { 2.0 * entry })
        };
        let doubt = (gain - gain_at(2 * highest)).abs() + line.scattering(highest as f64 / period)[0].norm();
        Some(Self { gain, differences: (0..=highest).map(difference).collect(), table, doubt })
    }

    /// One end's terms, from the waves of all ends. `waves` starts at that end.
    fn gather(waves: &[Series], ends: usize) -> Vec<f64> {
        waves.iter().step_by(ends).flatten().copied().collect()
    }

    /// Writes what must be added to the waves that arrive at this line's two ends, which come first in each slice.
    pub fn correct(&self, outgoing: &[Series], corrections: &mut [Series], ends: usize) {
        let terms = [0, 1].map(|side| Self::gather(&outgoing[side..], ends));
        let mut sums = [(); 2].map(|()| vec![0.0; terms[0].len()]);
        for (n, [reflected, passed]) in self.differences.iter().enumerate() {
            let phasors = [0, 1].map(|side| self.table.phasor(n, &terms[side]));
            for (side, sum) in sums.iter_mut().enumerate() {
                self.table.add(n, reflected * phasors[side] + passed * phasors[1 - side], sum);
            }
        }
        for (side, sum) in sums.iter().enumerate() {
            let own = corrections[side..].iter_mut().step_by(ends).flatten();
            own.zip(sum).for_each(|(term, sum)| *term = *sum);
        }
    }

    /// The square of the error that the harmonics above the highest may cause in one end's wave.
    pub fn error(&self, outgoing: &[Series], ends: usize) -> f64 {
        let terms = Self::gather(outgoing, ends);
        let share = |n: usize| self.table.phasor(n, &terms).norm_sqr() * if n == 0 { 1.0 } else { 2.0 };
        let above = terms.iter().map(|term| term * term).sum::<f64>()
            - (0..self.table.harmonics()).map(share).sum::<f64>();
        above.max(0.0) * self.doubt * self.doubt
    }
}
