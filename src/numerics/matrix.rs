//! A row-major matrix for the inner loops, where rows are handed out as slices.

use std::ops::{Add, Index, IndexMut, Mul};

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

pub type Complex = num_complex::Complex64;

/// From this length on, wide vectors repay the call that chooses them.
pub const LONG: usize = 24;
/// A product of matrices smaller than this is over before faer has chosen its kernel.
const TINY: usize = 8;

#[derive(Clone, Debug, Default)]
pub struct Matrix<T> {
    pub rows: usize,
    pub columns: usize,
    pub data: Vec<T>,
}

impl<T: Copy + Default> Matrix<T> {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, data: vec![T::default(); rows * columns] }
    }

    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> T) -> Self {
        let (mut row, mut column) = (0, 0);
        let next = |_| {
            let value = entry(row, column);
            (row, column) = if column + 1 < columns { (row, column + 1) } else { (row + 1, 0) };
            value
        };
        Self { rows, columns, data: (0..rows * columns).map(next).collect() }
    }

    /// Becomes a matrix of zeros, keeping its allocation.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        (self.rows, self.columns) = (rows, columns);
        self.data.clear();
        self.data.resize(rows * columns, T::default());
    }

    /// Takes away the first `count` columns.
    pub fn drop_columns(&mut self, count: usize) {
        let kept = self.columns - count;
        let mut data = Vec::with_capacity(self.rows * kept);
        (0..self.rows).for_each(|row| data.extend_from_slice(&self.row(row)[count..]));
        (self.columns, self.data) = (kept, data);
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.data[row * self.columns..][..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.data[row * self.columns..][..self.columns]
    }

    /// Two different rows at once.
    #[inline]
    pub fn row_pair(&mut self, first: usize, second: usize) -> (&mut [T], &mut [T]) {
        let width = self.columns;
        let (low, high) = self.data.split_at_mut(first.max(second) * width);
        let (low, high) = (&mut low[first.min(second) * width..][..width], &mut high[..width]);
        if first < second { (low, high) } else { (high, low) }
    }
}

impl Matrix<f64> {
    pub fn identity(size: usize) -> Self {
        let mut matrix = Self::zeros(size, size);
        (0..size).for_each(|k| matrix[(k, k)] = 1.0);
        matrix
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.data, self.rows, self.columns)
    }

    /// Writes the product of `left` and this matrix. Both `left` and `product` hold their rows end to end.
    #[inline]
    pub fn after(&self, left: &[f64], product: &mut [f64]) {
        if self.data.is_empty() {
            return product.fill(0.0);
        }
        if self.rows.min(self.columns) < TINY {
            let rows = left.chunks_exact(self.rows).zip(product.chunks_exact_mut(self.columns));
            return rows.for_each(|(weights, sum)| combine(weights, &self.data, sum));
        }
        let count = left.len() / self.rows;
        let product = MatMut::from_column_major_slice_mut(product, self.columns, count);
        let left = MatRef::from_column_major_slice(left, self.rows, count);
        matmul(product, Accum::Replace, self.view().transpose(), left, 1.0, Par::Seq);
    }

    pub fn to_complex(&self) -> Matrix<Complex> {
        Matrix { rows: self.rows, columns: self.columns, data: self.data.iter().map(Complex::from).collect() }
    }
}

impl<T> Index<(usize, usize)> for Matrix<T> {
    type Output = T;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &T {
        &self.data[row * self.columns + column]
    }
}

impl<T> IndexMut<(usize, usize)> for Matrix<T> {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut T {
        &mut self.data[row * self.columns + column]
    }
}

/// `target += weight * source`.
#[inline]
pub fn add_scaled<T, W, S>(target: &mut [T], weight: W, source: &[S])
where
    T: Copy + Add<Output = T>,
    W: Copy + Mul<S, Output = T>,
    S: Copy,
{
    if source.len() >= LONG {
        return add_scaled_wide(target, weight, source);
    }
    for k in 0..target.len().min(source.len()) {
        target[k] = target[k] + weight * source[k];
    }
}

#[inline(never)]
fn add_scaled_wide<T: Copy + Add<Output = T>, W: Copy + Mul<S, Output = T>, S: Copy>(
    target: &mut [T],
    weight: W,
    source: &[S],
) {
    vectorised(
        #[inline(always)]
        move || {
            for k in 0..target.len().min(source.len()) {
                target[k] = target[k] + weight * source[k];
            }
        },
    );
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

#[inline]
pub fn mixed_dot(a: &[Complex], b: &[f64]) -> Complex {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// The real part of a product.
#[inline]
pub fn real_product(a: Complex, b: Complex) -> f64 {
    a.re * b.re - a.im * b.im
}

#[inline]
pub fn real_dot(a: &[Complex], b: &[Complex]) -> f64 {
    a.iter().zip(b).map(|(&x, &y)| real_product(x, y)).sum()
}

pub fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// `|z|` without the care over overflow that makes `Complex::norm` slow.
#[inline]
pub fn magnitude(z: Complex) -> f64 {
    z.norm_sqr().sqrt()
}

/// Runs a closure, which must be `#[inline(always)]`, with the processor's wide vectors if it has them. No
/// operation is fused or reordered, so every processor gives the same bits.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has AVX2.
        return unsafe { wide(work) };
    }
    work()
}

/// [`dot`] for long vectors, in several running sums.
#[inline(always)]
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, rest_a), (b, rest_b)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        (0..16).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    (0..4).map(|k| (sums[k] + sums[k + 4]) + (sums[k + 8] + sums[k + 12])).sum::<f64>() + dot(rest_a, rest_b)
}

/// `sum = sum_k weights[k] rows[k]`, where the rows lie end to end and are as long as `sum`.
#[inline]
pub fn combine(weights: &[f64], rows: &[f64], sum: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || combine_in_blocks(weights, rows, sum),
    );
}

/// [`combine`], for code that is already [`vectorised`].
#[inline(always)]
pub fn combine_in_blocks(weights: &[f64], rows: &[f64], sum: &mut [f64]) {
    #[inline(always)]
    fn block<const N: usize>(weights: &[f64], rows: &[f64], sum: &mut [f64], first: usize) {
        let mut totals = [0.0; N];
        for (weight, row) in weights.iter().zip(rows.chunks_exact(sum.len())) {
            totals.iter_mut().zip(&row[first..first + N]).for_each(|(total, entry)| *total += weight * entry);
        }
        sum[first..first + N].copy_from_slice(&totals);
    }
    // The last block overlaps the one before, so that no narrow one is needed.
    #[inline(always)]
    fn blocks<const N: usize>(weights: &[f64], rows: &[f64], sum: &mut [f64]) {
        let last = sum.len() - N;
        let mut first = 0;
        while first < last {
            block::<N>(weights, rows, sum, first);
            first += N;
        }
        block::<N>(weights, rows, sum, last);
    }
    match sum.len() {
        0 => {}
        1..4 => blocks::<1>(weights, rows, sum),
        4..8 => blocks::<4>(weights, rows, sum),
        8..12 => blocks::<8>(weights, rows, sum),
        12..20 => blocks::<12>(weights, rows, sum),
        _ => blocks::<20>(weights, rows, sum),
    }
}
