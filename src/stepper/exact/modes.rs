//! The natural modes of one topology, from its resolvent `K = sigma (sigma - A)^-1`.
//!
//! `A` itself is never formed: its fast entries would swamp the slow ones, and it does not exist where the
//! states are constrained. An eigenvalue `mu` of `K` is the rate `lambda = sigma (1 - 1 / mu)`. Slow modes
//! have `mu` near 1 and keep their accuracy however stiff the circuit is. A capacitor loop or an inductor
//! cutset has `mu = 0`; such modes are *instantaneous*, and are left out.
//!
//! The Schur form is block-diagonalised, `T X = X D` (Bavely and Stewart, 1979). Modes that are too close to
//! separate, as in a critically damped tank, stay together in one triangular block.
//!
//! A reciprocal circuit with only capacitors, or only inductors, has a symmetric `K`. Its modes are real and at right
//! angles, and a large one's are found sooner that way, and halve the products that follow.

use faer::Side;

use crate::numerics::matrix::{Complex, LONG, Matrix, add_scaled, magnitude};
use crate::numerics::schur::Schur;

/// A mode with `|mu|` below this is instantaneous. Its rate would be known to no better than 1e-6.
pub const INSTANTANEOUS: f64 = 1e-10;
/// Rounding noise in an entry of the Schur form.
const NOISE: f64 = 32.0 * f64::EPSILON;
/// Close modes are kept in one block where separating them would amplify rounding by more than this.
const MAX_SEPARATION_GAIN: f64 = 300.0;
/// Rates are close when they differ by less than this share of their damping, or of the slowest rate that matters.
const CLOSE: f64 = 0.03;
/// The slowest rate that matters, over sigma: about one for each period.
const SLOW_RATE: f64 = 1.0 / super::SHIFT;
/// Only one of a conjugate pair is kept, unless the two are so near that their vectors are not exact conjugates.
const DISTINCT_PAIR: f64 = 3e-3;

/// The state is `Re(V d)`, where the modal amplitudes `d = W s` obey `d' = Lambda d`.
pub struct Modes {
    /// The diagonal of `Lambda`.
    pub rates: Vec<Complex>,
    /// The entries (row, column, value) of `Lambda` above its diagonal. Usually there are none.
    pub couplings: Vec<(usize, usize, Complex)>,
    /// `W`, a row for each mode.
    pub left: Matrix<Complex>,
    /// `V`, a row for each state.
    pub right: Matrix<Complex>,
    /// `V` again, where it is real and `W` is its transpose.
    pub orthogonal: Option<Matrix<f64>>,
    /// Whether any mode was left out as instantaneous.
    pub constrained: bool,
}

impl Modes {
    pub fn new(resolvent: Matrix<f64>, sigma: f64) -> Option<Self> {
        let size = resolvent.rows;
        let mirrored = |i: usize| (0..i).all(|j| (resolvent[(i, j)] - resolvent[(j, i)]).abs() <= NOISE);
        if size >= LONG && (0..size).all(mirrored) && resolvent.data.iter().all(|entry| entry.is_finite()) {
            return Self::of_symmetric(&resolvent, sigma);
        }
        let schur = Schur::new(resolvent)?;
        let values: Vec<Complex> = schur.eigenvalues().collect();
        let instantaneous = values.iter().position(|&mu| magnitude(mu) < INSTANTANEOUS);
        let own_block =
            |k: usize| instantaneous.filter(|_| magnitude(values[k]) < INSTANTANEOUS).unwrap_or(k);
        let mut blocks: Vec<usize> = (0..size).map(own_block).collect();
        let (basis, within) = (0..=size).find_map(|_| separate(&schur, &mut blocks))?;

        let distinct = |k: usize, sign: f64| sign * values[k].im > DISTINCT_PAIR * magnitude(values[k]);
        let all_on_side =
            |k: usize, sign: f64| (0..size).all(|j| blocks[j] != blocks[k] || distinct(j, sign));
        let kept: Vec<usize> =
            (0..size).filter(|&k| Some(blocks[k]) != instantaneous && !all_on_side(k, 1.0)).collect();

        let mut left = Matrix::zeros(kept.len(), size);
        let mut right = Matrix::zeros(size, kept.len());
        let mut work = vec![Complex::ZERO; 2 * size];
        let (inverse, vector) = work.split_at_mut(size);
        for (mode, &k) in kept.iter().enumerate() {
            vector.fill(Complex::ZERO);
            (0..=k).for_each(|i| add_scaled(vector, basis[(i, k)], schur.vectors.row(i)));
            let weight = if all_on_side(k, -1.0) { 2.0 } else { 1.0 };
            (0..size).for_each(|i| right[(i, mode)] = vector[i] * (weight * schur.scales[i]));

            inverse.fill(Complex::ZERO);
            inverse[k] = Complex::ONE;
            let row = left.row_mut(mode);
            for i in k..size {
                let entry = inverse[i];
                add_scaled(&mut inverse[i + 1..], -entry, &basis.row(i)[i + 1..]);
                add_scaled(row, entry.conj(), schur.vectors.row(i));
            }
            row.iter_mut().zip(&schur.scales).for_each(|(entry, scale)| *entry = entry.conj() / scale);
        }

        let rates = kept.iter().map(|&k| rate(values[k]) * sigma).collect();
        let couplings = block_couplings(&kept, &blocks, &values, &within, sigma);
        Some(Self { rates, couplings, left, right, orthogonal: None, constrained: instantaneous.is_some() })
    }

    fn of_symmetric(resolvent: &Matrix<f64>, sigma: f64) -> Option<Self> {
        let size = resolvent.rows;
        let eigen = resolvent.view().self_adjoint_eigen(Side::Lower).ok()?;
        let (values, vectors) = (eigen.S(), eigen.U());
        let kept: Vec<usize> = (0..size).filter(|&k| values[k].abs() >= INSTANTANEOUS).collect();
        let right = Matrix::from_fn(size, kept.len(), |state, mode| vectors[(state, kept[mode])]);
        Some(Self {
            rates: kept.iter().map(|&k| rate(values[k].into()) * sigma).collect(),
            couplings: Vec::new(),
            left: Matrix::from_fn(kept.len(), size, |mode, state| right[(state, mode)].into()),
            right: right.to_complex(),
            orthogonal: Some(right),
            constrained: kept.len() < size,
        })
    }

    /// The real numbers in a modal amplitude: 1 where all are real, and otherwise 2.
    pub fn parts(&self) -> usize {
        if self.orthogonal.is_some() { 1 } else { 2 }
    }

    pub fn count(&self) -> usize {
        self.rates.len()
    }
}

/// `lambda / sigma`. Growth that is within rounding of none is none.
fn rate(mu: Complex) -> Complex {
    let mut rate = (mu - 1.0) / mu;
    if rate.re > 0.0 && rate.re * mu.norm_sqr() < NOISE && rate.im.abs() > 1.0 {
        rate.re = 0.0;
    }
    rate
}

/// Solves `T X = X D` for a unit triangular `X`, and gives it with the part of `D` above the diagonal. Where two
/// modes will not separate, it joins their blocks and gives `None`.
fn separate(schur: &Schur, blocks: &mut [usize]) -> Option<(Matrix<Complex>, Matrix<Complex>)> {
    let t = &schur.triangle;
    let size = t.rows;
    let mut basis = Matrix::<Complex>::zeros(size, size);
    let mut within = Matrix::zeros(size, size);
    let mut column = vec![Complex::ZERO; size];
    for j in 0..size {
        column[j] = Complex::ONE;
        basis[(j, j)] = Complex::ONE;
        let shared = blocks[..j].contains(&blocks[j]);
        for i in (0..j).rev() {
            let mut sum: Complex = t.row(i)[i + 1..=j].iter().zip(&column[i + 1..]).map(|(a, b)| a * b).sum();
            if shared {
                sum -= (i + 1..j).map(|k| basis[(i, k)] * within[(k, j)]).sum::<Complex>();
            }
            let gap = t[(j, j)] - t[(i, i)];
            column[i] = Complex::ZERO;
            if blocks[i] == blocks[j] {
                within[(i, j)] = sum;
            } else if sum.norm_sqr() > NOISE * NOISE || sum.norm_sqr() < gap.norm_sqr() {
                if sum.norm_sqr() > MAX_SEPARATION_GAIN.powi(2) * gap.norm_sqr()
                    && close(t[(i, i)], t[(j, j)])
                {
                    for (a, b) in [(i, j), (schur.conjugates[i], schur.conjugates[j])] {
                        let (keep, drop) = (blocks[a], blocks[b]);
                        blocks.iter_mut().filter(|block| **block == drop).for_each(|block| *block = keep);
                    }
                    return None;
                }
                column[i] = sum / gap;
            }
            basis[(i, j)] = column[i];
        }
    }
    Some((basis, within))
}

fn close(a: Complex, b: Complex) -> bool {
    magnitude(a).min(magnitude(b)) >= INSTANTANEOUS
        && magnitude(rate(a) - rate(b)) <= CLOSE * rate(a).re.abs().max(SLOW_RATE)
}

/// The part of `Lambda = sigma (1 - D^-1)` above the diagonal.
fn block_couplings(
    kept: &[usize],
    blocks: &[usize],
    values: &[Complex],
    within: &Matrix<Complex>,
    sigma: f64,
) -> Vec<(usize, usize, Complex)> {
    let mut couplings = Vec::new();
    for (column, &j) in kept.iter().enumerate().filter(|&(_, &j)| blocks[..j].contains(&blocks[j])) {
        let mut inverse = vec![(j, values[j].inv())];
        for (row, &i) in kept[..column].iter().enumerate().rev().filter(|&(_, &i)| blocks[i] == blocks[j]) {
            let entry = inverse.iter().map(|&(k, later)| within[(i, k)] * later).sum::<Complex>() / values[i];
            inverse.push((i, -entry));
            couplings.push((row, column, entry * sigma));
        }
    }
    couplings
}
