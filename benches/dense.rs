//! The project's own dense algebra beside faer's, by the size of the matrix: `cargo bench --bench dense [FILTER]`.

#[allow(unused)]
#[path = "../src/numerics/matrix.rs"]
mod matrix;
#[allow(unused)]
#[path = "../src/numerics/schur.rs"]
mod schur;

use divan::{Bencher, black_box};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par, Side};
use matrix::{Matrix, combine};
use schur::Schur;

const SIZES: [usize; 5] = [4, 8, 16, 32, 100];

fn main() {
    divan::main();
}

fn random(size: usize) -> Matrix<f64> {
    let mut dice = fastrand::Rng::with_seed(1);
    Matrix::from_fn(size, size, |_, _| dice.f64() - 0.5)
}

fn symmetric(size: usize) -> Matrix<f64> {
    let half = random(size);
    Matrix::from_fn(size, size, |i, j| half[(i, j)] + half[(j, i)])
}

#[divan::bench(args = SIZES)]
fn general_modes_own(bencher: Bencher, size: usize) {
    let matrix = random(size);
    bencher.bench(|| Schur::new(black_box(&matrix).clone()));
}

/// faer gives eigenvectors but no Schur form, which close modes need.
#[divan::bench(args = SIZES)]
fn general_modes_faer(bencher: Bencher, size: usize) {
    let matrix = random(size);
    bencher.bench(|| black_box(&matrix).view().eigen());
}

#[divan::bench(args = SIZES)]
fn symmetric_modes_own(bencher: Bencher, size: usize) {
    let matrix = symmetric(size);
    bencher.bench(|| Schur::new(black_box(&matrix).clone()));
}

#[divan::bench(args = SIZES)]
fn symmetric_modes_faer(bencher: Bencher, size: usize) {
    let matrix = symmetric(size);
    bencher.bench(|| black_box(&matrix).view().self_adjoint_eigen(Side::Lower));
}

#[divan::bench(args = SIZES)]
fn product_own(bencher: Bencher, size: usize) {
    let (matrix, mut product) = (random(size), random(size));
    bencher.bench_local(|| {
        (0..size).for_each(|row| combine(matrix.row(row), &matrix.data, black_box(product.row_mut(row))));
    });
}

#[divan::bench(args = SIZES)]
fn product_faer(bencher: Bencher, size: usize) {
    let (matrix, mut product) = (random(size), Mat::zeros(size, size));
    let factor = matrix.view().transpose();
    bencher
        .bench_local(|| matmul(black_box(product.as_mut()), Accum::Replace, factor, factor, 1.0, Par::Seq));
}
