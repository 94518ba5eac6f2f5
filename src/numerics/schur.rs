//! The complex Schur form `A = Z T Z^-1` of a small real matrix.
//!
//! Balancing, Hessenberg reduction and Francis's double-shift QR run in real arithmetic (Golub and Van Loan,
//! *Matrix Computations*, 7.4 and 7.5). One complex rotation then splits each 2 x 2 block. faer gives no Schur
//! form and is slower at the usual sizes (`benches/dense.rs`), and nalgebra's iteration has no exceptional shifts, so
//! it stalls on lossless ladders.

use std::ops::{Index, IndexMut};

use super::matrix::{Complex, LONG, Matrix, add_scaled, dot, long_dot, magnitude, vectorised};

/// QR sweeps allowed for one eigenvalue. Three or four are usual.
const MAX_SWEEPS: usize = 300;
const MAX_BALANCING_PASSES: usize = 20;

/// In place of a size that is known when compiling.
const ANY: usize = 0;

/// A square matrix. Where its size is a constant, the loops over it unroll.
struct Square<'a, const N: usize> {
    size: usize,
    data: &'a mut [f64],
}

impl<const N: usize> Square<'_, N> {
    /// Whether its rows are short and of a known length. They are then quickest taken whole, zeros and all.
    const WHOLE: bool = N != ANY;

    #[inline(always)]
    fn size(&self) -> usize {
        if Self::WHOLE { N } else { self.size }
    }

    #[inline(always)]
    fn row(&mut self, row: usize) -> &mut [f64] {
        let size = self.size();
        &mut self.data[row * size..][..size]
    }
}

impl<const N: usize> Index<(usize, usize)> for Square<'_, N> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.data[row * self.size() + column]
    }
}

impl<const N: usize> IndexMut<(usize, usize)> for Square<'_, N> {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.data[row * self.size() + column]
    }
}

pub struct Schur {
    pub triangle: Matrix<Complex>,
    /// Row `k` is the `k`-th Schur vector of the balanced matrix.
    pub vectors: Matrix<Complex>,
    /// `A = S B S^-1`, with `B` the balanced matrix and `S` this diagonal.
    pub scales: Vec<f64>,
    /// For each eigenvalue, the index of its conjugate; its own if it is real.
    pub conjugates: Vec<usize>,
}

impl Schur {
    /// `None` where the matrix is not finite or the iteration does not converge.
    pub fn new(mut matrix: Matrix<f64>) -> Option<Self> {
        if !matrix.data.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let size = matrix.rows;
        let (mut vectors, mut scales) = (Matrix::identity(size), vec![1.0; size]);
        let reduce = match size {
            3 => reduce::<3>,
            4 => reduce::<4>,
            5 => reduce::<5>,
            6 => reduce::<6>,
            7 => reduce::<7>,
            8 => reduce::<8>,
            _ => reduce::<ANY>,
        };
        reduce(&mut matrix.data, &mut vectors.data, &mut scales)?;
        let conjugates = (0..size).collect();
        let mut schur =
            Self { triangle: matrix.to_complex(), vectors: vectors.to_complex(), scales, conjugates };
        for k in (1..size).filter(|&k| matrix[(k, k - 1)] != 0.0) {
            schur.split_block(k - 1);
        }
        Some(schur)
    }

    /// Not a number where there is no Schur form.
    pub fn largest_eigenvalue(matrix: Matrix<f64>) -> Complex {
        let larger = |a: Complex, b: Complex| if a.norm_sqr() >= b.norm_sqr() { a } else { b };
        Self::new(matrix).map_or(f64::NAN.into(), |schur| schur.eigenvalues().fold(Complex::ZERO, larger))
    }

    pub fn eigenvalues(&self) -> impl Iterator<Item = Complex> {
        (0..self.triangle.rows).map(|k| self.triangle[(k, k)])
    }

    /// Makes the real block at rows `k` and `k + 1` triangular.
    fn split_block(&mut self, k: usize) {
        let t = &mut self.triangle;
        let [a, b, c, d] = [(k, k), (k, k + 1), (k + 1, k), (k + 1, k + 1)].map(|at| t[at].re);
        let half = (a - d) / 2.0;
        let discriminant = half * half + b * c;
        // The eigenvalues are d + shift and a - shift, and (shift, c) is the first one's vector.
        let shift = if discriminant >= 0.0 {
            Complex::from(half + discriminant.sqrt().copysign(half))
        } else {
            self.conjugates.swap(k, k + 1);
            Complex::new(half, (-discriminant).sqrt())
        };
        let length = match shift.norm_sqr() + c * c {
            square if square.is_normal() => square.sqrt(),
            _ => magnitude(shift).hypot(c),
        };
        let (cos, sin) = (shift / length, c / length);
        let rotate = |x: &mut Complex, y: &mut Complex, cos: Complex| {
            (*x, *y) = (cos * *x + sin * *y, cos.conj() * *y - sin * *x);
        };
        let (upper, lower) = t.row_pair(k, k + 1);
        upper.iter_mut().zip(lower).skip(k + 2).for_each(|(x, y)| rotate(x, y, cos.conj()));
        for row in 0..k {
            let (left, right) = t.row_mut(row).split_at_mut(k + 1);
            rotate(&mut left[k], &mut right[0], cos);
        }
        let (upper, lower) = self.vectors.row_pair(k, k + 1);
        upper.iter_mut().zip(lower).for_each(|(x, y)| rotate(x, y, cos));
        t[(k, k + 1)] = cos.conj() * (b * cos.conj() - 2.0 * half * sin) - c * sin * sin;
        t[(k, k)] = d + shift;
        t[(k + 1, k + 1)] = a - shift;
        t[(k + 1, k)] = Complex::ZERO;
    }
}

/// The real Schur form, in place.
fn reduce<const N: usize>(matrix: &mut [f64], vectors: &mut [f64], scales: &mut [f64]) -> Option<()> {
    let size = if N == ANY { scales.len() } else { N };
    let matrix = &mut Square::<N> { size, data: &mut matrix[..size * size] };
    let vectors = &mut Square::<N> { size, data: &mut vectors[..size * size] };
    balance(matrix, &mut scales[..size]);
    hessenberg(matrix, vectors);
    francis(matrix, vectors)
}

/// Scales by powers of two until each row weighs about as much as its column. Passive circuits are balanced
/// already; amplifiers inside a loop are not.
#[inline(always)]
fn balance<const N: usize>(matrix: &mut Square<N>, scales: &mut [f64]) {
    let size = matrix.size();
    for _ in 0..MAX_BALANCING_PASSES {
        let mut changed = false;
        for (k, scale) in scales.iter_mut().enumerate() {
            // Both matrices that come here have eigenvalues of about 1, so smaller entries do no harm.
            let row = 1.0 + matrix.row(k).iter().map(|entry| entry.abs()).sum::<f64>();
            let column = 1.0 + (0..size).map(|i| matrix[(i, k)].abs()).sum::<f64>();
            if row > 4.0 * column || column > 4.0 * row {
                let factor = (0.5 * (row / column).log2()).round().exp2();
                (0..size).for_each(|i| matrix[(i, k)] *= factor);
                matrix.row(k).iter_mut().for_each(|entry| *entry /= factor);
                *scale *= factor;
                changed = true;
            }
        }
        if !changed {
            break;
        }
    }
}

#[inline(always)]
fn hessenberg<const N: usize>(matrix: &mut Square<N>, vectors: &mut Square<N>) {
    let size = matrix.size();
    let mut work = vec![0.0; 2 * size];
    let (normal, sums) = work.split_at_mut(size);
    for k in 1..size.saturating_sub(1) {
        (0..size).for_each(|i| normal[i] = if i < k { 0.0 } else { matrix[(i, k - 1)] });
        let below = dot(&normal[k + 1..], &normal[k + 1..]);
        if below >= f64::MIN_POSITIVE.sqrt() {
            let length = (below + normal[k] * normal[k]).sqrt().copysign(normal[k]);
            normal[k] += length;
            let (weight, from) = (-1.0 / (length * normal[k]), if Square::<N>::WHOLE { 0 } else { k });
            reflect_rows(matrix, normal, weight, from, sums);
            reflect_rows(vectors, normal, weight, from, sums);
            for row in 0..size {
                let (tail, normal) = (&mut matrix.row(row)[from..], &normal[from..]);
                let share = if Square::<N>::WHOLE { dot(tail, normal) } else { long_dot(tail, normal) };
                add_scaled(tail, weight * share, normal);
            }
        }
        (k + 1..size).for_each(|i| matrix[(i, k - 1)] = 0.0);
    }
}

/// Multiplies by `1 + weight normal normal'`. The normal is zero before `from`.
#[inline(always)]
fn reflect_rows<const N: usize>(
    target: &mut Square<N>,
    normal: &[f64],
    weight: f64,
    from: usize,
    sums: &mut [f64],
) {
    sums.fill(0.0);
    for (row, &entry) in normal.iter().enumerate().skip(from) {
        add_scaled(sums, entry, target.row(row));
    }
    for (row, &entry) in normal.iter().enumerate().skip(from) {
        add_scaled(target.row(row), weight * entry, sums);
    }
}

/// Leaves blocks of size 1 and 2 on the diagonal.
#[inline(always)]
fn francis<const N: usize>(h: &mut Square<N>, vectors: &mut Square<N>) -> Option<()> {
    let floor = 1e-3 * h.data.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let (mut end, mut sweeps) = (h.size(), 0);
    while end > 1 {
        let last = end - 1;
        // Repeated eigenvalues leave rounding noise below the diagonal that no shift removes.
        let tolerance = f64::EPSILON * (1 + sweeps / 4) as f64;
        let negligible = |k: usize| {
            h[(k, k - 1)].abs() <= tolerance * (h[(k, k)].abs() + h[(k - 1, k - 1)].abs()).max(floor)
        };
        let first = (1..end).rev().find(|&k| negligible(k)).unwrap_or(0);
        if first > 0 {
            h[(first, first - 1)] = 0.0;
        }
        if end - first <= 2 {
            (end, sweeps) = (first, 0);
            continue;
        }
        sweeps += 1;
        if sweeps > MAX_SWEEPS {
            return None;
        }
        let (mut a, mut d) = (h[(last - 1, last - 1)], h[(last, last)]);
        let mut product = h[(last, last - 1)] * h[(last - 1, last)];
        if sweeps % 10 == 0 {
            let size = h[(last, last - 1)].abs() + h[(last - 1, last - 2)].abs();
            (a, d, product) = (d + 0.75 * size, d + 0.75 * size, -0.4375 * size * size);
        }
        let corner = h[(first, first)];
        let bulge = [
            ((a - corner) * (d - corner) - product) / h[(first + 1, first)] + h[(first, first + 1)],
            (h[(first + 1, first + 1)] - corner) - (a - corner) - (d - corner),
            h[(first + 2, first + 1)],
        ];
        if h.size() >= LONG {
            vectorised(
                #[inline(always)]
                || chase_bulge(h, vectors, first, last, bulge),
            );
        } else {
            chase_bulge(h, vectors, first, last, bulge);
        }
    }
    Some(())
}

/// `1 - (x, y, z)' (1, q, r)`, on three entries or on two.
struct Reflection {
    q: f64,
    r: f64,
    x: f64,
    y: f64,
    z: f64,
    three: bool,
}

impl Reflection {
    #[inline(always)]
    fn of(&self, a: &mut f64, b: &mut f64, c: &mut f64) {
        let sum = *a + self.q * *b + self.r * *c;
        (*a, *b, *c) = (*a - sum * self.x, *b - sum * self.y, *c - sum * self.z);
    }

    /// On the rows from `first`, in the columns from `from`.
    #[inline(always)]
    fn of_rows<const N: usize>(&self, target: &mut Square<N>, first: usize, from: usize) {
        let size = target.size();
        let (a, rest) = target.data[first * size..].split_at_mut(size);
        let (b, rest) = rest.split_at_mut(size);
        if self.three {
            let c = &mut rest[..size];
            for column in from..size {
                self.of(&mut a[column], &mut b[column], &mut c[column]);
            }
        } else {
            for column in from..size {
                self.of(&mut a[column], &mut b[column], &mut 0.0);
            }
        }
    }
}

#[inline(always)]
fn chase_bulge<const N: usize>(
    h: &mut Square<N>,
    vectors: &mut Square<N>,
    first: usize,
    last: usize,
    bulge: [f64; 3],
) {
    let size = h.size();
    for k in first..last {
        let three = k + 1 < last;
        let [p, q, r] = if k == first {
            bulge
        } else {
            [h[(k, k - 1)], h[(k + 1, k - 1)], if three { h[(k + 2, k - 1)] } else { 0.0 }]
        };
        let length = (p * p + q * q + r * r).sqrt().copysign(p);
        if length == 0.0 {
            (k..=last.min(k + 2)).filter(|_| k > first).for_each(|i| h[(i, k - 1)] = 0.0);
            continue;
        }
        let (outer, inner) = (1.0 / length, 1.0 / (p + length));
        let (x, y, z) = ((p + length) * outer, q * outer, r * outer);
        let (q, r) = (q * inner, r * inner);
        let reflection = Reflection { q, r, x, y, z, three };
        reflection.of_rows(h, k, if Square::<N>::WHOLE { 0 } else { k });
        reflection.of_rows(vectors, k, 0);
        if k > first {
            (h[(k, k - 1)], h[(k + 1, k - 1)]) = (-length, 0.0);
            if three {
                h[(k + 2, k - 1)] = 0.0;
            }
        }
        let rows = if Square::<N>::WHOLE { size } else { last.min(k + 3) + 1 };
        for row in 0..rows {
            match &mut h.row(row)[k..] {
                [a, b, c, ..] if three => reflection.of(a, b, c),
                [a, b, ..] => reflection.of(a, b, &mut 0.0),
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reconstruction_error(matrix: &Matrix<f64>) -> f64 {
        let Schur { triangle, vectors, scales, .. } = Schur::new(matrix.clone()).unwrap();
        let size = matrix.rows;
        let pairs = || (0..size).flat_map(|i| (0..size).map(move |j| (i, j)));
        let error = |(i, j): (usize, usize)| {
            let upper = pairs().filter(|(a, b)| a <= b);
            let sum: Complex =
                upper.map(|(a, b)| vectors[(a, i)] * triangle[(a, b)] * vectors[(b, j)].conj()).sum();
            (sum - matrix[(i, j)] * scales[j] / scales[i]).norm()
        };
        pairs().map(error).fold(0.0, f64::max)
    }

    #[test]
    fn random_matrices_are_rebuilt_from_their_schur_form() {
        let mut random = fastrand::Rng::with_seed(1);
        for trial in 0..300 {
            let size = 1 + trial % 12;
            let density = [1.0, 0.3, 0.1][trial / 100];
            let matrix =
                Matrix::from_fn(size, size, |_, _| (random.f64() - 0.5) * f64::from(random.f64() < density));
            assert!(reconstruction_error(&matrix) < 1e-13, "{matrix:?}");
        }
    }

    #[test]
    fn a_cyclic_shift_has_the_roots_of_unity() {
        let matrix = Matrix::from_fn(5, 5, |i, j| f64::from((i + 1) % 5 == j));
        assert!(Schur::new(matrix).unwrap().eigenvalues().all(|root| (root.powi(5) - 1.0).norm() < 1e-13));
    }

    #[test]
    fn a_matrix_with_a_nan_is_refused() {
        assert!(Schur::new(Matrix::from_fn(3, 3, |_, _| f64::NAN)).is_none());
    }
}
